//! Chained HotStuff (Yin, Malkhi, Reiter, Gueta and Abraham, PODC 2019), with a three-chain commit.
//!
//! It has the rules of the [`chained`] family, with these choices:
//!
//! - Votes go to the next leader alone.
//! - The best block is the one of the latest round.
//! - A replica votes for children of blocks that are no older than the newest parent of a notarized
//!   block.
//! - Three notarized blocks of consecutive rounds finalize the first.

use std::time::Duration;

use super::families::chained::primer::Phrases;
use super::families::chained::{self, Variant};
use super::interface::Definition;
use super::interface::latency::Timing;
use crate::consensus::{BlockId, Header, Knowledge, Round};
use crate::crypto::ReplicaId;

pub fn definition() -> Definition {
    chained::definition::<HotStuff>(
        "HotStuff",
        "Three notarized blocks of consecutive rounds finalize the first",
    )
}

pub struct HotStuff;

impl Variant for HotStuff {
    const ROUNDS_BEFORE_FINALIZED: Round = 0;
    const WEIGHT_UNIT: &str = "round";
    const LOCK_DEMAND: &str = "is no older than its lock";
    const PHRASES: Phrases = Phrases {
        best: "of the latest round",
        lock: "is no older than the newest parent of a block that it has seen notarized",
        collector: "the next leader",
    };

    fn weight(header: &Header) -> u64 {
        header.id().round
    }

    /// The lock stays one block behind, which lets a new leader go on without waiting.
    fn lock_after(header: &Header) -> u64 {
        header.parent().round
    }

    fn vote_collector(known: &Knowledge<'_>) -> Option<ReplicaId> {
        known.proposer(known.round() + 1, 0)
    }

    fn finalized_block(middle: &Header) -> BlockId {
        middle.parent()
    }

    fn latency(timing: &Timing<'_>, leader: ReplicaId) -> Duration {
        chained::latency_through_collectors::<Self>(timing, leader)
    }
}
