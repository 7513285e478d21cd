//! The liveness monitor: is a stall one that the protocol allows, or a bug?
//!
//! Each replica to which progress is [promised](super::prospect) must finalize within the monitor's
//! patience, counted from the last change of the faults.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Observed;
use super::prospect::Prospect;
use crate::cluster::Mode;
use crate::consensus::{LONGEST_BACK_OFF, Round, Time, longest_resend_pause};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::format_duration;

/// Added to the patience over TCP, since a busy machine is not a protocol bug.
const TCP_ALLOWANCE: Duration = Duration::from_secs(20);
/// Added to the wait that counts as a stall in a verdict over TCP, for the same reason.
const TCP_HICCUP: Duration = Duration::from_secs(1);

/// A wait this many times longer than any before it is a stall, however large `delta` is.
const UNHEARD_OF: u32 = 20;

/// A replica that stood still although progress was promised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    pub at: Time,
    pub replica: ReplicaId,
    pub height: Round,
    pub waited: Duration,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { replica, height, waited, .. } = self;
        let waited = format_duration(Duration::from_millis(waited.as_millis() as u64));
        write!(
            f,
            "r{replica} finalized nothing after round {height} for {waited}, although progress was promised"
        )
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Liveness {
    /// When the last fault's effects are over.
    calm_from: Time,
    /// For each replica, since when progress has been promised to it without a break.
    owed_since: Vec<Time>,
    next_check: Time,
    pub failure: Option<Failure>,
}

impl Liveness {
    pub(super) fn new(n: usize) -> Self {
        let (calm_from, next_check) = Default::default();
        Self { calm_from, owed_since: vec![Time::ZERO; n], next_check, failure: None }
    }

    pub(super) fn has_replicas(&self, n: usize) -> bool {
        self.owed_since.len() == n
    }

    pub(super) fn is_due(&self, now: Time) -> bool {
        now >= self.next_check
    }
}

impl Observed {
    /// Restarts the clock at `time`. Call it before the faults change, since links are FIFO and a
    /// delay that is lifted still holds up what follows.
    pub(super) fn restart_liveness_clock(&mut self, time: Time) {
        let in_flight = self.state.conditions.longest_delay();
        let calm = time
            .saturating_add(in_flight)
            .saturating_add(self.run.topology.network.longest_delay());
        let excused = self.params().replicas() - self.owed_progress();
        let liveness = &mut self.state.liveness;
        liveness.calm_from = liveness.calm_from.max(calm);
        excused.iter().for_each(|replica| liveness.owed_since[usize::from(replica)] = time);
    }

    /// Nothing is owed to anybody before `time`.
    pub(super) fn excuse_until(&mut self, time: Time) {
        self.restart_liveness_clock(time);
        self.state.liveness.owed_since.iter_mut().for_each(|since| *since = time.max(*since));
    }

    /// Two resend pauses, the longest run of rounds that faulty leaders can spoil, and asking every peer
    /// for a block twice.
    pub(crate) fn patience(&self) -> Duration {
        let topology = &self.run.topology;
        // An adaptive bound must get as far as the links need.
        let needed = topology.network.longest_delay()
            + topology.broadcast_time()
            + self.state.conditions.longest_delay().min(crate::consensus::LONGEST_DELAY);
        let (delta, back_off) = match topology.adapts_delta {
            true => (self.delta().max(2 * needed), 2 * LONGEST_BACK_OFF),
            false => (topology.delta, Duration::ZERO),
        };
        let (n, f) = (topology.params.n() as u32, topology.params.f() as u32);
        let bad_rounds =
            if topology.protocol.is_chained() { 8 * (n + 6) } else { (f + 2) * (2 * f + 10) };
        // A beacon promises honest leaders only by chance, and adapting takes rounds of its own.
        let luck = if topology.has_beacon || topology.adapts_delta { 8 } else { 1 };
        let resends = 2 * longest_resend_pause(delta) + back_off;
        resends + delta * (luck * bad_rounds + 4 * n) + self.over_tcp(TCP_ALLOWANCE)
    }

    fn over_tcp(&self, allowance: Duration) -> Duration {
        if self.run.options.mode == Mode::Sim { Duration::ZERO } else { allowance }
    }

    pub(super) fn check_liveness(&mut self) {
        let (at, patience) = (self.state.now, self.patience());
        self.state.liveness.next_check = at.saturating_add(self.run.topology.delta);
        let calm_from = self.state.liveness.calm_from;
        let overdue = |replica: ReplicaId| {
            let tree = self.tree(replica);
            let waited = at.saturating_sub(tree.progressed_at.max(calm_from));
            (waited > patience).then_some(Failure { at, replica, height: tree.tip.round, waited })
        };
        let (faults, replicas) = (&self.state.conditions, self.params().replicas());
        let running = replicas - faults.crashed - faults.frozen - self.byzantine();
        // A replica that holds contradictory finalizations stops on purpose.
        if self.state.liveness.failure.is_none()
            && self.is_safe()
            && running.iter().any(|replica| overdue(replica).is_some())
            && let Some(failure) = self.owed_progress().iter().find_map(overdue)
        {
            self.state.liveness.failure = Some(failure);
            self.state.log.stalled(at, failure);
        }
    }

    /// The longest wait for a block that is no stall. With progress promised, that is a round in which
    /// `f` ranks are dead.
    fn longest_usual_wait(&self, is_promised: bool) -> Duration {
        let delta = self.delta() * if self.protocol().is_chained() { 4 } else { 1 };
        delta * if is_promised { 2 * self.params().f() as u32 + 6 } else { 4 }
    }

    /// For how long nothing has been finalized, once that is longer than a round with a dead leader.
    pub(crate) fn stalled_for(&self) -> Option<Duration> {
        let waited = self.state.metrics.waiting_for(self.state.now);
        let is_stall = waited > self.longest_usual_wait(false)
            && waited > self.longest_usual_wait(!self.owed_progress().is_empty());
        is_stall.then_some(waited)
    }

    /// Whether the run so far fails to show that the cluster is still finalizing. A large `delta` makes
    /// any wait look usual, so there are other signs too.
    pub(super) fn ends_in_stall(&self, prospect: Prospect) -> bool {
        let (state, faults) = (&self.state, &self.state.conditions);
        let waited = state.metrics.waiting_for(state.now);
        let is_long = match prospect {
            Prospect::Promised(_) => {
                waited > self.longest_usual_wait(true) + self.over_tcp(TCP_HICCUP)
            }
            _ => waited > self.longest_usual_wait(false),
        };
        let is_half_the_run = waited >= state.now.saturating_sub(state.metrics.origin) / 2;
        let is_unheard_of = waited
            > state
                .metrics
                .longest_past_gap
                .saturating_mul(UNHEARD_OF)
                .saturating_add(self.over_tcp(TCP_HICCUP));
        let mut finalizing = self.params().replicas() - faults.crashed - faults.frozen;
        if !matches!(prospect, Prospect::Promised(_)) {
            finalizing = finalizing - self.left_behind();
        }
        let is_cut_up = matches!(prospect, Prospect::Divided(_))
            && state.now.saturating_sub(waited) <= state.liveness.calm_from;
        is_long
            || is_half_the_run
            || is_unheard_of
            || is_cut_up
            || finalizing.len() < self.params().quorum()
    }

    /// For how long `replica` has finalized nothing while progress was promised to it.
    pub(super) fn owed_for(&self, replica: ReplicaId) -> Duration {
        let since = self.state.liveness.owed_since[usize::from(replica)];
        self.state.now.saturating_sub(
            self.tree(replica).progressed_at.max(since).max(self.state.metrics.origin),
        )
    }

    /// Whether messages that were sent under a delay which has since been lifted can still be in flight.
    pub(super) fn has_delayed_messages(&self) -> bool {
        let (state, delay) = (&self.state, self.run.topology.network.longest_delay());
        state.compromised.is_empty()
            && state.conditions.longest_delay().is_zero()
            && state.liveness.calm_from > state.now.saturating_add(delay)
    }

    /// When the patience runs out for all that now stand still, unless the faults change.
    pub(super) fn failure_time(&self, waited: Duration) -> Time {
        let since = self.state.now.saturating_sub(waited).max(self.state.liveness.calm_from);
        since.saturating_add(self.patience())
    }

    /// The honest, running replicas that have stood still unusually long, and are not owed progress.
    pub(super) fn left_behind(&self) -> ReplicaSet {
        let (state, usual) =
            (&self.state, self.longest_usual_wait(true) + self.over_tcp(TCP_HICCUP));
        let running = self.params().replicas() - state.conditions.crashed - state.conditions.frozen;
        let stands_still = |&id: &ReplicaId| {
            let since = self
                .tree(id)
                .progressed_at
                .max(self.tree(id).woke_at.unwrap_or(state.metrics.origin));
            state.now.saturating_sub(since) > usual
        };
        (running - self.byzantine() - self.owed_progress()).iter().filter(stands_still).collect()
    }

    /// The replicas that are owed progress and have waited for it unusually long.
    pub(crate) fn stuck_replicas(&self) -> ReplicaSet {
        let usual = self.longest_usual_wait(true) + self.over_tcp(TCP_HICCUP);
        let waiting = self.params().replicas().iter().filter(|&id| self.owed_for(id) > usual);
        let waiting: ReplicaSet = waiting.collect();
        if waiting.is_empty() { waiting } else { waiting & self.owed_progress() }
    }
}
