//! The bordered panels that the views are put together from.

pub mod backlog;
pub mod branches;
pub mod chart;
pub mod counted_votes;
pub mod gauges;
pub mod histogram;
pub mod race;
mod signed_votes;
mod tree_figures;
pub mod trees;
pub mod unlock;
