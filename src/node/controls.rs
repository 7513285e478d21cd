//! What an operator can see of a deployed replica, and do to it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::{broadcast, watch};

use super::operator::Restart;
use super::{Orders, monotonic};
use crate::consensus::{BlockId, Report, Time};
use crate::crypto::ReplicaId;
use crate::event::{Event, What};
use crate::fault::Conditions;
use crate::ledger::Ledger;

/// A watcher that is more steps behind is cut off, so that it never holds the replica up.
const STEPS_BUFFERED: usize = 4096;
/// Catching up can report more in one step than a message may hold.
const EVENTS_PER_REPLY: usize = 1024;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Standing {
    pub tip: BlockId,
    /// The block after which it entered its round.
    pub parent: BlockId,
}

impl Standing {
    pub fn follow(&mut self, what: &What) {
        match *what {
            What::Report(_, Report::Entered { parent }) => self.parent = parent,
            What::Report(
                _,
                Report::Started { tip: block }
                | Report::Finalized { block, .. }
                | Report::Checkpoint { block, .. },
            ) => self.tip = block,
            _ => {}
        }
    }
}

pub struct Controls {
    id: ReplicaId,
    pub accepts_faults: bool,
    pub orders: watch::Sender<Orders>,
    pub restart: watch::Sender<Option<Restart>>,
    /// Set once the replica has opened it.
    pub ledger: OnceLock<Arc<Ledger>>,
    epoch: Duration,
    standing: Mutex<Standing>,
    events: broadcast::Sender<Vec<Event>>,
    impositions: AtomicU64,
}

/// Faults in force. Dropping it lifts them, unless others have replaced them since.
pub struct Imposition(Arc<Controls>, u64);

impl Drop for Imposition {
    fn drop(&mut self) {
        if self.0.impositions.load(Ordering::Relaxed) == self.1 {
            tracing::warn!("the operator has gone, and so have the faults");
            self.0.set_conditions(Conditions::default());
        }
    }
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
            standing: Mutex::default(),
            events: broadcast::Sender::new(STEPS_BUFFERED),
            impositions: AtomicU64::new(0),
        }
    }

    /// The clock that stamps the replica's events.
    pub(super) fn now(&self) -> Time {
        monotonic().saturating_sub(self.epoch)
    }

    pub fn publish(&self, events: &[Event]) {
        let mut standing = self.standing.lock().unwrap_or_else(PoisonError::into_inner);
        events.iter().for_each(|event| standing.follow(&event.what));
        if self.events.receiver_count() > 0 {
            events.chunks(EVENTS_PER_REPLY).for_each(|chunk| _ = self.events.send(chunk.to_vec()));
        }
    }

    pub(super) fn watch(&self) -> (Standing, broadcast::Receiver<Vec<Event>>) {
        let standing = self.standing.lock().unwrap_or_else(PoisonError::into_inner);
        (*standing, self.events.subscribe())
    }

    pub(super) fn impose(
        self: &Arc<Self>,
        conditions: Conditions,
        restart: Option<Restart>,
    ) -> Imposition {
        let faults: Vec<_> = conditions.as_actions().iter().map(ToString::to_string).collect();
        tracing::warn!(faults = faults.join("; "), "the operator sets the faults");
        let number = self.impositions.fetch_add(1, Ordering::Relaxed) + 1;
        self.restart.send_modify(|ordered| *ordered = restart.or(*ordered));
        self.set_conditions(conditions);
        Imposition(self.clone(), number)
    }

    /// Watchers are told what this replica is made to do, or they would take it for a bug.
    fn set_conditions(&self, conditions: Conditions) {
        let steps = self.orders.borrow().conditions.steps_towards(&conditions, self.id);
        self.orders.send_modify(|orders| orders.conditions = Arc::new(conditions));
        let events = steps.into_iter().map(|step| Event::new(self.now(), What::Fault(step)));
        self.publish(&events.collect::<Vec<_>>());
    }
}
