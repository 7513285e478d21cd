//! How faults name twins. A twin is a second instance of a replica under the same key, and only the
//! simulator runs any.
//!
//! In a set of replicas, the twin of replica `i` has the number `128 + i`. So every fault applies
//! to twins as it does to replicas, and only clusters of up to 128 replicas can have them.

use crate::crypto::{MAX_REPLICAS, ReplicaId, ReplicaSet};

/// The largest cluster that can have twins.
pub const MOST_REPLICAS: usize = MAX_REPLICAS / 2;
const FIRST_TWIN: ReplicaId = MOST_REPLICAS as ReplicaId;

/// The number of the twin of `replica`, which must be below [`MOST_REPLICAS`].
pub fn of(replica: ReplicaId) -> ReplicaId {
    FIRST_TWIN + replica
}

/// The numbers of the twins of `replicas`.
pub fn of_all(replicas: ReplicaSet) -> ReplicaSet {
    replicas.iter().filter(|&replica| replica < FIRST_TWIN).map(of).collect()
}

/// The replica whose key the instance with this number has, in a cluster of `n`.
pub fn original(instance: ReplicaId, n: usize) -> ReplicaId {
    if usize::from(instance) < n { instance } else { instance.saturating_sub(FIRST_TWIN) }
}

/// The replicas of a cluster of `n`, and all twins that it could have.
pub fn possible_instances(n: usize) -> ReplicaSet {
    let replicas = ReplicaSet::all(n);
    if n <= MOST_REPLICAS { replicas | of_all(replicas) } else { replicas }
}
