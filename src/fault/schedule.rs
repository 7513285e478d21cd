//! Turns faults into actions as their times and rounds come, and undoes those with a duration.

use std::sync::Arc;
use std::time::Duration;

use super::setting::Setting;
use super::undos::Undos;
use super::waiting::Waiting;
use super::who::Roster;
use super::{Action, Behaviour, Conditions, Fault};
use crate::consensus::{Committee, LeaderSchedule, Leaders, Params, Ranking, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet, SecretKey};

/// The search for a running leader looks this many times `n` rounds ahead. Leaders in rotation need
/// only `n` rounds, but a beacon can draw crashed ones many times in a row.
const LEADER_SEARCH_ROTATIONS: Round = 8;

/// Which entry of a schedule a recorded action turns out to be.
pub enum Retraced {
    /// The end of a fault's duration.
    Undo,
    /// A fault. It has no duration if the schedule did not know of it.
    Fault { duration: Option<Duration> },
}

/// The faults that are still to strike or to be undone, and the conditions so far.
#[derive(Clone, Debug)]
pub struct Schedule {
    params: Params,
    /// The leaders that repeat from round 1, unless they rotate or are drawn.
    leader_schedule: LeaderSchedule,
    /// The committee and the beacon's secret key, with which a leader can be named before the
    /// replicas know it.
    beacon: Option<(Arc<Committee>, SecretKey)>,
    regions: Vec<Option<String>>,
    waiting: Waiting,
    /// For each replica, how many waiting faults may give it a twin.
    coming_twins: Vec<usize>,
    undos: Undos,
    conditions: Conditions,
}

impl Schedule {
    /// Schedules `faults`, which must have passed [`Fault::check`].
    pub fn new(params: Params, regions: Vec<Option<String>>, faults: Vec<Fault>) -> Self {
        let mut schedule = Self {
            params,
            leader_schedule: LeaderSchedule::default(),
            beacon: None,
            coming_twins: vec![0; regions.len()],
            regions,
            waiting: Waiting::default(),
            undos: Undos::default(),
            conditions: Conditions::default(),
        };
        for fault in faults {
            schedule.add(fault);
        }
        schedule
    }

    /// Sets the repeating list of leaders, by which the word `leader` is resolved. An empty list
    /// leaves them in rotation.
    pub fn with_leaders(self, leader_schedule: &LeaderSchedule) -> Self {
        Self { leader_schedule: leader_schedule.clone(), ..self }
    }

    /// Gives the schedule the beacon's secret key, so that a fault can aim at a coming leader.
    pub fn foresee(&mut self, committee: Arc<Committee>, group_key: SecretKey) {
        self.beacon = Some((committee, group_key));
    }

    fn leader(&self, round: Round) -> Option<ReplicaId> {
        let draw = || {
            let (committee, key) = self.beacon.as_ref()?;
            let value = key.sign(&committee.beacon_statement(round));
            Some(Ranking::drawn(&value, self.params.replicas()))
        };
        Leaders {
            params: self.params,
            has_beacon: self.beacon.is_some(),
            schedule: &self.leader_schedule,
        }
        .proposer(round, 0, draw)
    }

    /// Schedules `fault`, which must have passed [`Fault::check`].
    pub fn add(&mut self, fault: Fault) {
        for replica in fault.twins_started(&self.regions).iter() {
            self.coming_twins[usize::from(replica)] += 1;
        }
        self.waiting.add(fault);
    }

    pub fn conditions(&self) -> &Conditions {
        &self.conditions
    }

    /// Notes a crash or a return that no fault asked for.
    pub fn note(&mut self, action: &Action) {
        self.conditions.apply(action);
    }

    /// The earliest time at which a fault or an undo is due. Faults that wait for a round do not
    /// count.
    pub fn next_time(&self) -> Option<Time> {
        [self.waiting.next_time(), self.undos.next_time()].into_iter().flatten().min()
    }

    /// The earliest round that a fault waits for.
    pub fn next_round(&self) -> Option<Round> {
        self.waiting.next_round()
    }

    /// Whether no fault is still to strike or to be undone.
    pub fn is_done(&self) -> bool {
        self.next_time().is_none() && self.next_round().is_none()
    }

    /// Whether a fault that is still to strike wipes a store.
    pub fn will_wipe_a_store(&self) -> bool {
        self.waiting.iter().any(|fault| matches!(fault.action, Action::Amnesia(_)))
    }

    /// The next action that is due, already applied to [`Schedule::conditions`]. `round` is the
    /// highest that any replica has entered.
    pub fn pop(&mut self, now: Time, round: Round) -> Option<Action> {
        let action = self.pop_undo(now).or_else(|| self.pop_fault(now, round))?;
        self.conditions.apply(&action);
        Some(action)
    }

    /// Like [`pop`](Self::pop), but follows a recorded run in which `action` came next.
    pub fn retrace(&mut self, now: Time, round: Round, action: &Action) -> Retraced {
        let retraced = if self.pop_undo(now).is_some() {
            Retraced::Undo
        } else {
            let duration = self.waiting.pop(now, round).and_then(|fault| fault.duration);
            self.plan_undos(now, action, duration);
            Retraced::Fault { duration }
        };
        self.conditions.apply(action);
        retraced
    }

    /// The faults that have not struck.
    pub fn into_waiting(self) -> impl Iterator<Item = Fault> {
        self.waiting.into_faults()
    }

    /// Removes undos that are due until one changes the conditions, and returns its action.
    fn pop_undo(&mut self, now: Time) -> Option<Action> {
        std::iter::from_fn(|| self.undos.pop(now))
            .find(|restore| self.conditions.is_changed_by(restore))
    }

    /// Removes the earliest fault that is due and returns its action.
    fn pop_fault(&mut self, now: Time, round: Round) -> Option<Action> {
        let fault = self.waiting.pop(now, round)?;
        for replica in fault.twins_started(&self.regions).iter() {
            self.coming_twins[usize::from(replica)] -= 1;
        }
        let next = self.conditions.next_leader(self.params, round, |round| self.leader(round));
        let leader = ReplicaSet::only(next.map_or(0, |(_, leader)| leader));
        let coming = (0..).zip(&self.coming_twins).filter(|(_, faults)| **faults > 0);
        let twinned =
            self.conditions.twinned | coming.map(|(replica, _)| replica).collect::<ReplicaSet>();
        let roster = Roster { regions: &self.regions, leader, twinned };
        let action = fault.action.resolve(roster).expect("faults are checked when added");
        self.plan_undos(now, &action, fault.duration);
        Some(action)
    }

    /// Gives an action with a duration its undos. One without cancels the undos of what it sets.
    fn plan_undos(&mut self, now: Time, action: &Action, duration: Option<Duration>) {
        if duration.is_none() && *action == Action::Heal {
            self.undos.cancel_network();
        }
        for setting in Setting::changed_by(action) {
            match duration {
                Some(duration) => {
                    let restore = setting.restoring_action(&self.conditions);
                    self.undos.add(now + duration, setting, restore);
                }
                None => self.undos.cancel(&setting),
            }
        }
    }
}

impl Conditions {
    /// Actions that bring a healthy cluster to these conditions.
    pub(crate) fn as_actions(&self) -> Vec<Action> {
        let whole = [
            Action::Crash(self.crashed),
            Action::Freeze(self.frozen),
            Action::Isolate(self.isolated),
            Action::Twin(self.twinned),
        ];
        let behaviours = Behaviour::NAMED
            .map(|(_, behaviour)| Action::Misbehave(self.behaving(behaviour), behaviour));
        let delays = self.delays.keys().copied().map(Setting::Delay);
        let links = delays
            .chain(self.losses.keys().copied().map(Setting::Loss))
            .chain([Setting::Partition]);
        let actions = whole
            .into_iter()
            .chain(behaviours)
            .chain(links.map(|setting| setting.restoring_action(self)));
        let actions = actions.chain(self.on_messages.iter().cloned().map(Action::OnMessages));
        actions.filter(|action| Self::default().is_changed_by(action)).collect()
    }

    /// The first round after `round` whose leader has not crashed, and that leader, as far as
    /// `leader_of` knows.
    pub(crate) fn next_leader(
        &self,
        params: Params,
        round: Round,
        leader_of: impl Fn(Round) -> Option<ReplicaId>,
    ) -> Option<(Round, ReplicaId)> {
        let rounds = (1..=LEADER_SEARCH_ROTATIONS * params.n() as Round)
            .map(|ahead| round.saturating_add(ahead));
        rounds
            .map_while(|round| Some((round, leader_of(round)?)))
            .find(|(_, id)| !self.crashed.contains(*id))
    }
}
