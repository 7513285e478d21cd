//! The adaptive bound, which follows the lengths of recent rounds.
//!
//! It is kept between the shortest and the median of those lengths. Faulty leaders and lost
//! messages make some rounds last as long as the timers, so only the shortest is sure to show the
//! network and may raise the bound. A replica that lags sees some rounds end at once, so only the
//! median may lower it.
//!
//! Under a bound that is far too small no block may come in time to be measured. So it also doubles
//! whenever more rounds finalize nothing than faulty leaders can explain.

use std::collections::VecDeque;
use std::time::Duration;

use super::{Ending, Pace};
use crate::consensus::{Round, limits};

/// The fewest rounds whose lengths are remembered.
const SHORTEST_MEMORY: Round = 16;

/// The bound rises only if the remembered rounds, each taken to be the shortest, add up to more
/// than this many times it. So one very long round is enough, but it takes many that are a little
/// too long. No faulty leader can stretch a round that far.
const BOUNDS_TO_RAISE: u32 = 10;

/// One raise multiplies the bound by at most this, since a backlog overstates the need.
const LARGEST_RAISE: u32 = 16;

/// One replica's delay bound, and what it has seen of recent rounds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    pub delta: Duration,
    /// The bound that it started with, below which it never goes.
    least: Duration,
    /// The most rounds in a row that faulty leaders can keep from finalizing.
    most_unfinalized_rounds: Round,
    /// The highest finalized round, and how many rounds this replica has left since. Rounds that it
    /// jumped over say nothing about the bound.
    finalized: Round,
    unfinalized_rounds: Round,
    /// How long it has been in those rounds.
    unfinalized_time: Duration,
    /// The lengths of recent rounds that had a block, oldest first.
    lengths: VecDeque<Duration>,
}

impl Bound {
    pub fn new(least: Duration, most_unfinalized_rounds: Round) -> Self {
        Self {
            delta: least,
            least,
            most_unfinalized_rounds,
            finalized: 0,
            unfinalized_rounds: 0,
            unfinalized_time: Duration::ZERO,
            lengths: VecDeque::new(),
        }
    }

    /// Adapts the bound at the end of a round in which the replica has `stayed` this long, and says
    /// whether it changed.
    pub fn adapt(&mut self, finalized: Round, stayed: Duration, pace: Option<Pace>) -> bool {
        let before = self.delta;
        let has_grown = finalized > self.finalized;
        self.finalized = finalized;
        if has_grown {
            self.unfinalized_rounds = 0;
            self.unfinalized_time = Duration::ZERO;
        } else {
            self.unfinalized_rounds += 1;
            self.unfinalized_time += stayed;
        }
        if let Some(pace) = pace {
            self.remember(pace);
        }

        if let Some([shortest, median]) = self.shortest_and_median() {
            if shortest.saturating_mul(self.lengths.len() as u32) > BOUNDS_TO_RAISE * before {
                self.delta = self.covering(shortest).clamp(before, LARGEST_RAISE * before);
            }
            // Only a finalization shows that the bound is large enough.
            if has_grown {
                self.delta = self.delta.min(self.covering(median).max(before / 2));
            }
        }
        if self.unfinalized_rounds > self.most_unfinalized_rounds {
            // If these rounds together took less than the bound, this replica's timers did not end
            // them.
            let useful = self.covering(self.unfinalized_time).max(2 * self.least);
            self.delta = self.delta.max(useful.min(2 * before));
            self.unfinalized_rounds = 0;
            self.unfinalized_time = Duration::ZERO;
            // Rounds from before the network slowed down would take this back.
            self.lengths.clear();
        }
        self.delta = self.delta.min(limits::LONGEST_ADAPTED_DELTA).max(self.least);
        self.delta != before
    }

    /// Adds a round's length. The memory is long enough that faulty leaders in a row do not fill
    /// half.
    fn remember(&mut self, Pace { took, ending, .. }: Pace) {
        self.lengths.push_back(match ending {
            Ending::Notarized => took,
            // The block was too late, however soon the round ended. So it counts as one that needed
            // a resend.
            Ending::Skipped => took.max(limits::first_resend_pause(self.delta)),
            Ending::ByItself => return,
        });
        if self.lengths.len() as Round > SHORTEST_MEMORY.max(2 * self.most_unfinalized_rounds) {
            self.lengths.pop_front();
        }
    }

    fn shortest_and_median(&self) -> Option<[Duration; 2]> {
        let mut lengths = Vec::from_iter(self.lengths.iter().copied());
        // A replica that enters a round late sees it end at once, and the one before it last long.
        // So a round that is under a quarter of the one before counts as that one, unless that
        // waited for a resend.
        let resend = limits::first_resend_pause(self.delta);
        let evened = |pair: &[Duration]| {
            if pair[1] < pair[0] / 4 && pair[0] < resend { pair[0] } else { pair[1] }
        };
        let shortest = lengths.windows(2).map(evened).fold(*lengths.first()?, Duration::min);
        let middle = (lengths.len() - 1) / 2;
        Some([shortest, *lengths.select_nth_unstable(middle).1])
    }

    /// The starting bound, doubled until a round of this `length` fits in it. Such steps keep the
    /// bound from changing in every round.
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

    /// Ends a round that had a block and took `millis`.
    fn end(bound: &mut Bound, finalized: Round, millis: u64, ending: Ending) {
        let took = Duration::from_millis(millis);
        let suspects = ReplicaSet::EMPTY;
        bound.adapt(finalized, took, Some(Pace { took, ending, suspects, is_congested: false }));
    }

    /// The bound in milliseconds after rounds of these lengths, each of which finalized a block.
    fn after(bound: &mut Bound, millis: &[u64]) -> u128 {
        for &took in millis {
            end(bound, bound.finalized + 1, took, Ending::Notarized);
        }
        bound.delta.as_millis()
    }

    #[test]
    fn it_keeps_doubling_however_many_unfinalized_rounds_are_allowed() {
        for most_unfinalized_rounds in [3, 16, 48, 64, 203] {
            let mut bound = Bound::new(LEAST, most_unfinalized_rounds);
            for doublings in 1..=6 {
                let change =
                    (0..=most_unfinalized_rounds).position(|_| bound.adapt(0, bound.delta, None));
                assert_eq!(change, Some(most_unfinalized_rounds as usize));
                assert_eq!(bound.delta, LEAST * (1 << doublings));
            }
            assert_eq!([after(&mut bound, &[70]), after(&mut bound, &[70; 9])], [320, 80]);
        }
    }

    #[test]
    fn unfinalized_rounds_too_short_for_any_timer_do_not_run_it_up() {
        let mut bound = Bound::new(LEAST, 2);
        for _ in 0..99 {
            bound.adapt(0, LEAST, None);
        }
        assert_eq!(bound.delta, 4 * LEAST);
    }

    #[test]
    fn the_longer_rounds_are_the_fewer_it_takes_to_raise_it() {
        for (millis, rounds, raised) in [(11, 10, 20), (30, 4, 40), (30_000, 1, 160)] {
            let mut bound = Bound::new(LEAST, 4);
            assert_eq!(after(&mut bound, &vec![millis; rounds - 1]), 10);
            assert_eq!(after(&mut bound, &[millis + 5]), raised);
        }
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
            let (millis, ending) =
                [(80, Ending::Notarized), (0, Ending::Skipped), (0, Ending::ByItself)][round % 3];
            end(&mut bound, round as Round, millis, ending);
        }
        for _ in 0..8 {
            end(&mut bound, 29, 0, Ending::Notarized);
        }
        assert_eq!([bound.delta.as_millis(), after(&mut bound, &[0])], [80, 40]);
    }
}
