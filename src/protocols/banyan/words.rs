//! How the dashboard explains Banyan's rounds.
//!
//! All of it is worked out from what a replica reported, and not by the code that the replica ran.

use super::lock_words::LOCK_WORDS;
use crate::consensus::tables::Proves;
use crate::consensus::{Path, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::Behaviour;
use crate::observe::model::tree::BlockView;
use crate::observe::model::trouble::Trouble;
use crate::protocols::interface::words::{Story, Words};
use crate::sentences::phrases::{grouped, names};

pub const WORDS: Words = Words {
    explain,
    primer: super::primer::primer,
    lock: Some(LOCK_WORDS),
    objection: |_| None,
    skip_objection: |_| None,
    glossary: super::primer::glossary,
    lock_demand: None,
};

pub fn explain(story: &Story<'_>) -> String {
    match story.path() {
        Some(Path::Fast) => went_fast(story),
        Some(Path::Slow) => went_slow(story, &why_not_fast(story)),
        Some(Path::Implicit) => was_implicit(story),
        None => is_open(story, &progress(story)),
    }
}

pub fn went_fast(story: &Story<'_>) -> String {
    let round = story.round;
    let missing = missing_fast_votes(story).iter();
    let troubled: ReplicaSet = missing.filter(|&id| voting_trouble(story, id).is_some()).collect();
    let despite = if troubled.is_empty() {
        String::new()
    } else {
        let word = |id| voting_trouble(story, id).unwrap_or_default();
        format!(" {}, which {} allows.", grouped(troubled, ["was", "were"], word), slack(story))
    };
    format!(
        "Round {round} went fast{}: {} got the {} fast votes that it needs, so one round trip was enough.{despite}",
        story.took(),
        story.block_name(),
        story.threshold(Proves::FAST)
    )
}

/// What lets the fast path do without some replicas. That is `p`, unless a variant or a sabotage
/// changes its quorum.
pub fn slack(story: &Story<'_>) -> String {
    let params = story.observed.params();
    if story.threshold(Proves::FAST) == params.fast_quorum() {
        format!("p={}", params.p())
    } else {
        "its fast quorum".to_owned()
    }
}

pub fn went_slow(story: &Story<'_>, cause: &str) -> String {
    format!("Round {} went slow{}: {cause}.", story.round, story.took())
}

pub fn why_not_fast(story: &Story<'_>) -> String {
    if story.block.id.rank > 0 {
        return format!("{}, and only a leader's block can be fast", why_not_the_leader(story));
    }
    let missing = missing_fast_votes(story);
    let needed = story.threshold(Proves::FAST);
    let counted = story.observed.params().n() - missing.len();
    if counted >= needed {
        let viewer = story.viewer;
        return format!(
            "the slow path finished before r{viewer} had got to the last of {needed} fast votes"
        );
    }
    let intercepted: ReplicaSet =
        missing.iter().filter(|&id| story.was_intercepted(id, VoteKind::Fast)).collect();
    let others = grouped(missing - intercepted, ["was", "were"], |id| {
        voting_trouble(story, id).unwrap_or("late")
    });
    let faulted = format!(
        "a fault kept {} of {} from r{}",
        if intercepted.len() == 1 { "that" } else { "those" },
        names(intercepted),
        story.viewer
    );
    let faulted = faulted
        + if story.lost_a_certificate() { ", and the certificates that held them" } else { "" };
    let who = if intercepted.is_empty() {
        others
    } else if others.is_empty() {
        faulted
    } else {
        format!("{others}, and {faulted}")
    };
    format!(
        "the fast path needs {needed} fast votes and had {counted} when the slow path finished; {who}"
    )
}

/// Why the ranks below the block's did not win.
pub fn why_not_the_leader(story: &Story<'_>) -> String {
    let rank = story.block.id.rank;
    let lower_ranks = 0..rank.min(story.observed.params().n() as u16);
    let passed_over = lower_ranks.filter_map(|lower| story.observed.proposer(story.round, lower));
    let stops_a_block = |trouble| {
        !matches!(trouble, Trouble::Behaving(Behaviour::Withhold | Behaviour::DoubleVote))
    };
    let word = |id| story.trouble(id, stops_a_block).unwrap_or("late");
    let who = grouped(passed_over.collect(), ["was", "were"], word);
    format!("{who}, so {} had rank {rank}", story.block_name())
}

/// The replicas whose fast vote had not come when the block was finalized.
pub fn missing_fast_votes(story: &Story<'_>) -> ReplicaSet {
    let decided = story.block.finalized.map(|(_, at)| at);
    let is_missing = |&id: &ReplicaId| {
        let counted = story.block.counted_at(VoteKind::Fast, id);
        counted.is_none_or(|at| decided.is_some_and(|decided| at > decided))
    };
    story.observed.params().replicas().iter().filter(is_missing).collect()
}

/// A word for why the block lacks `replica`'s fast vote, if the events tell.
pub fn voting_trouble(story: &Story<'_>, replica: ReplicaId) -> Option<&'static str> {
    let stops_a_vote =
        |trouble| !matches!(trouble, Trouble::Behaving(Behaviour::Silent | Behaviour::Equivocate));
    let has_voted_elsewhere = story
        .view
        .voters_for_any(VoteKind::Fast, |other| other != story.block.id)
        .contains(replica);
    story.trouble(replica, stops_a_vote).or(has_voted_elsewhere.then_some("for a rival"))
}

pub fn was_implicit(story: &Story<'_>) -> String {
    let later_rounds = story.observed.tree(story.viewer).rounds.range(story.round..);
    let mut later_blocks =
        later_rounds.filter_map(|(_, view)| view.main_block(story.observed.tables()));
    let finalizer = later_blocks
        .find(|block| block.finalized.is_some_and(|(path, _)| path != Path::Implicit))
        .map_or("A later block".to_owned(), |block| format!("Round {}", block.id.round));
    format!(
        "Round {} was implicit: {}. {finalizer} built on {} and so finalized it.",
        story.round,
        why_no_finalization(story),
        story.observed.block_name(story.block.id)
    )
}

pub fn why_no_finalization(story: &Story<'_>) -> String {
    let Story { viewer, view, block, .. } = *story;
    let proposer = block.proposer;
    let by_proposer = view.real_blocks().filter(|other| other.proposer == proposer).count();
    let with_votes = view
        .real_blocks()
        .filter(|other| !other.notarizers(story.observed.tables()).is_empty())
        .count();
    if view.entered_at.is_none() || block.notarizers(story.observed.tables()).is_empty() {
        format!("r{viewer} missed the round and fetched its block while catching up")
    } else if by_proposer > 1 {
        let has_other_rank = view.real_blocks().count() > by_proposer;
        let also = if has_other_rank { ", another rank proposed too," } else { "," };
        format!(
            "r{proposer} signed {by_proposer} blocks{also} and who votes for two may not vote to finalize either"
        )
    } else if with_votes > 1 {
        format!(
            "{with_votes} blocks drew votes, and who votes for two may not vote to finalize either"
        )
    } else {
        let heard = block.voters(VoteKind::Finalize).len();
        let needed = story.threshold(Proves::SLOW);
        format!("r{viewer} had only {} of {needed} finalization votes", heard.min(needed - 1))
    }
}

pub fn is_open(story: &Story<'_>, progress: &str) -> String {
    format!(
        "Round {} is open at r{}: {} {progress}.",
        story.round,
        story.viewer,
        story.block_name()
    )
}

/// How far a block that is not finalized has come.
pub fn progress(story: &Story<'_>) -> String {
    let block = story.block;
    if block.notarized_at.is_none() {
        return slow_progress(story);
    }
    let is_locked = |other: &&BlockView| other.notarized_at.is_some() && other.unlocked.is_none();
    if is_locked(&block) {
        let votes = votes_to_unlock(story, block);
        return format!(
            "is notarized but locked: with {votes}, a rival could have been finalized fast elsewhere"
        );
    }
    if let Some(rival) = story.view.blocks.iter().find(is_locked) {
        return format!(
            "is unlocked, so it may be extended. {} may not: it is locked, with {}",
            story.observed.block_name(rival.id),
            votes_to_unlock(story, rival)
        );
    }
    // Those who gave their fast vote to a rival have none left for this block.
    let spent = story.view.voters_for_any(VoteKind::Fast, |other| other != block.id)
        - block.voters(VoteKind::Fast);
    if block.id.rank > 0
        || story.observed.params().n() - spent.len() < story.threshold(Proves::FAST)
    {
        return slow_progress(story);
    }
    format!(
        "is notarized, and the paths race: {} of {} fast votes, {}",
        block.voters(VoteKind::Fast).len(),
        story.threshold(Proves::FAST),
        finalization_votes(story)
    )
}

/// How near a locked block is to being unlocked.
pub fn votes_to_unlock(story: &Story<'_>, block: &BlockView) -> String {
    let Some(lock) = story.lock(block) else { return "too few fast votes".to_owned() };
    let has = lock.deciding_count().map_or(0, |count| count.voters.len());
    format!("{has} of the {} fast votes that would unlock it", lock.bound + 1)
}

/// How far the block has come on the slow path.
pub fn slow_progress(story: &Story<'_>) -> String {
    if story.block.notarized_at.is_some() {
        return format!("is notarized and has {}", finalization_votes(story));
    }
    let votes = story.block.notarizers(story.observed.tables()).len();
    let needed = story.threshold(Proves::Notarized);
    format!("has {votes} of the {needed} votes that notarize it")
}

pub fn finalization_votes(story: &Story<'_>) -> String {
    let heard = story.block.voters(VoteKind::Finalize).len();
    format!("{heard} of {} finalization votes", story.threshold(Proves::SLOW))
}
