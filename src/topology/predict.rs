//! The latency that the network allows, in closed form.

use std::cell::OnceCell;
use std::time::Duration;

use super::Topology;
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{Edition, Params, Path, Protocol, Rank, Round};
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

impl Topology {
    /// The limit for each replica as leader. Where a schedule has it lead several times, it is their mean.
    pub fn limits(&self) -> Vec<Limit> {
        self.limits_in(Edition::LATEST)
    }

    /// The same under the rules of `edition`.
    pub(crate) fn limits_in(&self, edition: Edition) -> Vec<Limit> {
        self.work_out_limits(&[(self.protocol, self.params)], edition).remove(0)
    }

    /// The [`limits`](Self::limits) on this network for each of several protocols and sizes. They share
    /// the arrivals of the votes, which are most of the work.
    pub(crate) fn limits_under(&self, variants: &[(Protocol, Params)]) -> Vec<Vec<Limit>> {
        self.work_out_limits(variants, Edition::LATEST)
    }

    fn work_out_limits(
        &self,
        variants: &[(Protocol, Params)],
        edition: Edition,
    ) -> Vec<Vec<Limit>> {
        let mut all = vec![Vec::new(); variants.len()];
        let delays_to = Arrivals::delays_to(self);
        for leader in self.params.replicas().iter() {
            let arrivals = Arrivals::of(leader, self, &delays_to);
            let turns =
                (1..).zip(&self.leader_schedule).filter(|(_, scheduled)| **scheduled == leader);
            let mut rounds: Vec<_> = turns.map(|(round, _)| Some(round)).collect();
            if rounds.is_empty() {
                rounds.push(None);
            }
            for (&(protocol, params), limits) in variants.iter().zip(&mut all) {
                let timing = |&round| Timing {
                    params,
                    tables: &protocol.rules_in(edition).tables,
                    topology: self,
                    round,
                    arrivals: &arrivals,
                };
                let latency = |timing| (protocol.definition().latency)(&timing, leader);
                let each: Vec<_> = rounds.iter().map(timing).map(latency).collect();
                let (fast, slow) =
                    (each.iter().map(|limit| limit.fast), each.iter().map(|limit| limit.slow));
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
        match self.leader_schedule.is_empty() {
            true => mean(limits.iter().map(figure)),
            false => mean(
                self.leader_schedule.iter().map(|&leader| figure(&limits[usize::from(leader)])),
            ),
        }
    }
}

fn mean(durations: impl ExactSizeIterator<Item = Duration>) -> Duration {
    let count = durations.len().max(1) as u32;
    durations.sum::<Duration>() / count
}

/// When the votes for one leader's block reach each replica. Times are in nanoseconds, which sort
/// several times as fast as durations.
struct Arrivals<'a> {
    leader: ReplicaId,
    /// When each voter has the block.
    blocks: Vec<u64>,
    /// For each replica, the delays of the links to it.
    delays_to: &'a [Vec<u64>],
    /// For each replica that has been asked about, the times of the votes in order.
    sorted: Vec<OnceCell<Vec<u64>>>,
}

impl<'a> Arrivals<'a> {
    fn delays_to(topology: &Topology) -> Vec<Vec<u64>> {
        let replicas = topology.params.replicas();
        let delay = |from, to| topology.network.delay(from, to).as_nanos() as u64;
        replicas.iter().map(|to| replicas.iter().map(|from| delay(from, to)).collect()).collect()
    }

    fn of(leader: ReplicaId, topology: &Topology, delays_to: &'a [Vec<u64>]) -> Self {
        let block = |voter| block_arrival(topology, leader, voter).as_nanos() as u64;
        let blocks = topology.params.replicas().iter().map(block).collect();
        Self { leader, blocks, delays_to, sorted: vec![OnceCell::new(); delays_to.len()] }
    }

    /// When `replica` has `count` votes.
    fn votes(&self, count: usize, replica: ReplicaId) -> Duration {
        let index = usize::from(replica);
        let sorted = self.sorted[index].get_or_init(|| {
            let legs = self.blocks.iter().zip(&self.delays_to[index]);
            let mut times: Vec<_> = legs.map(|(block, vote)| block.saturating_add(*vote)).collect();
            times.sort_unstable();
            times
        });
        Duration::from_nanos(sorted[count.clamp(1, sorted.len()) - 1])
    }
}

/// When `replica` has `leader`'s block. An uplink serves the peers in turn, starting after the sender.
fn block_arrival(topology: &Topology, leader: ReplicaId, replica: ReplicaId) -> Duration {
    let one_copy = topology.network.transmission(topology.payload as usize);
    let place_in_queue = topology.params.rank(leader.into(), replica);
    one_copy * place_in_queue.into() + topology.network.delay(leader, replica)
}

/// A protocol's closed form: the limit for one leader.
pub type LatencyRule = fn(&Timing<'_>, ReplicaId) -> Limit;

/// The terms that a closed form is made of. Times count from the proposal of the leader that is named.
pub struct Timing<'a> {
    pub params: Params,
    tables: &'a Tables,
    topology: &'a Topology,
    arrivals: &'a Arrivals<'a>,
    /// A round in which the schedule has the leader lead, if there is one.
    round: Option<Round>,
}

impl Timing<'_> {
    /// How many signers the certificate that `proves` this takes, if the protocol has one.
    pub fn threshold(&self, proves: Proves) -> Option<usize> {
        self.tables.threshold(proves, self.params)
    }

    /// How many votes notarize a block.
    pub fn quorum(&self) -> usize {
        self.tables.quorum(self.params)
    }

    /// The replica that leads this many `rounds` after `leader`, by the schedule or else in rotation.
    pub fn leader_after(&self, leader: ReplicaId, rounds: Rank) -> ReplicaId {
        match self.round {
            Some(round) => self.topology.leaders().planned_leader(round + Round::from(rounds)),
            None => self.params.proposer(leader.into(), rounds),
        }
    }

    /// The one-way delay of a link.
    pub fn delay(&self, from: ReplicaId, to: ReplicaId) -> Duration {
        self.topology.network.delay(from, to)
    }

    /// When `replica` has `leader`'s block.
    pub fn block(&self, leader: ReplicaId, replica: ReplicaId) -> Duration {
        block_arrival(self.topology, leader, replica)
    }

    /// When `replica` has `count` votes for `leader`'s block, each sent as soon as its voter had the block.
    pub fn votes(&self, count: usize, leader: ReplicaId, replica: ReplicaId) -> Duration {
        if leader == self.arrivals.leader {
            return self.arrivals.votes(count, replica);
        }
        self.kth(count, |voter| self.block(leader, voter) + self.delay(voter, replica))
    }

    /// When `leader` has `count` votes, where a replica that lacks the block votes all the same once it
    /// has `quorum` votes for it. With large blocks those can come long before the last copies do.
    pub fn votes_with_late_ones(&self, count: usize, quorum: usize, leader: ReplicaId) -> Duration {
        // A leader's vote that is part of its block reaches the others only with a voter's relay.
        let quorum = if self.tables.leaders_vote.is_some() { quorum.max(2) } else { quorum };
        let cast = |voter| self.block(leader, voter).min(self.votes(quorum, leader, voter));
        let free = self.uplinks_free(quorum, leader);
        let sent = |voter| cast(voter).max(free[usize::from(voter)]);
        self.kth(count, |voter| sent(voter) + self.delay(voter, leader))
    }

    /// When each replica's uplink has sent the last copy of the block that it led with before `leader`, if
    /// leaders rotate and `quorum` votes end a round. A small quorum ends rounds long before that.
    fn uplinks_free(&self, quorum: usize, leader: ReplicaId) -> Vec<Duration> {
        let (topology, n) = (self.topology, self.params.n());
        let mut free = vec![Duration::ZERO; n];
        if topology.has_beacon || !topology.leader_schedule.is_empty() {
            return free;
        }
        let (mut busy_for, mut next) = (topology.broadcast_time(), leader);
        for earlier in (1..n).rev().map(|rank| self.params.proposer(leader.into(), rank as Rank)) {
            if busy_for.is_zero() {
                break;
            }
            busy_for = busy_for.saturating_sub(self.votes(quorum, earlier, next));
            (free[usize::from(earlier)], next) = (busy_for, earlier);
        }
        free
    }

    /// When `leader` has `count` second votes, each sent as soon as its voter had `count` first votes.
    pub fn twice(&self, count: usize, leader: ReplicaId) -> Duration {
        self.kth(count, |voter| self.votes(count, leader, voter) + self.delay(voter, leader))
    }

    /// The `k`th smallest `time` over all replicas, counting from 1. A `k` beyond them gives the nearest there is.
    pub fn kth(&self, k: usize, time: impl Fn(ReplicaId) -> Duration) -> Duration {
        let mut times: Vec<_> = self.params.replicas().iter().map(time).collect();
        let index = k.clamp(1, times.len()) - 1;
        let (_, kth, _) = times.select_nth_unstable(index);
        *kth
    }
}
