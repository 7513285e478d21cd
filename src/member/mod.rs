//! A replica with all that an experiment puts around it: payloads, Byzantine behaviour and
//! the link model. It does no IO but the store's, so the simulator runs it too.

mod chain_totals;
mod load_source;
mod payload_source;
mod sender;
mod transaction_log;

use std::time::Duration;

pub use chain_totals::{ChainTotals, Place, TotalsInMemory};
pub use load_source::LoadSource;
use load_source::Turn;
pub use payload_source::PayloadSource;
pub use sender::{FRAME_OVERHEAD, PlannedArrival, Sender, SentMessage};
pub use transaction_log::TransactionLog;

use crate::codec;
use crate::consensus::{BATCH_BYTES, Edition, Message, RuleAct, Signer, Time};
use crate::crypto::{ReplicaId, ReplicaSet, SignatureWork};
use crate::event::{Event, What};
use crate::fault::{Byzantine, Conditions};
use crate::input::units::whole_micros;
use crate::runner::{Effects, Runner};
use crate::store::{Store, StoreError};
use crate::topology::Costs;

/// A step whose work is done and stored, and whose results have yet to be reported and sent.
pub struct HandledStep {
    effects: Effects,
    /// How long the work takes under the processing model.
    pub cost: Duration,
}

impl HandledStep {
    /// Takes out the list of what the protocol's rules did in the step.
    pub(crate) fn take_acts(&mut self) -> Vec<RuleAct> {
        std::mem::take(&mut self.effects.acts)
    }
}

/// The messages of a step.
pub struct Outbox {
    pub messages: Vec<SentMessage>,
    /// How long the processing model keeps the replica busy once they have left.
    pub cost: Duration,
}

/// One replica with its payload source, its Byzantine wrapper and the model of its uplink.
pub struct Member {
    id: ReplicaId,
    runner: Runner,
    byzantine: Byzantine,
    sender: Sender,
    payload_source: PayloadSource,
    /// When to ask the payload source again, if it is holding a block back.
    paused_until: Option<Time>,
    /// The costs of its work, if they are modelled.
    costs: Option<Costs>,
    /// Whether its vote leaves before its own block. That matters only on a limited uplink.
    sends_votes_first: bool,
}

impl Member {
    pub fn new(
        signer: Signer,
        store: Store,
        sender: Sender,
        payload_source: PayloadSource,
        costs: Option<Costs>,
        now: Time,
    ) -> Self {
        let id = signer.id();
        let config = *signer.committee().config();
        let sends_votes_first =
            sender.bandwidth().is_some() && signer.committee().rules.edition != Edition::First;
        let mut runner = Runner::new(signer.clone(), store, now);
        if let Some(bits_per_second) = sender.bandwidth() {
            // Answers to queries may take half of what the uplink carries in one delta, up to the
            // runner's default budget.
            let bytes_per_second = bits_per_second as f64 / 8.0;
            let half_the_uplink = bytes_per_second / 2.0 * config.delta.as_secs_f64();
            runner = runner.with_answer_budget((half_the_uplink as usize).min(2 * BATCH_BYTES));
        }
        Self {
            id,
            sender,
            byzantine: Byzantine::new(signer),
            runner,
            payload_source,
            paused_until: None,
            costs,
            sends_votes_first,
        }
    }

    /// Makes the next made-up payload ahead of time. Call it when the replica is idle.
    pub fn prepare_payload(&mut self) {
        self.payload_source.prepare();
    }

    /// The time at which to step again if no message comes first.
    pub fn deadline(&self) -> Time {
        self.runner.replica().deadline().min(self.paused_until.unwrap_or(Time::MAX))
    }

    /// The first half of a step: handles the `received` messages and the passing of time. The
    /// replica sees `clock` run ahead by the modelled cost of its work, and the caller must let
    /// that time pass. It gives `None` if there is nothing to send, to report or to wait for, as
    /// after most messages.
    pub fn work<'a>(
        &mut self,
        clock: impl Fn() -> Time,
        received: impl Iterator<Item = (ReplicaId, &'a Message)> + Clone,
        faults: &Conditions,
    ) -> Result<Option<HandledStep>, StoreError> {
        let start = clock();
        // Under a processing model: its costs, what receiving has cost, and the signature work so
        // far.
        let meter = self.costs.map(|costs| {
            let of_message = |(_, message): (_, &Message)| {
                costs.of_receiving(codec::encoded_len(message) + FRAME_OVERHEAD)
            };
            (costs, received.clone().map(of_message).sum::<Duration>(), SignatureWork::so_far())
        });
        let cost_so_far = || {
            meter.map_or(Duration::ZERO, |(costs, receiving, before)| {
                receiving + costs.of_signatures(SignatureWork::so_far() - before)
            })
        };
        let clock = || clock().max(start + cost_so_far());
        let next_round = self.runner.replica().round() + 1;
        let has_more_to_do = self.runner.take_in(start, received.clone())?;
        if let Some(ledger) = &self.payload_source.ledger {
            for (_, message) in received.clone() {
                if let Message::Block(signed, Some(payload)) = message {
                    ledger.overhear(signed.header.id().round.min(next_round), payload);
                }
            }
            for (round, payload) in self.runner.replica().newly_rebuilt() {
                ledger.overhear(next_round.min(*round), payload);
            }
        }
        if !has_more_to_do && meter.is_none() && !faults.is_byzantine(self.id) {
            self.paused_until = None;
            return Ok(None);
        }
        // Propose empty blocks while the store is crowded. As long as nothing is finalized, more
        // payloads would only push earlier ones out of every store.
        let is_crowded = self.runner.is_store_crowded();
        let finalized = self.runner.replica().tip().round;
        let mut failure = None;
        let mut effects = self.runner.follow_up(start, clock, |slot| {
            self.byzantine.payload(faults, || {
                let turn = Turn { proposer: self.id, slot, now: clock(), finalized };
                let source = &mut self.payload_source;
                let payload =
                    if is_crowded { source.empty(turn).map(Some) } else { source.next(turn) };
                payload.map_err(|error| failure = Some(error)).ok()?
            })
        })?;
        failure.map_or(Ok(()), Err)?;
        self.paused_until = self.payload_source.take_pause();
        if let Some(ledger) = &self.payload_source.ledger {
            ledger.deliver(&effects.deliveries, &effects.reports)?;
        }
        self.byzantine.rewrite(faults, received.map(|(_, message)| message), &mut effects);
        if self.sends_votes_first {
            put_votes_first(self.id, &mut effects.sends);
        }
        Ok(Some(HandledStep { effects, cost: cost_so_far() }))
    }

    /// The second half of a step: adds what happened to `events`, and sends the messages. They
    /// leave only `now`, so that signing and checking do not hide inside the link's delay.
    /// `reserve` claims bytes in the queue of the link to a peer; if it returns false, the message
    /// is lost for that peer.
    pub fn send(
        &mut self,
        now: Time,
        HandledStep { effects, cost: handling }: HandledStep,
        faults: &Conditions,
        events: &mut Vec<Event>,
        mut reserve: impl FnMut(ReplicaId, usize) -> bool,
    ) -> Outbox {
        let replica = self.id;
        let copies = || effects.sends.iter().map(|(to, _)| to.len()).sum();
        let sending = self.costs.map_or(Duration::ZERO, |costs| costs.of_sending(copies()));
        if !(handling.is_zero() && sending.is_zero()) {
            events.push(Event::new(
                now,
                What::Worked { replica, handling: whole_micros(handling), sending },
            ));
        }
        events.extend(
            effects
                .reports
                .into_iter()
                .map(|report| Event::new(now, What::Report(replica, report))),
        );

        let sends = effects.sends.into_iter().filter(|(to, _)| !to.is_empty());
        let messages = sends
            .map(|(to, message)| self.sender.send(now, to, message, faults, events, &mut reserve));
        Outbox { messages: messages.collect(), cost: sending }
    }
}

/// Moves the votes among `sends` ahead of the block that `proposer` has just made. An uplink sends
/// one message at a time, so its vote would otherwise wait for every copy of the payload. That
/// would be unfair to the protocols in which the block is not itself the vote. A vote with a
/// fragment is as long as a copy, and stays behind.
fn put_votes_first(proposer: ReplicaId, sends: &mut [(ReplicaSet, Message)]) {
    let is_own_block = |(_, message): &(ReplicaSet, Message)| match message {
        Message::Block(signed, Some(payload)) => {
            signed.header.proposer() == proposer && !payload.bytes().is_empty()
        }
        Message::Fragment(fragment) => fragment.signed.header.proposer() == proposer,
        _ => false,
    };
    if let Some(first) = sends.iter().position(is_own_block) {
        sends[first..].sort_by_key(|(_, message)| !matches!(message, Message::Vote(_)));
    }
}
