//! How long tails and lost packets can hold a message up, far beyond what `delta` allows for.

use std::time::Duration;

use crate::topology::Topology;

/// The longest hold-ups of a network, by how rare they are. Both are zero if it has no tails and
/// loses no packets.
#[derive(Clone, Copy)]
pub struct HoldUps {
    /// One message in 10,000 takes longer, so most runs have a few of this length.
    pub rare: Duration,
    /// One message in a billion takes longer.
    pub extreme: Duration,
}

impl HoldUps {
    pub(super) fn of(topology: &Topology) -> Self {
        let longest = |rarity| topology.network.longest_hold_up(rarity, topology.copy_len());
        Self { rare: longest(1e-4), extreme: longest(1e-9) }
    }
}
