//! The ways in which a run of the search can fail.

use std::fmt;

use super::timely::Lateness;
use super::verdicts::Dispute;
use crate::observe::monitor::liveness::Failure;
use crate::observe::monitor::violation::Violation;
use crate::sentences::fork::with_letters_last;

/// A failure that a run has shown.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    Unsafe(Box<Violation>),
    Stalled(Failure),
    /// An honest replica resumed from a checkpoint, although no store can have dropped a block yet.
    LostBlocks,
    /// An honest leader's block was not finalized in time on a timely network.
    Delayed(Lateness),
    /// Honest replicas judged a coded block differently.
    Disputed(Dispute),
    /// One of the core's own assertions failed.
    Panicked(String),
}

impl Finding {
    /// One word for its sort, by which finds are counted.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Unsafe(violation) if matches!(**violation, Violation::Fork(_)) => "fork",
            Self::Unsafe(_) => "violation",
            Self::Stalled(_) => "stall",
            Self::LostBlocks => "loss",
            Self::Delayed(_) => "delay",
            Self::Disputed(_) => "dispute",
            Self::Panicked(_) => "panic",
        }
    }

    /// Whether it is a fork in which the logs of two honest replicas differ.
    pub fn divides_the_honest(&self) -> bool {
        matches!(self, Self::Unsafe(violation)
            if matches!(**violation, Violation::Fork(fork) if fork.divides_the_honest()))
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsafe(violation) => {
                write!(f, "safety violated: {}", with_letters_last(**violation))
            }
            Self::Stalled(failure) => write!(f, "liveness failed: {failure}"),
            Self::LostBlocks => {
                f.write_str("an honest replica gave up blocks that its peers still keep")
            }
            Self::Delayed(lateness) => write!(f, "a block was delayed: {lateness}"),
            Self::Disputed(dispute) => write!(f, "a block was disputed: {dispute}"),
            Self::Panicked(message) => write!(f, "a replica panicked: {message}"),
        }
    }
}
