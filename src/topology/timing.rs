//! When blocks and votes reach each replica, if nothing goes wrong. A protocol states its latency
//! in these terms.

use std::cell::OnceCell;
use std::time::Duration;

use super::Topology;
use super::spread::Spread;
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{Params, Rank, Round};
use crate::crypto::ReplicaId;

/// The terms that a closed form is made of. Times count from the proposal of the leader that is
/// named.
pub struct Timing<'a> {
    pub params: Params,
    pub(super) tables: &'a Tables,
    pub(super) topology: &'a Topology,
    pub(super) arrivals: &'a Arrivals<'a>,
    /// A round in which the schedule has the leader lead, if there is one.
    pub(super) round: Option<Round>,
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

    /// The replica that leads this many `rounds` after `leader`, by the schedule or else in
    /// rotation.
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

    /// When `replica` has enough of `leader`'s block to vote, and its uplink is free for that.
    pub fn block(&self, leader: ReplicaId, replica: ReplicaId) -> Duration {
        Duration::from_nanos(self.arrivals.spread.first_votes(leader)[usize::from(replica)].sent())
    }

    /// When `replica` has `count` votes for `leader`'s block, each sent as soon as its voter had
    /// the block.
    pub fn votes(&self, count: usize, leader: ReplicaId, replica: ReplicaId) -> Duration {
        self.arrivals.votes(count, leader, replica)
    }

    /// When `leader` has `count` votes, where a replica that lacks the block votes all the same
    /// once it has `quorum` votes for it. With large blocks those can come long before the last
    /// copies do.
    pub fn votes_with_late_ones(&self, count: usize, quorum: usize, leader: ReplicaId) -> Duration {
        // A leader's vote that is part of its block reaches the others only with a voter's relay.
        let quorum = if self.tables.leaders_vote.is_some() { quorum.max(2) } else { quorum };
        let leaves = |voter| {
            let vote = &self.arrivals.spread.first_votes(leader)[usize::from(voter)];
            let has_quorum = self.votes(quorum, leader, voter).as_nanos() as u64;
            Duration::from_nanos(vote.leaves(vote.cast.min(has_quorum)))
        };
        let free = self.uplinks_free(quorum, leader);
        let sent = |voter| leaves(voter).max(free[usize::from(voter)]);
        self.kth(count, |voter| sent(voter) + self.delay(voter, leader))
    }

    /// When each replica's uplink has sent the last copy of the block that it led with before
    /// `leader`, if leaders rotate and `quorum` votes end a round. A small quorum ends rounds long
    /// before that.
    fn uplinks_free(&self, quorum: usize, leader: ReplicaId) -> Vec<Duration> {
        let topology = self.topology;
        let n = self.params.n();
        let mut free = vec![Duration::ZERO; n];
        if topology.has_beacon || !topology.leader_schedule.listed().is_empty() {
            return free;
        }
        let spread = self.arrivals.spread;
        let longest = spread.handing_out(topology.network.slowest_sender());
        let mut since = Duration::ZERO;
        let mut next = leader;
        for earlier in (1..n).rev().map(|rounds| self.leader_after(leader, rounds as Rank)) {
            if since >= longest {
                break;
            }
            since += self.votes(quorum, earlier, next);
            free[usize::from(earlier)] = spread.handing_out(earlier).saturating_sub(since);
            next = earlier;
        }
        free
    }

    /// When `leader` has `count` second votes, each sent as soon as its voter had `count` first
    /// votes.
    pub fn twice(&self, count: usize, leader: ReplicaId) -> Duration {
        self.kth(count, |voter| self.votes(count, leader, voter) + self.delay(voter, leader))
    }

    /// The `k`th smallest `time` over all replicas, counting from 1. A `k` beyond them gives the
    /// nearest there is.
    pub fn kth(&self, k: usize, time: impl Fn(ReplicaId) -> Duration) -> Duration {
        let mut times: Vec<_> = self.params.replicas().iter().map(time).collect();
        let index = k.clamp(1, times.len()) - 1;
        let (_, kth, _) = times.select_nth_unstable(index);
        *kth
    }
}

/// When the votes for one leader's block reach each replica.
pub(super) struct Arrivals<'a> {
    leader: ReplicaId,
    spread: &'a Spread,
    /// For each replica that has been asked about, the times of the votes in order.
    sorted: Vec<OnceCell<Vec<u64>>>,
}

impl<'a> Arrivals<'a> {
    pub(super) fn of(leader: ReplicaId, spread: &'a Spread, n: usize) -> Self {
        Self { leader, spread, sorted: vec![OnceCell::new(); n] }
    }

    /// When `replica` has `count` votes for the block of `leader`, which need not be its own
    /// leader.
    fn votes(&self, count: usize, leader: ReplicaId, replica: ReplicaId) -> Duration {
        let index = count.clamp(1, self.sorted.len()) - 1;
        let times = || self.spread.votes_at(leader, replica);
        if leader != self.leader {
            return Duration::from_nanos(*times().select_nth_unstable(index).1);
        }
        let sorted = self.sorted[usize::from(replica)].get_or_init(|| {
            let mut times = times();
            times.sort_unstable();
            times
        });
        Duration::from_nanos(sorted[index])
    }
}
