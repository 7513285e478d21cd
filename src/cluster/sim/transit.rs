//! Carries messages between the simulator's instances. They pass through the links' queues, or
//! through the adversary if there is one. A fault can also deliver, hold or drop one by hand.

use std::sync::Arc;

use super::adversary::{InstanceId, Move};
use super::{Simulator, Work};
use crate::cluster::backend::Backend;
use crate::codec;
use crate::consensus::{Envelope, Message, Time};
use crate::crypto::ReplicaId;
use crate::event::{Event, Sending, What};
use crate::fault::{ByHand, Handling, MessageName, twins};
use crate::member::{FRAME_OVERHEAD, SentMessage};

/// What all copies of a sent message share.
struct SharedMessage {
    name: MessageName,
    message: Message,
}

/// One copy of a message, on its way to one instance.
pub struct InFlight {
    shared: Arc<SharedMessage>,
    to: InstanceId,
    /// How many times the receiver had been killed when the message was sent.
    incarnation: u64,
    room: Room,
}

/// The bytes that a message takes up in the queue of its link.
#[derive(Clone, Copy)]
struct Room {
    queue: u32,
    bytes: u32,
}

impl InFlight {
    #[inline]
    pub fn sender_and_message(&self) -> (ReplicaId, &Message) {
        (self.shared.name.from, &self.shared.message)
    }
}

/// How many bytes may still be put on each link. A twin has queues of its own for what it receives,
/// and shares its replica's for what it sends.
pub struct Queues {
    n: usize,
    free_bytes: Vec<usize>,
}

impl Queues {
    pub fn new(n: usize, capacity: usize) -> Self {
        Self { n, free_bytes: vec![capacity; twins::possible_instances(n).len() * n] }
    }

    /// The index of the queue from a replica to a replica or twin.
    fn index(&self, from: ReplicaId, to: ReplicaId) -> usize {
        let original = twins::original(to, self.n);
        let receiver = usize::from(original) + if original == to { 0 } else { self.n };
        receiver * self.n + usize::from(from)
    }

    /// Claims `bytes` on a link, and says whether that many were free.
    pub fn reserve(&mut self, from: ReplicaId, to: ReplicaId, bytes: usize) -> bool {
        let index = self.index(from, to);
        let free_bytes = &mut self.free_bytes[index];
        let fits = bytes <= *free_bytes;
        if fits {
            *free_bytes -= bytes;
        }
        fits
    }

    /// Gives back the room that `copy` took.
    #[inline]
    pub fn release(&mut self, copy: &InFlight) {
        let Room { queue, bytes } = copy.room;
        self.free_bytes[queue as usize] += bytes as usize;
    }

    /// Gives back the room that was reserved for all copies of a message.
    pub fn release_all(&mut self, outgoing: &SentMessage) {
        for arrival in outgoing.arrivals.iter().filter(|arrival| arrival.held_for.is_zero()) {
            let index = self.index(outgoing.sending.from, arrival.to);
            self.free_bytes[index] += outgoing.sending.bytes as usize;
        }
    }
}

/// The room of a message that a fault delays, or that the adversary carries past the queues.
const NO_ROOM: Room = Room { queue: 0, bytes: 0 };

impl Simulator {
    /// Hands a message over, unless its receiver was killed after it was sent, which would have
    /// broken a real connection.
    #[inline]
    pub(super) fn deliver(&mut self, copy: InFlight) {
        let to = copy.to;
        if copy.incarnation == self.instances[to].incarnation {
            self.instances[to].inbox.push(copy);
            self.mark_ready(to);
        } else {
            self.queues.release(&copy);
        }
    }

    fn send(&mut self, shared: &Arc<SharedMessage>, to: InstanceId, arrival: Time, room: Room) {
        let copy = InFlight {
            shared: shared.clone(),
            to,
            incarnation: self.instances[to].incarnation,
            room,
        };
        self.schedule(arrival, Work::Deliver(copy));
    }

    /// Schedules the arrivals of a message that `sender` has sent.
    pub(super) fn dispatch(
        &mut self,
        sender: InstanceId,
        outgoing: SentMessage,
        events: &mut Vec<Event>,
    ) {
        if self.adversary.is_some() {
            return self.dispatch_through_adversary(sender, outgoing, events);
        }
        let SentMessage { message, sent, arrivals, sending } = outgoing;
        let shared = Arc::new(SharedMessage { name: sending.name(sent), message });
        for arrival in arrivals {
            let queue = self.queues.index(sending.from, arrival.to) as u32;
            let room = if arrival.held_for.is_zero() {
                Room { queue, bytes: sending.bytes }
            } else {
                NO_ROOM
            };
            let to = self
                .instances_of(arrival.to)
                .next()
                .expect("messages go only to twins that were started");
            self.send(&shared, to, arrival.at, room);
        }
    }

    /// Lets the adversary decide when each copy arrives, and corrects the message's event to match.
    fn dispatch_through_adversary(
        &mut self,
        sender: InstanceId,
        outgoing: SentMessage,
        events: &mut Vec<Event>,
    ) {
        let Some(mut adversary) = self.adversary.take() else { return };
        self.queues.release_all(&outgoing);
        let SentMessage { message, sent, arrivals, sending: planned } = outgoing;
        let mut sending = Sending::clone(&planned);
        sending.is_from_twin = sender >= self.n;
        let shared = Arc::new(SharedMessage { name: sending.name(sent), message });

        let sender = self.as_known_to_adversary(sender);
        let mut routed = Vec::new();
        for planned in arrivals {
            for to in self.instances_of(planned.to).collect::<Vec<_>>() {
                let receiver = self.as_known_to_adversary(to);
                if let Some(arrival) =
                    adversary.route(sent, sender, receiver, &shared.message, planned.at)
                {
                    self.send(&shared, to, arrival, NO_ROOM);
                    if to < self.n {
                        routed.push((planned.to, arrival));
                    }
                }
            }
        }
        sending.set_arrivals(sent, routed.into_iter());
        let mut of_this_instant = events.iter_mut().rev().take_while(|event| event.at == sent);
        if let Some(event) = of_this_instant.find(
            |event| matches!(&event.what, What::Sending(other) if Arc::ptr_eq(other, &planned)),
        ) {
            event.what = What::Sending(Arc::new(sending));
        }
        self.make_moves(adversary.overhear(sent, sender, &shared.message), events);
        self.adversary = Some(adversary);
    }

    /// Carries out the adversary's moves, and reports the messages that it sends.
    pub(super) fn make_moves(&mut self, moves: Vec<Move>, events: &mut Vec<Event>) {
        let now = self.now();
        for chosen in moves {
            match chosen {
                Move::Send { from, to, message, arrival } => {
                    let bytes = codec::encoded_len(&*message) + FRAME_OVERHEAD;
                    let mut sending =
                        Sending::new(from, [to].into(), Envelope::of(&message, from), bytes);
                    sending.set_arrivals(now, [(to, arrival)].into_iter());
                    let shared = SharedMessage {
                        name: sending.name(now),
                        message: Arc::unwrap_or_clone(message),
                    };
                    events.push(Event::new(now, What::Sending(Arc::new(sending))));
                    self.send(&Arc::new(shared), to.into(), arrival, NO_ROOM);
                }
                Move::Reboot { replica, at } => self.schedule(at, Work::Reboot(replica)),
                Move::Cue { at } => self.schedule(at, Work::Cue),
            }
        }
    }

    /// Delivers, holds or drops the message that `by_hand` names, if it is in flight or held.
    pub(super) fn handle_by_hand(&mut self, by_hand: &ByHand) {
        let is_named = |copy: &InFlight| {
            copy.to == usize::from(by_hand.to) && copy.shared.name == by_hand.message
        };
        let mut named: Vec<_> = self.held.extract_if(.., |copy| is_named(copy)).collect();
        for work in
            self.agenda.take_where(|work| matches!(work, Work::Deliver(copy) if is_named(copy)))
        {
            if let Work::Deliver(copy) = work {
                named.push(copy);
            }
        }
        for copy in named {
            match by_hand.handling {
                Handling::Deliver => self.deliver_in_this_instant(copy),
                Handling::Hold => self.held.push(copy),
                Handling::Drop => self.queues.release(&copy),
            }
        }
    }

    /// Delivers every message that is held back.
    pub(super) fn release_held(&mut self) {
        for copy in std::mem::take(&mut self.held) {
            self.deliver_in_this_instant(copy);
        }
    }

    fn deliver_in_this_instant(&mut self, copy: InFlight) {
        self.agenda.add(self.now, Work::Deliver(copy));
    }
}
