//! The adaptive bound, which follows the lengths of recent rounds.
//!
//! It is kept between the shortest and the median of those lengths. Faulty leaders and lost messages make
//! some rounds last as long as the timers, so only the shortest is sure to show the network and may raise
//! the bound. A replica that lags sees some rounds end at once, so only the median may lower it.
//!
//! Under a bound that is far too small no block may come in time to be measured. So it also doubles
//! whenever more rounds finalize nothing than faulty leaders can explain.

use std::collections::VecDeque;
use std::time::Duration;

use super::Pace;
use crate::consensus::{Round, limits};

/// The fewest rounds whose lengths are remembered.
const SHORTEST_MEMORY: Round = 16;

/// How many rounds it takes to raise the bound. Fewer are long by chance.
const ROUNDS_TO_RAISE: usize = 4;

/// One raise multiplies the bound by at most this, since a backlog overstates the need. No faulty leader
/// can stretch a round that far, so one such round is enough.
const LARGEST_RAISE: u32 = 16;

/// One replica's delay bound, and what it has seen of recent rounds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    pub delta: Duration,
    /// The bound that it started with, below which it never goes.
    least: Duration,
    /// The most rounds in a row that faulty leaders can keep from finalizing.
    longest_dry_spell: Round,
    /// The highest finalized round, and how many rounds this replica has left since. Rounds that it
    /// jumped over say nothing about the bound.
    finalized: Round,
    dry_rounds: Round,
    /// The lengths of recent rounds that had a block, oldest first.
    lengths: VecDeque<Duration>,
}

impl Bound {
    pub fn new(least: Duration, longest_dry_spell: Round) -> Self {
        let (finalized, dry_rounds, lengths) = Default::default();
        Self { delta: least, least, longest_dry_spell, finalized, dry_rounds, lengths }
    }

    /// Takes the end of a round into account, and says whether the bound changed.
    pub fn adapt(&mut self, finalized: Round, pace: Option<Pace>) -> bool {
        let before = self.delta;
        let has_grown = finalized > std::mem::replace(&mut self.finalized, finalized);
        self.dry_rounds = if has_grown { 0 } else { self.dry_rounds + 1 };
        if let Some(pace) = pace {
            self.remember(pace);
        }

        if let Some([shortest, median]) = self.shortest_and_median() {
            if self.lengths.len() >= ROUNDS_TO_RAISE || shortest > LARGEST_RAISE * before {
                self.delta = self.covering(shortest).clamp(before, LARGEST_RAISE * before);
            }
            // Only a finalization shows that the bound is large enough.
            if has_grown {
                self.delta = self.delta.min(self.covering(median).max(before / 2));
            }
        }
        if self.dry_rounds > self.longest_dry_spell {
            self.delta = self.delta.max(2 * before);
            self.dry_rounds = 0;
            // Rounds from before the network slowed down would take this back.
            self.lengths.clear();
        }
        self.delta = self.delta.min(limits::LONGEST_ADAPTED_DELTA).max(self.least);
        self.delta != before
    }

    /// Adds a round's length. The memory is long enough that faulty leaders in a row do not fill half.
    fn remember(&mut self, Pace { took, is_skipped, .. }: Pace) {
        // A block that was given up on needed more than its leader's turn, however soon the round ended.
        self.lengths.push_back(if is_skipped { took.max(2 * self.delta) } else { took });
        if self.lengths.len() as Round > SHORTEST_MEMORY.max(2 * self.longest_dry_spell) {
            self.lengths.pop_front();
        }
    }

    fn shortest_and_median(&self) -> Option<[Duration; 2]> {
        let mut lengths = Vec::from_iter(self.lengths.iter().copied());
        let (shortest, middle) = (*lengths.iter().min()?, (lengths.len() - 1) / 2);
        Some([shortest, *lengths.select_nth_unstable(middle).1])
    }

    /// The starting bound, doubled until a round of this `length` fits in it. Such steps keep the bound
    /// from changing in every round.
    fn covering(&self, length: Duration) -> Duration {
        let mut delta = self.least;
        while delta < length.min(limits::LONGEST_ADAPTED_DELTA) {
            delta *= 2;
        }
        delta
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::crypto::ReplicaSet;

    const LEAST: Duration = Duration::from_millis(10);

    fn pace(millis: u64, is_skipped: bool) -> Option<Pace> {
        let took = Duration::from_millis(millis);
        Some(Pace { took, is_skipped, suspects: ReplicaSet::EMPTY, is_congested: false })
    }

    /// The bound in milliseconds after rounds of these lengths, each of which finalized a block.
    fn after(bound: &mut Bound, millis: &[u64]) -> u128 {
        for &took in millis {
            bound.adapt(bound.finalized + 1, pace(took, false));
        }
        bound.delta.as_millis()
    }

    #[test]
    fn it_keeps_doubling_however_long_a_dry_spell_may_be() {
        for longest_dry_spell in [3, 16, 48, 64, 203] {
            let mut bound = Bound::new(LEAST, longest_dry_spell);
            for doublings in 1..=6 {
                let change = (0..=longest_dry_spell).position(|_| bound.adapt(0, None));
                assert_eq!(change, Some(longest_dry_spell as usize));
                assert_eq!(bound.delta, LEAST * (1 << doublings));
            }
            assert_eq!([after(&mut bound, &[70]), after(&mut bound, &[70; 9])], [320, 80]);
        }
    }

    #[test]
    fn it_rises_to_the_shortest_of_four_rounds_or_at_once_if_that_is_far_too_long() {
        let mut bound = Bound::new(LEAST, 4);
        assert_eq!([after(&mut bound, &[160, 90, 41]), after(&mut bound, &[150])], [10, 80]);
        let mut bound = Bound::new(LEAST, 4);
        assert_eq!([after(&mut bound, &[30_000]), after(&mut bound, &[9; 4])], [160, 10]);
    }

    #[test]
    fn one_good_round_in_sixteen_keeps_it_down() {
        let mut bound = Bound::new(LEAST, 4);
        let rounds = [&[10][..], &[60_000; 15]].concat();
        assert_eq!(after(&mut bound, &rounds.repeat(3)), 10);
        assert_eq!(after(&mut bound, &[60_000]), 160);
    }

    #[test]
    fn it_falls_only_once_half_of_the_rounds_are_short() {
        let mut bound = Bound::new(LEAST, 4);
        assert_eq!(after(&mut bound, &[80; 16]), 80);
        assert_eq!([after(&mut bound, &[0; 7]), after(&mut bound, &[0])], [80, 40]);
    }

    #[test]
    fn rounds_that_are_skipped_at_once_or_finalize_nothing_do_not_lower_it() {
        let mut bound = Bound::new(LEAST, 8);
        after(&mut bound, &[80; 4]);
        for round in 5..30 {
            bound.adapt(round, pace(if round % 4 == 0 { 80 } else { 0 }, round % 4 != 0));
        }
        for _ in 0..8 {
            bound.adapt(29, pace(0, false));
        }
        assert_eq!([bound.delta.as_millis(), after(&mut bound, &[0])], [80, 40]);
    }
}
