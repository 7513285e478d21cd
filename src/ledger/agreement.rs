//! Merges several replicas' accounts of the log into what enough of them agree on.
//!
//! With `f + 1` needed, one of those who agree is honest. So a liar can neither add a transaction
//! nor hide one, and a replica that lags or has a gap is simply outvoted or done without.

use std::collections::{BTreeMap, HashSet};

use super::entry::{Entry, Gap};
use super::transaction::Transaction;
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet};

/// What one replica has said about the rounds that are not settled yet. It holds one block at most,
/// because the replica's next entry is taken only once this much is settled.
#[derive(Default)]
struct ReplicaAccount {
    /// The round up to which the replica has sent all that it has.
    through: Round,
    /// The transactions of round `through`; the rounds before that have none.
    transactions: Vec<Transaction>,
    /// The rounds in which the replica may lack transactions.
    doubt: Gap,
    /// If round `through` ends a gap, of which the replica knows nothing at all, the last round
    /// before that gap.
    gap_after: Option<Round>,
}

impl ReplicaAccount {
    /// Whether the replica may lack some transactions of `round`.
    fn doubts(&self, round: Round) -> bool {
        self.doubt.after < round && round <= self.doubt.last
    }

    /// Whether `round`, which is at most `through`, lies in a gap of the replica's log.
    fn knows_nothing_of(&self, round: Round) -> bool {
        self.gap_after.is_some_and(|after| after < round)
    }

    /// The transactions that the replica lists for `round`.
    fn transactions_in(&self, round: Round) -> &[Transaction] {
        if round == self.through { &self.transactions } else { &[] }
    }

    /// The last round up to which the replica says the same as it does of `round`.
    fn same_until(&self, round: Round) -> Round {
        let has_later_block = !self.transactions.is_empty() && self.through > round;
        let last_alike = if has_later_block { self.through - 1 } else { self.through };
        let boundaries = [last_alike, self.doubt.after, self.doubt.last];
        boundaries
            .into_iter()
            .chain(self.gap_after)
            .filter(|&boundary| boundary >= round)
            .min()
            .unwrap_or(round)
    }
}

/// Rounds that have been settled together. Only the last can have transactions.
#[derive(Debug, PartialEq, Eq)]
pub struct Settled {
    pub first: Round,
    pub last: Round,
    pub transactions: Vec<Transaction>,
}

/// Compares the replicas' logs round by round. A round is settled once its transactions are agreed
/// on, or given up on.
pub struct Agreement {
    /// How many replicas must say the same.
    needed: usize,
    /// The last round that is settled.
    settled: Round,
    accounts: BTreeMap<ReplicaId, ReplicaAccount>,
}

impl Agreement {
    /// An agreement among `needed` replicas about the rounds after `settled`.
    pub fn new(needed: usize, settled: Round) -> Self {
        Self { needed, settled, accounts: BTreeMap::new() }
    }

    /// The last round that is settled.
    pub fn settled(&self) -> Round {
        self.settled
    }

    /// Takes the next entry of a replica. Call it only while that replica has not told of the first
    /// round that is not settled, and so is not in [`spoken`](Self::spoken).
    pub fn hear(&mut self, replica: ReplicaId, entry: Entry) {
        let account = self.accounts.entry(replica).or_default();
        if let Entry::Gap(after, last) | Entry::Partial(after, last) = entry {
            // An earlier doubt is widened while some of its rounds are not settled.
            let earlier = account.doubt;
            account.doubt = if earlier.last > self.settled {
                Gap { after: earlier.after.min(after), last: earlier.last.max(last) }
            } else {
                Gap { after, last }
            };
        }
        let (through, transactions, gap_after) = match entry {
            Entry::Block(round, transactions) => (round, transactions, None),
            Entry::Gap(after, last) => (last, Vec::new(), Some(after)),
            // The entries of partial rounds are still to come.
            Entry::Partial(..) => return,
        };
        if through > account.through {
            account.through = through;
            account.transactions = transactions;
            account.gap_after = gap_after;
        }
    }

    /// Takes a replica's word that it has told all that it has up to `round`.
    pub fn hear_through(&mut self, replica: ReplicaId, round: Round) {
        self.hear(replica, Entry::Block(round, Vec::new()));
    }

    /// Drops a replica's account, which is about to be given anew.
    pub fn forget(&mut self, replica: ReplicaId) {
        self.accounts.remove(&replica);
    }

    /// The accounts that cover the first round that is not settled.
    fn speaking(&self) -> impl Iterator<Item = (ReplicaId, &ReplicaAccount)> {
        let accounts = self.accounts.iter().map(|(&replica, account)| (replica, account));
        accounts.filter(|(_, account)| account.through > self.settled)
    }

    /// The replicas that have told of the first round that is not settled.
    pub fn spoken(&self) -> ReplicaSet {
        self.speaking().map(|(replica, _)| replica).collect()
    }

    /// The replicas that have told of the first round that is not settled, but may lack some of its
    /// transactions.
    pub fn doubters(&self) -> ReplicaSet {
        let doubting = self.speaking().filter(|(_, account)| account.doubts(self.settled + 1));
        doubting.map(|(replica, _)| replica).collect()
    }

    /// Whether `replica` has told that nothing is logged after the settled rounds, up to `round`.
    pub fn has_nothing_up_to(&self, replica: ReplicaId, round: Round) -> bool {
        self.accounts.get(&replica).is_some_and(|account| {
            let first = self.settled.saturating_add(1);
            account.through >= round
                && account.same_until(first) >= round
                && !account.doubts(first)
                && account.transactions_in(first).is_empty()
        })
    }

    /// Settles the next rounds, if enough replicas are sure of them and say the same.
    pub fn step(&mut self) -> Option<Settled> {
        let round = self.settled.checked_add(1)?;
        let sure = self.speaking().filter(|(_, account)| !account.doubts(round));
        let lists: Vec<_> = sure.map(|(_, account)| account.transactions_in(round)).collect();
        let votes = |list| lists.iter().filter(|&&other| other == list).count();
        let transactions = lists.iter().find(|&&list| votes(list) >= self.needed)?.to_vec();
        Some(self.settle(round, transactions))
    }

    /// Settles the next rounds when too few replicas are sure of them, by counting those in doubt
    /// too. At least one replica must be sure, all that are sure must agree, and enough must list
    /// the same.
    ///
    /// Call it only when every replica that can has spoken, since it takes their word that nothing
    /// is missing. It is needed for ledgers that were written as version 1, which doubt all rounds
    /// soon after a gap.
    pub fn step_on_trust(&mut self) -> Option<Settled> {
        let round = self.settled.checked_add(1)?;
        let accounts = self.speaking().map(|(_, account)| account);
        let informed: Vec<_> =
            accounts.filter(|account| !account.knows_nothing_of(round)).collect();
        let list = informed.iter().find(|account| !account.doubts(round))?.transactions_in(round);
        let (same, others): (Vec<&ReplicaAccount>, Vec<_>) =
            informed.iter().partition(|account| account.transactions_in(round) == list);
        let is_subsumed = |other: &&ReplicaAccount| {
            other.doubts(round)
                && other.transactions_in(round).iter().all(|held| list.contains(held))
        };
        if same.len() < self.needed || !others.iter().all(is_subsumed) {
            return None;
        }
        let transactions = list.to_vec();
        Some(self.settle(round, transactions))
    }

    /// Gives up on the next rounds, if enough replicas have spoken. Their transactions are then
    /// those that enough replicas list, which may not be all.
    pub fn give_up(&mut self) -> Option<Settled> {
        if self.spoken().len() < self.needed {
            return None;
        }
        let round = self.settled.checked_add(1)?;
        let lists: Vec<_> =
            self.speaking().map(|(_, account)| account.transactions_in(round)).collect();
        let mut seen = HashSet::new();
        let mut transactions = Vec::new();
        for transaction in lists.iter().copied().flatten() {
            let votes = lists.iter().filter(|list| list.contains(transaction)).count();
            if votes >= self.needed && seen.insert(transaction.id()) {
                transactions.push(transaction.clone());
            }
        }
        Some(self.settle(round, transactions))
    }

    /// Settles round `first`, and with it the following rounds of which no replica says anything
    /// different.
    fn settle(&mut self, first: Round, transactions: Vec<Transaction>) -> Settled {
        let ends = self.speaking().map(|(_, account)| account.same_until(first));
        self.settled = ends.min().unwrap_or(first);
        Settled { first, last: self.settled, transactions }
    }
}
