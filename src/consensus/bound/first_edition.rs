//! The adaptive bound of the first edition of the rules. Only saved cases and branches of
//! recordings from that edition run it, and they need it exactly as it is.

use std::time::Duration;

use super::Pace;
use crate::consensus::{Round, limits};
use crate::crypto::ReplicaSet;

/// How many rounds must finalize before it tries a smaller bound. Each try that fails doubles that,
/// up to [`LONGEST_TRIAL`], so that a bound which is just right is seldom disturbed.
const SHORTEST_TRIAL: u32 = 16;
const LONGEST_TRIAL: u32 = 1024;

/// How many late rounds in a row it takes to raise the bound. Fewer happen by chance.
const SHORTEST_STREAK: u32 = 4;

/// One raise for late rounds multiplies the bound by at most this, since a backlog overstates the
/// need.
const LARGEST_RAISE: u32 = 16;

/// For how many rounds lateness is ignored, once it has turned out to come from lost messages.
const LOSSY_ROUNDS: u32 = 4 * SHORTEST_TRIAL;

/// Rounds in a row that were late, which means that they outlasted a turn of `2 * delta`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Streak {
    rounds: u32,
    /// How many of them have no suspect in common, and all their suspects.
    unrelated: usize,
    suspects: ReplicaSet,
    shortest: Duration,
}

/// A raise for late rounds, which is taken back if it makes them longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Raise {
    delta_before: Duration,
    shortest_round: Duration,
}

/// One replica's delay bound, and what it has seen of recent rounds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bound {
    pub delta: Duration,
    /// The bound that it started with, below which it never goes.
    least: Duration,
    /// The most faulty proposers, and the most rounds in a row that they can keep from finalizing.
    f: usize,
    most_unfinalized_rounds: Round,
    /// The highest finalized round, and how many rounds this replica has left since. Rounds that it
    /// jumped over say nothing about the bound.
    finalized: Round,
    unfinalized_rounds: Round,
    /// Rounds that finalized since the bound last changed, and how many of them took over half of
    /// it.
    calm_rounds: u32,
    tight_rounds: u32,
    /// How many calm rounds it waits before it tries half.
    trial: u32,
    /// Whether the last change was such a try.
    has_just_shrunk: bool,
    streak: Option<Streak>,
    last_raise: Option<Raise>,
    /// The bound before a raise for congestion, until the next round shows whether that was one.
    before_congestion: Option<Duration>,
    /// For how many more rounds lateness is put down to lost messages.
    lossy_rounds: u32,
}

impl Bound {
    pub fn new(least: Duration, f: usize, most_unfinalized_rounds: Round) -> Self {
        Self {
            delta: least,
            least,
            f,
            most_unfinalized_rounds,
            finalized: 0,
            unfinalized_rounds: 0,
            calm_rounds: 0,
            tight_rounds: 0,
            trial: SHORTEST_TRIAL,
            has_just_shrunk: false,
            streak: None,
            last_raise: None,
            before_congestion: None,
            lossy_rounds: 0,
        }
    }

    /// Takes the end of a round into account, and says whether the bound changed. There is no
    /// `pace` for a round in which the replica saw no block, or which it jumped out of.
    pub fn adapt(&mut self, finalized: Round, pace: Option<Pace>) -> bool {
        let before = self.delta;
        let has_grown = finalized > self.finalized;
        self.finalized = finalized;
        self.unfinalized_rounds = if has_grown { 0 } else { self.unfinalized_rounds + 1 };
        self.calm_rounds += u32::from(has_grown);
        self.tight_rounds +=
            u32::from(has_grown && pace.is_some_and(|pace| pace.took > self.delta / 2));
        if self.lossy_rounds > 0 {
            self.lossy_rounds -= 1;
        } else if let Some(pace) = pace {
            self.time_round(pace);
        }

        // More than `f` unrelated rounds include one with no liar, so liars alone cannot run the
        // bound up.
        let is_conclusive =
            |streak: &Streak| streak.rounds >= SHORTEST_STREAK && streak.unrelated > self.f;
        let congested = pace.filter(|pace| pace.is_congested && pace.took > 2 * self.delta);
        let earlier = if pace.is_some() { self.before_congestion.take() } else { None };
        if let Some(earlier) = earlier
            && pace.is_some_and(|pace| pace.took <= 2 * earlier)
        {
            // The long round was an outage of some links, and not a sign of slow ones.
            self.set(earlier);
        } else if let Some(pace) = congested {
            self.last_raise = None;
            self.before_congestion = Some(earlier.unwrap_or(self.delta));
            self.raise_to_cover(pace.took);
        } else if let Some(streak) = self.streak.filter(is_conclusive) {
            self.answer_lateness(streak.shortest);
        } else if self.unfinalized_rounds > self.most_unfinalized_rounds {
            self.last_raise = None;
            self.raise_to(2 * self.delta);
        } else if self.calm_rounds >= self.trial {
            self.try_half();
        }
        self.delta != before
    }

    /// Lengthens the streak of late rounds by this one, or ends it if this one was on time.
    fn time_round(&mut self, Pace { suspects, took, .. }: Pace) {
        if took <= 2 * self.delta {
            self.streak = None;
            return;
        }
        let first = Streak { rounds: 0, unrelated: 0, suspects: ReplicaSet::EMPTY, shortest: took };
        let streak = self.streak.get_or_insert(first);
        streak.rounds = streak.rounds.saturating_add(1);
        if (streak.suspects & suspects).is_empty() {
            streak.unrelated += 1;
            streak.suspects |= suspects;
        }
        streak.shortest = streak.shortest.min(took);
    }

    /// Raises the bound to cover the `shortest_round` of a streak. Rounds that grew with the last
    /// such raise wait for resends rather than for slow links, so that raise is undone.
    fn answer_lateness(&mut self, shortest_round: Duration) {
        let has_hurt = |raise: &Raise| shortest_round > raise.shortest_round * 3 / 2;
        if let Some(raise) = self.last_raise.take().filter(has_hurt) {
            self.lossy_rounds = LOSSY_ROUNDS;
            return self.set(raise.delta_before);
        }
        self.last_raise = Some(Raise { delta_before: self.delta, shortest_round });
        self.raise_to_cover(shortest_round);
    }

    /// Doubles the bound until a whole `round` fits in it. That also leaves the last copy of a
    /// payload time to come before it is fetched.
    fn raise_to_cover(&mut self, round: Duration) {
        let mut delta = self.delta;
        while delta < round.min(LARGEST_RAISE * self.delta) {
            delta *= 2;
        }
        self.raise_to(delta);
    }

    /// Raises the bound. If it had just been halved, that try has failed, and the next one waits
    /// longer.
    fn raise_to(&mut self, delta: Duration) {
        if self.has_just_shrunk {
            self.trial = (2 * self.trial).min(LONGEST_TRIAL);
        }
        self.has_just_shrunk = false;
        self.set(delta);
    }

    /// Halves the bound, unless three rounds in four would not fit in that. The bound that the user
    /// started it with is tried regardless.
    fn try_half(&mut self) {
        if self.delta / 2 > self.least && 4 * self.tight_rounds > 3 * self.calm_rounds {
            return self.set(self.delta);
        }
        if self.has_just_shrunk {
            self.trial = SHORTEST_TRIAL;
        }
        self.has_just_shrunk = true;
        self.last_raise = None;
        self.set(self.delta / 2);
    }

    /// Changes the bound within its limits. What was counted under the old one starts afresh.
    fn set(&mut self, delta: Duration) {
        self.delta = delta.min(limits::LONGEST_ADAPTED_DELTA).max(self.least);
        self.unfinalized_rounds = 0;
        self.calm_rounds = 0;
        self.tight_rounds = 0;
        self.streak = None;
    }
}

#[cfg(test)]
mod tests {
    use super::super::Ending::Notarized;
    use super::*;

    const LEAST: Duration = Duration::from_millis(10);

    /// A cluster with f=2 in which every round finalizes.
    struct Rounds(Bound, Round);

    impl Rounds {
        fn new() -> Self {
            Self(Bound::new(LEAST, 2, 4), 0)
        }

        /// The bound in milliseconds after rounds by `proposers` that each took `millis`.
        fn pass(&mut self, proposers: impl IntoIterator<Item = u16>, millis: u64) -> u128 {
            for proposer in proposers {
                self.1 += 1;
                let took = Duration::from_millis(millis);
                self.0.adapt(
                    self.1,
                    Some(Pace {
                        suspects: [proposer].into(),
                        took,
                        ending: Notarized,
                        is_congested: false,
                    }),
                );
            }
            self.0.delta.as_millis()
        }

        /// How many short rounds pass until it tries half.
        fn trial(&mut self) -> usize {
            let delta = self.0.delta.as_millis();
            (1..5000).find(|_| self.pass([0], 1) < delta).unwrap()
        }
    }

    #[test]
    fn it_keeps_doubling_however_many_unfinalized_rounds_are_allowed() {
        for most_unfinalized_rounds in [3, 16, 48, 64, 203] {
            let mut bound = Bound::new(LEAST, 1, most_unfinalized_rounds);
            for doublings in 1..=6 {
                let change = (0..=most_unfinalized_rounds).position(|_| bound.adapt(0, None));
                assert_eq!(change, Some(most_unfinalized_rounds as usize));
                assert_eq!(bound.delta, LEAST * (1 << doublings));
            }
            let first_change = (1..99).find(|&finalized| bound.adapt(finalized, None));
            assert_eq!((first_change, bound.delta), (Some(16), LEAST * 32));
        }
    }

    #[test]
    fn four_late_rounds_by_more_than_f_proposers_raise_it_to_cover_the_shortest() {
        let mut rounds = Rounds::new();
        assert_eq!(rounds.pass([0, 1, 0, 1, 0, 1], 900), 10, "f liars can be late on purpose");
        assert_eq!(rounds.pass([2], 20), 10, "a round that fits ends the streak");
        assert_eq!(rounds.pass([0, 1, 2], 900), 10);
        assert_eq!(rounds.pass([3], 80), 80);
        assert_eq!(rounds.pass(0..100, 41), 80, "such rounds would not fit in half");
        assert_eq!(rounds.pass(0..16, 40), 40);
    }

    #[test]
    fn it_tries_half_if_a_quarter_of_the_rounds_would_fit() {
        for (tight, delta) in [(12, 40), (13, 80)] {
            let mut rounds = Rounds::new();
            rounds.pass(0..4, 80);
            rounds.pass(0..tight, 41);
            assert_eq!(rounds.pass(tight..16, 40), delta);
        }
    }

    #[test]
    fn a_raise_is_limited_and_goes_on_while_rounds_grow_only_a_little() {
        let mut rounds = Rounds::new();
        assert_eq!([rounds.pass(0..4, 400), rounds.pass(0..4, 600)], [160, 640]);
    }

    #[test]
    fn one_congested_round_raises_it_unless_the_round_was_short() {
        for (millis, delta) in [(20, LEAST), (21, 4 * LEAST)] {
            let mut bound = Bound::new(LEAST, 2, 4);
            let took = Duration::from_millis(millis);
            bound.adapt(
                1,
                Some(Pace { suspects: [0].into(), took, ending: Notarized, is_congested: true }),
            );
            assert_eq!(bound.delta, delta);
        }
    }

    #[test]
    fn a_raise_for_congestion_is_taken_back_if_the_next_round_fits_the_old_bound() {
        for (next, delta) in [(20, 10), (21, 160)] {
            let mut rounds = Rounds::new();
            let outage = Pace {
                suspects: [0].into(),
                took: Duration::from_secs(30),
                ending: Notarized,
                is_congested: true,
            };
            rounds.0.adapt(0, Some(outage));
            rounds.0.adapt(0, None);
            assert_eq!([rounds.pass([1], next), rounds.pass([2], 1)], [delta; 2]);
        }
    }

    #[test]
    fn a_raise_that_stretches_the_rounds_is_undone_and_not_tried_again_soon() {
        let mut rounds = Rounds::new();
        assert_eq!(rounds.pass(0..4, 30), 40);
        assert_eq!(rounds.pass(0..4, 90), 10);
        assert_eq!(rounds.pass(0..67, 30), 10);
        assert_eq!(rounds.pass([0], 30), 40);
    }

    #[test]
    fn each_failed_try_at_half_doubles_the_wait_and_a_good_one_resets_it() {
        let mut rounds = Rounds::new();
        for trial in [16, 32, 64, 128, 256, 512, 1024, 1024] {
            assert_eq!(
                (rounds.pass(0..4, 161), rounds.trial()),
                (if trial == 16 { 160 } else { 320 }, trial)
            );
            rounds.0.delta = 8 * LEAST;
        }
        assert_eq!([rounds.trial(), rounds.trial()], [1024, 16]);
    }
}
