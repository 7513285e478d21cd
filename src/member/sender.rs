//! Sending a replica's messages through the link model and the faults on messages, and reporting
//! them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;
use std::time::Duration;

use crate::codec;
use crate::consensus::{Config, Envelope, Message, MessageKind, Round, Time};
use crate::crypto::{Hash, ReplicaId, ReplicaSet};
use crate::event::{Event, Sending, What};
use crate::fault::{Conditions, Network, Treatment, Uplink, queue_bytes, twins};

/// The bytes that go before each message on the wire: its length and its due time.
pub const FRAME_OVERHEAD: usize = size_of::<u32>() + size_of::<u64>();

/// A message that a replica has sent, with the times at which it arrives.
pub struct SentMessage {
    pub message: Message,
    pub sent: Time,
    /// The copies that are not lost.
    pub arrivals: Vec<PlannedArrival>,
    /// What its event says of it.
    pub sending: Arc<Sending>,
}

/// When one copy of a message arrives.
#[derive(Clone, Copy)]
pub struct PlannedArrival {
    /// The replica or twin that gets it.
    pub to: ReplicaId,
    pub at: Time,
    /// How much of its delay is due to faults on messages. Later messages may overtake it
    /// meanwhile, and it takes no room from them in its link's queue.
    pub held_for: Duration,
}

/// The copies that faults on messages are delaying on one link.
#[derive(Default)]
struct DelayedCopies {
    /// When each arrives and its bytes, the soonest on top.
    copies: BinaryHeap<Reverse<(Time, usize)>>,
    bytes: usize,
}

impl DelayedCopies {
    /// Adds a copy if that keeps their bytes within `capacity`, and says whether it did.
    fn admit(&mut self, now: Time, arrival: Time, bytes: usize, capacity: usize) -> bool {
        while let Some(&Reverse((due, freed))) = self.copies.peek()
            && due <= now
        {
            self.copies.pop();
            self.bytes -= freed;
        }
        let fits = self.bytes + bytes <= capacity;
        if fits {
            self.copies.push(Reverse((arrival, bytes)));
            self.bytes += bytes;
        }
        fits
    }
}

/// The sending side of one replica or twin.
pub struct Sender {
    /// The number by which faults name it.
    instance: ReplicaId,
    /// The replica in whose name it sends.
    replica: ReplicaId,
    uplink: Uplink,
    /// The delayed copies by receiver. They have as much room as a link's queue, and beyond that
    /// are lost.
    delayed: BTreeMap<ReplicaId, DelayedCopies>,
    queue_bytes: usize,
    /// Whether the model decides when messages arrive. Between real hosts the network adds to that.
    knows_arrivals: bool,
    /// The time of the last message, and the kind and round of each that was sent then.
    last_sent: (Time, Vec<(MessageKind, Option<Round>)>),
}

impl Sender {
    /// The sender of the replica or twin with the number `instance`. Jitter and losses are drawn
    /// from `seed`.
    pub fn new(
        network: Arc<Network>,
        config: &Config,
        instance: ReplicaId,
        seed: Hash,
        knows_arrivals: bool,
    ) -> Self {
        Self {
            instance,
            replica: twins::original(instance, config.params.n()),
            delayed: BTreeMap::new(),
            queue_bytes: queue_bytes(config),
            uplink: Uplink::new(network, config, instance, seed.0),
            knows_arrivals,
            last_sent: Default::default(),
        }
    }

    /// The bits a second that its uplink carries, if that is limited.
    pub fn bandwidth(&self) -> Option<u64> {
        self.uplink.bandwidth
    }

    /// Sends `message` to the peers in `to` and to their twins, and adds its events. `reserve`
    /// claims bytes in the queue of a link; if it returns false, the message is lost on that link.
    pub fn send(
        &mut self,
        now: Time,
        to: ReplicaSet,
        message: Message,
        faults: &Conditions,
        events: &mut Vec<Event>,
        mut reserve: impl FnMut(ReplicaId, usize) -> bool,
    ) -> SentMessage {
        let from = self.replica;
        let bytes = codec::encoded_len(&message) + FRAME_OVERHEAD;
        let envelope = Envelope::of(&message, from);
        let mut sending = Sending::new(from, to, envelope, bytes);
        sending.is_from_twin = self.instance != from;
        sending.earlier_alike = self.count_alike(now, &envelope);

        let message_faults: Vec<_> =
            faults.on_messages.iter().filter(|fault| fault.applies_to(&envelope)).collect();
        let mut arrivals = Vec::with_capacity(to.len());
        // Send to the replicas after this one first, and then to those before it. That serves
        // the next leaders in a rotation first, and no replica is always served last.
        let earlier = to & ReplicaSet::all(from.into());
        for peer in (to - earlier)
            .iter()
            .chain(earlier.iter())
            .chain(twins::of_all(to & faults.twinned).iter())
        {
            let treatment = Treatment::on_link(message_faults.iter().copied(), self.instance, peer);
            if !treatment.is_harmless() {
                sending.struck.insert(peer);
            }
            if treatment.is_dropped {
                continue;
            }
            let Some(arrival) = self.uplink.send(now, peer, bytes, faults) else { continue };
            let at = arrival + treatment.delay;
            let has_room = if treatment.delay.is_zero() {
                reserve(peer, bytes)
            } else {
                self.delayed.entry(peer).or_default().admit(now, at, bytes, self.queue_bytes)
            };
            if has_room {
                arrivals.push(PlannedArrival { to: peer, at, held_for: treatment.delay });
            }
        }
        sending.set_arrivals(now, arrivals.iter().map(|arrival| (arrival.to, arrival.at)));
        if !self.knows_arrivals {
            sending.micros.clear();
        }

        let sent = What::Sent { from, to, lost: sending.lost, bytes: sending.bytes };
        let sending = Arc::new(sending);
        events.extend([What::Sending(sending.clone()), sent].map(|what| Event::new(now, what)));
        SentMessage { message, sent: now, arrivals, sending }
    }

    /// Notes a message, and returns how many of its kind and round went before it at the same time.
    fn count_alike(&mut self, now: Time, envelope: &Envelope) -> u8 {
        let (time, earlier) = &mut self.last_sent;
        if *time != now {
            *time = now;
            earlier.clear();
        }
        let this = (envelope.kind, envelope.round());
        let alike = earlier.iter().filter(|other| **other == this).count();
        earlier.push(this);
        alike.try_into().unwrap_or(u8::MAX)
    }
}
