//! The latency that the network allows, in closed form.

use std::time::Duration;

use super::Topology;
use crate::consensus::Path;
use crate::crypto::ReplicaId;

/// From a leader's proposal to its finalization at that leader, with no faults, jitter or processing.
///
/// It is exact for symmetric delays that obey the triangle inequality and blocks that take no time
/// to send, and an estimate otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limit {
    /// By the fast path.
    pub fast: Duration,
    /// By the slow path, which is ICC's only one.
    pub slow: Duration,
}

impl Limit {
    /// Banyan's latency: whichever path is sooner.
    pub fn banyan(&self) -> Duration {
        self.fast.min(self.slow)
    }

    /// The path that wins in Banyan.
    pub fn winner(&self) -> Path {
        if self.fast <= self.slow { Path::Fast } else { Path::Slow }
    }
}

impl Topology {
    /// The limit for each replica as leader.
    pub fn limits(&self) -> Vec<Limit> {
        self.params.replicas().iter().map(|leader| self.limit(leader)).collect()
    }

    /// The mean over all leaders of one figure of their limits.
    pub(crate) fn mean_limit(limits: &[Limit], figure: impl Fn(&Limit) -> Duration) -> Duration {
        limits.iter().map(figure).sum::<Duration>() / limits.len().max(1) as u32
    }

    fn limit(&self, leader: ReplicaId) -> Limit {
        let (params, network) = (self.params, &self.network);
        let kth = |k: usize, time: &dyn Fn(ReplicaId) -> Duration| {
            let mut times: Vec<_> = params.replicas().iter().map(time).collect();
            *times.select_nth_unstable(k - 1).1
        };
        // The uplink serves the peers one after another, starting after the sender.
        let copy = network.transmission(self.payload as usize);
        let has_block = |i| copy * params.rank(leader.into(), i).into() + network.delay(leader, i);
        let notarized =
            |j| kth(params.quorum(), &|i| has_block(i) + network.delay(i, j)).max(has_block(j));
        Limit {
            fast: kth(params.fast_quorum(), &|i| has_block(i) + network.delay(i, leader)),
            slow: kth(params.quorum(), &|j| notarized(j) + network.delay(j, leader)),
        }
    }
}
