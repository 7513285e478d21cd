//! Votor in a paragraph, and its terms.

use super::tables::percent;
use crate::consensus::tables::Proves;
use crate::protocols::families::skipping::primer::{sizes, valid_parent};
use crate::protocols::interface::words::{Rulebook, Term, term};

/// The signers of the certificate that `proves` this, which are meant to be this `share` of all.
pub fn signers(book: &Rulebook, proves: Proves, share: usize) -> String {
    book.signers(proves, &format!("{share}% of the replicas"), percent(share, book.params))
}

pub fn primer(book: &Rulebook) -> String {
    format!(
        "Each round a leader proposes a block, and each replica votes notar for it or skip. With \
         notar votes from {} the block is final after two steps: fast. With those of {} the next \
         round begins, and final votes from {} finalize it a step later: slow. A split round ends \
         by fallback votes.{}",
        signers(book, Proves::FAST, 80),
        signers(book, Proves::Notarized, 60),
        signers(book, Proves::SLOW, 60),
        sizes(book)
    )
}

#[rustfmt::skip]
pub fn glossary(book: &Rulebook) -> Vec<Term> {
    vec![
        term("notar vote", "A vote for the leader's block. In each round a replica casts either this or a skip vote, \
            once."),
        term("skip vote", "A vote to end the round without a block."),
        ("fast path", format!("Finalizing a block by notar votes from {}.", signers(book, Proves::FAST, 80))),
        term("fallback vote", "A further vote, for another block or for skipping, once the notar and skip votes \
            prove that no rival was finalized fast."),
        ("notarized", format!("Given notar or fallback votes by {}. A round can have several notarized blocks, \
            which are rivals.", signers(book, Proves::Notarized, 60))),
        ("final vote", format!("The vote of a replica that saw notar votes from {} for its block, \
            and cast no skip or fallback vote.", signers(book, Proves::Uncontested, 60))),
        ("slow path", format!("Finalizing a block by final votes from {}.", signers(book, Proves::SLOW, 60))),
        valid_parent(),
    ]
}
