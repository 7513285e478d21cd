//! Votor's own words.

use super::tables::{FALLBACK, FIRST};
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

/// Says that a skip-fallback vote came before it was safe to skip, if it did.
pub fn skip_objection(skip: &PastSkip<'_>) -> Option<Objection> {
    if skip.kind != FALLBACK {
        return None;
    }
    skip.lacks_opponents(FIRST, "falling back", Formula::Percent(40))
}
