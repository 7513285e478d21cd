//! From a ledger of version 1, which names no cluster, to one that does.

use std::io;

use super::file::{self, Draft, Entry, LedgerFile};
use super::transaction::{self, LIFETIME};
use crate::consensus::Round;
use crate::store::{Store, StoreError};

/// Rewrites `old`, which is complete up to `mark`, as version 2.
pub fn upgrade(old: &LedgerFile, mark: Round, store: &mut Store) -> Result<(), StoreError> {
    if !fits_store(old, mark, store)? {
        return Err(file::foreign().into());
    }
    let (mut draft, mut cursor) = (Draft::beside(old)?, old.cursor());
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

/// Whether `ledger` could have been written from the chain in `store`, as far as that is still kept.
fn fits_store(ledger: &LedgerFile, mark: Round, store: &mut Store) -> Result<bool, StoreError> {
    let (dropped, kept) = store.finalized_above(0);
    let mut cursor = ledger.cursor();
    let mut next = || -> io::Result<_> { cursor.next(ledger.len) };
    let (mut entry, mut complete_from) = (next()?, 0);
    let mut logged = std::collections::HashSet::new();
    let mut blocks = kept.into_iter().peekable();
    loop {
        // The blocks before the next entry logged nothing, so they can hold only repeats.
        let upto = entry.as_ref().map_or(mark.saturating_add(1), Entry::round);
        while let Some(id) = blocks.next_if(|id| id.round < upto) {
            let held =
                store.block(id)?.map_or(Vec::new(), |block| transaction::unpack(&block.payload));
            let is_missing = |held: &transaction::Transaction| {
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
                    let held = store
                        .block(id)?
                        .map_or(Vec::new(), |block| transaction::unpack(&block.payload));
                    if !transactions.iter().all(|transaction| held.contains(transaction)) {
                        return Ok(false);
                    }
                }
                if round.saturating_add(LIFETIME) > dropped {
                    logged.extend(transactions.iter().map(transaction::Transaction::id));
                }
            }
        }
        entry = next()?;
    }
}
