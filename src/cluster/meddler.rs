//! How an adversary takes part in a simulation.

use std::sync::Arc;

use crate::consensus::{Message, Time};
use crate::crypto::ReplicaId;
use crate::event::{Event, What};

/// A running instance of a replica. Seat `i < n` is replica `i`; any further ones are twins.
pub type Seat = usize;

/// An adversary with control of the network.
pub trait Meddler: Send {
    /// The times at which it wants to act unprompted.
    fn cues(&self) -> Vec<Time> {
        Vec::new()
    }

    /// It may also report what it does in a replica's name.
    fn on_cue(&mut self, _now: Time, _events: &mut Vec<Event>) -> Vec<Move> {
        Vec::new()
    }

    /// Whether a replica's event is to be left out, because the adversary has kept it from happening.
    fn hides(&self, _what: &What) -> bool {
        false
    }

    /// Sees each message as it is sent, and may answer with moves of its own.
    fn overhear(&mut self, now: Time, from: Seat, message: &Message) -> Vec<Move>;

    /// Changes when a message arrives, or drops it.
    fn route(
        &mut self,
        now: Time,
        from: Seat,
        to: Seat,
        message: &Message,
        arrival: Time,
    ) -> Option<Time>;
}

pub enum Move {
    Send {
        from: ReplicaId,
        to: ReplicaId,
        message: Arc<Message>,
        arrival: Time,
    },
    /// Kills a replica and brings it straight back from its store.
    Reboot {
        replica: ReplicaId,
        at: Time,
    },
}
