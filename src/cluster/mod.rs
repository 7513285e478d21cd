//! One handle for a running cluster, whether it is simulated, local or deployed. Faults go in, and
//! events come out.

// Each kind of cluster has a folder with its `Backend`: `sim/`, `local/` and `attached/`. The
// simulator needs nothing of the operating system, and so neither may `backend.rs` or `keys.rs`.

#[cfg(unix)]
pub(crate) mod attached;
mod backend;
#[cfg(unix)]
pub(crate) mod files;
pub(crate) mod keys;
#[cfg(unix)]
mod local;
#[cfg(unix)]
mod real_time;
pub(crate) mod sim;

pub use crate::event::run::{Mode, Options, Run, Verify};
#[cfg(unix)]
pub use local::{REPLICA_PROCESS_ARGUMENT, run_replica_process};

use crate::InputError;
use crate::consensus::{Report, Round, Time};
use crate::event::{Event, What};
use crate::fault::{Action, Fault, Schedule};
use crate::topology::Topology;
use backend::Backend;

/// Why a cluster did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The topology and the options do not go together.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The operating system refused something, or a replica failed while starting.
    #[error("the cluster could not start: {0}")]
    System(#[from] std::io::Error),
    /// No replica of a deployed cluster let the operator in.
    #[error(transparent)]
    Unreachable(std::io::Error),
}

/// A running cluster. Dropping it stops every replica and removes their stores.
pub struct Cluster {
    run: Run,
    backend: Box<dyn Backend>,
    schedule: Schedule,
    /// The highest round that any replica has entered, which triggers faults `at round K`.
    highest_round: Round,
}

impl Cluster {
    /// Starts the replicas and returns when all are connected. The clock starts with the first
    /// [`advance`](Self::advance).
    pub fn start(mut topology: Topology, mut options: Options) -> Result<Self, StartError> {
        topology.leader_schedule.fix_shuffle(topology.params, Some(options.seed));
        if options.mode == Mode::MultiProcess {
            options.verify = Verify::Each;
        }
        #[cfg(unix)]
        if options.processing_of(&topology).is_some() {
            options.check_topology(&topology)?;
            Self::measure_costs(&mut topology)?;
        }
        #[cfg(unix)]
        if options.mode != Mode::Sim {
            options.check_topology(&topology)?;
            let (backend, deal) = local::start(&topology, &options)?;
            return Ok(Self::new(topology, options, deal, backend));
        }
        let simulator = sim::Simulator::new(&topology, &options)?;
        Ok(Self::simulating(topology, options, simulator))
    }

    /// Wraps a `simulator` that the caller has set up.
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
            Schedule::new(topology.params, topology.regions.clone(), topology.faults.clone())
                .with_leaders(&topology.leader_schedule);
        let keys = deal.public_keys();
        let beacon = deal.beacon_keys();
        let run = Run { topology, options, keys, beacon, deployment: None };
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

    /// In `sim`, the time to [`advance`](Self::advance) to so as to run the next instant at which
    /// anything happens, and no more.
    pub(crate) fn after_next_instant(&self) -> Time {
        let next =
            [self.backend.next_instant(), self.schedule.next_time()].into_iter().flatten().min();
        next.map_or(Time::MAX, |next| next.max(self.now()) + Time::from_micros(1))
    }

    /// The faults that are still to come.
    pub(crate) fn schedule(&self) -> &Schedule {
        &self.schedule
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
        while let Some(action) = self.schedule.pop(self.backend.now(), self.highest_round) {
            let first_new = events.len();
            self.backend.apply(&action, self.schedule.conditions(), &mut events);
            self.track(&events[first_new..]);
        }
        let until = self.schedule.next_time().map_or(until, |next| next.min(until));
        let first_new = events.len();
        self.backend.run(until, self.schedule.next_round(), &mut events);
        self.track(&events[first_new..]);
        events
    }

    /// Updates the highest round, and tells the schedule of replicas that have stopped or come back
    /// without a scheduled fault.
    fn track(&mut self, events: &[Event]) {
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
