//! The network when no fault is in force: its delays, their tails, its loss of packets and its
//! bandwidth.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::packet_loss::Recovery;
use super::tail::Tail;
use crate::crypto::ReplicaId;

const NANOS_PER_SECOND: u128 = 1_000_000_000;

/// The network when no fault is in force.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Network {
    /// One-way delays: `delays[from][to]`.
    pub delays: Vec<Vec<Duration>>,
    /// Each message takes up to this much longer, uniformly at random.
    pub jitter: Duration,
    /// Each replica's uplink in bits a second, unless its region has its own; unlimited if absent.
    pub bandwidth: Option<u64>,
    /// The replicas whose region has another bandwidth, each with that.
    #[serde(default)]
    pub(crate) own_bandwidths: BTreeMap<ReplicaId, Option<u64>>,
    /// The 90th percentile of each link's delay, of which `delays` has the median. It is empty if
    /// no link has a tail.
    #[serde(default)]
    pub(crate) p90: Vec<Vec<Duration>>,
    /// How many of TCP's segments in a million are lost and sent again.
    #[serde(default)]
    pub(crate) packet_loss: u32,
}

impl Network {
    pub(crate) fn uniform(n: usize, delay: Duration) -> Self {
        let row = |from| (0..n).map(|to| if from == to { Duration::ZERO } else { delay }).collect();
        Self {
            delays: (0..n).map(row).collect(),
            jitter: Duration::ZERO,
            bandwidth: None,
            own_bandwidths: BTreeMap::new(),
            p90: Vec::new(),
            packet_loss: 0,
        }
    }

    /// Whether it has neither tails nor lost packets, so that its links have a longest delay.
    pub(crate) fn is_bounded(&self) -> bool {
        self.p90.is_empty() && self.packet_loss == 0
    }

    /// The same network without those.
    pub(crate) fn bounded(&self) -> Self {
        Self { p90: Vec::new(), packet_loss: 0, ..self.clone() }
    }

    /// The same network with every uplink as slow as its slowest.
    pub(crate) fn with_slowest_uplinks(&self) -> Self {
        let bandwidth = self.bandwidth_of(self.slowest_sender());
        Self { bandwidth, own_bandwidths: BTreeMap::new(), ..self.clone() }
    }

    /// The one-way delay of a link.
    pub fn delay(&self, from: ReplicaId, to: ReplicaId) -> Duration {
        self.delays[usize::from(from)][usize::from(to)]
    }

    /// The delay of the slowest link.
    pub fn longest_delay(&self) -> Duration {
        self.delays.iter().flatten().copied().max().unwrap_or_default()
    }

    /// The 90th percentile of a link's delay, if the network has tails.
    pub(crate) fn p90(&self, from: ReplicaId, to: ReplicaId) -> Option<Duration> {
        self.p90.get(usize::from(from)).map(|row| row[usize::from(to)])
    }

    pub(super) fn tail(&self, from: ReplicaId, to: ReplicaId) -> Tail {
        let median = self.delay(from, to);
        Tail::between(median, self.p90(from, to).unwrap_or(median))
    }

    pub(super) fn round_trip(&self, a: ReplicaId, b: ReplicaId) -> Duration {
        self.delay(a, b) + self.delay(b, a)
    }

    /// Gives for each link how long its tail and lost packets hold up a message of `bytes`. They
    /// set no limit, so each counts with the time that only this `rarity` of the messages exceeds.
    fn hold_ups(&self, rarity: f64, bytes: usize) -> impl Fn(ReplicaId, ReplicaId) -> Duration {
        let loss = self.packet_loss;
        let recovery = (loss > 0).then(|| Recovery::exceeded_by(rarity, loss, bytes));
        move |from, to| {
            let stall = (!self.p90.is_empty()).then(|| self.tail(from, to).exceeded_by(rarity));
            let recovery = recovery.map(|it| it.on_link(self.round_trip(from, to)));
            stall.unwrap_or_default() + recovery.unwrap_or_default()
        }
    }

    /// The longest such hold-up on any link.
    pub(crate) fn longest_hold_up(&self, rarity: f64, bytes: usize) -> Duration {
        if self.is_bounded() { Duration::ZERO } else { self.longest(self.hold_ups(rarity, bytes)) }
    }

    /// Gives for each link how long it takes at most, once a message of `bytes` has left the
    /// uplink. Tails and lost packets each count with their 99th percentile.
    pub(crate) fn bounds(&self, bytes: usize) -> impl Fn(ReplicaId, ReplicaId) -> Duration {
        let hold_up = self.hold_ups(0.01, bytes);
        move |from, to| self.delay(from, to) + self.jitter + hold_up(from, to)
    }

    /// The largest of those bounds.
    pub(crate) fn longest_bound(&self, bytes: usize) -> Duration {
        self.longest(self.bounds(bytes))
    }

    /// The longest `time` of any link.
    fn longest(&self, time: impl Fn(ReplicaId, ReplicaId) -> Duration) -> Duration {
        let replicas = || 0..self.delays.len() as ReplicaId;
        let links = replicas().flat_map(|from| replicas().map(move |to| (from, to)));
        links.map(|(from, to)| time(from, to)).max().unwrap_or_default()
    }

    /// The bits a second that the uplink of `replica` carries, if that is limited.
    #[inline]
    pub(crate) fn bandwidth_of(&self, replica: ReplicaId) -> Option<u64> {
        self.own_bandwidths.get(&replica).copied().unwrap_or(self.bandwidth)
    }

    /// The replica with the slowest uplink.
    pub(crate) fn slowest_sender(&self) -> ReplicaId {
        let replicas = 0..self.delays.len() as ReplicaId;
        replicas.min_by_key(|&id| self.bandwidth_of(id).unwrap_or(u64::MAX)).unwrap_or(0)
    }

    /// How long an uplink of the network's `bandwidth` takes to send `bytes`.
    pub fn transmission(&self, bytes: usize) -> Duration {
        transmission(self.bandwidth, bytes)
    }

    /// How long the uplink of `replica` takes to send `bytes`.
    #[inline]
    pub(crate) fn transmission_by(&self, replica: ReplicaId, bytes: usize) -> Duration {
        transmission(self.bandwidth_of(replica), bytes)
    }
}

/// How long it takes to send `bytes` at a `bandwidth` in bits a second.
#[inline]
pub(super) fn transmission(bandwidth: Option<u64>, bytes: usize) -> Duration {
    let Some(bits_per_second) = bandwidth else { return Duration::ZERO };
    let bits = bytes as u128 * u128::from(u8::BITS);
    Duration::from_nanos((bits * NANOS_PER_SECOND / u128::from(bits_per_second)) as u64)
}
