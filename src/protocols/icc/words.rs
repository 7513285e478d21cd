//! How the dashboard explains ICC's rounds.

use crate::consensus::Path;
use crate::protocols::banyan::primer;
use crate::protocols::banyan::words::{
    is_open, slow_progress, was_implicit, went_slow, why_not_the_leader,
};
use crate::protocols::interface::words::{Story, Words};

pub const WORDS: Words = Words {
    explain,
    primer: primer::primer,
    lock: None,
    objection: |_| None,
    skip_objection: |_| None,
    glossary: primer::terms,
    lock_demand: None,
};

pub fn explain(story: &Story<'_>) -> String {
    match story.path() {
        None => is_open(story, &slow_progress(story)),
        Some(Path::Implicit) => was_implicit(story),
        Some(_) if story.block.id.rank > 0 => went_slow(story, &why_not_the_leader(story)),
        Some(_) => went_slow(
            story,
            "ICC has no fast path, so every block is proposed, notarized and then finalized",
        ),
    }
}
