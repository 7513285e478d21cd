//! How the dashboard explains Minimmit's rounds.

use crate::consensus::tables::Proves;
use crate::consensus::{Path, VoteKind};
use crate::protocols::families::skipping::words::{is_open, objection, tally, was_implicit};
use crate::protocols::interface::words::{PastSkip, Story, Words};

pub const WORDS: Words = Words {
    explain,
    primer: super::primer::primer,
    lock: None,
    objection,
    skip_objection,
    glossary: super::primer::glossary,
};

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
