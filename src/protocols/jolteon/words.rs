//! Jolteon's own words.

use super::variant::Jolteon;
use crate::protocols::families::chained::Variant;
use crate::protocols::interface::words::{Objection, PastVote, Words};

pub const WORDS: Words = Words {
    primer: super::primer::primer,
    lock: None,
    objection,
    skip_objection: |_| None,
    glossary: super::primer::glossary,
    lock_demand: Some(Jolteon::LOCK_DEMAND),
};

/// Says that no certificate of the round before can have allowed so old a parent, if that is so.
pub fn objection(vote: &PastVote<'_>) -> Option<Objection> {
    let parent = vote.parent.id;
    if parent.round + 1 == vote.round {
        return None;
    }
    let round = vote.round - 1;
    Some(match vote.least_value? {
        None => Objection::LeavesOut { parent, round },
        Some(value) if value > parent.round => Objection::BelowValue { parent, round, value },
        Some(_) => return None,
    })
}
