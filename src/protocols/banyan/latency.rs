//! Banyan's latency in closed form, from a leader's proposal to its finalization at that leader.

use crate::consensus::tables::Proves;
use crate::crypto::ReplicaId;
use crate::protocols::interface::latency::{Limit, Timing};

pub fn at_leader(timing: &Timing<'_>, leader: ReplicaId) -> Limit {
    // For a protocol without a fast path, the limit says what Banyan's would take on the same
    // network.
    let fast_quorum = timing.threshold(Proves::FAST).unwrap_or(timing.params.fast_quorum());
    let quorum = timing.quorum();
    let slow_quorum = timing.threshold(Proves::SLOW).unwrap_or(quorum);

    // A replica sends its finalization vote once it has both the block and a quorum of votes for
    // it.
    let leaves_round =
        |replica| timing.votes(quorum, leader, replica).max(timing.block(leader, replica));
    Limit {
        fast: timing.votes(fast_quorum, leader, leader),
        slow: timing.kth(slow_quorum, |voter| leaves_round(voter) + timing.delay(voter, leader)),
    }
}
