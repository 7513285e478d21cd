//! Minimmit (Chou, Lewis-Pye and O'Grady, arXiv 2508.10862), which has one vote and no slow path.
//!
//! It takes `n >= 5f + 1`, and crashes count towards `f`. `M = 2f + 1` votes notarize a block or
//! skip a round, and `L = n - f` of the same votes finalize a block. It has the rules of the
//! [`skipping`] family, where the leader's block is its vote, and these:
//!
//! - **Time out.** A replica that has not voted `2 * delta` after entering its round votes to skip
//!   it.
//! - **Contradiction.** One that has voted for a block votes to skip the round once `M` replicas
//!   have voted otherwise, which proves that the block cannot get `L` votes.
//! - **Vote late.** One that sees a block notarized before it has cast any vote in that round votes
//!   for it.
//!
//! `L` votes leave at most `2f` replicas that can vote otherwise, the liars among them. That is
//! less than `M`, so a finalized round has no rival notarization and is never skipped.
//!
//! `M` can therefore be no smaller, and that decides `n`. The `n - f` honest replicas can split in
//! half, and the round ends only if one half has `M` votes. So `n - f >= 4f + 1`.

pub mod discipline;
pub mod primer;
pub mod rules;
#[cfg(test)]
mod tests;
pub mod words;

use super::families::skipping;
use super::interface::latency::Limit;
use super::interface::{Definition, Family, Flaw, Harm, Sizes};

pub fn definition() -> Definition {
    let timeout_after_vote = Flaw {
        name: "timeout-after-vote",
        summary: "A replica that has voted for a block still times out",
        harm: Harm::Fork,
        apply: |rules| rules.replace("time out", rules::time_out_despite_vote),
    };
    let small_contradiction = Flaw {
        name: "small-contradiction",
        summary: "A voter gives up on its block when only 2f replicas contradict it",
        harm: Harm::Fork,
        apply: |rules| {
            rules.tables.rule_threshold_mut(rules::CONTRADICTION).threshold = rules::one_short;
        },
    };
    let small_quorum = Flaw {
        name: "small-quorum",
        summary: "Only 2f votes end a round, not 2f+1. Among 5f replicas they would have to",
        harm: Harm::Fork,
        apply: rules::lower_small_quorum,
    };
    let leave_without_voting = Flaw {
        name: "leave-without-voting",
        summary: "A replica leaves a round on its notarization without voting. This delays blocks",
        harm: Harm::Delay,
        apply: |rules| rules.leave_out(skipping::rules::VOTE_LATE.name),
    };
    Definition {
        name: "Minimmit",
        summary: "One vote: 2f+1 end the round and n-f finalize, with under a fifth faulty",
        family: Family::Skipping,
        sizes: Sizes::WithoutP { replicas_per_fault: 5 },
        rules: rules::all(),
        first_edition: |_| {},
        discipline: discipline::DISCIPLINE,
        latency: |timing, leader| {
            let to_finalize = rules::large_quorum(timing.params);
            Limit::of_only_path(timing.votes_with_late_ones(to_finalize, timing.quorum(), leader))
        },
        flaws: vec![
            timeout_after_vote,
            small_contradiction,
            skipping::IGNORE_GAPS,
            small_quorum,
            leave_without_voting,
        ],
        words: words::WORDS,
        hostile_phase_factor: 2,
    }
}
