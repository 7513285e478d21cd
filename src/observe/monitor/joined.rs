//! The search for a set of replicas whose links among each other are all good.

use crate::crypto::{ReplicaId, ReplicaSet};

/// How many steps the search for joined replicas may take. Only a large tangle of faulty links
/// needs more.
pub const SEARCH_STEPS: u32 = 4096;

/// The pairs of replicas that lack a good link in one direction or both. A set with no such pair is
/// called joined.
pub struct BadLinks {
    /// For each replica, the peers to which or from which its link is not good.
    peers: Vec<ReplicaSet>,
}

/// The search used up its [`SEARCH_STEPS`] without an answer.
pub struct OutOfSteps;

impl BadLinks {
    pub fn new(replicas: ReplicaSet, is_good: impl Fn(ReplicaId, ReplicaId) -> bool) -> Self {
        let bad_peers_of =
            |a| replicas.iter().filter(|&b| a != b && !(is_good(a, b) && is_good(b, a))).collect();
        Self { peers: replicas.iter().map(bad_peers_of).collect() }
    }

    /// The members of `set` with which `replica` has a bad link.
    pub fn bad_peers(&self, set: ReplicaSet, replica: ReplicaId) -> ReplicaSet {
        self.peers[usize::from(replica)] & set
    }

    /// A joined subset of `set` that has at least `needed` members, if there is one. Such a subset
    /// lacks either the replica with the most bad links or all its bad peers, so trying both misses
    /// nothing.
    pub fn find_joined(
        &self,
        set: ReplicaSet,
        needed: usize,
        steps_left: &mut u32,
    ) -> Result<Option<ReplicaSet>, OutOfSteps> {
        if set.len() < needed {
            return Ok(None);
        }
        *steps_left = steps_left.checked_sub(1).ok_or(OutOfSteps)?;
        let worst = set.iter().max_by_key(|&id| self.bad_peers(set, id).len());
        let Some(worst) = worst.filter(|&id| !self.bad_peers(set, id).is_empty()) else {
            return Ok(Some(set));
        };
        match self.find_joined(set.without(worst), needed, steps_left)? {
            None => self.find_joined(set - self.bad_peers(set, worst), needed, steps_left),
            found => Ok(found),
        }
    }

    /// The size of the largest joined subset that a search of bounded length finds.
    pub fn most_joined(&self, set: ReplicaSet) -> usize {
        let mut most = 0;
        let mut steps_left = SEARCH_STEPS;
        while let Ok(Some(larger)) = self.find_joined(set, most + 1, &mut steps_left) {
            most = larger.len();
        }
        most
    }
}
