//! HotStuff or Streamlet in a paragraph, and their terms.

use super::Variant;
use crate::consensus::tables::{Finality, Proves};
use crate::consensus::{BlockId, Certificate, Header, Payload, Round};
use crate::protocols::interface::words::{Rulebook, Term, quorum_term, term};

/// What a primer says of a [`Variant`]'s choices.
pub struct Phrases {
    /// Which notarized block is best. It fits after "the one".
    pub best: &'static str,
    /// What the lock asks of a parent. It fits after "whose parent".
    pub lock: &'static str,
    /// Who gets a replica's vote. It fits after "to".
    pub collector: &'static str,
}

pub fn primer<V: Variant>(book: &Rulebook) -> String {
    let Phrases { best, lock, collector } = V::PHRASES;
    let finality = finality(book);
    format!(
        "Each round a leader extends its best notarized block, the one {best}. A replica votes for \
         one block a round, and sends that vote to {collector}. Its lock lets it vote only for a \
         block whose parent {lock}. The votes of a quorum notarize a block, and skip votes from {} \
         end a round that takes too long. {finality}, and its ancestors with it.",
        book.quorum_for(Proves::Skipped)
    )
}

/// What finalizes a block under the tables that run, as a sentence without its full stop.
pub fn finality(book: &Rulebook) -> String {
    let length = match book.tables().headers_in_certificate() {
        1 => Some("Two"),
        2 => Some("Three"),
        _ => None,
    };
    match length.zip(place_of_finalized_block(book)) {
        Some((length, place)) => {
            format!("{length} notarized blocks of consecutive rounds finalize the {place} of them")
        }
        None => format!("Later notarized blocks finalize a block, by {}'s own rule", book.protocol),
    }
}

/// Which block of a chain the tables finalize, if they do so just when the chain is of consecutive
/// rounds.
pub fn place_of_finalized_block(book: &Rulebook) -> Option<&'static str> {
    let Finality::Chained(ancestry) = book.tables().finality else { return None };
    let length = ancestry.headers as u64 + 1;
    // The chain leaves out one round after this many blocks.
    let finalized_round = |gap_after: u64| {
        let mut headers: Vec<Header> = Vec::new();
        for height in 1..=length {
            let parent = headers.first().map_or(BlockId::GENESIS, Header::id);
            let round = height + Round::from(height > gap_after);
            headers.insert(0, Header::placed(parent, round, height, 0, 0, &Payload::default()));
        }
        let block = headers[0].id();
        headers.truncate(ancestry.headers);
        let certificate = Certificate { block, votes: Vec::new(), ancestry: headers };
        (ancestry.decides)(&certificate).then(|| (ancestry.decided_block)(&certificate).round)
    };
    let allows_gap = (1..length).any(|gap_after| finalized_round(gap_after).is_some());
    match finalized_round(length).filter(|_| !allows_gap)? {
        1 => Some("first"),
        2 => Some("second"),
        _ => None,
    }
}

#[rustfmt::skip]
pub fn glossary<V: Variant>(book: &Rulebook) -> Vec<Term> {
    let Phrases { best, lock, .. } = V::PHRASES;
    vec![
        quorum_term(book),
        term("notarization vote", "A signed message that says a block is fit to be built on. \
            An honest replica casts at most one a round."),
        term("notarized", "Voted for by a quorum."),
        term("skip vote", "The vote of a replica that gives up on its round, even one that has voted for the block."),
        ("timed out", format!("Ended by skip votes from {}. A later block may still build on the round's block.",
            book.quorum_for(Proves::Skipped))),
        ("best block", format!("The notarized block that a replica would extend as leader: the one {best}.")),
        ("lock", format!("What keeps a replica from voting for an old branch. \
            It votes only for a block whose parent {lock}.")),
    ]
}
