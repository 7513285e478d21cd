//! Kudzu in a paragraph, and its terms.

use crate::consensus::tables::Proves;
use crate::protocols::families::skipping::primer::valid_parent;
use crate::protocols::interface::words::{Rulebook, Term, term};

/// The signers of the fast path.
pub fn fast_voters(book: &Rulebook) -> String {
    book.signers(Proves::FAST, "n-p replicas", book.params.fast_quorum())
}

/// The signers of the certificate that `proves` this, which are meant to be a quorum.
pub fn voters(book: &Rulebook, proves: Proves) -> String {
    book.signers(proves, "a quorum", super::tables::quorum(book.params))
}

pub fn primer(book: &Rulebook) -> String {
    format!(
        "Each round a leader sends each replica one fragment of its block. Each replica's first vote \
         takes that fragment to the others, who rebuild the block. With first votes from {} it is \
         final after two steps: fast. With the votes of {} the next round begins, and final votes \
         from {} finalize it a step later: slow. A split round ends by fallback votes, which a \
         replica casts only once it knows that no rival was finalized fast.",
        fast_voters(book),
        voters(book, Proves::Notarized),
        voters(book, Proves::SLOW),
    )
}

#[rustfmt::skip]
pub fn glossary(book: &Rulebook) -> Vec<Term> {
    vec![
        term("p", "The most replicas whose first votes the fast path can do without."),
        term("quorum", "All but f+p replicas. Any two such groups share an honest one."),
        term("first vote", "A vote for the leader's block, which carries the voter's fragment. \
            In each round a replica casts either this or a timeout vote, once."),
        term("timeout vote", "A vote to end the round without a block."),
        ("fast path", format!("Finalizing a block by first votes from {}.", fast_voters(book))),
        term("fallback vote", "A further vote: for a block with first votes from more than f+p replicas, or \
            for a timeout if so many voted against every block or for a garbled one. Either proves that no \
            rival was finalized fast."),
        ("notarized", format!("Rebuilt, and given first or fallback votes by {}. A round can have several notarized \
            blocks, which are rivals.", voters(book, Proves::Notarized))),
        term("final vote", "The vote of a replica that saw a block notarized, and voted for nothing else \
            in its round."),
        ("slow path", format!("Finalizing a block by final votes from {}.", voters(book, Proves::SLOW))),
        valid_parent(),
    ]
}
