//! The replicated log: transactions wait in a mempool, are proposed in blocks, and are written to a
//! file in the order in which they are finalized.
//!
//! A transaction counts in the first finalized block that holds it within its lifetime. That
//! depends on the chain alone, so every replica writes the same log however often a transaction is
//! proposed.

mod agreement;
pub mod bundle;
mod entry;
mod file;
mod history;
mod mempool;
mod repair;
mod result;
#[cfg(test)]
mod tests;
mod transaction;
mod upgrade;

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::{Notify, watch};

pub use agreement::{Agreement, Settled};
pub use entry::{Entry, Gap};
pub use file::Cursor;
pub use mempool::MEMPOOL_LEN;
pub use repair::Patch;
pub use result::{Refusal, TransactionResult};
pub use transaction::{BATCH_BYTES, LIFETIME, MAX_BODY_BYTES, Transaction};

use crate::consensus::{Delivery, Path, Payload, Report, Round};
use crate::crypto::Hash;
use crate::store::{Durability, Store, StoreError};
use file::LedgerFile;
use history::History;
use mempool::{Mempool, MempoolFull};

/// The name of the ledger's file, which lies in the folder of the store.
pub const FILE: &str = "ledger";

/// How far the ledger has got. It is published after every change, for those who follow the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// The last finalized round that the ledger has taken in.
    pub height: Round,
    /// The length of the file, which is how far a [`Cursor`] may read.
    pub end: u64,
    /// The number of transactions in the log.
    pub transactions: u64,
    /// Whether the entries of some rounds are missing or partial.
    pub has_gap: bool,
    /// How often the file has been rewritten to fill a gap. A cursor from before a repair still
    /// reads the old file, and must be replaced.
    pub repairs: u64,
}

/// The parts of a ledger that change together, under one lock.
struct LedgerState {
    file: LedgerFile,
    history: History,
    mempool: Mempool,
    repairs: u64,
}

impl LedgerState {
    /// Logs the new transactions of a finalized block, unless its round has been taken in already.
    fn add_block(&mut self, round: Round, path: Option<Path>, payload: &Payload) -> io::Result<()> {
        if round <= self.history.height {
            return Ok(());
        }
        let entries = self.history.decide(round, path, transaction::unpack(payload));
        for entry in &entries {
            self.file.append(entry)?;
        }
        Ok(())
    }

    /// Logs a gap from the current height up to `round`, if that is higher.
    fn skip_to(&mut self, round: Round) -> io::Result<()> {
        if round > self.history.height {
            let gap = Entry::Gap(self.history.height, round);
            self.file.append(&gap)?;
            self.history.replay(&gap);
        }
        Ok(())
    }
}

/// Reads the file at `path`, which is brought up to date if it is of version 1.
fn load(
    path: &std::path::Path,
    durability: Durability,
    store: &mut Store,
) -> Result<(LedgerFile, History), StoreError> {
    let mut history = History::default();
    let (file, mark) =
        LedgerFile::open(path, store.cluster(), durability, |entry| history.replay(&entry))?;
    file.remove_drafts()?;
    if file.is_version_1() {
        upgrade::upgrade(&file, mark, store)?;
        return load(path, durability, store);
    }
    history.reach(mark);
    Ok((file, history))
}

/// One replica's mempool and log. The replica shares it with the tasks that serve its clients and
/// repair its gaps.
pub struct Ledger {
    state: Mutex<LedgerState>,
    pub progress: watch::Sender<Progress>,
    /// Wakes the replica when a transaction is submitted, so that it can propose it.
    pub submitted: Notify,
}

impl Ledger {
    /// Opens the ledger in the store's `directory`, and adds the finalized blocks that are in the
    /// store but not yet in the ledger, as after a crash.
    pub fn open(
        directory: &std::path::Path,
        durability: Durability,
        store: &mut Store,
    ) -> Result<Self, StoreError> {
        let path = directory.join(FILE);
        let (file, history) = load(&path, durability, store).map_err(|error| match error {
            // Advise moving the file away only if its contents are at fault. That would not cure an
            // error of the operating system.
            StoreError::Io(error) if error.raw_os_error().is_none() => io::Error::other(format!(
                "{}: {error}. Move that file away, and the replica rebuilds its log from its store and its peers",
                path.display()
            ))
            .into(),
            error => error,
        })?;
        let mut state = LedgerState { file, history, mempool: Mempool::default(), repairs: 0 };
        let (dropped, kept) = store.finalized_above(state.history.height);
        state.skip_to(dropped)?;
        for id in kept {
            if let Some(block) = store.block(id)? {
                state.add_block(id.round, None, &block.payload)?;
            }
        }
        let ledger = Self {
            state: Mutex::new(state),
            progress: watch::Sender::default(),
            submitted: Notify::new(),
        };
        ledger.publish(&ledger.lock());
        Ok(ledger)
    }

    fn lock(&self) -> MutexGuard<'_, LedgerState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Sends the current [`Progress`] to those who watch it.
    fn publish(&self, LedgerState { file, history, repairs, .. }: &LedgerState) {
        self.progress.send_replace(Progress {
            height: history.height,
            end: file.len,
            transactions: history.transactions,
            has_gap: !history.gaps.is_empty(),
            repairs: *repairs,
        });
    }

    /// Adds a transaction to the mempool and returns `None`. If its result is already known, or it
    /// is refused, returns that instead.
    pub fn submit(&self, transaction: Transaction) -> Option<TransactionResult> {
        if transaction.body.len() > MAX_BODY_BYTES {
            return Some(Err(Refusal::TooLarge));
        }
        let id = transaction.id();
        let mut state = self.lock();
        let result = state.history.result_of(&id, transaction.issued);
        self.submitted.notify_one();
        if result.is_some() {
            return result;
        }
        match state.mempool.add(id, transaction) {
            Ok(()) => None,
            Err(MempoolFull) => Some(Err(Refusal::MempoolFull)),
        }
    }

    /// The result of a transaction, or `None` while it may still be finalized.
    pub fn result_of(&self, id: &Hash, issued: Round) -> Option<TransactionResult> {
        self.lock().history.result_of(id, issued)
    }

    /// The number of transactions in the mempool.
    pub fn waiting(&self) -> usize {
        self.lock().mempool.len()
    }

    /// Returns a cursor at the first entry, and the number of repairs so far. The cursor is good
    /// until [`Progress::repairs`] differs from that number.
    pub fn cursor(&self) -> (Cursor, u64) {
        let state = self.lock();
        (state.file.cursor(), state.repairs)
    }

    /// A payload of waiting transactions for a block of `round`, padded to at least `padded_len`
    /// bytes. Returns `None` if there are none to propose.
    pub fn propose(&self, round: Round, padded_len: usize) -> Option<Payload> {
        let LedgerState { mempool, history, .. } = &mut *self.lock();
        mempool.propose(round, history.height, padded_len)
    }

    /// Notes the transactions in another replica's block, so as not to propose them again
    /// meanwhile.
    pub fn overhear(&self, round: Round, payload: &Payload) {
        self.lock().mempool.overhear(round, payload);
    }

    /// Logs what one step of the replica finalized, and drops from the mempool the transactions
    /// whose result is then known. The step's `reports` say by which path each block was finalized.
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
                    let path = paths.next();
                    state.add_block(block.header.id().round, path, &block.payload)?;
                }
                Delivery::Checkpoint(block) => state.skip_to(block.round)?,
            }
        }
        state.file.mark(state.history.height)?;
        state.file.ensure_in_place()?;
        state.mempool.retain(|id, issued| state.history.result_of(id, issued).is_none());
        self.publish(state);
        Ok(())
    }
}
