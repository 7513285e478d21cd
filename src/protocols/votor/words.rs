//! How the dashboard explains Votor's rounds.

use super::tables::{FALLBACK, FIRST};
use crate::consensus::Path;
use crate::consensus::tables::{Formula, Proves};
use crate::protocols::families::skipping::words::{
    absentees, is_open, objection, tally, was_implicit,
};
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
    let round = story.round;
    let took = story.took();
    let name = story.block_name();
    let fast = story.threshold(Proves::FAST);
    match story.path() {
        None => is_open(
            story,
            &format!(
                "{} to be fast, or {}",
                tally(story, Proves::FAST),
                tally(story, Proves::SLOW)
            ),
        ),
        Some(Path::Implicit) => was_implicit(story, Proves::SLOW),
        Some(Path::Fast) => format!(
            "Round {round} went fast{took}: {name} got {fast} notar votes, which is 80%, so one round trip was enough."
        ),
        Some(Path::Slow) if story.block.voters(FIRST).len() >= fast => format!(
            "Round {round} went slow{took}: 60% of final votes reached r{} before the last of {fast} notar votes.",
            story.viewer
        ),
        Some(Path::Slow) => format!(
            "Round {round} went slow{took}: {name} had {}, as {}. It took {} final votes, which is 60%.",
            tally(story, Proves::FAST),
            absentees(story, Proves::FAST),
            story.threshold(Proves::SLOW)
        ),
    }
}

/// Says that a skip-fallback vote came before it was safe to skip, if it did.
pub fn skip_objection(skip: &PastSkip<'_>) -> Option<Objection> {
    if skip.kind != FALLBACK {
        return None;
    }
    skip.lacks_opponents(FIRST, "falling back", Formula::Percent(40))
}
