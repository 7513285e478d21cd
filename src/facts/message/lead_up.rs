//! The chain of messages that led a replica to finalize a block, followed back to the block's
//! proposal.
//!
//! It has every vote in the deciding certificate. Each finalization vote rests on a quorum of its
//! own, and only that of the vote which came last is followed, since it set the pace.

use std::collections::{BTreeMap, BTreeSet};

use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, MessageKind, Path, Report, Round, Time, VoteKind};
use crate::crypto::ReplicaId;
use crate::facts::casting::{carrier_of_fragments, is_in_block};
use crate::facts::round::{Certified, Outcome};
use crate::observe::Observed;
use crate::observe::journal::page::{Entry, Page};
use crate::observe::model::flights::FlightId;

/// How a replica came to finalize a block.
pub struct LeadUp {
    pub block: BlockId,
    pub path: Path,
    /// The block whose certificate did it. That is a later one, unless its own votes did.
    pub certified: BlockId,
    pub source: Source,
    /// The messages that led to it and are still kept, each with the block that it is about.
    pub messages: BTreeMap<FlightId, BlockId>,
}

/// Where a replica got a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Peer(ReplicaId),
    /// It made it of so many votes. Its own and the one in a leader's block are no messages.
    Votes {
        counted: usize,
        needed: usize,
        has_own: bool,
        has_one_in_block: bool,
    },
}

impl LeadUp {
    /// What led `replica` to finalize its block of `round`, if the journal shows its certificate.
    pub fn of(observed: &Observed, replica: ReplicaId, round: Round) -> Option<Self> {
        let journal = observed.journal();
        let outcome = Outcome::of(journal, journal.page(round)?, replica);
        let finalization = outcome.finalization()?;
        let certificate = finalization.certificate.as_ref()?;
        let mut search =
            Search { observed, first_round: round, pending: Vec::new(), found: BTreeMap::new() };
        search.follow_certificate(replica, certificate, Gain::Finalization);
        let mut followed = BTreeSet::new();
        while let Some(step) = search.pending.pop() {
            if followed.insert(step) {
                search.follow(step);
            }
        }
        Some(Self {
            block: finalization.block,
            path: finalization.path,
            certified: certificate.block,
            source: Source::of(observed, replica, certificate),
            messages: search.found,
        })
    }
}

impl Source {
    fn of(observed: &Observed, replica: ReplicaId, certificate: &Certified) -> Self {
        let Certified { block, ref held, .. } = *certificate;
        if let Some(peer) = held.from {
            return Self::Peer(peer);
        }
        let (journal, tables) = (observed.journal(), observed.tables());
        let own_row =
            held.finalizes.and_then(|(_, path)| tables.certificate(Proves::Finalized(path)));
        let row = own_row.unwrap_or(tables.notarization());
        let signers = held.signers_for(row);
        let came_in_block = |kind: VoteKind| {
            let mut voters = held.signers[kind as usize].without(replica).iter();
            let page = journal.page(block.round);
            voters.any(|voter| page.is_some_and(|it| is_in_block(journal, it, voter, kind, block)))
        };
        Self::Votes {
            counted: signers.len(),
            needed: (row.threshold)(observed.params()),
            has_own: signers.contains(replica),
            has_one_in_block: row.counts.iter().copied().any(came_in_block),
        }
    }
}

/// Something that a replica came to have, which messages or other such things caused.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gain {
    /// Its own fragment of the block.
    Fragment,
    /// The block itself.
    Block,
    /// The first certificate for the block, which lets the replica go on.
    FirstCertificate,
    /// The certificate for the block that finalizes it or an ancestor.
    Finalization,
}

/// A replica's gain about a block, and the time at which it acted on that. What it gained only
/// later led to nothing.
type Step = (ReplicaId, BlockId, Gain, Time);

/// A search back through the journal and the messages.
struct Search<'a> {
    observed: &'a Observed,
    /// The round that was finalized. What led to earlier rounds is left out.
    first_round: Round,
    pending: Vec<Step>,
    found: BTreeMap<FlightId, BlockId>,
}

impl Search<'_> {
    /// Adds the messages that gave `replica` this `gain`, and queues what those followed from.
    fn follow(&mut self, (replica, block, gain, by): Step) -> Option<()> {
        let journal = self.observed.journal();
        let page = journal.page(block.round)?;
        if gain == Gain::Fragment {
            let own = page.own_fragment(replica, block).filter(|entry| entry.moment.at <= by);
            let Some(&Entry { report: Report::FragmentReceived { from, .. }, moment, .. }) = own
            else {
                return self.follow_block(page, replica, block, by);
            };
            self.add((from, replica), MessageKind::Block, block, moment.at);
            self.pending.push((from, block, Gain::Block, moment.at));
            return Some(());
        }
        if gain == Gain::Block {
            return self.follow_block(page, replica, block, by);
        }
        let certificate = page.certificates(replica).find(|(moment, it)| {
            moment.at <= by
                && it.block == block
                && (gain == Gain::FirstCertificate || it.finalizes.is_some())
        })?;
        self.follow_certificate(replica, &Certified::new(journal, certificate), gain)
    }

    fn follow_certificate(&mut self, replica: ReplicaId, it: &Certified, gain: Gain) -> Option<()> {
        let Certified { block, ref held, .. } = *it;
        if let Some(peer) = held.from {
            self.add((peer, replica), MessageKind::Certificate, block, held.at);
            self.pending.push((peer, block, gain, held.at));
            return Some(());
        }
        let journal = self.observed.journal();
        let page = journal.page(block.round)?;
        let finalizers = held.signers[VoteKind::Finalize as usize];
        let hearings = page.hearings(replica, &[VoteKind::Finalize], block);
        let in_time = hearings.filter(|(entry, ..)| entry.moment < it.moment);
        let last_finalizer =
            in_time.filter_map(|(.., voters)| (voters & finalizers).iter().next()).last();
        for kind in VoteKind::ALL {
            for voter in held.signers[kind as usize].iter() {
                let is_own_message = self.add((voter, replica), kind.into(), block, held.at);
                if !is_own_message && is_in_block(journal, page, voter, kind, block) {
                    self.pending.push((replica, block, Gain::Block, held.at));
                }
                let mut votes =
                    page.votes_of(voter).filter(|&(_, of, it)| (of, it) == (kind, block));
                let cast_at = votes.next().map_or(held.at, |(entry, ..)| entry.moment.at);
                match kind {
                    VoteKind::Finalize if Some(voter) == last_finalizer => {
                        self.pending.push((voter, block, Gain::FirstCertificate, cast_at))
                    }
                    VoteKind::Finalize => {}
                    VoteKind::Fast | VoteKind::Notarize => {
                        let is_on_fragment = journal.tables().carries_fragment(kind)
                            && kind == journal.tables().first_vote();
                        let gain = if is_on_fragment { Gain::Fragment } else { Gain::Block };
                        self.pending.push((voter, block, gain, cast_at))
                    }
                }
            }
        }
        Some(())
    }

    /// Follows a block back to its proposer, and a later round's block on to its parent's
    /// certificate. It is the message with the payload that counts, and a header only for want of
    /// it.
    fn follow_block(
        &mut self,
        page: &Page,
        replica: ReplicaId,
        block: BlockId,
        by: Time,
    ) -> Option<()> {
        let entries = [page.whole_block(replica, block), page.header(replica, block)];
        let entry = entries.into_iter().flatten().find(|entry| entry.moment.at <= by)?;
        let origin = page.origin(block)?;
        match entry.report {
            Report::Rebuilt { .. } => {
                let carrier = carrier_of_fragments(self.observed.journal());
                for (fragment, owner, _) in page.fragments(replica, block, entry.moment) {
                    self.add((owner, replica), carrier, block, fragment.moment.at);
                    self.pending.push((owner, block, Gain::Fragment, fragment.moment.at));
                }
            }
            Report::Admitted { from, .. } | Report::PayloadReceived { from, .. }
                if from != replica =>
            {
                let was_fetched =
                    matches!(entry.report, Report::PayloadReceived { was_fetched: true, .. });
                let link = (from, replica);
                if !(was_fetched && self.add(link, MessageKind::Sync, block, entry.moment.at)) {
                    let is_own = from == origin.proposer;
                    let kind = if is_own { MessageKind::Block } else { MessageKind::Relay };
                    self.add(link, kind, block, entry.moment.at);
                }
                self.pending.push((from, block, Gain::Block, entry.moment.at));
            }
            _ => {
                let parent = origin.parent.filter(|parent| parent.round >= self.first_round)?;
                self.pending.push((replica, parent, Gain::FirstCertificate, entry.moment.at));
            }
        }
        Some(())
    }

    /// Adds the message of this description that `to` acted on at `time`, and says whether there is
    /// one. Of certificates and answers that is the last to have come. Of anything else it is the
    /// first since a restart, as later ones are repeats.
    fn add(
        &mut self,
        (from, to): (ReplicaId, ReplicaId),
        kind: MessageKind,
        block: BlockId,
        time: Time,
    ) -> bool {
        let (model, faults) = (self.observed.model(), self.observed.journal().faults());
        let flights = model.flights().between(from, to, kind, block).map(|it| model.timed(it));
        let mut arrived = flights.filter(|flight| {
            let is_remembered = |at| at == time || faults.kill(to, at..=time).is_none();
            flight.status.arrival().is_some_and(|at| at <= time && is_remembered(at))
        });
        let takes_last = matches!(kind, MessageKind::Certificate | MessageKind::Sync);
        let flight = if takes_last { arrived.last() } else { arrived.next() };
        self.found.extend(flight.map(|flight| (flight.id, block)));
        flight.is_some()
    }
}
