//! Banyan: Internet Computer Consensus with a fast path that finalizes in one round trip.
//!
//! The paper is *Banyan: Fast Rotating Leader BFT* (Vonlanthen, Sliwinski, Albarello and
//! Wattenhofer, Middleware 2024). Line numbers are those of its Algorithms 1 and 2.
//!
//! # The rules
//!
//! There are `n` replicas, of which at most `f` lie. The fast path works while at most `p` are
//! missing. A *quorum* is `ceil((n + f + 1) / 2)` replicas. In each round every replica has a rank,
//! and rank 0 leads. The turn of rank `r` comes `2 * delta * r` after a replica has entered the
//! round.
//!
//! 1. **Propose** (lines 23 to 31). When its turn comes, a replica proposes a child of the block on
//!    which it entered the round. The leader's signature on its block is also its fast vote.
//! 2. **Vote** (lines 33 to 42). A replica votes for each valid block of the lowest rank that it
//!    has, once that rank's turn has come. Its first vote of a round is a *fast vote*, and any
//!    later one is a notarization vote. A fast vote counts as a notarization vote too.
//! 3. **Notarize** (lines 45 and 46). A quorum of votes *notarizes* a block.
//! 4. **Unlock** (line 49, and the definition in section 7). A notarized block is *unlocked* once
//!    the fast votes prove that no rival of it was finalized by the fast path.
//! 5. **Next round** (lines 48 to 54). A replica that has cast its fast vote leaves the round on a
//!    valid block that is notarized and unlocked. If it voted for no other block, it sends a
//!    *finalization vote* for this one.
//! 6. **Finalize fast** (line 56). `n - p` fast votes finalize a leader's block.
//! 7. **Finalize slow** (line 56). A quorum of finalization votes finalizes any block.
//!
//! A block is **valid** (lines 62 and 63) if it is whole, and its parent is notarized and unlocked.
//! A finalized block finalizes its ancestors with it.
//!
//! # Where this departs from the paper
//!
//! - The second unlock condition is unsafe as printed. `unlock.rs` has the mended one.
//! - **Leave without the payload.** A replica that has waited `delta` for the payload of a
//!   notarized and unlocked block leaves the round without it, and without a vote.
//! - **Jump ahead.** A certificate of a later round takes a replica to the round after it.
//! - **Late finalization vote.** A replica that gets the certificate of a round which it has left,
//!   as after a jump, still sends its finalization vote if it voted for no other block there.
//!
//! `docs/protocol.md` gives the reasons, and the departures in the parts that all protocols share.

pub mod discipline;
pub mod latency;
pub mod lock_words;
pub mod primer;
pub mod rules;
pub mod sabotage;
pub mod tables;
#[cfg(test)]
mod tests;
pub mod unlock;
pub mod words;

use super::interface::{Definition, Family, Sizes};
use crate::consensus::Params;

pub fn definition() -> Definition {
    Definition {
        name: "Banyan",
        summary: "ICC with a fast path that finalizes in one round trip",
        family: Family::Ranked,
        sizes: Sizes::WithP { largest_f: Params::largest_f },
        rules: rules::all(),
        first_edition: rules::first_edition,
        discipline: discipline::DISCIPLINE,
        latency: latency::at_leader,
        flaws: sabotage::FLAWS.to_vec(),
        words: words::WORDS,
        hostile_phase_factor: 1,
    }
}
