//! What a protocol's folder must supply: a [`Definition`], and the parts that it is made of.
//!
//! The monitors, the sentences and the predictions each define the part that they ask for, since
//! they come before the protocols. Those names are gathered here. The parts that a replica runs are
//! in [`consensus::rules`](crate::consensus::rules) and
//! [`consensus::tables`](crate::consensus::tables).

mod definition;
mod flaw;
#[cfg(test)]
mod planted;
mod sabotage;

pub use definition::{Definition, Family, Sizes};
pub use flaw::{Flaw, Harm, TWO_F_PLUS_ONE};
pub use sabotage::Sabotage;

/// What the monitors hold a protocol's replicas to.
pub mod discipline {
    pub use crate::observe::monitor::discipline::{Discipline, Leaders, Signed, all_but_f};
}

/// A protocol's latency in closed form.
pub mod latency {
    pub(crate) use crate::topology::{LatencyRule, Limit, Timing};
}

/// How the dashboard and `explain` speak of a protocol.
pub mod words {
    pub use crate::facts::fork::objection::{Objection, PastSkip, PastVote, PlacedBlock};
    pub use crate::observe::model::lock::{BlockNames, LockCount, LockReading, LockWords};
    pub use crate::sentences::glossary::{Term, protocol_term, quorum_term, term};
    pub use crate::sentences::rulebook::Rulebook;
    pub use crate::sentences::words::Words;
}
