//! Votor, the voting part of Alpenglow (Kniep, Sliwinski and Wattenhofer, white paper 1.1), with
//! equal stake and windows of one slot. A slot is a round here.
//!
//! Fewer than a fifth of the replicas may be Byzantine, and it goes on while 60% vote. A replica's
//! first vote of a round is *notar* for a block or *skip*. It has the rules of the [`skipping`]
//! family, and these:
//!
//! - **Time out.** A replica that has not voted `2 * delta` after entering its round votes skip.
//! - **Safe to notar.** One that voted otherwise sends *notar-fallback* for a block with 40% of the
//!   notar votes, or with 20% if the skip votes bring that to 60%.
//! - **Safe to skip.** One that voted notar sends *skip-fallback* once 40% of the first votes are
//!   not for the strongest block.
//! - **Final.** One whose only vote was notar for a block sends *final* once 60% voted notar for
//!   it.
//! - **Vote late.** One that gets a block's certificate before it has voted in that round votes
//!   notar for it. The white paper lacks this, since there a replica stays in a slot until it has
//!   voted.
//!
//! 80% of notar votes finalize a block in two steps, and 60% of final votes in three. 60% of notar
//! and notar-fallback votes let a block be extended, and 60% of skip and skip-fallback votes skip
//! the round. Either fallback proves that no other block got 80%.

pub mod discipline;
pub mod primer;
pub mod rules;
pub mod tables;
#[cfg(test)]
mod tests;
pub mod words;

use super::families::skipping;
use super::interface::latency::{Limit, Timing};
use super::interface::{Definition, Family, Flaw, Harm, Sizes};
use crate::crypto::ReplicaId;
use tables::percent;

pub fn definition() -> Definition {
    let final_despite_bad = Flaw {
        name: "final-despite-bad",
        summary: "A replica sends a final vote in a round in which it has sent a fallback vote",
        harm: Harm::Fork,
        apply: |rules| rules.replace_on_certificate("final", rules::vote_final_despite_fallback),
    };
    let small_safe_to_skip = Flaw {
        name: "small-safe-to-skip",
        summary: "A voter falls back to skipping one vote short of 40%",
        harm: Harm::Fork,
        apply: |rules| {
            rules.tables.rule_threshold_mut(tables::SAFE_TO_SKIP).threshold =
                |params| (percent(40, params) - 1).max(1);
        },
    };
    let summed_tallies = Flaw {
        name: "summed-tallies",
        summary: "Safe to skip adds up the blocks' votes, so a double voter counts twice",
        harm: Harm::Fork,
        apply: |rules| rules.replace("safe to skip", rules::skip_by_summed_tallies),
    };
    Definition {
        name: "Votor",
        summary: "Alpenglow's voting: 80% finalize in two steps, or 60% in three",
        family: Family::Skipping,
        sizes: Sizes::WithoutP { replicas_per_fault: 5 },
        rules: rules::all(),
        first_edition: rules::first_edition,
        discipline: discipline::DISCIPLINE,
        latency,
        flaws: vec![final_despite_bad, small_safe_to_skip, summed_tallies, skipping::IGNORE_GAPS],
        words: words::WORDS,
        hostile_phase_factor: 2,
    }
}

pub fn latency(timing: &Timing<'_>, leader: ReplicaId) -> Limit {
    Limit {
        fast: timing.votes_with_late_ones(percent(80, timing.params), timing.quorum(), leader),
        slow: timing.twice(percent(60, timing.params), leader),
    }
}
