//! The monitors, which judge whether a run is safe and live.

pub(crate) mod discipline;
pub(crate) mod final_chain;
pub(crate) mod liveness;
#[cfg(test)]
mod liveness_tests;
pub(crate) mod promise;
#[cfg(test)]
mod reference_checker;
pub(crate) mod safety;
#[cfg(test)]
mod safety_tests;
pub(crate) mod signatures;
pub(crate) mod verdict;
pub(crate) mod violation;
