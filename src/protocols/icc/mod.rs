//! Internet Computer Consensus (ICC), as section 4 of the Banyan paper gives it.
//!
//! ICC is Banyan's slow path alone, with the same quorum. So this folder starts from Banyan's
//! definition and takes the fast path out:
//!
//! - Every vote for a block is a notarization vote, and a leader's signature on its block is no
//!   vote.
//! - Blocks need no unlocking, so a notarization is all that it takes to leave a round.
//! - A replica need not have voted before it leaves.

pub mod discipline;
pub mod rules;
#[cfg(test)]
mod tests;
pub mod words;

use super::interface::TWO_F_PLUS_ONE;
use super::{Definition, banyan};

pub fn definition() -> Definition {
    Definition {
        name: "ICC",
        summary: "Internet Computer Consensus: notarize, then finalize, with a queue of proposers",
        rules: rules::all(),
        discipline: discipline::DISCIPLINE,
        flaws: vec![TWO_F_PLUS_ONE],
        words: words::WORDS,
        ..banyan::definition()
    }
}
