//! What Simplex, Minimmit, Votor and Kudzu share: one leader a round, and certificates that skip a
//! round.
//!
//! # The shared rules
//!
//! A *valid parent* is a notarized block, not below the last finalized one, such that every round
//! between it and its child has a certificate that skips it. A vote to skip is a vote for the
//! round's *nil* block.
//!
//! 1. **Propose.** The leader walks back over skipped rounds, and extends the first notarized
//!    block.
//! 2. **Vote.** A replica votes for the first whole block with a valid parent, unless it has cast
//!    any vote in the round.
//! 3. **Certify.** Enough votes make each certificate of the protocol's table.
//! 4. **Next round.** Any certificate of its own round or a later one lets a replica enter the
//!    round after.
//!
//! A round can be both notarized and skipped, so a replica keeps every certificate since the last
//! finalization, and fetches those that it lacks. For a long run of skipped rounds, the word of
//! more than `f` peers does in their place. Each protocol adds when to give up on a round, and what
//! finalizes a block.

pub mod discipline;
pub mod parents;
pub mod primer;
pub mod rules;
#[cfg(test)]
mod tests;
pub mod words;

use crate::protocols::interface::{Flaw, Harm};

pub const IGNORE_GAPS: Flaw = Flaw {
    name: "ignore-gaps",
    summary: "A block gets votes although a round that it leaves out was not skipped",
    harm: Harm::Fork,
    apply: |rules| rules.replace("vote", rules::vote_ignoring_gaps),
};
