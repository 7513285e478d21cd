//! A replica joined to its store. The simulator, the TCP node and embedders all drive this.

use std::time::Duration;

use crate::codec;
use crate::consensus::{
    BATCH_BYTES, Delivery, Message, Output, Payload, Replica, Report, Round, Signer, Time,
};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::store::{Store, StoreError};

/// What is left for the caller to do after a step. All that it depends on is already stored.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Effects {
    /// To be sent in this order, each to a set of peers.
    pub sends: Vec<(ReplicaSet, Message)>,
    /// The finalized chain, in order. A crash before the caller has used these loses them.
    pub deliveries: Vec<Delivery>,
    /// For observers.
    pub reports: Vec<Report>,
}

/// A [`Replica`] that stores before it sends, and answers its peers' queries.
pub struct Runner {
    id: ReplicaId,
    replica: Replica,
    /// Gone after an error: the replica may then have signed things that the store lacks.
    store: Option<Store>,
    ration: Ration,
}

/// Keeps answers to queries from crowding votes out of the uplink.
struct Ration {
    delta: Duration,
    bytes_per_delta: usize,
    /// When each asker will have paid off the answers it got.
    paid_at: Vec<Time>,
}

impl Ration {
    fn allows(&self, asker: ReplicaId, now: Time) -> bool {
        self.paid_at[usize::from(asker)] <= now + self.delta
    }

    /// Those who ask at the same time share the budget.
    fn charge(&mut self, asker: ReplicaId, now: Time, bytes: usize) {
        let start = std::mem::take(&mut self.paid_at[usize::from(asker)]).max(now);
        let askers = 1 + self.paid_at.iter().filter(|&&paid_at| paid_at > now).count();
        let deltas = (bytes * askers) as f64 / self.bytes_per_delta as f64;
        self.paid_at[usize::from(asker)] = start + self.delta.mul_f64(deltas);
    }
}

impl Runner {
    /// Starts or restarts a replica from `store`. Call [`step`](Self::step) next, with no message.
    pub fn new(signer: Signer, store: Store, now: Time) -> Self {
        let config = signer.committee().config();
        let paid_at = vec![Time::ZERO; config.params.n()];
        let ration = Ration { delta: config.delta, bytes_per_delta: 2 * BATCH_BYTES, paid_at };
        Self {
            id: signer.id(),
            replica: Replica::new(signer, store.saved(), now),
            store: Some(store),
            ration,
        }
    }

    /// Sets how many bytes of stored blocks it serves in each `delta`, to all peers together. The
    /// default is 8 MiB; on a slow uplink, half of what that carries leaves room for the protocol.
    pub fn with_answer_budget(mut self, bytes_per_delta: usize) -> Self {
        self.ration.bytes_per_delta = bytes_per_delta.max(1);
        self
    }

    /// The replica, for its [`deadline`](Replica::deadline) and its progress.
    pub fn replica(&self) -> &Replica {
        &self.replica
    }

    pub(crate) fn is_store_crowded(&self) -> bool {
        self.store.as_ref().is_some_and(Store::is_crowded)
    }

    /// Handles the messages at hand, each with its sender, and the passing of time. `None` is no message.
    ///
    /// `payload` is called with the round when it is this replica's turn to propose. If it gives
    /// `None` or more than the configured limit, nothing is proposed and the next step asks again.
    ///
    /// After an error every later step fails too.
    pub fn step<'a>(
        &mut self,
        now: Time,
        messages: impl IntoIterator<Item = (ReplicaId, &'a Message)>,
        payload: impl FnMut(Round) -> Option<Payload>,
    ) -> Result<Effects, StoreError> {
        self.step_by_clock(now, || now, messages, payload)
    }

    /// Like [`step`](Self::step), but reads `clock` again after the work, so that a block's latency runs
    /// from just before it is signed until its last signature has been checked.
    pub(crate) fn step_by_clock<'a>(
        &mut self,
        now: Time,
        clock: impl Fn() -> Time,
        messages: impl IntoIterator<Item = (ReplicaId, &'a Message)>,
        mut payload: impl FnMut(Round) -> Option<Payload>,
    ) -> Result<Effects, StoreError> {
        let mut store = self.store.take().ok_or(StoreError::Failed)?;
        self.replica.handle_messages(now, messages);
        let work = clock().saturating_sub(now);
        let mut effects = Effects::default();
        loop {
            while self.replica.wants_payload()
                && let Some(payload) = payload(self.replica.round())
                && self.replica.handle_payload(clock(), payload).is_ok()
            {}
            let Output { records, sends, lookups, deliveries, reports } =
                self.replica.poll_output();
            store.append(&records)?;
            join(&mut effects.sends, sends);
            join(&mut effects.deliveries, deliveries);
            join(&mut effects.reports, reports);
            if lookups.is_empty() {
                self.store = Some(store);
                for report in &mut effects.reports {
                    if let Report::Finalized { latency: Some(latency), .. } = report {
                        *latency += work;
                    }
                }
                return Ok(effects);
            }
            for (asker, query) in lookups {
                if asker == self.id {
                    let answer = store.answer(&query, BATCH_BYTES)?;
                    answer
                        .iter()
                        .for_each(|answer| self.replica.handle_message(now, asker, answer));
                } else if self.ration.allows(asker, now)
                    && let Some(answer) = store.answer(&query, self.ration.bytes_per_delta)?
                {
                    self.ration.charge(asker, now, codec::encoded_len(&answer));
                    effects.sends.push((ReplicaSet::only(asker), answer));
                }
            }
        }
    }
}

/// Like `extend`, but without a copy in the usual case of an empty list.
fn join<T>(list: &mut Vec<T>, more: Vec<T>) {
    if list.is_empty() {
        *list = more;
    } else {
        list.extend(more);
    }
}
