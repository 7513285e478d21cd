//! An order of leaders that repeats from round 1: one that a topology lists, or a shuffled
//! rotation.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::params::Params;
use crate::crypto::{Hash, ReplicaId};

/// The seed of a shuffled order until a run gives its own. It is also that of a run by default.
const DEFAULT_SEED: u64 = 1;

/// Which seed shuffles the leaders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shuffle {
    ByTheRun,
    By(u64),
}

/// The leaders of rounds 1, 2 and so on, which repeat. It is empty if they rotate by number or are
/// drawn.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeaderSchedule {
    leaders: Vec<ReplicaId>,
    shuffle: Option<Shuffle>,
}

impl LeaderSchedule {
    /// Every replica once, in order of the SHA-256 hash of the seed and its number.
    pub fn shuffled(params: Params, shuffle: Shuffle) -> Self {
        let seed = if let Shuffle::By(seed) = shuffle { seed } else { DEFAULT_SEED };
        let mut leaders = Vec::from_iter(params.replicas().iter());
        leaders.sort_by_cached_key(|id| Hash::of(&[&seed.to_be_bytes(), &id.to_be_bytes()]));
        Self { leaders, shuffle: Some(shuffle) }
    }

    /// Fixes a shuffled order that has no seed of its own yet by `seed`, or else by the default.
    pub fn fix_shuffle(&mut self, params: Params, seed: Option<u64>) {
        if self.shuffle == Some(Shuffle::ByTheRun) {
            *self = Self::shuffled(params, Shuffle::By(seed.unwrap_or(DEFAULT_SEED)));
        }
    }

    pub fn shuffle(&self) -> Option<Shuffle> {
        self.shuffle
    }

    /// The leaders if a topology lists them, and otherwise none. Only such a list can put off the
    /// good leaders for longer than a rotation does.
    pub fn listed(&self) -> &[ReplicaId] {
        if self.shuffle.is_some() { &[] } else { &self.leaders }
    }

    /// The leaders as a list to change, which is then no shuffled rotation.
    pub fn as_list(&mut self) -> &mut Vec<ReplicaId> {
        self.shuffle = None;
        &mut self.leaders
    }

    /// A rotation in which `first` leads round 1. It has this order if that is a shuffled one.
    pub fn rotation_from(&self, params: Params, first: ReplicaId) -> Self {
        let mut leaders = match self.shuffle {
            Some(_) => self.leaders.clone(),
            None => params.replicas().iter().collect(),
        };
        let place = leaders.iter().position(|&id| id == first).unwrap_or(0);
        leaders.rotate_left(place);
        // A seed of its own keeps a run from shuffling it again.
        Self { leaders, shuffle: self.shuffle.map(|_| Shuffle::By(DEFAULT_SEED)) }
    }
}

impl From<Vec<ReplicaId>> for LeaderSchedule {
    fn from(leaders: Vec<ReplicaId>) -> Self {
        Self { leaders, shuffle: None }
    }
}

impl Deref for LeaderSchedule {
    type Target = [ReplicaId];

    fn deref(&self) -> &[ReplicaId] {
        &self.leaders
    }
}
