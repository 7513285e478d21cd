//! The transactions that wait to be finalized. Proposing one does not remove it, so none is lost
//! when a block is abandoned. Messages and docs for users call the mempool the pool.

use std::collections::HashSet;

use super::transaction::{self, Transaction};
use crate::consensus::{Payload, Round};
use crate::crypto::Hash;

/// The most transactions that may wait.
pub const MEMPOOL_LEN: usize = 4096;
/// The most bytes that their bodies may take together.
pub const MEMPOOL_BYTES: usize = 32_000_000;

/// The mempool has no room for a transaction.
pub struct MempoolFull;

/// A transaction in the mempool.
struct Waiting {
    id: Hash,
    transaction: Transaction,
    /// The round of a block that holds it. It is not proposed again until that round is decided.
    proposed_in: Option<Round>,
}

/// The waiting transactions, oldest first.
#[derive(Default)]
pub struct Mempool(Vec<Waiting>);

impl Mempool {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds a transaction, unless it is already waiting.
    pub fn add(&mut self, id: Hash, transaction: Transaction) -> Result<(), MempoolFull> {
        if self.0.iter().any(|waiting| waiting.id == id) {
            return Ok(());
        }
        let bytes: usize = self.0.iter().map(|waiting| waiting.transaction.body.len()).sum();
        if self.0.len() >= MEMPOOL_LEN || bytes + transaction.body.len() > MEMPOOL_BYTES {
            return Err(MempoolFull);
        }
        self.0.push(Waiting { id, transaction, proposed_in: None });
        Ok(())
    }

    /// Packs the oldest transactions that may go into a block of `round`, if there are any, and
    /// marks them as proposed. `decided` is the last finalized round.
    pub fn propose(&mut self, round: Round, decided: Round, padded_len: usize) -> Option<Payload> {
        let is_free = |waiting: &Waiting| {
            waiting.transaction.fits_round(round) && waiting.proposed_in <= Some(decided)
        };
        let mut free: Vec<_> = self.0.iter_mut().filter(|waiting| is_free(waiting)).collect();
        if free.is_empty() {
            return None;
        }
        let (payload, count) =
            transaction::pack(free.iter().map(|waiting| &waiting.transaction), padded_len);
        for waiting in &mut free[..count] {
            waiting.proposed_in = Some(round);
        }
        Some(payload)
    }

    /// Marks the transactions in another replica's block as proposed, which saves sending them
    /// again. A faulty proposer could use that to delay them, so it applies only to those that were
    /// never proposed.
    pub fn overhear(&mut self, round: Round, payload: &Payload) {
        if self.0.iter().any(|waiting| waiting.proposed_in.is_none()) {
            let held: HashSet<_> =
                transaction::unpack(payload).iter().map(Transaction::id).collect();
            for waiting in self.0.iter_mut().filter(|waiting| held.contains(&waiting.id)) {
                waiting.proposed_in.get_or_insert(round);
            }
        }
    }

    /// Keeps the transactions for whose id and round of issue `is_open` holds.
    pub fn retain(&mut self, is_open: impl Fn(&Hash, Round) -> bool) {
        self.0.retain(|waiting| is_open(&waiting.id, waiting.transaction.issued));
    }
}
