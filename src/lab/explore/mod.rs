//! The search for violations, which plays many hostile runs in the simulator.
//!
//! `search.rs` chooses each [`Case`]. A random one comes from `generate.rs`, and one with a plot
//! from `generate_plot.rs`. `adversary.rs` carries out its attacks, `play.rs` runs and judges it,
//! and `shrink.rs` simplifies it if it fails.

mod adversary;
mod attack;
mod case;
mod coverage;
mod finding;
mod fired_rules;
mod forger;
mod generate;
mod generate_plot;
mod liar;
#[cfg(test)]
mod mutants;
mod notebook;
mod parcel;
mod play;
mod plot;
mod plotter;
mod random;
mod search;
mod shrink;
#[cfg(test)]
mod tests;
mod timely;
mod verdicts;

pub use case::Case;
pub use coverage::Coverage;
pub use finding::Finding;
pub use play::Played;
#[cfg(test)]
pub use search::first_find;
pub use search::{Find, Results, Search};
