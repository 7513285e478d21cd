//! The adaptive delay bound: it doubles while rounds fail to finalize, and halves once they do again.

use std::time::Duration;

use super::{Round, limits};

/// Finalizing rounds before it tries a smaller bound. Each try that fails doubles the wait, so that a
/// bound which is just right is seldom disturbed.
const SHORTEST_TRIAL: u32 = 16;
const LONGEST_TRIAL: u32 = 1024;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    pub delta: Duration,
    least: Duration,
    /// The highest finalized round, and how many rounds this replica has left since. Rounds that it
    /// jumped over say nothing about the bound.
    finalized: Round,
    dry_rounds: Round,
    calm_rounds: u32,
    trial: u32,
    has_just_shrunk: bool,
}

impl Bound {
    pub fn new(least: Duration) -> Self {
        Self {
            delta: least,
            least,
            finalized: 0,
            dry_rounds: 0,
            calm_rounds: 0,
            trial: SHORTEST_TRIAL,
            has_just_shrunk: false,
        }
    }

    /// Takes the end of a round into account, and says whether the bound changed.
    pub fn adapt(&mut self, finalized: Round, longest_dry_spell: Round) -> bool {
        let has_grown = finalized > std::mem::replace(&mut self.finalized, finalized);
        self.dry_rounds = if has_grown { 0 } else { self.dry_rounds + 1 };
        let is_overdue = self.dry_rounds > longest_dry_spell;
        let before = self.delta;
        self.calm_rounds = if is_overdue { 0 } else { self.calm_rounds + u32::from(has_grown) };
        if is_overdue {
            self.dry_rounds = 0;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_doubling_however_long_a_dry_spell_may_be() {
        let least = Duration::from_millis(10);
        for longest_dry_spell in [3, 16, 48, 64, 203] {
            let mut bound = Bound::new(least);
            for doublings in 1..=6 {
                let changes = (0..=longest_dry_spell).filter(|_| bound.adapt(0, longest_dry_spell));
                assert_eq!(changes.count(), 1);
                assert_eq!(bound.delta, least * (1 << doublings));
            }
            let first_change = (1..).find(|&finalized| bound.adapt(finalized, longest_dry_spell));
            assert_eq!((first_change, bound.delta), (Some(16), least * 32));
        }
    }
}
