//! Simplex's own words.

use crate::protocols::families::skipping::words::objection;
use crate::protocols::interface::words::Words;

pub const WORDS: Words = Words {
    primer: super::primer::primer,
    lock: None,
    objection,
    skip_objection: |_| None,
    glossary: super::primer::glossary,
    lock_demand: None,
};
