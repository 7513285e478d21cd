//! Runs a live cluster a tick at a time, paces it if it is simulated, and applies its events to the
//! shared state.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{Goal, Shared, lock};
use crate::cluster::Cluster;
use crate::consensus::Time;
use crate::crypto::Scheme;
use crate::fault::Fault;
use crate::lesson::Verdict;
use crate::observe::LATEST_TIME;
use crate::os;
use crate::session::last_events;

/// How often a playing simulation moves on.
const TICK: Duration = Duration::from_millis(10);
/// The most real time that one tick makes up for. A simulation that cannot keep up therefore slows
/// down, and does not rush later.
const LONGEST_TICK: Duration = Duration::from_millis(100);
/// How long the driver simulates at a stretch before it looks for requests again.
const LONGEST_STRETCH: Duration = TICK.saturating_mul(2);
/// The wait of a paused simulation, which only a request ends.
const UNTIL_WOKEN: Duration = Duration::MAX;

/// The owner of the clusters.
pub(super) struct Driver {
    pub cluster: Cluster,
    pub companion: Option<Cluster>,
    pub shared: Arc<Mutex<Shared>>,
    /// When the run ends. It is [`LATEST_TIME`] for a run that was given no duration.
    pub until: Time,
    pub is_simulated: bool,
    /// When the last tick began, unless the simulation was paused then.
    pub last_tick: Option<Duration>,
}

impl Driver {
    pub fn is_time_up(&self) -> bool {
        self.cluster.now() >= self.until
    }

    /// Runs the cluster on for a short while. Returns how long to wait before the next tick.
    pub fn tick(&mut self) -> Duration {
        if !self.is_simulated {
            self.advance(self.until);
            return Duration::ZERO;
        }
        let now = os::monotonic();
        let elapsed = now.saturating_sub(self.last_tick.unwrap_or(now));
        let wait = self.simulate(elapsed.min(LONGEST_TICK));
        self.last_tick = (wait != UNTIL_WOKEN).then_some(now);
        wait
    }

    /// Stops the cluster, and applies the run's last events.
    pub fn stop(self) {
        let end = self.cluster.stop();
        let mut shared = lock(&self.shared);
        // Quitting interrupts only a run that has a duration. For any other it is the usual end.
        let quitting = (self.until < LATEST_TIME).then_some("quitting the dashboard");
        let interruption = if end.at < self.until { shared.signal.or(quitting) } else { None };
        for event in last_events(end, interruption) {
            shared.session.apply(&event);
        }
    }

    /// Schedules `fault`, and puts it in force if it is due.
    pub fn inject(&mut self, mut fault: Fault) {
        {
            let Shared { goal, session, injected, .. } = &mut *lock(&self.shared);
            if let Some(Goal::Open(attempt)) = goal {
                attempt.note_fault(&mut fault, self.cluster.now(), &session.observed);
            }
            injected
                .push_mut(fault.clone())
                .pin(self.cluster.now(), session.observed.highest_round());
        }
        if let Some(companion) = &mut self.companion {
            // Another protocol may have no use for the fault, as when it does not code its blocks.
            let _ = companion.inject(fault.clone());
        }
        self.cluster.inject(fault).expect("the dashboard checks faults first");
        self.flush();
    }

    /// Puts the faults that are due in force.
    pub fn flush(&mut self) {
        self.advance(self.cluster.now());
    }

    /// Moves virtual time on for a tick that took `elapsed` of real time. Returns how long to wait
    /// before the next tick.
    fn simulate(&mut self, elapsed: Duration) -> Duration {
        let started = os::monotonic();
        let shared = lock(&self.shared);
        let target = match shared.fast_forward_to {
            Some(time) => time,
            None if shared.is_playing => self.cluster.now() + elapsed.mul_f64(shared.speed),
            None => return UNTIL_WOKEN,
        };
        let deadline = match &shared.goal {
            Some(Goal::Open(attempt)) => Some(attempt.deadline),
            _ => None,
        };
        let target = target.min(deadline.unwrap_or(self.until)).min(self.until);
        let has_pause_condition = shared.pause_when.is_some() || deadline.is_some();
        let is_fast_forwarding = shared.fast_forward_to.is_some();
        drop(shared);
        // Many instants with real signatures would hold a browser's one thread up for seconds.
        let has_slow_instants =
            cfg!(not(unix)) && self.cluster.run().topology.signatures == Scheme::Bls;

        while self.cluster.now() < target {
            // A pause condition has to see each instant on its own.
            let next = if has_pause_condition || has_slow_instants {
                self.cluster.after_next_instant().min(target)
            } else {
                target
            };
            let has_paused = self.advance(next);
            if has_paused || os::since(started) > LONGEST_STRETCH {
                return Duration::ZERO;
            }
        }
        if is_fast_forwarding {
            let mut shared = lock(&self.shared);
            shared.fast_forward_to = None;
            shared.pause_when = None;
            shared.is_playing = false;
        }
        TICK
    }

    /// Runs the cluster a little way towards `until`, and the companion just as far. Returns
    /// whether a simulation has paused itself, for its pause condition, its goal or a new
    /// violation.
    fn advance(&mut self, until: Time) -> bool {
        let end_of_instant = self.cluster.after_next_instant();
        let events = self.cluster.advance(until);
        let now = self.cluster.now();
        let mut companion_events = Vec::new();
        if let Some(companion) = &mut self.companion {
            companion_events = companion.advance(now);
            while companion.now() < now {
                companion_events.extend(companion.advance(now));
            }
        }

        let shared = &mut *lock(&self.shared);
        shared.reached = now;
        let had_violation = shared.session.observed.has_settled_violation();
        for event in &events {
            shared.session.apply(event);
        }
        if let Some(companion) = &mut shared.companion {
            for event in &companion_events {
                companion.apply(event);
            }
        }
        let has_verdict = self.judge(shared, now >= end_of_instant);
        if let Some(companion) = shared.companion.as_mut().filter(|_| !has_verdict) {
            companion.set_now(now);
        }

        let observed = &mut shared.session.observed;
        let is_condition_met = match &mut shared.pause_when {
            Some(condition) => condition(observed, shared.companion.as_ref(), &events),
            None => false,
        };
        let is_condition_met = is_condition_met || has_verdict;
        if is_condition_met {
            shared.pause_when = None;
        } else {
            // The clock on screen has to move on even when there are no events.
            observed.set_now(now);
        }
        let is_new_violation = !had_violation && observed.has_settled_violation();
        let stops_for_violation =
            is_new_violation && shared.fast_forward_to.is_none() && shared.pause_when.is_none();
        let pauses = self.is_simulated && (is_condition_met || stops_for_violation);
        if pauses {
            shared.is_playing = false;
            shared.fast_forward_to = None;
        }
        pauses
    }

    /// Closes an open goal if it has its verdict, and says whether it did. A goal can be met only
    /// just after an instant or at the deadline. Marking looks at just those moments, whereas the
    /// others depend on how fast the screen plays.
    fn judge(&self, shared: &mut Shared, has_run_an_instant: bool) -> bool {
        let Some(Goal::Open(attempt)) = &mut shared.goal else { return false };
        let (observed, companion) = (&mut shared.session.observed, &mut shared.companion);
        let now = self.cluster.now();
        let verdict = if has_run_an_instant || now >= attempt.deadline {
            for state in companion.iter_mut().chain([&mut *observed]) {
                state.set_now(attempt.moment(now).max(state.now()));
            }
            attempt.judge(&self.cluster, observed, companion.as_ref())
        } else {
            attempt.loss(&self.cluster, observed, companion.as_ref()).map(Verdict::Missed)
        };
        let Some(verdict) = verdict else { return false };
        shared.goal = Some(Goal::Closed(verdict, attempt.lines()));
        true
    }
}
