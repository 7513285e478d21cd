//! Banyan in a paragraph, and its terms. ICC has the same, less what its tables lack.

use super::unlock;
use crate::consensus::tables::{Proves, Subject, UnlockRule, Unlocking};
use crate::consensus::{BlockId, Protocol};
use crate::crypto::{Hash, ReplicaSet};
use crate::protocols::interface::words::{Rulebook, Term, protocol_term, quorum_term, term};
use crate::sentences::phrases::counted;

pub fn primer(book: &Rulebook) -> String {
    let tables = book.tables();
    let finalizers = book.quorum_for(Proves::SLOW);
    let paths = if tables.has_two_paths() {
        format!(
            "If {} give it their fast vote, it is final after one round trip: fast. Otherwise a \
             quorum notarizes it and a second vote by {finalizers} finalizes it: slow. A block \
             that gets neither",
            fast_voters(book)
        )
    } else {
        format!(
            "If it is late, the replica of the next rank proposes too. The votes of a quorum \
             notarize a block, and the next round begins. Those who voted for no rival then vote \
             again, and the votes of {finalizers} finalize it. A block that lacks them"
        )
    };
    let unlocking = if tables.needs_unlocking() {
        " A notarized block is extended only once unlocked, when the votes prove that no rival was \
         finalized fast."
    } else {
        ""
    };
    format!(
        "Each round a leader proposes a block. {paths} is finalized with a descendant: \
         implicit.{unlocking}"
    )
}

pub fn fast_voters(book: &Rulebook) -> String {
    book.signers(Proves::FAST, "n-p replicas", book.params.fast_quorum())
}

/// Banyan's terms, and then the names of the protocols that the lessons compare it with.
pub fn glossary(book: &Rulebook) -> Vec<Term> {
    let others = Protocol::all().filter(|&other| other != book.protocol);
    terms(book).into_iter().chain(others.map(protocol_term)).collect()
}

#[rustfmt::skip]
pub fn terms(book: &Rulebook) -> Vec<Term> {
    let mut terms = vec![
        quorum_term(book),
        term("notarization vote", "A signed message that says a block is fit to be built on. \
            A replica may cast several in a round."),
        term("notarized", "Voted for by a quorum. A round can have several notarized blocks, which are rivals."),
        term("finalization vote", "A signed message that says its sender left the round on this block \
            and voted for no other."),
    ];
    if book.tables().has_two_paths() {
        terms.extend(about_paths(book));
    }
    if let Some(unlocking) = book.tables().unlocking {
        terms.extend(about_unlocking(book, unlocking));
    }
    terms
}

#[rustfmt::skip]
pub fn about_paths(book: &Rulebook) -> [Term; 4] {
    let params = book.params;
    let fast = book.tables().certificate(Proves::FAST);
    let spared = params.n().saturating_sub(fast.map_or(0, |row| (row.threshold)(params)));
    let p = if spared == params.p() {
        "The most replicas whose fast votes the fast path can do without.".to_owned()
    } else {
        format!("One of the cluster's sizes. Here the fast path can do without {}.", counted(spared, "replica"))
    };
    let block = if fast.is_some_and(|row| row.subject == Subject::LeadersBlock) { "leader's block" } else { "block" };
    [
        ("slow path", format!("Finalizing a block by finalization votes from {}.", book.quorum_for(Proves::SLOW))),
        term("fast vote", "The notarization vote that a replica casts first in a round, marked as such. \
            An honest replica has one a round."),
        ("p", p),
        ("fast path", format!("Finalizing a {block} by fast votes from {}, one round trip after its proposal. \
            The slow path runs beside it.", fast_voters(book))),
    ]
}

/// The terms of the true unlock rule, which a sabotage is told against.
#[rustfmt::skip]
pub fn about_unlocking(book: &Rulebook, unlocking: Unlocking) -> Vec<Term> {
    let threshold = (unlocking.threshold)(book.params);
    let enough = if threshold == book.params.unlock_quorum() {
        "more than f+p replicas".to_owned()
    } else {
        format!("at least {}", counted(threshold, "replica"))
    };
    let mut terms = vec![
        term("locked", "Notarized, but not to be built on, since a rival may have been finalized fast somewhere."),
    ];
    if is_the_mended_rule(book.protocol.tables().unlocking.unwrap_or(unlocking).rule) {
        terms.extend([
            ("condition 1", format!("Fast votes from {enough} for the block, or for any block of rank above 0.")),
            ("condition 2", format!("Whichever of the leader's blocks is left out, \
                fast votes from {enough} for the rest.")),
        ]);
    } else {
        terms.push(("condition 1, 2", format!("The ways in which fast votes can unlock a block. \
            {} has a rule of its own for them.", book.protocol)));
    }
    terms.push(term("unlocked", "Notarized, with a proof that no rival was finalized fast. The proof is a set of \
        fast votes that meets condition 1 or 2. A finalized block needs none."));
    terms
}

/// Whether `rule` judges as [`unlock::condition`] does, however three replicas vote for two blocks
/// of the leader and one of rank 1. Functions cannot be compared in any other way.
pub fn is_the_mended_rule(rule: UnlockRule) -> bool {
    let block = |rank, tag| BlockId { round: 1, rank, hash: Hash([tag; 32]) };
    let blocks = [block(0, 1), block(0, 2), block(1, 3)];
    (0..1u16 << 9).all(|votes| {
        let voters = |place: u16| -> ReplicaSet {
            (0..3).filter(|voter| votes >> (3 * place + voter) & 1 == 1).collect()
        };
        let support: Vec<_> = blocks.into_iter().zip((0..).map(voters)).collect();
        let agrees = |&(block, _): &(BlockId, ReplicaSet)| {
            (2..=3).all(|n| rule(&support, block, n) == unlock::condition(&support, block, n))
        };
        support.iter().all(agrees)
    })
}
