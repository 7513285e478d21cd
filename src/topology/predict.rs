//! The latency that the network allows, in closed form.

use std::time::Duration;

use super::Topology;
use super::spread::{Spread, Way};
use super::timing::{Arrivals, Timing};
use crate::consensus::{Edition, Params, Path, Protocol};
use crate::crypto::ReplicaId;

/// From a leader's proposal to its finalization at that leader, with no faults, jitter or
/// processing.
///
/// It is exact for symmetric delays that obey the triangle inequality and blocks that take no time
/// to send, and an estimate otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limit {
    /// By the fast path.
    pub fast: Duration,
    /// By the slow path. Where later rounds finalize a block, both figures are that one path's.
    pub slow: Duration,
}

impl Limit {
    /// The limit of a protocol that has one way to finalize.
    pub(crate) fn of_only_path(latency: Duration) -> Self {
        Self { fast: latency, slow: latency }
    }

    /// Whichever path is sooner, which is Banyan's latency.
    pub fn banyan(&self) -> Duration {
        self.sooner()
    }

    /// Whichever path is sooner.
    pub(crate) fn sooner(&self) -> Duration {
        self.fast.min(self.slow)
    }

    /// The latency of `protocol`, which takes the fast path only if it has one.
    pub(crate) fn of(&self, protocol: Protocol) -> Duration {
        if protocol.has_fast_path() { self.sooner() } else { self.slow }
    }

    /// The path that is sooner.
    pub fn winner(&self) -> Path {
        if self.fast <= self.slow { Path::Fast } else { Path::Slow }
    }
}

/// A protocol's closed form: the limit for one leader.
pub type LatencyRule = fn(&Timing<'_>, ReplicaId) -> Limit;

impl Topology {
    /// The limit for each replica as leader. Where a schedule has it lead several times, it is
    /// their mean.
    pub fn limits(&self) -> Vec<Limit> {
        self.limits_in(Edition::LATEST)
    }

    /// The same under the rules of `edition`.
    pub(crate) fn limits_in(&self, edition: Edition) -> Vec<Limit> {
        self.work_out_limits(&[(self.protocol, self.params)], edition).remove(0)
    }

    /// The [`limits`](Self::limits) on this network for each of several protocols and sizes. Those
    /// whose blocks travel alike share the arrivals of the votes, which are most of the work.
    pub(crate) fn limits_under(&self, variants: &[(Protocol, Params)]) -> Vec<Vec<Limit>> {
        self.work_out_limits(variants, Edition::LATEST)
    }

    fn work_out_limits(
        &self,
        variants: &[(Protocol, Params)],
        edition: Edition,
    ) -> Vec<Vec<Limit>> {
        let mut all = vec![Vec::new(); variants.len()];
        let ways = Vec::from_iter(variants.iter().map(|&variant| Way::of(self, variant)));
        let mut spreads: Vec<Spread> = Vec::new();
        for &way in &ways {
            if spreads.iter().all(|spread| spread.way() != way) {
                spreads.push(Spread::new(self, way));
            }
        }
        for leader in self.params.replicas().iter() {
            let of_spread = |it| (Spread::way(it), Arrivals::of(leader, it, self.params.n()));
            let by_way = Vec::from_iter(spreads.iter().map(of_spread));
            let turns = (1..)
                .zip(self.leader_schedule.iter())
                .filter(|(_, scheduled)| **scheduled == leader);
            let mut rounds: Vec<_> = turns.map(|(round, _)| Some(round)).collect();
            if rounds.is_empty() {
                rounds.push(None);
            }
            for ((&(protocol, params), way), limits) in variants.iter().zip(&ways).zip(&mut all) {
                let (_, arrivals) = by_way.iter().find(|it| it.0 == *way).expect("it has each way");
                let timing = |&round| Timing {
                    params,
                    tables: &protocol.rules_in(edition).tables,
                    topology: self,
                    round,
                    arrivals,
                };
                let latency = |timing| (protocol.definition().latency)(&timing, leader);
                let each: Vec<_> = rounds.iter().map(timing).map(latency).collect();
                let fast = each.iter().map(|limit| limit.fast);
                let slow = each.iter().map(|limit| limit.slow);
                limits.push(Limit { fast: mean(fast), slow: mean(slow) });
            }
        }
        all
    }

    /// The mean latency that the network allows this topology's protocol.
    pub(crate) fn own_limit(&self) -> Duration {
        self.own_limit_in(Edition::LATEST)
    }

    /// The same under the rules of `edition`.
    pub(crate) fn own_limit_in(&self, edition: Edition) -> Duration {
        self.mean_limit(&self.limits_in(edition), |limit| limit.of(self.protocol))
    }

    /// The mean of one figure of the replicas' `limits`, with each counted as often as it leads.
    pub(crate) fn mean_limit(
        &self,
        limits: &[Limit],
        figure: impl Fn(&Limit) -> Duration,
    ) -> Duration {
        if self.leader_schedule.is_empty() {
            mean(limits.iter().map(figure))
        } else {
            mean(self.leader_schedule.iter().map(|&leader| figure(&limits[usize::from(leader)])))
        }
    }
}

fn mean(durations: impl ExactSizeIterator<Item = Duration>) -> Duration {
    let count = durations.len().max(1) as u32;
    durations.sum::<Duration>() / count
}
