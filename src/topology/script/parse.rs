//! Turns the lines of a script into the messages of one protocol.

use super::plan::{BlockName, ListedVotes, Plan, ScriptLine, ScriptedBlock, ScriptedMessage};
use crate::consensus::tables::{Proves, Subject, VoteRow};
use crate::consensus::{
    BlockId, Coding, Header, Leaders, Payload, Protocol, Ranking, Round, VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::text::excerpt;
use crate::input::{self, units};

/// How many blocks a script can name. Each line looks through them all.
const MOST_BLOCKS: usize = 64;
/// The highest round that a line may name.
const LAST_ROUND: Round = 1000;

/// Each verb with a line that shows how it is used.
const EXAMPLES: [(&str, &str); 4] = [
    ("proposes", "at 0ms r1 proposes C on A in round 4 to 0,2"),
    ("forwards", "at 0ms r1 forwards A to 0,2"),
    ("votes", "at 0ms r1 votes notarize A to 0,2"),
    ("shows", "at 0ms r1 shows A to 0,2 with notarize A 0,1,2"),
];

/// The word for a vote to give up on a round, in every protocol that has one.
const SKIP: &str = "skip";

/// Builds a [`Plan`] line by line.
pub struct Parser<'a> {
    protocol: Protocol,
    leaders: Leaders<'a>,
    coding: Option<Coding>,
    pub plan: Plan,
}

impl<'a> Parser<'a> {
    pub fn new(protocol: Protocol, leaders: Leaders<'a>, coding: Option<Coding>) -> Self {
        Self { protocol, leaders, coding, plan: Plan::default() }
    }

    /// Parses one line, such as `at 0ms r1 proposes A to 0,2`, and appends it.
    pub fn add(&mut self, text: &str) -> Result<(), String> {
        let lower = text.to_lowercase().replace(", ", ",");
        let (head, proof) = lower.split_once(" with ").unwrap_or((&lower, ""));
        let words: Vec<_> = head.split_whitespace().collect();
        let ["at", time, from, verb, ref rest @ ..] = words[..] else {
            return Err(not_a_line(text));
        };
        let at = units::duration(time)?;
        let from = self.leaders.params.parse_replica(from)?;
        let example = input::choose("verb", verb, &EXAMPLES)?;
        let [ref object @ .., "to", to] = *rest else {
            return Err(format!("say who gets the message, as in `{example}`, or `to nobody`"));
        };
        let misshapen = || format!("`{}` is not a line such as `{example}`", excerpt(text));
        let message = match (verb, object) {
            ("proposes", [name, place @ ..]) => {
                let (parent, round) = match *place {
                    [] => (None, None),
                    ["on", parent] => (Some(parent), None),
                    ["in", "round", round] => (None, Some(round)),
                    ["on", parent, "in", "round", round] => (Some(parent), Some(round)),
                    _ => return Err(misshapen()),
                };
                let parent = parent.map(|name| self.block(name)).transpose()?;
                let round = round.map(parse_round).transpose()?;
                self.propose(name, from, parent.map(|block| block.header), round)?
            }
            ("forwards", [name]) => ScriptedMessage::Block(self.block(name)?),
            ("votes", [word, subject @ ..]) => {
                let block = self.subject(subject).ok_or_else(misshapen)??;
                ScriptedMessage::Vote(self.vote_kind(word, block)?, block)
            }
            ("shows", subject) => {
                let block = self.subject(subject).ok_or_else(misshapen)??;
                let votes = proof.split(';').map(|part| self.listed_votes(part));
                let votes = votes.collect::<Result<_, _>>()?;
                ScriptedMessage::Certificate { block, votes, ancestry: self.ancestry(block) }
            }
            _ => return Err(misshapen()),
        };
        if verb != "shows" && !proof.is_empty() {
            self.warn(format!("the script ignores `with` after `{verb}`; only `shows` takes it"));
        }
        let to = match to {
            "nobody" => ReplicaSet::EMPTY,
            "all" => self.leaders.params.replicas() - ReplicaSet::only(from),
            list => self.replicas(list)?,
        };
        self.plan.lines.push(ScriptLine { at, from, to, message });
        Ok(())
    }

    fn warn(&mut self, warning: String) {
        if !self.plan.warnings.contains(&warning) {
            self.plan.warnings.push(warning);
        }
    }

    fn replicas(&self, list: &str) -> Result<ReplicaSet, String> {
        list.split(',').map(|word| self.leaders.params.parse_replica(word)).collect()
    }

    /// Makes a block and records it under `name`. Its payload is its letter, so that the blocks
    /// of a round differ.
    fn propose(
        &mut self,
        name: &str,
        proposer: ReplicaId,
        parent: Option<Header>,
        round: Option<Round>,
    ) -> Result<ScriptedMessage, String> {
        let key @ (named_round, letter) = block_name(name)
            .ok_or("a block's name is one letter, or its round with or without one, as in 7B")?;
        if round.is_some() && named_round.is_some() && round != named_round {
            return Err(format!("`{}` is not a name for a block of that round", excerpt(name)));
        }
        let tables = self.protocol.tables();
        let (parent, parent_height) =
            parent.map_or((BlockId::GENESIS, 0), |header| (header.id(), header.height()));
        let round = self.round_after(parent, round.or(named_round))?;
        // A height counts blocks where later blocks finalize earlier ones, and elsewhere rounds.
        let height = if tables.finalizes_by_later_rounds() { parent_height + 1 } else { round };
        let rank = self
            .leaders
            .rank(round, proposer, || None::<Ranking>)
            .ok_or("a script cannot foresee the beacon's leaders; let them rotate, or list them")?;
        if usize::from(rank) >= (tables.ranks)(self.leaders.params) {
            let leader = self.leaders.planned_leader(round);
            self.warn(format!(
                "honest replicas will refuse the script's block {}, since r{leader} leads round \
                 {round} and r{proposer} does not",
                name.to_uppercase()
            ));
        }
        let payload = Payload::from(vec![letter as u8]);
        let header = Header::placed(parent, round, height, proposer, rank, &payload);
        let root = self.coding.map(|coding| coding.encode(&payload).root());
        let header = root.map_or(header.clone(), |root| header.with_root(root));
        let block = ScriptedBlock { header, payload };
        let is_namesake = |(other, known): (&BlockName, &ScriptedBlock)| {
            let looks_alike = other.1 == letter && known.header.id().round == round;
            (*other == key || looks_alike) && known.header != block.header
        };
        if self.plan.blocks.iter().any(is_namesake) {
            return Err(format!("`{name}` names another block already"));
        }
        if self.plan.blocks.len() >= MOST_BLOCKS && !self.plan.blocks.contains_key(&key) {
            return Err(format!("a script can have at most {MOST_BLOCKS} blocks"));
        }
        self.plan.blocks.insert(key, block.clone());
        Ok(ScriptedMessage::Block(block))
    }

    /// The round of a child of `parent`, which is the next unless another is `given`.
    fn round_after(&self, parent: BlockId, given: Option<Round>) -> Result<Round, String> {
        let next = parent.round + 1;
        let round = given.unwrap_or(next);
        if round < next {
            return Err(format!("its parent is of round {}, so it must be later", parent.round));
        }
        if round > next && !self.protocol.tables().can_prove(Proves::Skipped) {
            let protocol = self.protocol;
            return Err(format!("{protocol} leaves out no round, so it must be of round {next}"));
        }
        Ok(round)
    }

    /// The block that an earlier line proposed under `name`.
    fn block(&self, name: &str) -> Result<ScriptedBlock, String> {
        let block = block_name(name).and_then(|key| self.plan.blocks.get(&key));
        block
            .cloned()
            .ok_or_else(|| format!("no earlier line proposes a block `{}`", excerpt(name)))
    }

    /// What a vote or a certificate is for: a block such as `A`, or the nil block of `round 2`. It
    /// is `None` if the words have neither shape.
    fn subject(&self, words: &[&str]) -> Option<Result<BlockId, String>> {
        Some(match *words {
            [name] => self.block(name).map(|block| block.header.id()),
            ["round", round] if self.protocol.tables().can_prove(Proves::Skipped) => {
                parse_round(round).map(BlockId::nil)
            }
            ["round", _] => Err(format!("{} skips no round; name a block", self.protocol)),
            _ => return None,
        })
    }

    /// The kind of the vote for `block` that `word` names.
    fn vote_kind(&mut self, word: &str, block: BlockId) -> Result<VoteKind, String> {
        let protocol = self.protocol;
        let tables = protocol.tables();
        let own_word = |row: &VoteRow| row.name.trim_end_matches(" vote");
        let is_nil = |row: &&VoteRow| row.subject == Subject::Nil;
        let own = tables.votes.iter().map(|row| (own_word(row), row));
        let words: Vec<_> =
            own.chain(tables.votes.iter().find(is_nil).map(|row| (SKIP, row))).collect();
        // The kinds of message name votes for blocks in any protocol, even one that refuses them.
        if let Some(kind) = VoteKind::ALL.into_iter().find(|kind| kind.to_string() == word)
            && !block.is_nil()
        {
            if !tables.has_votes(kind) {
                self.warn(format!(
                    "honest replicas will refuse the script's `{word}` votes, since {protocol} has \
                     none"
                ));
            }
            return Ok(kind);
        }
        let mut fitting: Vec<_> = (words.iter().copied())
            .filter(|(_, row)| is_nil(row) == block.is_nil())
            .map(|(word, row)| (word, row.kind))
            .collect();
        fitting.sort();
        fitting.dedup();
        input::choose("vote", word, &fitting).map_err(|unknown| {
            let is_for_the_other = words.iter().any(|(known, _)| input::is_same_word(known, word));
            match (is_for_the_other, block.is_nil()) {
                (true, true) => format!("a `{word}` vote is for a block, as in `{word} A`"),
                (true, false) => format!("a `{word}` vote is for a round, as in `{word} round 2`"),
                (false, _) => format!("under {protocol}, {unknown}"),
            }
        })
    }

    /// Parses one part of what follows `with`, such as `fast A 0,1` or `skip round 2 0,1`.
    fn listed_votes(&mut self, part: &str) -> Result<ListedVotes, String> {
        let misshapen = || "list the votes as in `with fast A 0,1; notarize A 2`".to_owned();
        let words: Vec<_> = part.split_whitespace().collect();
        let [word, ref subject @ .., voters] = words[..] else { return Err(misshapen()) };
        let block = self.subject(subject).ok_or_else(misshapen)??;
        Ok(ListedVotes {
            kind: self.vote_kind(word, block)?,
            block,
            voters: self.replicas(voters)?,
        })
    }

    /// The headers that a certificate for `block` carries, newest first.
    fn ancestry(&self, block: BlockId) -> Vec<Header> {
        let header_of = |id| {
            let mut headers = self.plan.blocks.values().map(|block| &block.header);
            headers.find(|header| header.id() == id).cloned()
        };
        std::iter::successors(header_of(block), |child| header_of(child.parent()))
            .take(self.protocol.tables().headers_in_certificate())
            .collect()
    }
}

fn parse_round(word: &str) -> Result<Round, String> {
    let round = word.parse().ok().filter(|round| (1..=LAST_ROUND).contains(round));
    round.ok_or_else(|| format!("`{}` is not a round from 1 to {LAST_ROUND}", excerpt(word)))
}

/// The message for a text that does not begin with a time, a sender and a verb.
fn not_a_line(text: &str) -> String {
    let is_tail_of_list = text.trim_start_matches('r').starts_with(|c: char| c.is_ascii_digit())
        && !text.contains(' ');
    format!(
        "`{}` is not a line such as `at 0ms r1 proposes A to 0,2`{}",
        excerpt(text),
        if is_tail_of_list {
            ". In brackets YAML splits at every comma, so use quotes"
        } else {
            ""
        }
    )
}

/// Reads a name such as `b`, `7b` or `7`, which stands for `7a`.
fn block_name(name: &str) -> Option<BlockName> {
    let round = name.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let letter = match &name[round.len()..] {
        "" => 'a',
        letter => letter.parse().ok()?,
    };
    Some((if round.is_empty() { None } else { Some(parse_round(round).ok()?) }, letter))
}
