//! The network when no fault is in force: its delays, their tails, its loss of packets and its
//! bandwidth.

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
    /// Each replica's uplink in bits a second; unlimited if absent.
    pub bandwidth: Option<u64>,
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
            p90: Vec::new(),
            packet_loss: 0,
        }
    }

    /// The same network without tails and lost packets, so that its links have a longest delay.
    pub(crate) fn bounded(&self) -> Self {
        Self { p90: Vec::new(), packet_loss: 0, ..self.clone() }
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

    /// Gives for each link how long it takes at most, once a message of `bytes` has left the
    /// uplink. Tails and lost packets set no limit, so each counts with its 99th percentile.
    pub(crate) fn bounds(&self, bytes: usize) -> impl Fn(ReplicaId, ReplicaId) -> Duration {
        let recovery = (self.packet_loss > 0).then(|| Recovery::p99(self.packet_loss, bytes));
        move |from, to| {
            let mut bound = self.delay(from, to) + self.jitter;
            if !self.p90.is_empty() {
                bound += self.tail(from, to).p99();
            }
            recovery.map_or(bound, |it| bound + it.on_link(self.round_trip(from, to)))
        }
    }

    /// The largest of those [`bounds`](Self::bounds).
    pub(crate) fn longest_bound(&self, bytes: usize) -> Duration {
        let replicas = || 0..self.delays.len() as ReplicaId;
        let links = replicas().flat_map(|from| replicas().map(move |to| (from, to)));
        let bound = self.bounds(bytes);
        links.map(|(from, to)| bound(from, to)).max().unwrap_or_default()
    }

    /// How long an uplink takes to send `bytes`.
    #[inline]
    pub fn transmission(&self, bytes: usize) -> Duration {
        let Some(bits_per_second) = self.bandwidth else { return Duration::ZERO };
        let bits = bytes as u128 * u128::from(u8::BITS);
        Duration::from_nanos((bits * NANOS_PER_SECOND / u128::from(bits_per_second)) as u64)
    }
}
