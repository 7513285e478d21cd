//! The facts about single messages. `effect.rs` finds what one changed at its receiver, and
//! `lead_up.rs` finds those that led to a finalization.

mod effect;
mod lead_up;
#[cfg(test)]
mod tests;

pub use effect::{Effect, Holding, Place, Vote};
pub use lead_up::{LeadUp, Source};
