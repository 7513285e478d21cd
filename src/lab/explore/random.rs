//! Seeded random number generators for the search, and helpers that draw from them. A seed gives
//! the same run only while numbers are drawn in the same order.

use std::time::Duration;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::cluster::keys;
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet};

/// Returns the generator for one purpose and round. Each has its own, so that changing one part of
/// a case does not change the draws of the others.
pub fn rng(seed: u64, purpose: &str, round: Round) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(keys::derive_seed(seed, purpose, 0, round).0)
}

/// Draws one of `choices`. Listing a value several times makes it more likely.
pub fn pick<T: Copy>(rng: &mut ChaCha8Rng, choices: &[T]) -> T {
    *choices.choose(rng).expect("there is a choice")
}

/// Draws a subset that has each member of `set` with the probability `chance`.
pub fn some_of(rng: &mut ChaCha8Rng, set: ReplicaSet, chance: f64) -> ReplicaSet {
    set.iter().filter(|_| rng.random_bool(chance)).collect()
}

/// The members of `set` in a random order.
pub fn shuffled(rng: &mut ChaCha8Rng, set: ReplicaSet) -> Vec<ReplicaId> {
    let mut ids = Vec::from_iter(set.iter());
    ids.shuffle(rng);
    ids
}

/// Draws a whole number of microseconds from zero to `longest`.
pub fn up_to(rng: &mut ChaCha8Rng, longest: Duration) -> Duration {
    Duration::from_micros(rng.random_range(0..=longest.as_micros() as u64))
}
