//! Merges several replicas' accounts of the log into what enough of them agree on.
//!
//! With `f + 1` needed, one of those who agree is honest. So a liar can neither add a transaction nor
//! hide one, and a replica that lags or has a gap is simply outvoted or done without.

use std::collections::{BTreeMap, HashSet};

use super::{Entry, Transaction};
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet};

/// What one replica has told beyond the settled rounds. It is asked for more only once that is used up.
#[derive(Default)]
struct Account {
    /// It has told all that it has up to this round.
    through: Round,
    /// The transactions of round `through`; the rounds before that have none.
    transactions: Vec<Transaction>,
    /// It may lack transactions after the first of these rounds, up to and including the second.
    doubt: (Round, Round),
    /// If the rounds up to `through` end in a gap, of which it knows nothing at all, the round before that.
    gap_after: Option<Round>,
}

impl Account {
    fn doubts(&self, round: Round) -> bool {
        self.doubt.0 < round && round <= self.doubt.1
    }

    fn knows_nothing_of(&self, round: Round) -> bool {
        self.gap_after.is_some_and(|after| after < round)
    }

    fn lists(&self, round: Round) -> &[Transaction] {
        if round == self.through { &self.transactions } else { &[] }
    }

    /// The last round of which it says the same as of `round`.
    fn same_until(&self, round: Round) -> Round {
        let has_later_block = !self.transactions.is_empty() && self.through > round;
        let boundaries = [self.through - Round::from(has_later_block), self.doubt.0, self.doubt.1];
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

pub struct Agreement {
    needed: usize,
    settled: Round,
    accounts: BTreeMap<ReplicaId, Account>,
}

impl Agreement {
    /// It begins after round `settled`.
    pub fn new(needed: usize, settled: Round) -> Self {
        Self { needed, settled, accounts: BTreeMap::new() }
    }

    pub fn settled(&self) -> Round {
        self.settled
    }

    /// Takes the next entry of a replica that has not yet [spoken](Self::spoken).
    pub fn hear(&mut self, replica: ReplicaId, entry: Entry) {
        let account = self.accounts.entry(replica).or_default();
        let gap_after = if let Entry::Gap(after, _) = entry { Some(after) } else { None };
        let (through, transactions) = match entry {
            Entry::Block(round, transactions) => (round, transactions),
            Entry::Gap(after, last) | Entry::Partial(after, last) => {
                let is_open = account.doubt.1 > self.settled;
                let (from, to) = if is_open { account.doubt } else { (after, last) };
                account.doubt = (from.min(after), to.max(last));
                // The entries of partial rounds are still to come.
                (if matches!(entry, Entry::Gap(..)) { last } else { 0 }, Vec::new())
            }
        };
        if through > account.through {
            (account.through, account.transactions, account.gap_after) =
                (through, transactions, gap_after);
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

    fn speaking(&self) -> impl Iterator<Item = (ReplicaId, &Account)> {
        let accounts = self.accounts.iter().map(|(&replica, account)| (replica, account));
        accounts.filter(|(_, account)| account.through > self.settled)
    }

    /// The replicas that have told of the first round that is not settled.
    pub fn spoken(&self) -> ReplicaSet {
        self.speaking().map(|(replica, _)| replica).collect()
    }

    /// Those of them that may lack some of its transactions.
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
                && account.lists(first).is_empty()
        })
    }

    /// Settles the next rounds, if enough replicas are sure of them and say the same.
    pub fn step(&mut self) -> Option<Settled> {
        let round = self.settled.checked_add(1)?;
        let sure = self.speaking().filter(|(_, account)| !account.doubts(round));
        let lists: Vec<_> = sure.map(|(_, account)| account.lists(round)).collect();
        let votes = |list| lists.iter().filter(|&&other| other == list).count();
        let transactions = lists.iter().find(|&&list| votes(list) >= self.needed)?.to_vec();
        Some(self.settle(round, transactions))
    }

    /// Settles the next rounds if too few replicas are sure of them, but enough say the same as all that
    /// are. Call it only when every replica that can has spoken, since it takes their word that nothing
    /// is missing. The ledgers of earlier releases need this, as they doubt all rounds soon after a gap.
    pub fn step_on_trust(&mut self) -> Option<Settled> {
        let round = self.settled.checked_add(1)?;
        let accounts = self.speaking().map(|(_, account)| account);
        let informed: Vec<_> =
            accounts.filter(|account| !account.knows_nothing_of(round)).collect();
        let list = informed.iter().find(|account| !account.doubts(round))?.lists(round);
        let (same, others): (Vec<&Account>, Vec<_>) =
            informed.iter().partition(|account| account.lists(round) == list);
        let is_subsumed = |other: &&Account| {
            other.doubts(round) && other.lists(round).iter().all(|held| list.contains(held))
        };
        let transactions =
            (same.len() >= self.needed && others.iter().all(is_subsumed)).then(|| list.to_vec())?;
        Some(self.settle(round, transactions))
    }

    /// Gives up on the next rounds, if enough replicas have spoken. Their transactions are then those
    /// that enough replicas list, which may not be all.
    pub fn give_up(&mut self) -> Option<Settled> {
        let round = self.settled.checked_add(1).filter(|_| self.spoken().len() >= self.needed)?;
        let lists: Vec<_> = self.speaking().map(|(_, account)| account.lists(round)).collect();
        let mut seen = HashSet::new();
        let agreed = lists.iter().copied().flatten().filter(|transaction| {
            lists.iter().filter(|list| list.contains(transaction)).count() >= self.needed
                && seen.insert(transaction.id())
        });
        let transactions = agreed.cloned().collect();
        Some(self.settle(round, transactions))
    }

    fn settle(&mut self, first: Round, transactions: Vec<Transaction>) -> Settled {
        let ends = self.speaking().map(|(_, account)| account.same_until(first));
        self.settled = ends.min().unwrap_or(first);
        Settled { first, last: self.settled, transactions }
    }
}
