//! The one link model: when a message arrives, or that it does not.

use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use super::Conditions;
use crate::consensus::{Config, Time, max_message_len};
use crate::crypto::ReplicaId;
use crate::input::units::MILLION;

/// The most bytes that wait on one link; further messages are dropped, and resent by the protocol.
pub fn queue_bytes(config: &Config) -> usize {
    2 * max_message_len(config)
}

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
}

impl Network {
    pub(crate) fn uniform(n: usize, delay: Duration) -> Self {
        let row = |from| (0..n).map(|to| if from == to { Duration::ZERO } else { delay }).collect();
        Self { delays: (0..n).map(row).collect(), jitter: Duration::ZERO, bandwidth: None }
    }

    /// The one-way delay of a link.
    pub fn delay(&self, from: ReplicaId, to: ReplicaId) -> Duration {
        self.delays[usize::from(from)][usize::from(to)]
    }

    /// The delay of the slowest link.
    pub fn longest_delay(&self) -> Duration {
        self.delays.iter().flatten().copied().max().unwrap_or_default()
    }

    /// How long an uplink takes to send `bytes`.
    pub fn transmission(&self, bytes: usize) -> Duration {
        let nanos = |bits_per_second| bytes as u128 * 8_000_000_000 / u128::from(bits_per_second);
        Duration::from_nanos(self.bandwidth.map_or(0, nanos) as u64)
    }
}

/// One replica's side of all its outgoing links. It sends one message at a time, in order.
#[derive(Clone, Debug)]
pub struct Uplink {
    network: Arc<Network>,
    me: ReplicaId,
    rng: ChaCha8Rng,
    busy_until: Time,
    longest_backlog: Duration,
    last_arrival: Vec<Time>,
}

impl Uplink {
    pub fn new(network: Arc<Network>, config: &Config, me: ReplicaId, seed: [u8; 32]) -> Self {
        let n = config.params.n();
        Self {
            longest_backlog: network.transmission(queue_bytes(config) * n),
            network,
            me,
            rng: ChaCha8Rng::from_seed(seed),
            busy_until: Time::ZERO,
            last_arrival: vec![Time::ZERO; n],
        }
    }

    /// When `bytes` sent now reach `to`. Faults act at this moment; what is in flight arrives.
    pub fn send(
        &mut self,
        now: Time,
        to: ReplicaId,
        bytes: usize,
        faults: &Conditions,
    ) -> Option<Time> {
        let loss = faults.loss(self.me, to);
        // Nothing is transmitted to a peer that refuses the connection or cannot be reached.
        if loss == MILLION
            || faults.crashed.contains(to)
            || self.busy_until > now + self.longest_backlog
        {
            return None;
        }
        self.busy_until = self.busy_until.max(now) + self.network.transmission(bytes);
        if loss > 0 && self.rng.random_ratio(loss, MILLION) {
            return None;
        }
        let mut arrival =
            self.busy_until + self.network.delay(self.me, to) + faults.delay(self.me, to);
        if !self.network.jitter.is_zero() {
            let longest = self.network.jitter.as_micros() as u64;
            arrival += Duration::from_micros(self.rng.random_range(0..=longest));
        }
        // As over TCP, no message overtakes another.
        let last_arrival = &mut self.last_arrival[usize::from(to)];
        *last_arrival = arrival.max(*last_arrival);
        Some(*last_arrival)
    }
}
