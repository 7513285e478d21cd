//! The check of what the paper promises beyond safety and progress: on a timely network, an honest
//! leader's block is finalized, and by the quickest path that the replicas which respond allow.
//!
//! `network.rs` is the network and the liars after the healing, and `deadlines.rs` judges the run.

mod deadlines;
mod network;

pub use deadlines::{Deadlines, Lateness};
pub use network::TimelyNetwork;
