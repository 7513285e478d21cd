//! The entries of a replica's log, and the stretches of rounds that it lacks.

use serde::{Deserialize, Serialize};

use super::transaction::{LIFETIME, Transaction};
use crate::consensus::Round;

/// Rounds whose entries are missing or partial: those after `after`, up to and including `last`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Gap {
    pub after: Round,
    pub last: Round,
}

/// One item of the log. A round that finalized no new transaction has no `Block`.
// Ledgers store these by position: add variants at the end and change none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Entry {
    /// The transactions that a round finalized for the first time.
    Block(Round, Vec<Transaction>),
    /// The replica never had the blocks after the first round, up to and including the second.
    Gap(Round, Round),
    /// The rounds after the first, up to and including the second, may lack transactions that were
    /// issued before a gap ended, since those could not be told from repeats. The entries of these
    /// rounds follow.
    Partial(Round, Round),
}

impl Entry {
    /// The last round that the entry is about.
    pub fn round(&self) -> Round {
        let (Self::Block(round, _) | Self::Gap(_, round) | Self::Partial(_, round)) = self;
        *round
    }

    /// Whether a reader that wants the rounds above `round` needs this entry. A gap matters for a
    /// lifetime past its end, because transactions issued before then can be left out for that
    /// long, and some readers do not know `Partial` entries.
    pub fn matters_above(&self, round: Round) -> bool {
        let lasting_rounds = if matches!(self, Self::Gap(..)) { LIFETIME } else { 0 };
        self.round().saturating_add(lasting_rounds) > round
    }
}
