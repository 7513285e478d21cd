//! The second reading of the events: what was signed, certified and delivered in the rounds of a
//! fork's branches, until both sides were decided.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, RangeInclusive};

use super::branches::Branches;
use super::stamped::{Certified, SignedMessage, Stamp};
use super::unreported::UnreportedCertificates;
use crate::consensus::{BlockId, Firing, MessageKind, Report, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::Action;
use crate::observe::Observed;

/// How a signature first showed.
#[derive(Clone)]
pub struct Signing {
    pub stamp: Stamp,
    /// Whether its signer reported it on signing. Otherwise it may be older than its stamp, and
    /// what the signer knew at the time is unknown.
    pub is_fresh: bool,
    /// The rule that made the signer sign, if the recording has it.
    pub firing: Option<Firing>,
}

/// Votes that a replica counted.
pub struct Count {
    pub stamp: Stamp,
    pub votes: (VoteKind, BlockId, ReplicaSet),
}

/// The facts about the rounds of a fork's branches.
pub struct History {
    pub(super) rounds: RangeInclusive<Round>,
    decisive_round: Round,
    until: Time,
    members: ReplicaSet,
    leaders_vote: Option<VoteKind>,
    /// How many more facts it keeps.
    room: usize,
    /// The stamp of the latest event.
    pub(super) latest: Stamp,
    /// What each replica reported or was seen to sign. Votes that appear only inside certificates
    /// are left out, since a certificate may be forged.
    pub(super) signatures: BTreeMap<SignedMessage, Signing>,
    pub(super) certificates: Vec<Certified>,
    /// The index of each replica's first certificate for each block.
    first_certificates: BTreeMap<(BlockId, ReplicaId), usize>,
    /// When each replica first saw each block notarized.
    notarizations: BTreeMap<(BlockId, ReplicaId), Stamp>,
    /// Each replica's first delivery in these rounds.
    pub(super) first_deliveries: BTreeMap<ReplicaId, (Stamp, BlockId)>,
    /// Each replica's starts, the first included.
    starts: BTreeMap<ReplicaId, Vec<Stamp>>,
    /// The faults that wiped replicas' stores.
    pub(super) lost_stores: Vec<(Stamp, ReplicaSet)>,
    /// The replicas that those have struck.
    pub(super) has_lost_store: ReplicaSet,
    /// The votes of the decisive round that each replica counted.
    pub(super) counts: BTreeMap<ReplicaId, Vec<Count>>,
    /// The replicas whose own reports are in the recording.
    pub(super) reporting: ReplicaSet,
    /// The rule that each replica has just reported. It explains that replica's next report.
    firings: BTreeMap<ReplicaId, Firing>,
    unreported: UnreportedCertificates,
}

impl History {
    /// An empty history of `branches`, with `room` for so many facts. `observed` is a state of the
    /// run.
    pub fn new(observed: &Observed, branches: &Branches, room: usize) -> Self {
        Self {
            rounds: branches.rounds(),
            decisive_round: branches.decisive_round(),
            until: branches.settled_at(),
            members: observed.params().replicas(),
            leaders_vote: observed.tables().leaders_vote,
            room,
            latest: Stamp::default(),
            signatures: BTreeMap::new(),
            certificates: Vec::new(),
            first_certificates: BTreeMap::new(),
            notarizations: BTreeMap::new(),
            first_deliveries: BTreeMap::new(),
            starts: BTreeMap::new(),
            lost_stores: Vec::new(),
            has_lost_store: ReplicaSet::EMPTY,
            counts: BTreeMap::new(),
            reporting: ReplicaSet::EMPTY,
            firings: BTreeMap::new(),
            unreported: UnreportedCertificates::new(observed),
        }
    }

    /// Whether it has stopped keeping facts for want of room.
    pub(super) fn is_full(&self) -> bool {
        let maps = self.signatures.len() + self.notarizations.len() + self.unreported.len();
        maps + self.certificates.len() + self.lost_stores.len() >= self.room
    }

    /// Takes in the next event, from the recording's first on, and says whether it wants more.
    pub fn apply(&mut self, event: &Event) -> ControlFlow<()> {
        if event.at > self.until {
            return ControlFlow::Break(());
        }
        self.latest = self.latest.next(event);
        match &event.what {
            _ if self.is_full() => {}
            What::Report(replica, report) if self.members.contains(*replica) => {
                self.reporting.insert(*replica);
                if let Some(certified) =
                    self.unreported.certificate(self.latest, *replica, report, &self.rounds)
                    && self.rounds.contains(&certified.block.round)
                {
                    let first = self.first_certificates.entry((certified.block, *replica));
                    first.or_insert(self.certificates.len());
                    self.certificates.push(certified);
                }
                self.apply_report(*replica, report);
            }
            What::Fault(Action::Amnesia(who)) => {
                self.lost_stores.push((self.latest, *who & self.members));
                self.has_lost_store |= *who;
            }
            // A twin or a forger reports nothing, and a replica that dies may not get to.
            What::Sending(sending) if self.members.contains(sending.from) => {
                self.unreported.note_reporting(sending.from);
                let kind = sending.envelope.kind;
                if let Some(block) = sending.envelope.block()
                    && (kind == MessageKind::Block || kind.vote().is_some())
                {
                    self.note_seen(sending.from, kind.vote(), block);
                }
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn apply_report(&mut self, replica: ReplicaId, report: &Report) {
        let firing = self.firings.remove(&replica);
        match *report {
            Report::Fired(ref firing) => {
                self.firings.insert(replica, firing.clone());
            }
            Report::Started { .. } => {
                self.room = self.room.saturating_sub(1);
                self.starts.entry(replica).or_default().push(self.latest);
            }
            Report::Proposed { block, .. } => self.note_reported(replica, None, block, firing),
            Report::Voted { block, kind } => self.note_reported(replica, Some(kind), block, firing),
            Report::Admitted { block, proposer, .. } if self.members.contains(proposer) => {
                self.note_seen(proposer, None, block);
                // A block from the store brings its leader's vote without a report of that.
                if let Some(kind) = self.leaders_vote.filter(|_| block.rank == 0) {
                    self.note_count(replica, (kind, block, ReplicaSet::only(proposer)));
                }
            }
            Report::Heard { block, kind, voters, from } => {
                self.note_count(replica, (kind, block, voters & self.members));
                if self.members.contains(from) && voters == ReplicaSet::only(from) {
                    self.note_seen(from, Some(kind), block);
                }
            }
            Report::Caught { ref evidence } => {
                for (kind, block) in evidence.messages() {
                    self.note_seen(evidence.culprit(), kind, block);
                }
            }
            Report::Notarized { block } if self.rounds.contains(&block.round) => {
                self.notarizations.entry((block, replica)).or_insert(self.latest);
            }
            Report::Unlocked { block, condition } => {
                let mut newest_first = self.certificates.iter_mut().rev().take(self.members.len());
                if let Some(certified) =
                    newest_first.find(|it| (it.holder, it.block) == (replica, block))
                {
                    certified.unlocked = Some(condition);
                }
            }
            Report::Finalized { block, .. } if self.rounds.contains(&block.round) => {
                self.first_deliveries.entry(replica).or_insert((self.latest, block));
            }
            _ => {}
        }
    }

    fn note_count(&mut self, replica: ReplicaId, votes: (VoteKind, BlockId, ReplicaSet)) {
        if votes.1.round == self.decisive_round {
            self.room = self.room.saturating_sub(1);
            self.counts.entry(replica).or_default().push(Count { stamp: self.latest, votes });
        }
    }

    /// Notes a signature that its signer reports. A restart reports the stored votes again.
    fn note_reported(
        &mut self,
        signer: ReplicaId,
        kind: Option<VoteKind>,
        block: BlockId,
        firing: Option<Firing>,
    ) {
        let is_restored = match &firing {
            Some(firing) => firing.rule == Firing::RESTORE,
            None => self.starts_of(signer).last().is_some_and(|start| start.at == self.latest.at),
        };
        let signing = Signing { stamp: self.latest, is_fresh: !is_restored, firing };
        self.note_signature(SignedMessage { signer, block, kind }, signing);
    }

    /// Notes a signature that shows in a message or in another replica's report.
    fn note_seen(&mut self, signer: ReplicaId, kind: Option<VoteKind>, block: BlockId) {
        let signing = Signing { stamp: self.latest, is_fresh: false, firing: None };
        self.note_signature(SignedMessage { signer, block, kind }, signing);
    }

    fn note_signature(&mut self, message: SignedMessage, signing: Signing) {
        if !self.members.contains(message.signer) || !self.rounds.contains(&message.block.round) {
            return;
        }
        if message.kind.is_none() && message.block.rank == 0 && self.leaders_vote.is_some() {
            let vote = SignedMessage { kind: self.leaders_vote, ..message };
            self.signatures.entry(vote).or_insert_with(|| signing.clone());
        }
        self.signatures.entry(message).or_insert(signing);
    }

    /// When `replica` started and restarted, in order.
    pub(super) fn starts_of(&self, replica: ReplicaId) -> &[Stamp] {
        self.starts.get(&replica).map_or(&[], Vec::as_slice)
    }

    /// The last start of `replica` before `stamp`.
    pub(super) fn start_before(&self, replica: ReplicaId, stamp: Stamp) -> Option<Stamp> {
        let starts = self.starts_of(replica);
        starts[..starts.partition_point(|&start| start < stamp)].last().copied()
    }

    /// Whether `replica` had started more than once before `stamp`.
    pub(super) fn has_restarted(&self, replica: ReplicaId, stamp: Stamp) -> bool {
        self.starts_of(replica).get(1).is_some_and(|&restart| restart < stamp)
    }

    /// The signatures on `block`.
    pub(super) fn signatures_on(
        &self,
        block: BlockId,
    ) -> impl Iterator<Item = (&SignedMessage, &Signing)> {
        let later = self.signatures.range(SignedMessage { block, signer: 0, kind: None }..);
        later.take_while(move |(message, _)| message.block == block)
    }

    /// Each replica's first certificate for `block`.
    pub(super) fn certificates_of(&self, block: BlockId) -> impl Iterator<Item = &Certified> {
        let firsts = self.first_certificates.range((block, 0)..=(block, ReplicaId::MAX));
        firsts.map(|(_, &index)| &self.certificates[index])
    }

    /// Whether `holder` had acted on a certificate for `block` by `stamp`.
    pub(super) fn has_held(&self, holder: ReplicaId, block: BlockId, stamp: Stamp) -> bool {
        let first = self.first_certificates.get(&(block, holder));
        first.is_some_and(|&index| self.certificates[index].stamp <= stamp)
    }

    /// Whether `replica` had seen `block` notarized by `stamp`, unlocked or not.
    pub(super) fn has_seen_notarized(
        &self,
        replica: ReplicaId,
        block: BlockId,
        stamp: Stamp,
    ) -> bool {
        self.has_held(replica, block, stamp)
            || self.notarizations.get(&(block, replica)).is_some_and(|&seen| seen <= stamp)
    }
}
