//! The words that the protocols of the skipping family share.

use crate::protocols::interface::words::{Objection, PastVote};

/// Says that the block left out a round which was not skipped, if it did. A replica that has seen
/// the block notarized may leave that check to the block's other voters.
pub fn objection(vote: &PastVote<'_>) -> Option<Objection> {
    let round = vote.unskipped.filter(|_| !vote.is_notarized)?;
    Some(Objection::LeavesOut { parent: vote.parent.id, round })
}
