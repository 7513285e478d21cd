//! The replicated log: transactions wait in a pool, ride in blocks, and are written down in order.
//!
//! A transaction counts in the first finalized block that holds it within its lifetime. That depends
//! on the chain alone, so every replica writes the same log however often a transaction is proposed.

mod agreement;
mod decided;
mod file;
mod pool;
mod repair;
#[cfg(test)]
mod tests;
mod transaction;
mod upgrade;

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, watch};

pub use agreement::{Agreement, Settled};
pub use decided::Gap;
pub use file::{Cursor, Entry};
pub use pool::POOL_LEN;
pub use repair::Patch;
pub use transaction::{BATCH_BYTES, LIFETIME, MAX_BODY_BYTES, Transaction};

use crate::consensus::{Delivery, Path, Payload, Report, Round};
use crate::crypto::Hash;
use crate::store::{Durability, Store, StoreError};
use decided::Decided;
use file::LedgerFile;
use pool::{POOL_BYTES, Pool};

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
    /// How often the file has been written anew, which makes its cursors useless.
    pub repairs: u64,
}

struct State {
    file: LedgerFile,
    decided: Decided,
    pool: Pool,
    repairs: u64,
}

impl State {
    fn block(&mut self, round: Round, path: Option<Path>, payload: &Payload) -> io::Result<()> {
        if round <= self.decided.height {
            return Ok(());
        }
        let entries = self.decided.decide(round, path, transaction::unpack(payload));
        entries.iter().try_for_each(|entry| self.file.append(entry))
    }

    fn skip_to(&mut self, round: Round) -> io::Result<()> {
        if round > self.decided.height {
            let gap = Entry::Gap(self.decided.height, round);
            self.file.append(&gap)?;
            self.decided.replay(&gap);
        }
        Ok(())
    }
}

/// Reads the file at `path`, which is brought up to date if it is of version 1.
fn load(
    path: &std::path::Path,
    durability: Durability,
    store: &mut Store,
) -> Result<(LedgerFile, Decided), StoreError> {
    let mut decided = Decided::default();
    let (file, mark) =
        LedgerFile::open(path, store.cluster(), durability, |entry| decided.replay(&entry))?;
    file.remove_drafts()?;
    if file.is_version_1() {
        upgrade::upgrade(&file, mark, store)?;
        return load(path, durability, store);
    }
    decided.reach(mark);
    Ok((file, decided))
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
        let path = directory.join(FILE);
        let (file, decided) = load(&path, durability, store).map_err(|error| match error {
            // The system's own errors have no such remedy.
            StoreError::Io(error) if error.raw_os_error().is_none() => io::Error::other(format!(
                "{}: {error}. Move that file away, and the replica rebuilds its log from its store and its peers",
                path.display()
            ))
            .into(),
            error => error,
        })?;
        let mut state = State { file, decided, pool: Pool::default(), repairs: 0 };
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

    fn publish(&self, State { file, decided, repairs, .. }: &State) {
        self.progress.send_replace(Progress {
            height: decided.height,
            end: file.len,
            transactions: decided.transactions,
            has_gap: !decided.gaps.is_empty(),
            repairs: *repairs,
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

    /// A cursor at the first entry, and the number of repairs for which it holds.
    pub fn cursor(&self) -> (Cursor, u64) {
        let state = self.lock();
        (state.file.cursor(), state.repairs)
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
        state.file.ensure_in_place()?;
        state.pool.retain(|id, issued| state.decided.fate(id, issued).is_none());
        self.publish(state);
        Ok(())
    }
}
