//! Facts in words: every sentence and label of the dashboard, the accounts, the summaries and the
//! pages.
//!
//! Nothing here works out why something happened. That is the job of `facts/`, and no code reads a
//! sentence that is made here.

pub(crate) mod anchor;
pub(crate) mod blocks;
pub(crate) mod comparison;
mod counts;
pub(crate) mod feedback;
pub(crate) mod figures;
pub(crate) mod fork;
pub(crate) mod glossary;
pub(crate) mod labels;
pub(crate) mod load;
pub(crate) mod log;
mod message;
mod open_round;
pub(crate) mod phrases;
mod round;
pub(crate) mod rulebook;
mod stall;
mod steps;
mod summary;
mod title;
mod verdict;
pub(crate) mod verification;
mod votes;
pub(crate) mod waits;
pub(crate) mod wording;
pub(crate) mod words;

pub(crate) use counts::{Score, count_towards, fast_path_short, fraction};
pub(crate) use message::{
    contents_of, contents_with_round, effect_of, explain_finalization, explain_flight,
    message_noun, messages_of_kind, messages_that_matter, whereabouts_of,
};
pub(crate) use round::{RoundTeller, explain_round};
pub(crate) use stall::explain_stall;
#[cfg(test)]
pub(crate) use stall::stall_in_words;
pub(crate) use summary::{Remark, remarks};
pub(crate) use title::{BRIEF_SIGNATURES, MODELLED_PROCESSING, Title, title_parts};
pub(crate) use verdict::breakdown;
#[cfg(test)]
pub(crate) use verdict::{safety_in_words, unchecked_safety};
