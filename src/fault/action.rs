//! The fault language as values. Displaying one gives text that parses back to it.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::{Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::{self, InputError, units};

/// `[at TIME | at round K] ACTION [for DURATION]`. Parse one with [`str::parse`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// When it strikes; at once if absent.
    pub trigger: Option<Trigger>,
    /// What it does.
    pub action: Action<Who>,
    /// How long until it is undone; never if absent.
    pub duration: Option<Duration>,
}

/// When a fault strikes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trigger {
    /// At this time of the run.
    Time(Time),
    /// When the first replica enters this round.
    Round(Round),
}

/// Replicas as a user names them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Who {
    pub(super) ids: ReplicaSet,
    /// Regions, `leader` and `all`.
    pub(super) names: Vec<String>,
}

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
}

impl Behaviour {
    /// Every behaviour with its word in the fault language.
    pub(crate) const NAMED: [(&str, Self); 4] = [
        ("equivocate", Self::Equivocate),
        ("silent", Self::Silent),
        ("withhold", Self::Withhold),
        ("double-vote", Self::DoubleVote),
    ];
}

/// Everything that some replicas send, or only what they send to some others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Links<W = ReplicaSet> {
    /// The senders.
    pub from: W,
    /// The receivers; all if absent.
    pub to: Option<W>,
}

/// One change to a cluster. `W` is [`Who`] as typed, and a plain set once it has struck.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Action<W = ReplicaSet> {
    /// Memory and sockets are gone.
    Crash(W),
    /// Back from the store. A running replica is crashed first.
    Restart(W),
    /// Like `Restart`, with the store wiped.
    Amnesia(W),
    /// Stops without closing its sockets.
    Freeze(W),
    /// Goes on after a freeze.
    Thaw(W),
    /// Sets the added delay.
    Delay(Links<W>, Duration),
    /// Sets the share of messages dropped, in parts per million.
    Loss(Links<W>, u32),
    /// No messages between the groups. It replaces any earlier partition.
    Partition(Vec<W>),
    /// No messages to or from each of these.
    Isolate(W),
    /// Ends the isolation of these, or with `None` the partition.
    Rejoin(Option<W>),
    /// Lifts every network fault.
    Heal,
    /// Starts a Byzantine behaviour.
    Misbehave(W, Behaviour),
    /// Ends one Byzantine behaviour, or all.
    Honest(W, Option<Behaviour>),
}

impl<W> Action<W> {
    /// The same action on other names for the replicas.
    pub(crate) fn try_map<V, E>(
        &self,
        mut map: impl FnMut(&W) -> Result<V, E>,
    ) -> Result<Action<V>, E> {
        let mut links = |Links { from, to }: &Links<W>| {
            Ok(Links { from: map(from)?, to: to.as_ref().map(&mut map).transpose()? })
        };
        Ok(match self {
            Self::Delay(on, delay) => Action::Delay(links(on)?, *delay),
            Self::Loss(on, share) => Action::Loss(links(on)?, *share),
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
        })
    }

    /// Whether it ends a fault rather than starts one.
    pub(crate) fn is_remedy(&self) -> bool {
        match self {
            Self::Delay(_, delay) => delay.is_zero(),
            Self::Loss(_, share) => *share == 0,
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
        let Ok(action) = self.try_map(|who| Ok::<_, std::convert::Infallible>(*who & members));
        action
    }
}

impl Who {
    /// `regions` has an entry for each replica.
    fn resolve(
        &self,
        regions: &[Option<String>],
        leader: ReplicaSet,
    ) -> Result<ReplicaSet, String> {
        let everyone = ReplicaSet::all(regions.len());
        if let Some(stranger) = (self.ids - everyone).iter().next() {
            return Err(format!(
                "there is no replica {stranger}; they are 0 to {}",
                regions.len() - 1
            ));
        }
        self.names.iter().try_fold(self.ids, |set, name| {
            let is_there = |&id: &ReplicaId| {
                regions[usize::from(id)].as_deref().is_some_and(|r| input::is_same_word(r, name))
            };
            let residents: ReplicaSet = everyone.iter().filter(is_there).collect();
            match name.as_str() {
                "leader" => Ok(set | leader),
                "all" => Ok(everyone),
                _ if !residents.is_empty() => Ok(set | residents),
                _ => {
                    let mut known: Vec<_> = regions.iter().flatten().map(String::as_str).collect();
                    known.dedup();
                    known.extend(["leader", "all"]);
                    Err(input::unknown("replica or region", name, known))
                }
            }
        })
    }
}

impl Action<Who> {
    pub(super) fn resolve(
        &self,
        regions: &[Option<String>],
        leader: ReplicaSet,
    ) -> Result<Action, String> {
        self.try_map(|who| who.resolve(regions, leader))
    }
}

impl Fault {
    /// Checks that the replicas it names exist, given each replica's region.
    pub(crate) fn check(&self, regions: &[Option<String>]) -> Result<(), InputError> {
        match self.action.resolve(regions, ReplicaSet::EMPTY).map_err(InputError::new)? {
            Action::Partition(groups) => {
                let mut placed = ReplicaSet::EMPTY;
                for group in groups {
                    if let Some(twice) = (placed & group).iter().next() {
                        return Err(InputError::new(format!("replica {twice} is in two groups")));
                    }
                    placed |= group;
                }
            }
            Action::Delay(Links { from, to: Some(to) }, _)
            | Action::Loss(Links { from, to: Some(to) }, _)
                if from == to && from.len() == 1 =>
            {
                return Err(InputError::new("a replica has no link to itself"));
            }
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn names_the_leader(&self) -> bool {
        self.action
            .try_map(
                |who| if who.names.iter().any(|name| name == "leader") { Err(()) } else { Ok(()) },
            )
            .is_err()
    }

    /// `action` at a given time.
    pub(crate) fn at(time: Time, action: Action) -> Self {
        Self { trigger: Some(Trigger::Time(time)), ..action.into() }
    }
}

impl From<Action> for Fault {
    fn from(action: Action) -> Self {
        let Ok(action) = action
            .try_map(|&ids| Ok::<_, std::convert::Infallible>(Who { ids, names: Vec::new() }));
        Self { trigger: None, action, duration: None }
    }
}

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ids = self.ids.iter().map(|id| id.to_string());
        f.write_str(&ids.chain(self.names.iter().cloned()).collect::<Vec<_>>().join(","))
    }
}

impl fmt::Display for Behaviour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMED[*self as usize].0)
    }
}

impl<W: fmt::Display> fmt::Display for Links<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.from)?;
        self.to.iter().try_for_each(|to| write!(f, "->{to}"))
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
            Self::Partition(groups) => {
                let groups: Vec<_> = groups.iter().map(W::to_string).collect();
                write!(f, "partition {}", groups.join("|"))
            }
            Self::Isolate(who) => write!(f, "isolate {who}"),
            Self::Rejoin(Some(who)) => write!(f, "rejoin {who}"),
            Self::Rejoin(None) => f.write_str("rejoin"),
            Self::Heal => f.write_str("heal"),
            Self::Misbehave(who, behaviour) => write!(f, "{behaviour} {who}"),
            Self::Honest(who, Some(behaviour)) => write!(f, "honest {who} {behaviour}"),
            Self::Honest(who, None) => write!(f, "honest {who}"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.trigger {
            Some(Trigger::Time(time)) => write!(f, "at {} ", units::format_duration(time))?,
            Some(Trigger::Round(round)) => write!(f, "at round {round} ")?,
            None => {}
        }
        write!(f, "{}", self.action)?;
        self.duration
            .iter()
            .try_for_each(|&time| write!(f, " for {}", units::format_duration(time)))
    }
}
