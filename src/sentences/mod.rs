//! What an observed state comes to, in words for people.

pub(crate) mod counts;
pub(crate) mod glossary;
pub(crate) mod message;
pub(crate) mod phrases;
pub(crate) mod round;
pub(crate) mod stall;
pub(crate) mod summary;
pub(crate) mod words;

pub(crate) use summary::MODELLED_PROCESSING;
