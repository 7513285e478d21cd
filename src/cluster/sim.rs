//! The cluster in virtual time.
//!
//! Everything happens on whole microseconds, and faults strike only between two instants. So the
//! seed and the times of the faults decide a run, however it was stepped through.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::meddler::{Meddler, Move, Seat};
use super::{Backend, Options, Sabotage, StartError, keys};
use crate::consensus::{Message, Report, Round, Signer, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions, Network, State, queue_bytes};
use crate::node::{Member, Parcel, Supply};
use crate::store::{Medium, Memory, Retention, Store};
use crate::topology::Topology;

/// About how many events one call returns.
const EVENTS_PER_RUN: usize = 2048;

struct Letter {
    from: ReplicaId,
    message: Arc<Message>,
    /// How much of its link's queue it takes up.
    bytes: usize,
}

enum Work {
    /// Letters are addressed to one life of a replica, as a connection is.
    Deliver {
        to: Seat,
        life: u64,
        letter: Letter,
    },
    Wake(Seat),
    Cue,
    Reboot(ReplicaId),
}

struct Instance {
    signer: Signer,
    member: Option<Member>,
    disk: Memory,
    life: u64,
    /// When its pending `Wake` is.
    alarm: Option<u64>,
    /// What arrived in this instant, or while it was frozen.
    held: Vec<Letter>,
    is_ready: bool,
}

pub struct Simulator {
    pub(super) deal: keys::Deal,
    n: usize,
    network: Arc<Network>,
    payload_len: u32,
    retention: Retention,
    seed: u64,
    sabotage: Option<Sabotage>,
    instances: Vec<Instance>,
    conditions: Conditions,
    /// Bytes that may still be put on each link: `room[to * n + from]`.
    room: Vec<usize>,
    now: u64,
    /// Work by microsecond, in the order in which it was added.
    agenda: BTreeMap<u64, Vec<Work>>,
    /// Those who step at the end of this instant, with all that it brought them.
    ready: Vec<Seat>,
    meddler: Option<Box<dyn Meddler>>,
    opening: Vec<Event>,
}

fn micros(time: Time) -> u64 {
    time.as_secs()
        .saturating_mul(1_000_000)
        .saturating_add(time.subsec_nanos().div_ceil(1000).into())
}

impl Simulator {
    pub fn new(topology: &Topology, options: &Options) -> Result<Self, StartError> {
        options.suit(topology)?;
        let n = topology.params.n();
        let deal = keys::Deal::new(topology, options, |id| {
            Ok(keys::derive_seed(options.seed, "key", id, 0))
        })?;
        let mut simulator = Self {
            deal,
            n,
            ready: Vec::new(),
            network: Arc::new(topology.network.clone()),
            payload_len: topology.payload,
            retention: topology.retention,
            seed: options.seed,
            sabotage: options.sabotage,
            instances: Vec::new(),
            conditions: Conditions::default(),
            room: vec![queue_bytes(&topology.config()); n * n],
            now: 0,
            agenda: BTreeMap::new(),
            meddler: None,
            opening: Vec::new(),
        };
        simulator.deal.signers()?.into_iter().for_each(|signer| simulator.add(signer));
        Ok(simulator)
    }

    pub fn signer(&self, replica: ReplicaId) -> Signer {
        self.instances[usize::from(replica)].signer.clone()
    }

    /// Hands the network and the `compromised` keys to `meddler`, and runs each of `twins` twice.
    pub fn meddle(
        &mut self,
        meddler: Box<dyn Meddler>,
        compromised: ReplicaSet,
        twins: ReplicaSet,
    ) {
        meddler
            .cues()
            .into_iter()
            .for_each(|cue| self.agenda.entry(micros(cue)).or_default().push(Work::Cue));
        self.opening.push(Event::new(Time::ZERO, What::Compromised(compromised)));
        self.opening.extend(
            meddler.heals_at().map(|until| Event::new(Time::ZERO, What::Hostile { until })),
        );
        self.meddler = Some(meddler);
        twins.iter().for_each(|replica| self.add(self.signer(replica)));
    }

    fn add(&mut self, signer: Signer) {
        let (disk, held) = Default::default();
        self.instances.push(Instance {
            signer,
            member: None,
            disk,
            life: 0,
            alarm: None,
            held,
            is_ready: false,
        });
        self.boot(self.instances.len() - 1);
    }

    fn seats(&self, replica: ReplicaId) -> impl Iterator<Item = Seat> + use<'_> {
        let twins = (self.n..self.instances.len())
            .filter(move |&c| self.instances[c].signer.id() == replica);
        std::iter::once(usize::from(replica)).chain(twins)
    }

    fn boot(&mut self, seat: Seat) {
        let instance = &mut self.instances[seat];
        let mut store = Store::open(instance.disk.clone(), &instance.signer, self.retention)
            .expect("a store in memory has only what this process wrote");
        if let Some(sabotage) = self.sabotage {
            sabotage.tamper(store.saved_mut());
        }
        let seed = keys::derive_seed(self.seed, "member", seat, instance.life);
        let (signer, network, now) =
            (instance.signer.clone(), self.network.clone(), Duration::from_micros(self.now));
        let supply = Supply::repeating(self.payload_len, seed);
        instance.member = Some(Member::new(signer, store, network, supply, seed, now));
        self.wake_at(seat, self.now);
    }

    fn kill(&mut self, seat: Seat) {
        let instance = &mut self.instances[seat];
        (instance.member, instance.alarm) = (None, None);
        instance.life += 1;
        for letter in std::mem::take(&mut instance.held) {
            self.release(seat, &letter);
        }
    }

    fn release(&mut self, to: Seat, letter: &Letter) {
        if letter.bytes > 0 {
            self.room[to * self.n + usize::from(letter.from)] += letter.bytes;
        }
    }

    fn wake_at(&mut self, seat: Seat, time: u64) {
        let alarm = &mut self.instances[seat].alarm;
        if alarm.is_none_or(|alarm| time < alarm) {
            *alarm = Some(time);
            self.agenda.entry(time).or_default().push(Work::Wake(seat));
        }
    }

    /// No message arrives in the instant in which it was sent.
    fn plan(&mut self, time: Time, work: Work) {
        self.agenda.entry(micros(time).max(self.now + 1)).or_default().push(work);
    }

    fn is_frozen(&self, seat: Seat) -> bool {
        self.conditions.frozen.contains(self.instances[seat].signer.id())
    }

    fn perform(&mut self, work: Work, events: &mut Vec<Event>) {
        match work {
            Work::Deliver { to, life, letter } if life != self.instances[to].life => {
                self.release(to, &letter)
            }
            Work::Deliver { to, letter, .. } => {
                self.instances[to].held.push(letter);
                self.rouse(to);
            }
            Work::Wake(seat) if self.instances[seat].alarm == Some(self.now) => {
                self.instances[seat].alarm = None;
                self.rouse(seat);
            }
            Work::Reboot(replica) if self.conditions.state(replica) == State::Up => {
                self.apply(
                    &Action::Restart(ReplicaSet::only(replica)),
                    &self.conditions.clone(),
                    events,
                );
            }
            Work::Cue => {
                let now = self.now();
                let moves = self.meddler.as_mut().map(|meddler| meddler.on_cue(now, events));
                self.make_moves(moves.unwrap_or_default());
            }
            Work::Wake(_) | Work::Reboot(_) => {}
        }
    }

    fn rouse(&mut self, seat: Seat) {
        if !self.is_frozen(seat) && !std::mem::replace(&mut self.instances[seat].is_ready, true) {
            self.ready.push(seat);
        }
    }

    fn step(&mut self, seat: Seat, events: &mut Vec<Event>) {
        self.instances[seat].is_ready = false;
        let mut letters = std::mem::take(&mut self.instances[seat].held);
        letters.iter().for_each(|letter| self.release(seat, letter));
        let (n, now, instance) =
            (self.n, Duration::from_micros(self.now), &mut self.instances[seat]);
        let (from, Some(member)) = (instance.signer.id(), &mut instance.member) else { return };
        let reserve = |to: ReplicaId, bytes| {
            let room = &mut self.room[usize::from(to) * n + usize::from(from)];
            room.checked_sub(bytes).map(|left| *room = left).is_some()
        };
        let received = letters.iter().map(|letter| (letter.from, &*letter.message));
        let (before, disk_before) =
            (events.len(), self.meddler.as_ref().and_then(|_| instance.disk.end()));
        let parcels = member
            .step(|| now, received, &self.conditions, events, reserve)
            .expect("a store in memory does not fail");
        // Events name replicas, so only one of two twins can be watched.
        if seat >= n {
            events.truncate(before);
        } else if let Some(meddler) = &self.meddler {
            events.extract_if(before.., |event| meddler.hides(&event.what)).for_each(drop);
        }
        let deadline = micros(member.deadline()).max(self.now);
        letters.clear();
        instance.held = letters;
        self.wake_at(seat, deadline);
        let is_torn = disk_before.is_some_and(|end| self.tear_write(seat, end));
        if is_torn && self.sabotage != Some(Sabotage::SendBeforeStore) {
            events.truncate(before);
            parcels.iter().for_each(|parcel| self.free_room(from, parcel));
        } else {
            parcels.into_iter().for_each(|parcel| self.post(seat, parcel));
        }
        if is_torn {
            self.perform(Work::Reboot(from), events);
        }
    }

    /// Lets the adversary cut what a step has added to the store's `end`, and says whether it did.
    fn tear_write(&mut self, seat: Seat, (segment, len): (u64, u64)) -> bool {
        let (now, disk) = (self.now(), &mut self.instances[seat].disk);
        let written = disk
            .end()
            .filter(|&(last, end)| last == segment && end > len)
            .map(|(_, end)| end - len);
        let kept = written.and_then(|written| self.meddler.as_mut()?.tear(now, seat, written));
        kept.is_some_and(|kept| disk.truncate(segment, len + kept).is_ok())
    }

    /// Gives back what a parcel has claimed in its links' queues.
    fn free_room(&mut self, from: ReplicaId, parcel: &Parcel) {
        for &(to, _) in &parcel.arrivals {
            self.room[usize::from(to) * self.n + usize::from(from)] += parcel.bytes;
        }
    }

    fn post(&mut self, sender: Seat, parcel: Parcel) {
        let from = self.instances[sender].signer.id();
        // The adversary's network has no queues to fill.
        if self.meddler.is_some() {
            self.free_room(from, &parcel);
        }
        let Parcel { message, bytes, sent, arrivals } = parcel;
        let message = Arc::new(message);
        let Some(mut meddler) = self.meddler.take() else {
            for (to, arrival) in arrivals {
                self.send(to.into(), arrival, Letter { from, message: message.clone(), bytes });
            }
            return;
        };
        for (replica, arrival) in arrivals {
            for to in self.seats(replica).collect::<Vec<_>>() {
                if let Some(arrival) = meddler.route(sent, sender, to, &message, arrival) {
                    self.send(to, arrival, Letter { from, message: message.clone(), bytes: 0 });
                }
            }
        }
        self.make_moves(meddler.overhear(sent, sender, &message));
        self.meddler = Some(meddler);
    }

    fn make_moves(&mut self, moves: Vec<Move>) {
        for chosen in moves {
            match chosen {
                Move::Send { from, to, message, arrival } => {
                    self.send(to.into(), arrival, Letter { from, message, bytes: 0 });
                }
                Move::Reboot { replica, at } => self.plan(at, Work::Reboot(replica)),
            }
        }
    }

    fn send(&mut self, to: Seat, arrival: Time, letter: Letter) {
        self.plan(arrival, Work::Deliver { to, life: self.instances[to].life, letter });
    }
}

impl Backend for Simulator {
    fn now(&self) -> Time {
        Duration::from_micros(self.now)
    }

    fn next_instant(&self) -> Option<Time> {
        self.agenda.keys().next().copied().map(Duration::from_micros)
    }

    fn run(&mut self, until: Time, round: Option<Round>, events: &mut Vec<Event>) {
        events.append(&mut self.opening);
        let until = micros(until).max(self.now);
        let has_entered = |event: &Event| matches!(event.what, What::Report(_, Report::Entered { parent }) if Some(parent.round + 1) >= round);
        let mut seen = events.len();
        while let Some(instant) = self.agenda.first_entry().filter(|instant| *instant.key() < until)
        {
            self.now = *instant.key();
            instant.remove().into_iter().for_each(|work| self.perform(work, events));
            std::mem::take(&mut self.ready).into_iter().for_each(|seat| self.step(seat, events));
            if self.agenda.contains_key(&self.now) {
                continue;
            }
            let fresh = &events[std::mem::replace(&mut seen, events.len())..];
            if events.len() >= EVENTS_PER_RUN || (round.is_some() && fresh.iter().any(has_entered))
            {
                self.now += 1;
                return;
            }
        }
        self.now = until;
    }

    fn apply(&mut self, action: &Action, conditions: &Conditions, events: &mut Vec<Event>) {
        events.append(&mut self.opening);
        events.push(Event::new(self.now(), What::Fault(action.clone())));
        self.conditions = conditions.clone();
        let (Action::Crash(who) | Action::Restart(who) | Action::Amnesia(who) | Action::Thaw(who)) =
            action
        else {
            return;
        };
        for seat in who.iter().flat_map(|replica| self.seats(replica)).collect::<Vec<_>>() {
            match action {
                Action::Thaw(_) => self.wake_at(seat, self.now),
                Action::Crash(_) => self.kill(seat),
                _ => {
                    self.kill(seat);
                    if matches!(action, Action::Amnesia(_)) {
                        self.instances[seat].disk = Memory::default();
                    }
                    self.boot(seat);
                }
            }
        }
    }
}
