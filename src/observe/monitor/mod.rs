//! The monitors, which judge whether a run is safe and live.
//!
//! They stand outside the replicas and run none of their rules, so a mistake in a rule cannot hide
//! from them. They go by what the replicas report, and by the
//! [`Discipline`](discipline::Discipline) that each protocol states separately. From the protocol's
//! tables, the liveness monitor learns only which kinds of vote exist and how few replicas can
//! finalize a block, and it reads those without any sabotage.

pub(crate) mod discipline;
pub(crate) mod final_chain;
mod joined;
pub(crate) mod liveness;
#[cfg(test)]
mod liveness_tests;
pub(crate) mod promise;
#[cfg(test)]
mod reference_checker;
pub(crate) mod safety;
#[cfg(test)]
mod safety_tests;
mod signatures;
pub(crate) mod stalls;
pub(crate) mod verdict;
pub(crate) mod violation;
