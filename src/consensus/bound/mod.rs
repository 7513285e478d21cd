//! The delay bound that a replica works with.

mod first_edition;
mod measured;

use std::time::Duration;

use super::{Edition, Round};
use crate::crypto::ReplicaSet;

/// How long a round took once its first proposer's turn had come.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub took: Duration,
    pub ending: Ending,
    /// For the first edition: that proposer, and whoever collects its votes.
    pub suspects: ReplicaSet,
    /// For the first edition: whether the replica heard a quorum again and again, and still had to
    /// resend.
    pub is_congested: bool,
}

/// How a round ended that had a block.
#[derive(Clone, Copy, Debug)]
pub enum Ending {
    Notarized,
    Skipped,
    /// By the replica's vote for its own block, where that alone is a quorum. No message had to
    /// travel.
    ByItself,
}

/// One replica's delay bound. It changes only if it is told to [adapt](Self::adapt).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Bound {
    Measured(measured::Bound),
    FirstEdition(Box<first_edition::Bound>),
}

impl Bound {
    /// A bound that starts at `least`. `f` faulty leaders can keep `most_unfinalized_rounds` rounds
    /// in a row from finalizing anything.
    pub fn new(
        edition: Edition,
        least: Duration,
        f: usize,
        most_unfinalized_rounds: Round,
    ) -> Self {
        match edition {
            Edition::First => Self::FirstEdition(Box::new(first_edition::Bound::new(
                least,
                f,
                most_unfinalized_rounds,
            ))),
            Edition::Second => Self::Measured(measured::Bound::new(least, most_unfinalized_rounds)),
        }
    }

    #[inline]
    pub fn delta(&self) -> Duration {
        match self {
            Self::Measured(bound) => bound.delta,
            Self::FirstEdition(bound) => bound.delta,
        }
    }

    /// Adapts the bound at the end of a round in which the replica has `stayed` this long, and says
    /// whether it changed. There is no `pace` for a round in which it saw no block, or which it
    /// jumped out of.
    pub fn adapt(&mut self, finalized: Round, stayed: Duration, pace: Option<Pace>) -> bool {
        match self {
            Self::Measured(bound) => bound.adapt(finalized, stayed, pace),
            Self::FirstEdition(bound) => bound.adapt(finalized, pace),
        }
    }
}
