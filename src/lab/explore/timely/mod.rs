//! The check of what the paper promises beyond safety and progress: on a timely network, an honest
//! leader's block is finalized, and by the quickest path that the replicas which respond allow.
//!
//! `network.rs` is the network after the healing, `liars.rs` what the adversary sends on it, and
//! `deadlines.rs` judges the run.

mod deadlines;
mod liars;
mod network;

pub use deadlines::{Deadlines, Lateness};
pub use liars::TimelyLiars;
pub use network::TimelyNetwork;
