//! Byzantine replicas that follow a teacher's script. They hold real keys, and the certificates they
//! show hold only their own votes and votes that honest replicas really sent.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::claim::replica;
use crate::cluster::meddler::{Meddler, Move, Seat};
use crate::cluster::sim::Simulator;
use crate::consensus::{
    BlockId, Certificate, Header, Message, Params, Payload, Report, SignedHeader, Signer, Time,
    Vote, VoteKind, Votes,
};
use crate::crypto::{Aggregate, ReplicaId, ReplicaSet, Signature};
use crate::event::{Event, What};
use crate::fault::Network;
use crate::input::text::excerpt;
use crate::input::units;
use crate::input::yaml::{Node, Problem, each};
use crate::topology::Topology;

#[derive(Clone, Debug)]
enum Deed {
    Send(Header, Payload),
    Vote(VoteKind, BlockId),
    Show(BlockId, Vec<(VoteKind, BlockId, ReplicaSet)>),
}

#[derive(Clone, Debug)]
struct Line {
    at: Time,
    from: ReplicaId,
    to: ReplicaSet,
    deed: Deed,
}

#[derive(Clone, Debug, Default)]
pub struct Script {
    lines: Vec<Line>,
    blocks: BTreeMap<char, (Header, Payload)>,
    actors: ReplicaSet,
}

impl Script {
    pub fn read(node: Option<&Node>, params: Params) -> Result<Self, Problem> {
        let mut script = Self::default();
        each(node, |line| line.parse(|text| script.add(text, params)))?;
        Ok(script)
    }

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
        let ["at", time, from, ref deed @ .., "to", to] = words[..] else { return Err(unknown()) };
        let from = replica(from, params)?;
        let deed = match *deed {
            ["proposes", name] => self.propose(name, BlockId::GENESIS, from, params)?,
            ["proposes", name, "on", parent] => {
                self.propose(name, self.block(parent)?.0.id(), from, params)?
            }
            ["forwards", name] => {
                self.block(name).map(|(header, payload)| Deed::Send(header, payload))?
            }
            ["votes", word, name] => Deed::Vote(kind(word)?, self.block(name)?.0.id()),
            ["shows", name] => {
                let votes = proof.split(';').map(|part| {
                    match part.split_whitespace().collect::<Vec<_>>()[..] {
                        [word, name, voters] => {
                            Ok((kind(word)?, self.block(name)?.0.id(), replicas(voters)?))
                        }
                        _ => Err("list the votes as in `with fast A 0,1; notarize A 2`".to_owned()),
                    }
                });
                Deed::Show(self.block(name)?.0.id(), votes.collect::<Result<_, _>>()?)
            }
            _ => return Err(unknown()),
        };
        self.actors.insert(from);
        let to = if to == "nobody" { ReplicaSet::EMPTY } else { replicas(to)? };
        self.lines.push(Line { at: units::duration(time)?, from, to, deed });
        Ok(())
    }

    /// A block's payload is its name, which keeps blocks apart.
    fn propose(
        &mut self,
        name: &str,
        parent: BlockId,
        proposer: ReplicaId,
        params: Params,
    ) -> Result<Deed, String> {
        let letter = name
            .parse()
            .ok()
            .filter(char::is_ascii_alphabetic)
            .ok_or("a block's name is one letter")?;
        let payload = Payload::from(vec![letter as u8]);
        let header =
            Header::new(parent, proposer, params.rank(parent.round + 1, proposer), &payload);
        if self.blocks.entry(letter).or_insert((header.clone(), payload.clone())).0 != header {
            return Err(format!("`{name}` names another block already"));
        }
        Ok(Deed::Send(header, payload))
    }

    fn block(&self, name: &str) -> Result<(Header, Payload), String> {
        let block = name.parse().ok().and_then(|letter| self.blocks.get(&letter));
        block
            .cloned()
            .ok_or_else(|| format!("no earlier line proposes a block `{}`", excerpt(name)))
    }

    /// Hands the actors' keys to the script, and cuts their own protocol code off.
    pub fn stage(&self, simulator: &mut Simulator, topology: &Topology) {
        if !self.lines.is_empty() {
            let signers = self.actors.iter().map(|id| (id, simulator.signer(id))).collect();
            let actors = Actors {
                lines: self.lines.clone(),
                signers,
                network: topology.network.clone(),
                overheard: BTreeMap::new(),
                proposed: BTreeSet::new(),
            };
            simulator.meddle(Box::new(actors), self.actors, ReplicaSet::EMPTY);
        }
    }
}

struct Actors {
    lines: Vec<Line>,
    signers: BTreeMap<ReplicaId, Signer>,
    network: Network,
    overheard: BTreeMap<(ReplicaId, VoteKind, BlockId), Signature>,
    proposed: BTreeSet<BlockId>,
}

impl Actors {
    /// What `actor` has newly signed in `message`.
    fn reports(&mut self, actor: ReplicaId, message: &Message) -> Vec<Report> {
        let voted = |vote: Vote| Report::Voted { block: vote.block, kind: vote.kind };
        match message {
            Message::Block(SignedHeader { header, seal }, _)
                if header.proposer() == actor && self.proposed.insert(header.id()) =>
            {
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

    /// `None` if the line needs a vote that nobody has cast.
    fn message(&self, line: &Line) -> Option<Message> {
        let own = &self.signers[&line.from];
        Some(match &line.deed {
            Deed::Send(header, payload) => Message::Block(
                self.signers[&header.proposer()].seal(header.clone()),
                Some(payload.clone()),
            ),
            Deed::Vote(kind, block) => Message::Vote(own.vote(*kind, *block)),
            Deed::Show(block, votes) => {
                let aggregate = |&(kind, block, voters): &(VoteKind, BlockId, ReplicaSet)| {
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

impl Meddler for Actors {
    fn cues(&self) -> Vec<Time> {
        self.lines.iter().map(|line| line.at).collect()
    }

    /// What the actors' own protocol code signs goes nowhere, and its start would erase a first line.
    fn hides(&self, what: &What) -> bool {
        match what {
            What::Report(
                id,
                Report::Started { .. } | Report::Proposed { .. } | Report::Voted { .. },
            )
            | What::Sent { from: id, .. } => self.signers.contains_key(id),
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

    fn overhear(&mut self, _: Time, from: Seat, message: &Message) -> Vec<Move> {
        if let Message::Vote(vote) = message
            && !self.lines.is_empty()
        {
            self.overheard.insert((from as ReplicaId, vote.kind, vote.block), vote.signature);
        }
        Vec::new()
    }

    fn route(&mut self, _: Time, from: Seat, _: Seat, _: &Message, arrival: Time) -> Option<Time> {
        Some(arrival).filter(|_| !self.signers.contains_key(&(from as ReplicaId)))
    }
}
