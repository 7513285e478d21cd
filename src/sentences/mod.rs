//! Facts in words: every sentence and label of the dashboard, the accounts, the summaries and the
//! pages.
//!
//! Nothing here works out why something happened. That is the job of `facts/`, and no code reads a
//! sentence that is made here.

pub(crate) mod anchor;
pub(crate) mod blocks;
mod counts;
pub(crate) mod fork;
pub(crate) mod glossary;
pub(crate) mod labels;
pub(crate) mod log;
mod message;
pub(crate) mod phrases;
mod round;
pub(crate) mod rulebook;
mod stall;
mod steps;
mod summary;
mod verdict;
mod votes;
pub(crate) mod wording;
pub(crate) mod words;

pub(crate) use counts::{count_towards, fast_path_short};
pub(crate) use message::{
    contents_of, effect_of, explain_finalization, explain_flight, whereabouts_of,
};
pub(crate) use round::{RoundTeller, explain_round};
pub(crate) use stall::{explain_stall, stall_in_words};
pub(crate) use summary::{MODELLED_PROCESSING, remarks, title_parts};
pub(crate) use verdict::{breakdown, safety_in_words, unchecked_safety};
