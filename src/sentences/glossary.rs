//! The words that the screens, the lessons and the manual use, each with its meaning.

use crate::consensus::Protocol;

/// A word and its meaning in whole sentences.
pub type Term = (&'static str, &'static str);

/// The terms of every protocol. Each uses only those before it.
#[rustfmt::skip]
const SHARED_TERMS: &[Term] = &[
    ("replica", "One of the n servers that agree on a log. They are called r0, r1 and so on."),
    ("block", "One entry of the log. It names its parent, the block before it, so blocks form a tree. A letter tells a round's blocks apart."),
    ("payload", "The data that a block adds to the log. The rest of the block is its short header."),
    ("store", "The files in which a replica keeps its blocks and what it has signed, so that it can restart."),
    ("round", "One attempt to add a block. Each round has another leader."),
    ("rank", "A replica's place in the queue to propose a round's block. Rank 0 is the leader."),
    ("delta", "The longest that a message is expected to take. Each rank waits 2 x delta longer than the one before."),
    ("Byzantine", "Free to lie. A Byzantine replica may sign anything and tell each peer something else; the others are honest."),
    ("Raft", "A consensus protocol that survives crashes by majority vote, but no Byzantine replica."),
    ("faulty", "Byzantine or down."),
    ("f", "The most replicas that may be faulty while the protocol keeps its promises."),
    ("equivocate", "To sign two blocks for one round."),
    ("quorum", "So many replicas that any two such groups share an honest one: 5 of 7 with f=2."),
    ("notarization vote", "A signed message that says a block is fit to be built on. A replica may cast several in a round."),
    ("notarized", "Voted for by a quorum. A round can have several notarized blocks, which are rivals."),
    ("finalization vote", "A signed message that says its sender left the round on this block and voted for no other."),
    ("finalized", "In the log for good, or final."),
    ("slow path", "Finalizing a block by a quorum of finalization votes."),
    ("implicit", "Finalized because a later block that builds on it was."),
    ("certificate", "Votes bundled so that any replica can check them."),
    ("fork", "Two finalized blocks that are not on one chain. Safety means that there is none."),
    ("stall", "A time in which nothing is finalized. Liveness means that each one ends."),
    ("sabotage", "A rule broken on purpose. The true rule is the one that it replaces."),
];

/// The shared terms, then those of `protocol`, and then the protocols' names.
pub fn terms(protocol: Protocol) -> Vec<(&'static str, String)> {
    let own = protocol.definition().words.glossary;
    let explained =
        SHARED_TERMS.iter().chain(own).map(|&(word, meaning)| (word, meaning.to_owned()));
    let named = |protocol: Protocol| {
        (protocol.definition().name, format!("{}.", protocol.definition().summary))
    };
    explained.chain(Protocol::all().map(named)).collect()
}
