//! A set of rounds, held as runs of consecutive ones.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::block_id::Round;

/// A set of rounds. A run of consecutive rounds costs the same however long it is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RoundSet {
    /// The last round of each run, by its first. No two runs touch.
    runs: BTreeMap<Round, Round>,
}

impl RoundSet {
    pub fn insert(&mut self, rounds: RangeInclusive<Round>) {
        let (mut first, mut last) = rounds.into_inner();
        if first > last {
            return;
        }
        while let Some((&start, &end)) = self.runs.range(..=last.saturating_add(1)).next_back()
            && end.saturating_add(1) >= first
        {
            self.runs.remove(&start);
            first = first.min(start);
            last = last.max(end);
        }
        self.runs.insert(first, last);
    }

    /// The highest round up to `round` that is not in the set. Round 0 counts as missing.
    pub fn last_missing(&self, round: Round) -> Round {
        match self.runs.range(..=round).next_back() {
            Some((&first, &last)) if last >= round => first.saturating_sub(1),
            _ => round,
        }
    }

    pub fn contains(&self, round: Round) -> bool {
        self.last_missing(round) != round
    }

    /// The runs that begin no later than `round`, oldest first.
    pub fn runs_up_to(
        &self,
        round: Round,
    ) -> impl DoubleEndedIterator<Item = RangeInclusive<Round>> {
        self.runs.range(..=round).map(|(&first, &last)| first..=last)
    }

    pub fn count_runs(&self) -> usize {
        self.runs.len()
    }

    /// Removes the oldest run, and returns it.
    pub fn pop_oldest_run(&mut self) -> Option<RangeInclusive<Round>> {
        self.runs.pop_first().map(|(first, last)| first..=last)
    }

    pub fn remove_below(&mut self, round: Round) {
        while self.runs.first_key_value().is_some_and(|(&first, _)| first < round)
            && let Some(run) = self.pop_oldest_run()
        {
            self.insert(round..=*run.end());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testkit::seeded(256))]

        #[test]
        fn it_holds_what_a_plain_set_holds(
            runs in prop::collection::vec((1..60u64, 0..6u64), 0..16),
            floor in 0..30u64,
        ) {
            let mut set = RoundSet::default();
            let mut plain = BTreeSet::new();
            for (first, len) in runs {
                set.insert(first..=first + len - 1);
                plain.extend((first..first + len).filter(|&round| round >= floor));
            }
            set.remove_below(floor);
            prop_assert!(set.runs_up_to(99).flatten().eq(plain.iter().copied()));
            for round in 0..70 {
                let missing = (0..=round).rev().find(|earlier| !plain.contains(earlier));
                prop_assert_eq!(Some(set.last_missing(round)), missing);
            }
        }
    }
}
