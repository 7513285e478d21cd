//! The words that HotStuff and Streamlet share.

use super::Variant;
use crate::consensus::{Header, Payload};
use crate::protocols::interface::words::{Objection, PastVote, PlacedBlock};

/// Says that the voter's lock forbade the vote, if it did.
pub fn objection<V: Variant>(vote: &PastVote<'_>) -> Option<Objection> {
    let header = |block: &PlacedBlock| {
        Header::placed(block.parent, block.id.round, block.height, 0, 0, &Payload::default())
    };
    let locking = vote.notarized.iter().max_by_key(|block| V::lock_after(&header(block)))?;
    let shortfall =
        V::lock_after(&header(locking)).saturating_sub(V::weight(&header(&vote.parent)));
    (shortfall > 0).then_some(Objection::BehindLock {
        parent: vote.parent.id,
        locked_by: locking.id,
        shortfall,
        unit: V::WEIGHT_UNIT,
    })
}
