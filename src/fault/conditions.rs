//! The conditions of a cluster: which faults are in force after the actions so far.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::links::separates;
use super::{Action, Behaviour, Links, MessageFault, twins};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::MILLION;

/// Whether a replica is running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it")]
pub enum State {
    Up,
    Crashed,
    Frozen,
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Up => "up",
            Self::Crashed => "crashed",
            Self::Frozen => "frozen",
        })
    }
}

/// What a delay or a loss is set on: a sender, and one receiver or `None` for all.
pub(super) type LinkSelector = (ReplicaId, Option<ReplicaId>);

impl Links {
    /// The key of each of these links, leaving out those from a replica to itself.
    pub(super) fn keys(&self) -> Vec<LinkSelector> {
        let receivers: Vec<_> = self.to.map_or(vec![None], |to| to.iter().map(Some).collect());
        let pairs = self.from.iter().flat_map(|from| receivers.iter().map(move |&to| (from, to)));
        pairs.filter(|&(from, to)| to != Some(from)).collect()
    }
}

/// The faults in force. The default is a healthy cluster.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Conditions {
    pub(crate) crashed: ReplicaSet,
    pub(crate) frozen: ReplicaSet,
    pub(crate) isolated: ReplicaSet,
    pub(crate) partition: Vec<ReplicaSet>,
    /// The replicas that have each of the first four behaviours, indexed by [`Behaviour`].
    behaviours: [ReplicaSet; 4],
    pub(super) delays: BTreeMap<LinkSelector, Duration>,
    /// The shares of messages that are dropped, in parts per million.
    pub(super) losses: BTreeMap<LinkSelector, u32>,
    /// The faults on messages of some kinds or rounds.
    #[serde(default)]
    pub(crate) on_messages: Vec<MessageFault>,
    /// The replicas that have been given a twin.
    #[serde(default)]
    pub(crate) twinned: ReplicaSet,
    /// The replicas that have the behaviour [`Behaviour::Garble`].
    #[serde(default)]
    garbling: ReplicaSet,
}

/// [`Conditions`] as the first release encodes them, which knew neither faults on messages nor
/// twins. Operators and replicas of different releases exchange them in this form.
#[derive(Serialize, Deserialize)]
pub struct ReleasedConditions {
    crashed: ReplicaSet,
    frozen: ReplicaSet,
    isolated: ReplicaSet,
    partition: Vec<ReplicaSet>,
    behaviours: [ReplicaSet; 4],
    delays: BTreeMap<LinkSelector, Duration>,
    losses: BTreeMap<LinkSelector, u32>,
}

impl ReleasedConditions {
    pub fn of(conditions: Conditions) -> Box<Self> {
        let Conditions { crashed, frozen, isolated, partition, behaviours, delays, losses, .. } =
            conditions;
        Box::new(Self { crashed, frozen, isolated, partition, behaviours, delays, losses })
    }

    pub fn into_conditions(self) -> Conditions {
        let Self { crashed, frozen, isolated, partition, behaviours, delays, losses } = self;
        Conditions {
            crashed,
            frozen,
            isolated,
            partition,
            behaviours,
            delays,
            losses,
            ..Conditions::default()
        }
    }
}

/// [`Conditions`] as the second release encodes them, which knew no garbling.
#[derive(Serialize, Deserialize)]
pub struct SecondConditions {
    of_first_release: Box<ReleasedConditions>,
    on_messages: Vec<MessageFault>,
    twinned: ReplicaSet,
}

impl SecondConditions {
    pub fn of(mut conditions: Conditions) -> Box<Self> {
        let (on_messages, twinned) =
            (std::mem::take(&mut conditions.on_messages), conditions.twinned);
        Box::new(Self {
            of_first_release: ReleasedConditions::of(conditions),
            on_messages,
            twinned,
        })
    }

    pub fn into_conditions(self) -> Conditions {
        let Self { of_first_release, on_messages, twinned } = self;
        Conditions { on_messages, twinned, ..of_first_release.into_conditions() }
    }
}

/// Sets `value` on each of `links`. Zero removes the entry, so that equal conditions compare as
/// equal.
fn set_links<T: Copy + Default + PartialEq>(
    map: &mut BTreeMap<LinkSelector, T>,
    links: &Links,
    value: T,
) {
    for key in links.keys() {
        if value == T::default() {
            map.remove(&key);
        } else {
            map.insert(key, value);
        }
    }
}

impl Conditions {
    /// Takes one more action into account.
    pub fn apply(&mut self, action: &Action) {
        match action {
            Action::Crash(who) => {
                self.crashed |= *who;
                self.frozen = self.frozen - *who;
            }
            Action::Restart(who) | Action::Amnesia(who) => {
                self.crashed = self.crashed - *who;
                self.frozen = self.frozen - *who;
            }
            Action::Freeze(who) => self.frozen |= *who - self.crashed,
            Action::Thaw(who) => self.frozen = self.frozen - *who,
            Action::Delay(links, delay) => set_links(&mut self.delays, links, *delay),
            Action::Loss(links, share) => set_links(&mut self.losses, links, (*share).min(MILLION)),
            Action::Partition(groups) => self.partition.clone_from(groups),
            Action::Isolate(who) => self.isolated |= *who,
            Action::Rejoin(Some(who)) => self.isolated = self.isolated - *who,
            Action::Rejoin(None) => self.partition.clear(),
            Action::Heal => {
                let Self { crashed, frozen, behaviours, twinned, garbling, .. } = *self;
                *self = Self { crashed, frozen, behaviours, twinned, garbling, ..Self::default() };
            }
            Action::OnMessages(fault) => {
                match self.on_messages.iter().position(|earlier| fault.replaces(earlier)) {
                    Some(index) if fault.is_remedy() => drop(self.on_messages.remove(index)),
                    Some(index) => self.on_messages[index] = fault.clone(),
                    None if fault.is_remedy() => {}
                    None => self.on_messages.push(fault.clone()),
                }
            }
            Action::ByHand(_) => {}
            Action::Twin(who) => {
                // A new twin starts up, even if an earlier fault on `all` took it in beforehand.
                let started = twins::of_all(*who - self.twinned);
                self.crashed = self.crashed - started;
                self.frozen = self.frozen - started;
                self.twinned |= *who;
            }
            Action::Misbehave(who, behaviour) => *self.behaving_mut(*behaviour) |= *who,
            Action::Honest(who, only) => {
                for (_, behaviour) in Behaviour::NAMED {
                    if only.is_none_or(|only| only == behaviour) {
                        *self.behaving_mut(behaviour) = self.behaving(behaviour) - *who;
                    }
                }
            }
        }
    }

    /// Whether it names only `members`.
    pub(crate) fn is_within(&self, members: ReplicaSet) -> bool {
        let mut links = self.delays.keys().chain(self.losses.keys());
        let sets = [self.crashed, self.frozen, self.isolated, self.byzantine()];
        sets.iter().chain(&self.partition).all(|set| set.is_subset(members))
            && links.all(|&(from, to)| {
                members.contains(from) && to.is_none_or(|to| members.contains(to))
            })
    }

    /// Whether `action` would change anything.
    pub(crate) fn is_changed_by(&self, action: &Action) -> bool {
        // Thousands of faults on messages may be in force, which are too many to copy for each of
        // them.
        if let Action::OnMessages(fault) = action {
            let replaced = self.on_messages.iter().find(|earlier| fault.replaces(earlier));
            return if fault.is_remedy() { replaced.is_some() } else { replaced != Some(fault) };
        }
        let mut after = self.clone();
        after.apply(action);
        after != *self
    }

    /// The actions that give `replica` the Byzantine behaviours that it has under `other`, and
    /// freeze or thaw it to match.
    pub(crate) fn steps_towards(&self, other: &Self, replica: ReplicaId) -> Vec<Action> {
        let who = ReplicaSet::only(replica);
        let behaviours = Behaviour::NAMED.map(|(_, behaviour)| {
            if other.behaving(behaviour).contains(replica) {
                Action::Misbehave(who, behaviour)
            } else {
                Action::Honest(who, Some(behaviour))
            }
        });
        let freeze_or_thaw =
            if other.frozen.contains(replica) { Action::Freeze(who) } else { Action::Thaw(who) };
        behaviours
            .into_iter()
            .chain([freeze_or_thaw])
            .filter(|step| self.is_changed_by(step))
            .collect()
    }

    /// Whether `replica` is running.
    pub fn state(&self, replica: ReplicaId) -> State {
        if self.crashed.contains(replica) {
            State::Crashed
        } else if self.frozen.contains(replica) {
            State::Frozen
        } else {
            State::Up
        }
    }

    /// The replicas that have `behaviour`.
    pub fn behaving(&self, behaviour: Behaviour) -> ReplicaSet {
        self.behaviours.get(behaviour as usize).copied().unwrap_or(self.garbling)
    }

    fn behaving_mut(&mut self, behaviour: Behaviour) -> &mut ReplicaSet {
        self.behaviours.get_mut(behaviour as usize).unwrap_or(&mut self.garbling)
    }

    /// The replicas that have any Byzantine behaviour, or a twin.
    pub fn byzantine(&self) -> ReplicaSet {
        self.behaviours.iter().fold(self.twinned | self.garbling, |all, set| all | *set)
    }

    /// Whether `replica` is one of the [`byzantine`](Self::byzantine) replicas.
    #[inline]
    pub(crate) fn is_byzantine(&self, replica: ReplicaId) -> bool {
        self.twinned.contains(replica)
            || self.garbling.contains(replica)
            || self.behaviours.iter().any(|set| set.contains(replica))
    }

    /// Whether a partition or an isolation separates the two.
    #[inline]
    pub fn is_cut(&self, a: ReplicaId, b: ReplicaId) -> bool {
        self.isolated.contains(a) || self.isolated.contains(b) || separates(&self.partition, a, b)
    }

    /// The delay added to all that `from` sends, or with `to` only to that link.
    pub fn added_delay(&self, from: ReplicaId, to: Option<ReplicaId>) -> Duration {
        self.delays.get(&(from, to)).copied().unwrap_or_default()
    }

    /// The loss set on all that `from` sends, or with `to` only on that link, in parts per million.
    pub fn added_loss(&self, from: ReplicaId, to: Option<ReplicaId>) -> u32 {
        self.losses.get(&(from, to)).copied().unwrap_or_default()
    }

    /// The whole added delay on one link.
    #[inline]
    pub fn delay(&self, from: ReplicaId, to: ReplicaId) -> Duration {
        if self.delays.is_empty() {
            return Duration::ZERO;
        }
        self.added_delay(from, None).saturating_add(self.added_delay(from, Some(to)))
    }

    /// An upper bound on the added delay of any link. It is twice the longest that is set, since a
    /// link has both its sender's delay and its own.
    pub(crate) fn longest_delay(&self) -> Duration {
        self.delays.values().max().map_or(Duration::ZERO, |longest| longest.saturating_mul(2))
    }

    /// Whether a delay is set on any link from `from`.
    pub(crate) fn is_delayed(&self, from: ReplicaId) -> bool {
        self.delays.range((from, None)..=(from, Some(ReplicaId::MAX))).next().is_some()
    }

    /// Whether a loss is set on any link from `from`.
    pub(crate) fn is_lossy(&self, from: ReplicaId) -> bool {
        self.losses.range((from, None)..=(from, Some(ReplicaId::MAX))).next().is_some()
    }

    /// The chance that a message on one link is dropped, cuts included, in parts per million.
    #[inline]
    pub fn loss(&self, from: ReplicaId, to: ReplicaId) -> u32 {
        if self.is_cut(from, to) {
            return MILLION;
        }
        if self.losses.is_empty() {
            return 0;
        }
        // A message must survive both the sender's loss and the link's own.
        let kept = |to| u64::from(MILLION.saturating_sub(self.added_loss(from, to)));
        MILLION - (kept(None) * kept(Some(to)) / u64::from(MILLION)) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec;

    #[test]
    fn the_second_releases_conditions_leave_out_only_the_garbling() {
        let mut conditions = Conditions::default();
        let one = ReplicaSet::from_iter([1]);
        conditions.twinned = one;
        *conditions.behaving_mut(Behaviour::Silent) = one;
        let second = codec::encode(&SecondConditions::of(conditions.clone()));
        let with_garbling = [second.clone(), codec::encode(&ReplicaSet::default())].concat();
        assert_eq!(codec::encode(&conditions), with_garbling);
        let read: SecondConditions = codec::decode(&second).unwrap();
        assert_eq!(read.into_conditions(), conditions);
    }
}
