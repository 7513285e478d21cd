//! How an adversary takes part in a simulation.

use std::sync::Arc;

use crate::consensus::{Message, RuleAct, Time};
use crate::crypto::ReplicaId;
use crate::event::{Event, What};

/// A running instance of a replica. Instance `i < n` is replica `i`; any further ones are twins.
pub type InstanceId = usize;

/// An adversary with control of the network.
pub trait Adversary: Send {
    /// The times at which it wants to act unprompted.
    fn cues(&self) -> Vec<Time> {
        Vec::new()
    }

    /// When it stops holding back honest replicas' messages, if the liveness monitor should know.
    fn heals_at(&self) -> Option<Time> {
        None
    }

    /// Acts at one of its [`cues`](Self::cues). It may add `events` that report what it does in a
    /// replica's name.
    fn on_cue(&mut self, _now: Time, _events: &mut Vec<Event>) -> Vec<Move> {
        Vec::new()
    }

    /// Whether a replica's event is to be left out, because the adversary has kept it from
    /// happening. The report of the rule behind it is then left out too.
    fn hides(&self, _what: &What) -> bool {
        false
    }

    /// Sees what an instance's rules did in a step and the `events` of that step, before its
    /// messages are sent. It may answer with moves.
    fn watch(
        &mut self,
        _now: Time,
        _instance_id: InstanceId,
        _acts: &[RuleAct],
        _events: &[Event],
    ) -> Vec<Move> {
        Vec::new()
    }

    /// Sees each message as it is sent, and may answer with moves of its own.
    fn overhear(&mut self, now: Time, from: InstanceId, message: &Message) -> Vec<Move>;

    /// May tear a write: kill a replica in the middle of the step in which it has `written` bytes
    /// to its store. To do so, it returns how many of the bytes got there.
    fn tear(&mut self, _now: Time, _instance_id: InstanceId, _written: u64) -> Option<u64> {
        None
    }

    /// Returns when a message that is due at `arrival` really arrives, or `None` to drop it.
    fn route(
        &mut self,
        now: Time,
        from: InstanceId,
        to: InstanceId,
        message: &Message,
        arrival: Time,
    ) -> Option<Time>;
}

/// Something that an adversary makes the simulator do.
pub enum Move {
    /// Delivers a message in the name of `from`.
    Send { from: ReplicaId, to: ReplicaId, message: Arc<Message>, arrival: Time },
    /// Kills a replica and brings it straight back from its store.
    Reboot { replica: ReplicaId, at: Time },
    /// Asks for a further [cue](Adversary::on_cue).
    Cue { at: Time },
}
