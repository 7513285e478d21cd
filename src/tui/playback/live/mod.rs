//! The dashboard's handle to a running cluster. `driver.rs` runs that cluster, and an *engine*
//! gives the driver its turns.

#[cfg(not(unix))]
mod between_frames;
mod driver;
#[cfg(unix)]
mod on_thread;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::cluster::{Cluster, Mode};
use crate::consensus::Time;
use crate::event::Event;
use crate::fault::Fault;
use crate::lesson::{Attempt, Verdict};
use crate::observe::{LATEST_TIME, Observed};
use crate::session::Session;
#[cfg(not(unix))]
use between_frames::Engine;
use driver::Driver;
#[cfg(unix)]
use on_thread::Engine;

/// Says whether a simulation should pause. It is called after each instant, with the cluster's
/// state, the companion's state and the events of that instant.
pub type PauseCondition = Box<dyn FnMut(&Observed, Option<&Observed>, &[Event]) -> bool + Send>;

/// How an exercise's goal stands. The simulation looks at every instant while it is open, and
/// pauses when it closes.
pub enum Goal {
    Open(Box<Attempt>),
    /// It has this verdict, after the faults of these lines.
    Closed(Verdict, Vec<String>),
}

/// What the dashboard and the driver share. Only a simulation obeys `is_playing`, `speed`,
/// `pause_when` and `fast_forward_to`, since a cluster over TCP runs in real time.
pub struct Shared {
    pub session: Session,
    /// The state of the second cluster that a lesson may run beside the first.
    pub companion: Option<Observed>,
    pub is_playing: bool,
    /// Seconds of virtual time for each second of real time.
    pub speed: f64,
    /// The simulation pauses as soon as this holds, and then clears it.
    pub pause_when: Option<PauseCondition>,
    /// The simulation runs as fast as it can until this time, or until `pause_when` holds. It then
    /// pauses and clears both.
    pub fast_forward_to: Option<Time>,
    pub goal: Option<Goal>,
    /// The cluster has done all that was due before this time.
    pub reached: Time,
    /// The faults that the dashboard has injected, each pinned to its moment.
    pub injected: Vec<Fault>,
    /// The name of the signal that is ending the run, if one is.
    signal: Option<&'static str>,
}

/// A handle to a running cluster.
pub struct LiveRun {
    shared: Arc<Mutex<Shared>>,
    engine: Engine,
    pub is_simulated: bool,
}

/// Locks `shared` even after a panic on another thread, so that the cluster can still be stopped.
fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl LiveRun {
    /// Runs `cluster`, up to `until` if that is given. A simulation starts paused.
    /// `companion` keeps step with `cluster` and gets the same faults.
    pub fn spawn(
        cluster: Cluster,
        companion: Option<Cluster>,
        mut session: Session,
        until: Option<Time>,
    ) -> Self {
        let is_simulated = cluster.run().options.mode == Mode::Sim;
        session.observed.keep_journal();
        let shared = Arc::new(Mutex::new(Shared {
            session,
            companion: companion.as_ref().map(|companion| Observed::new(companion.run().clone())),
            is_playing: !is_simulated,
            speed: 1.0,
            pause_when: None,
            fast_forward_to: None,
            goal: None,
            reached: Time::ZERO,
            injected: Vec::new(),
            signal: None,
        }));
        let until = until.unwrap_or(LATEST_TIME);
        let driver = Driver {
            cluster,
            companion,
            shared: shared.clone(),
            until,
            is_simulated,
            last_tick: None,
        };
        Self { shared, engine: Engine::start(driver), is_simulated }
    }

    /// Gives the driver a turn, if it has no thread of its own.
    pub fn tick(&self) {
        self.engine.tick();
    }

    pub fn lock(&self) -> MutexGuard<'_, Shared> {
        lock(&self.shared)
    }

    /// Changes the shared state, and wakes the driver so that it acts on the change.
    pub fn update(&self, change: impl FnOnce(&mut Shared)) {
        change(&mut self.lock());
        self.engine.wake();
    }

    /// Injects `fault`, and waits briefly for it to be in force. The caller must have checked it
    /// against the topology.
    pub fn inject(&self, fault: Fault) {
        self.engine.inject(fault);
    }

    /// Waits until every fault injected so far is in force.
    pub fn wait_for_faults(&self) {
        self.engine.flush();
    }

    /// Whether the driver has ended, as it does when the run reaches its duration.
    pub fn is_finished(&self) -> bool {
        self.engine.is_finished()
    }

    /// Stops the cluster, waits until it is gone, and returns its final state. `signal` names the
    /// signal that is ending the program, if one is.
    pub fn stop(self, signal: Option<&'static str>) -> Session {
        self.lock().signal = signal;
        self.engine.stop();
        let shared = Arc::into_inner(self.shared).expect("the driver has ended");
        shared.into_inner().unwrap_or_else(PoisonError::into_inner).session
    }
}
