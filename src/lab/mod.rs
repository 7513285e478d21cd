//! Work that takes many runs.

pub mod explore;
pub mod lesson;
