//! Simplex in a paragraph, and its terms.

use crate::consensus::tables::Proves;
use crate::protocols::families::skipping::primer::{notarization_vote, nullify, valid_parent};
use crate::protocols::interface::words::{Rulebook, Term, quorum_term, term};

pub fn primer(book: &Rulebook) -> String {
    format!(
        "Each round a leader proposes a block. A quorum of notarization votes notarizes it, and \
         the next round begins; finalization votes from {} make it final, three steps after its \
         proposal. A replica that waits too long sends a nullify vote and then no finalization \
         vote, and nullify votes from {} skip the round.",
        book.quorum_for(Proves::SLOW),
        book.quorum_for(Proves::Skipped)
    )
}

pub fn glossary(book: &Rulebook) -> Vec<Term> {
    vec![
        quorum_term(book),
        notarization_vote(),
        term("notarized", "Voted for by a quorum."),
        nullify(),
        term(
            "finalization vote",
            "The vote of a replica that saw the block notarized, has not nullified its round, and \
             knows no rival of it.",
        ),
        valid_parent(),
    ]
}
