//! Kudzu (Shoup, Sliwinski and Vonlanthen, arXiv 2505.08771): a fast path on Simplex, with coded
//! blocks and without unlocking. A slot is a round here.
//!
//! It takes `n >= 3f + 2p + 1`. A quorum is `n - f - p`, and *many* is `f + p + 1`. Many fragments
//! rebuild a block, and a vote for a block carries the voter's. A block counts as notarized only at
//! a replica that has rebuilt it. It has the rules of the [`skipping`] family, and these:
//!
//! - **Vote.** A replica's *first vote* goes to the first block with a valid parent of which it has
//!   its fragment.
//! - **Time out.** One that has not voted `2 * delta` after entering its round votes to skip it,
//!   which is then its first vote.
//! - **Second look.** After its first vote it rebuilds each block that has many first votes. It
//!   sends a *fallback* vote for that block, or for skipping if the block is garbled.
//! - **Split.** It sends a fallback vote for skipping once many first votes are against every
//!   block.
//! - **Final.** One that has voted for nothing else sends *final* when it sees a block notarized.
//! - **Vote late.** One that sees a block notarized before it has voted gives it its first vote.
//!
//! `n - p` first votes finalize a block in two steps, and a quorum of final votes in three. After
//! `n - p` first votes at most `f + p` replicas can vote otherwise, which is not many. So no honest
//! replica falls back, no rival is notarized and the round is not skipped. That is why no block
//! needs unlocking.

pub mod discipline;
pub mod primer;
pub mod rules;
pub mod tables;
#[cfg(test)]
mod tests;
pub mod words;

use super::families::skipping;
use super::interface::latency::{Limit, Timing};
use super::interface::{Definition, Family, Flaw, Harm, Sizes, TWO_F_PLUS_ONE};
use crate::crypto::ReplicaId;

pub fn definition() -> Definition {
    let largest_counts_timeout = Flaw {
        name: "largest-counts-timeout",
        summary: "The split rule takes the timeouts for one more block. This stalls the chain",
        harm: Harm::Stall,
        apply: |rules| rules.replace("split", rules::split_with_timeout_as_block),
    };
    let final_despite_fallback = Flaw {
        name: "final-despite-fallback",
        summary: "A replica sends a final vote in a round in which it has voted for something else",
        harm: Harm::Fork,
        apply: |rules| rules.replace_on_certificate("final", rules::vote_final_despite_others),
    };
    let ignore_gaps = Flaw {
        apply: |rules| rules.replace("vote", rules::vote_ignoring_gaps),
        ..skipping::IGNORE_GAPS
    };
    Definition {
        name: "Kudzu",
        summary: "Simplex with a fast path, whose votes carry the block's fragments",
        family: Family::Skipping,
        sizes: Sizes::WithP {
            largest_f: |n, p| n.saturating_sub(p.saturating_mul(2).saturating_add(1)) / 3,
        },
        rules: rules::all(),
        first_edition: |_| {},
        discipline: discipline::DISCIPLINE,
        latency,
        flaws: vec![largest_counts_timeout, final_despite_fallback, ignore_gaps, TWO_F_PLUS_ONE],
        words: words::WORDS,
        hostile_phase_factor: 2,
    }
}

/// A quorum of first votes brings enough fragments, so rebuilding a block takes no step of its own.
pub fn latency(timing: &Timing<'_>, leader: ReplicaId) -> Limit {
    Limit {
        fast: timing.votes(timing.params.fast_quorum(), leader, leader),
        slow: timing.twice(timing.quorum(), leader),
    }
}
