//! How the dashboard explains Minimmit's rounds.

use crate::consensus::tables::{Formula, Proves};
use crate::consensus::{Path, VoteKind};
use crate::protocols::families::skipping::words::{is_open, objection, tally, was_implicit};
use crate::protocols::interface::words::{Objection, PastSkip, Story, Words};

pub const WORDS: Words = Words {
    explain,
    primer: super::primer::primer,
    lock: None,
    objection,
    skip_objection,
    glossary: super::primer::glossary,
    lock_demand: None,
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
pub fn skip_objection(skip: &PastSkip<'_>) -> Option<Objection> {
    let needed = Formula::Expression("2f+1", |params| 2 * params.f() + 1);
    skip.lacks_opponents(VoteKind::Notarize, "a contradiction", needed)
}
