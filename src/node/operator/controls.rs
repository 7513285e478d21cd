//! What an operator can see of a deployed replica, and do to it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use tokio::sync::{broadcast, watch};

use super::ChainPosition;
use super::messages::Restart;
use crate::consensus::{Report, Time};
use crate::crypto::ReplicaId;
use crate::event::{Event, What};
use crate::fault::Conditions;
use crate::ledger::Ledger;
use crate::node::Orders;
use crate::os::monotonic;

/// How many batches of events are kept for a watching operator. One that falls further behind is
/// cut off, so that it never holds the replica up.
const STEPS_BUFFERED: usize = 4096;
/// The most events in one batch. A replica that catches up can report more in one step than a
/// message may hold.
const EVENTS_PER_REPLY: usize = 1024;

/// The state that a deployed replica shares with its operators' connections and its daemon.
pub struct Controls {
    pub(super) id: ReplicaId,
    /// Whether the replica was deployed with `--allow-faults`.
    pub accepts_faults: bool,
    /// The node's orders, which hold the faults in force.
    pub orders: watch::Sender<Orders>,
    /// The restart that an operator has ordered, which the daemon carries out.
    pub restart: watch::Sender<Option<Restart>>,
    /// The replica's ledger, once the replica has opened it.
    pub ledger: OnceLock<Arc<Ledger>>,
    /// The reading of the monotonic clock at which the replica's time is zero.
    epoch: Duration,
    position: Mutex<ChainPosition>,
    events: broadcast::Sender<Vec<Event>>,
    /// How often operators have set the faults.
    times_imposed: AtomicU64,
}

/// A guard for the faults that one operator has set. Dropping it lifts them, unless others have
/// replaced them since.
pub struct ImposedFaults {
    controls: Arc<Controls>,
    /// Which call of [`Controls::impose`] set them, counting from 1.
    number: u64,
}

impl Drop for ImposedFaults {
    fn drop(&mut self) {
        if self.controls.times_imposed.load(Ordering::Relaxed) == self.number {
            tracing::warn!("the operator has gone, and so have the faults");
            self.controls.set_conditions(Conditions::default());
        }
    }
}

/// Divides `events` into batches. A rule stays with the report that it explains, since an operator
/// may put other replicas' events between two batches.
fn batches(mut events: &[Event]) -> impl Iterator<Item = &[Event]> {
    std::iter::from_fn(move || {
        let ends_in_firing = (events.get(EVENTS_PER_REPLY - 1))
            .is_some_and(|last| matches!(last.what, What::Report(_, Report::Fired(_))));
        let len = events.len().min(EVENTS_PER_REPLY - usize::from(ends_in_firing));
        events.split_off(..len).filter(|batch| !batch.is_empty())
    })
}

impl Controls {
    pub fn new(id: ReplicaId, addresses: Vec<Option<String>>, accepts_faults: bool) -> Self {
        let epoch = monotonic();
        Self {
            id,
            accepts_faults,
            orders: watch::Sender::new(Orders {
                addresses,
                epoch: Some(epoch),
                conditions: Arc::default(),
            }),
            restart: watch::Sender::new(None),
            ledger: OnceLock::new(),
            epoch,
            position: Mutex::default(),
            events: broadcast::Sender::new(STEPS_BUFFERED),
            times_imposed: AtomicU64::new(0),
        }
    }

    /// The time on the clock that stamps the replica's events.
    pub(super) fn now(&self) -> Time {
        monotonic().saturating_sub(self.epoch)
    }

    /// Updates the replica's position with `events`, and passes them to every watching operator.
    pub fn publish(&self, events: &[Event]) {
        let mut position = self.position.lock().unwrap_or_else(PoisonError::into_inner);
        for event in events {
            position.update(&event.what);
        }
        if self.events.receiver_count() > 0 {
            for chunk in batches(events) {
                // Sending fails only if the last watcher has just left.
                let _ = self.events.send(chunk.to_vec());
            }
        }
    }

    /// Returns the replica's position and a receiver of all the events that come after it.
    pub(super) fn watch(&self) -> (ChainPosition, broadcast::Receiver<Vec<Event>>) {
        let position = self.position.lock().unwrap_or_else(PoisonError::into_inner);
        (*position, self.events.subscribe())
    }

    /// Replaces the faults in force with `conditions`, and passes on the order to `restart`, if
    /// any.
    pub(super) fn impose(
        self: &Arc<Self>,
        conditions: Conditions,
        restart: Option<Restart>,
    ) -> ImposedFaults {
        let faults: Vec<_> = conditions.as_actions().iter().map(ToString::to_string).collect();
        tracing::warn!(faults = faults.join("; "), "the operator sets the faults");
        let number = self.times_imposed.fetch_add(1, Ordering::Relaxed) + 1;
        self.restart.send_modify(|ordered| *ordered = restart.or(*ordered));
        self.set_conditions(conditions);
        ImposedFaults { controls: self.clone(), number }
    }

    /// Puts `conditions` in force and publishes what that changes for this replica. Without those
    /// events a watching operator would take the faults for a bug.
    fn set_conditions(&self, conditions: Conditions) {
        let steps = self.orders.borrow().conditions.steps_towards(&conditions, self.id);
        self.orders.send_modify(|orders| orders.conditions = Arc::new(conditions));
        let events = steps.into_iter().map(|step| Event::new(self.now(), What::Fault(step)));
        self.publish(&events.collect::<Vec<_>>());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::consensus::{BlockId, Firing};

    #[test]
    fn no_batch_ends_between_a_rule_and_its_report() {
        let entry =
            [Report::Fired(Firing::of("next round")), Report::Entered { parent: BlockId::nil(1) }];
        let reports = [Report::Resent { round: 1 }].into_iter().chain(entry.into_iter().cycle());
        let events: Vec<_> =
            reports.take(2101).map(|own| Event::new(Time::ZERO, What::Report(0, own))).collect();
        assert_eq!(batches(&events).map(<[_]>::len).collect::<Vec<_>>(), [1023, 1024, 54]);
    }
}
