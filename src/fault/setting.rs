//! The parts of a cluster's conditions that faults set, and that the end of a duration puts back.

use std::hash::{Hash, Hasher};

use super::conditions::LinkSelector;
use super::{Action, Behaviour, Conditions, Links, MessageFault};
use crate::crypto::{ReplicaId, ReplicaSet};

/// One part of the conditions that an action can set, and that is undone separately.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Setting {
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
    pub fn changed_by(action: &Action) -> Vec<Self> {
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
            Action::OnMessages(fault) => vec![Self::of_message_fault(fault)],
            Action::Heal | Action::ByHand(_) | Action::Twin(_) => Vec::new(),
        }
    }

    /// Whether `action` sets this setting (`true`) or lifts it (`false`), if it does either.
    pub fn is_set_by(&self, action: &Action) -> Option<bool> {
        let names = |links: &Links, (from, to): LinkSelector| {
            let has_receiver = match (links.to, to) {
                (Some(receivers), Some(to)) => receivers.contains(to),
                (receivers, to) => receivers.is_none() && to.is_none(),
            };
            links.from.contains(from) && has_receiver
        };
        let is_touched = match (self, action) {
            (Self::Frozen(id), Action::Crash(who))
            | (Self::Crashed(id) | Self::Frozen(id), Action::Amnesia(who)) => {
                return who.contains(*id).then_some(false);
            }
            (Self::Crashed(id), Action::Crash(who) | Action::Restart(who))
            | (Self::Frozen(id), Action::Freeze(who) | Action::Thaw(who) | Action::Restart(who))
            | (Self::Isolated(id), Action::Isolate(who) | Action::Rejoin(Some(who))) => {
                who.contains(*id)
            }
            (Self::Partition, Action::Partition(_) | Action::Rejoin(None)) => true,
            (Self::Delay(link), Action::Delay(links, _))
            | (Self::Loss(link), Action::Loss(links, _)) => names(links, *link),
            (Self::Behaviour(id, own), Action::Misbehave(who, behaviour)) => {
                who.contains(*id) && own == behaviour
            }
            (Self::Behaviour(id, own), Action::Honest(who, only)) => {
                who.contains(*id) && only.is_none_or(|only| only == *own)
            }
            (Self::OnMessages(lifted), Action::OnMessages(fault)) => lifted.replaces(fault),
            (_, Action::Heal) => self.is_network(),
            _ => false,
        };
        is_touched.then(|| !action.is_remedy())
    }

    /// The setting of a fault on messages.
    pub fn of_message_fault(fault: &MessageFault) -> Self {
        Self::OnMessages(fault.lifted())
    }

    /// Whether it has no value of its own, so that setting it again changes nothing.
    pub fn is_on_or_off(&self) -> bool {
        matches!(self, Self::Crashed(_) | Self::Frozen(_) | Self::Isolated(_) | Self::Behaviour(..))
    }

    pub fn is_network(&self) -> bool {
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
    pub fn restoring_action(&self, now: &Conditions) -> Action {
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

impl Hash for Setting {
    /// Hashes the setting's text, since not all of its parts can be hashed themselves.
    fn hash<H: Hasher>(&self, state: &mut H) {
        format!("{self:?}").hash(state);
    }
}
