//! How the dashboard explains the rounds of HotStuff and Streamlet.

use super::Variant;
use crate::consensus::tables::Proves;
use crate::consensus::{Header, Path, Payload};
use crate::protocols::interface::words::{Objection, PastVote, PlacedBlock, Story};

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

pub fn explain<V: Variant>(story: &Story<'_>) -> String {
    let Story { round, viewer, block, .. } = *story;
    let protocol = story.observed.protocol();
    let tree = story.observed.tree(viewer);
    let first = round.saturating_sub(V::ROUNDS_BEFORE_FINALIZED);
    let last = first.saturating_add(2);
    let needed = format!("notarized blocks in a row in rounds {first} to {last}");
    let name = story.block_name();
    match story.path() {
        Some(Path::Implicit) => {
            let cause = match tree.rounds.range(first..=last).find(|(_, view)| view.has_timed_out())
            {
                Some((gap, _)) => format!("round {gap} timed out"),
                None => format!("r{viewer} did not see them"),
            };
            format!(
                "Round {round} was implicit: {protocol} needs {needed}, but {cause}. A later block finalized it."
            )
        }
        Some(_) => format!(
            "Round {round} was finalized{}: {protocol} has no fast path, and took {needed}.",
            story.took()
        ),
        None if round <= tree.tip.round => {
            format!("Round {round}: the finalized chain skips {name}.")
        }
        None if block.notarized_at.is_some() => format!(
            "Round {round} is open at r{viewer}: {name} is notarized, and {protocol} needs {needed}."
        ),
        None => format!(
            "Round {round} is open at r{viewer}: {name} has {} of the {} votes that notarize it, and {} voted to skip the round.",
            block.notarizers(story.observed.tables()).len(),
            story.threshold(Proves::Notarized),
            story.view.skip_voters(story.observed.tables()).len()
        ),
    }
}
