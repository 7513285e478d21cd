//! The replicated log: transactions wait in a pool, ride in blocks, and are written down in order.
//!
//! A transaction counts in the first finalized block that holds it within its lifetime. That depends
//! on the chain alone, so every replica writes the same log however often a transaction is proposed.

mod file;
mod pool;
#[cfg(test)]
mod tests;
mod transaction;

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, watch};

pub use file::{Cursor, Entry};
pub use pool::POOL_LEN;
pub use transaction::{BATCH_BYTES, MAX_BODY_BYTES, Transaction};

use crate::consensus::{Delivery, Path, Payload, Report, Round};
use crate::crypto::Hash;
use crate::store::{Durability, Store, StoreError};
use file::LedgerFile;
use pool::{POOL_BYTES, Pool};
use transaction::LIFETIME;

/// Rounds for which a finalized transaction is remembered. Past its lifetime that tells a late asker
/// whether it expired.
const MEMORY: Round = 2 * LIFETIME;

/// In the folder of the store.
pub const FILE: &str = "ledger";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Refusal {
    #[error("it is larger than the limit of {MAX_BODY_BYTES} bytes")]
    TooLarge,
    #[error("the pool is full, with {POOL_LEN} transactions or {} MB waiting; try again later", POOL_BYTES / 1_000_000)]
    PoolFull,
    #[error("it was not finalized within its lifetime of {LIFETIME} rounds")]
    Expired,
    #[error("the replica has missed or forgotten the blocks that may hold it")]
    Unknowable,
}

/// The round that finalized a transaction, and the path unless the replica has restarted since.
pub type Fate = Result<(Round, Option<Path>), Refusal>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub height: Round,
    /// How far a [`Cursor`] may read.
    pub end: u64,
    pub transactions: u64,
    pub has_gap: bool,
}

/// What the chain so far has decided.
#[derive(Default)]
struct Decided {
    height: Round,
    /// Whether a transaction issued before this round is a repeat cannot be told.
    complete_from: Round,
    transactions: u64,
    recent: HashMap<Hash, (Round, Option<Path>)>,
    order: VecDeque<(Round, Hash)>,
}

impl Decided {
    fn fate(&self, id: &Hash, issued: Round) -> Option<Fate> {
        match self.recent.get(id) {
            Some(&finalized) => Some(Ok(finalized)),
            None if issued < self.complete_from || issued.saturating_add(MEMORY) < self.height => {
                Some(Err(Refusal::Unknowable))
            }
            None => {
                (issued.saturating_add(LIFETIME) <= self.height).then_some(Err(Refusal::Expired))
            }
        }
    }

    /// Says whether the transaction counts in `round`.
    fn admit(&mut self, round: Round, path: Option<Path>, transaction: &Transaction) -> bool {
        let id = transaction.id();
        let counts = transaction.fits_round(round) && self.fate(&id, transaction.issued).is_none();
        if counts {
            self.recent.insert(id, (round, path));
            self.order.push_back((round, id));
            self.transactions += 1;
        }
        counts
    }

    fn reach(&mut self, height: Round) {
        self.height = self.height.max(height);
        while let Some((_, id)) =
            self.order.pop_front_if(|(round, _)| round.saturating_add(MEMORY) < height)
        {
            self.recent.remove(&id);
        }
    }
}

struct State {
    file: LedgerFile,
    decided: Decided,
    pool: Pool,
}

impl State {
    fn block(&mut self, round: Round, path: Option<Path>, payload: &Payload) -> io::Result<()> {
        if round <= self.decided.height {
            return Ok(());
        }
        let mut fresh = transaction::unpack(payload);
        fresh.retain(|transaction| self.decided.admit(round, path, transaction));
        self.decided.reach(round);
        if fresh.is_empty() { Ok(()) } else { self.file.append(&Entry::Block(round, fresh)) }
    }

    fn skip_to(&mut self, round: Round) -> io::Result<()> {
        if round > self.decided.height {
            self.file.append(&Entry::Gap(self.decided.height, round))?;
            self.decided.complete_from = round;
            self.decided.reach(round);
        }
        Ok(())
    }
}

/// One replica's pool and log, shared between the replica and those who ask it things.
pub struct Ledger {
    state: Mutex<State>,
    pub progress: watch::Sender<Progress>,
    pub submitted: Notify,
}

impl Ledger {
    /// Opens the ledger in the store's `directory`, and adds what a crash kept it from taking in.
    pub fn open(
        directory: &std::path::Path,
        durability: Durability,
        store: &mut Store,
    ) -> Result<Self, StoreError> {
        let mut decided = Decided::default();
        let (file, mark) = LedgerFile::open(&directory.join(FILE), durability, |entry| {
            match &entry {
                Entry::Block(round, transactions) => {
                    transactions.iter().for_each(|known| _ = decided.admit(*round, None, known))
                }
                Entry::Gap(_, round) => decided.complete_from = *round,
            }
            decided.reach(entry.round());
        })?;
        decided.reach(mark);
        let mut state = State { file, decided, pool: Pool::default() };
        let (dropped, kept) = store.finalized_above(state.decided.height);
        state.skip_to(dropped)?;
        for id in kept {
            store.block(id)?.map_or(Ok(()), |block| state.block(id.round, None, &block.payload))?;
        }
        let ledger = Self {
            state: Mutex::new(state),
            progress: watch::Sender::default(),
            submitted: Notify::new(),
        };
        ledger.publish(&ledger.lock());
        Ok(ledger)
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn publish(&self, State { file, decided, .. }: &State) {
        let Decided { height, transactions, complete_from, .. } = *decided;
        self.progress.send_replace(Progress {
            height,
            end: file.len,
            transactions,
            has_gap: complete_from > 0,
        });
    }

    /// Gives the transaction's fate if that is settled already.
    pub fn submit(&self, transaction: Transaction) -> Option<Fate> {
        if transaction.body.len() > MAX_BODY_BYTES {
            return Some(Err(Refusal::TooLarge));
        }
        let (id, mut state) = (transaction.id(), self.lock());
        let fate = state.decided.fate(&id, transaction.issued);
        self.submitted.notify_one();
        fate.or_else(|| state.pool.add(id, transaction).err().map(Err))
    }

    pub fn fate(&self, id: &Hash, issued: Round) -> Option<Fate> {
        self.lock().decided.fate(id, issued)
    }

    pub fn waiting(&self) -> usize {
        self.lock().pool.len()
    }

    pub fn cursor(&self) -> Cursor {
        self.lock().file.cursor()
    }

    pub fn propose(&self, round: Round, padded_len: usize) -> Option<Payload> {
        let State { pool, decided, .. } = &mut *self.lock();
        pool.propose(round, decided.height, padded_len)
    }

    pub fn overhear(&self, round: Round, payload: &Payload) {
        self.lock().pool.overhear(round, payload);
    }

    /// Takes in one step's deliveries; its `reports` tell their paths.
    pub fn deliver(&self, deliveries: &[Delivery], reports: &[Report]) -> io::Result<()> {
        if deliveries.is_empty() {
            return Ok(());
        }
        let mut paths = reports.iter().filter_map(|report| match report {
            Report::Finalized { path, .. } => Some(*path),
            _ => None,
        });
        let state = &mut *self.lock();
        for delivery in deliveries {
            match delivery {
                Delivery::Block(block) => {
                    state.block(block.header.id().round, paths.next(), &block.payload)?
                }
                Delivery::Checkpoint(block) => state.skip_to(block.round)?,
            }
        }
        state.file.mark(state.decided.height)?;
        state.pool.retain(|id, issued| state.decided.fate(id, issued).is_none());
        self.publish(state);
        Ok(())
    }
}
