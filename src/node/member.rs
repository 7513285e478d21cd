//! A replica with all that an experiment puts around it: payloads, Byzantine behaviour and
//! the link model. It does no IO but the store's, so the simulator runs it too.

use std::sync::Arc;

use super::Supply;
use crate::codec;
use crate::consensus::{BATCH_BYTES, Message, Payload, Signer, Time};
use crate::crypto::{Hash, ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Byzantine, Conditions, Network, Uplink};
use crate::runner::Runner;
use crate::store::{Store, StoreError};

/// A message's length and due time on the wire.
pub const FRAME_OVERHEAD: usize = 12;

/// A message on its way.
pub struct Parcel {
    pub message: Message,
    pub bytes: usize,
    pub sent: Time,
    pub arrivals: Vec<(ReplicaId, Time)>,
}

pub struct Member {
    id: ReplicaId,
    runner: Runner,
    byzantine: Byzantine,
    uplink: Uplink,
    supply: Supply,
    paused_until: Option<Time>,
}

impl Member {
    pub fn new(
        signer: Signer,
        store: Store,
        network: Arc<Network>,
        supply: Supply,
        seed: Hash,
        now: Time,
    ) -> Self {
        let (id, config) = (signer.id(), *signer.committee().config());
        let mut runner = Runner::new(signer.clone(), store, now);
        if let Some(bits_per_second) = network.bandwidth {
            let half_the_uplink = bits_per_second as f64 / 16.0 * config.delta.as_secs_f64();
            runner = runner.with_answer_budget((half_the_uplink as usize).min(2 * BATCH_BYTES));
        }
        Self {
            id,
            uplink: Uplink::new(network, &config, id, seed.0),
            byzantine: Byzantine::new(signer),
            runner,
            supply,
            paused_until: None,
        }
    }

    pub fn prepare_payload(&mut self) {
        self.supply.prepare();
    }

    pub fn deadline(&self) -> Time {
        self.runner.replica().deadline().min(self.paused_until.unwrap_or(Time::MAX))
    }

    /// Handles messages and the time. `reserve` claims room in a link's queue, if there is any.
    pub fn step<'a>(
        &mut self,
        clock: impl Fn() -> Time,
        received: impl Iterator<Item = (ReplicaId, &'a Message)> + Clone,
        faults: &Conditions,
        events: &mut Vec<Event>,
        mut reserve: impl FnMut(ReplicaId, usize) -> bool,
    ) -> Result<Vec<Parcel>, StoreError> {
        if let Some(ledger) = &self.supply.ledger {
            for (_, message) in received.clone() {
                if let Message::Block(signed, Some(payload)) = message {
                    ledger.overhear(
                        signed.header.id().round.min(self.runner.replica().round() + 1),
                        payload,
                    );
                }
            }
        }
        // While nothing is finalized, more payloads would only push earlier ones out of every store.
        let empty = self.runner.is_store_crowded().then(Payload::default);
        let mut effects =
            self.runner.step_by_clock(clock(), &clock, received.clone(), |round| {
                self.byzantine
                    .payload(faults, || empty.clone().or_else(|| self.supply.next(round, clock())))
            })?;
        self.paused_until = self.supply.take_pause();
        if let Some(ledger) = &self.supply.ledger {
            ledger.deliver(&effects.deliveries, &effects.reports)?;
        }
        self.byzantine.rewrite(faults, received.map(|(_, message)| message), &mut effects);

        // Messages leave when the step ends, so signing and checking do not hide inside the link's delay.
        let now = clock();
        let from = self.id;
        events.extend(effects.reports.into_iter().map(|r| Event::new(now, What::Report(from, r))));

        let mut parcels = Vec::with_capacity(effects.sends.len());
        for (to, message) in effects.sends.into_iter().filter(|(to, _)| !to.is_empty()) {
            let bytes = codec::encoded_len(&message) + FRAME_OVERHEAD;
            let (mut arrivals, mut lost) = (Vec::with_capacity(to.len()), ReplicaSet::EMPTY);
            // The next leaders first, and so that no replica is always served last.
            let earlier = to & ReplicaSet::all(from.into());
            for peer in (to - earlier).iter().chain(earlier.iter()) {
                match self.uplink.send(now, peer, bytes, faults).filter(|_| reserve(peer, bytes)) {
                    Some(arrival) => arrivals.push((peer, arrival)),
                    None => lost.set(peer, true),
                }
            }
            events.push(Event::new(now, What::Sent { from, to, lost, bytes: bytes as u32 }));
            parcels.push(Parcel { message, bytes, sent: now, arrivals });
        }
        Ok(parcels)
    }
}
