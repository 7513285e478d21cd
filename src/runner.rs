//! A replica joined to its store. The simulator, the TCP node and embedders all drive this.

use std::time::Duration;

use crate::codec;
use crate::consensus::{
    BATCH_BYTES, Delivery, Message, Output, Payload, Replica, Report, Round, RuleAct, Signer, Slot,
    Time,
};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::store::{Store, StoreError};

/// The bytes of stored blocks served in each `delta` by default: two full catch-up messages.
const DEFAULT_ANSWER_BUDGET: usize = 2 * BATCH_BYTES;

/// What is left for the caller to do after a step. All that it depends on is already stored.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Effects {
    /// The messages to send in this order, each to a set of peers.
    pub sends: Vec<(ReplicaSet, Message)>,
    /// The finalized chain, in order. A crash before the caller has used these loses them.
    pub deliveries: Vec<Delivery>,
    /// What the replica did, for observers.
    pub reports: Vec<Report>,
    /// What the protocol's rules made it do.
    pub(crate) acts: Vec<RuleAct>,
}

/// A [`Replica`] that stores before it sends, and answers its peers' queries.
pub struct Runner {
    id: ReplicaId,
    replica: Replica,
    /// The store, or `None` after an error, since the replica may then have signed things that the
    /// store lacks. It is boxed because every step takes it out.
    store: Option<Box<Store>>,
    answer_budget: AnswerBudget,
}

/// A limit on the rate of answers to peers' queries, which keeps them from crowding votes out of
/// the uplink. Each answer puts its asker in debt for the time that its bytes take at that rate.
struct AnswerBudget {
    delta: Duration,
    bytes_per_delta: usize,
    /// When each asker will have paid off the answers it got.
    paid_at: Vec<Time>,
}

impl AnswerBudget {
    /// Whether `asker` may get an answer, which it may while its debt is at most one `delta`.
    fn allows(&self, asker: ReplicaId, now: Time) -> bool {
        self.paid_at[usize::from(asker)] <= now + self.delta
    }

    /// Adds an answer of `bytes` to the debt of `asker`. All who are in debt share the budget, so
    /// the cost grows with their number.
    fn charge(&mut self, asker: ReplicaId, now: Time, bytes: usize) {
        let index = usize::from(asker);
        let start = self.paid_at[index].max(now);
        let others_in_debt = self
            .paid_at
            .iter()
            .enumerate()
            .filter(|&(other, &paid_at)| other != index && paid_at > now);
        let askers = 1 + others_in_debt.count();
        let deltas = (bytes * askers) as f64 / self.bytes_per_delta as f64;
        self.paid_at[index] = start + self.delta.mul_f64(deltas);
    }
}

impl Runner {
    /// Starts or restarts a replica from `store`. Call [`step`](Self::step) next, with no message.
    pub fn new(signer: Signer, store: Store, now: Time) -> Self {
        let config = signer.committee().config();
        let paid_at = vec![Time::ZERO; config.params.n()];
        let answer_budget =
            AnswerBudget { delta: config.delta, bytes_per_delta: DEFAULT_ANSWER_BUDGET, paid_at };
        Self {
            id: signer.id(),
            replica: Replica::new(signer, store.saved(), now),
            store: Some(Box::new(store)),
            answer_budget,
        }
    }

    /// Sets how many bytes of stored blocks it serves in each `delta`, to all peers together. The
    /// default is 8 MiB; on a slow uplink, half of what that carries leaves room for the protocol.
    pub fn with_answer_budget(mut self, bytes_per_delta: usize) -> Self {
        self.answer_budget.bytes_per_delta = bytes_per_delta.max(1);
        self
    }

    /// The replica, for its [`deadline`](Replica::deadline) and its progress.
    pub fn replica(&self) -> &Replica {
        &self.replica
    }

    /// Whether so many bytes wait to be finalized that new blocks should be empty.
    pub(crate) fn is_store_crowded(&self) -> bool {
        self.store.as_deref().is_some_and(Store::is_crowded)
    }

    /// Handles the messages at hand, each with its sender, and the passing of time. `None` is no
    /// message.
    ///
    /// `payload` is called with the round when it is this replica's turn to propose. If it gives
    /// `None` or more than the configured limit, nothing is proposed and the next step asks again.
    ///
    /// After an error every later step fails too.
    pub fn step<'a>(
        &mut self,
        now: Time,
        messages: impl IntoIterator<Item = (ReplicaId, &'a Message)>,
        mut payload: impl FnMut(Round) -> Option<Payload>,
    ) -> Result<Effects, StoreError> {
        let payload = |slot: Slot| payload(slot.round);
        let has_more_to_do = self.take_in(now, messages)?;
        if has_more_to_do { self.follow_up(now, || now, payload) } else { Ok(Effects::default()) }
    }

    /// The first half of a [`step`](Self::step). It says whether there is anything to [follow
    /// up](Self::follow_up), which after most messages there is not.
    pub(crate) fn take_in<'a>(
        &mut self,
        now: Time,
        messages: impl IntoIterator<Item = (ReplicaId, &'a Message)>,
    ) -> Result<bool, StoreError> {
        if self.store.is_none() {
            return Err(StoreError::Failed);
        }
        self.replica.handle_messages(now, messages);
        Ok(!self.replica.is_idle())
    }

    /// The second half of a step that began at `now`. It reads `clock` again, so that a block's
    /// latency runs from just before it is signed until its last signature has been checked.
    pub(crate) fn follow_up(
        &mut self,
        now: Time,
        clock: impl Fn() -> Time,
        mut payload: impl FnMut(Slot) -> Option<Payload>,
    ) -> Result<Effects, StoreError> {
        // The store is put back only on success, so that every step after an error fails.
        let mut store = self.store.take().ok_or(StoreError::Failed)?;
        let work_time = clock().saturating_sub(now);
        let mut effects = Effects::default();
        // An answer to the replica's own query can make it do more, so repeat until no query is
        // left.
        loop {
            while let Some(slot) = self.replica.wanted_block() {
                let Some(payload) = payload(slot) else { break };
                if self.replica.handle_payload(clock(), payload).is_err() {
                    break;
                }
            }
            let Output { records, sends, lookups, deliveries, reports, acts, rebuilt: _ } =
                self.replica.poll_output();
            for RuleAct { rule, act } in &acts {
                tracing::trace!(rule, ?act, "a rule fired");
            }
            store.append(&records)?;
            append_all(&mut effects.sends, sends);
            append_all(&mut effects.deliveries, deliveries);
            append_all(&mut effects.reports, reports);
            append_all(&mut effects.acts, acts);
            if lookups.is_empty() {
                self.store = Some(store);
                for report in &mut effects.reports {
                    if let Report::Finalized { latency: Some(latency), .. } = report {
                        *latency += work_time;
                    }
                }
                return Ok(effects);
            }
            for (asker, query) in lookups {
                if asker == self.id {
                    if let Some(answer) = store.answer(&query, BATCH_BYTES)? {
                        self.replica.handle_message(now, asker, &answer);
                    }
                } else if self.answer_budget.allows(asker, now)
                    && let Some(answer) =
                        store.answer(&query, self.answer_budget.bytes_per_delta)?
                {
                    self.answer_budget.charge(asker, now, codec::encoded_len(&answer));
                    effects.sends.push((ReplicaSet::only(asker), answer));
                }
            }
        }
    }
}

/// Like `extend`, but without a copy in the usual case of an empty list.
fn append_all<T>(list: &mut Vec<T>, more: Vec<T>) {
    if list.is_empty() {
        *list = more;
    } else {
        list.extend(more);
    }
}
