//! The words that the screens, the lessons and the manual use, each with its meaning under the
//! protocol that runs.

use super::labels::{has_ranks, path_word};
use super::phrases::list;
use super::rulebook::Rulebook;
use crate::consensus::{Params, Path, Protocol};
use crate::observe::Observed;

/// A word and its meaning in whole sentences.
pub type Term = (&'static str, String);

pub fn term(word: &'static str, meaning: &str) -> Term {
    (word, meaning.to_owned())
}

/// The name of `protocol`, with its line.
pub fn protocol_term(protocol: Protocol) -> Term {
    (protocol.definition().name, format!("{}.", protocol.definition().summary))
}

/// The protocol that runs, in a paragraph.
pub fn primer(observed: &Observed) -> String {
    (observed.protocol().definition().words.primer)(&Rulebook::of(observed))
}

/// The terms that every protocol has, then those of the one that runs, and then its name. Each uses
/// only those before it.
pub fn terms(observed: &Observed) -> Vec<Term> {
    let book = Rulebook::of(observed);
    let mut terms = about_rounds(&book);
    terms.extend(about_faults());
    terms.extend(about_finality(&book));
    terms.extend(observed.run().topology.coding().iter().flat_map(|_| about_coding()));
    terms.extend((book.protocol.definition().words.glossary)(&book));
    terms.push(protocol_term(book.protocol));
    terms
}

#[rustfmt::skip]
fn about_rounds(book: &Rulebook) -> Vec<Term> {
    let mut terms = vec![
        term("replica", "One of the n servers that agree on a log. They are called r0, r1 and so on."),
        term("block", "One entry of the log. It names its parent, the block before it, so blocks form a tree. \
            Round 7's is block 7, or 7A and 7B if there are two."),
        term("payload", "The data that a block adds to the log. The rest of the block is its short header."),
        term("store", "The files in which a replica keeps its blocks and what it has signed, so that it can restart."),
        term("round", "One attempt to add a block. Each round has a leader, which is to propose one."),
        term("trip", "One message from one replica to another. A round trip is two: there and back."),
    ];
    let wait = book.rules.timeouts.for_block;
    let use_of_delta = if has_ranks(book.tables(), book.params) {
        terms.push(term("rank", "A replica's place in the queue to propose a round's block. Rank 0 is the leader."));
        format!("Each rank waits {wait} x delta longer than the one before.")
    } else {
        format!("A replica waits {wait} x delta for the leader's block.")
    };
    terms.push(("delta", format!("The longest that a message is expected to take. {use_of_delta}")));
    terms
}

#[rustfmt::skip]
fn about_faults() -> [Term; 6] {
    [
        term("Byzantine", "Free to lie. A Byzantine replica may sign anything and tell each peer something else; \
            the others are honest."),
        term("Raft", "A consensus protocol that survives crashes by majority vote, but no Byzantine replica."),
        term("faulty", "Byzantine, down, or just back without its store."),
        term("f", "The most replicas that may be faulty while the protocol keeps its promises."),
        term("equivocate", "To sign two blocks for one round."),
        term("sabotage", "A rule broken on purpose. The true rule is the one that it replaces."),
    ]
}

#[rustfmt::skip]
fn about_coding() -> [Term; 2] {
    [
        term("fragment", "One of the n pieces of a coded block. Each replica gets its own from the leader and sends it \
            to the others, and any few of them rebuild the payload."),
        term("garbled", "Said of a coded block whose fragments do not fit together. Every honest replica that tries to \
            rebuild it finds that out, so it is never finalized."),
    ]
}

fn about_finality(book: &Rulebook) -> Vec<Term> {
    let tables = book.tables();
    let mut terms = vec![
        term("certificate", "Votes bundled so that any replica can check them."),
        term("finalized", "In the log for good, or final."),
    ];
    if !tables.has_two_paths() {
        let meaning = if tables.finalizes_by_later_rounds() {
            "Finalized as the very block that a certificate of a later round makes final."
        } else {
            "Finalized by votes for the block itself."
        };
        terms.push(term(path_word(tables, Path::Slow), meaning));
    }
    terms.extend([
        term("implicit", "Finalized because a later block that builds on it was."),
        term(
            "fork",
            "Two finalized blocks that are not on one chain. Safety means that there is none.",
        ),
        term("stall", "A time in which nothing is finalized. Liveness means that each one ends."),
    ]);
    terms
}

/// The term for as many replicas as notarize a block, in a protocol that calls them a quorum.
pub fn quorum_term(book: &Rulebook) -> Term {
    let quorum = |params| book.tables().quorum(params);
    let overlaps = |params: Params| 2 * quorum(params) > params.n() + params.f();
    let meaning = match Params::new(7, 2, 1) {
        Ok(example) if overlaps(example) && overlaps(book.params) => format!(
            "So many replicas that any two such groups share an honest one: {} of {} with f={}.",
            quorum(example),
            example.n(),
            example.f()
        ),
        _ => format!(
            "The number of replicas that a certificate usually takes: here {} of {}.",
            quorum(book.params),
            book.params.n()
        ),
    };
    ("quorum", meaning)
}

/// The terms of several runs together, as on a lesson's page. Each is kept with the names of the
/// protocols that it is true of.
#[derive(Default)]
pub struct JointGlossary(Vec<(Term, Vec<String>)>);

impl JointGlossary {
    /// Adds the terms of one run. A further meaning of a word goes after its others.
    pub fn add(&mut self, observed: &Observed) {
        let protocol = match observed.run().options.sabotage {
            Some(sabotage) => format!("{} with {sabotage}", observed.protocol()),
            None => observed.protocol().to_string(),
        };
        for term in terms(observed) {
            match self.0.iter_mut().find(|(known, _)| *known == term) {
                Some((_, protocols)) if protocols.contains(&protocol) => {}
                Some((_, protocols)) => protocols.push(protocol.clone()),
                None => {
                    let last = self.0.iter().rposition(|((word, _), _)| *word == term.0);
                    let place = last.map_or(self.0.len(), |last| last + 1);
                    self.0.insert(place, (term, vec![protocol.clone()]));
                }
            }
        }
    }

    /// Every term. Where a word has several meanings, each names the protocols that it is true of.
    pub fn terms(&self) -> Vec<Term> {
        let worded = |((word, meaning), protocols): &(Term, Vec<String>)| {
            if self.0.iter().filter(|((other, _), _)| other == word).count() == 1 {
                return term(word, meaning);
            }
            (*word, format!("In {}: {meaning}", list(protocols.clone())))
        };
        self.0.iter().map(worded).collect()
    }
}
