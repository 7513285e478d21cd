//! What the backends that run in real time share: how often they collect events, and how they put
//! them in order.

use std::time::Duration;

use crate::consensus::Time;
use crate::event::Event;

/// How often events are collected from the replicas, and so how late a fault `at round K` can be.
pub const TICK: Duration = Duration::from_millis(5);

/// Moves the `pending` events up to `horizon` into `events`, sorted by time, and advances `now` to
/// `horizon`.
pub fn release_in_order(
    pending: &mut Vec<Event>,
    now: &mut Time,
    horizon: Time,
    events: &mut Vec<Event>,
) {
    pending.sort_by_key(|event| event.at);
    let due = pending.partition_point(|event| event.at <= horizon);
    // An event that came late is stamped `now`, to keep time from running backwards.
    events.extend(pending.drain(..due).map(|event| Event::new(event.at.max(*now), event.what)));
    *now = horizon.max(*now);
}
