//! Minimmit in a paragraph, and its terms.

use super::rules::{large_quorum, small_quorum};
use crate::consensus::tables::Proves;
use crate::protocols::families::skipping::primer::{
    notarization_vote, nullify, sizes, valid_parent,
};
use crate::protocols::interface::words::{Rulebook, Term, term};

pub fn few(book: &Rulebook, proves: Proves) -> String {
    book.signers(proves, "2f+1 replicas", small_quorum(book.params))
}

pub fn primer(book: &Rulebook) -> String {
    format!(
        "Each round a leader proposes a block, and each replica has one vote for a block. With the \
         votes of {} the block is notarized and the next round begins; with those of {} it is \
         final, two steps after its proposal. Nullify votes from {} skip a round. There is no \
         second vote to fall back on, so crashes count towards f.{}",
        few(book, Proves::Notarized),
        book.signers(Proves::FAST, "n-f replicas", large_quorum(book.params)),
        few(book, Proves::Skipped),
        sizes(book)
    )
}

pub fn glossary(book: &Rulebook) -> Vec<Term> {
    let notarized = format!(
        "Voted for by {}. A round can have several notarized blocks, which are rivals.",
        few(book, Proves::Notarized)
    );
    vec![
        notarization_vote(),
        ("notarized", notarized),
        nullify(),
        valid_parent(),
        term(
            "contradiction",
            "So many replicas that voted otherwise that a block cannot be finalized by its own \
             votes. Its voters may then nullify the round.",
        ),
    ]
}
