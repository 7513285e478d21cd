//! Simplex (Chan and Pass, TCC 2023), in the form that Commonware specifies, without stable
//! leaders.
//!
//! It takes `n >= 3f + 1`, and every certificate takes a quorum: `n` less the largest `f` that
//! fits. It has the rules of the [`skipping`] family, where the leader's block is its notarization
//! vote, and these:
//!
//! - **Nullify.** A replica votes to skip its round `2 * delta` after entering it if no block has
//!   come, and after `3 * delta` in any case, even if it has voted. It does so at once if the
//!   leader does.
//! - **Finalize.** On a notarization it sends a finalization vote, unless it has nullified that
//!   round or has seen the leader sign two blocks.
//!
//! No honest replica both nullifies and finalizes a round, so a finalized round is never skipped.

pub mod discipline;
pub mod primer;
pub mod rules;
#[cfg(test)]
mod tests;
pub mod words;

use std::time::Duration;

use super::families::skipping;
use super::interface::latency::{Limit, Timing};
use super::interface::{Definition, Family, Flaw, Harm, Sizes, TWO_F_PLUS_ONE};
use crate::crypto::ReplicaId;

pub fn definition() -> Definition {
    let finalize_after_nullify = Flaw {
        name: "finalize-after-nullify",
        summary: "A replica sends a finalization vote in a round that it has voted to skip",
        harm: Harm::Fork,
        apply: |rules| rules.replace_on_certificate("finalize", rules::finalize_despite_nullify),
    };
    Definition {
        name: "Simplex",
        summary: "Notarize, then finalize, with a vote to skip a round that takes too long",
        family: Family::Skipping,
        sizes: Sizes::WithoutP { replicas_per_fault: 3 },
        rules: rules::all(),
        first_edition: rules::first_edition,
        discipline: discipline::DISCIPLINE,
        latency: |timing, leader| Limit::of_only_path(latency(timing, leader)),
        flaws: vec![finalize_after_nullify, skipping::IGNORE_GAPS, TWO_F_PLUS_ONE],
        words: words::WORDS,
        hostile_phase_factor: 2,
    }
}

/// The block goes out, a quorum of notarization votes reaches each replica, and a quorum of
/// finalization votes comes back.
pub fn latency(timing: &Timing<'_>, leader: ReplicaId) -> Duration {
    timing.twice(timing.quorum(), leader)
}
