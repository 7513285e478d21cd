//! Turns faults into actions as their times and rounds come, and undoes those with a duration.

use std::sync::Arc;

use super::conditions::LinkSelector;
use super::who::Roster;
use super::{Action, Behaviour, Conditions, Fault, Links, MessageFault, Trigger};
use crate::consensus::{Committee, Leaders, Params, Ranking, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet, SecretKey};

/// The search for a running leader looks this many times `n` rounds ahead. Leaders in rotation need
/// only `n` rounds, but a beacon can draw crashed ones many times in a row.
const LEADER_SEARCH_ROTATIONS: Round = 8;

/// One part of the conditions that an action can set, and that is undone separately.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Setting {
    Crashed(ReplicaId),
    Frozen(ReplicaId),
    Isolated(ReplicaId),
    Partition,
    Delay(LinkSelector),
    Loss(LinkSelector),
    Behaviour(ReplicaId, Behaviour),
    /// A fault on messages, which is known by the fault that lifts it.
    OnMessages(MessageFault),
}

impl Setting {
    /// The settings that `action` sets. `Heal` has none, and is handled apart.
    fn changed_by(action: &Action) -> Vec<Self> {
        let each =
            |who: &ReplicaSet, setting: fn(ReplicaId) -> Self| who.iter().map(setting).collect();
        match action {
            Action::Crash(who) => each(who, Self::Crashed),
            Action::Restart(who) | Action::Amnesia(who) => {
                who.iter().flat_map(|id| [Self::Crashed(id), Self::Frozen(id)]).collect()
            }
            Action::Freeze(who) | Action::Thaw(who) => each(who, Self::Frozen),
            Action::Isolate(who) | Action::Rejoin(Some(who)) => each(who, Self::Isolated),
            Action::Partition(_) | Action::Rejoin(None) => vec![Self::Partition],
            Action::Delay(links, _) => links.keys().into_iter().map(Self::Delay).collect(),
            Action::Loss(links, _) => links.keys().into_iter().map(Self::Loss).collect(),
            Action::Misbehave(who, behaviour) | Action::Honest(who, Some(behaviour)) => {
                who.iter().map(|id| Self::Behaviour(id, *behaviour)).collect()
            }
            Action::Honest(who, None) => who
                .iter()
                .flat_map(|id| {
                    Behaviour::NAMED.map(|(_, behaviour)| Self::Behaviour(id, behaviour))
                })
                .collect(),
            Action::OnMessages(fault) => vec![Self::OnMessages(fault.lifted())],
            Action::Heal | Action::ByHand(_) | Action::Twin(_) => Vec::new(),
        }
    }

    fn is_network(&self) -> bool {
        matches!(
            self,
            Self::Isolated(_)
                | Self::Partition
                | Self::Delay(_)
                | Self::Loss(_)
                | Self::OnMessages(_)
        )
    }

    /// The action that gives this setting the value it has in `now`.
    fn restoring_action(&self, now: &Conditions) -> Action {
        let only = ReplicaSet::only;
        let link = |(from, to): LinkSelector| Links { from: only(from), to: to.map(only) };
        match *self {
            Self::OnMessages(ref lifted) => {
                let in_force = now.on_messages.iter().find(|fault| lifted.replaces(fault));
                Action::OnMessages(in_force.unwrap_or(lifted).clone())
            }
            Self::Crashed(id) if now.crashed.contains(id) => Action::Crash(only(id)),
            Self::Crashed(id) => Action::Restart(only(id)),
            Self::Frozen(id) if now.frozen.contains(id) => Action::Freeze(only(id)),
            Self::Frozen(id) => Action::Thaw(only(id)),
            Self::Isolated(id) if now.isolated.contains(id) => Action::Isolate(only(id)),
            Self::Isolated(id) => Action::Rejoin(Some(only(id))),
            Self::Partition if now.partition.is_empty() => Action::Rejoin(None),
            Self::Partition => Action::Partition(now.partition.clone()),
            Self::Delay((from, to)) => Action::Delay(link((from, to)), now.added_delay(from, to)),
            Self::Loss((from, to)) => Action::Loss(link((from, to)), now.added_loss(from, to)),
            Self::Behaviour(id, behaviour) if now.behaving(behaviour).contains(id) => {
                Action::Misbehave(only(id), behaviour)
            }
            Self::Behaviour(id, behaviour) => Action::Honest(only(id), Some(behaviour)),
        }
    }
}

/// The action that restores one setting when a fault's duration is over.
#[derive(Clone, Debug)]
struct Undo {
    due: Time,
    setting: Setting,
    restore: Action,
}

/// The faults that are still to strike or to be undone, and the conditions so far.
#[derive(Clone, Debug)]
pub struct Schedule {
    params: Params,
    /// The leaders that repeat from round 1, unless they rotate or are drawn.
    leader_schedule: Vec<ReplicaId>,
    /// The committee and the beacon's secret key, with which a leader can be named before the
    /// replicas know it.
    beacon: Option<(Arc<Committee>, SecretKey)>,
    regions: Vec<Option<String>>,
    waiting: Vec<Fault>,
    /// The pending undos, in the order in which their faults struck.
    undos: Vec<Undo>,
    conditions: Conditions,
}

impl Schedule {
    /// Schedules `faults`, which must have passed [`Fault::check`].
    pub fn new(params: Params, regions: Vec<Option<String>>, faults: Vec<Fault>) -> Self {
        Self {
            params,
            leader_schedule: Vec::new(),
            beacon: None,
            regions,
            waiting: faults,
            undos: Vec::new(),
            conditions: Conditions::default(),
        }
    }

    /// Has `leader` stand for the replicas of a schedule that repeats, unless that is empty.
    pub fn with_leaders(self, leader_schedule: &[ReplicaId]) -> Self {
        Self { leader_schedule: leader_schedule.to_vec(), ..self }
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
        self.waiting.push(fault);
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
        let strikes = self.waiting.iter().filter_map(|fault| match fault.trigger {
            None => Some(Time::ZERO),
            Some(Trigger::Time(time)) => Some(time),
            Some(Trigger::Round(_)) => None,
        });
        strikes.chain(self.undos.iter().map(|undo| undo.due)).min()
    }

    /// The earliest round that a fault waits for.
    pub fn next_round(&self) -> Option<Round> {
        let rounds = self.waiting.iter().filter_map(|fault| match fault.trigger {
            Some(Trigger::Round(round)) => Some(round),
            _ => None,
        });
        rounds.min()
    }

    /// The next action that is due, already applied to [`Schedule::conditions`]. `round` is the
    /// highest that any replica has entered.
    pub fn pop(&mut self, now: Time, round: Round) -> Option<Action> {
        let action = self.pop_undo(now).or_else(|| self.pop_fault(now, round))?;
        self.conditions.apply(&action);
        Some(action)
    }

    /// Removes undos that are due until one changes the conditions, and returns its action.
    fn pop_undo(&mut self, now: Time) -> Option<Action> {
        loop {
            let index = self.undos.iter().position(|undo| undo.due <= now)?;
            let Undo { setting, restore, .. } = self.undos.remove(index);
            // A later fault on the same setting is still in force, and inherits what to go back to.
            match self.undos[index..].iter_mut().find(|later| later.setting == setting) {
                Some(later) => later.restore = restore,
                None if self.conditions.is_changed_by(&restore) => return Some(restore),
                None => {}
            }
        }
    }

    /// Removes the earliest fault that is due and returns its action. A fault with a duration gets
    /// undos, and one without cancels the undos of what it sets.
    fn pop_fault(&mut self, now: Time, round: Round) -> Option<Action> {
        let due =
            self.waiting.iter().enumerate().filter_map(|(index, fault)| match fault.trigger {
                Some(Trigger::Time(time)) => (time <= now).then_some((time, index)),
                Some(Trigger::Round(trigger)) => (trigger <= round).then_some((now, index)),
                None => Some((now, index)),
            });
        let (_, earliest) = due.min()?;
        let fault = self.waiting.remove(earliest);
        let next = self.conditions.next_leader(self.params, round, |round| self.leader(round));
        let leader = ReplicaSet::only(next.map_or(0, |(_, leader)| leader));
        let coming_twins = self.waiting.iter().map(|fault| fault.twins_started(&self.regions));
        let twinned = coming_twins.fold(self.conditions.twinned, |all, more| all | more);
        let roster = Roster { regions: &self.regions, leader, twinned };
        let action = fault.action.resolve(roster).expect("faults are checked when added");

        let settings = Setting::changed_by(&action);
        match fault.duration {
            Some(duration) => self.undos.extend(settings.into_iter().map(|setting| Undo {
                due: now + duration,
                restore: setting.restoring_action(&self.conditions),
                setting,
            })),
            None if action == Action::Heal => self.undos.retain(|undo| !undo.setting.is_network()),
            None => self.undos.retain(|undo| !settings.contains(&undo.setting)),
        }
        Some(action)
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

    /// The first round after `round` whose leader has not crashed, and that leader, as far as `leader_of` knows.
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
