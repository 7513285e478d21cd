//! The unlock rule: when fast votes prove that no *other* block of a round was finalized by the
//! fast path.
//!
//! This is the paper's definition of unlocked blocks in section 7, with its second condition
//! mended. A replica *supports* the block that it cast a fast vote for, and the threshold is
//! `f + p + 1`.
//!
//! It is safe, since if `x` was finalized fast, at most `f + p` replicas ever support anything
//! else. It is live, since once every honest replica has cast its fast vote, some block that all of
//! them hold is unlocked. And more votes never lock a block again, so a proof is judged by its own
//! contents alone.

use crate::consensus::tables::Support;
use crate::consensus::{BlockId, Condition};
use crate::crypto::ReplicaSet;

/// The first condition that unlocks `block`, if any does.
pub fn condition(support: &Support, block: BlockId, threshold: usize) -> Option<Condition> {
    if condition_one(support, block, threshold) {
        Some(Condition::One)
    } else {
        condition_two(support, threshold).then_some(Condition::Two)
    }
}

/// Condition 1: enough replicas support `block` or a block of rank above 0.
pub fn condition_one(support: &Support, block: BlockId, threshold: usize) -> bool {
    supporters(support, |other| other == block || other.rank != 0) >= threshold
}

/// Condition 2: whichever leader's block is left out, enough replicas support the rest.
///
/// The paper leaves out only the leader's block with the most support. That is unsafe, because the
/// block that was finalized elsewhere need not be the one with the most support here.
pub fn condition_two(support: &Support, threshold: usize) -> bool {
    let mut leader_blocks =
        support.iter().filter(|(block, voters)| block.rank == 0 && !voters.is_empty()).peekable();
    leader_blocks.peek().is_some()
        && leader_blocks
            .all(|&(left_out, _)| supporters(support, |other| other != left_out) >= threshold)
}

/// How many distinct replicas support at least one of the chosen blocks.
pub fn supporters(support: &Support, chosen: impl Fn(BlockId) -> bool) -> usize {
    let sets = support.iter().filter(|(block, _)| chosen(*block)).map(|(_, voters)| *voters);
    sets.fold(ReplicaSet::EMPTY, |all, voters| all | voters).len()
}
