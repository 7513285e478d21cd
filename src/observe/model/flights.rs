//! The messages of the recent rounds, and what became of each copy.

use std::collections::BTreeMap;
use std::ops::RangeBounds;
use std::sync::Arc;

use super::ROUNDS_KEPT;
use super::busy::BusyPeriods;
use crate::consensus::{BlockId, MessageKind, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{CopyStatus, Event, Sending, What};
use crate::fault::{Action, ByHand, Handling, MessageName};

/// Fewer rounds are kept where they would hold more than about this many pairs of replicas.
const PAIRS_KEPT: usize = 40_000;
const FEWEST_ROUNDS_KEPT: usize = 4;
/// How many messages of one round are kept, for each replica. A quiet round has about five.
const MESSAGES_PER_REPLICA: usize = 32;

/// What tells one copy of a message from all others in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FlightId {
    pub message: MessageName,
    pub to: ReplicaId,
}

/// One copy of a message, on its way to one replica.
#[derive(Clone, Copy, Debug)]
pub struct Flight {
    pub id: FlightId,
    pub block: Option<BlockId>,
    /// Whether it bears a fragment of that block.
    pub has_fragment: bool,
    pub bytes: u32,
    /// Whether a fault on messages or a fault by hand has touched it.
    pub is_struck: bool,
    pub status: FlightStatus,
}

/// What became of a copy of a message, or will if nothing more interferes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FlightStatus {
    Arrives(Time),
    /// It left for a real network, and the events do not say when it arrived.
    Unknown,
    /// It has been held back by hand since this time.
    Held(Time),
    /// A fault dropped it as it was sent, or by hand at the given time.
    Dropped(Option<Time>),
    /// Its link lost it, or its receiver was down.
    Lost,
}

impl FlightStatus {
    /// The status of a copy that is sent at `sent`.
    pub fn at_sending(sent: Time, copy_status: CopyStatus) -> Self {
        match copy_status {
            CopyStatus::ArrivesAfter(delay) => Self::Arrives(sent.saturating_add(delay)),
            CopyStatus::Unknown => Self::Unknown,
            CopyStatus::Dropped => Self::Dropped(None),
            CopyStatus::Lost => Self::Lost,
        }
    }

    /// When it arrives, if it does and that is known.
    pub fn arrival(self) -> Option<Time> {
        if let Self::Arrives(time) = self { Some(time) } else { None }
    }

    /// Whether a fault that strikes at `time` can still change it.
    pub fn is_open_at(self, time: Time) -> bool {
        matches!(self, Self::Held(_)) || self.arrival() >= Some(time)
    }

    /// The status of the copy `id` once `action` has struck at `time`, if the action bears on it.
    pub fn after(self, id: FlightId, time: Time, action: &Action) -> Option<Self> {
        match *action {
            _ if !self.is_open_at(time) => None,
            Action::ByHand(ByHand { handling, message, to }) if id == FlightId { message, to } => {
                Some(match (handling, self) {
                    (Handling::Deliver, _) => Self::Arrives(time),
                    (Handling::Hold, Self::Held(_)) => self,
                    (Handling::Hold, _) => Self::Held(time),
                    (Handling::Drop, _) => Self::Dropped(Some(time)),
                })
            }
            Action::Heal if matches!(self, Self::Held(_)) => Some(Self::Arrives(time)),
            Action::Crash(who) | Action::Restart(who) | Action::Amnesia(who)
                if who.contains(id.to) =>
            {
                Some(Self::Lost)
            }
            _ => None,
        }
    }
}

impl Flight {
    pub fn from(&self) -> ReplicaId {
        self.id.message.from
    }

    pub fn to(&self) -> ReplicaId {
        self.id.to
    }

    pub fn kind(&self) -> MessageKind {
        self.id.message.kind
    }

    pub fn sent(&self) -> Time {
        self.id.message.sent
    }

    /// Whether it is on its way or held back at `now`.
    pub fn is_in_flight(&self, now: Time) -> bool {
        matches!(self.status, FlightStatus::Held(_)) || self.status.arrival() > Some(now)
    }
}

/// A message with all its copies.
#[derive(Clone)]
pub struct Broadcast {
    pub sent: Time,
    pub sending: Arc<Sending>,
    /// The copies whose status has changed since it was sent.
    changed: Vec<(ReplicaId, FlightStatus)>,
}

impl Broadcast {
    /// Its copies, by ascending receiver.
    pub fn flights(&self) -> impl Iterator<Item = Flight> {
        self.sending.to.iter().filter_map(|to| self.flight_to(to))
    }

    /// Whether a copy may have been on its way at `time` or later. This is much quicker than asking
    /// each.
    pub fn may_outlast(&self, time: Time) -> bool {
        !self.changed.is_empty() || self.sent.saturating_add(self.sending.longest_delay()) >= time
    }

    /// The receivers whose copy is held back by hand.
    pub fn held_for(&self) -> ReplicaSet {
        self.changed
            .iter()
            .filter(|(_, status)| matches!(status, FlightStatus::Held(_)))
            .map(|(to, _)| *to)
            .collect()
    }

    fn is_held(&self) -> bool {
        !self.held_for().is_empty()
    }

    /// The receivers whose copy a fault on messages or by hand has touched.
    pub fn struck(&self) -> ReplicaSet {
        let by_hand = self
            .changed
            .iter()
            .filter(|(_, status)| *status != FlightStatus::Lost)
            .map(|(to, _)| *to);
        (self.sending.struck & self.sending.to) | by_hand.collect()
    }

    /// Its copy for `to`, if it has one.
    pub fn flight_to(&self, to: ReplicaId) -> Option<Flight> {
        let sending = &*self.sending;
        if !sending.to.contains(to) {
            return None;
        }
        let changed = self.changed.iter().find(|(peer, _)| *peer == to).map(|(_, status)| *status);
        Some(Flight {
            id: FlightId { message: sending.name(self.sent), to },
            block: sending.envelope.block(),
            has_fragment: sending.envelope.has_fragment(),
            bytes: sending.bytes,
            is_struck: sending.struck.contains(to)
                || changed.is_some_and(|status| status != FlightStatus::Lost),
            status: changed.unwrap_or(FlightStatus::at_sending(self.sent, sending.copy_status(to))),
        })
    }
}

/// The messages of the recent rounds. They follow from the events alone, and are too many for a
/// keyframe, so a player reads them again from the events before one.
#[derive(Clone)]
pub struct Flights {
    members: ReplicaSet,
    /// Each round's messages, oldest first. One that has no round is kept with the newest.
    rounds: BTreeMap<Round, Vec<Broadcast>>,
    /// When the replicas were busy with them.
    pub busy: BusyPeriods,
    /// Whether it keeps nothing, since nobody will look at the messages.
    is_off: bool,
}

impl Flights {
    pub fn new(n: usize) -> Self {
        Self {
            members: ReplicaSet::all(n),
            rounds: BTreeMap::new(),
            busy: BusyPeriods::new(n),
            is_off: false,
        }
    }

    pub(super) fn switch_off(&mut self) {
        self.is_off = true;
    }

    /// How many rounds' messages are kept.
    pub fn rounds_kept(&self) -> usize {
        (PAIRS_KEPT / self.members.len().pow(2)).clamp(FEWEST_ROUNDS_KEPT, ROUNDS_KEPT)
    }

    pub fn is_empty(&self) -> bool {
        self.rounds.is_empty()
    }

    /// Takes an event into account, and says whether it changed the status of a message in flight.
    pub(super) fn apply(&mut self, event: &Event) -> bool {
        match &event.what {
            _ if self.is_off => false,
            What::Sending(sending)
                if self.members.contains(sending.from) && sending.to.is_subset(self.members) =>
            {
                self.add(Broadcast {
                    sent: event.at,
                    sending: sending.clone(),
                    changed: Vec::new(),
                });
                false
            }
            What::Fault(
                action @ (Action::ByHand(_)
                | Action::Heal
                | Action::Crash(_)
                | Action::Restart(_)
                | Action::Amnesia(_)),
            ) => self.change_statuses(event.at, action),
            What::Worked { replica, handling, sending } => {
                self.busy.add(
                    *replica,
                    event.at.saturating_sub(*handling)..event.at.saturating_add(*sending),
                );
                false
            }
            What::Halted { replica, .. } if self.members.contains(*replica) => {
                self.change_statuses(event.at, &Action::Crash([*replica].into()))
            }
            _ => false,
        }
    }

    fn add(&mut self, broadcast: Broadcast) {
        let newest = self.rounds.last_key_value().map_or(1, |(&round, _)| round);
        let messages =
            self.rounds.entry(broadcast.sending.envelope.round().unwrap_or(newest)).or_default();
        // A round that is stuck is resent without end. Its first messages and its latest are kept.
        let most = MESSAGES_PER_REPLICA * self.members.len();
        if messages.len() >= most {
            messages
                .extract_if(most / 2..most * 3 / 4, |message| !message.is_held())
                .for_each(drop);
        }
        messages.push(broadcast);
        if self.rounds.len() > self.rounds_kept() {
            // A message that is held back keeps its round, so that it can still be let go.
            let mut older = self.rounds.iter().take(self.rounds_kept() / 2);
            let unheld = older.find(|(_, messages)| !messages.iter().any(Broadcast::is_held));
            if let Some((&round, _)) = unheld {
                self.rounds.remove(&round);
            } else {
                self.rounds.pop_first();
            }
        }
    }

    fn change_statuses(&mut self, time: Time, action: &Action) -> bool {
        let mut has_changed = false;
        let receivers = match *action {
            Action::Crash(who) | Action::Restart(who) | Action::Amnesia(who) => who,
            _ => self.members,
        };
        for broadcast in
            self.rounds.values_mut().flatten().filter(|message| message.may_outlast(time))
        {
            let change =
                |flight: Flight| Some((flight.to(), flight.status.after(flight.id, time, action)?));
            let flights = receivers.iter().filter_map(|to| broadcast.flight_to(to));
            for (to, status) in flights.filter_map(change).collect::<Vec<_>>() {
                broadcast.changed.retain(|(peer, _)| *peer != to);
                broadcast.changed.push((to, status));
                has_changed = true;
            }
        }
        has_changed
    }

    /// The messages of `rounds`, round by round.
    pub fn of_rounds(
        &self,
        rounds: impl RangeBounds<Round>,
    ) -> impl Iterator<Item = &Broadcast> + Clone {
        self.rounds.range(rounds).flat_map(|(_, messages)| messages)
    }

    /// The copies for `to` of the messages of this kind about `block` that `from` has sent.
    pub fn between(
        &self,
        from: ReplicaId,
        to: ReplicaId,
        kind: MessageKind,
        block: BlockId,
    ) -> impl Iterator<Item = Flight> {
        let is_wanted = move |message: &&Broadcast| {
            let Sending { from: sender, envelope, .. } = &*message.sending;
            (*sender, envelope.kind) == (from, kind) && envelope.block() == Some(block)
        };
        self.of_rounds(block.round..=block.round)
            .filter(is_wanted)
            .filter_map(move |message| message.flight_to(to))
    }

    /// The replica whose messages of `round` faults have touched, if there is just one.
    pub fn target(&self, round: Round) -> Option<ReplicaId> {
        let struck = self
            .of_rounds(round..=round)
            .fold(ReplicaSet::EMPTY, |all, message| all | message.struck());
        if struck.len() == 1 { struck.iter().next() } else { None }
    }

    /// The copy with this `id`, if it is still kept.
    pub fn find(&self, id: FlightId) -> Option<Flight> {
        let rounds = id.message.round.map_or(0..=Round::MAX, |round| round..=round);
        let named = self
            .of_rounds(rounds)
            .filter(|message| message.sending.name(message.sent) == id.message);
        named.filter_map(|message| message.flight_to(id.to)).next()
    }

    /// When the next message arrives after `now`.
    pub fn next_arrival(&self, now: Time) -> Option<Time> {
        let arrivals = self
            .of_rounds(..)
            .filter(|message| message.may_outlast(now))
            .flat_map(Broadcast::flights)
            .filter_map(|flight| flight.status.arrival());
        arrivals.filter(|&arrival| arrival > now).min()
    }
}
