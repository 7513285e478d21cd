//! Draws the groups of honest replicas that a plot treats alike.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::crypto::{ReplicaId, ReplicaSet};
use crate::lab::explore::random::{self, shuffled, some_of};

/// The honest replicas in an order that holds for the whole run. Most groups are cut from its ends,
/// so the replicas that miss one thing tend to be those that miss the next.
pub struct Camps(Vec<ReplicaId>);

impl Camps {
    pub fn new(seed: u64, honest: ReplicaSet) -> Self {
        Self(shuffled(&mut random::rng(seed, "camps", 0), honest))
    }

    pub fn everyone(&self) -> ReplicaSet {
        self.0.iter().copied().collect()
    }

    /// Draws a group. Each size is as likely as the others, since a threshold can lie at any.
    pub fn draw(&self, rng: &mut ChaCha8Rng) -> ReplicaSet {
        let size = rng.random_range(1..self.0.len().max(2));
        match rng.random_range(0..5) {
            0 => some_of(rng, self.everyone(), 0.5),
            1 | 2 => self.0.iter().copied().take(size).collect(),
            _ => self.0.iter().copied().rev().take(size).collect(),
        }
    }

    /// Divides everyone into `count` groups, the largest first. Some may be empty.
    pub fn divide(&self, rng: &mut ChaCha8Rng, count: usize) -> Vec<ReplicaSet> {
        let mut cuts = vec![0, self.0.len()];
        cuts.extend((1..count).map(|_| rng.random_range(1..=self.0.len())));
        cuts.sort_unstable();
        let group = |ends: &[usize]| self.0[ends[0]..ends[1]].iter().copied().collect();
        let mut groups: Vec<ReplicaSet> = cuts.windows(2).map(group).collect();
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        groups
    }
}
