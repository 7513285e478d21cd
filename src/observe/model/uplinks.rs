//! How long messages queue on the replicas' uplinks, worked out from what they send.

use serde::{Deserialize, Serialize};

use super::{LATEST_TIME, Model};
use crate::consensus::Time;
use crate::crypto::ReplicaId;

/// The queues of uplinks whose bandwidth is limited.
#[derive(Clone, Serialize, Deserialize)]
pub struct Uplinks {
    /// When each replica's uplink will have sent all that it has been given.
    busy_until: Vec<Time>,
    /// The last time that a message left after queueing so long that it may have missed `delta`.
    last_overload: Option<Time>,
}

impl Uplinks {
    pub(super) fn new(n: usize) -> Self {
        Self { busy_until: vec![Time::ZERO; n], last_overload: None }
    }

    /// Whether queues that were read from a keyframe fit a cluster of `n`.
    pub(super) fn has_replicas(&self, n: usize) -> bool {
        self.busy_until.len() == n
    }

    /// Whether they have made a message late since `time`.
    pub fn were_overloaded_since(&self, time: Time) -> bool {
        self.last_overload.is_some_and(|at| at >= time)
    }
}

impl Model {
    /// Adds `copies` of a message to the queue of `from`.
    pub(super) fn note_queueing(&mut self, from: ReplicaId, copies: usize, bytes: u32) {
        let network = &self.run.topology.network;
        if network.bandwidth_of(from).is_none() {
            return;
        }
        let now = self.state.now;
        let delta = self.delta();
        let uplinks = &mut self.uplinks;
        let busy_until = &mut uplinks.busy_until[usize::from(from)];
        let sending = network.transmission_by(from, copies.saturating_mul(bytes as usize));
        *busy_until = now.max(*busy_until).saturating_add(sending).min(LATEST_TIME);
        let farthest = network.delays[usize::from(from)].iter().copied().max().unwrap_or_default();
        if busy_until.saturating_sub(now) + farthest + network.jitter > delta {
            uplinks.last_overload = uplinks.last_overload.max(Some(*busy_until));
        }
    }
}
