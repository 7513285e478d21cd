//! The random choices of the search.

use std::time::Duration;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::cluster::keys;
use crate::consensus::Round;
use crate::crypto::ReplicaSet;

/// Dice of their own for each purpose and round, so that changing one part of a case leaves the rest.
pub fn rng(seed: u64, purpose: &str, round: Round) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(keys::derive_seed(seed, purpose, 0, round).0)
}

pub fn pick<T: Copy>(rng: &mut ChaCha8Rng, choices: &[T]) -> T {
    *choices.choose(rng).expect("there is a choice")
}

pub fn some_of(rng: &mut ChaCha8Rng, set: ReplicaSet, chance: f64) -> ReplicaSet {
    set.iter().filter(|_| rng.random_bool(chance)).collect()
}

pub fn up_to(rng: &mut ChaCha8Rng, longest: Duration) -> Duration {
    Duration::from_micros(rng.random_range(0..=longest.as_micros() as u64))
}
