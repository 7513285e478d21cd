//! How the dashboard explains Simplex's rounds.

use crate::consensus::Path;
use crate::consensus::tables::Proves;
use crate::protocols::families::skipping::words::{is_open, objection, tally, was_implicit};
use crate::protocols::interface::words::{Story, Words};

pub const WORDS: Words = Words {
    explain,
    primer: super::primer::primer,
    lock: None,
    objection,
    skip_objection: |_| None,
    glossary: super::primer::glossary,
    lock_demand: None,
};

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
