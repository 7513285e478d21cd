//! How the dashboard explains Minimmit's rounds.

use crate::consensus::tables::Proves;
use crate::consensus::{Path, VoteKind};
use crate::protocols::families::skipping::words::{
    NULLIFY, VALID_PARENT, is_open, objection, tally, was_implicit,
};
use crate::protocols::interface::words::{PastSkip, Story, Term, Words};

pub const WORDS: Words = Words {
    explain,
    primer: Some(PRIMER),
    lock: None,
    objection,
    skip_objection,
    glossary: GLOSSARY,
};

#[rustfmt::skip]
pub const GLOSSARY: &[Term] = &[
    NULLIFY,
    VALID_PARENT,
    ("contradiction", "2f+1 replicas that voted otherwise. It proves that a block cannot be finalized, so its voters may skip the round."),
];

pub const PRIMER: &str = "\
    Each round a leader proposes a block, and each replica has one vote. With 2f+1 votes the block \
    is notarized and the next round begins; with n-f it is final, two steps after its proposal. \
    There is no slow path, so less than a fifth of the replicas may fail, crashes included. 2f+1 \
    nullify votes skip a round.";

pub fn explain(story: &Story<'_>) -> String {
    match story.path() {
        None => is_open(story, &format!("{} to be final", tally(story, Proves::FAST))),
        Some(Path::Implicit) => was_implicit(story, Proves::FAST),
        Some(_) => format!(
            "Round {} was finalized{}: {} got n-f = {} votes in one round trip. The first {} of them had ended the round.",
            story.round,
            story.took(),
            story.block_name(),
            story.threshold(Proves::FAST),
            story.threshold(Proves::Notarized)
        ),
    }
}

/// Says that a replica which had voted for a block nullified without a contradiction, if it did.
pub fn skip_objection(skip: &PastSkip<'_>) -> Option<String> {
    let block = skip.voted_for?;
    let opponents = skip.opponents(block, VoteKind::Notarize).len();
    let needed = 2 * skip.params.f() + 1;
    (opponents < needed).then(|| {
        format!(
            "it had voted for {}, and had seen {opponents} vote otherwise, where a contradiction takes 2f+1 = {needed}",
            (skip.names)(block)
        )
    })
}
