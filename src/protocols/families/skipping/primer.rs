//! The terms and phrases that the primers of the skipping family share.

use crate::protocols::interface::Sizes;
use crate::protocols::interface::words::{Rulebook, Term, term};

pub fn notarization_vote() -> Term {
    term(
        "notarization vote",
        "A signed message that says a block is fit to be built on. An honest replica casts at most \
         one a round.",
    )
}

pub fn nullify() -> Term {
    term(
        "nullify",
        "To vote for skipping a round. Enough such votes are a nullification, which lets later \
         blocks leave the round out.",
    )
}

pub fn valid_parent() -> Term {
    term(
        "valid parent",
        "A notarized block with a certificate that skips each round between it and its child.",
    )
}

/// A sentence, after a space, about how many replicas the protocol takes.
pub fn sizes(book: &Rulebook) -> String {
    match book.protocol.definition().sizes {
        Sizes::WithoutP { replicas_per_fault } => {
            format!(" It takes n >= {replicas_per_fault}f+1.")
        }
        Sizes::WithP { .. } => String::new(),
    }
}
