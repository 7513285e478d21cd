//! What was proposed, signed, certified and finalized in the rounds around a fork, in the order of
//! the events.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::unreported::UnreportedCertificates;
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{Adoption, BlockId, Condition, MessageKind, Report, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::Action;
use crate::observe::Observed;
use crate::observe::model::letters::Letters;
use crate::observe::model::tree::HeldCertificate;

/// How many facts of each sort are kept. Only a damaged or hostile recording has more.
const MOST_FACTS: usize = 200_000;

/// When an event happened. Its place among all events orders those of one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp {
    place: u64,
    pub at: Time,
}

/// Where a block came from.
#[derive(Clone, Copy)]
pub struct Origin {
    /// When it was first seen.
    pub stamp: Stamp,
    pub parent: BlockId,
    pub proposer: ReplicaId,
}

/// A vote, or with no `kind` a proposal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SignedMessage {
    pub signer: ReplicaId,
    pub block: BlockId,
    pub kind: Option<VoteKind>,
}

/// A certificate on which a replica acted.
pub struct Certified {
    pub stamp: Stamp,
    pub holder: ReplicaId,
    pub block: BlockId,
    pub held: HeldCertificate,
    /// The condition by which it unlocked its block, if it was the holder's first for that block.
    pub unlocked: Option<Condition>,
}

/// A replica's report that it finalized `block`, or that it found `block` where its own chain has
/// another.
#[derive(Clone, Copy)]
pub struct Decision {
    pub stamp: Stamp,
    pub replica: ReplicaId,
    pub block: BlockId,
    /// The block of its own chain that `block` contradicts, if the report is of such a conflict.
    pub against: Option<BlockId>,
}

/// Votes that a replica counted.
pub struct Count {
    pub stamp: Stamp,
    pub replica: ReplicaId,
    pub votes: (VoteKind, BlockId, ReplicaSet),
}

/// The facts about some rounds, gathered from the events.
pub struct History {
    rounds: RangeInclusive<Round>,
    members: ReplicaSet,
    tables: Tables,
    /// The stamp of the latest event.
    pub latest: Stamp,
    pub letters: Letters,
    pub origins: BTreeMap<BlockId, Origin>,
    /// What each replica reported or was seen to sign, and when first. Votes that appear only
    /// inside certificates are left out, since a certificate may be forged.
    pub signatures: BTreeMap<SignedMessage, Stamp>,
    pub certificates: Vec<Certified>,
    pub decisions: Vec<Decision>,
    /// Each start and restart of a replica.
    pub starts: Vec<(Stamp, ReplicaId)>,
    /// The faults that wiped replicas' stores.
    pub lost_stores: Vec<(Stamp, ReplicaSet)>,
    /// The votes that replicas counted. They are kept only if the protocol can skip rounds, since
    /// they are needed to judge a vote to skip.
    pub counts: Vec<Count>,
    /// The replicas whose own reports are in the recording.
    pub reporting: ReplicaSet,
    unreported: UnreportedCertificates,
}

impl History {
    /// An empty history of these `rounds` of the run that `observed` is a state of.
    pub fn new(observed: &Observed, rounds: RangeInclusive<Round>) -> Self {
        Self {
            rounds,
            members: observed.params().replicas(),
            tables: observed.tables().clone(),
            latest: Stamp::default(),
            letters: Letters::default(),
            origins: BTreeMap::new(),
            signatures: BTreeMap::new(),
            certificates: Vec::new(),
            decisions: Vec::new(),
            starts: Vec::new(),
            lost_stores: Vec::new(),
            counts: Vec::new(),
            reporting: ReplicaSet::EMPTY,
            unreported: UnreportedCertificates::new(observed),
        }
    }

    pub fn apply(&mut self, event: &Event) {
        self.latest = Stamp { place: self.latest.place + 1, at: self.latest.at.max(event.at) };
        self.letters.apply(&event.what);
        match &event.what {
            What::Report(replica, report) if self.members.contains(*replica) => {
                self.reporting.insert(*replica);
                if let Some(adoption) =
                    self.unreported.apply(event.at, *replica, report, &self.rounds)
                {
                    self.note_certificate(*replica, &adoption);
                }
                self.apply_report(*replica, report);
            }
            What::Fault(Action::Amnesia(who)) => {
                push_if_room(&mut self.lost_stores, (self.latest, *who & self.members))
            }
            // A twin or a forger reports nothing, and a replica that dies may not get to.
            What::Sending(sending) if self.members.contains(sending.from) => {
                self.unreported.note_reporting(sending.from);
                match (sending.envelope.kind, sending.envelope.block()) {
                    (MessageKind::Block, Some(block)) => self.note_proposal(sending.from, block),
                    (kind, Some(block)) if kind.vote().is_some() => {
                        self.note_signature(sending.from, kind.vote(), block)
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }

    fn apply_report(&mut self, replica: ReplicaId, report: &Report) {
        if let Report::Heard { block, kind, voters, .. } = *report
            && self.tables.can_prove(Proves::Skipped)
            && self.rounds.contains(&block.round)
        {
            push_if_room(
                &mut self.counts,
                Count { stamp: self.latest, replica, votes: (kind, block, voters) },
            );
        }
        let decision = |block, against| Decision { stamp: self.latest, replica, block, against };
        match *report {
            Report::Started { tip } => {
                push_if_room(&mut self.decisions, decision(tip, None));
                push_if_room(&mut self.starts, (self.latest, replica));
            }
            Report::Proposed { block, parent } => {
                self.note_origin(block, parent, replica);
                self.note_proposal(replica, block);
            }
            Report::Admitted { block, parent, proposer, .. } => {
                self.note_origin(block, parent, proposer);
                self.note_proposal(proposer, block);
            }
            Report::Voted { block, kind } => self.note_signature(replica, Some(kind), block),
            Report::Heard { block, kind, voters, from }
                if self.members.contains(from) && voters == ReplicaSet::only(from) =>
            {
                self.note_signature(from, Some(kind), block)
            }
            Report::Caught { ref evidence } => {
                for (kind, block) in evidence.messages() {
                    self.note_signature(evidence.culprit(), kind, block);
                }
            }
            Report::Adopted(ref adoption) => self.note_certificate(replica, adoption),
            Report::Unlocked { block, condition } => {
                let mut newest_first = self.certificates.iter_mut().rev().take(self.members.len());
                if let Some(certified) =
                    newest_first.find(|it| (it.holder, it.block) == (replica, block))
                {
                    certified.unlocked = Some(condition);
                }
            }
            Report::Certified { ref certificate } => {
                for header in &certificate.ancestry {
                    self.note_origin(header.id(), header.parent(), header.proposer());
                }
            }
            Report::Finalized { block, parent, proposer, .. }
                if self.rounds.contains(&block.round) =>
            {
                push_if_room(&mut self.decisions, decision(block, None));
                self.note_origin(block, parent, proposer);
            }
            Report::Checkpoint { block, .. } => {
                push_if_room(&mut self.decisions, decision(block, None))
            }
            Report::Conflict { finalized, rival } => {
                push_if_room(&mut self.decisions, decision(rival, Some(finalized)))
            }
            _ => {}
        }
    }

    fn note_origin(&mut self, block: BlockId, parent: BlockId, proposer: ReplicaId) {
        let is_sound = parent.round < block.round && self.members.contains(proposer);
        if is_sound && self.rounds.contains(&block.round) && self.origins.len() < MOST_FACTS {
            self.origins.entry(block).or_insert(Origin { stamp: self.latest, parent, proposer });
        }
    }

    fn note_proposal(&mut self, proposer: ReplicaId, block: BlockId) {
        self.note_signature(proposer, None, block);
        if block.rank == 0 && self.tables.leaders_vote.is_some() {
            self.note_signature(proposer, self.tables.leaders_vote, block);
        }
    }

    fn note_signature(&mut self, signer: ReplicaId, kind: Option<VoteKind>, block: BlockId) {
        if self.members.contains(signer)
            && self.rounds.contains(&block.round)
            && self.signatures.len() < MOST_FACTS
        {
            self.signatures.entry(SignedMessage { signer, block, kind }).or_insert(self.latest);
        }
    }

    fn note_certificate(&mut self, holder: ReplicaId, adoption: &Adoption) {
        if self.rounds.contains(&adoption.block.round) {
            let held = HeldCertificate::new(self.latest.at, adoption, self.members);
            let certified = Certified {
                stamp: self.latest,
                holder,
                block: adoption.block,
                held,
                unlocked: None,
            };
            push_if_room(&mut self.certificates, certified);
        }
    }

    /// `block` and then its ancestors, as far as they are known.
    pub fn ancestry(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        std::iter::successors(Some(block), |child| Some(self.origins.get(child)?.parent))
    }

    /// Whether `signer` was seen to sign this vote, or with no `kind` this block.
    pub fn has_signed(&self, signer: ReplicaId, kind: Option<VoteKind>, block: BlockId) -> bool {
        self.signatures.contains_key(&SignedMessage { signer, block, kind })
    }

    /// The certificates that `holder` had acted on by `stamp`, oldest first.
    pub fn held_by(&self, holder: ReplicaId, stamp: Stamp) -> impl Iterator<Item = &Certified> {
        self.certificates
            .iter()
            .filter(move |certified| certified.holder == holder && certified.stamp <= stamp)
    }
}

fn push_if_room<T>(facts: &mut Vec<T>, fact: T) {
    if facts.len() < MOST_FACTS {
        facts.push(fact);
    }
}
