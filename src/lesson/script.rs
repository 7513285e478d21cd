//! Byzantine replicas, called actors, that follow a lesson's script. They hold real keys, and the
//! certificates that they show hold only their own votes and votes that honest replicas really
//! sent.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::claim::replica;
use crate::cluster::adversary::{Adversary, InstanceId, Move};
use crate::cluster::sim::Simulator;
use crate::consensus::{
    BlockId, Certificate, Header, Message, Params, Payload, Protocol, Report, SignedHeader, Signer,
    Time, Vote, VoteKind, Votes,
};
use crate::crypto::{Aggregate, ReplicaId, ReplicaSet, Signature};
use crate::event::{Event, What};
use crate::fault::Network;
use crate::input::text::excerpt;
use crate::input::units;
use crate::input::yaml::{Node, Problem, each};
use crate::sentences::phrases::joined;
use crate::topology::Topology;

/// What a line of a script sends, before it is signed.
#[derive(Clone, Debug)]
enum ScriptedMessage {
    Block(Block),
    Vote(VoteKind, BlockId),
    Certificate(BlockId, Vec<ListedVotes>),
}

/// A block that a script proposes, before it is signed.
#[derive(Clone, Debug)]
struct Block {
    header: Header,
    payload: Payload,
}

/// Votes of one kind for one block, which a script lists for a certificate.
#[derive(Clone, Copy, Debug)]
struct ListedVotes {
    kind: VoteKind,
    block: BlockId,
    voters: ReplicaSet,
}

/// One line of a script: who sends what to whom, and when.
#[derive(Clone, Debug)]
struct ScriptLine {
    at: Time,
    from: ReplicaId,
    to: ReplicaSet,
    message: ScriptedMessage,
}

/// The messages that a lesson's Byzantine replicas are to send.
#[derive(Clone, Debug, Default)]
pub struct Script {
    lines: Vec<ScriptLine>,
    /// The proposed blocks, by the letters that name them.
    blocks: BTreeMap<char, Block>,
    /// The replicas that send any line.
    actors: ReplicaSet,
}

impl Script {
    pub fn read(node: Option<&Node>, params: Params) -> Result<Self, Problem> {
        let mut script = Self::default();
        each(node, |line| line.parse(|text| script.add(text, params)))?;
        Ok(script)
    }

    /// Says why a script cannot be played on `topology`, if it cannot. A script works out its blocks'
    /// ranks beforehand, and its certificates carry no headers.
    pub fn check_cluster(topology: &Topology) -> Result<(), String> {
        let can_be_scripted = |protocol: &Protocol| protocol.tables().ancestry.is_none();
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
        self.actors.insert(from);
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

    /// Hands the actors' keys to the script, and cuts their own protocol code off.
    pub fn stage(&self, simulator: &mut Simulator, topology: &Topology) {
        if !self.lines.is_empty() {
            let signers = self.actors.iter().map(|id| (id, simulator.signer(id))).collect();
            let actors = ScriptedAdversary {
                lines: self.lines.clone(),
                signers,
                network: topology.network.clone(),
                overheard: BTreeMap::new(),
                proposed: BTreeSet::new(),
            };
            simulator.hand_over_to(Box::new(actors), self.actors, ReplicaSet::EMPTY);
            let name = |(letter, block): (&char, &Block)| What::Named {
                block: block.header.id(),
                letter: letter.to_ascii_uppercase(),
            };
            simulator.announce(self.blocks.iter().map(name));
        }
    }
}

/// Plays a script in a simulation.
struct ScriptedAdversary {
    lines: Vec<ScriptLine>,
    signers: BTreeMap<ReplicaId, Signer>,
    network: Network,
    /// The signatures of the votes that have been sent, for use in certificates.
    overheard: BTreeMap<(ReplicaId, VoteKind, BlockId), Signature>,
    /// The blocks whose proposal has been reported already.
    proposed: BTreeSet<BlockId>,
}

impl ScriptedAdversary {
    /// Returns the reports for what `actor` has newly signed in `message`.
    fn reports(&mut self, actor: ReplicaId, message: &Message) -> Vec<Report> {
        let voted = |vote: Vote| Report::Voted { block: vote.block, kind: vote.kind };
        match message {
            Message::Block(SignedHeader { header, seal }, _)
                if header.proposer() == actor && !self.proposed.contains(&header.id()) =>
            {
                self.proposed.insert(header.id());
                let vote = self.signers[&actor].committee().leader_vote(header.id(), *seal);
                [Report::Proposed { block: header.id(), parent: header.parent() }]
                    .into_iter()
                    .chain(vote.map(voted))
                    .collect()
            }
            Message::Vote(vote) => vec![voted(*vote)],
            _ => Vec::new(),
        }
    }

    /// Signs the message of `line`. Returns `None` if it needs a vote that nobody has cast.
    fn message(&self, line: &ScriptLine) -> Option<Message> {
        let own = &self.signers[&line.from];
        Some(match &line.message {
            ScriptedMessage::Block(Block { header, payload }) => Message::Block(
                self.signers[&header.proposer()].seal(header.clone()),
                Some(payload.clone()),
            ),
            ScriptedMessage::Vote(kind, block) => Message::Vote(own.vote(*kind, *block)),
            ScriptedMessage::Certificate(block, votes) => {
                let aggregate = |&ListedVotes { kind, block, voters }: &ListedVotes| {
                    let single = |voter| {
                        let signed = self
                            .signers
                            .get(&voter)
                            .map(|signer| signer.vote(kind, block).signature);
                        Some(Aggregate::single(
                            voter,
                            signed.or(self.overheard.get(&(voter, kind, block)).copied())?,
                        ))
                    };
                    let parts: Vec<_> = voters.iter().map(single).collect::<Option<_>>()?;
                    Some(Votes { kind, block, aggregate: own.committee().keys().combine(&parts)? })
                };
                Message::Certificate(Arc::new(Certificate::new(
                    *block,
                    votes.iter().map(aggregate).collect::<Option<_>>()?,
                )))
            }
        })
    }
}

impl Adversary for ScriptedAdversary {
    fn cues(&self) -> Vec<Time> {
        self.lines.iter().map(|line| line.at).collect()
    }

    /// Hides what the actors' own protocol code signs and sends, since none of it is delivered. Its
    /// start is hidden too, since that would erase what a first line reported.
    fn hides(&self, what: &What) -> bool {
        match what {
            What::Report(
                id,
                Report::Started { .. } | Report::Proposed { .. } | Report::Voted { .. },
            )
            | What::Sent { from: id, .. } => self.signers.contains_key(id),
            What::Sending(sending) => self.signers.contains_key(&sending.from),
            _ => false,
        }
    }

    fn on_cue(&mut self, now: Time, events: &mut Vec<Event>) -> Vec<Move> {
        let mut moves = Vec::new();
        for line in self.lines.extract_if(.., |line| line.at <= now).collect::<Vec<_>>() {
            let Some(message) = self.message(&line).map(Arc::new) else { continue };
            let reports = self.reports(line.from, &message).into_iter();
            events.extend(reports.map(|report| Event::new(now, What::Report(line.from, report))));
            let send = |to| Move::Send {
                from: line.from,
                to,
                message: message.clone(),
                arrival: now + self.network.delay(line.from, to),
            };
            moves.extend(line.to.iter().map(send));
        }
        moves
    }

    fn overhear(&mut self, _: Time, from: InstanceId, message: &Message) -> Vec<Move> {
        if let Message::Vote(vote) = message
            && !self.lines.is_empty()
        {
            self.overheard.insert((from as ReplicaId, vote.kind, vote.block), vote.signature);
        }
        Vec::new()
    }

    fn route(
        &mut self,
        _: Time,
        from: InstanceId,
        _: InstanceId,
        _: &Message,
        arrival: Time,
    ) -> Option<Time> {
        Some(arrival).filter(|_| !self.signers.contains_key(&(from as ReplicaId)))
    }
}
