//! What can be said of a run, as typed facts. Nothing here makes a sentence; `sentences/` does.
//!
//! A fact is something that the events show. Where they do not show it, because a window has ended
//! or an old recording lacks the event, the fact says that it is unknown.

pub(crate) mod absence;
mod abstention;
mod blame;
pub(crate) mod casting;
pub(crate) mod finding;
pub(crate) mod fork;
pub(crate) mod lapse;
pub(crate) mod message;
pub(crate) mod passage;
pub(crate) mod round;
pub(crate) mod stall;
pub(crate) mod trips;
pub(crate) mod verification;
pub(crate) mod vote;
