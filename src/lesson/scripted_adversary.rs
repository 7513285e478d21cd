//! Plays a lesson's script in a simulation. The scripted replicas hold real keys, and their
//! certificates hold only their own votes and votes that honest replicas really sent.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::script::{Block, ListedVotes, Script, ScriptLine, ScriptedMessage};
use crate::cluster::sim::Simulator;
use crate::cluster::sim::adversary::{Adversary, InstanceId, Move};
use crate::consensus::{
    BlockId, Certificate, Firing, Message, Report, SignedHeader, Signer, Time, Vote, VoteKind,
    Votes,
};
use crate::crypto::{Aggregate, ReplicaId, ReplicaSet, Signature};
use crate::event::{Event, What};
use crate::fault::Network;
use crate::topology::Topology;

/// The name that stands in the place of a rule for what a script signs.
const RULE: &str = "script";

impl Script {
    /// Hands the senders' keys to the script, and cuts their own protocol code off.
    pub fn install(&self, simulator: &mut Simulator, topology: &Topology) {
        if !self.lines.is_empty() {
            let signers = self.senders.iter().map(|id| (id, simulator.signer(id))).collect();
            let adversary = ScriptedAdversary {
                lines: self.lines.clone(),
                signers,
                network: topology.network.clone(),
                overheard: BTreeMap::new(),
                proposed: BTreeSet::new(),
            };
            simulator.hand_over_to(Box::new(adversary), self.senders, ReplicaSet::EMPTY);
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
    /// Returns the reports for what `sender` has newly signed in `message`.
    fn reports(&mut self, sender: ReplicaId, message: &Message) -> Vec<Report> {
        let voted = |vote: Vote| Report::Voted { block: vote.block, kind: vote.kind };
        match message {
            Message::Block(SignedHeader { header, seal }, _)
                if header.proposer() == sender && !self.proposed.contains(&header.id()) =>
            {
                self.proposed.insert(header.id());
                let vote = self.signers[&sender].committee().leader_vote(header.id(), *seal);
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

    /// Hides what the senders' own protocol code signs and sends, since none of it is delivered.
    /// Its start is hidden too, since that would erase what a first line reported.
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
            let acts = self.reports(line.from, &message).into_iter();
            let reports = acts.flat_map(|act| [Report::Fired(Firing::of(RULE)), act]);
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
        if self.signers.contains_key(&(from as ReplicaId)) { None } else { Some(arrival) }
    }
}
