//! When each fault struck and for how long it was in force.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::fault::{Action, Conditions, Setting};

/// One fault, or the lifting of one, as its event gave it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Strike {
    pub at: Time,
    pub action: Action,
    /// Whether a replica stopped without being told to. The action is then a crash that nobody
    /// injected.
    pub is_halt: bool,
}

impl Strike {
    /// Whether it is aimed at some messages, and not at a replica or a whole link.
    pub fn is_on_messages(&self) -> bool {
        matches!(self.action, Action::OnMessages(_) | Action::ByHand(_))
    }
}

/// A time in which one fault held a setting.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    pub strike: &'a Strike,
    /// When it was lifted or replaced, or `Time::MAX` if it never was.
    pub until: Time,
}

/// The faults of a run, oldest first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FaultHistory {
    strikes: Vec<Strike>,
    /// How many of the first strikes only sum up older ones that were dropped.
    summed_up: usize,
}

impl FaultHistory {
    pub(super) fn push(&mut self, strike: Strike) {
        self.strikes.push(strike);
    }

    /// Once there are more than `most` strikes, puts the faults that were in force at the middle
    /// one in place of the older half. Nothing is then known of the time before.
    pub(super) fn shorten(&mut self, most: usize) {
        if self.strikes.len().saturating_sub(self.summed_up) <= most {
            return;
        }
        let newer = self.strikes.split_off(self.strikes.len() - most / 2);
        let mut conditions = Conditions::default();
        self.strikes.iter().for_each(|strike| conditions.apply(&strike.action));
        let at = self.strikes.last().map_or(Time::ZERO, |strike| strike.at);
        let in_force = conditions.as_actions().into_iter();
        self.strikes = in_force.map(|action| Strike { at, action, is_halt: false }).collect();
        self.summed_up = self.strikes.len();
        self.strikes.extend(newer);
    }

    /// The strikes within `times`.
    pub fn within(&self, times: RangeInclusive<Time>) -> &[Strike] {
        let end = self.strikes.partition_point(|strike| strike.at <= *times.end());
        let start = self.strikes[..end].partition_point(|strike| strike.at < *times.start());
        &self.strikes[start..end]
    }

    /// The times in which `setting` was set, oldest first. A fault that sets it to what it is
    /// already begins no new span, since it changes nothing.
    pub fn spans(&self, setting: &Setting) -> Vec<Span<'_>> {
        let mut spans = Vec::<Span<'_>>::new();
        for strike in &self.strikes {
            let Some(is_set) = setting.is_set_by(&strike.action) else { continue };
            if let Some(open) = spans.last_mut().filter(|span| span.until == Time::MAX) {
                if is_set && (setting.is_on_or_off() || open.strike.action == strike.action) {
                    continue;
                }
                open.until = strike.at;
            }
            if is_set {
                spans.push(Span { strike, until: Time::MAX });
            }
        }
        spans
    }

    /// The first fault that held `setting` at some moment of `times`.
    pub fn during(&self, setting: &Setting, times: RangeInclusive<Time>) -> Option<&Strike> {
        let overlaps =
            |span: &Span<'_>| span.strike.at <= *times.end() && span.until > *times.start();
        self.spans(setting).into_iter().find(overlaps).map(|span| span.strike)
    }

    /// The fault that held `setting` at `time`.
    pub fn at(&self, setting: &Setting, time: Time) -> Option<&Strike> {
        self.during(setting, time..=time)
    }

    /// The first fault within `times` that ended the process of `replica`, which loses its memory
    /// and the messages on their way to it.
    pub fn kill(&self, replica: ReplicaId, times: RangeInclusive<Time>) -> Option<&Strike> {
        self.within(times).iter().find(|strike| {
            matches!(strike.action, Action::Crash(who) | Action::Restart(who) | Action::Amnesia(who)
                if who.contains(replica))
        })
    }
}
