//! Faults on the messages of some kinds or some rounds, such as `drop 2->0 fast in round 5`.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::links::{Links, groups_text, separates};
use crate::consensus::{Envelope, MessageKind, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::format_duration;

/// A fault on the messages that take some links, and are of some kinds or rounds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MessageFault<W = ReplicaSet> {
    pub(crate) route: Route<W>,
    /// The kinds that it applies to. If there are none, it applies to all.
    pub(crate) kinds: Vec<MessageKind>,
    /// The rounds whose messages it applies to. Without any, it applies to every message.
    pub(crate) rounds: Option<Rounds>,
    pub(crate) effect: Effect,
}

/// The links that a [`MessageFault`] applies to.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Route<W> {
    Along(Links<W>),
    /// Every link from one of these groups to another.
    Across(Vec<W>),
}

/// The rounds from `first` to `last`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Rounds {
    pub first: Round,
    pub last: Round,
}

/// What a [`MessageFault`] does.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Effect {
    Drop,
    /// Lifts the drop that has the same links, kinds and rounds.
    Allow,
    /// Adds this delay, in place of any with the same links, kinds and rounds.
    Delay(Duration),
}

/// What all faults on messages together do to one message on one link.
#[derive(Clone, Copy, Default)]
pub struct Treatment {
    pub is_dropped: bool,
    pub delay: Duration,
}

impl Treatment {
    /// What those of `faults` do that apply to the link.
    pub fn on_link<'a>(
        faults: impl IntoIterator<Item = &'a MessageFault>,
        from: ReplicaId,
        to: ReplicaId,
    ) -> Self {
        let mut treatment = Self::default();
        for fault in faults.into_iter().filter(|fault| fault.applies_to_link(from, to)) {
            match fault.effect {
                Effect::Drop => treatment.is_dropped = true,
                Effect::Delay(delay) => treatment.delay = treatment.delay.saturating_add(delay),
                Effect::Allow => {}
            }
        }
        treatment
    }

    pub fn is_harmless(&self) -> bool {
        !self.is_dropped && self.delay.is_zero()
    }
}

impl<W> MessageFault<W> {
    /// The same fault with each group of replicas converted by `map`, or the first error.
    pub(super) fn try_map<V, E>(
        &self,
        map: impl FnMut(&W) -> Result<V, E>,
    ) -> Result<MessageFault<V>, E> {
        let route = match &self.route {
            Route::Along(links) => Route::Along(links.try_map(map)?),
            Route::Across(groups) => {
                Route::Across(groups.iter().map(map).collect::<Result<_, _>>()?)
            }
        };
        Ok(MessageFault {
            route,
            kinds: self.kinds.clone(),
            rounds: self.rounds,
            effect: self.effect,
        })
    }

    /// Whether it lifts a fault rather than sets one.
    pub(crate) fn is_remedy(&self) -> bool {
        matches!(self.effect, Effect::Allow | Effect::Delay(Duration::ZERO))
    }

    /// Whether it applies to a message with this envelope, on the links that it names.
    pub(crate) fn applies_to(&self, envelope: &Envelope) -> bool {
        self.applies_to_kind(envelope.kind, envelope.round())
    }

    /// The same for any message of `kind` that is about `round`.
    pub(crate) fn applies_to_kind(&self, kind: MessageKind, round: Option<Round>) -> bool {
        let is_among =
            |Rounds { first, last }| round.is_some_and(|round| (first..=last).contains(&round));
        self.rounds.is_none_or(is_among) && (self.kinds.is_empty() || self.kinds.contains(&kind))
    }
}

impl MessageFault {
    pub(crate) fn applies_to_link(&self, from: ReplicaId, to: ReplicaId) -> bool {
        match &self.route {
            Route::Along(links) => {
                links.from.contains(from) && links.to.is_none_or(|ends| ends.contains(to))
            }
            Route::Across(groups) => separates(groups, from, to),
        }
    }

    /// Whether this takes the place of `other`: both drop or both delay, and they select alike.
    pub(super) fn replaces(&self, other: &Self) -> bool {
        let is_delay = |fault: &Self| matches!(fault.effect, Effect::Delay(_));
        (self.rounds, &self.kinds, is_delay(self)) == (other.rounds, &other.kinds, is_delay(other))
            && self.route == other.route
    }

    /// The fault that lifts this one.
    pub(super) fn lifted(&self) -> Self {
        let effect = match self.effect {
            Effect::Drop | Effect::Allow => Effect::Allow,
            Effect::Delay(_) => Effect::Delay(Duration::ZERO),
        };
        Self { effect, ..self.clone() }
    }
}

impl<W: fmt::Display> fmt::Display for MessageFault<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let route = match &self.route {
            Route::Along(links) => links.to_string(),
            Route::Across(groups) => groups_text(groups),
        };
        // Without a round, the word `partition` would read back as the plain partition.
        let is_partition = matches!(self.route, Route::Across(_)) && self.rounds.is_some();
        match self.effect {
            Effect::Drop if is_partition => write!(f, "partition {route}")?,
            Effect::Drop => write!(f, "drop {route}")?,
            Effect::Allow => write!(f, "allow {route}")?,
            Effect::Delay(delay) => write!(f, "delay {route} {}", format_duration(delay))?,
        }
        if !self.kinds.is_empty() {
            let kinds: Vec<_> = self.kinds.iter().map(MessageKind::to_string).collect();
            write!(f, " {}", kinds.join(","))?;
        }
        match self.rounds {
            Some(Rounds { first, last }) if first == last => write!(f, " in round {first}"),
            Some(Rounds { first, last }) => write!(f, " in rounds {first}-{last}"),
            None => Ok(()),
        }
    }
}
