//! Whether the cluster or a replica has waited for a block for longer than is usual. Such a wait is
//! a stall. It is shown and bears on the verdict long before the liveness monitor calls it a
//! failure.

use std::time::Duration;

use super::liveness::{Liveness, over_tcp, patience};
use super::promise::{ProgressPromise, failing_leaders, owed_progress, progress_promise};
use super::verdict::LivenessVerdict;
use crate::consensus::Time;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::model::Model;

/// Added to the wait that counts as a stall in a verdict over TCP, since a busy machine is not a
/// protocol bug.
const TCP_EXTRA_WAIT: Duration = Duration::from_secs(1);

/// A wait this many times longer than any before it is a stall, however large `delta` is.
const STALL_GAP_FACTOR: u32 = 20;

/// The longest usual wait for a block, in deltas, while no quorum has good links.
const USUAL_DELTAS_WITHOUT_QUORUM: u32 = 4;
/// The longest usual wait for a block, in deltas, while one has, apart from leaders that fail.
const USUAL_DELTAS_WITH_QUORUM: u32 = 6;
/// The deltas that a round waits for its leader.
const DELTAS_PER_FAILING_LEADER: u32 = 2;

/// The present waits of a run, as the liveness monitor judges them.
#[derive(Clone, Copy)]
pub struct Stalls<'a> {
    model: &'a Model,
    liveness: &'a Liveness,
}

impl<'a> Stalls<'a> {
    pub(in crate::observe) fn new(model: &'a Model, liveness: &'a Liveness) -> Self {
        Self { model, liveness }
    }

    pub fn verdict(&self) -> LivenessVerdict {
        if self.liveness.failure.is_some() {
            return LivenessVerdict::Failed;
        }
        if !self.ends_in_stall() && self.stuck_replicas().is_empty() {
            return LivenessVerdict::Ok;
        }
        match progress_promise(self.model) {
            ProgressPromise::Promised(_) | ProgressPromise::Unclear => LivenessVerdict::Undecided,
            _ => LivenessVerdict::ExpectedStall,
        }
    }

    /// The longest wait for a block that does not count as a stall, if this many leaders in a row
    /// may fail. If the cluster has come out of a longer wait under the same faults, 1.5 times that
    /// wait is usual too, up to the patience.
    fn longest_usual_wait(&self, failing_leaders: Option<usize>) -> Duration {
        let delta =
            self.model.delta() * self.model.protocol().definition().discipline.usual_wait_factor;
        let deltas = failing_leaders.map_or(USUAL_DELTAS_WITHOUT_QUORUM, |leaders| {
            DELTAS_PER_FAILING_LEADER * leaders as u32 + USUAL_DELTAS_WITH_QUORUM
        });
        let explained = delta * deltas + self.model.hold_ups().rare;
        let gap = self.liveness.longest_calm_gap;
        let shown = gap.saturating_add(gap / 2);
        if shown > explained { shown.min(patience(self.model)).max(explained) } else { explained }
    }

    /// The same for one replica's own wait in a verdict, whether or not the cluster goes on.
    fn longest_usual_wait_of_replica(&self) -> Duration {
        let leaders = failing_leaders(self.model, progress_promise(self.model))
            .unwrap_or(self.model.params().f());
        self.longest_usual_wait(Some(leaders)) + over_tcp(self.model, TCP_EXTRA_WAIT)
    }

    /// For how long nothing has been finalized, once that is longer than dead leaders explain.
    pub fn stalled_for(&self) -> Option<Duration> {
        let waited = self.model.waiting_for();
        if waited <= self.longest_usual_wait(None) {
            return None;
        }
        let leaders = failing_leaders(self.model, progress_promise(self.model));
        (waited > self.longest_usual_wait(leaders)).then_some(waited)
    }

    /// Whether the run so far fails to show that the cluster is still finalizing. A large `delta`
    /// makes any wait look usual, so the wait is also compared with the run's length and with
    /// earlier waits, and the faults are considered too.
    pub fn ends_in_stall(&self) -> bool {
        let promise = progress_promise(self.model);
        let waited = self.model.waiting_for();
        let failing_leaders = failing_leaders(self.model, promise);
        let extra_wait = over_tcp(self.model, TCP_EXTRA_WAIT);
        let allowance = if failing_leaders.is_some() { extra_wait } else { Duration::ZERO };
        let is_long = waited > self.longest_usual_wait(failing_leaders) + allowance;
        let is_half_the_run = waited >= self.model.elapsed() / 2;
        let far_longer_gap =
            self.model.progress().longest_past_gap.saturating_mul(STALL_GAP_FACTOR);
        let dwarfs_past_gaps =
            waited > far_longer_gap.saturating_add(extra_wait + self.model.hold_ups().rare);
        let mut finalizing = self.model.running();
        if !matches!(promise, ProgressPromise::Promised(_)) {
            finalizing = finalizing - self.left_behind();
        }
        let is_stopped_by_division = matches!(promise, ProgressPromise::Divided(_))
            && failing_leaders.is_none()
            && self.model.now().saturating_sub(waited) <= self.liveness.calm_from;
        is_long
            || is_half_the_run
            || dwarfs_past_gaps
            || is_stopped_by_division
            || finalizing.len() < self.model.quorum()
    }

    /// For how long `replica` has finalized nothing while progress was promised to it.
    pub fn owed_for(&self, replica: ReplicaId) -> Duration {
        let owed_since = self.liveness.owed_since[usize::from(replica)];
        let progressed_at = self.model.tree(replica).progressed_at;
        let since = owed_since.max(progressed_at).max(self.model.progress().origin);
        self.model.now().saturating_sub(since)
    }

    /// Whether messages that were sent under a delay which has since been lifted can still be in
    /// flight.
    pub fn has_delayed_messages(&self) -> bool {
        let delay = self.model.run().topology.network.longest_delay();
        self.model.compromised().is_empty()
            && self.model.conditions().longest_delay().is_zero()
            && self.liveness.calm_from > self.model.now().saturating_add(delay)
    }

    /// When a wait that has lasted for `waited` becomes a failure, unless the faults change.
    pub fn failure_time(&self, waited: Duration) -> Time {
        let since = self.model.now().saturating_sub(waited).max(self.liveness.calm_from);
        since.saturating_add(patience(self.model))
    }

    /// The honest, running replicas that have stood still unusually long, and are not owed
    /// progress.
    pub fn left_behind(&self) -> ReplicaSet {
        let usual = self.longest_usual_wait_of_replica();
        let stands_still = |&id: &ReplicaId| {
            let tree = self.model.tree(id);
            let since =
                tree.progressed_at.max(tree.woke_at.unwrap_or(self.model.progress().origin));
            self.model.now().saturating_sub(since) > usual
        };
        let unowed = self.model.running() - self.model.byzantine() - owed_progress(self.model);
        unowed.iter().filter(stands_still).collect()
    }

    /// The replicas that are owed progress and have waited for it unusually long.
    pub fn stuck_replicas(&self) -> ReplicaSet {
        let waiting_over = |usual| -> ReplicaSet {
            self.model.params().replicas().iter().filter(|&id| self.owed_for(id) > usual).collect()
        };
        // Working out who is owed progress takes a search, which is spared while nobody waits.
        if waiting_over(self.longest_usual_wait(None)).is_empty() {
            return ReplicaSet::EMPTY;
        }
        waiting_over(self.longest_usual_wait_of_replica()) & owed_progress(self.model)
    }
}
