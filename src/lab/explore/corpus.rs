//! The plots that have reached a new state, which the search changes and tries again.

use std::collections::HashMap;

use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::case::Case;
use super::notes::State;

/// The most cases that are kept. A further one takes the place of the oldest.
const MOST_CASES: usize = 4096;
/// The most states that are told apart, which bounds the memory of a long search.
const MOST_STATES: usize = 1 << 20;
/// How many cases are drawn, of which the most promising is changed.
const CONTENDERS: usize = 6;
/// How many times rarer than it is a contested state counts.
const WEIGHT_OF_CONTEST: u64 = 16;

#[derive(Default)]
pub struct Corpus {
    /// Each case, with a state that it was the first to reach.
    cases: Vec<(Case, State)>,
    added: usize,
    /// How often each state has been reached, by its digest.
    visits: HashMap<u64, u64>,
}

impl Corpus {
    /// Counts the `states` that `case` has reached, and keeps it if one of them is new.
    pub fn add(&mut self, case: Case, states: &[State]) {
        let mut new = Vec::new();
        for &state in states {
            if let Some(visits) = self.visits.get_mut(&state.digest) {
                *visits += 1;
            } else if self.visits.len() < MOST_STATES {
                self.visits.insert(state.digest, 1);
                new.push(state);
            }
        }
        let Some(state) = new.into_iter().max_by_key(|state| state.is_contested) else { return };
        match self.cases.get_mut(self.added % MOST_CASES) {
            Some(oldest) => *oldest = (case, state),
            None => self.cases.push((case, state)),
        }
        self.added += 1;
    }

    /// Draws a case whose state is still rare, if there is any case.
    pub fn draw(&self, rng: &mut ChaCha8Rng) -> Option<&Case> {
        let commonness = |(_, state): &&(Case, State)| {
            self.visits[&state.digest] * if state.is_contested { 1 } else { WEIGHT_OF_CONTEST }
        };
        let contenders = (0..CONTENDERS).filter_map(|_| self.cases.choose(rng));
        contenders.min_by_key(commonness).map(|(case, _)| case)
    }
}
