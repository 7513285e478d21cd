//! A cluster on a thread of its own, so that a slow screen never slows it.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::cluster::{Cluster, Mode};
use crate::consensus::Time;
use crate::event::Event;
use crate::fault::Fault;
use crate::observe::Observed;
use crate::session::{Witness, ending};

/// How often a paced simulation moves on.
const TICK: Duration = Duration::from_millis(10);
/// How long a key waits to see its fault in force, so that the next key builds on it.
const ACKNOWLEDGEMENT_TIMEOUT: Duration = Duration::from_millis(150);
/// A simulation that cannot keep up slows down; it does not rush to make up for it later.
const LONGEST_TICK: Duration = Duration::from_millis(100);

/// Judges each instant of a simulation, which pauses at the first that passes.
pub type Goal = Box<dyn FnMut(&Observed, Option<&Observed>, &[Event]) -> bool + Send>;

pub struct Shared {
    pub witness: Witness,
    pub companion: Option<Observed>,
    /// Only a simulation obeys these four.
    pub is_playing: bool,
    pub speed: f64,
    pub goal: Option<Goal>,
    /// Runs flat out up to this time or its goal, and pauses there.
    pub rush_until: Option<Time>,
    /// The signal that ends the run, if one does.
    signal: Option<&'static str>,
}

enum Request {
    Inject(Option<Fault>, mpsc::Sender<()>),
    Wake,
}

pub struct Live {
    shared: Arc<Mutex<Shared>>,
    requests: mpsc::Sender<Request>,
    thread: JoinHandle<()>,
    pub is_simulated: bool,
}

fn lock(shared: &Mutex<Shared>) -> MutexGuard<'_, Shared> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Live {
    /// A simulation starts paused. `companion` keeps step with `cluster` and gets the same faults.
    pub fn spawn(
        cluster: Cluster,
        companion: Option<Cluster>,
        witness: Witness,
        until: Option<Time>,
    ) -> Self {
        let is_simulated = cluster.run().options.mode == Mode::Sim;
        let shared = Arc::new(Mutex::new(Shared {
            witness,
            companion: companion.as_ref().map(|companion| Observed::new(companion.run().clone())),
            is_playing: !is_simulated,
            speed: 1.0,
            goal: None,
            rush_until: None,
            signal: None,
        }));
        let (requests, received) = mpsc::channel();
        let until = until.unwrap_or(crate::observe::LATEST_TIME);
        let driver = Driver { cluster, companion, shared: shared.clone(), until, is_simulated };
        Self {
            shared,
            requests,
            thread: std::thread::spawn(move || driver.run(&received)),
            is_simulated,
        }
    }

    pub fn lock(&self) -> MutexGuard<'_, Shared> {
        lock(&self.shared)
    }

    /// Changes how a simulation moves.
    pub fn steer(&self, change: impl FnOnce(&mut Shared)) {
        change(&mut self.lock());
        // Here and below: a driver that has finished needs no telling.
        let _ = self.requests.send(Request::Wake);
    }

    /// `fault` must have been checked against the topology.
    pub fn inject(&self, fault: Fault) {
        self.request(Some(fault), ACKNOWLEDGEMENT_TIMEOUT);
    }

    /// Waits until every fault injected so far is in force.
    pub fn settle(&self) {
        self.request(None, Duration::MAX);
    }

    fn request(&self, fault: Option<Fault>, patience: Duration) {
        let (acknowledge, acknowledged) = mpsc::channel();
        let _ = self.requests.send(Request::Inject(fault, acknowledge));
        let _ = acknowledged.recv_timeout(patience);
    }

    pub fn is_finished(&self) -> bool {
        self.thread.is_finished()
    }

    /// Stops the cluster and waits until it is gone.
    pub fn stop(self, signal: Option<&'static str>) -> Witness {
        self.lock().signal = signal;
        drop(self.requests);
        if let Err(panic) = self.thread.join() {
            std::panic::resume_unwind(panic);
        }
        let shared = Arc::into_inner(self.shared).expect("the driver has ended");
        shared.into_inner().unwrap_or_else(PoisonError::into_inner).witness
    }
}

struct Driver {
    cluster: Cluster,
    companion: Option<Cluster>,
    shared: Arc<Mutex<Shared>>,
    until: Time,
    is_simulated: bool,
}

impl Driver {
    fn run(mut self, requests: &mpsc::Receiver<Request>) {
        let (mut last_tick, mut wait) = (Instant::now(), Duration::ZERO);
        while self.cluster.now() < self.until {
            match requests.recv_timeout(wait) {
                Ok(Request::Inject(fault, acknowledge)) => {
                    for cluster in self.companion.iter_mut().chain([&mut self.cluster]) {
                        fault
                            .clone()
                            .map_or(Ok(()), |fault| cluster.inject(fault))
                            .expect("the dashboard checks faults first");
                    }
                    self.advance(self.cluster.now());
                    let _ = acknowledge.send(());
                }
                Ok(Request::Wake) | Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            let elapsed = std::mem::replace(&mut last_tick, Instant::now()).elapsed();
            wait = if self.is_simulated {
                self.simulate(if wait == Duration::MAX {
                    Duration::ZERO
                } else {
                    elapsed.min(LONGEST_TICK)
                })
            } else {
                self.advance(self.until);
                Duration::ZERO
            };
        }
        let (end, mut shared) = (self.cluster.stop(), lock(&self.shared));
        // Quitting is the usual end of a run that was given no duration.
        let quitting =
            (self.until < crate::observe::LATEST_TIME).then_some("quitting the dashboard");
        let cause = shared.signal.or(quitting).filter(|_| end.at < self.until);
        ending(end, cause).iter().for_each(|event| shared.witness.take(event));
    }

    /// Moves virtual time on for one tick, and says how long to wait before the next.
    fn simulate(&mut self, elapsed: Duration) -> Duration {
        let (started, shared) = (Instant::now(), lock(&self.shared));
        let target = match shared.rush_until {
            Some(time) => time,
            None if shared.is_playing => self.cluster.now() + elapsed.mul_f64(shared.speed),
            None => return Duration::MAX,
        };
        let (target, has_goal, is_rushing) =
            (target.min(self.until), shared.goal.is_some(), shared.rush_until.is_some());
        drop(shared);
        while self.cluster.now() < target {
            let next =
                if has_goal { self.cluster.after_next_instant().min(target) } else { target };
            if self.advance(next) || started.elapsed() > 2 * TICK {
                return Duration::ZERO;
            }
        }
        if is_rushing {
            let mut shared = lock(&self.shared);
            (shared.rush_until, shared.goal, shared.is_playing) = (None, None, false);
        }
        TICK
    }

    /// Says whether the simulation has just paused itself.
    fn advance(&mut self, until: Time) -> bool {
        let events = self.cluster.advance(until);
        let now = self.cluster.now();
        let mut alongside = Vec::new();
        if let Some(companion) = &mut self.companion {
            alongside = companion.advance(now);
            while companion.now() < now {
                alongside.extend(companion.advance(now));
            }
        }
        let shared = &mut *lock(&self.shared);
        let was_settled = shared.witness.observed.has_settled_violation();
        events.iter().for_each(|event| shared.witness.take(event));
        if let Some(companion) = &mut shared.companion {
            alongside.iter().for_each(|event| companion.apply(event));
            companion.state.now = now;
        }
        let observed = &mut shared.witness.observed;
        let has_arrived = shared
            .goal
            .as_mut()
            .is_some_and(|goal| goal(observed, shared.companion.as_ref(), &events));
        if has_arrived {
            shared.goal = None;
        } else {
            // The clock runs on when nothing happens.
            observed.state.now = now;
        }
        let pauses = self.is_simulated
            && (has_arrived
                || (!was_settled
                    && observed.has_settled_violation()
                    && shared.rush_until.is_none()));
        if pauses {
            (shared.is_playing, shared.rush_until) = (false, None);
        }
        pauses
    }
}
