//! How the dashboard explains Simplex's rounds.

use crate::consensus::Path;
use crate::consensus::tables::Proves;
use crate::protocols::families::skipping::words::{
    NULLIFY, VALID_PARENT, is_open, objection, tally, was_implicit,
};
use crate::protocols::interface::words::{Story, Term, Words};

pub const WORDS: Words = Words {
    explain,
    primer: Some(PRIMER),
    lock: None,
    objection,
    skip_objection: |_| None,
    glossary: GLOSSARY,
};

pub const GLOSSARY: &[Term] = &[NULLIFY, VALID_PARENT];

pub const PRIMER: &str = "\
    Each round a leader proposes a block. A quorum of notarization votes notarizes it, and the \
    next round begins; a quorum of finalization votes makes it final, three steps after its \
    proposal. A replica that waits too long sends a nullify vote and then no finalization vote, \
    and a quorum of those skips the round.";

pub fn explain(story: &Story<'_>) -> String {
    match story.path() {
        None => is_open(story, &tally(story, Proves::SLOW)),
        Some(Path::Implicit) => was_implicit(story, Proves::SLOW),
        Some(_) => format!(
            "Round {} was finalized{}: {} got {quorum} notarization votes and then {quorum} finalization votes. Simplex always takes three steps.",
            story.round,
            story.took(),
            story.block_name(),
            quorum = story.threshold(Proves::SLOW)
        ),
    }
}
