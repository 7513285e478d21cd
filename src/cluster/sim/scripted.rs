//! Plays a topology's script. The scripted replicas hold real keys, and their certificates hold
//! only their own votes and votes that honest replicas really sent.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use super::Simulator;
use super::adversary::{Adversary, InstanceId, Move};
use crate::consensus::{
    BlockId, Certificate, Firing, Message, Report, SignedHeader, Signer, Time, Vote, VoteKind,
    Votes,
};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::Network;
use crate::topology::script::{ListedVotes, Plan, ScriptLine, ScriptedBlock, ScriptedMessage};

/// The name that stands in the place of a rule for what a script signs.
const RULE: &str = "script";

impl Simulator {
    /// Hands the keys of a script's senders to that script, and cuts their own protocol code off.
    pub(super) fn play_script(&mut self, mut plan: Plan) {
        let senders = plan.senders();
        if senders.is_empty() {
            return;
        }
        plan.lines.sort_by_key(|line| line.at);
        let listed = plan.lines.iter().flat_map(|line| match &line.message {
            ScriptedMessage::Certificate { votes, .. } => &votes[..],
            _ => &[],
        });
        let adversary = ScriptedAdversary {
            overheard: listed.map(|votes| ((votes.kind, votes.block), BTreeMap::new())).collect(),
            lines: plan.lines.into(),
            signers: senders.iter().map(|id| (id, self.signer(id))).collect(),
            network: self.network.clone(),
            proposed: BTreeSet::new(),
        };
        self.hand_over_to(Box::new(adversary), senders, ReplicaSet::EMPTY);
        for ((_, letter), block) in plan.blocks {
            let name =
                What::Named { block: block.header.id(), letter: letter.to_ascii_uppercase() };
            self.initial_events.push(Event::new(Time::ZERO, name));
        }
    }
}

/// Plays a script in a simulation.
struct ScriptedAdversary {
    /// The lines that are still to be played, earliest first.
    lines: VecDeque<ScriptLine>,
    signers: BTreeMap<ReplicaId, Signer>,
    network: Arc<Network>,
    /// The votes that have been sent, of those that the script's certificates list.
    overheard: BTreeMap<(VoteKind, BlockId), BTreeMap<ReplicaId, Vote>>,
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
            ScriptedMessage::Block(ScriptedBlock { header, payload }) => Message::Block(
                self.signers[&header.proposer()].seal(header.clone()),
                Some(payload.clone()),
            ),
            ScriptedMessage::Vote(kind, block) => Message::Vote(own.vote(*kind, *block)),
            ScriptedMessage::Certificate { block, votes, ancestry } => {
                let sums = |&ListedVotes { kind, block, voters }: &ListedVotes| {
                    let vote = |voter| {
                        let signed = self.signers.get(&voter).map(|it| it.vote(kind, block));
                        Some((
                            voter,
                            signed.or(self.overheard[&(kind, block)].get(&voter).copied())?,
                        ))
                    };
                    let votes: Vec<_> = voters.iter().map(vote).collect::<Option<_>>()?;
                    Votes::summed(own.committee().keys(), votes)
                };
                Message::Certificate(Arc::new(Certificate {
                    block: *block,
                    votes: votes.iter().map(sums).collect::<Option<Vec<_>>>()?.concat(),
                    ancestry: ancestry.clone(),
                }))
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
        let due = self.lines.partition_point(|line| line.at <= now);
        for line in self.lines.drain(..due).collect::<Vec<_>>() {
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
        if let Some(vote) = message.vote()
            && let Some(votes) = self.overheard.get_mut(&(vote.kind, vote.block.without_value()))
        {
            votes.insert(from as ReplicaId, *vote);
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
