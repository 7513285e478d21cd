//! Counts the messages, one after another, that led from a block's proposal to its finalization at
//! one replica.
//!
//! Each thing that a replica came to have has a depth: that of what it followed from, and one more
//! if a message brought it. A certificate that a replica makes is as deep as the last vote that it
//! could not do without.

use std::collections::BTreeMap;
use std::time::Duration;

use super::casting::{basis, carrier_of_fragments, follows_notarization};
use super::passage::shows_payload;
use super::vote::holdings;
use crate::consensus::tables::Proves;
use crate::consensus::{Adoption, BlockId, MessageKind, Report, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::journal::Journal;
use crate::observe::journal::page::{Entry, Moment, Page};

/// A chain of messages is followed through at most this many later rounds.
pub const MOST_ROUNDS_FOLLOWED: Round = 64;
/// How many steps the search takes from its start before it gives up, which bounds its stack.
const LONGEST_CHAIN: usize = 1000;

/// How far something is from the proposal. Of several things that it needs, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Depth {
    /// It does not follow from the proposal.
    Unrelated,
    Trips(u32),
    /// The events do not show.
    Unknown,
}

impl Depth {
    fn plus(self, trips: u32) -> Self {
        if let Self::Trips(so_far) = self { Self::Trips(so_far + trips) } else { self }
    }
}

/// A search back from a finalization.
struct Search<'a> {
    journal: &'a Journal,
    proposal: BlockId,
    /// The depth of each report that has been worked out. It is unknown while that is under way, so
    /// that events which contradict each other cannot lead in a circle.
    depths: BTreeMap<Moment, (Depth, &'a Report)>,
    steps_from_start: usize,
}

/// How many trips it took from the proposal of `block` until `replica` finalized it at `finalized`,
/// by the certificate that it adopted at `certified`. It is `None` if the events do not show.
pub fn trips(
    journal: &Journal,
    replica: ReplicaId,
    block: BlockId,
    certified: Moment,
    finalized: Moment,
) -> Option<u32> {
    search_back(journal, replica, block, (certified, finalized)).map(|(trips, _)| trips)
}

/// One of the trips from a proposal to its finalization.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leg {
    /// The time from the proposal until the trip's last message that was counted had arrived.
    pub ends_after: Duration,
    /// What that message was.
    pub kind: MessageKind,
}

/// The [`trips`] one by one.
pub fn legs(
    journal: &Journal,
    replica: ReplicaId,
    block: BlockId,
    certified: Moment,
    finalized: Moment,
) -> Option<Vec<Leg>> {
    let (trips, search) = search_back(journal, replica, block, (certified, finalized))?;
    let proposed = journal.page(block.round)?.origin(block)?.moment.at;
    let is_coded = journal.run().topology.coding().is_some();
    let arrival = |report: &Report| match *report {
        Report::Admitted { proposer, from, .. } if from != proposer && is_coded => None,
        Report::Admitted { .. } | Report::PayloadReceived { .. } => Some(MessageKind::Block),
        Report::FragmentReceived { owner, from, .. } if owner != from => Some(MessageKind::Block),
        Report::FragmentReceived { .. } => Some(carrier_of_fragments(journal)),
        Report::Heard { kind, .. } => Some(kind.into()),
        Report::Adopted(ref adoption) => adoption.from.map(|_| MessageKind::Certificate),
        _ => None,
    };
    let mut legs = Vec::new();
    let mut end = finalized.at;
    for trip in (1..=trips).rev() {
        let of_trip = search.depths.iter().filter(|(_, (depth, _))| *depth == Depth::Trips(trip));
        let arrivals =
            of_trip.filter_map(|(moment, (_, report))| Some((moment.at, arrival(report)?)));
        // What arrives after the next trip has ended did not lead to that. Of what arrives at one
        // instant, the first brought the rest.
        let (at, kind) = arrivals.filter(|(at, _)| *at <= end).rev().max_by_key(|(at, _)| *at)?;
        end = if trip == trips { end } else { at };
        legs.push(Leg { ends_after: end.saturating_sub(proposed), kind });
    }
    legs.reverse();
    Some(legs)
}

/// The number of trips, and the search that has found it.
fn search_back(
    journal: &Journal,
    replica: ReplicaId,
    block: BlockId,
    (certified, finalized): (Moment, Moment),
) -> Option<(u32, Search<'_>)> {
    let page = journal.page(block.round)?;
    let mut search =
        Search { journal, proposal: block, depths: BTreeMap::new(), steps_from_start: 0 };
    let certificate = page.entries(replica).iter().find(|entry| entry.moment == certified)?;
    // A replica that had to catch up first did so by messages which name no block.
    let whole = page.whole_block(replica, block).filter(|entry| entry.moment < finalized)?;
    if finalized.at > certified.at.max(whole.moment.at) {
        return None;
    }
    match search.of(replica, certificate).max(search.of(replica, whole)) {
        Depth::Trips(trips) => Some((trips, search)),
        Depth::Unrelated | Depth::Unknown => None,
    }
}

impl<'a> Search<'a> {
    /// The depth of what `replica` reported in `entry`.
    fn of(&mut self, replica: ReplicaId, entry: &'a Entry) -> Depth {
        if let Some(&(depth, _)) = self.depths.get(&entry.moment) {
            return depth;
        }
        if self.steps_from_start >= LONGEST_CHAIN {
            return Depth::Unknown;
        }
        self.depths.insert(entry.moment, (Depth::Unknown, &entry.report));
        self.steps_from_start += 1;
        let depth = self.work_out(replica, entry).unwrap_or(Depth::Unknown);
        self.steps_from_start -= 1;
        self.depths.insert(entry.moment, (depth, &entry.report));
        depth
    }

    /// The depth of a message that `peer` sent because of `entry`, and that came at `arrival`. A
    /// twin sends under the same key and reports nothing, so there the events do not show.
    fn sent_by(
        &mut self,
        page: &Page,
        peer: ReplicaId,
        entry: &'a Entry,
        arrival: Moment,
    ) -> Depth {
        let has_twin = page
            .messages(peer)
            .iter()
            .any(|sent| sent.sending.is_from_twin && sent.moment < arrival);
        if has_twin || entry.moment > arrival {
            Depth::Unknown
        } else {
            self.of(peer, entry).plus(1)
        }
    }

    fn page(&self, round: Round) -> Option<&'a Page> {
        let is_in_reach = round.saturating_sub(self.proposal.round) <= MOST_ROUNDS_FOLLOWED;
        if is_in_reach { self.journal.page(round) } else { None }
    }

    fn work_out(&mut self, replica: ReplicaId, entry: &'a Entry) -> Option<Depth> {
        Some(match entry.report {
            Report::Proposed { block, .. } if block == self.proposal => Depth::Trips(0),
            Report::Proposed { block, parent } => {
                self.entry(replica, block.round).max(self.parent(replica, parent, entry.moment))
            }
            Report::Admitted { block, from, .. } => {
                let page = self.page(block.round)?;
                let header = page
                    .header(from, block)
                    .filter(|_| shows_payload(self.journal, page, (from, replica), block))?;
                self.sent_by(page, from, header, entry.moment)
            }
            Report::PayloadReceived { block, from, was_fetched } => {
                let page = self.page(block.round)?;
                let sent = self.sent_by(page, from, page.whole_block(from, block)?, entry.moment);
                if !was_fetched {
                    return Some(sent);
                }
                // The replica asked because it had the header or a certificate.
                let header =
                    page.header(replica, block).filter(|it| it.moment.at < entry.moment.at);
                let prompt = header.or_else(|| first_certificate(page, replica, block))?;
                let network = &self.journal.run().topology.network;
                let round_trip = network.delay(replica, from) + network.delay(from, replica);
                // An answer that came sooner is to an earlier query, for a payload that is the
                // same.
                let took = entry.moment.at.checked_sub(prompt.moment.at)?;
                (took >= round_trip).then(|| sent.max(self.of(replica, prompt).plus(2)))?
            }
            Report::FragmentReceived { block, owner, from } => {
                let page = self.page(block.round)?;
                let sent = if owner == replica {
                    page.proposal(block)
                        .filter(|_| page.origin(block).is_some_and(|it| it.proposer == from))
                } else if self.journal.tables().fragments.travel_in_votes {
                    page.votes_of(from).find(|&(.., it)| it == block).map(|(vote, ..)| vote)
                } else {
                    page.own_fragment(from, block)
                };
                self.sent_by(page, from, sent?, entry.moment)
            }
            Report::Rebuilt { block } => {
                let fragments = self.page(block.round)?.fragments(replica, block, entry.moment);
                fragments.map(|(fragment, ..)| self.of(replica, fragment)).max()?
            }
            Report::Voted { block, kind } => self.vote(replica, entry, kind, block)?,
            Report::Heard { block, kind, .. } => self.hearing(replica, entry, kind, block)?,
            Report::Adopted(ref adoption) => {
                // Where votes carry fragments, a certificate has waited for its block.
                let whole = self.page(adoption.block.round)?.whole_block(replica, adoption.block);
                let has_waited = self.journal.tables().fragments.travel_in_votes;
                let awaited = whole.filter(|it| has_waited && it.moment < entry.moment);
                let of_block = awaited.map_or(Depth::Unrelated, |whole| self.of(replica, whole));
                self.certificate(replica, entry.moment, adoption)?.max(of_block)
            }
            _ => return None,
        })
    }

    /// The depth at which `replica` entered `round`.
    fn entry(&mut self, replica: ReplicaId, round: Round) -> Depth {
        match self.page(round).and_then(|page| page.entering(replica)) {
            _ if round <= self.proposal.round => Depth::Unrelated,
            Some((entry, parent)) => self.parent(replica, parent, entry.moment),
            None => Depth::Unrelated,
        }
    }

    /// The depth of the certificate for `block` that `replica` had `before` then, if it had one.
    fn parent(&mut self, replica: ReplicaId, block: BlockId, before: Moment) -> Depth {
        if block.round < self.proposal.round {
            return Depth::Unrelated;
        }
        let Some(page) = self.page(block.round) else { return Depth::Unknown };
        let held = first_certificate(page, replica, block).filter(|entry| entry.moment < before);
        held.map_or(Depth::Unrelated, |entry| self.of(replica, entry))
    }

    /// The depth of all that `voter` had when it cast the vote in `entry`, and needed for it.
    fn vote(
        &mut self,
        voter: ReplicaId,
        entry: &'a Entry,
        kind: VoteKind,
        block: BlockId,
    ) -> Option<Depth> {
        let page = self.page(block.round)?;
        let tables = self.journal.tables();
        let is_earlier = |earlier: &&Entry| earlier.moment < entry.moment;
        let mut depth = self.entry(voter, block.round);
        let has_left = page.leaving(voter).is_some_and(|(left, _)| is_earlier(&left));
        let mut rows = tables.certificates.iter().filter(|row| row.counts.contains(&kind));
        if has_left || rows.all(|row| follows_notarization(self.journal, row)) {
            depth = depth.max(self.parent(voter, block, entry.moment));
        } else if let Some(parent) = page.origin(block).and_then(|origin| origin.parent) {
            depth = depth.max(self.parent(voter, parent, entry.moment));
        }
        if let Some(basis) = basis(self.journal, page, voter, &[kind], block).filter(is_earlier) {
            depth = depth.max(self.of(voter, basis));
        }
        let has_read_votes = entry.firing.as_ref().is_some_and(|it| it.reading.is_of_votes());
        if has_read_votes {
            for heard in page.entries(voter).iter().filter(is_earlier) {
                if matches!(heard.report, Report::Heard { kind, .. } if kind == tables.first_vote())
                    && !heard.is_in_certificate
                {
                    depth = depth.max(self.of(voter, heard));
                }
            }
        }
        Some(depth)
    }

    /// The depth of a single vote that `replica` counted.
    fn hearing(
        &mut self,
        replica: ReplicaId,
        entry: &'a Entry,
        kind: VoteKind,
        block: BlockId,
    ) -> Option<Depth> {
        let page = self.page(block.round)?;
        let Report::Heard { voters, .. } = entry.report else { return None };
        let voter = voters.iter().next()?;
        let header = page.header(replica, block).filter(|it| it.moment.at == entry.moment.at);
        if let Some(header) = header
            && self.journal.tables().leaders_vote == Some(kind)
            && page.origin(block).is_some_and(|it| it.proposer == voter && block.rank == 0)
        {
            return Some(self.of(replica, header));
        }
        let (cast, ..) = page.votes_of(voter).find(|&(_, of, it)| (of, it) == (kind, block))?;
        Some(self.sent_by(page, voter, cast, entry.moment))
    }

    /// The depth of a certificate that `replica` adopted at `moment`.
    fn certificate(
        &mut self,
        replica: ReplicaId,
        moment: Moment,
        adoption: &'a Adoption,
    ) -> Option<Depth> {
        let block = adoption.block;
        let page = self.page(block.round)?;
        let is_alike = |report: &Report| {
            matches!(report, Report::Adopted(other)
                if (other.block, other.finalizes) == (block, adoption.finalizes))
        };
        if let Some(peer) = adoption.from {
            return Some(self.sent_by(page, peer, page.find(peer, is_alike)?, moment));
        }
        let tables = self.journal.tables();
        let own_row = match adoption.finalizes {
            _ if block.is_nil() => tables.certificate(Proves::Skipped),
            Some((_, path)) => tables.certificate(Proves::Finalized(path)),
            None => None,
        };
        let row = own_row.unwrap_or(tables.notarization());
        let mut counted = ReplicaSet::EMPTY;
        let mut depths = Vec::new();
        for (entry, voters) in holdings(self.journal, page, replica, row, block) {
            if entry.moment < moment && !entry.is_in_certificate && !voters.is_subset(counted) {
                counted |= voters;
                depths.push(self.of(replica, entry));
            }
        }
        // A replica counts a vote of its own that it withholds, and does not report it.
        let mut own = adoption.votes.iter().filter(|votes| row.counts.contains(&votes.kind));
        if !counted.contains(replica) && own.any(|votes| votes.replicas.contains(replica)) {
            let basis = basis(self.journal, page, replica, row.counts, block);
            depths.extend(basis.map(|entry| self.of(replica, entry)));
        }
        depths.sort();
        let unknown = depths.iter().filter(|depth| **depth == Depth::Unknown).count();
        let needed = (row.threshold)(self.journal.params());
        match depths.get(needed.saturating_sub(1)) {
            // The votes of unknown depth must make no difference, even if they were the shallowest.
            Some(&depth) => {
                Some(depth).filter(|it| *it == depths[needed.saturating_sub(1 + unknown)])
            }
            // It has read the certificate back from its store.
            None => Some(self.of(replica, page.find(replica, is_alike)?)),
        }
    }
}

fn first_certificate(page: &Page, replica: ReplicaId, block: BlockId) -> Option<&Entry> {
    page.find(replica, |report| matches!(report, Report::Adopted(it) if it.block == block))
}
