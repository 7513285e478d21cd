//! What the chain so far has decided about transactions, as far as this replica has seen it.

use std::collections::{HashMap, VecDeque};

use super::transaction::LIFETIME;
use super::{Entry, Fate, Refusal, Transaction};
use crate::consensus::{Path, Round};
use crate::crypto::Hash;

/// Rounds for which a finalized transaction is remembered. Past its lifetime that tells a late asker
/// whether it expired.
const MEMORY: Round = 2 * LIFETIME;

/// Partial rounds this close to a gap are fetched with it, since each repair rewrites the file.
const NEARBY: Round = 64;

/// Rounds whose entries are missing or partial: those after `after`, up to and including `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    pub after: Round,
    pub last: Round,
}

#[derive(Default)]
pub struct Decided {
    pub height: Round,
    /// Whether a transaction issued before this round is a repeat cannot be told.
    pub complete_from: Round,
    pub transactions: u64,
    pub gaps: Vec<Gap>,
    pub(super) recent: HashMap<Hash, (Round, Option<Path>)>,
    order: VecDeque<(Round, Hash)>,
}

impl Decided {
    pub fn fate(&self, id: &Hash, issued: Round) -> Option<Fate> {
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

    /// Takes in a finalized block's `transactions`, and returns the entries that they make.
    pub fn decide(
        &mut self,
        round: Round,
        path: Option<Path>,
        mut transactions: Vec<Transaction>,
    ) -> Vec<Entry> {
        let mut is_partial = false;
        transactions.retain(|transaction| {
            let id = transaction.id();
            let fate = self.fate(&id, transaction.issued);
            let (fits, is_new) = (transaction.fits_round(round), fate.is_none());
            is_partial |= fits && fate == Some(Err(Refusal::Unknowable));
            if fits && is_new {
                self.remember(round, path, id);
            }
            fits && is_new
        });
        self.reach(round);
        if is_partial {
            self.note_partial(round - 1, round);
        }
        let block = (!transactions.is_empty()).then_some(Entry::Block(round, transactions));
        is_partial.then(|| Entry::Partial(round - 1, round)).into_iter().chain(block).collect()
    }

    /// Takes in an entry that is already in the file.
    pub fn replay(&mut self, entry: &Entry) {
        match *entry {
            Entry::Block(round, ref transactions) => {
                transactions.iter().for_each(|known| self.remember(round, None, known.id()));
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
        self.note_gap(Gap { after, last }, after.saturating_sub(NEARBY));
    }

    /// Joins `new` to the last gap if that reaches `round`, so that no two gaps overlap.
    fn note_gap(&mut self, new: Gap, round: Round) {
        match self.gaps.last_mut() {
            Some(gap) if gap.last >= round => gap.last = gap.last.max(new.last),
            _ => self.gaps.push(new),
        }
    }

    fn remember(&mut self, round: Round, path: Option<Path>, id: Hash) {
        self.recent.insert(id, (round, path));
        self.order.push_back((round, id));
        self.transactions += 1;
    }

    pub fn reach(&mut self, height: Round) {
        self.height = self.height.max(height);
        while let Some((_, id)) =
            self.order.pop_front_if(|(round, _)| round.saturating_add(MEMORY) < height)
        {
            self.recent.remove(&id);
        }
    }
}
