//! The simulator, which runs a whole cluster on one thread in virtual time. Everything happens on
//! whole microseconds, called instants, and faults strike only between two instants. So the seed
//! and the times of the faults decide a run, however it was stepped through.
//!
//! This file runs the replicas. `transit.rs` carries their messages, and `processors.rs` makes their work
//! take time.

pub mod adversary;
mod agenda;
mod processors;
pub mod standstill;
mod transit;

use std::sync::Arc;
use std::time::Duration;

use super::{Backend, Options, StartError, keys};
use crate::consensus::{Report, Round, Signer, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions, Network, State, queue_bytes, twins};
use crate::input::InputError;
use crate::member::{Member, Outbox, PayloadSource, Sender, Worked};
use crate::store::{Medium, Memory, Retention, Store};
use crate::topology::Topology;
use adversary::{Adversary, InstanceId};
use agenda::Agenda;
use processors::Processors;
use transit::{Delivery, Queues};

/// About how many events one call of `run` gathers before it returns.
const EVENTS_PER_RUN: usize = 2048;

/// The least payload of a twin, so that its blocks differ from the other instance's.
const LEAST_TWIN_PAYLOAD: u32 = 8;

/// Something that the simulator has to do at a given instant.
enum Work {
    Deliver(Delivery),
    /// Lets an instance step because its timer is due.
    Wake(InstanceId),
    /// Lets the adversary act at a time that it asked for.
    Cue,
    Reboot(ReplicaId),
    /// Ends the modelled work of a step, which an instance began in the given life.
    Finish(InstanceId, u64, Box<OpenStep>),
    /// Frees the core that an instance took in the given life.
    Release(InstanceId, u64),
}

/// A step whose results have not left the instance yet.
struct OpenStep {
    worked: Worked,
    /// The segment and the length at which the store ended before it, if an adversary may tear its write.
    disk_before: Option<(u64, u64)>,
}

/// One running copy of a replica. A replica has two if a fault or the adversary runs it as twins.
struct Instance {
    signer: Signer,
    /// The number by which faults name it. The adversary's twins share their replica's.
    number: ReplicaId,
    /// The running replica, or `None` while it is crashed.
    member: Option<Member>,
    disk: Memory,
    /// How many times it has been killed.
    life: u64,
    /// The instant of its pending `Wake`. Any other `Wake` for it is out of date.
    wake_time: Option<u64>,
    /// What arrived in this instant, or while it was frozen.
    inbox: Vec<Delivery>,
    /// Whether it is in the simulator's `ready` list.
    is_ready: bool,
}

/// A cluster in virtual time.
pub struct Simulator {
    pub(super) deal: keys::Deal,
    n: usize,
    network: Arc<Network>,
    payload_len: u32,
    retention: Retention,
    seed: u64,
    instances: Vec<Instance>,
    conditions: Conditions,
    queues: Queues,
    /// The messages that are held back by hand.
    held: Vec<Delivery>,
    /// The present instant, in microseconds.
    now: u64,
    agenda: Agenda<Work>,
    /// How many events the last call of `run` gathered, which the next makes room for at once.
    last_event_count: usize,
    /// The instances that step at the end of this instant, each with all that it has received.
    ready: Vec<InstanceId>,
    /// Present if the replicas' work takes time.
    processors: Option<Processors>,
    adversary: Option<Box<dyn Adversary>>,
    /// The events that announce the adversary, until they have been handed out.
    initial_events: Vec<Event>,
}

/// Converts `time` to microseconds, rounding up.
fn micros(time: Time) -> u64 {
    time.as_secs()
        .saturating_mul(1_000_000)
        .saturating_add(time.subsec_nanos().div_ceil(1000).into())
}

impl Simulator {
    pub fn new(topology: &Topology, options: &Options) -> Result<Self, StartError> {
        options.suit(topology)?;
        standstill::rule_out(topology, options)?;
        Self::without_checks(topology, options)
    }

    fn without_checks(topology: &Topology, options: &Options) -> Result<Self, StartError> {
        let n = topology.params.n();
        let unmeasured = || {
            InputError::new(
                "`processing: measured` would differ from run to run; state the costs here",
            )
        };
        let processors = topology
            .processing
            .map(|model| Processors::new(model).ok_or_else(unmeasured))
            .transpose()?;
        let deal = keys::Deal::new(topology, options, |id| {
            Ok(keys::derive_seed(options.seed, "key", id, 0))
        })?;
        let mut simulator = Self {
            deal,
            n,
            ready: Vec::new(),
            processors,
            network: Arc::new(topology.network.clone()),
            payload_len: topology.payload,
            retention: topology.retention,
            seed: options.seed,
            instances: Vec::new(),
            conditions: Conditions::default(),
            queues: Queues::new(n, queue_bytes(&topology.config())),
            held: Vec::new(),
            now: 0,
            agenda: Agenda::new(),
            last_event_count: 0,
            adversary: None,
            initial_events: Vec::new(),
        };
        for signer in simulator.deal.signers()? {
            simulator.add_instance(signer.id(), signer);
        }
        Ok(simulator)
    }

    pub fn signer(&self, replica: ReplicaId) -> Signer {
        self.instances[usize::from(replica)].signer.clone()
    }

    /// Hands the network and the `compromised` keys to `adversary`, and runs each of `twins` twice.
    pub fn hand_over_to(
        &mut self,
        adversary: Box<dyn Adversary>,
        compromised: ReplicaSet,
        twins: ReplicaSet,
    ) {
        for cue in adversary.cues() {
            self.agenda.add(micros(cue), Work::Cue);
        }
        self.initial_events.push(Event::new(Time::ZERO, What::Compromised(compromised)));
        if let Some(until) = adversary.heals_at() {
            self.initial_events.push(Event::new(Time::ZERO, What::Hostile { until }));
        }
        self.adversary = Some(adversary);
        for replica in twins.iter() {
            self.add_instance(replica, self.signer(replica));
        }
    }

    /// Has the run begin with these events, which say what a script will do.
    pub fn announce(&mut self, events: impl Iterator<Item = What>) {
        self.initial_events.extend(events.map(|what| Event::new(Time::ZERO, what)));
    }

    fn add_instance(&mut self, number: ReplicaId, signer: Signer) {
        let (disk, inbox) = Default::default();
        self.instances.push(Instance {
            signer,
            number,
            member: None,
            disk,
            life: 0,
            wake_time: None,
            inbox,
            is_ready: false,
        });
        self.boot(self.instances.len() - 1);
    }

    /// The instances that faults know by this `number`.
    fn instances_of(&self, number: ReplicaId) -> impl Iterator<Item = InstanceId> + use<'_> {
        let first = Some(usize::from(number)).filter(|&first| first < self.n);
        let twins = (self.n..self.instances.len())
            .filter(move |&twin| self.instances[twin].number == number);
        first.into_iter().chain(twins)
    }

    /// Starts an instance from what is on its disk.
    fn boot(&mut self, instance_id: InstanceId) {
        let instance = &mut self.instances[instance_id];
        let mut store = Store::open(instance.disk.clone(), &instance.signer, self.retention)
            .expect("a store in memory has only what this process wrote");
        if !self.deal.committee.rules.safeguards.remembers_votes {
            store.saved_mut().forget_signatures();
        }
        let seed = keys::derive_seed(self.seed, "member", instance_id, instance.life);
        let (signer, network, now) =
            (instance.signer.clone(), self.network.clone(), Duration::from_micros(self.now));
        let least_payload = if instance.number == signer.id() { 0 } else { LEAST_TWIN_PAYLOAD };
        let payload_source = PayloadSource::repeating(self.payload_len.max(least_payload), seed);
        let sender = Sender::new(network, signer.committee().config(), instance.number, seed, true);
        let costs = self.processors.as_ref().map(Processors::costs);
        instance.member = Some(Member::new(signer, store, sender, payload_source, costs, now));
        self.wake_at(instance_id, self.now);
    }

    /// Stops an instance. It loses everything but its disk.
    fn kill(&mut self, instance_id: InstanceId) {
        let instance = &mut self.instances[instance_id];
        (instance.member, instance.wake_time) = (None, None);
        instance.life += 1;
        if let Some(processors) = &mut self.processors {
            processors.forget(instance_id);
        }
        for delivery in std::mem::take(&mut instance.inbox) {
            self.queues.release(&delivery);
        }
    }

    /// Makes an instance step at `time`, unless it is to wake by then already.
    fn wake_at(&mut self, instance_id: InstanceId, time: u64) {
        let wake_time = &mut self.instances[instance_id].wake_time;
        if wake_time.is_none_or(|wake_time| time < wake_time) {
            *wake_time = Some(time);
            self.agenda.add(time, Work::Wake(instance_id));
        }
    }

    /// Puts `work` on the agenda for `time`, but no sooner than the next instant. So no message
    /// arrives in the instant in which it was sent.
    fn schedule(&mut self, time: Time, work: Work) {
        self.agenda.add(micros(time).max(self.now + 1), work);
    }

    fn is_frozen(&self, instance_id: InstanceId) -> bool {
        self.conditions.frozen.contains(self.instances[instance_id].number)
    }

    fn perform(&mut self, work: Work, events: &mut Vec<Event>) {
        match work {
            Work::Deliver(delivery) => self.deliver(delivery),
            Work::Wake(instance_id) if self.instances[instance_id].wake_time == Some(self.now) => {
                self.instances[instance_id].wake_time = None;
                self.mark_ready(instance_id);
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
                if let Some(adversary) = &mut self.adversary {
                    let moves = adversary.on_cue(now, events);
                    self.make_moves(moves, events);
                }
            }
            Work::Finish(instance_id, life, step) => {
                self.finish_work(instance_id, life, *step, events)
            }
            Work::Release(instance_id, life) => self.release_core(instance_id, life),
            Work::Wake(_) | Work::Reboot(_) => {}
        }
    }

    /// Makes an instance step at the end of this instant, unless it is frozen.
    fn mark_ready(&mut self, instance_id: InstanceId) {
        if !self.is_frozen(instance_id) && !self.instances[instance_id].is_ready {
            self.instances[instance_id].is_ready = true;
            self.ready.push(instance_id);
        }
    }

    /// Lets the instances that are ready step, or queue for a core if their work takes time.
    fn step_ready(&mut self, events: &mut Vec<Event>) {
        // Stepping makes no instance ready, so the list can be kept for its allocation.
        for index in 0..self.ready.len() {
            let instance_id = self.ready[index];
            self.instances[instance_id].is_ready = false;
            if let Some(processors) = &mut self.processors {
                processors.request(instance_id);
            } else if let Some(step) = self.begin_step(instance_id) {
                self.end_step(instance_id, step, events);
            }
        }
        self.ready.clear();
        self.start_queued_work(events);
    }

    /// Lets an instance handle its inbox and its timers. Returns `None` if it is crashed, or if nothing
    /// follows from them.
    fn begin_step(&mut self, instance_id: InstanceId) -> Option<OpenStep> {
        let (now, instance) = (Duration::from_micros(self.now), &mut self.instances[instance_id]);
        for delivery in &instance.inbox {
            self.queues.release(delivery);
        }
        let Some(member) = &mut instance.member else {
            instance.inbox.clear();
            return None;
        };
        let disk_before = self.adversary.as_ref().and_then(|_| instance.disk.end());
        let worked =
            member.work(|| now, instance.inbox.iter().map(Delivery::opened), &self.conditions);
        instance.inbox.clear();
        match worked.expect("a store in memory does not fail") {
            Some(worked) => Some(OpenStep { worked, disk_before }),
            None => {
                let deadline = member.deadline();
                self.wake_at(instance_id, micros(deadline).max(self.now));
                None
            }
        }
    }

    /// Reports and sends the results of a step. Returns how long the sending keeps the instance busy.
    fn end_step(
        &mut self,
        instance_id: InstanceId,
        step: OpenStep,
        events: &mut Vec<Event>,
    ) -> Duration {
        let OpenStep { worked, disk_before } = step;
        let (n, now, instance) =
            (self.n, Duration::from_micros(self.now), &mut self.instances[instance_id]);
        let (from, Some(member)) = (instance.signer.id(), &mut instance.member) else {
            return Duration::ZERO;
        };
        let reserve = |to: ReplicaId, bytes: usize| self.queues.reserve(from, to, bytes);
        let before = events.len();
        let Outbox { messages: outbox, cost } =
            member.send(now, worked, &self.conditions, events, reserve);
        // Events name replicas, so of a twin only the messages can be shown.
        if instance_id >= n {
            events
                .extract_if(before.., |event| !matches!(event.what, What::Sending(_)))
                .for_each(drop);
        } else if let Some(adversary) = &self.adversary {
            events.extract_if(before.., |event| adversary.hides(&event.what)).for_each(drop);
        }
        let deadline = micros(member.deadline()).max(self.now);
        self.wake_at(instance_id, deadline);
        let is_torn = disk_before.is_some_and(|end| self.tear_write(instance_id, end));
        if is_torn && self.deal.committee.rules.safeguards.stores_before_sending {
            events.truncate(before);
            for outgoing in &outbox {
                self.queues.release_all(outgoing);
            }
        } else {
            for outgoing in outbox {
                self.dispatch(instance_id, outgoing, events);
            }
        }
        if is_torn {
            self.perform(Work::Reboot(from), events);
        }
        cost
    }

    /// Lets the adversary cut short what a step has written, and says whether it did. `segment` and
    /// `len` say where the store ended before the step.
    fn tear_write(&mut self, instance_id: InstanceId, (segment, len): (u64, u64)) -> bool {
        let known_as = self.as_known_to_adversary(instance_id);
        let (now, disk) = (self.now(), &mut self.instances[instance_id].disk);
        let written = disk
            .end()
            .filter(|&(last, end)| last == segment && end > len)
            .map(|(_, end)| end - len);
        let (Some(written), Some(adversary)) = (written, &mut self.adversary) else { return false };
        let Some(kept) = adversary.tear(now, known_as, written) else { return false };
        disk.truncate(segment, len + kept).is_ok()
    }

    /// The adversary knows only its own twins, and takes one that a fault has started for its replica.
    fn as_known_to_adversary(&self, instance_id: InstanceId) -> InstanceId {
        let Instance { signer, number, .. } = &self.instances[instance_id];
        if *number == signer.id() { instance_id } else { signer.id().into() }
    }

    /// Starts a twin of each of these replicas that has none.
    fn start_twins(&mut self, replicas: ReplicaSet) {
        for replica in replicas.iter() {
            if self.instances_of(twins::of(replica)).next().is_none() {
                self.add_instance(twins::of(replica), self.signer(replica));
            }
        }
    }
}

impl Backend for Simulator {
    fn now(&self) -> Time {
        Duration::from_micros(self.now)
    }

    fn next_instant(&self) -> Option<Time> {
        self.agenda.next_instant().map(Duration::from_micros)
    }

    fn run(&mut self, until: Time, round: Option<Round>, events: &mut Vec<Event>) {
        events.reserve(self.last_event_count + self.last_event_count / 8);
        events.append(&mut self.initial_events);
        let mut until = micros(until).max(self.now);
        let has_entered = |event: &Event| matches!(event.what, What::Report(_, Report::Entered { parent }) if Some(parent.round + 1) >= round);
        let mut seen = events.len();
        while let Some(instant) = self.agenda.next_instant().filter(|&instant| instant < until) {
            self.now = instant;
            // Work that this adds for the same instant waits until the instances have stepped.
            for _ in 0..self.agenda.count_at(instant) {
                let work = self.agenda.take_next().expect("it was just counted");
                self.perform(work, events);
            }
            self.step_ready(events);
            if self.agenda.next_instant() == Some(self.now) {
                continue;
            }
            let fresh = &events[seen..];
            seen = events.len();
            if events.len() >= EVENTS_PER_RUN || (round.is_some() && fresh.iter().any(has_entered))
            {
                until = self.now + 1;
            }
        }
        (self.now, self.last_event_count) = (until, events.len());
    }

    fn apply(&mut self, action: &Action, conditions: &Conditions, events: &mut Vec<Event>) {
        events.append(&mut self.initial_events);
        events.push(Event::new(self.now(), What::Fault(action.clone())));
        self.conditions = conditions.clone();
        match action {
            Action::Twin(replicas) => self.start_twins(*replicas),
            Action::ByHand(by_hand) => self.handle_by_hand(by_hand),
            Action::Heal => self.release_held(),
            _ => {}
        }
        let (Action::Crash(who) | Action::Restart(who) | Action::Amnesia(who) | Action::Thaw(who)) =
            action
        else {
            return;
        };
        for instance_id in
            who.iter().flat_map(|replica| self.instances_of(replica)).collect::<Vec<_>>()
        {
            match action {
                Action::Thaw(_) => self.wake_at(instance_id, self.now),
                Action::Crash(_) => self.kill(instance_id),
                _ => {
                    self.kill(instance_id);
                    if matches!(action, Action::Amnesia(_)) {
                        self.instances[instance_id].disk = Memory::default();
                    }
                    self.boot(instance_id);
                }
            }
        }
    }
}
