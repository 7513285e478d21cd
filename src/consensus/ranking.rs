use serde::{Deserialize, Serialize};

use super::Rank;
use crate::crypto::{Hash, ReplicaId, ReplicaSet, Signature};

/// One round's order of proposers, as a beacon drew it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Ranking(Vec<ReplicaId>);

impl Ranking {
    /// The replicas in order of the SHA-256 hash of `value` and their big-endian number.
    pub fn drawn(value: &Signature, replicas: ReplicaSet) -> Self {
        let mut order: Vec<_> = replicas.iter().collect();
        order.sort_by_cached_key(|id| Hash::of(&[&value.0, &id.to_be_bytes()]));
        Self(order)
    }

    pub fn proposer(&self, rank: Rank) -> Option<ReplicaId> {
        self.0.get(usize::from(rank)).copied()
    }

    pub fn is_within(&self, members: ReplicaSet) -> bool {
        self.0.iter().all(|&id| members.contains(id))
    }

    pub fn rank(&self, replica: ReplicaId) -> Option<Rank> {
        self.0.iter().position(|&id| id == replica).map(|rank| rank as Rank)
    }
}
