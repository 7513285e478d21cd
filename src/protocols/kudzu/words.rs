//! Kudzu's own words.

use super::tables::{FALLBACK, FIRST, many};
use crate::consensus::tables::Formula;
use crate::protocols::families::skipping::words::objection;
use crate::protocols::interface::words::{Objection, PastSkip, Words};

pub const WORDS: Words = Words {
    primer: super::primer::primer,
    lock: None,
    objection,
    skip_objection,
    glossary: super::primer::glossary,
    lock_demand: None,
};

/// Says that a fallback vote for skipping came before the round was split, if it did.
pub fn skip_objection(skip: &PastSkip<'_>) -> Option<Objection> {
    if skip.kind != FALLBACK || skip.is_for_garbled_block {
        return None;
    }
    skip.lacks_opponents(FIRST, "a split", Formula::Expression("f+p+1", many))
}
