//! Jolteon in a paragraph, and its terms.

use super::variant::Jolteon;
use crate::consensus::tables::Proves;
use crate::protocols::families::chained::Variant;
use crate::protocols::families::chained::primer::{Phrases, finality};
use crate::protocols::interface::words::{Rulebook, Term, quorum_term, term};

pub fn primer(book: &Rulebook) -> String {
    let Phrases { best, collector, .. } = Jolteon::PHRASES;
    format!(
        "Each round a leader extends its best notarized block, the one {best}. A replica votes for \
         one block a round, and sends that vote to {collector}. The votes of a quorum notarize a \
         block. A replica that waits too long sends a timeout vote, which reports the round of its \
         best block. Such votes from {} end the round, and the next block's parent may be no older \
         than any of their reports. {}, and its ancestors with it.",
        book.quorum_for(Proves::Skipped),
        finality(book)
    )
}

#[rustfmt::skip]
pub fn glossary(book: &Rulebook) -> Vec<Term> {
    let Phrases { best, lock, .. } = Jolteon::PHRASES;
    vec![
        quorum_term(book),
        term("notarization vote", "A signed message that says a block is fit to be built on. \
            An honest replica casts at most one a round."),
        term("notarized", "Voted for by a quorum."),
        ("best block", format!("The notarized block that a replica would extend as leader: the one {best}.")),
        term("timeout vote", "The vote of a replica that gives up on its round, and then votes for no block in it. \
            It also signs the round of the replica's best block, which is its report."),
        ("timed out", format!("Ended by timeout votes from {}, which are a timeout certificate. \
            A later block may still build on the round's block.", book.quorum_for(Proves::Skipped))),
        ("lock", format!("A replica's best block, which binds everyone once it is reported. \
            A block gets votes only if its parent {lock}.")),
    ]
}
