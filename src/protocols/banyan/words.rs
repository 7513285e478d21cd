//! Banyan's own words.

use super::lock_words::LOCK_WORDS;
use crate::protocols::interface::words::Words;

pub const WORDS: Words = Words {
    primer: super::primer::primer,
    lock: Some(LOCK_WORDS),
    objection: |_| None,
    skip_objection: |_| None,
    glossary: super::primer::glossary,
    lock_demand: None,
};
