//! The latency that the network allows, in closed form.

use std::time::Duration;

use super::Topology;
use crate::consensus::{Path, Protocol};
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
    /// By the slow path, which is ICC's only one. For HotStuff and Streamlet both figures are their only path's.
    pub slow: Duration,
}

impl Limit {
    /// Banyan's latency: whichever path is sooner.
    pub fn banyan(&self) -> Duration {
        self.fast.min(self.slow)
    }

    pub(crate) fn of(&self, protocol: Protocol) -> Duration {
        if protocol.has_fast_path() { self.banyan() } else { self.slow }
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

    /// The mean latency that the network allows this topology's protocol.
    pub(crate) fn own_limit(&self) -> Duration {
        Self::mean_limit(&self.limits(), |limit| limit.of(self.protocol))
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
        let has_block =
            |from: ReplicaId, i| copy * params.rank(from.into(), i).into() + network.delay(from, i);
        let has_quorum =
            |from, j| kth(params.quorum(), &|i| has_block(from, i) + network.delay(i, j));
        let later = |rounds| params.proposer(leader.into(), rounds);
        let handover = |round| has_quorum(later(round), later(round + 1));
        let chained = match self.protocol {
            Protocol::HotStuff => {
                handover(0) + handover(1) + handover(2) + network.delay(later(3), leader)
            }
            Protocol::Streamlet => handover(0) + has_quorum(later(1), leader),
            Protocol::Banyan | Protocol::Icc => {
                let notarized = |j| has_quorum(leader, j).max(has_block(leader, j));
                return Limit {
                    fast: kth(params.fast_quorum(), &|i| {
                        has_block(leader, i) + network.delay(i, leader)
                    }),
                    slow: kth(params.quorum(), &|j| notarized(j) + network.delay(j, leader)),
                };
            }
        };
        Limit { fast: chained, slow: chained }
    }
}
