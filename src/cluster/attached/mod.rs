//! The backend for a deployed cluster, which merges its replicas' events onto this machine's clock.

pub mod access;
mod replica_watcher;

use std::io;
use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::{mpsc, watch};

use super::backend::Backend;
use super::files::manifest::Manifest;
use super::real_time::{TICK, release_in_order};
use super::{Cluster, Mode, Options, Run, StartError, Verify};
use crate::consensus::{Firing, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, Resumption, What};
use crate::fault::{Action, Conditions, Fault, Schedule};
use crate::input::text::excerpt_of;
use crate::node::operator::ChainPosition;
use crate::node::operator::messages::Restart;
use crate::node::transport::{LOOKUP_TIMEOUT, Version};
use crate::os::{PauseDetector, monotonic};
use crate::topology::Topology;
use access::Access;
use replica_watcher::{Observation, OrderedFaults, ReplicaWatcher, RestartOrder, TimedObservation};

/// Events wait this long, plus the longest round trip, for earlier ones from other hosts.
const SORTING_WINDOW: Duration = Duration::from_millis(60);
/// A longer round trip counts as this, so that one slow replica cannot hold all events back.
const LONGEST_ROUND_TRIP: Duration = Duration::from_secs(1);
/// How many batches of observations may wait for each replica.
const BATCHES_PER_REPLICA: usize = 1024;
/// How long attaching waits for the replicas. Those that have not answered by then are shown as
/// down until they do. If none has, it waits on for as long as a name server may take.
const FIRST_ANSWER_TIMEOUT: Duration = Duration::from_secs(7);

/// The most of a reason for losing a replica that is shown, since the replica may have written it.
const LONGEST_REASON: usize = 200;

/// What is known of a replica while attaching.
#[derive(Clone)]
enum FirstAnswer {
    Awaited,
    Found(ChainPosition),
    Lost(String),
}

impl FirstAnswer {
    /// The replica's position, or why there is none.
    fn into_result(self) -> Result<ChainPosition, String> {
        match self {
            Self::Awaited => Err("it did not answer".to_owned()),
            Self::Found(position) => Ok(position),
            Self::Lost(reason) => Err(reason),
        }
    }
}

/// The connections to a deployed cluster, with one [`ReplicaWatcher`] for each replica.
struct Attached {
    /// The runtime of the watchers. It is `None` only while this is being dropped.
    runtime: Option<Runtime>,
    observations: mpsc::Receiver<Vec<TimedObservation>>,
    ordered_faults: watch::Sender<Option<OrderedFaults>>,
    /// How many actions the operator has ordered, which numbers the orders to restart.
    actions_ordered: u64,
    /// Whether every replica that answered while attaching accepts faults.
    accepts_faults: bool,
    /// The lowest version among them.
    version: Version,
    /// The latest estimate of the round trip to each replica.
    round_trips: Vec<Duration>,
    /// The faults that the events so far add up to.
    shown: Conditions,
    /// The time of the last fault. Nothing that is heard afterwards is dated before it, however
    /// wrong the estimate of a replica's clock.
    last_fault: Time,
    /// The reading of the monotonic clock at which the run's time is zero, once the clock has
    /// started.
    epoch: Option<Duration>,
    now: Time,
    /// Events that have not been returned yet, because earlier ones may still come.
    pending: Vec<Event>,
    pauses: PauseDetector,
}

impl Cluster {
    /// Joins a deployed cluster, which runs on when this is dropped.
    pub(crate) fn attach(access: Access, faults: Vec<Fault>) -> Result<Self, StartError> {
        let Manifest { topology, keys, beacon, deployment, .. } = access.manifest.clone();
        let backend = Attached::connect(access).map_err(StartError::Unreachable)?;
        let options = Options {
            verify: Verify::Each,
            refuses_faults: !backend.accepts_faults,
            refuses_message_faults: !backend.version.knows_messages(),
            edition: backend.version.edition(),
            ..Options::new(Mode::Deployed)
        };
        let schedule = Schedule::new(topology.params, topology.regions.clone(), faults.clone())
            .with_leaders(&topology.leader_schedule);
        let run =
            Run { topology: Topology { faults, ..topology }, options, keys, beacon, deployment };
        for fault in &run.topology.faults {
            run.admits(fault)?;
        }
        Ok(Self { run, backend: Box::new(backend), schedule, highest_round: 0 })
    }
}

impl Attached {
    /// Starts watching every replica, and fails if none can be reached.
    fn connect(access: Access) -> io::Result<Self> {
        let replicas = access.manifest.topology.params.replicas();
        let access = Arc::new(access);
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let (sender, observations) = mpsc::channel(BATCHES_PER_REPLICA * replicas.len());
        let ordered_faults = watch::Sender::new(None);
        for replica in replicas.iter() {
            let watcher = ReplicaWatcher {
                replica,
                access: access.clone(),
                ordered_faults: ordered_faults.subscribe(),
                sender: sender.clone(),
            };
            runtime.spawn(watcher.run());
        }
        let mut attached = Self {
            runtime: Some(runtime),
            observations,
            ordered_faults,
            actions_ordered: 0,
            accepts_faults: true,
            version: Version::OWN,
            round_trips: vec![Duration::ZERO; replicas.len()],
            shown: Conditions::default(),
            last_fault: Time::ZERO,
            epoch: None,
            now: Time::ZERO,
            pending: Vec::new(),
            pauses: PauseDetector::start()?,
        };
        attached.await_first_answers(replicas)?;
        Ok(attached)
    }

    /// Waits until each replica has been found or lost, and begins the run with events that say
    /// where they all are.
    fn await_first_answers(&mut self, replicas: ReplicaSet) -> io::Result<()> {
        let mut answers = vec![FirstAnswer::Awaited; replicas.len()];
        let mut faults = vec![Box::<Conditions>::default(); replicas.len()];
        let mut versions = vec![Version::OWN; replicas.len()];
        let deadline = monotonic() + FIRST_ANSWER_TIMEOUT;
        let is_awaited = |answer: &FirstAnswer| matches!(answer, FirstAnswer::Awaited);
        let is_found = |answer: &FirstAnswer| matches!(answer, FirstAnswer::Found(_));
        let is_over = |answers: &[FirstAnswer]| {
            let extension =
                if answers.iter().any(is_found) { Duration::ZERO } else { LOOKUP_TIMEOUT };
            monotonic() >= deadline + extension
        };
        while answers.iter().any(is_awaited) && !is_over(&answers) {
            sleep(TICK);
            for TimedObservation { replica, observation, .. } in self.collect_observations() {
                match (observation, &mut answers[usize::from(replica)]) {
                    (
                        Observation::Found {
                            position, conditions, accepts_faults, version, ..
                        },
                        state,
                    ) => {
                        faults[usize::from(replica)] = conditions;
                        self.accepts_faults &= accepts_faults;
                        self.version = self.version.min(version);
                        versions[usize::from(replica)] = version;
                        *state = FirstAnswer::Found(position);
                    }
                    (Observation::Event(What::Fault(action)), _) => {
                        faults[usize::from(replica)].apply(&action)
                    }
                    (Observation::Event(what), FirstAnswer::Found(position)) => {
                        position.update(&what)
                    }
                    (Observation::Lost(reason), state) => *state = FirstAnswer::Lost(reason),
                    _ => {}
                }
            }
        }
        let states: Vec<_> = answers.into_iter().map(FirstAnswer::into_result).collect();
        if states.iter().all(Result::is_err) {
            return Err(access::unreachable(
                (0..).zip(states.into_iter().filter_map(Result::err)).collect(),
            ));
        }
        let positions: Vec<_> =
            states.iter().map(|state| state.clone().unwrap_or_default()).collect();
        let highest =
            |round: fn(&ChainPosition) -> Round| positions.iter().map(round).max().unwrap_or(0);
        let resumption = Resumption {
            round: highest(|position| position.parent.round.saturating_add(1)),
            height: highest(|position| position.tip.round),
            tips: positions.iter().map(|position| position.tip).collect(),
            faults: Vec::new(),
            tainted: Vec::new(),
        };
        self.pending.push(Event::new(Time::ZERO, What::Resumed(Box::new(resumption))));
        for ((replica, state), conditions) in (0..).zip(states).zip(faults) {
            let version = versions[usize::from(replica)];
            let found = |position| Observation::Found {
                position,
                conditions,
                accepts_faults: true,
                version,
                restarted: None,
            };
            self.add_observation(Time::ZERO, replica, state.map_or_else(Observation::Lost, found));
        }
        Ok(())
    }

    /// Takes the observations that are waiting, and none that come meanwhile.
    fn collect_observations(&mut self) -> Vec<TimedObservation> {
        let waiting = self.observations.len();
        std::iter::from_fn(|| self.observations.try_recv().ok()).take(waiting).flatten().collect()
    }

    /// Adds a pending event, and keeps `shown` in step with it.
    fn add_event(&mut self, at: Time, what: What) {
        let at = at.max(self.last_fault);
        match &what {
            What::Fault(action) => {
                self.shown.apply(action);
                self.last_fault = at;
            }
            What::Halted { replica, .. } => self.shown.apply(&Action::Crash([*replica].into())),
            _ => {}
        }
        self.pending.push(Event::new(at, what));
    }

    /// Turns an observation of `replica` into events, leaving out what is shown already.
    fn add_observation(&mut self, at: Time, replica: ReplicaId, observation: Observation) {
        let is_down = self.shown.crashed.contains(replica);
        match observation {
            // A replica reports this operator's faults too, which are shown already.
            Observation::Event(What::Fault(action)) if !self.shown.is_changed_by(&action) => {}
            Observation::Event(what) => self.add_event(at, what),
            Observation::RoundTrip(time) => {
                self.round_trips[usize::from(replica)] = time.min(LONGEST_ROUND_TRIP)
            }
            Observation::Lost(_) if is_down => {}
            Observation::Lost(reason) => {
                let reason = format!("out of reach: {}", excerpt_of(&reason, LONGEST_REASON));
                self.add_event(at, What::Halted { replica, reason });
            }
            Observation::Found { position, conditions, version, restarted, .. } => {
                if is_down {
                    let is_wiped = restarted == Some(Restart::WithAmnesia);
                    let comeback = if is_wiped { Action::Amnesia } else { Action::Restart };
                    self.add_event(at, What::Fault(comeback(ReplicaSet::only(replica))));
                }
                for step in self.shown.steps_towards(&conditions, replica) {
                    self.add_event(at, What::Fault(step));
                }
                self.add_event(at, What::Report(replica, Report::Started { tip: position.tip }));
                // A replica of an earlier release names no rule, so none is named for it here.
                if version.knows_details() {
                    let fired = Report::Fired(Firing::of(Firing::ATTACH));
                    self.add_event(at, What::Report(replica, fired));
                }
                self.add_event(
                    at,
                    What::Report(replica, Report::Entered { parent: position.parent }),
                );
            }
        }
    }

    /// The reading of the monotonic clock at which the run's time is zero. The first call sets it.
    fn epoch(&mut self) -> Duration {
        *self.epoch.get_or_insert_with(monotonic)
    }

    /// The real time since the run's clock started, which it does at the first call.
    fn elapsed(&mut self) -> Time {
        let now = monotonic();
        let epoch = self.epoch.get_or_insert(now);
        now - *epoch
    }
}

impl Backend for Attached {
    fn now(&self) -> Time {
        self.now
    }

    fn run(&mut self, until: Time, _: Option<Round>, events: &mut Vec<Event>) {
        sleep(TICK);
        let elapsed = self.elapsed();
        let epoch = self.epoch();
        if let Some(pause) = self.pauses.take().filter(|pause| pause.end > epoch) {
            let start = pause.start.saturating_sub(epoch);
            self.add_event(start, What::Suspended(pause.end - epoch - start));
        }
        for TimedObservation { time, replica, observation } in self.collect_observations() {
            self.add_observation(time.saturating_sub(epoch), replica, observation);
        }
        let window = SORTING_WINDOW + self.round_trips.iter().copied().max().unwrap_or_default();
        let horizon = elapsed.saturating_sub(window).min(until);
        release_in_order(&mut self.pending, &mut self.now, horizon, events);
    }

    /// Passes `action` to the watchers. A restart is shown as a crash until the replica is back,
    /// since coming back takes a supervisor, and there may be none.
    fn apply(&mut self, action: &Action, _: &Conditions, _: &mut Vec<Event>) {
        let restart = match *action {
            Action::Restart(who) => Some((who, Restart::FromStore)),
            Action::Amnesia(who) => Some((who, Restart::WithAmnesia)),
            _ => None,
        };
        let shown = match restart {
            Some((who, _)) => Action::Crash(who - self.shown.crashed),
            None => action.clone(),
        };
        if shown != Action::Crash(ReplicaSet::EMPTY) {
            let now = self.elapsed();
            self.add_event(now, What::Fault(shown));
        }
        self.actions_ordered += 1;
        self.ordered_faults.send_modify(|ordered_faults| {
            let ordered_faults = ordered_faults.get_or_insert_default();
            ordered_faults.conditions.apply(action);
            if let Some((who, how)) = restart {
                let order = RestartOrder { number: self.actions_ordered, how };
                ordered_faults.restarts.extend(who.iter().map(|replica| (replica, order)));
            }
        });
    }
}

impl Drop for Attached {
    /// Shuts the runtime down without waiting, so that a name lookup that hangs cannot keep the
    /// program from ending.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
