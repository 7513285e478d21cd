//! Parts that several panels draw with.

pub mod axis;
pub mod edges;
pub mod lanes;
pub mod table;
pub mod voter_grid;
