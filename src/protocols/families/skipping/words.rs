//! The sentences that Simplex, Minimmit and Votor share.

use crate::consensus::BlockId;
use crate::consensus::tables::Proves;
use crate::crypto::ReplicaSet;
use crate::protocols::interface::words::{Objection, PastVote, Story};
use crate::sentences::phrases::grouped;

/// Says that the block left out a round which was not skipped, if it did. A replica that has seen
/// the block notarized may leave that check to the block's other voters.
pub fn objection(vote: &PastVote<'_>) -> Option<Objection> {
    let round = vote.unskipped.filter(|_| !vote.is_notarized)?;
    Some(Objection::LeavesOut { parent: vote.parent.id, round })
}

/// How many of the votes for the certificate that `proves` this the viewer has, as in
/// `3 of 5 notar votes`.
pub fn tally(story: &Story<'_>, proves: Proves) -> String {
    let tables = story.observed.tables();
    let name = tables
        .certificate(proves)
        .map_or("vote", |row| tables.vote_name(row.counts[0], story.block.id));
    format!("{} of {} {name}s", signers(story, proves).len(), story.threshold(proves))
}

pub fn signers(story: &Story<'_>, proves: Proves) -> ReplicaSet {
    let row = story.observed.tables().certificate(proves);
    row.map_or(ReplicaSet::EMPTY, |row| row.signers(|kind| story.block.voters(kind)))
}

/// Whose votes for that certificate the viewer lacks and why, as in `r2 was crashed`.
pub fn absentees(story: &Story<'_>, proves: Proves) -> String {
    let missing = story.observed.params().replicas() - signers(story, proves);
    let first_vote = story.observed.tables().first_vote();
    let backers = |is_nil: bool| {
        let others = story.view.blocks.iter().filter(|other| other.id != story.block.id);
        let others = others.filter(|other| other.id.is_nil() == is_nil);
        others.fold(ReplicaSet::EMPTY, |all, other| all | other.voters(first_vote))
    };
    let skipping = backers(true);
    let rivals = backers(false);
    grouped(missing, ["was", "were"], |id| match story.trouble(id, |_| true) {
        Some(trouble) => trouble,
        None if skipping.contains(id) => "for skipping the round",
        None if rivals.contains(id) => "for a rival",
        None if story.was_intercepted(id, first_vote) => "cut off by a fault",
        None => "late",
    })
}

/// The sentence for a block that a descendant finalized, since it lacked the votes that `prove`
/// this.
pub fn was_implicit(story: &Story<'_>, proves: Proves) -> String {
    if signers(story, proves).len() >= story.threshold(proves) {
        return format!(
            "Round {} was implicit: r{} saw a later block finalized first.",
            story.round, story.viewer
        );
    }
    format!(
        "Round {} was implicit: r{} had {} for {}, as {}. A later block finalized it.",
        story.round,
        story.viewer,
        tally(story, proves),
        story.block_name(),
        absentees(story, proves)
    )
}

/// The sentence for a block that is not finalized. `awaited` is what it has of the votes that would
/// finalize it.
pub fn is_open(story: &Story<'_>, awaited: &str) -> String {
    let Story { round, viewer, .. } = *story;
    let name = story.block_name();
    if round <= story.observed.tree(viewer).tip.round {
        return format!("Round {round}: the finalized chain skips {name}.");
    }
    if story.block.notarized_at.is_some() {
        return format!(
            "Round {round} is open at r{viewer}: {name} is notarized, and has {awaited}."
        );
    }
    let tables = story.observed.tables();
    format!(
        "Round {round} is open at r{viewer}: {name} has {} to be notarized, and there are {} of {} {}s.",
        tally(story, Proves::Notarized),
        story.view.skip_voters(story.observed.tables()).len(),
        story.threshold(Proves::Skipped),
        tables.vote_name(tables.first_vote(), BlockId::nil(round))
    )
}
