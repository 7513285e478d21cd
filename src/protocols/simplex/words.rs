//! How the dashboard explains Simplex's rounds.

use crate::consensus::Path;
use crate::consensus::tables::Proves;
use crate::observe::glossary::Term;
use crate::observe::words::{Story, Words};
use crate::protocols::skipping::words::{
    NULLIFY, VALID_PARENT, is_open, objection, tally, was_implicit,
};

pub const WORDS: Words = Words {
    explain,
    primer: Some(PRIMER),
    lock: None,
    objection,
    skip_objection: |_| None,
    glossary: GLOSSARY,
};

const GLOSSARY: &[Term] = &[NULLIFY, VALID_PARENT];

const PRIMER: &str = "Each round a leader proposes a block. With n-f notarization votes it is notarized and the next round \
    begins; with n-f finalization votes it is final, three steps after its proposal. A replica that waits too long sends a \
    nullify vote and then no finalization vote, and n-f of those skip the round.";

fn explain(story: &Story<'_>) -> String {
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
