//! What is counted in a run: blocks, the waits that have ended, traffic and processing lag.
//! [`Figures`](super::Figures) adds the waits that are still open.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::latency::Latencies;
use super::load::{LoadMetrics, NewBlock};
use super::waits::{Finalization, Waits};
use crate::consensus::{BlockId, Condition, Path, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::Action;
use crate::observe::model::Model;
use crate::observe::model::bounded::push_bounded;

/// How many points are kept for the charts, which is enough for the widest.
const SAMPLES_KEPT: usize = 512;
/// How many faults are kept for marking on the charts.
const MARKS_KEPT: usize = 128;
/// How many undecided proposals are told apart. Of any older ones, only the number is kept.
const UNDECIDED_KEPT: usize = 4096;
/// Each report of lag makes up one part in this many of the moving mean.
const LAG_SMOOTHING: u32 = 16;
/// A run is CPU-bound if the processing lag is more than a message's delay divided by this.
const CPU_BOUND_DIVISOR: u32 = 10;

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
    pub(super) counted_height: Round,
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rare {
    pub condition_two: u64,
    pub notarized_but_locked: u64,
    pub implicit: u64,
    pub checkpoints: u64,
    pub evidence: u64,
}

impl Rare {
    fn count(&mut self, report: &Report) {
        match report {
            Report::Unlocked { condition: Condition::Two, .. } => self.condition_two += 1,
            Report::Locked { .. } => self.notarized_but_locked += 1,
            Report::Finalized { path: Path::Implicit, .. } => self.implicit += 1,
            Report::Checkpoint { .. } => self.checkpoints += 1,
            Report::Caught { .. } => self.evidence += 1,
            _ => {}
        }
    }
}

/// The figures of the whole cluster.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Metrics {
    /// The blocks proposed above the chain's height.
    undecided: BTreeSet<BlockId>,
    /// How many more did not fit into `undecided`, and the highest round among those.
    uncounted: (u64, Round),
    /// How many blocks proposed up to the chain's height are not in the chain.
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
    pub(super) load: LoadMetrics,
}

impl Metrics {
    pub(in crate::observe) fn new(model: &Model) -> Self {
        let n = model.params().n();
        let replicas = vec![Default::default(); n];
        let links = vec![vec![Traffic::default(); n]; n];
        Self { replicas, links, load: LoadMetrics::new(model), ..Self::default() }
    }

    /// Whether metrics that were read from a keyframe fit the run.
    pub(in crate::observe) fn fits(&self, model: &Model) -> bool {
        let n = model.params().n();
        [self.replicas.len(), self.links.len()] == [n; 2]
            && self.links.iter().all(|row| row.len() == n)
            && self.waits.proposers().all(|proposer| usize::from(proposer) < n)
            && self.load.fits(model)
    }

    /// Counts one report of `replica`, which `model` has taken in. Before that, the chain had
    /// `earlier_height`.
    pub(in crate::observe) fn apply(
        &mut self,
        model: &Model,
        earlier_height: Round,
        replica: ReplicaId,
        report: &Report,
    ) {
        let now = model.now();
        let is_honest = !model.byzantine().contains(replica);
        match *report {
            Report::Proposed { block, .. } => {
                self.count_proposal(now, replica, block, earlier_height)
            }
            Report::Finalized { block, parent, proposer, path, payload_len, latency } => {
                if model.progress().height > earlier_height {
                    // No event says when a twin proposes.
                    let proposed_at = self.waits.proposed_at(block).unwrap_or(now);
                    let new = NewBlock { round: block.round, proposer, proposed_at, payload_len };
                    self.load.count_block(model, &new);
                    self.count_growth(now, block, payload_len);
                }
                let done = Finalization {
                    at: now,
                    block,
                    parent,
                    is_by_honest: is_honest,
                    is_by_proposer: proposer == replica,
                };
                let was_paused_since =
                    |since| model.interruptions().was_paused_since(replica, since);
                self.count_finalization(replica, &done, path, latency, &was_paused_since);
            }
            _ => {}
        }
        if model.offered().is_some()
            && matches!(report, Report::Finalized { .. } | Report::Checkpoint { .. })
        {
            // A Byzantine replica can have finalized a block before it counts as the chain's.
            let others =
                (model.conditions().crashed | model.byzantine()) & model.params().replicas();
            for origin in (others | ReplicaSet::only(replica)).iter() {
                self.load.tell_senders(model, origin);
            }
        }
        if is_honest {
            self.rare.count(report);
        }
    }

    /// Counts a proposal, while the chain is finalized up to `height`.
    fn count_proposal(&mut self, now: Time, proposer: ReplicaId, block: BlockId, height: Round) {
        self.waits.note_proposal(now, block, proposer, height);
        if block.round <= height {
            self.abandoned += 1;
            return;
        }
        self.undecided.insert(block);
        if self.undecided.len() > UNDECIDED_KEPT
            && let Some(oldest) = self.undecided.pop_first()
        {
            let (count, round) = self.uncounted;
            self.uncounted = (count.saturating_add(1), round.max(oldest.round));
        }
    }

    /// Counts a block that `replica` has finalized, unless it has done so before. Its `latency` is
    /// left out if a process `was_paused_since` that began.
    fn count_finalization(
        &mut self,
        replica: ReplicaId,
        done: &Finalization,
        path: Path,
        latency: Option<Duration>,
        was_paused_since: &dyn Fn(Time) -> bool,
    ) {
        let own = &mut self.replicas[usize::from(replica)];
        let round = done.block.round;
        if round <= own.counted_height {
            return;
        }
        own.counted_height = round;
        own.blocks[path as usize] += 1;
        own.own_blocks[path as usize] += u64::from(done.is_by_proposer);
        self.waits.measure(done, was_paused_since);
        if let Some(latency) = latency
            && !was_paused_since(done.at.saturating_sub(latency))
        {
            own.latency.record(latency);
            self.latency.record(latency);
            self.latency_by_path[path as usize].record(latency);
            push_bounded(
                &mut self.samples,
                Sample { at: done.at, round, path, latency },
                SAMPLES_KEPT,
            );
        }
    }

    /// Counts `block` as the chain's new top, and the other proposals up to its round as abandoned.
    fn count_growth(&mut self, now: Time, block: BlockId, payload_len: u32) {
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

        self.payload_bytes += u64::from(payload_len);
        push_bounded(&mut self.growth, (now, payload_len), SAMPLES_KEPT);
        let heights = self.replicas.iter().map(|replica| replica.counted_height);
        self.waits.forget_before(heights.min().unwrap_or(0));
    }

    pub(in crate::observe) fn count_sent(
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
    pub(in crate::observe) fn count_lag(&mut self, messages: u32, total: Duration) {
        if let Some(mean) = total.checked_div(messages) {
            self.lag.messages += u64::from(messages);
            self.lag.total = self.lag.total.saturating_add(total);
            self.lag.recent =
                self.lag.recent / LAG_SMOOTHING * (LAG_SMOOTHING - 1) + mean / LAG_SMOOTHING;
        }
    }

    pub(in crate::observe) fn count_work(&mut self, replica: ReplicaId, work: Duration) {
        let busy = &mut self.replicas[usize::from(replica)].busy;
        *busy = busy.saturating_add(work);
    }

    pub(in crate::observe) fn mark(&mut self, now: Time, action: &Action) {
        push_bounded(&mut self.marks, (now, action.clone()), MARKS_KEPT);
    }

    /// The numbers of finalized blocks. Each counts once, under the path that it took at its
    /// proposer.
    pub fn blocks(&self) -> Counts {
        std::array::from_fn(|path| {
            self.replicas.iter().map(|replica| replica.own_blocks[path]).sum()
        })
    }

    /// Finalized payload bytes a second.
    pub fn throughput(&self, model: &Model) -> Option<f64> {
        let elapsed = model.elapsed();
        (!elapsed.is_zero()).then(|| self.payload_bytes as f64 / elapsed.as_secs_f64())
    }

    /// The share of the run for which `replica` has worked under a processing model.
    pub fn busy_share(&self, replica: ReplicaId, model: &Model) -> Option<f64> {
        let elapsed = model.elapsed();
        (!elapsed.is_zero())
            .then(|| self.replicas[usize::from(replica)].busy.div_duration_f64(elapsed).min(1.0))
    }

    /// Whether waiting `lag` for a processor is a sizeable part of a message's delay. That delay is
    /// the mean over the modelled links, or without a model half of a block's mean latency.
    pub fn is_cpu_bound(&self, lag: Duration, model: &Model) -> bool {
        let network = &model.run().topology.network;
        let n = network.delays.len() as u32;
        let modelled = network.delays.iter().flatten().sum::<Duration>() / (n * (n - 1));
        let measured = self.latency.mean().map_or(Duration::MAX, |latency| latency / 2);
        let message_delay = if model.knows_the_limit() { modelled } else { measured };
        lag > message_delay / CPU_BOUND_DIVISOR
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
