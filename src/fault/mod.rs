//! Faults: the language that names them, the state they add up to, and the link model and Byzantine
//! wrapper that make them real. All three modes use this same code.

mod action;
mod byzantine;
mod conditions;
mod link;
mod parse;
mod schedule;
#[cfg(test)]
mod tests;

pub use action::{Action, Behaviour, Fault, Links, Trigger, Who};
pub(crate) use byzantine::Byzantine;
pub use conditions::{Conditions, State};
pub use link::Network;
pub(crate) use link::{Uplink, queue_bytes};
pub(crate) use parse::VERBS;
pub(crate) use schedule::Schedule;
