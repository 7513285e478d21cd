//! The adaptive delay bound: it doubles while rounds fail to finalize, and halves once they do again.

use std::time::Duration;

use super::limits;

/// Finalizing rounds before it tries a smaller bound. Each try that fails doubles the wait, so that a
/// bound which is just right is seldom disturbed.
const SHORTEST_TRIAL: u32 = 16;
const LONGEST_TRIAL: u32 = 1024;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    pub delta: Duration,
    least: Duration,
    calm_rounds: u32,
    trial: u32,
    has_just_shrunk: bool,
}

impl Bound {
    pub fn new(least: Duration) -> Self {
        Self { delta: least, least, calm_rounds: 0, trial: SHORTEST_TRIAL, has_just_shrunk: false }
    }

    /// Takes the end of a round into account, and says whether the bound changed.
    pub fn adapt(&mut self, is_overdue: bool) -> bool {
        let before = self.delta;
        self.calm_rounds = if is_overdue { 0 } else { self.calm_rounds + 1 };
        if is_overdue {
            if std::mem::take(&mut self.has_just_shrunk) {
                self.trial = (2 * self.trial).min(LONGEST_TRIAL);
            }
            self.delta = (2 * self.delta).min(limits::LONGEST_ADAPTED_DELTA).max(self.least);
        } else if self.calm_rounds >= self.trial {
            if std::mem::replace(&mut self.has_just_shrunk, true) {
                self.trial = SHORTEST_TRIAL;
            }
            (self.delta, self.calm_rounds) = ((self.delta / 2).max(self.least), 0);
        }
        self.delta != before
    }
}
