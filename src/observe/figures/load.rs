//! What becomes of a modelled load: how much is finalized, how much waits, and what its senders
//! see.
//!
//! No event names a transaction. A block's length says how many it holds, and they are the oldest
//! that had reached its proposer.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::latency::Latencies;
use super::trend::{Samples, Trend};
use crate::consensus::{Round, Time};
use crate::crypto::ReplicaId;
use crate::observe::model::Model;
use crate::observe::model::bounded::push_bounded;
use crate::topology::Offered;

/// How many blocks are told apart that a replica has yet to finalize. Its senders learn of any
/// older ones together with the oldest of these.
const UNTOLD_BLOCKS_KEPT: usize = 1024;
/// How many points of the backlog's history are kept, which is enough for the widest chart.
const HISTORY_KEPT: usize = 512;
/// Up to this many transactions of one replica and block are timed one by one.
const TIMED_SINGLY: u64 = 32;
/// A queue is lasting if this many blocks in a row have left transactions behind, and have done
/// so for a part of the run.
const FEWEST_FULL_BLOCKS: u64 = 2;
/// That part is the run's length divided by this.
const SATURATED_DIVISOR: u32 = 4;
/// In a long run, so long is enough.
const SATURATED_FOR: Duration = Duration::from_secs(60);
/// A backlog counts as shrinking only after so many full blocks, since a single large one dents it.
const FEWEST_TO_CATCH_UP: u64 = 8;

/// The transactions that arrive at one replica.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Origin {
    /// How many are in the finalized chain.
    finalized: u64,
    /// How many of those their senders know of.
    told: u64,
    /// The blocks that hold the rest: each one's round, and what `finalized` was after it.
    untold: VecDeque<(Round, u64)>,
}

/// The fate of a load so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct LoadMetrics {
    /// By replica. It is empty in a run without a load.
    origins: Vec<Origin>,
    /// From a transaction's arrival until its sender learns that it is final.
    pub(super) latency: Latencies,
    /// When the last block was finalized that left nothing behind.
    caught_up_at: Time,
    /// How many have been finalized since.
    full_blocks: u64,
    /// When each recent block was finalized, and how many transactions the chain held before it.
    history: VecDeque<(Time, u64)>,
    samples: Samples,
    /// When the first transaction was finalized.
    first_finalized_at: Option<Time>,
}

/// A block by which the chain has just grown.
pub(super) struct NewBlock {
    pub round: Round,
    pub proposer: ReplicaId,
    pub proposed_at: Time,
    pub payload_len: u32,
}

impl LoadMetrics {
    pub(super) fn new(model: &Model) -> Self {
        let n = model.offered().map_or(0, |_| model.params().n());
        Self { origins: vec![Origin::default(); n], ..Self::default() }
    }

    /// Whether metrics that were read from a keyframe fit the run.
    pub(super) fn fits(&self, model: &Model) -> bool {
        model.offered().is_none() || self.origins.len() == model.params().n()
    }

    /// Counts the transactions of a `block` as finalized.
    pub(super) fn count_block(&mut self, model: &Model, block: &NewBlock) {
        let topology = &model.run().topology;
        let Some(offered) = model.offered() else { return };
        if !topology.params.replicas().contains(block.proposer) {
            return;
        }
        let before = self.finalized();
        push_bounded(&mut self.history, (model.now(), before), HISTORY_KEPT);
        self.samples.extend_to(model.now(), |time| offered.count(time).saturating_sub(before));
        let reached = offered.reached(&topology.network, block.proposer, block.proposed_at);
        let waiting = self.origins.iter().zip(reached);
        let waiting = Vec::from_iter(waiting.map(|(it, end)| it.finalized..end.max(it.finalized)));
        let count = offered.load.count_in(block.payload_len);
        let ends = oldest(offered, &waiting, count, block.proposed_at);

        // A block that is neither full nor empty has taken all that its proposer knew of.
        let is_cut_off = count == 0 || count >= offered.load.count_in(topology.payload);
        if is_cut_off && waiting.iter().zip(&ends).any(|(range, end)| *end < range.end) {
            self.full_blocks = self.full_blocks.saturating_add(1);
        } else {
            (self.caught_up_at, self.full_blocks) = (model.now(), 0);
        }
        for (origin, end) in self.origins.iter_mut().zip(ends) {
            if end > origin.finalized {
                self.first_finalized_at.get_or_insert(model.now());
                origin.finalized = end;
                push_bounded(&mut origin.untold, (block.round, end), UNTOLD_BLOCKS_KEPT);
            }
        }
    }

    /// Tells the senders at `replica` of the blocks that it has finalized. If it is crashed, they
    /// hear from the nearest replica that is not.
    pub(super) fn tell_senders(&mut self, model: &Model, replica: ReplicaId) {
        let Some(offered) = model.offered() else { return };
        let origin = &mut self.origins[usize::from(replica)];
        if origin.untold.is_empty() {
            return;
        }
        let way_from = |other| model.run().topology.network.delay(other, replica);
        let crashed = model.conditions().crashed;
        let teller = if crashed.contains(replica) {
            (model.params().replicas() - crashed).iter().min_by_key(|&other| way_from(other))
        } else {
            Some(replica)
        };
        let Some(teller) = teller else { return };
        let height = model.tree(teller).tip.round;
        while let Some((_, end)) = origin.untold.pop_front_if(|(round, _)| *round <= height) {
            let told_at = model.now().saturating_add(way_from(teller));
            record_waits(&mut self.latency, offered, replica, origin.told..end, told_at);
            origin.told = end;
        }
    }

    /// How many transactions are in the finalized chain.
    pub fn finalized(&self) -> u64 {
        self.origins.iter().map(|origin| origin.finalized).fold(0, u64::saturating_add)
    }

    /// The same at an earlier `time`, from the [start of its history](Self::history_start) on.
    pub(super) fn finalized_at(&self, time: Time) -> u64 {
        let next = self.history.partition_point(|(at, _)| *at <= time);
        self.history.get(next).map_or(self.finalized(), |(_, before)| *before)
    }

    /// The earliest time for which [`finalized_at`](Self::finalized_at) is right.
    pub(super) fn history_start(&self) -> Time {
        self.history
            .front()
            .filter(|_| self.history.len() >= HISTORY_KEPT)
            .map_or(Time::ZERO, |it| it.0)
    }

    /// Whether the cluster carries less than is offered. Full blocks show that soonest. Where the
    /// links are the limit, blocks can take long to fill, and only the backlog's growth shows it.
    pub(super) fn is_falling_behind(&self, offered: &Offered, now: Time) -> bool {
        let finalized = self.finalized();
        let backlog_at = |time| offered.count(time).saturating_sub(finalized);
        let trend = Trend { samples: &self.samples, now, rate: offered.load.rate, backlog_at };
        let has_lasting_queue = self.full_blocks >= FEWEST_FULL_BLOCKS
            && now.saturating_sub(self.caught_up_at) > (now / SATURATED_DIVISOR).min(SATURATED_FOR);
        // Every backlog grows until the first transactions are final.
        let is_under_way = self.first_finalized_at.is_some_and(|at| at < now / 2);
        let is_catching_up = self.full_blocks >= FEWEST_TO_CATCH_UP && trend.is_shrinking();
        !is_catching_up && (has_lasting_queue || is_under_way && trend.is_growing())
    }

    /// The waits of all senders, in which those that go on count as far as they have come `now`.
    pub(super) fn with_open_waits(&self, offered: &Offered, now: Time) -> Latencies {
        let mut all = self.latency.clone();
        for (replica, origin) in (0..).zip(&self.origins) {
            let open = origin.told..offered.count_at(replica, now);
            record_waits(&mut all, offered, replica, open, now);
        }
        all
    }
}

/// Picks the `count` oldest of each replica's `waiting` transactions, which have all arrived `by`
/// then. Gives for each replica the number of the first that is left.
fn oldest(offered: &Offered, waiting: &[Range<u64>], count: u64, by: Time) -> Vec<u64> {
    let ends_by = |micros: u64| {
        let time = Duration::from_micros(micros);
        (0..).zip(waiting).map(move |(id, it)| offered.count_at(id, time).clamp(it.start, it.end))
    };
    let sum = |ends: &mut dyn Iterator<Item = u64>| ends.fold(0, u64::saturating_add);
    let goal = sum(&mut waiting.iter().map(|range| range.start)).saturating_add(count);
    if sum(&mut waiting.iter().map(|range| range.end)) <= goal {
        return waiting.iter().map(|range| range.end).collect();
    }
    // Halve the time in which the count is reached, down to a microsecond.
    let (mut early, mut late) = (0, by.as_micros() as u64);
    while late - early > 1 {
        let middle = early.midpoint(late);
        if sum(&mut ends_by(middle)) <= goal { early = middle } else { late = middle }
    }
    // The rest come from that microsecond, in the order of the replicas.
    let mut left = goal.saturating_sub(sum(&mut ends_by(early)));
    let end = |(early, late): (u64, u64)| {
        let more = late.saturating_sub(early).min(left);
        left -= more;
        early + more
    };
    ends_by(early).zip(ends_by(late)).map(end).collect()
}

/// Records how long the transactions with these `numbers` at `replica` have waited `until` then.
fn record_waits(
    latencies: &mut Latencies,
    offered: &Offered,
    replica: ReplicaId,
    numbers: Range<u64>,
    until: Time,
) {
    let wait = |number| until.saturating_sub(offered.time_of(replica, number));
    match numbers.end.saturating_sub(numbers.start) {
        ..=TIMED_SINGLY => numbers.for_each(|number| latencies.record(wait(number))),
        // Between two arrivals of a Poisson process, the others are spread evenly on average.
        count => latencies.record_spread(wait(numbers.end - 1), wait(numbers.start), count),
    }
}
