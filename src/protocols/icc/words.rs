//! ICC's own words.

use crate::protocols::banyan::primer;
use crate::protocols::interface::words::Words;

pub const WORDS: Words = Words {
    primer: primer::primer,
    lock: None,
    objection: |_| None,
    skip_objection: |_| None,
    glossary: primer::terms,
    lock_demand: None,
};
