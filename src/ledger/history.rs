//! What the finalized chain says about transactions, as far as this replica has seen it: which are
//! new, which are repeats, and which rounds it has missed.

use std::collections::{HashMap, VecDeque};

use super::bundle;
use super::entry::{Entry, Gap};
use super::result::{Refusal, TransactionResult};
use super::transaction::{LIFETIME, Transaction};
use crate::consensus::{Path, Round};
use crate::crypto::Hash;

/// For how many rounds a finalized transaction is remembered. One lifetime is needed to recognise
/// repeats. The second lets a client that asks late still learn whether its transaction was
/// finalized or expired.
const REMEMBERED_ROUNDS: Round = 2 * LIFETIME;

/// Partial rounds this close to the previous gap are joined to it, so that one repair fills both.
/// Each repair rewrites the whole file.
const NEARBY_ROUNDS: Round = 64;

/// A summary of the log in memory, which is enough to decide what the next block adds to it.
#[derive(Default)]
pub struct History {
    /// The last round that has been taken in.
    pub height: Round,
    /// The round from which the history is complete. A transaction that was issued earlier may have
    /// been finalized in a gap, so nobody can tell here whether it is a repeat.
    pub complete_from: Round,
    /// The number of transactions in the whole log.
    pub transactions: u64,
    /// The rounds that need repair, oldest first.
    pub gaps: Vec<Gap>,
    /// The round and path that finalized each remembered transaction, by its id.
    pub(super) recent: HashMap<Hash, (Round, Option<Path>)>,
    /// The remembered transactions, oldest first, which is the order in which they are forgotten.
    order: VecDeque<(Round, Hash)>,
}

impl History {
    /// The result of a transaction, or `None` while it may still be finalized.
    pub fn result_of(&self, id: &Hash, issued: Round) -> Option<TransactionResult> {
        match self.recent.get(id) {
            Some(&finalized) => Some(Ok(finalized)),
            None if issued < self.complete_from
                || issued.saturating_add(REMEMBERED_ROUNDS) < self.height =>
            {
                Some(Err(Refusal::Unknowable))
            }
            None => {
                (issued.saturating_add(LIFETIME) <= self.height).then_some(Err(Refusal::Expired))
            }
        }
    }

    /// Takes in a finalized block's `transactions`, and returns the entries that they make.
    pub fn decide(
        &mut self,
        round: Round,
        path: Option<Path>,
        transactions: Vec<Transaction>,
    ) -> Vec<Entry> {
        let mut is_partial = false;
        let mut new = Vec::new();
        for transaction in transactions {
            if !transaction.fits_round(round) {
                continue;
            }
            let id = transaction.id();
            match self.result_of(&id, transaction.issued) {
                None => {
                    self.remember(round, path, id, &transaction);
                    new.push(transaction);
                }
                // It may or may not be a repeat, so it is left out and the round needs repair.
                Some(Err(Refusal::Unknowable)) => is_partial = true,
                Some(_) => {}
            }
        }
        self.reach(round);

        let mut entries = Vec::new();
        if is_partial {
            self.note_partial(round - 1, round);
            entries.push(Entry::Partial(round - 1, round));
        }
        if !new.is_empty() {
            entries.push(Entry::Block(round, new));
        }
        entries
    }

    /// Takes in an entry that is already in the file.
    pub fn replay(&mut self, entry: &Entry) {
        match *entry {
            Entry::Block(round, ref transactions) => {
                for transaction in transactions {
                    self.remember(round, None, transaction.id(), transaction);
                }
                self.reach(round);
            }
            Entry::Gap(after, last) => {
                self.note_gap(Gap { after, last }, after.saturating_add(1));
                self.complete_from = self.complete_from.max(last);
                self.reach(last);
            }
            Entry::Partial(after, last) => {
                self.note_partial(after, last);
                self.complete_from = self.complete_from.max(last);
            }
        }
    }

    fn note_partial(&mut self, after: Round, last: Round) {
        self.note_gap(Gap { after, last }, after.saturating_sub(NEARBY_ROUNDS));
    }

    /// Adds `new` to the gaps. It extends the last gap instead if that reaches `round`, so that no
    /// two gaps overlap.
    fn note_gap(&mut self, new: Gap, round: Round) {
        match self.gaps.last_mut() {
            Some(gap) if gap.last >= round => gap.last = gap.last.max(new.last),
            _ => self.gaps.push(new),
        }
    }

    fn remember(&mut self, round: Round, path: Option<Path>, id: Hash, transaction: &Transaction) {
        self.recent.insert(id, (round, path));
        self.order.push_back((round, id));
        self.transactions += bundle::count(transaction) as u64;
    }

    /// Raises the height to `height`, and forgets the transactions that are then too old.
    pub fn reach(&mut self, height: Round) {
        self.height = self.height.max(height);
        while let Some((_, id)) =
            self.order.pop_front_if(|(round, _)| round.saturating_add(REMEMBERED_ROUNDS) < height)
        {
            self.recent.remove(&id);
        }
    }
}
