//! The liveness monitor, which tells a stall that the protocol allows from one that is a bug.
//!
//! Each replica to which progress is [promised](super::promise) must finalize within a time limit,
//! called the monitor's patience, counted from the last change of the faults.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::promise::owed_progress;
use crate::consensus::{LONGEST_BACK_OFF, LONGEST_DELAY, Round, Time, longest_resend_pause};
use crate::crypto::ReplicaId;
use crate::event::run::Mode;
use crate::fault::Effect;
use crate::observe::model::Model;
use crate::observe::model::interruptions::Pause;

/// Added to the patience over TCP, since a busy machine is not a protocol bug.
const TCP_EXTRA_PATIENCE: Duration = Duration::from_secs(20);

/// With a beacon or an adaptive bound, the patience allows this many times as long for bad rounds.
/// A beacon gives honest leaders only by chance, and adapting takes rounds of its own.
const BAD_ROUNDS_FACTOR: u32 = 8;
/// The deltas allowed for fetching a block from one peer, which is asked twice and has `2 * delta`
/// to answer each time.
const FETCH_DELTAS_PER_PEER: u32 = 2 * 2;

/// A replica that stood still although progress was promised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    pub at: Time,
    pub replica: ReplicaId,
    pub height: Round,
    pub waited: Duration,
}

/// The liveness monitor's state.
#[derive(Clone, Serialize, Deserialize)]
pub struct Liveness {
    /// When the last fault's effects are over.
    pub(super) calm_from: Time,
    /// For each replica, since when progress has been promised to it without a break.
    pub(super) owed_since: Vec<Time>,
    /// The longest wait for a block that has ended since `calm_from`. The cluster has shown that it
    /// comes out of such waits.
    pub(super) longest_calm_gap: Duration,
    /// When the replicas are checked next. That happens once in each `delta`, not at every event.
    next_check: Time,
    /// The first failure found.
    pub failure: Option<Failure>,
}

impl Liveness {
    pub(in crate::observe) fn new(n: usize) -> Self {
        Self {
            calm_from: Time::ZERO,
            owed_since: vec![Time::ZERO; n],
            longest_calm_gap: Duration::ZERO,
            next_check: Time::ZERO,
            failure: None,
        }
    }

    /// Notes that the chain has grown at `now`, after it had `waited`.
    pub(in crate::observe) fn note_growth(&mut self, now: Time, waited: Duration) {
        let calm_gap = waited.min(now.saturating_sub(self.calm_from));
        self.longest_calm_gap = self.longest_calm_gap.max(calm_gap);
    }

    /// Whether a monitor that was read from a keyframe fits a cluster of `n`.
    pub(in crate::observe) fn has_replicas(&self, n: usize) -> bool {
        self.owed_since.len() == n
    }

    pub(in crate::observe) fn is_due(&self, now: Time) -> bool {
        now >= self.next_check
    }

    /// Restarts the clock at `time`. Call it before the faults change, since links are FIFO and a
    /// delay that is lifted still holds up what follows.
    pub(in crate::observe) fn restart_clock(&mut self, model: &Model, time: Time) {
        let calm = time
            .saturating_add(model.conditions().longest_delay())
            .saturating_add(model.run().topology.network.longest_delay());
        self.calm_from = self.calm_from.max(calm);
        self.longest_calm_gap = Duration::ZERO;
        let excused = model.params().replicas() - owed_progress(model);
        for replica in excused.iter() {
            self.owed_since[usize::from(replica)] = time;
        }
    }

    /// Keeps the time before `time` from counting as a wait of any replica.
    pub(in crate::observe) fn excuse_until(&mut self, model: &Model, time: Time) {
        self.restart_clock(model, time);
        for since in &mut self.owed_since {
            *since = time.max(*since);
        }
    }

    /// Keeps a `pause` from counting as a wait. A failure that was found since it began is
    /// withdrawn, because a replica can report its pause only afterwards.
    pub(in crate::observe) fn excuse_pause(&mut self, model: &Model, pause: Pause) {
        self.excuse_until(model, pause.end());
        if self.failure.is_some_and(|failure| failure.at > pause.at) {
            self.failure = None;
        }
    }

    /// Looks for a replica that is owed progress and has waited for longer than the patience. Only
    /// the first such failure is recorded and returned.
    pub(in crate::observe) fn check(&mut self, model: &Model, is_safe: bool) -> Option<Failure> {
        let at = model.now();
        self.next_check = at.saturating_add(model.run().topology.delta);
        // Nothing fails after a violation of safety, since a replica that holds contradictory
        // finalizations stops on purpose.
        if self.failure.is_some() || !is_safe {
            return None;
        }
        let patience = patience(model);
        let overdue = |replica: ReplicaId| {
            let tree = model.tree(replica);
            let waited = at.saturating_sub(tree.progressed_at.max(self.calm_from));
            (waited > patience).then_some(Failure { at, replica, height: tree.tip.round, waited })
        };
        // Working out who is owed progress takes a search, which is spared while nobody is overdue.
        if (model.running() - model.byzantine()).iter().all(|replica| overdue(replica).is_none()) {
            return None;
        }
        self.failure = owed_progress(model).iter().find_map(overdue);
        self.failure
    }
}

/// How long a replica that is owed progress may go without finalizing. It covers two resend
/// pauses, the longest run of rounds that faulty leaders can spoil, asking every peer for a
/// block twice, and two extreme hold-ups of the network.
pub fn patience(model: &Model) -> Duration {
    let topology = &model.run().topology;
    // An adaptive bound may still have to grow to cover the slowest delivery of a block.
    let (delta, back_off) = if topology.adapts_delta {
        let hop = topology.network.longest_bound(topology.copy_len()) - topology.network.jitter
            + topology.broadcast_time()
            + longest_added_delay(model).min(LONGEST_DELAY);
        let needed = hop * topology.block_hops();
        (model.delta().max(2 * needed), 2 * LONGEST_BACK_OFF)
    } else {
        (topology.delta, Duration::ZERO)
    };
    let bad_rounds = model.protocol().definition().deltas_to_recover(topology.params);
    let fetching = FETCH_DELTAS_PER_PEER * topology.params.n() as u32;
    let factor = if topology.has_beacon || topology.adapts_delta { BAD_ROUNDS_FACTOR } else { 1 };
    // `bad_rounds` covers at least two rounds, and a schedule can put off good leaders for all its
    // length.
    let factor = factor + topology.leader_schedule.listed().len().div_ceil(2) as u32;
    let resends = 2 * longest_resend_pause(delta) + back_off;
    let hold_ups = 2 * model.hold_ups().extreme;
    resends
        + hold_ups
        + delta * (factor * bad_rounds + fetching)
        + over_tcp(model, TCP_EXTRA_PATIENCE)
}

/// An upper bound on the delay that the faults add to any message that the cluster needs.
fn longest_added_delay(model: &Model) -> Duration {
    let on_messages = model.faults_in_reach().iter().map(|fault| match fault.effect {
        Effect::Delay(delay) => delay,
        Effect::Drop | Effect::Allow => Duration::ZERO,
    });
    on_messages.fold(model.conditions().longest_delay(), Duration::saturating_add)
}

/// `allowance`, or zero in the simulator.
pub(super) fn over_tcp(model: &Model, allowance: Duration) -> Duration {
    if model.run().options.mode == Mode::Sim { Duration::ZERO } else { allowance }
}
