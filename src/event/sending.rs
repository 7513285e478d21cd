//! The event that says what a sent message is, and what becomes of each copy of it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::{Envelope, Time};
use crate::crypto::{MAX_REPLICAS, ReplicaId, ReplicaSet};
use crate::fault::MessageName;

/// A message as it leaves a replica: what it is, and when it will reach each peer.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Sending {
    pub(crate) from: ReplicaId,
    pub(crate) is_from_twin: bool,
    pub(crate) to: ReplicaSet,
    /// The peers that will never get it.
    pub(crate) lost: ReplicaSet,
    /// The peers and twins whose copy a fault on messages has dropped or delayed.
    pub(crate) struck: ReplicaSet,
    pub(crate) bytes: u32,
    /// How many messages of the same kind and round the sender has sent in the same microsecond.
    pub(crate) earlier_alike: u8,
    pub(crate) envelope: Envelope,
    /// How many microseconds each copy takes, by ascending peer and without the lost ones. Between
    /// real hosts they are unknown, and the list is empty.
    pub(crate) micros: Vec<u64>,
}

/// What becomes of one copy of a message, as far as its sender can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CopyStatus {
    ArrivesAfter(Duration),
    /// It has left for a real network.
    Unknown,
    /// A fault on messages has dropped it.
    Dropped,
    /// The link has lost it, is cut or is full, or the peer is down.
    Lost,
}

impl Sending {
    /// A message for which no arrivals are known yet.
    pub(crate) fn new(from: ReplicaId, to: ReplicaSet, envelope: Envelope, bytes: usize) -> Self {
        Self {
            from,
            is_from_twin: false,
            to,
            lost: ReplicaSet::EMPTY,
            struck: ReplicaSet::EMPTY,
            bytes: bytes as u32,
            earlier_alike: 0,
            envelope,
            micros: Vec::new(),
        }
    }

    /// Notes when the message, sent at `sent`, reaches each peer. It is lost for those that are
    /// left out.
    pub(crate) fn set_arrivals(
        &mut self,
        sent: Time,
        arrivals: impl Iterator<Item = (ReplicaId, Time)>,
    ) {
        // The simulator rounds up to whole microseconds, and delivers nothing in the one in which
        // it was sent.
        let micros = |delay: Duration| {
            delay
                .as_secs()
                .saturating_mul(1_000_000)
                .saturating_add(delay.subsec_nanos().div_ceil(1000).into())
                .max(1)
        };
        let mut by_peer = [0; MAX_REPLICAS];
        let mut reached = ReplicaSet::EMPTY;
        for (peer, arrival) in arrivals.filter(|(peer, _)| self.to.contains(*peer)) {
            reached.insert(peer);
            by_peer[usize::from(peer)] = micros(arrival.saturating_sub(sent));
        }
        self.lost = self.to - reached;
        self.micros = Vec::with_capacity(reached.len());
        self.micros.extend(reached.iter().map(|peer| by_peer[usize::from(peer)]));
    }

    /// What becomes of the copy for `peer`, which must be one of its receivers.
    pub(crate) fn copy_status(&self, peer: ReplicaId) -> CopyStatus {
        if self.lost.contains(peer) {
            return if self.struck.contains(peer) { CopyStatus::Dropped } else { CopyStatus::Lost };
        }
        let earlier_peers = (self.to - self.lost) & ReplicaSet::all(peer.into());
        self.micros.get(earlier_peers.len()).map_or(CopyStatus::Unknown, |&micros| {
            CopyStatus::ArrivesAfter(Duration::from_micros(micros))
        })
    }

    /// How long the slowest copy takes, of those whose time is known.
    pub(crate) fn longest_delay(&self) -> Duration {
        Duration::from_micros(self.micros.iter().copied().max().unwrap_or(0))
    }

    /// The name by which a fault picks this message, which was sent at `sent`.
    pub(crate) fn name(&self, sent: Time) -> MessageName {
        let Self { from, is_from_twin, earlier_alike, envelope, .. } = *self;
        MessageName {
            sent,
            from,
            is_from_twin,
            kind: envelope.kind,
            round: envelope.round(),
            earlier_alike,
        }
    }
}
