//! Streamlet (Chan and Shi, AFT 2020), with rounds that end as soon as their block is notarized.
//!
//! It has the rules of the [`chained`] family, with these choices:
//!
//! - Votes go to everyone.
//! - The best block is the one that ends the longest chain.
//! - A replica votes for children of blocks that are as high as its best block.
//! - Three notarized blocks of consecutive rounds finalize the second.

use std::time::Duration;

use super::families::chained::primer::Phrases;
use super::families::chained::{self, Variant, handover};
use super::interface::Definition;
use super::interface::latency::Timing;
use crate::consensus::{BlockId, Header, Knowledge, Round};
use crate::crypto::ReplicaId;

pub fn definition() -> Definition {
    let summary = "Streamlet, with rounds that end as soon as their block is notarized";
    chained::definition::<Streamlet>("Streamlet", summary)
}

pub struct Streamlet;

impl Variant for Streamlet {
    const ROUNDS_BEFORE_FINALIZED: Round = 1;
    const WEIGHT_UNIT: &str = "block";
    const LOCK_DEMAND: &str = "ends a chain at least as long as its lock's";
    const PHRASES: Phrases = Phrases {
        best: "that ends the longest chain",
        lock: "is as high as its best block",
        collector: "everyone",
    };

    fn weight(header: &Header) -> u64 {
        header.height()
    }

    fn lock_after(header: &Header) -> u64 {
        header.height()
    }

    fn vote_collector(_: &Knowledge<'_>) -> Option<ReplicaId> {
        None
    }

    fn finalized_block(middle: &Header) -> BlockId {
        middle.id()
    }

    /// The leader hands over, and then hears the votes for the next leader's block.
    fn latency(timing: &Timing<'_>, leader: ReplicaId) -> Duration {
        let next = timing.leader_after(leader, 1);
        handover(timing, leader, 0) + timing.votes(timing.quorum(), next, leader)
    }
}
