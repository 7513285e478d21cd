//! The changes that faults make to a cluster. Displaying one gives text that parses back to it.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::by_hand::ByHand;
use super::links::{Links, groups_text, separates};
use super::on_messages::{Effect, MessageFault, Route};
use super::twins;
use super::who::{Roster, Who};
use crate::consensus::MessageKind;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::{self, units};

/// A way for a replica to misuse its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Behaviour {
    /// When it proposes, it signs different blocks for different peers.
    Equivocate,
    /// It never proposes.
    Silent,
    /// It sends no fast votes.
    Withhold,
    /// It signs votes for rival blocks.
    DoubleVote,
    /// When it proposes a coded block, it hands out fragments that do not fit together.
    Garble,
}

impl Behaviour {
    /// Every behaviour with its word in the fault language, in the order of the variants.
    pub(crate) const NAMED: [(&str, Self); 5] = [
        ("equivocate", Self::Equivocate),
        ("silent", Self::Silent),
        ("withhold", Self::Withhold),
        ("double-vote", Self::DoubleVote),
        ("garble", Self::Garble),
    ];

    /// Its word in the fault language.
    pub(crate) fn word(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

/// One change to a cluster. `W` names the replicas: it is [`Who`] as a user typed them, and a plain
/// set once the fault has struck.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action<W = ReplicaSet> {
    /// Stops the replicas, which lose their memory and their sockets.
    Crash(W),
    /// Starts the replicas again from their stores. A running replica is crashed first.
    Restart(W),
    /// Like `Restart`, with the store wiped.
    Amnesia(W),
    /// Stops the replicas without closing their sockets.
    Freeze(W),
    /// Lets frozen replicas go on.
    Thaw(W),
    /// Sets the added delay.
    Delay(Links<W>, Duration),
    /// Sets the share of messages dropped, in parts per million.
    Loss(Links<W>, u32),
    /// Drops all messages between the groups. It replaces any earlier partition.
    Partition(Vec<W>),
    /// Drops all messages to or from each of these replicas.
    Isolate(W),
    /// Ends the isolation of these, or with `None` the partition.
    Rejoin(Option<W>),
    /// Lifts every network fault.
    Heal,
    /// Starts a Byzantine behaviour.
    Misbehave(W, Behaviour),
    /// Ends one Byzantine behaviour, or all.
    Honest(W, Option<Behaviour>),
    /// Drops or delays the messages of some kinds or rounds, or lifts such a fault.
    OnMessages(MessageFault<W>),
    /// Delivers, holds back or drops one message that is in flight in a simulation.
    ByHand(ByHand),
    /// Starts a second instance of each replica in a simulation, under the same key. In the sets of
    /// later actions, the twin of replica `i` has the number `128 + i`.
    Twin(W),
}

impl<W> Action<W> {
    /// The same action with each group of replicas converted by `map`, or the first error.
    pub(crate) fn try_map<V, E>(
        &self,
        mut map: impl FnMut(&W) -> Result<V, E>,
    ) -> Result<Action<V>, E> {
        Ok(match self {
            Self::Delay(on, delay) => Action::Delay(on.try_map(map)?, *delay),
            Self::Loss(on, share) => Action::Loss(on.try_map(map)?, *share),
            Self::Crash(who) => Action::Crash(map(who)?),
            Self::Restart(who) => Action::Restart(map(who)?),
            Self::Amnesia(who) => Action::Amnesia(map(who)?),
            Self::Freeze(who) => Action::Freeze(map(who)?),
            Self::Thaw(who) => Action::Thaw(map(who)?),
            Self::Partition(groups) => {
                Action::Partition(groups.iter().map(map).collect::<Result<_, _>>()?)
            }
            Self::Isolate(who) => Action::Isolate(map(who)?),
            Self::Rejoin(who) => Action::Rejoin(who.as_ref().map(map).transpose()?),
            Self::Heal => Action::Heal,
            Self::Misbehave(who, behaviour) => Action::Misbehave(map(who)?, *behaviour),
            Self::Honest(who, behaviour) => Action::Honest(map(who)?, *behaviour),
            Self::OnMessages(fault) => Action::OnMessages(fault.try_map(map)?),
            Self::ByHand(by_hand) => Action::ByHand(*by_hand),
            Self::Twin(who) => Action::Twin(map(who)?),
        })
    }

    /// The same action with each group of replicas converted by `map`.
    pub(super) fn map<V>(&self, mut map: impl FnMut(&W) -> V) -> Action<V> {
        let Ok(action) = self.try_map(|who| Ok::<_, std::convert::Infallible>(map(who)));
        action
    }

    /// The delay that it sets, if it sets one.
    pub(crate) fn delay(&self) -> Option<Duration> {
        match self {
            Self::Delay(_, delay)
            | Self::OnMessages(MessageFault { effect: Effect::Delay(delay), .. }) => Some(*delay),
            _ => None,
        }
    }

    /// Whether it means something only where blocks are coded.
    pub(crate) fn needs_coding(&self) -> bool {
        match self {
            Self::Misbehave(_, behaviour) | Self::Honest(_, Some(behaviour)) => {
                *behaviour == Behaviour::Garble
            }
            Self::OnMessages(fault) => fault.kinds.contains(&MessageKind::Fragment),
            _ => false,
        }
    }

    /// Whether it ends a fault rather than starts one.
    pub(crate) fn is_remedy(&self) -> bool {
        match self {
            Self::Delay(_, delay) => delay.is_zero(),
            Self::Loss(_, share) => *share == 0,
            Self::OnMessages(fault) => fault.is_remedy(),
            Self::Restart(_) | Self::Thaw(_) | Self::Rejoin(_) | Self::Heal | Self::Honest(..) => {
                true
            }
            _ => false,
        }
    }
}

impl Action {
    /// The action without any replica that is not among `members`.
    pub(crate) fn within(&self, members: ReplicaSet) -> Self {
        self.map(|who| *who & members)
    }

    /// An action with the same effect that the fault language accepts, or `None` if it has no
    /// effect. Once `leader` is resolved, a fault can name a link to itself, or a replica in two
    /// groups.
    pub(crate) fn writable(&self) -> Option<Self> {
        let disjoint = |groups: &[ReplicaSet]| {
            let mut placed = ReplicaSet::EMPTY;
            let trimmed = groups.iter().map(|&group| {
                let new = group - placed;
                placed |= new;
                new
            });
            let groups: Vec<_> = trimmed.filter(|group| !group.is_empty()).collect();
            (groups.len() > 1).then_some(groups)
        };
        match self {
            Self::Partition(groups) => {
                Some(disjoint(groups).map_or(Self::Rejoin(None), Self::Partition))
            }
            Self::OnMessages(fault @ MessageFault { route: Route::Across(groups), .. }) => {
                Some(Self::OnMessages(MessageFault {
                    route: Route::Across(disjoint(groups)?),
                    ..fault.clone()
                }))
            }
            _ if self.is_on_a_link_to_itself() => None,
            _ => self.try_map(|who| if who.is_empty() { Err(()) } else { Ok(*who) }).ok(),
        }
    }

    /// Whether it is a partition that comes between the two.
    pub(crate) fn separates(&self, a: ReplicaId, b: ReplicaId) -> bool {
        matches!(self, Self::Partition(groups) if separates(groups, a, b))
    }

    pub(super) fn is_on_a_link_to_itself(&self) -> bool {
        match self {
            Self::Delay(links, _)
            | Self::Loss(links, _)
            | Self::OnMessages(MessageFault { route: Route::Along(links), .. }) => {
                links.to == Some(links.from) && links.from.len() == 1
            }
            _ => false,
        }
    }

    /// The action as a user would write it for a cluster of `n`, with twins named as in `0b`.
    pub(crate) fn named(&self, n: usize) -> Action<Who> {
        self.map(|who| Who::numbered(*who & twins::possible_instances(n), n))
    }
}

impl Action<Who> {
    /// The action on plain sets of replicas.
    pub(super) fn resolve(&self, roster: Roster<'_>) -> Result<Action, String> {
        let action = self.try_map(|who| who.resolve(roster))?;
        let keys = |who: &ReplicaSet| {
            who.iter().map(|id| twins::original(id, roster.regions.len())).collect()
        };
        Ok(match action {
            // These are about keys, and a twin has none of its own.
            Action::Misbehave(..) | Action::Honest(..) | Action::Twin(_) => action.map(keys),
            _ => action,
        })
    }
}

impl fmt::Display for Behaviour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(input::word_for(&Self::NAMED, *self))
    }
}

impl<W: fmt::Display> fmt::Display for Action<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Crash(who) => write!(f, "crash {who}"),
            Self::Restart(who) => write!(f, "restart {who}"),
            Self::Amnesia(who) => write!(f, "restart {who} amnesia"),
            Self::Freeze(who) => write!(f, "freeze {who}"),
            Self::Thaw(who) => write!(f, "thaw {who}"),
            Self::Delay(links, delay) => {
                write!(f, "delay {links} {}", units::format_duration(*delay))
            }
            Self::Loss(links, share) => {
                write!(f, "loss {links} {}", units::format_percentage(*share))
            }
            Self::Partition(groups) => write!(f, "partition {}", groups_text(groups)),
            Self::Isolate(who) => write!(f, "isolate {who}"),
            Self::Rejoin(Some(who)) => write!(f, "rejoin {who}"),
            Self::Rejoin(None) => f.write_str("rejoin"),
            Self::Heal => f.write_str("heal"),
            Self::Misbehave(who, behaviour) => write!(f, "{behaviour} {who}"),
            Self::Honest(who, Some(behaviour)) => write!(f, "honest {who} {behaviour}"),
            Self::Honest(who, None) => write!(f, "honest {who}"),
            Self::OnMessages(fault) => fault.fmt(f),
            Self::ByHand(by_hand) => by_hand.fmt(f),
            Self::Twin(who) => write!(f, "twin {who}"),
        }
    }
}
