//! Which blocks may be extended, and which certificate is missing to decide that.

use crate::consensus::{BlockId, Candidate, Knowledge, Round};

/// Why a block cannot be a parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// A certificate of this round is missing, and may yet come.
    Lacks(Round),
    /// It is at or below the last finalized block, and is not that block.
    BehindFinalized,
}

/// The block that a leader of the replica's round extends, or the round that has no certificate
/// yet.
pub fn best_parent(known: &Knowledge<'_>) -> Result<BlockId, Round> {
    let previous = known.round() - 1;
    let unskipped = known.kept.skipped().last_missing(previous);
    let reachable = |block: &BlockId| block.round >= unskipped.max(known.finalized.round + 1);
    match known.kept.highest_block_up_to(previous).filter(reachable) {
        Some(block) => Ok(block),
        None if unskipped <= known.finalized.round => Ok(known.finalized),
        None => Err(unskipped),
    }
}

/// Checks that `parent` is the last finalized block, or a notarized one above it.
pub fn check_notarized(known: &Knowledge<'_>, parent: BlockId) -> Result<(), Obstacle> {
    if parent == known.finalized {
        Ok(())
    } else if parent.round <= known.finalized.round {
        Err(Obstacle::BehindFinalized)
    } else if known.kept.get(parent).is_none() && known.safeguards.checks_parent {
        Err(Obstacle::Lacks(parent.round))
    } else {
        Ok(())
    }
}

/// Checks that `parent` is a valid parent for a block of the replica's round.
pub fn check_valid(known: &Knowledge<'_>, parent: BlockId) -> Result<(), Obstacle> {
    let is_notarized = check_notarized(known, parent);
    if is_notarized == Err(Obstacle::BehindFinalized) {
        return is_notarized;
    }
    match known.kept.skipped().last_missing(known.round() - 1) {
        unskipped if unskipped > parent.round => Err(Obstacle::Lacks(unskipped)),
        _ => is_notarized,
    }
}

/// The highest round whose certificate the replica lacks to judge a block, or else to propose one.
pub fn wanted_certificate(known: &Knowledge<'_>) -> Option<Round> {
    let unjudged = if known.current.votes.is_empty() { known.candidates() } else { &[] };
    let mut parents = unjudged.iter().filter_map(Candidate::header).map(|header| header.parent());
    let to_judge = parents.find_map(|parent| match check_valid(known, parent) {
        Err(Obstacle::Lacks(round)) if round >= known.kept.lowest_round() => Some(round),
        _ => None,
    });
    to_judge.or_else(|| best_parent(known).err())
}
