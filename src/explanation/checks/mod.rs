//! The two checks of the accounts of rounds.
//!
//! `random.rs` holds each fact against the raw events. Its checker shares no code with the journal
//! or with `facts/`: `raw.rs` and `delivery.rs` scan the events, and `checker.rs`, `votes.rs`,
//! `causes.rs`, `steps.rs` and `words.rs` each check one part of an account. `harmless.rs` adds a
//! fault that changes nothing, and `known.rs` has the accounts that were once false.

mod causes;
mod checker;
mod delivery;
mod findings;
mod harmless;
mod known;
mod random;
mod raw;
mod reading;
pub mod schedule;
mod steps;
mod votes;
mod words;
