//! Reads a lesson's script, which says what its Byzantine replicas send and when.

use std::collections::BTreeMap;

use super::claim::replica;
use crate::consensus::{BlockId, Header, Params, Payload, Protocol, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::text::excerpt;
use crate::input::units;
use crate::input::yaml::{Node, Problem, each};
use crate::sentences::phrases::joined;
use crate::topology::Topology;

/// What a line of a script sends, before it is signed.
#[derive(Clone, Debug)]
pub(super) enum ScriptedMessage {
    Block(Block),
    Vote(VoteKind, BlockId),
    Certificate(BlockId, Vec<ListedVotes>),
}

/// A block that a script proposes, before it is signed.
#[derive(Clone, Debug)]
pub(super) struct Block {
    pub(super) header: Header,
    pub(super) payload: Payload,
}

/// Votes of one kind for one block, which a script lists for a certificate.
#[derive(Clone, Copy, Debug)]
pub(super) struct ListedVotes {
    pub(super) kind: VoteKind,
    pub(super) block: BlockId,
    pub(super) voters: ReplicaSet,
}

/// One line of a script: who sends what to whom, and when.
#[derive(Clone, Debug)]
pub(super) struct ScriptLine {
    pub(super) at: Time,
    pub(super) from: ReplicaId,
    pub(super) to: ReplicaSet,
    pub(super) message: ScriptedMessage,
}

/// The messages that a lesson's Byzantine replicas are to send.
#[derive(Clone, Debug, Default)]
pub struct Script {
    pub(super) lines: Vec<ScriptLine>,
    /// The proposed blocks, by the letters that name them.
    pub(super) blocks: BTreeMap<char, Block>,
    /// The replicas that send any line.
    pub(super) senders: ReplicaSet,
}

impl Script {
    pub fn read(node: Option<&Node>, params: Params) -> Result<Self, Problem> {
        let mut script = Self::default();
        each(node, |line| line.parse(|text| script.add(text, params)))?;
        Ok(script)
    }

    /// Says why a script cannot be played on `topology`, if it cannot. A script works out its
    /// blocks' ranks beforehand, and its certificates carry no headers.
    pub fn check_cluster(topology: &Topology) -> Result<(), String> {
        let can_be_scripted = |protocol: &Protocol| protocol.tables().headers_in_certificate() == 0;
        if can_be_scripted(&topology.protocol)
            && !topology.has_beacon
            && topology.leader_schedule.is_empty()
        {
            return Ok(());
        }
        let names = Protocol::all().filter(can_be_scripted).map(|protocol| protocol.to_string());
        Err(format!("a script needs {}, with leaders in rotation", joined(names.collect(), "or")))
    }

    /// Parses one line, such as `at 0ms r1 proposes A to 0,2`, and appends it.
    fn add(&mut self, text: &str, params: Params) -> Result<(), String> {
        let lower = text.to_lowercase().replace(", ", ",");
        let (head, proof) = lower.split_once(" with ").unwrap_or((&lower, ""));
        let words: Vec<_> = head.split_whitespace().collect();
        let replicas = |list: &str| {
            list.split(',').map(|word| replica(word, params)).collect::<Result<ReplicaSet, _>>()
        };
        let unknown =
            || format!("`{}` is not a line such as `at 0ms r1 proposes A to 0,2`", excerpt(text));
        let kind = |word: &str| {
            VoteKind::ALL.into_iter().find(|kind| kind.to_string() == word).ok_or_else(unknown)
        };
        let ["at", time, from, ref action @ .., "to", to] = words[..] else {
            return Err(unknown());
        };
        let from = replica(from, params)?;
        let message = match *action {
            ["proposes", name] => self.propose(name, BlockId::GENESIS, from, params)?,
            ["proposes", name, "on", parent] => {
                self.propose(name, self.block(parent)?.header.id(), from, params)?
            }
            ["forwards", name] => ScriptedMessage::Block(self.block(name)?),
            ["votes", word, name] => {
                ScriptedMessage::Vote(kind(word)?, self.block(name)?.header.id())
            }
            ["shows", name] => {
                let votes = proof.split(';').map(|part| {
                    match part.split_whitespace().collect::<Vec<_>>()[..] {
                        [word, name, voters] => Ok(ListedVotes {
                            kind: kind(word)?,
                            block: self.block(name)?.header.id(),
                            voters: replicas(voters)?,
                        }),
                        _ => Err("list the votes as in `with fast A 0,1; notarize A 2`".to_owned()),
                    }
                });
                ScriptedMessage::Certificate(
                    self.block(name)?.header.id(),
                    votes.collect::<Result<_, _>>()?,
                )
            }
            _ => return Err(unknown()),
        };
        self.senders.insert(from);
        let to = if to == "nobody" { ReplicaSet::EMPTY } else { replicas(to)? };
        self.lines.push(ScriptLine { at: units::duration(time)?, from, to, message });
        Ok(())
    }

    /// Makes a block and records it under `name`. Its payload is its name, so that blocks with
    /// different names differ.
    fn propose(
        &mut self,
        name: &str,
        parent: BlockId,
        proposer: ReplicaId,
        params: Params,
    ) -> Result<ScriptedMessage, String> {
        let letter = name
            .parse()
            .ok()
            .filter(char::is_ascii_alphabetic)
            .ok_or("a block's name is one letter")?;
        let payload = Payload::from(vec![letter as u8]);
        let header =
            Header::new(parent, proposer, params.rank(parent.round + 1, proposer), &payload);
        let block = Block { header, payload };
        let named = self.blocks.entry(letter).or_insert_with(|| block.clone());
        if named.header != block.header {
            return Err(format!("`{name}` names another block already"));
        }
        Ok(ScriptedMessage::Block(block))
    }

    /// The block that an earlier line proposed under `name`.
    fn block(&self, name: &str) -> Result<Block, String> {
        let block = name.parse().ok().and_then(|letter| self.blocks.get(&letter));
        block
            .cloned()
            .ok_or_else(|| format!("no earlier line proposes a block `{}`", excerpt(name)))
    }
}
