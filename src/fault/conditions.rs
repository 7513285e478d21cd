//! What the faults so far add up to.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Action, Behaviour, Links};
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

/// A sender, and one receiver or all.
pub(super) type LinkKey = (ReplicaId, Option<ReplicaId>);

impl Links {
    pub(super) fn keys(&self) -> Vec<LinkKey> {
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
    behaviours: [ReplicaSet; 4],
    pub(super) delays: BTreeMap<LinkKey, Duration>,
    pub(super) losses: BTreeMap<LinkKey, u32>,
}

fn set_links<T: Copy + Default + PartialEq>(
    map: &mut BTreeMap<LinkKey, T>,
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
                (self.crashed, self.frozen) = (self.crashed | *who, self.frozen - *who)
            }
            Action::Restart(who) | Action::Amnesia(who) => {
                (self.crashed, self.frozen) = (self.crashed - *who, self.frozen - *who);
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
                let Self { crashed, frozen, behaviours, .. } = *self;
                *self = Self { crashed, frozen, behaviours, ..Self::default() };
            }
            Action::Misbehave(who, behaviour) => self.behaviours[*behaviour as usize] |= *who,
            Action::Honest(who, only) => {
                for (_, behaviour) in Behaviour::NAMED {
                    if only.is_none_or(|only| only == behaviour) {
                        self.behaviours[behaviour as usize] = self.behaving(behaviour) - *who;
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
        let mut after = self.clone();
        after.apply(action);
        after != *self
    }

    /// The actions that have `replica` itself behave, and be frozen or not, as it is under `other`.
    pub(crate) fn steps_towards(&self, other: &Self, replica: ReplicaId) -> Vec<Action> {
        let who = ReplicaSet::only(replica);
        let behaviours = Behaviour::NAMED.map(|(_, behaviour)| {
            if other.behaving(behaviour).contains(replica) {
                Action::Misbehave(who, behaviour)
            } else {
                Action::Honest(who, Some(behaviour))
            }
        });
        let frost =
            if other.frozen.contains(replica) { Action::Freeze(who) } else { Action::Thaw(who) };
        behaviours.into_iter().chain([frost]).filter(|step| self.is_changed_by(step)).collect()
    }

    /// Whether `replica` is running.
    pub fn state(&self, replica: ReplicaId) -> State {
        match (self.crashed.contains(replica), self.frozen.contains(replica)) {
            (true, _) => State::Crashed,
            (_, true) => State::Frozen,
            _ => State::Up,
        }
    }

    /// The replicas that have `behaviour`.
    pub fn behaving(&self, behaviour: Behaviour) -> ReplicaSet {
        self.behaviours[behaviour as usize]
    }

    /// The replicas that have any Byzantine behaviour.
    pub fn byzantine(&self) -> ReplicaSet {
        self.behaviours.iter().fold(ReplicaSet::EMPTY, |all, set| all | *set)
    }

    /// Whether a partition or an isolation separates the two.
    pub fn is_cut(&self, a: ReplicaId, b: ReplicaId) -> bool {
        let group = |id| self.partition.iter().position(|group| group.contains(id));
        self.isolated.contains(a)
            || self.isolated.contains(b)
            || matches!((group(a), group(b)), (Some(first), Some(second)) if first != second)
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
    pub fn delay(&self, from: ReplicaId, to: ReplicaId) -> Duration {
        self.added_delay(from, None).saturating_add(self.added_delay(from, Some(to)))
    }

    /// No link has more added delay than this.
    pub(crate) fn longest_delay(&self) -> Duration {
        self.delays.values().max().map_or(Duration::ZERO, |longest| longest.saturating_mul(2))
    }

    pub(crate) fn is_delayed(&self, from: ReplicaId) -> bool {
        self.delays.range((from, None)..=(from, Some(ReplicaId::MAX))).next().is_some()
    }

    pub(crate) fn is_lossy(&self, from: ReplicaId) -> bool {
        self.losses.range((from, None)..=(from, Some(ReplicaId::MAX))).next().is_some()
    }

    /// The chance that a message on one link is dropped, cuts included, in parts per million.
    pub fn loss(&self, from: ReplicaId, to: ReplicaId) -> u32 {
        if self.is_cut(from, to) {
            return MILLION;
        }
        let kept = |to| u64::from(MILLION.saturating_sub(self.added_loss(from, to)));
        MILLION - (kept(None) * kept(Some(to)) / u64::from(MILLION)) as u32
    }
}
