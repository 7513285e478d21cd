//! The link model, which decides in every mode when a message arrives, or that it is lost.

use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::network::transmission;
use super::packet_loss::PacketLoss;
use super::tail::Stalls;
use super::{Conditions, Network, twins};
use crate::consensus::{Config, Time, max_message_len};
use crate::crypto::ReplicaId;
use crate::input::units::MILLION;

/// The most bytes that may wait on one link, which is room for two of the largest messages. Further
/// messages are dropped, and the protocol resends them.
pub fn queue_bytes(config: &Config) -> usize {
    2 * max_message_len(config)
}

/// One replica's side of all its outgoing links. It sends one message at a time, in order.
#[derive(Clone, Debug)]
pub struct Uplink {
    network: Arc<Network>,
    me: ReplicaId,
    /// Its bits a second, if they are limited.
    pub bandwidth: Option<u64>,
    rng: ChaCha8Rng,
    /// When all messages so far will have been transmitted.
    busy_until: Time,
    /// How long it takes to transmit a full queue for every link. A message that would wait longer
    /// is dropped.
    longest_backlog: Duration,
    /// When the latest message to each replica or twin arrives, by its number.
    last_arrival: Vec<Time>,
    /// The state of the link to each replica. It is empty if delays have no tail.
    stalls: Vec<Stalls>,
    packet_loss: Option<PacketLoss>,
}

impl Uplink {
    /// The uplink of the replica or twin `me`, whose losses and delays are drawn from `seed`.
    pub fn new(network: Arc<Network>, config: &Config, me: ReplicaId, seed: [u8; 32]) -> Self {
        let n = config.params.n();
        let mut rng = ChaCha8Rng::from_seed(seed);
        let bandwidth = network.bandwidth_of(twins::original(me, n));
        Self {
            bandwidth,
            packet_loss: PacketLoss::new(network.packet_loss, &mut rng),
            longest_backlog: transmission(bandwidth, queue_bytes(config) * n),
            stalls: vec![Stalls::default(); network.p90.len()],
            network,
            me,
            rng,
            busy_until: Time::ZERO,
            last_arrival: vec![Time::ZERO; n],
        }
    }

    /// Sends a message of `bytes` and returns when it reaches `to`, or `None` if it is lost. Only
    /// the faults in force at sending count, so a later fault does not affect a message in flight.
    #[inline]
    pub fn send(
        &mut self,
        now: Time,
        to: ReplicaId,
        bytes: usize,
        faults: &Conditions,
    ) -> Option<Time> {
        let loss = faults.loss(self.me, to);
        // A message takes no time on the uplink if the peer is unreachable or down, or if the
        // queues are full.
        if loss == MILLION
            || faults.crashed.contains(to)
            || self.busy_until > now + self.longest_backlog
        {
            return None;
        }
        self.busy_until = self.busy_until.max(now) + transmission(self.bandwidth, bytes);
        if loss > 0 && self.rng.random_ratio(loss, MILLION) {
            return None;
        }
        let [sender, receiver] =
            [self.me, to].map(|end| twins::original(end, self.network.delays.len()));
        let mut arrival =
            self.busy_until + self.network.delay(sender, receiver) + faults.delay(self.me, to);
        if !self.network.jitter.is_zero() {
            let longest = self.network.jitter.as_micros() as u64;
            arrival += Duration::from_micros(self.rng.random_range(0..=longest));
        }
        if let Some(stalls) = self.stalls.get_mut(usize::from(receiver)) {
            let tail = self.network.tail(sender, receiver);
            arrival += stalls.wait_at(self.busy_until, tail, &mut self.rng);
        }
        if let Some(packet_loss) = &mut self.packet_loss {
            let round_trip = self.network.round_trip(sender, receiver);
            let sending = |bytes| transmission(self.bandwidth, bytes);
            arrival += packet_loss.hold_up(bytes, round_trip, sending, &mut self.rng);
        }
        if self.last_arrival.len() <= usize::from(to) {
            self.last_arrival.resize(usize::from(to) + 1, Time::ZERO);
        }
        // As over TCP, no message overtakes another.
        let last_arrival = &mut self.last_arrival[usize::from(to)];
        *last_arrival = arrival.max(*last_arrival);
        Some(*last_arrival)
    }
}
