//! How the dashboard explains Votor's rounds.

use super::tables::{FALLBACK, FIRST, percent};
use crate::consensus::Path;
use crate::consensus::tables::Proves;
use crate::protocols::families::skipping::words::{
    VALID_PARENT, absentees, is_open, objection, tally, was_implicit,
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
    VALID_PARENT,
    ("notar vote", "A vote for the leader's block. In each round a replica casts either this or a vote to skip the round, once."),
    ("fallback vote", "A further vote, for another block or for skipping, once the notar and skip votes prove that no rival got 80%."),
    ("final vote", "The vote of a replica that saw 60% of notar votes for its block, and cast no skip or fallback vote."),
];

pub const PRIMER: &str = "\
    Each round a leader proposes a block, and each replica votes notar for it or skip. With 80% of \
    notar votes the block is final after two steps: fast. With 60% the next round begins, and 60% \
    of final votes finalize it a step later: slow. A split round ends by fallback votes. Less than \
    a fifth may be Byzantine.";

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
pub fn skip_objection(skip: &PastSkip<'_>) -> Option<String> {
    if skip.kind != FALLBACK {
        return None;
    }
    let block = skip.voted_for?;
    let opponents = skip.opponents(block, FIRST).len();
    let needed = percent(40, skip.params);
    (opponents < needed).then(|| {
        format!(
            "it had voted for {}, and had seen {opponents} vote otherwise, where falling back takes 40% = {needed}",
            (skip.names)(block)
        )
    })
}
