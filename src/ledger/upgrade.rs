//! Upgrades a ledger of version 1, which does not name its cluster, to version 2, which does.

use std::collections::HashSet;

use super::entry::Entry;
use super::file::{self, DraftLedger, LedgerFile};
use super::transaction::{self, LIFETIME, Transaction};
use crate::consensus::{BlockId, Round};
use crate::store::{Store, StoreError};

/// Rewrites `old`, which is complete up to `mark`, as version 2.
pub fn upgrade(old: &LedgerFile, mark: Round, store: &mut Store) -> Result<(), StoreError> {
    if !fits_store(old, mark, store)? {
        return Err(file::foreign_ledger().into());
    }
    let mut draft = DraftLedger::beside(old)?;
    let mut cursor = old.cursor();
    let tip = store.saved().tip().round;
    while let Some(entry) = cursor.next(old.len)? {
        draft.append(&entry)?;
        // Version 1 did not note in which of the rounds after a gap it left transactions out.
        if let Entry::Gap(_, last) = entry
            && last < tip
        {
            draft.append(&Entry::Partial(last, tip.min(last.saturating_add(LIFETIME))))?;
        }
    }
    draft.replace(old, mark.min(tip))?;
    Ok(())
}

/// Whether `ledger` could have been written from the chain in `store`, as far as that is still
/// kept.
fn fits_store(ledger: &LedgerFile, mark: Round, store: &mut Store) -> Result<bool, StoreError> {
    let (dropped, kept) = store.finalized_above(0);
    let mut cursor = ledger.cursor();
    let mut entry = cursor.next(ledger.len)?;
    // Transactions issued before this round may have been left out because of a gap.
    let mut complete_from = 0;
    // The logged transactions that a kept block could repeat.
    let mut logged = HashSet::new();
    let mut blocks = kept.into_iter().peekable();
    loop {
        // The blocks before the next entry logged nothing, so they can hold only repeats.
        let upto = entry.as_ref().map_or(mark.saturating_add(1), Entry::round);
        while let Some(id) = blocks.next_if(|id| id.round < upto) {
            let held = transactions_in(store, id)?;
            let is_missing = |held: &Transaction| {
                held.fits_round(id.round)
                    && held.issued >= complete_from
                    && !logged.contains(&held.id())
            };
            if !matches!(entry, Some(Entry::Gap(..))) && held.iter().any(is_missing) {
                return Ok(false);
            }
        }
        match entry {
            // A ledger is written after the store, so one that has entries is never ahead of it.
            None => return Ok(ledger.is_empty() || mark <= store.saved().tip().round),
            Some(ref entry) if entry.round() > store.saved().tip().round => return Ok(false),
            Some(Entry::Gap(_, last) | Entry::Partial(_, last)) => complete_from = last,
            Some(Entry::Block(round, transactions)) => {
                if round > dropped {
                    let Some(id) = blocks.next_if(|id| id.round == round) else { return Ok(false) };
                    let held = transactions_in(store, id)?;
                    if !transactions.iter().all(|transaction| held.contains(transaction)) {
                        return Ok(false);
                    }
                }
                if round.saturating_add(LIFETIME) > dropped {
                    logged.extend(transactions.iter().map(Transaction::id));
                }
            }
        }
        entry = cursor.next(ledger.len)?;
    }
}

/// The transactions in a stored block, or none if the store does not keep it.
fn transactions_in(store: &mut Store, id: BlockId) -> Result<Vec<Transaction>, StoreError> {
    Ok(store.block(id)?.map_or(Vec::new(), |block| transaction::unpack(&block.payload)))
}
