//! Minimmit's own words.

use crate::consensus::VoteKind;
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

/// Says that a replica which had voted for a block nullified without a contradiction, if it did.
pub fn skip_objection(skip: &PastSkip<'_>) -> Option<Objection> {
    let needed = Formula::Expression("2f+1", |params| 2 * params.f() + 1);
    skip.lacks_opponents(VoteKind::Notarize, "a contradiction", needed)
}
