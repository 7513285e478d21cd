//! Turns faults into actions as their times and rounds come, and undoes those with a duration.

use std::sync::Arc;

use super::conditions::LinkKey;
use super::{Action, Behaviour, Conditions, Fault, Links, Trigger};
use crate::consensus::{Committee, Params, Ranking, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet, SecretKey};

/// One thing that an action can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Setting {
    Crashed(ReplicaId),
    Frozen(ReplicaId),
    Isolated(ReplicaId),
    Partition,
    Delay(LinkKey),
    Loss(LinkKey),
    Behaviour(ReplicaId, Behaviour),
}

impl Setting {
    fn all_of(action: &Action) -> Vec<Self> {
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
                .flat_map(|id| Behaviour::NAMED.map(|(_, b)| Self::Behaviour(id, b)))
                .collect(),
            Action::Heal => Vec::new(),
        }
    }

    fn is_network(self) -> bool {
        matches!(self, Self::Isolated(_) | Self::Partition | Self::Delay(_) | Self::Loss(_))
    }

    /// The action that gives this setting the value it has in `now`.
    fn as_it_is(self, now: &Conditions) -> Action {
        let only = ReplicaSet::only;
        let link = |(from, to): LinkKey| Links { from: only(from), to: to.map(only) };
        match self {
            Self::Crashed(id) if now.crashed.contains(id) => Action::Crash(only(id)),
            Self::Crashed(id) => Action::Restart(only(id)),
            Self::Frozen(id) if now.frozen.contains(id) => Action::Freeze(only(id)),
            Self::Frozen(id) => Action::Thaw(only(id)),
            Self::Isolated(id) if now.isolated.contains(id) => Action::Isolate(only(id)),
            Self::Isolated(id) => Action::Rejoin(Some(only(id))),
            Self::Partition if now.partition.is_empty() => Action::Rejoin(None),
            Self::Partition => Action::Partition(now.partition.clone()),
            Self::Delay(key) => Action::Delay(link(key), now.added_delay(key.0, key.1)),
            Self::Loss(key) => Action::Loss(link(key), now.added_loss(key.0, key.1)),
            Self::Behaviour(id, b) if now.behaving(b).contains(id) => {
                Action::Misbehave(only(id), b)
            }
            Self::Behaviour(id, b) => Action::Honest(only(id), Some(b)),
        }
    }
}

#[derive(Clone, Debug)]
struct Undo {
    due: Time,
    setting: Setting,
    restore: Action,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    params: Params,
    /// The launcher dealt the beacon, so it can name a leader before the replicas can.
    beacon: Option<(Arc<Committee>, SecretKey)>,
    regions: Vec<Option<String>>,
    waiting: Vec<Fault>,
    /// In the order in which their faults struck.
    undos: Vec<Undo>,
    conditions: Conditions,
}

impl Schedule {
    /// `faults` must have passed [`Fault::check`].
    pub fn new(params: Params, regions: Vec<Option<String>>, faults: Vec<Fault>) -> Self {
        Self {
            params,
            beacon: None,
            regions,
            waiting: faults,
            undos: Vec::new(),
            conditions: Conditions::default(),
        }
    }

    pub fn foresee(&mut self, committee: Arc<Committee>, group_key: SecretKey) {
        self.beacon = Some((committee, group_key));
    }

    fn leader(&self, round: Round) -> Option<ReplicaId> {
        let Some((committee, key)) = &self.beacon else {
            return Some(self.params.proposer(round, 0));
        };
        Ranking::drawn(&key.sign(&committee.beacon_statement(round)), self.params.replicas())
            .proposer(0)
    }

    /// `fault` must have passed [`Fault::check`].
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

    pub fn next_time(&self) -> Option<Time> {
        let strikes = self.waiting.iter().filter_map(|fault| match fault.trigger {
            None => Some(Time::ZERO),
            Some(Trigger::Time(time)) => Some(time),
            Some(Trigger::Round(_)) => None,
        });
        strikes.chain(self.undos.iter().map(|undo| undo.due)).min()
    }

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

    fn pop_fault(&mut self, now: Time, round: Round) -> Option<Action> {
        let due =
            self.waiting.iter().enumerate().filter_map(|(index, fault)| match fault.trigger {
                Some(Trigger::Time(time)) => (time <= now).then_some((time, index)),
                Some(Trigger::Round(trigger)) => (trigger <= round).then_some((now, index)),
                None => Some((now, index)),
            });
        let fault = self.waiting.remove(due.min()?.1);
        let next = self.conditions.next_leader(self.params, round, |round| self.leader(round));
        let leader = ReplicaSet::only(next.map_or(0, |(_, leader)| leader));
        let action =
            fault.action.resolve(&self.regions, leader).expect("faults are checked when added");

        let settings = Setting::all_of(&action);
        match fault.duration {
            Some(duration) => self.undos.extend(settings.into_iter().map(|setting| Undo {
                due: now + duration,
                setting,
                restore: setting.as_it_is(&self.conditions),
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
        ];
        let behaviours = Behaviour::NAMED.map(|(_, b)| Action::Misbehave(self.behaving(b), b));
        let delays = self.delays.keys().copied().map(Setting::Delay);
        let links = delays
            .chain(self.losses.keys().copied().map(Setting::Loss))
            .chain([Setting::Partition]);
        let actions =
            whole.into_iter().chain(behaviours).chain(links.map(|setting| setting.as_it_is(self)));
        actions.filter(|action| Self::default().is_changed_by(action)).collect()
    }

    /// The first round after `round` whose leader has not crashed, and that leader, as far as `leader_of` knows.
    pub(crate) fn next_leader(
        &self,
        params: Params,
        round: Round,
        leader_of: impl Fn(Round) -> Option<ReplicaId>,
    ) -> Option<(Round, ReplicaId)> {
        let rounds = (1..=8 * params.n() as Round).map(|ahead| round.saturating_add(ahead));
        rounds
            .map_while(|round| Some((round, leader_of(round)?)))
            .find(|(_, id)| !self.crashed.contains(*id))
    }
}
