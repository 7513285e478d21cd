//! The sentence that says why a round went as it did, derived from its events.
//!
//! This file has the sentences for rounds without a block. The protocol's own words explain the
//! rest.

use super::words::Story;
use crate::consensus::Round;
use crate::consensus::tables::Proves;
use crate::crypto::ReplicaId;
use crate::input::units::rounded;
use crate::observe::Observed;
use crate::observe::model::tree::RoundView;

/// Why `round` went as it did at `viewer`, or what it is waiting for.
pub fn explain_round(observed: &Observed, viewer: ReplicaId, round: Round) -> String {
    let Some(view) = observed.tree(viewer).rounds.get(&round) else {
        return explain_missing_block(observed, viewer, round);
    };
    if view.has_timed_out() && view.real_blocks().all(|block| block.notarized_at.is_none()) {
        return explain_timeout(observed, round, view);
    }
    if let Some(sentence) = explain_unfounded_unlock(observed, viewer, view) {
        return sentence;
    }
    match view.main_block(observed.tables()) {
        Some(block) => {
            let story = Story { observed, viewer, round, view, block };
            (observed.protocol().definition().words.explain)(&story)
        }
        None => explain_missing_block(observed, viewer, round),
    }
}

/// The sentence for a round in which a broken rule has unlocked a block that is not final by its
/// own votes.
fn explain_unfounded_unlock(
    observed: &Observed,
    viewer: ReplicaId,
    view: &RoundView,
) -> Option<String> {
    // Only a sabotage breaks a rule.
    observed.run().options.sabotage?;
    let mut locks = view.real_blocks().filter_map(|block| observed.model().lock(view, block));
    let lock = locks.find(|lock| lock.is_unfounded())?;
    let name = |block| observed.block_name(block);
    Some(format!(
        "Round {}: a broken rule has unlocked {} at r{viewer}. {}",
        lock.block.round,
        name(lock.block),
        lock.refusal(&name)
    ))
}

/// The sentence for a round of which `viewer` knows no block.
fn explain_missing_block(observed: &Observed, viewer: ReplicaId, round: Round) -> String {
    let current = observed.tree(viewer).round;
    if round > current {
        return format!("r{viewer} has not entered round {round} yet.");
    }
    if round < current {
        return format!("r{viewer} knows no block of round {round}.");
    }
    let Some(leader) = observed.proposer(round, 0) else {
        return format!("Round {round}: r{viewer} waits for the beacon to draw the leader.");
    };
    let Some(trouble) = observed.model().troubles(leader).first().copied() else {
        return format!("Round {round}: r{viewer} waits for the block of the leader, r{leader}.");
    };
    let timeouts = observed.protocol().definition().rules.timeouts;
    let what_follows = if observed.tables().can_prove(Proves::Skipped) {
        "the round times out"
    } else {
        "the next rank may propose"
    };
    format!(
        "Round {round}: r{viewer} waits for a block. The leader r{leader} is {}; {what_follows} after {}.",
        trouble.word(),
        rounded(observed.model().delta() * timeouts.for_block)
    )
}

/// The sentence for a round that the replicas voted to skip.
fn explain_timeout(observed: &Observed, round: Round, view: &RoundView) -> String {
    let leader = observed.proposer(round, 0);
    let trouble = leader.and_then(|leader| observed.model().troubles_in(round, leader).next());
    let cause = match (leader, trouble) {
        (Some(leader), Some(trouble)) => format!("its leader r{leader} was {}", trouble.word()),
        _ if view.real_blocks().next().is_some() => {
            "its block was not notarized in time".to_owned()
        }
        _ => "no block came in time".to_owned(),
    };
    format!(
        "Round {round} timed out: {cause}, so {} replicas voted to skip it. {} has no second rank to step in.",
        observed
            .tables()
            .threshold(Proves::Skipped, observed.params())
            .unwrap_or(observed.model().quorum()),
        observed.protocol()
    )
}
