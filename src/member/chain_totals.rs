//! How many of a load's transactions the chain holds up to each block.
//!
//! A real leader would know that from the blocks' contents. Modelled transactions have no contents,
//! so the proposers of a run share these numbers, as they share its clock.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::consensus::{Rank, Round};

/// A block's round and rank. It is known before the block is made, and so before that is stored.
pub type Place = (Round, Rank);

/// The numbers that all proposers of a run share.
pub trait ChainTotals: Send + Sync {
    /// Notes the transactions in the block at `place` and in its ancestors.
    fn note(&self, place: Place, total: u64) -> io::Result<()>;

    /// What was noted for `place`. Rounds before the `finalized` one may be forgotten from now on.
    fn find(&self, place: Place, finalized: Round) -> io::Result<Option<u64>>;
}

/// The totals of replicas in one simulation.
#[derive(Default)]
pub struct TotalsInMemory(Mutex<BTreeMap<Place, u64>>);

impl TotalsInMemory {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<Place, u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ChainTotals for TotalsInMemory {
    fn note(&self, place: Place, total: u64) -> io::Result<()> {
        // Twins make two blocks in one place. Too low a total only makes the next block too long,
        // whereas too high a one would leave transactions behind for good.
        self.lock().entry(place).and_modify(|known| *known = total.min(*known)).or_insert(total);
        Ok(())
    }

    fn find(&self, place: Place, finalized: Round) -> io::Result<Option<u64>> {
        let mut totals = self.lock();
        while totals.first_key_value().is_some_and(|((round, _), _)| *round < finalized) {
            totals.pop_first();
        }
        Ok(totals.get(&place).copied())
    }
}
