//! The rules that several protocols share, one folder for each family.

pub mod chained;
pub mod skipping;
