//! A fault as a user writes it: an action, when it strikes, and how long it lasts. Displaying one
//! gives text that parses back to it.

use std::fmt;
use std::time::Duration;

use super::action::Action;
use super::by_hand::ByHand;
use super::on_messages::{MessageFault, Route};
use super::twins;
use super::who::{Roster, Who};
use crate::consensus::{Round, Time};
use crate::crypto::{MAX_REPLICAS, ReplicaSet};
use crate::input::{InputError, units};

/// An action with when it starts and how long it lasts, written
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

impl Fault {
    /// Gives it the time `now`, unless it waits for a later time or for a round after `round`. A
    /// second run can then repeat it at the same moment.
    pub(crate) fn pin(&mut self, now: Time, round: Round) {
        let waits = match self.trigger {
            Some(Trigger::Time(time)) => time > now,
            Some(Trigger::Round(awaited)) => awaited > round,
            None => false,
        };
        if !waits {
            self.trigger = Some(Trigger::Time(now));
        }
    }

    /// Checks that the replicas it names exist, given each replica's region. Also refuses a
    /// partition whose groups overlap, and a link from a replica to itself.
    pub(crate) fn check(&self, regions: &[Option<String>]) -> Result<(), InputError> {
        let n = regions.len();
        let names_twins = matches!(self.action, Action::Twin(_)) || !self.twins_named().is_empty();
        if names_twins && n > twins::MOST_REPLICAS {
            return Err(InputError::new(format!(
                "only clusters of up to {} replicas can have twins",
                twins::MOST_REPLICAS
            )));
        }
        let roster = Roster { regions, leader: ReplicaSet::EMPTY, twinned: ReplicaSet::EMPTY };
        match self.action.resolve(roster).map_err(InputError::new)? {
            Action::ByHand(ByHand { message, to, .. }) => {
                Who::numbered([message.from, to].into(), MAX_REPLICAS)
                    .resolve(roster)
                    .map_err(InputError::new)?;
            }
            Action::Partition(groups)
            | Action::OnMessages(MessageFault { route: Route::Across(groups), .. }) => {
                let mut placed = ReplicaSet::EMPTY;
                for group in groups {
                    if let Some(twice) = (placed & group).iter().next() {
                        let twice = Who::numbered([twice].into(), n);
                        return Err(InputError::new(format!("replica {twice} is in two groups")));
                    }
                    placed |= group;
                }
            }
            action if action.is_on_a_link_to_itself() && !self.names_the_leader() => {
                return Err(InputError::new("a replica has no link to itself"));
            }
            _ => {}
        }
        Ok(())
    }

    /// Whether it uses the word `leader`, so that whom it strikes depends on the round.
    pub(crate) fn names_the_leader(&self) -> bool {
        let mut is_named = false;
        self.action.map(|who| is_named |= who.names.iter().any(|name| name == "leader"));
        is_named
    }

    /// The replicas whose twins it names by number.
    pub(crate) fn twins_named(&self) -> ReplicaSet {
        let mut named = ReplicaSet::EMPTY;
        self.action.map(|who| named |= who.twins);
        named
    }

    /// The replicas that it may give a twin, given each replica's region. If it names the leader,
    /// that can be any of them.
    pub(crate) fn twins_started(&self, regions: &[Option<String>]) -> ReplicaSet {
        let Action::Twin(who) = &self.action else { return ReplicaSet::EMPTY };
        let everyone = ReplicaSet::all(regions.len());
        who.resolve(Roster { regions, leader: everyone, twinned: ReplicaSet::EMPTY })
            .unwrap_or_default()
            & everyone
    }

    /// Checks that each twin that it names is the twin of one of the `twinned` replicas.
    pub(crate) fn check_twins(&self, twinned: ReplicaSet) -> Result<(), InputError> {
        match (self.twins_named() - twinned).iter().next() {
            Some(id) => {
                Err(InputError::new(format!("there is no twin {id}b; `twin {id}` starts it")))
            }
            None => Ok(()),
        }
    }

    /// The word that says what it does, such as `crash`.
    pub(crate) fn verb(&self) -> String {
        self.action.to_string().split(' ').next().unwrap_or_default().to_owned()
    }

    /// Whether only the simulator can carry it out.
    pub(crate) fn needs_simulator(&self) -> bool {
        matches!(self.action, Action::Twin(_) | Action::ByHand(_)) || !self.twins_named().is_empty()
    }

    /// The fault that does `action` at a given time, in a cluster of `n`.
    pub(crate) fn at(time: Time, action: &Action, n: usize) -> Self {
        Self { trigger: Some(Trigger::Time(time)), action: action.named(n), duration: None }
    }
}

impl From<Action> for Fault {
    fn from(action: Action) -> Self {
        Self { trigger: None, action: action.named(MAX_REPLICAS), duration: None }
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
        if let Some(duration) = self.duration {
            write!(f, " for {}", units::format_duration(duration))?;
        }
        Ok(())
    }
}
