//! The liveness monitor, which tells a stall that the protocol allows from one that is a bug.
//!
//! Each replica to which progress is [promised](super::promise) must finalize within a time limit,
//! called the monitor's patience, counted from the last change of the faults.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::promise::ProgressPromise;
use crate::consensus::{LONGEST_BACK_OFF, MessageKind, Round, Time, longest_resend_pause};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Mode;
use crate::fault::Effect;
use crate::input::units::format_duration;
use crate::observe::Observed;
use crate::observe::model::message_faults;

/// Added to the patience over TCP, since a busy machine is not a protocol bug.
const TCP_EXTRA_PATIENCE: Duration = Duration::from_secs(20);
/// Added to the wait that counts as a stall in a verdict over TCP, for the same reason.
const TCP_EXTRA_WAIT: Duration = Duration::from_secs(1);

/// A wait this many times longer than any before it is a stall, however large `delta` is.
const STALL_GAP_FACTOR: u32 = 20;

/// With a beacon or an adaptive bound, the patience allows this many times as long for bad rounds. A
/// beacon gives honest leaders only by chance, and adapting takes rounds of its own.
const BAD_ROUNDS_FACTOR: u32 = 8;
/// The deltas allowed for fetching a block from one peer, which is asked twice and has `2 * delta` to
/// answer each time.
const FETCH_DELTAS_PER_PEER: u32 = 2 * 2;

/// The longest usual wait for a block, in deltas, while no quorum has good links.
const USUAL_DELTAS_WITHOUT_QUORUM: u32 = 4;
/// The longest usual wait for a block, in deltas, while one has, apart from leaders that fail.
const USUAL_DELTAS_WITH_QUORUM: u32 = 6;
/// The deltas that a round waits for its leader.
const DELTAS_PER_FAILING_LEADER: u32 = 2;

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

/// The liveness monitor's state.
#[derive(Clone, Serialize, Deserialize)]
pub struct Liveness {
    /// When the last fault's effects are over.
    calm_from: Time,
    /// For each replica, since when progress has been promised to it without a break.
    owed_since: Vec<Time>,
    /// The longest wait for a block that has ended since then. The cluster has shown that it comes out
    /// of such waits.
    longest_calm_gap: Duration,
    /// When the replicas are checked next. That happens once in each `delta`, not at every event.
    next_check: Time,
    /// The first failure found.
    pub failure: Option<Failure>,
}

impl Liveness {
    pub(crate) fn new(n: usize) -> Self {
        Self {
            calm_from: Time::ZERO,
            owed_since: vec![Time::ZERO; n],
            longest_calm_gap: Duration::ZERO,
            next_check: Time::ZERO,
            failure: None,
        }
    }

    /// Notes that the chain has grown at `now`, after it had `waited`.
    pub(crate) fn note_growth(&mut self, now: Time, waited: Duration) {
        let calm_gap = waited.min(now.saturating_sub(self.calm_from));
        self.longest_calm_gap = self.longest_calm_gap.max(calm_gap);
    }

    /// Whether a monitor that was read from a keyframe fits a cluster of `n`.
    pub(crate) fn has_replicas(&self, n: usize) -> bool {
        self.owed_since.len() == n
    }

    pub(crate) fn is_due(&self, now: Time) -> bool {
        now >= self.next_check
    }
}

impl Observed {
    /// Restarts the clock at `time`. Call it before the faults change, since links are FIFO and a
    /// delay that is lifted still holds up what follows.
    pub(crate) fn restart_liveness_clock(&mut self, time: Time) {
        let in_flight = self.state.conditions.longest_delay();
        let calm = time
            .saturating_add(in_flight)
            .saturating_add(self.run.topology.network.longest_delay());
        let excused = self.params().replicas() - self.owed_progress();
        let liveness = &mut self.state.liveness;
        liveness.calm_from = liveness.calm_from.max(calm);
        liveness.longest_calm_gap = Duration::ZERO;
        for replica in excused.iter() {
            liveness.owed_since[usize::from(replica)] = time;
        }
    }

    /// Works out which faults on messages can hold the cluster up now. A change in them restarts the
    /// clock, as any change of the faults does.
    pub(crate) fn update_faults_in_reach(&mut self) {
        let in_force = &self.state.conditions.on_messages;
        let known = &self.state.message_faults.in_reach;
        if in_force.is_empty() && known.is_empty() {
            return;
        }
        let correct = self.params().replicas() - self.faulty();
        let mut heights: Vec<_> = correct.iter().map(|id| self.tree(id).tip.round).collect();
        heights.sort_unstable();
        let widely_finalized = heights.iter().rev().nth(self.params().f()).copied().unwrap_or(0);
        let in_reach =
            message_faults::in_reach(in_force, self.state.highest_round, widely_finalized).filter(
                |fault| {
                    fault.kinds.is_empty() || fault.kinds.iter().any(|&kind| self.can_be_sent(kind))
                },
            );
        if !in_reach.clone().eq(known) {
            let in_reach = in_reach.cloned().collect();
            self.restart_liveness_clock(self.state.now);
            self.state.message_faults.in_reach = in_reach;
        }
    }

    /// Whether this cluster has messages of `kind` at all.
    fn can_be_sent(&self, kind: MessageKind) -> bool {
        match kind.vote() {
            Some(vote) => self.protocol().tables().has_votes(vote),
            None => kind != MessageKind::Share || self.run.topology.has_beacon,
        }
    }

    /// An upper bound on the delay that the faults add to any message that the cluster needs.
    fn longest_added_delay(&self) -> Duration {
        let on_messages =
            self.state.message_faults.in_reach.iter().map(|fault| match fault.effect {
                Effect::Delay(delay) => delay,
                Effect::Drop | Effect::Allow => Duration::ZERO,
            });
        on_messages.fold(self.state.conditions.longest_delay(), Duration::saturating_add)
    }

    /// Keeps the time before `time` from counting as a wait of any replica.
    pub(crate) fn excuse_until(&mut self, time: Time) {
        self.restart_liveness_clock(time);
        for since in &mut self.state.liveness.owed_since {
            *since = time.max(*since);
        }
    }

    /// How long a replica that is owed progress may go without finalizing. It covers two resend
    /// pauses, the longest run of rounds that faulty leaders can spoil, and asking every peer for a
    /// block twice.
    pub(crate) fn patience(&self) -> Duration {
        let topology = &self.run.topology;
        // An adaptive bound may still have to grow to cover the slowest delivery of a block.
        let needed = topology.network.longest_delay()
            + topology.broadcast_time()
            + self.longest_added_delay().min(crate::consensus::LONGEST_DELAY);
        let (delta, back_off) = if topology.adapts_delta {
            (self.delta().max(2 * needed), 2 * LONGEST_BACK_OFF)
        } else {
            (topology.delta, Duration::ZERO)
        };
        let bad_rounds = self.protocol().definition().deltas_to_recover(topology.params);
        let fetching = FETCH_DELTAS_PER_PEER * topology.params.n() as u32;
        let factor =
            if topology.has_beacon || topology.adapts_delta { BAD_ROUNDS_FACTOR } else { 1 };
        // `bad_rounds` covers at least two rounds, and a schedule can put off good leaders for all its length.
        let factor = factor + topology.leader_schedule.len().div_ceil(2) as u32;
        let resends = 2 * longest_resend_pause(delta) + back_off;
        resends + delta * (factor * bad_rounds + fetching) + self.over_tcp(TCP_EXTRA_PATIENCE)
    }

    /// `allowance`, or zero in the simulator.
    fn over_tcp(&self, allowance: Duration) -> Duration {
        if self.run.options.mode == Mode::Sim { Duration::ZERO } else { allowance }
    }

    /// Records a failure if a replica that is owed progress has waited for longer than the
    /// patience.
    pub(crate) fn check_liveness(&mut self) {
        let at = self.state.now;
        let patience = self.patience();
        self.state.liveness.next_check = at.saturating_add(self.run.topology.delta);
        let calm_from = self.state.liveness.calm_from;
        let overdue = |replica: ReplicaId| {
            let tree = self.tree(replica);
            let waited = at.saturating_sub(tree.progressed_at.max(calm_from));
            (waited > patience).then_some(Failure { at, replica, height: tree.tip.round, waited })
        };
        let faults = &self.state.conditions;
        let replicas = self.params().replicas();
        let running = replicas - faults.crashed - faults.frozen - self.byzantine();
        // Nothing fails after a violation of safety, since a replica that holds contradictory
        // finalizations stops on purpose.
        if self.state.liveness.failure.is_none()
            && self.is_safe()
            && running.iter().any(|replica| overdue(replica).is_some())
            && let Some(failure) = self.owed_progress().iter().find_map(overdue)
        {
            self.state.liveness.failure = Some(failure);
            self.state.log.stalled(at, failure);
        }
    }

    /// The longest wait for a block that does not count as a stall, if this many leaders in a row may
    /// [fail](Self::failing_leaders). Half as long again as one that the cluster has come out of under
    /// the same faults is usual too, up to the patience.
    fn longest_usual_wait(&self, failing_leaders: Option<usize>) -> Duration {
        let delta = self.delta() * self.protocol().definition().discipline.usual_wait_factor;
        let deltas = failing_leaders.map_or(USUAL_DELTAS_WITHOUT_QUORUM, |leaders| {
            DELTAS_PER_FAILING_LEADER * leaders as u32 + USUAL_DELTAS_WITH_QUORUM
        });
        let explained = delta * deltas;
        let gap = self.state.liveness.longest_calm_gap;
        match gap.saturating_add(gap / 2) {
            shown if shown > explained => shown.min(self.patience()).max(explained),
            _ => explained,
        }
    }

    /// The same for one replica's own wait in a verdict, whether or not the cluster goes on.
    fn longest_usual_wait_of_replica(&self) -> Duration {
        let leaders = self.failing_leaders(self.progress_promise()).unwrap_or(self.params().f());
        self.longest_usual_wait(Some(leaders)) + self.over_tcp(TCP_EXTRA_WAIT)
    }

    /// For how long nothing has been finalized, once that is longer than dead leaders explain.
    pub(crate) fn stalled_for(&self) -> Option<Duration> {
        let waited = self.state.metrics.waiting_for(self.state.now);
        let is_stall = waited > self.longest_usual_wait(None)
            && waited > self.longest_usual_wait(self.failing_leaders(self.progress_promise()));
        is_stall.then_some(waited)
    }

    /// Whether the run so far fails to show that the cluster is still finalizing. A large `delta`
    /// makes any wait look usual, so the wait is also compared with the run's length and with
    /// earlier waits, and the faults are considered too.
    pub(crate) fn ends_in_stall(&self, promise: ProgressPromise) -> bool {
        let state = &self.state;
        let faults = &self.state.conditions;
        let waited = state.metrics.waiting_for(state.now);
        let failing_leaders = self.failing_leaders(promise);
        let allowance = failing_leaders.map_or(Duration::ZERO, |_| self.over_tcp(TCP_EXTRA_WAIT));
        let is_long = waited > self.longest_usual_wait(failing_leaders) + allowance;
        let is_half_the_run = waited >= state.now.saturating_sub(state.metrics.origin) / 2;
        let far_longer_gap = state.metrics.longest_past_gap.saturating_mul(STALL_GAP_FACTOR);
        let dwarfs_past_gaps =
            waited > far_longer_gap.saturating_add(self.over_tcp(TCP_EXTRA_WAIT));
        let mut finalizing = self.params().replicas() - faults.crashed - faults.frozen;
        if !matches!(promise, ProgressPromise::Promised(_)) {
            finalizing = finalizing - self.left_behind();
        }
        let is_stopped_by_division = matches!(promise, ProgressPromise::Divided(_))
            && failing_leaders.is_none()
            && state.now.saturating_sub(waited) <= state.liveness.calm_from;
        is_long
            || is_half_the_run
            || dwarfs_past_gaps
            || is_stopped_by_division
            || finalizing.len() < self.quorum()
    }

    /// For how long `replica` has finalized nothing while progress was promised to it.
    pub(crate) fn owed_for(&self, replica: ReplicaId) -> Duration {
        let since = self.state.liveness.owed_since[usize::from(replica)];
        self.state.now.saturating_sub(
            self.tree(replica).progressed_at.max(since).max(self.state.metrics.origin),
        )
    }

    /// Whether messages that were sent under a delay which has since been lifted can still be in flight.
    pub(crate) fn has_delayed_messages(&self) -> bool {
        let state = &self.state;
        let delay = self.run.topology.network.longest_delay();
        state.compromised.is_empty()
            && state.conditions.longest_delay().is_zero()
            && state.liveness.calm_from > state.now.saturating_add(delay)
    }

    /// When a wait that has lasted for `waited` becomes a failure, unless the faults change.
    pub(crate) fn failure_time(&self, waited: Duration) -> Time {
        let since = self.state.now.saturating_sub(waited).max(self.state.liveness.calm_from);
        since.saturating_add(self.patience())
    }

    /// The honest, running replicas that have stood still unusually long, and are not owed progress.
    pub(crate) fn left_behind(&self) -> ReplicaSet {
        let state = &self.state;
        let usual = self.longest_usual_wait_of_replica();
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
        let waiting_over = |usual| -> ReplicaSet {
            self.params().replicas().iter().filter(|&id| self.owed_for(id) > usual).collect()
        };
        // Working out who is owed progress takes a search, which is spared while nobody waits.
        if waiting_over(self.longest_usual_wait(None)).is_empty() {
            return ReplicaSet::EMPTY;
        }
        waiting_over(self.longest_usual_wait_of_replica()) & self.owed_progress()
    }
}
