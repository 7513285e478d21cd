//! A deployed cluster as a backend: its replicas' events merged onto this machine's clock.

use std::io;
use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::{mpsc, watch};

use super::Backend;
use super::access::{self, Access};
use super::lookout::{Lookout, Seen, Sighting, Wishes};
use super::tcp::TICK;
use crate::consensus::{Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, Resumption, What};
use crate::fault::{Action, Conditions};
use crate::input::text::excerpt_of;
use crate::node::operator::Restart;
use crate::node::{PauseDetector, Standing, monotonic};

/// Events wait this long, plus the longest round trip, for earlier ones from other hosts.
const SORTING_WINDOW: Duration = Duration::from_millis(60);
const LONGEST_ROUND_TRIP: Duration = Duration::from_secs(1);
const BATCHES_PER_REPLICA: usize = 1024;
/// Replicas that have not answered by then are shown as down until they do.
const FIRST_ANSWER: Duration = Duration::from_secs(7);

pub struct Attached {
    runtime: Option<Runtime>,
    seen: mpsc::Receiver<Vec<Seen>>,
    wishes: watch::Sender<Option<Wishes>>,
    restarts_ordered: u64,
    pub accepts_faults: bool,
    round_trips: Vec<Duration>,
    /// The faults that its events add up to.
    shown: Conditions,
    /// Nothing heard since is dated before it, however wrong the estimate of a replica's clock.
    last_fault: Time,
    epoch: Duration,
    now: Time,
    early: Vec<Event>,
    pauses: PauseDetector,
}

impl Attached {
    pub fn connect(access: Access) -> io::Result<Self> {
        let (replicas, access) = (access.manifest.topology.params.replicas(), Arc::new(access));
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let ((sender, seen), wishes) =
            (mpsc::channel(BATCHES_PER_REPLICA * replicas.len()), watch::Sender::new(None));
        for replica in replicas.iter() {
            runtime.spawn(
                Lookout {
                    replica,
                    access: access.clone(),
                    wishes: wishes.subscribe(),
                    seen: sender.clone(),
                }
                .run(),
            );
        }
        let mut attached = Self {
            runtime: Some(runtime),
            seen,
            wishes,
            restarts_ordered: 0,
            accepts_faults: true,
            round_trips: vec![Duration::ZERO; replicas.len()],
            shown: Conditions::default(),
            last_fault: Time::ZERO,
            epoch: Duration::MAX,
            now: Time::ZERO,
            early: Vec::new(),
            pauses: PauseDetector::start()?,
        };
        attached.open(replicas).map(|()| attached)
    }

    /// Waits for a first word on each replica. The run begins with where they stand by then.
    fn open(&mut self, replicas: ReplicaSet) -> io::Result<()> {
        let mut states: Vec<Option<Result<Standing, String>>> = vec![None; replicas.len()];
        let mut faults = vec![Box::<Conditions>::default(); replicas.len()];
        let deadline = monotonic() + FIRST_ANSWER;
        while states.iter().any(Option::is_none) && monotonic() < deadline {
            sleep(TICK);
            for (_, replica, sighting) in self.collect() {
                match (sighting, &mut states[usize::from(replica)]) {
                    (Sighting::Found { standing, conditions, accepts_faults, .. }, state) => {
                        faults[usize::from(replica)] = conditions;
                        self.accepts_faults &= accepts_faults;
                        *state = Some(Ok(standing));
                    }
                    (Sighting::Event(What::Fault(action)), _) => {
                        faults[usize::from(replica)].apply(&action)
                    }
                    (Sighting::Event(what), Some(Ok(standing))) => standing.follow(&what),
                    (Sighting::Lost(reason), state) => *state = Some(Err(reason)),
                    _ => {}
                }
            }
        }
        let states: Vec<_> = states
            .into_iter()
            .map(|state| state.unwrap_or(Err("it did not answer".to_owned())))
            .collect();
        if states.iter().all(Result::is_err) {
            return Err(access::unreachable(
                (0..).zip(states.into_iter().filter_map(Result::err)).collect(),
            ));
        }
        let standings: Vec<_> =
            states.iter().map(|state| state.clone().unwrap_or_default()).collect();
        let highest =
            |round: fn(&Standing) -> Round| standings.iter().map(round).max().unwrap_or(0);
        let resumption = Resumption {
            round: highest(|standing| standing.parent.round.saturating_add(1)),
            height: highest(|standing| standing.tip.round),
            tips: standings.iter().map(|standing| standing.tip).collect(),
            faults: Vec::new(),
            tainted: Vec::new(),
        };
        self.early.push(Event::new(Time::ZERO, What::Resumed(Box::new(resumption))));
        for ((replica, state), conditions) in (0..).zip(states).zip(faults) {
            let found = |standing| Sighting::Found {
                standing,
                conditions,
                accepts_faults: true,
                restarted: None,
            };
            self.take(Time::ZERO, replica, state.map_or_else(Sighting::Lost, found));
        }
        Ok(())
    }

    fn collect(&mut self) -> Vec<Seen> {
        let waiting = self.seen.len();
        std::iter::from_fn(|| self.seen.try_recv().ok()).take(waiting).flatten().collect()
    }

    fn note(&mut self, at: Time, what: What) {
        let at = at.max(self.last_fault);
        match &what {
            What::Fault(action) => {
                self.shown.apply(action);
                self.last_fault = at;
            }
            What::Halted { replica, .. } => self.shown.apply(&Action::Crash([*replica].into())),
            _ => {}
        }
        self.early.push(Event::new(at, what));
    }

    fn take(&mut self, at: Time, replica: ReplicaId, sighting: Sighting) {
        let is_down = self.shown.crashed.contains(replica);
        match sighting {
            // A replica reports this operator's faults too, which are shown already.
            Sighting::Event(What::Fault(action)) if !self.shown.is_changed_by(&action) => {}
            Sighting::Event(what) => self.note(at, what),
            Sighting::RoundTrip(time) => {
                self.round_trips[usize::from(replica)] = time.min(LONGEST_ROUND_TRIP)
            }
            Sighting::Lost(_) if is_down => {}
            Sighting::Lost(reason) => {
                let reason = format!("out of reach: {}", excerpt_of(&reason, 200));
                self.note(at, What::Halted { replica, reason });
            }
            Sighting::Found { standing, conditions, restarted, .. } => {
                if is_down {
                    let is_wiped = restarted == Some(Restart::WithAmnesia);
                    let comeback = if is_wiped { Action::Amnesia } else { Action::Restart };
                    self.note(at, What::Fault(comeback(ReplicaSet::only(replica))));
                }
                for step in self.shown.steps_towards(&conditions, replica) {
                    self.note(at, What::Fault(step));
                }
                self.note(at, What::Report(replica, Report::Started { tip: standing.tip }));
                self.note(at, What::Report(replica, Report::Entered { parent: standing.parent }));
            }
        }
    }

    /// The clock starts when it is first read.
    fn elapsed(&mut self) -> Time {
        let now = monotonic();
        self.epoch = self.epoch.min(now);
        now - self.epoch
    }
}

impl Backend for Attached {
    fn now(&self) -> Time {
        self.now
    }

    fn run(&mut self, until: Time, _: Option<Round>, events: &mut Vec<Event>) {
        sleep(TICK);
        let elapsed = self.elapsed();
        if let Some(pause) = self.pauses.take().filter(|pause| pause.end > self.epoch) {
            let start = pause.start.saturating_sub(self.epoch);
            self.note(start, What::Suspended(pause.end - self.epoch - start));
        }
        for (time, replica, sighting) in self.collect() {
            self.take(time.saturating_sub(self.epoch), replica, sighting);
        }
        let window = SORTING_WINDOW + self.round_trips.iter().copied().max().unwrap_or_default();
        let horizon = elapsed.saturating_sub(window).min(until);
        super::release_in_order(&mut self.early, &mut self.now, horizon, events);
    }

    /// A restart is shown when the replica is back, since that takes a supervisor which there may not be.
    fn apply(&mut self, action: &Action, _: &Conditions, _: &mut Vec<Event>) {
        let restart = match *action {
            Action::Restart(who) => Some((who, Restart::FromStore)),
            Action::Amnesia(who) => Some((who, Restart::WithAmnesia)),
            _ => None,
        };
        let shown =
            restart.map_or(action.clone(), |(who, _)| Action::Crash(who - self.shown.crashed));
        if shown != Action::Crash(ReplicaSet::EMPTY) {
            let now = self.elapsed();
            self.note(now, What::Fault(shown));
        }
        self.restarts_ordered += 1;
        self.wishes.send_modify(|wishes| {
            let wishes = wishes.get_or_insert_default();
            wishes.conditions.apply(action);
            if let Some((who, how)) = restart {
                wishes
                    .restarts
                    .extend(who.iter().map(|replica| (replica, (self.restarts_ordered, how))));
            }
        });
    }
}

impl Drop for Attached {
    /// A name lookup that hangs must not keep the program from ending.
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
