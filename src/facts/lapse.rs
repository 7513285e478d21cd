//! Why a round's leader had not proposed.

use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::fault::{Behaviour, Setting, State};
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::Page;

/// What was so of a leader that had not proposed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Lapse {
    /// This fault kept it down or frozen during the round.
    Stopped(State, Strike),
    /// This fault kept it from proposing.
    Silent(Strike),
    /// It had not entered the round.
    Behind,
    /// It was in the round, and the events show nothing in its way.
    Idle,
    /// The events may lack its proposal.
    Unknown,
}

/// Why `leader` had not proposed in the round of `page` by `time`.
pub fn lapse(journal: &Journal, page: &Page, leader: ReplicaId, time: Time) -> Lapse {
    if !journal.shows_all_of(page, leader) {
        return Lapse::Unknown;
    }
    let faults = journal.faults();
    let entered_at = page.entered_at(leader).filter(|&at| at <= time);
    let silent = Setting::Behaviour(leader, Behaviour::Silent);
    if let Some(strike) = entered_at.and_then(|at| faults.at(&silent, at)) {
        return Lapse::Silent(strike.clone());
    }
    let began = page.beginning().map_or(time, |(moment, _)| moment.at.min(time));
    // A stop that was over before the leader entered the round was not in its way.
    let stop = |setting, state| {
        let strike = faults.during(&setting, entered_at.unwrap_or(began)..=time)?;
        Some(Lapse::Stopped(state, strike.clone()))
    };
    stop(Setting::Crashed(leader), State::Crashed)
        .or_else(|| stop(Setting::Frozen(leader), State::Frozen))
        .unwrap_or(if entered_at.is_some() { Lapse::Idle } else { Lapse::Behind })
}
