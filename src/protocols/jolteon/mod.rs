//! Jolteon (Gelashvili, Kokoris-Kogias, Sonnino, Spiegelman and Xiang, FC 2022), which finalizes by
//! a chain of two blocks where HotStuff takes three.
//!
//! It has the rules of the [`chained`] family. The best block is the one of the latest round, and
//! votes go to the next leader alone. These rules are its own:
//!
//! - **Time out.** A replica's vote to skip a round also signs the round of its best block, which
//!   is its *report*. After that vote it votes for no block of the round.
//! - **Vote.** A block gets a vote if its parent is of the round before. It also does if a
//!   certificate skips the round before, and the parent is no older than any report in that.
//!
//! A block is final once its child of the next round is notarized. More than `f` honest replicas
//! have then voted for the child, and each reports the block or a later one in every timeout that
//! follows. Any quorum of timeouts has one of them, so no later block gets round it.

pub mod discipline;
pub mod primer;
pub mod rules;
#[cfg(test)]
mod tests;
pub mod variant;
pub mod words;

use super::families::chained;
use super::interface::{Definition, Flaw, Harm, TWO_F_PLUS_ONE};
use variant::Jolteon;

pub fn definition() -> Definition {
    let commit_any_parent = Flaw {
        name: "commit-any-parent",
        summary: "A notarized block finalizes its parent, whatever their rounds, as in Fast-HotStuff",
        harm: Harm::Fork,
        apply: |rules| chained::tables::allow_gaps_in_chain::<Jolteon>(&mut rules.tables),
    };
    let ignore_reports = Flaw {
        name: "ignore-reports",
        summary: "After a timeout a block gets votes although its parent is older than a report",
        harm: Harm::Fork,
        apply: |rules| rules.replace("vote", rules::vote_ignoring_reports),
    };
    let believe_reports = Flaw {
        name: "believe-reports",
        summary: "A timeout counts although it reports a block that nobody has. This delays blocks",
        harm: Harm::Delay,
        apply: |rules| rules.tables.signed_value = Some(rules::ANY_REPORT),
    };
    let summary = "Two notarized blocks of consecutive rounds finalize the first";
    Definition {
        rules: rules::all(),
        discipline: discipline::DISCIPLINE,
        flaws: vec![commit_any_parent, ignore_reports, believe_reports, TWO_F_PLUS_ONE],
        words: words::WORDS,
        ..chained::definition::<Jolteon>("Jolteon", summary)
    }
}
