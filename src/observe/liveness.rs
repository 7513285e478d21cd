//! The liveness monitor: is a stall one that the protocol allows, or a bug?
//!
//! Progress is promised while `n - f` replicas are honest, running, and joined by links that lose
//! nothing and keep within `delta`. Each of those must then finalize within the monitor's patience.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Observed;
use crate::cluster::{Mode, Run};
use crate::consensus::{LONGEST_ADAPTED_DELTA, Round, Time, longest_resend_pause};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::Conditions;
use crate::input::units::{MILLION, format_duration};

/// A busy machine is not a protocol bug.
const TCP_ALLOWANCE: Duration = Duration::from_secs(20);

/// Whether the protocol owes progress just now, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prospect {
    /// These replicas must go on finalizing.
    Promised(ReplicaSet),
    TooManyFaulty,
    /// Cuts leave at most this many correct replicas connected to each other.
    Divided(usize),
    /// Links are lossy or slower than `delta`.
    Untimely,
}

/// A replica that stood still although progress was promised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    pub replica: ReplicaId,
    pub height: Round,
    pub waited: Duration,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { replica, height, waited } = self;
        let waited = format_duration(Duration::from_millis(waited.as_millis() as u64));
        write!(
            f,
            "r{replica} finalized nothing after round {height} for {waited}, although progress was promised"
        )
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Liveness {
    /// When the last fault's effects are over.
    calm_from: Time,
    next_check: Time,
    pub failure: Option<Failure>,
}

impl Liveness {
    pub(super) fn is_due(&self, now: Time) -> bool {
        now >= self.next_check
    }

    /// Links are FIFO, so a delay that is lifted still holds up what follows.
    pub(super) fn disturb(&mut self, now: Time, before: &Conditions, run: &Run) {
        let in_flight = before.longest_delay().saturating_add(run.topology.network.longest_delay());
        self.calm_from = self.calm_from.max(now.saturating_add(in_flight));
    }
}

/// Two resend pauses, the longest run of rounds that faulty leaders can spoil, and asking every peer
/// for a block twice.
pub fn patience(observed: &Observed) -> Duration {
    let (run, topology) = (&observed.run, &observed.run.topology);
    // An adaptive bound must get as far as the links need.
    let needed = topology.network.longest_delay()
        + topology.broadcast_time()
        + observed.state.conditions.longest_delay();
    let delta =
        if topology.adapts_delta { observed.delta().max(2 * needed) } else { topology.delta };
    let (n, f) = (topology.params.n() as u32, topology.params.f() as u32);
    let bad_rounds =
        if topology.protocol.is_chained() { 8 * (n + 6) } else { (f + 2) * (2 * f + 10) };
    // A beacon promises honest leaders only by chance, and adapting takes rounds of its own.
    let luck = if topology.has_beacon || topology.adapts_delta { 8 } else { 1 };
    let allowance = if run.options.mode == Mode::Sim { Duration::ZERO } else { TCP_ALLOWANCE };
    2 * longest_resend_pause(delta) + delta * (luck * bad_rounds + 4 * n) + allowance
}

/// A large set in which all are `joined` both ways. Dropping the worst-connected replica first may
/// miss the largest, which errs towards promising nothing.
fn core(mut set: ReplicaSet, joined: impl Fn(ReplicaId, ReplicaId) -> bool) -> ReplicaSet {
    let strangers = |a| set.iter().filter(|&b| a != b && !(joined(a, b) && joined(b, a))).collect();
    let apart: Vec<(ReplicaId, ReplicaSet)> = set.iter().map(|a| (a, strangers(a))).collect();
    loop {
        let left = apart.iter().filter(|(id, _)| set.contains(*id));
        match left.map(|&(id, strangers)| ((strangers & set).len(), id)).max() {
            Some((1.., worst)) => set = set.without(worst),
            _ => return set,
        }
    }
}

impl Observed {
    pub(crate) fn prospect(&self) -> Prospect {
        let (topology, faults) = (&self.run.topology, &self.state.conditions);
        let needed = topology.params.n() - topology.params.f();
        let correct = topology.params.replicas() - self.faulty();
        if correct.len() < needed {
            return Prospect::TooManyFaulty;
        }
        let slack = topology.network.jitter + topology.broadcast_time();
        let timely = core(correct, |a, b| {
            let delay = (topology.network.delay(a, b) + slack).saturating_add(faults.delay(a, b));
            faults.loss(a, b) == 0
                && delay
                    <= if topology.adapts_delta {
                        LONGEST_ADAPTED_DELTA.max(topology.delta)
                    } else {
                        topology.delta
                    }
        });
        if timely.len() >= needed {
            return Prospect::Promised(timely);
        }
        match core(correct, |a, b| faults.loss(a, b) < MILLION).len() {
            connected if connected < needed => Prospect::Divided(connected),
            _ => Prospect::Untimely,
        }
    }

    pub(super) fn check_liveness(&mut self) {
        let (now, patience) = (self.state.now, patience(self));
        self.state.liveness.next_check = now.saturating_add(self.run.topology.delta);
        let calm_from = self.state.liveness.calm_from;
        let overdue = |replica: ReplicaId| {
            let tree = self.tree(replica);
            let waited = now.saturating_sub(tree.progressed_at.max(calm_from));
            (waited > patience).then_some(Failure { replica, height: tree.tip.round, waited })
        };
        let running = self.params().replicas() - self.faulty();
        // A replica that holds contradictory finalizations stops on purpose.
        if self.state.liveness.failure.is_none()
            && self.is_safe()
            && running.iter().any(|replica| overdue(replica).is_some())
            && let Prospect::Promised(replicas) = self.prospect()
            && let Some(failure) = replicas.iter().find_map(overdue)
        {
            self.state.liveness.failure = Some(failure);
            self.state.log.stalled(now, failure);
        }
    }

    /// For how long nothing has been finalized, once that is longer than a round with a dead leader.
    pub(crate) fn stalled_for(&self) -> Option<Duration> {
        let delta = self.delta() * if self.protocol().is_chained() { 4 } else { 1 };
        let bound = if matches!(self.prospect(), Prospect::Promised(_)) {
            delta * (2 * self.params().f() as u32 + 6)
        } else {
            delta * 4
        };
        Some(self.state.metrics.waiting_for(self.state.now)).filter(|waited| *waited > bound)
    }
}
