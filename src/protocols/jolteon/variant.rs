//! Jolteon's choices within the chained family.

use std::time::Duration;

use crate::consensus::{BlockId, Header, Knowledge, Round};
use crate::crypto::ReplicaId;
use crate::protocols::families::chained::primer::Phrases;
use crate::protocols::families::chained::{self, Variant};
use crate::protocols::interface::latency::Timing;

pub struct Jolteon;

impl Variant for Jolteon {
    const CHAIN_LENGTH: usize = 2;
    const ROUNDS_BEFORE_FINALIZED: Round = 0;
    const WEIGHT_UNIT: &str = "round";
    const LOCK_DEMAND: &str = "is of the round before, or no older than any of the locks that a \
                               quorum reported on giving that round up";
    const PHRASES: Phrases = Phrases {
        best: "of the latest round",
        lock: "is of the round before, or no older than any report in a timeout certificate of \
               that round",
        collector: "the next leader",
    };

    fn weight(header: &Header) -> u64 {
        header.id().round
    }

    /// The lock is on the best block. It binds the others through the replica's timeouts.
    fn lock_after(header: &Header) -> u64 {
        header.id().round
    }

    fn vote_collector(known: &Knowledge<'_>) -> Option<ReplicaId> {
        known.proposer(known.round() + 1, 0)
    }

    fn finalized_block(second: &Header) -> BlockId {
        second.parent()
    }

    fn latency(timing: &Timing<'_>, leader: ReplicaId) -> Duration {
        chained::latency_through_collectors::<Self>(timing, leader)
    }
}
