//! What is counted in a run: blocks, the waits that have ended, traffic and processing lag.
//! [`Figures`](crate::observe::figures::Figures) adds the waits that are still open.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::waits::{Finalization, Waits};
use crate::consensus::{BlockId, Condition, Path, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::Action;
use crate::observe::Latencies;

/// How many points are kept for the charts, which is enough for the widest.
const SAMPLES_KEPT: usize = 512;
/// How many faults are kept for marking on the charts.
const MARKS_KEPT: usize = 128;
/// How many undecided proposals are told apart. Of any older ones, only the number is kept.
const UNDECIDED_KEPT: usize = 4096;
/// Each report of lag makes up one part in this many of the moving mean.
const LAG_SMOOTHING: u32 = 16;

/// The latency of one finalized block, measured at its proposer.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sample {
    pub at: Time,
    pub round: Round,
    pub path: Path,
    pub latency: Duration,
}

/// Numbers of blocks, indexed by [`Path`].
pub type Counts = [u64; 3];

/// The figures of one replica.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ReplicaMetrics {
    /// Every block it finalized.
    pub blocks: Counts,
    /// Its own proposals among them.
    pub own_blocks: Counts,
    pub latency: Latencies,
    /// How long it has worked under a processing model.
    pub busy: Duration,
    /// The highest round counted, so that blocks fetched again after amnesia do not count twice.
    pub(crate) counted_height: Round,
}

/// What was sent over a link. `messages` and `bytes` include the `lost` messages.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub lost: u64,
}

/// The processing lag: the time from when a message was due until its receiver had acted on it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Lag {
    messages: u64,
    total: Duration,
    /// A moving mean of the latest reports.
    pub recent: Duration,
}

impl Lag {
    pub fn mean(&self) -> Option<Duration> {
        let micros = self.total.as_micros().checked_div(self.messages.into())?;
        Some(Duration::from_micros(micros as u64))
    }
}

/// How often honest replicas took the branches of the protocol that a run without faults seldom
/// reaches.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Rare {
    pub condition_two: u64,
    pub notarized_but_locked: u64,
    pub implicit: u64,
    pub checkpoints: u64,
    pub evidence: u64,
}

/// The figures of the whole cluster.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Metrics {
    /// The time from which the figures count: zero, unless the start was dropped.
    pub origin: Time,
    /// The highest round finalized by an honest replica.
    pub height: Round,
    /// How often `height` has grown. That is less than the number of rounds where rounds can time
    /// out.
    pub finalized_blocks: u64,
    /// When the first block was finalized, and when `height` last grew.
    pub span: Option<(Time, Time)>,
    /// The longest that `height` has stood still before it grew.
    pub longest_past_gap: Duration,
    /// The blocks proposed above `height`.
    undecided: BTreeSet<BlockId>,
    /// How many more there are for which that had no room, and the highest round among those.
    uncounted: (u64, Round),
    /// How many blocks proposed up to `height` are not in the chain.
    pub abandoned: u64,
    /// When each recent height was first finalized, and its payload's length.
    pub growth: VecDeque<(Time, u32)>,
    pub payload_bytes: u64,
    pub latency: Latencies,
    pub latency_by_path: [Latencies; 3],
    pub samples: VecDeque<Sample>,
    /// The latest faults and liftings of faults, with their times.
    pub marks: VecDeque<(Time, Action)>,
    pub replicas: Vec<ReplicaMetrics>,
    /// The traffic of each link, as `links[from][to]`.
    pub links: Vec<Vec<Traffic>>,
    pub lag: Lag,
    pub rare: Rare,
    pub waits: Waits,
}

/// Appends `item`, and first drops the oldest item if the list has reached `limit`.
pub(crate) fn push_bounded<T>(list: &mut VecDeque<T>, item: T, limit: usize) {
    if list.len() >= limit {
        list.pop_front();
    }
    list.push_back(item);
}

impl Metrics {
    pub(crate) fn new(n: usize) -> Self {
        let replicas = vec![Default::default(); n];
        let links = vec![vec![Traffic::default(); n]; n];
        Self { replicas, links, ..Self::default() }
    }

    /// Counts one report of `replica`. A latency is left out if a process `was_paused_since` it began.
    pub(crate) fn apply(
        &mut self,
        now: Time,
        replica: ReplicaId,
        is_honest: bool,
        was_paused_since: &dyn Fn(Time) -> bool,
        report: &Report,
    ) {
        if let Report::Proposed { block, .. } = *report {
            self.waits.note_proposal(now, block, replica, self.height);
        }
        match *report {
            Report::Proposed { block, .. } if block.round <= self.height => self.abandoned += 1,
            Report::Proposed { block, .. } => {
                self.undecided.insert(block);
                if self.undecided.len() > UNDECIDED_KEPT
                    && let Some(oldest) = self.undecided.pop_first()
                {
                    let (count, round) = self.uncounted;
                    self.uncounted = (count.saturating_add(1), round.max(oldest.round));
                }
            }
            _ => {}
        }
        if let Report::Finalized { block, parent, proposer, path, payload_len, latency } = *report {
            if is_honest && block.round > self.height {
                self.raise_height(now, block, payload_len);
                let heights = self.replicas.iter().map(|replica| replica.counted_height);
                self.waits.forget_before(heights.min().unwrap_or(0));
            }
            let own = &mut self.replicas[usize::from(replica)];
            if block.round > own.counted_height {
                own.counted_height = block.round;
                own.blocks[path as usize] += 1;
                own.own_blocks[path as usize] += u64::from(proposer == replica);
                let is_by_honest = is_honest;
                let is_by_proposer = proposer == replica;
                self.waits.measure(
                    &Finalization { at: now, block, parent, is_by_honest, is_by_proposer },
                    was_paused_since,
                );
                if let Some(latency) =
                    latency.filter(|&latency| !was_paused_since(now.saturating_sub(latency)))
                {
                    for latencies in [
                        &mut own.latency,
                        &mut self.latency,
                        &mut self.latency_by_path[path as usize],
                    ] {
                        latencies.record(latency);
                    }
                    push_bounded(
                        &mut self.samples,
                        Sample { at: now, round: block.round, path, latency },
                        SAMPLES_KEPT,
                    );
                }
            }
        }
        let rare = &mut self.rare;
        match report {
            _ if !is_honest => {}
            Report::Unlocked { condition: Condition::Two, .. } => rare.condition_two += 1,
            Report::Locked { .. } => rare.notarized_but_locked += 1,
            Report::Finalized { path: Path::Implicit, .. } => rare.implicit += 1,
            Report::Checkpoint { .. } => rare.checkpoints += 1,
            Report::Caught { .. } => rare.evidence += 1,
            _ => {}
        }
    }

    /// Counts `block` as the chain's new top, and the other proposals up to its round as abandoned.
    fn raise_height(&mut self, now: Time, block: BlockId, payload_len: u32) {
        self.longest_past_gap = self.longest_gap(now);
        while let Some(&decided) = self.undecided.first().filter(|first| first.round <= block.round)
        {
            self.undecided.pop_first();
            self.abandoned += u64::from(decided != block);
        }
        let (count, last_round) = &mut self.uncounted;
        *count = count.saturating_sub(u64::from(block.round <= *last_round));
        if block.round >= *last_round {
            self.abandoned = self.abandoned.saturating_add(std::mem::take(count));
        }
        self.height = block.round;
        self.finalized_blocks += 1;
        self.span = Some((self.span.map_or(now, |(first, _)| first), now));
        self.payload_bytes += u64::from(payload_len);
        push_bounded(&mut self.growth, (now, payload_len), SAMPLES_KEPT);
    }

    pub(crate) fn count_sent(
        &mut self,
        from: ReplicaId,
        to: ReplicaSet,
        lost: ReplicaSet,
        bytes: u32,
    ) {
        for peer in to.iter() {
            let link = &mut self.links[usize::from(from)][usize::from(peer)];
            link.messages += 1;
            link.bytes += u64::from(bytes);
            link.lost += u64::from(lost.contains(peer));
        }
    }

    /// Counts the `total` lag of some messages, unless there are none.
    pub(crate) fn count_lag(&mut self, messages: u32, total: Duration) {
        if let Some(mean) = total.checked_div(messages) {
            self.lag.messages += u64::from(messages);
            self.lag.total = self.lag.total.saturating_add(total);
            self.lag.recent =
                self.lag.recent / LAG_SMOOTHING * (LAG_SMOOTHING - 1) + mean / LAG_SMOOTHING;
        }
    }

    pub(crate) fn mark(&mut self, now: Time, action: &Action) {
        push_bounded(&mut self.marks, (now, action.clone()), MARKS_KEPT);
    }

    /// The numbers of finalized blocks. Each counts once, under the path that it took at its
    /// proposer.
    pub fn blocks(&self) -> Counts {
        std::array::from_fn(|path| {
            self.replicas.iter().map(|replica| replica.own_blocks[path]).sum()
        })
    }

    /// The mean time between the first finalizations of successive heights.
    pub fn block_interval(&self) -> Option<Duration> {
        let (first, last) = self.span?;
        let intervals = self.finalized_blocks.checked_sub(1)?;
        let micros = last.saturating_sub(first).as_micros().checked_div(u128::from(intervals))?;
        Some(Duration::from_micros(micros as u64))
    }

    /// For how long no new height has been finalized.
    pub fn waiting_for(&self, now: Time) -> Duration {
        now.saturating_sub(self.span.map_or(self.origin, |(_, last)| last))
    }

    /// The longest wait for a new height, including the one that is still going on.
    pub fn longest_gap(&self, now: Time) -> Duration {
        self.longest_past_gap.max(self.waiting_for(now))
    }

    /// Finalized payload bytes a second.
    pub fn throughput(&self, now: Time) -> Option<f64> {
        let elapsed = now.saturating_sub(self.origin);
        (!elapsed.is_zero()).then(|| self.payload_bytes as f64 / elapsed.as_secs_f64())
    }

    /// The share of the time until `now` for which `replica` has worked under a processing model.
    pub fn busy_share(&self, replica: ReplicaId, now: Time) -> Option<f64> {
        let elapsed = now.saturating_sub(self.origin);
        (!elapsed.is_zero())
            .then(|| self.replicas[usize::from(replica)].busy.div_duration_f64(elapsed).min(1.0))
    }

    /// The traffic of all links together.
    pub fn traffic(&self) -> Traffic {
        self.links.iter().flatten().fold(Traffic::default(), |sum, link| Traffic {
            messages: sum.messages + link.messages,
            bytes: sum.bytes + link.bytes,
            lost: sum.lost + link.lost,
        })
    }
}
