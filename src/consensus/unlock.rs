//! The unlock rule: when fast votes prove that no *other* block of a round was fast-finalized.
//!
//! Safety: if `x` is fast-finalized, at most `f + p` replicas ever support anything else.
//! Liveness: once every honest replica has fast-voted, some block that all of them hold is unlocked.
//! More votes never lock a block again, so a proof is judged by its own contents alone.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::BlockId;
use crate::crypto::ReplicaSet;

/// Why a block is unlocked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Condition {
    /// More than `f + p` replicas support it or a block of rank above 0.
    One,
    /// Whichever rank-0 block is left out, more than `f + p` replicas support the rest.
    Two,
    /// It is finalized.
    Finalized,
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::One => "condition 1",
            Self::Two => "condition 2",
            Self::Finalized => "finalization",
        })
    }
}

/// The senders of fast votes for each block of one round.
pub type Support = [(BlockId, ReplicaSet)];

/// Judges a block by the round's support and the unlock quorum `f + p + 1`.
pub type UnlockRule = fn(&Support, BlockId, usize) -> Option<Condition>;

pub fn condition(support: &Support, block: BlockId, quorum: usize) -> Option<Condition> {
    if condition_one(support, block, quorum) {
        Some(Condition::One)
    } else {
        condition_two(support, quorum).then_some(Condition::Two)
    }
}

pub fn condition_one(support: &Support, block: BlockId, quorum: usize) -> bool {
    supporters(support, |other| other == block || other.rank != 0) >= quorum
}

/// The paper leaves out only the best-supported rank-0 block. That is unsafe, because the block
/// that was fast-finalized elsewhere need not be the best-supported one here.
fn condition_two(support: &Support, quorum: usize) -> bool {
    let mut leader_blocks =
        support.iter().filter(|(block, voters)| block.rank == 0 && !voters.is_empty()).peekable();
    leader_blocks.peek().is_some()
        && leader_blocks
            .all(|&(left_out, _)| supporters(support, |other| other != left_out) >= quorum)
}

/// How many distinct replicas support at least one of the chosen blocks.
pub fn supporters(support: &Support, chosen: impl Fn(BlockId) -> bool) -> usize {
    let sets = support.iter().filter(|(block, _)| chosen(*block)).map(|(_, voters)| *voters);
    sets.fold(ReplicaSet::EMPTY, |all, voters| all | voters).len()
}
