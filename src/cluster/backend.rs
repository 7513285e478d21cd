//! What a [`Cluster`](super::Cluster) needs of whatever runs its replicas.

use crate::consensus::{Round, Time};
use crate::event::Event;
use crate::fault::{Action, Conditions};

/// What runs the replicas of a cluster: the simulator, the launcher, or the connections to a
/// deployed cluster.
pub trait Backend: Send {
    /// The time up to which events have been returned.
    fn now(&self) -> Time;

    /// When something next happens, if that can be known.
    fn next_instant(&self) -> Option<Time> {
        None
    }

    /// Runs for a while but not past `until`, and stops soon after a replica enters `round`.
    fn run(&mut self, until: Time, round: Option<Round>, events: &mut Vec<Event>);

    /// Carries out `action`, which `conditions` already include, and adds its event.
    fn apply(&mut self, action: &Action, conditions: &Conditions, events: &mut Vec<Event>);
}
