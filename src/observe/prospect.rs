//! Whether the protocol owes progress under the faults in force, and to which replicas.
//!
//! Progress is promised while `n - f` replicas are honest, running, and joined by links that lose
//! nothing and keep within `delta`.

use super::Observed;
use crate::consensus::LONGEST_ADAPTED_DELTA;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::MILLION;

/// Steps that the search for joined replicas may take. Only a large tangle of faulty links needs more.
const SEARCH_STEPS: u32 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prospect {
    /// These replicas must go on finalizing.
    Promised(ReplicaSet),
    TooManyFaulty,
    /// Cuts leave at most this many correct replicas connected to each other.
    Divided(usize),
    /// Links are lossy or slower than `delta`.
    Untimely,
    /// So many links are faulty that the monitor gave up looking for `n - f` good ones.
    Unclear,
}

/// For each replica, those with which it lacks a good link in either direction.
struct Strangers(Vec<ReplicaSet>);

struct GaveUp;

impl Strangers {
    fn new(replicas: ReplicaSet, is_good: impl Fn(ReplicaId, ReplicaId) -> bool) -> Self {
        let of =
            |a| replicas.iter().filter(|&b| a != b && !(is_good(a, b) && is_good(b, a))).collect();
        Self(replicas.iter().map(of).collect())
    }

    fn within(&self, set: ReplicaSet, replica: ReplicaId) -> ReplicaSet {
        self.0[usize::from(replica)] & set
    }

    /// A subset of `set` without strangers that has at least `needed` members, if there is one.
    ///
    /// Either the replica with the most strangers goes or they all do, so trying both misses nothing.
    fn joined(
        &self,
        set: ReplicaSet,
        needed: usize,
        steps: &mut u32,
    ) -> Result<Option<ReplicaSet>, GaveUp> {
        if set.len() < needed {
            return Ok(None);
        }
        *steps = steps.checked_sub(1).ok_or(GaveUp)?;
        let worst = set.iter().max_by_key(|&id| self.within(set, id).len());
        let Some(worst) = worst.filter(|&id| !self.within(set, id).is_empty()) else {
            return Ok(Some(set));
        };
        match self.joined(set.without(worst), needed, steps)? {
            None => self.joined(set - self.within(set, worst), needed, steps),
            found => Ok(found),
        }
    }

    /// The size of the largest subset without strangers that a search of bounded length finds.
    fn most_joined(&self, set: ReplicaSet) -> usize {
        let (mut most, mut steps) = (0, SEARCH_STEPS);
        while let Ok(Some(larger)) = self.joined(set, most + 1, &mut steps) {
            most = larger.len();
        }
        most
    }
}

impl Observed {
    /// Who lacks a link that loses nothing and keeps within the bound.
    fn untimely_links(&self) -> Strangers {
        let (topology, faults) = (&self.run.topology, &self.state.conditions);
        let slack = topology.network.jitter + topology.broadcast_time();
        let bound = match topology.adapts_delta {
            true => LONGEST_ADAPTED_DELTA.max(topology.delta),
            false => topology.delta,
        };
        Strangers::new(topology.params.replicas(), |a, b| {
            let delay = (topology.network.delay(a, b) + slack).saturating_add(faults.delay(a, b));
            faults.loss(a, b) == 0 && delay <= bound
        })
    }

    pub(crate) fn prospect(&self) -> Prospect {
        let (params, faults) = (self.params(), &self.state.conditions);
        let (needed, correct) = (params.n() - params.f(), params.replicas() - self.faulty());
        if correct.len() < needed {
            return Prospect::TooManyFaulty;
        }
        let untimely = self.untimely_links();
        let Ok(core) = untimely.joined(correct, needed, &mut { SEARCH_STEPS }) else {
            return Prospect::Unclear;
        };
        if let Some(core) = core {
            // Any other replica that runs the protocol and hears them well must keep up with them. That
            // includes one which counts against `f` until it has caught up.
            let running = params.replicas() - faults.crashed - faults.frozen - self.byzantine();
            let is_owed = |&id: &ReplicaId| (core - untimely.within(core, id)).len() >= needed;
            return Prospect::Promised(running.iter().filter(is_owed).collect());
        }
        let cut = Strangers::new(params.replicas(), |a, b| faults.loss(a, b) < MILLION);
        match cut.most_joined(correct) {
            connected if connected < needed => Prospect::Divided(connected),
            _ => Prospect::Untimely,
        }
    }

    /// The replicas to which progress is promised just now.
    pub(super) fn owed_progress(&self) -> ReplicaSet {
        match self.prospect() {
            Prospect::Promised(replicas) => replicas,
            _ => ReplicaSet::EMPTY,
        }
    }
}
