//! The simulator, which runs a whole cluster on one thread in virtual time. Everything happens on
//! whole microseconds, called instants, and faults strike only between two instants. So the seed
//! and the times of the faults decide a run, however it was stepped through.
//!
//! This file works through the agenda and carries out faults. `instances.rs` starts and kills the
//! replicas, `steps.rs` runs them, `transit.rs` carries their messages, `processors.rs` makes
//! their work take time, and `scripted.rs` plays the topology's script.

pub mod adversary;
mod agenda;
mod instances;
#[cfg(test)]
mod network_tests;
mod processors;
mod scripted;
#[cfg(test)]
mod scripted_tests;
pub mod standstill;
mod steps;
mod transit;

use std::sync::Arc;
use std::time::Duration;

use super::backend::Backend;
use super::{Options, StartError, keys};
use crate::consensus::{Report, Round, Signer, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions, Network, State, queue_bytes};
use crate::input::InputError;
use crate::member::{LoadSource, TotalsInMemory};
use crate::store::{Memory, Retention};
use crate::topology::Topology;
use adversary::{Adversary, InstanceId};
use agenda::Agenda;
use instances::Instance;
use processors::Processors;
use steps::OpenStep;
use transit::{InFlight, Queues};

/// About how many events one call of `run` gathers before it returns.
const EVENTS_PER_RUN: usize = 2048;

/// Something that the simulator has to do at a given instant.
enum Work {
    Deliver(InFlight),
    /// Lets an instance step because its timer is due.
    Wake(InstanceId),
    /// Lets the adversary act at a time that it asked for.
    Cue,
    Reboot(ReplicaId),
    /// Ends the modelled work of a step, which an instance began in the given incarnation.
    Finish(InstanceId, u64, Box<OpenStep>),
    /// Frees the core that an instance took in the given incarnation.
    Release(InstanceId, u64),
}

/// A cluster in virtual time.
pub struct Simulator {
    pub(super) deal: keys::Deal,
    n: usize,
    network: Arc<Network>,
    payload_len: u32,
    load: Option<LoadSource>,
    retention: Retention,
    seed: u64,
    instances: Vec<Instance>,
    conditions: Conditions,
    queues: Queues,
    /// The messages that are held back by hand.
    held: Vec<InFlight>,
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
        options.check_topology(topology)?;
        standstill::rule_out(topology, options)?;
        Self::without_checks(topology, options)
    }

    /// Like [`new`](Self::new), for a topology that has been checked or is being tried out.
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
        let network = Arc::new(topology.network.clone());
        let mut simulator = Self {
            deal,
            n,
            ready: Vec::new(),
            processors,
            load: topology.offered(options.seed).map(|offered| LoadSource {
                offered: Arc::new(offered),
                network: network.clone(),
                totals: Arc::new(TotalsInMemory::default()),
            }),
            network,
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
        simulator.play_script(topology.script_plan()?);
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

    /// Puts `work` on the agenda for `time`, but no sooner than the next instant. So no message
    /// arrives in the instant in which it was sent.
    fn schedule(&mut self, time: Time, work: Work) {
        self.agenda.add(micros(time).max(self.now + 1), work);
    }

    fn perform(&mut self, work: Work, events: &mut Vec<Event>) {
        match work {
            Work::Deliver(copy) => self.deliver(copy),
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
            Work::Finish(instance_id, incarnation, step) => {
                self.finish_work(instance_id, incarnation, *step, events)
            }
            Work::Release(instance_id, incarnation) => self.release_core(instance_id, incarnation),
            Work::Wake(_) | Work::Reboot(_) => {}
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
        let has_entered = |event: &Event| match event.what {
            What::Report(_, Report::Entered { parent }) => Some(parent.round + 1) >= round,
            _ => false,
        };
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
        self.now = until;
        self.last_event_count = events.len();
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
