//! The three modes and deployed clusters behind one handle: faults in, events out.

pub(crate) mod access;
mod attached;
mod child;
pub(crate) mod key_file;
pub(crate) mod keys;
mod lookout;
pub(crate) mod manifest;
pub(crate) mod meddler;
mod options;
mod processes;
mod sabotage;
mod scratch;
pub(crate) mod sim;
mod tasks;
mod tcp;

pub use child::{REPLICA_PROCESS_ARGUMENT, run_replica_process};
pub use options::{Mode, Options, Verify};
pub(crate) use sabotage::{Harm, Sabotage};

use crate::InputError;
use crate::consensus::{Report, Round, Time};
use crate::crypto::{BeaconKeys, PublicKey};
use crate::event::{Event, What};
use crate::fault::{Action, Conditions, Fault, Schedule};
use crate::topology::Topology;

/// Messages in flight hold up all later ones, also once the operator has gone.
const LONGEST_DEPLOYED_DELAY: Time = Time::from_secs(10);

/// All that is known of a run before its first event.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// What is run.
    pub topology: Topology,
    /// How.
    pub options: Options,
    /// Each replica's public key.
    pub keys: Vec<PublicKey>,
    /// The beacon's keys, if it has one.
    pub beacon: Option<BeaconKeys>,
}

impl Run {
    /// Whether `fault` can be injected.
    pub(crate) fn admits(&self, fault: &Fault) -> Result<(), InputError> {
        if self.options.refuses_faults {
            return Err(InputError::new("this cluster was deployed without --allow-faults"));
        }
        if self.options.mode == Mode::Deployed
            && self.topology.has_beacon
            && fault.names_the_leader()
        {
            return Err(InputError::new(
                "nobody can foresee a deployed beacon's leader; name a replica",
            ));
        }
        if self.options.mode == Mode::Deployed
            && matches!(fault.action, Action::Delay(_, delay) if delay > LONGEST_DEPLOYED_DELAY)
        {
            return Err(InputError::new(
                "a deployed cluster takes delays of up to 10s, since they outlast your detaching",
            ));
        }
        fault.check(&self.topology.regions)
    }
}

/// Why a cluster did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The topology and the options do not go together.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The machine would not do it.
    #[error("the cluster could not start: {0}")]
    System(#[from] std::io::Error),
    /// No replica of a deployed cluster let the operator in.
    #[error(transparent)]
    Unreachable(std::io::Error),
}

trait Backend: Send {
    fn now(&self) -> Time;

    /// When something next happens, if that can be known.
    fn next_instant(&self) -> Option<Time> {
        None
    }

    /// Runs for a while but not past `until`, and stops soon after a replica enters `round`.
    fn run(&mut self, until: Time, round: Option<Round>, events: &mut Vec<Event>);

    /// Carries out `action`, which `conditions` already include, and adds its event.
    fn apply(&mut self, action: &Action, conditions: &Conditions, events: &mut Vec<Event>);
}

/// Moves `now` to `horizon`, and the `early` events up to there into `events`.
fn release_in_order(
    early: &mut Vec<Event>,
    now: &mut Time,
    horizon: Time,
    events: &mut Vec<Event>,
) {
    early.sort_by_key(|event| event.at);
    let ripe = early.partition_point(|event| event.at <= horizon);
    // An event that came late is moved up to keep time from running backwards.
    events.extend(early.drain(..ripe).map(|event| Event::new(event.at.max(*now), event.what)));
    *now = horizon.max(*now);
}

/// A running cluster. Dropping it stops every replica and removes their stores.
pub struct Cluster {
    run: Run,
    backend: Box<dyn Backend>,
    schedule: Schedule,
    highest_round: Round,
}

impl Cluster {
    /// Starts the replicas and returns when all are connected. The clock starts with the first
    /// [`advance`](Self::advance).
    pub fn start(topology: Topology, mut options: Options) -> Result<Self, StartError> {
        if options.mode == Mode::MultiProcess {
            options.verify = Verify::Each;
        }
        if options.mode == Mode::Sim {
            let simulator = sim::Simulator::new(&topology, &options)?;
            return Ok(Self::simulating(topology, options, simulator));
        }
        options.suit(&topology)?;
        assert!(options.sabotage.is_none(), "sabotage exists only in the simulator");
        let (backend, deal) = tcp::start(&topology, &options)?;
        Ok(Self::new(topology, options, deal, backend))
    }

    /// Joins a deployed cluster, which runs on when this is dropped.
    pub(crate) fn attach(access: access::Access, faults: Vec<Fault>) -> Result<Self, StartError> {
        let manifest::Manifest { topology, keys, beacon, .. } = access.manifest.clone();
        let backend = attached::Attached::connect(access).map_err(StartError::Unreachable)?;
        let options = Options {
            verify: Verify::Each,
            refuses_faults: !backend.accepts_faults,
            ..Options::new(Mode::Deployed)
        };
        let schedule = Schedule::new(topology.params, topology.regions.clone(), faults.clone());
        let run = Run { topology: Topology { faults, ..topology }, options, keys, beacon };
        run.topology.faults.iter().try_for_each(|fault| run.admits(fault))?;
        Ok(Self { run, backend: Box::new(backend), schedule, highest_round: 0 })
    }

    pub(crate) fn simulating(
        topology: Topology,
        options: Options,
        simulator: sim::Simulator,
    ) -> Self {
        Self::new(topology, options, simulator.deal.clone(), Box::new(simulator))
    }

    fn new(
        topology: Topology,
        options: Options,
        deal: keys::Deal,
        backend: Box<dyn Backend>,
    ) -> Self {
        let mut schedule =
            Schedule::new(topology.params, topology.regions.clone(), topology.faults.clone());
        let run = Run { topology, options, keys: deal.public_keys(), beacon: deal.beacon_keys() };
        if let Some(group_key) = deal.group_key {
            schedule.foresee(deal.committee, group_key);
        }
        Self { run, backend, schedule, highest_round: 0 }
    }

    /// What is being run.
    pub fn run(&self) -> &Run {
        &self.run
    }

    /// The time up to which events have been returned.
    pub fn now(&self) -> Time {
        self.backend.now()
    }

    /// In `sim`, the `until` that takes in the next instant at which anything happens, and no more.
    pub(crate) fn after_next_instant(&self) -> Time {
        let next =
            [self.backend.next_instant(), self.schedule.next_time()].into_iter().flatten().min();
        next.map_or(Time::MAX, |next| next.max(self.now()) + Time::from_micros(1))
    }

    /// Schedules a fault; one without a trigger strikes in the next [`advance`](Self::advance).
    pub fn inject(&mut self, fault: Fault) -> Result<(), InputError> {
        self.run.admits(&fault)?;
        self.schedule.add(fault);
        Ok(())
    }

    /// Applies the faults that are due, runs a little way towards `until`, and returns what
    /// happened. Over TCP that takes a few milliseconds of real time; call it again promptly.
    pub fn advance(&mut self, until: Time) -> Vec<Event> {
        let mut events = Vec::new();
        let mut seen = 0;
        while let Some(action) = self.schedule.pop(self.backend.now(), self.highest_round) {
            self.backend.apply(&action, self.schedule.conditions(), &mut events);
            self.follow(&events[std::mem::replace(&mut seen, events.len())..]);
        }
        let until = self.schedule.next_time().map_or(until, |next| next.min(until));
        self.backend.run(until, self.schedule.next_round(), &mut events);
        self.follow(&events[seen..]);
        events
    }

    fn follow(&mut self, events: &[Event]) {
        for event in events {
            match &event.what {
                What::Report(_, Report::Entered { parent }) => {
                    self.highest_round = self.highest_round.max(parent.round.saturating_add(1));
                }
                What::Halted { replica, .. } => {
                    self.schedule.note(&Action::Crash([*replica].into()))
                }
                What::Fault(back @ (Action::Restart(_) | Action::Amnesia(_)))
                    if self.run.options.mode == Mode::Deployed =>
                {
                    self.schedule.note(back)
                }
                _ => {}
            }
        }
    }

    /// Stops the cluster and returns the run's last event.
    pub fn stop(self) -> Event {
        Event::new(self.now(), What::End)
    }
}
