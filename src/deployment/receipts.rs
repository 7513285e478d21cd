//! Keeps track of submitted transactions, and believes an answer that `f + 1` replicas give.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::watch;
use tokio::time::Instant;

use crate::cluster::access;
use crate::consensus::{Params, Path, Round};
use crate::crypto::{Hash, ReplicaId};
use crate::ledger::{BATCH_BYTES, Fate, MAX_BODY_BYTES, Refusal, Transaction};

/// Transactions under way at once: one block's worth, and well within a pool.
pub const WINDOW: usize = 256;
/// Their bytes: two blocks' worth, so that each is finalized within a few rounds of being handed over.
const WINDOW_BYTES: usize = 2 * BATCH_BYTES;

pub enum Receipt {
    Finalized {
        round: Round,
        path: Option<Path>,
        took: Duration,
    },
    Refused(Refusal),
    /// It may have been finalized, or may yet be.
    Unconfirmed,
    /// It was never handed over, for this reason.
    Unsent(String),
}

pub enum Word {
    Height(Round),
    Fate(Hash, Fate),
    Lost(io::Error),
}

/// Transactions without a receipt, by the order of their submission.
pub type UnderWay = BTreeMap<u64, Handed>;

pub struct Handed {
    pub transaction: Transaction,
    /// A replica for each time it was handed over and not turned down for want of room.
    pub holders: Vec<ReplicaId>,
}

struct Open {
    id: Hash,
    body: Bytes,
    since: Instant,
    fates: Vec<(ReplicaId, Fate)>,
    receipt: Option<Receipt>,
}

pub struct Client {
    params: Params,
    /// Each replica's finalized height, or why it is out of reach.
    heights: BTreeMap<ReplicaId, io::Result<Round>>,
    /// Bodies that are not handed over yet, each with when it was taken in hand.
    in_hand: VecDeque<(Bytes, Instant)>,
    open: BTreeMap<u64, Open>,
    pub under_way: watch::Sender<UnderWay>,
    submitted: u64,
    confirmed_at: Option<Instant>,
}

impl Client {
    pub fn new(params: Params) -> Self {
        let (heights, in_hand, open, under_way) = Default::default();
        Self { params, heights, in_hand, open, under_way, submitted: 0, confirmed_at: None }
    }

    /// How many bodies it has taken that have no receipt yet.
    pub fn len(&self) -> usize {
        self.open.len() + self.in_hand.len()
    }

    pub fn take(&mut self, body: Bytes) {
        self.in_hand.push_back((body, Instant::now()));
    }

    /// The oldest body with its receipt, if it has one.
    pub fn next_receipt(&mut self) -> Option<(Bytes, Receipt)> {
        let oldest = self.open.first_entry().filter(|oldest| oldest.get().receipt.is_some())?;
        let (number, Open { body, receipt, .. }) = oldest.remove_entry();
        self.under_way.send_if_modified(|under_way| under_way.remove(&number).is_some());
        Some((body, receipt?))
    }

    fn reached(&self) -> impl Iterator<Item = (ReplicaId, Round)> {
        self.heights.iter().filter_map(|(&replica, height)| Some((replica, *height.as_ref().ok()?)))
    }

    /// The round at which to issue a transaction, if enough replicas answer. Some honest one has got
    /// at least that far.
    fn issue_round(&self) -> Option<Round> {
        let mut heights: Vec<_> = self.reached().map(|(_, height)| height).collect();
        heights.sort_unstable();
        let (n, f) = (self.params.n(), self.params.f());
        let has_heard_enough = self.heights.len() == n || heights.len() >= n - f;
        heights.iter().rev().nth(f).copied().filter(|_| has_heard_enough)
    }

    /// Whether too many replicas refuse the operator's key, which waiting does not cure.
    fn is_shut_out(&self) -> bool {
        let errors = self.heights.values().filter_map(|height| height.as_ref().err());
        let refusals = errors.filter(|error| error.kind() == io::ErrorKind::PermissionDenied);
        refusals.count() >= self.params.n() - self.params.f()
    }

    /// Since when the oldest transaction has waited for the cluster, rather than for room in the window.
    pub fn waiting_since(&self) -> Option<Instant> {
        // Each replica gets one whole attempt, however short the timeout.
        let has_tried_all = self.heights.len() == self.params.n();
        let unsent = self.in_hand.front().filter(|_| has_tried_all).map(|(_, since)| *since);
        // A wait for room in a window that moves does not count.
        let unsent = unsent.map(|since| self.confirmed_at.map_or(since, |at| at.max(since)));
        self.open.values().next().map(|oldest| oldest.since).or(unsent)
    }

    pub fn time_out(&mut self) {
        let Some(oldest) = self.open.values_mut().next() else {
            return self.give_back(self.unsent());
        };
        oldest.receipt = Some(Receipt::Unconfirmed);
        // Those behind it have waited as long, and would otherwise each wait again.
        let is_stalled = self.confirmed_at < Some(oldest.since);
        while is_stalled && !self.in_hand.is_empty() {
            self.give_back(Receipt::Unsent("the cluster confirms nothing".to_owned()));
        }
    }

    fn unsent(&self) -> Receipt {
        let reason = |replica| match self.heights.get(&replica) {
            Some(Ok(_)) => None,
            Some(Err(error)) => Some((replica, error.to_string())),
            None => Some((replica, "it did not answer".to_owned())),
        };
        Receipt::Unsent(
            access::unreachable(self.params.replicas().iter().filter_map(reason).collect())
                .to_string(),
        )
    }

    /// Gives the oldest body in hand its `receipt`, without handing it over.
    fn give_back(&mut self, receipt: Receipt) {
        if let Some((body, _)) = self.in_hand.pop_front() {
            self.add_open(Hash::default(), body, Some(receipt));
        }
    }

    fn add_open(&mut self, id: Hash, body: Bytes, receipt: Option<Receipt>) {
        self.submitted += 1;
        self.open.insert(
            self.submitted,
            Open { id, body, since: Instant::now(), fates: Vec::new(), receipt },
        );
    }

    /// Hands over the bodies in hand, as far as the cluster answers and the window has room.
    pub fn hand_over(&mut self) -> io::Result<()> {
        while let Some((body, _)) = self.in_hand.front() {
            let undecided = self.open.values().filter(|open| open.receipt.is_none());
            let fits =
                undecided.map(|open| open.body.len()).sum::<usize>() + body.len() <= WINDOW_BYTES;
            match self.issue_round() {
                _ if body.len() > MAX_BODY_BYTES => {
                    self.give_back(Receipt::Refused(Refusal::TooLarge))
                }
                _ if self.is_shut_out() => self.give_back(self.unsent()),
                Some(round) if fits => self.issue(round)?,
                _ => break,
            }
        }
        Ok(())
    }

    fn issue(&mut self, issued: Round) -> io::Result<()> {
        let Some((body, _)) = self.in_hand.pop_front() else { return Ok(()) };
        let mut transaction = Transaction { issued, nonce: [0; 16], body: body.clone() };
        getrandom::fill(&mut transaction.nonce).map_err(io::Error::other)?;
        self.add_open(transaction.id(), body, None);
        self.under_way.send_modify(|under_way| {
            under_way.insert(self.submitted, Handed { transaction, holders: Vec::new() });
        });
        Ok(())
    }

    pub fn hear(&mut self, replica: ReplicaId, word: Word) {
        match word {
            Word::Height(height) => _ = self.heights.insert(replica, Ok(height)),
            Word::Lost(reason) => _ = self.heights.insert(replica, Err(reason)),
            Word::Fate(id, fate) => self.hear_fate(replica, id, fate),
        }
    }

    fn hear_fate(&mut self, replica: ReplicaId, id: Hash, fate: Fate) {
        let reached: Vec<_> = self.reached().map(|(replica, _)| replica).collect();
        let Some((number, open)) = self.open.iter_mut().find(|(_, open)| open.id == id) else {
            return;
        };
        self.under_way.send_if_modified(|under_way| {
            let Some(Handed { holders, .. }) = under_way.get_mut(number) else { return false };
            open.fates.retain(|(other, _)| *other != replica);
            open.fates.push((replica, fate));
            let is_full = fate == Err(Refusal::PoolFull);
            if is_full && let Some(place) = holders.iter().position(|&holder| holder == replica) {
                holders.swap_remove(place);
            }
            // A replica that has it and is out of reach may still propose it.
            if !is_full || holders.is_empty() {
                open.receipt = open.verdict(fate, self.params.f(), &reached);
            }
            if matches!(open.receipt, Some(Receipt::Finalized { .. })) {
                self.confirmed_at = Some(Instant::now());
            }
            // Handed on to a replica with room, a refused transaction would be finalized after all.
            open.receipt.is_some() && under_way.remove(number).is_some()
        });
    }
}

impl Open {
    /// A refusal stands only if no replica within reach has taken the transaction.
    fn verdict(&self, latest: Fate, f: usize, reached: &[ReplicaId]) -> Option<Receipt> {
        match latest {
            Ok((round, _)) => {
                let agreeing = self
                    .fates
                    .iter()
                    .filter_map(|(_, fate)| fate.ok().filter(|fate| fate.0 == round));
                let path = agreeing.clone().find_map(|(_, path)| path);
                (agreeing.count() > f).then(|| Receipt::Finalized {
                    round,
                    path,
                    took: self.since.elapsed(),
                })
            }
            Err(refusal) => {
                let refuses = |replica| {
                    self.fates.iter().any(|(other, fate)| other == replica && fate.is_err())
                };
                let is_in_doubt =
                    self.fates.iter().any(|(_, fate)| *fate == Err(Refusal::Unknowable));
                (self.fates.len() > f && reached.iter().all(refuses)).then_some(if is_in_doubt {
                    Receipt::Unconfirmed
                } else {
                    Receipt::Refused(refusal)
                })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_in_hand(count: usize, len: usize) -> Client {
        let mut client = Client::new(Params::new(4, 1, 1).unwrap());
        client.in_hand.extend((0..count).map(|_| (vec![0; len].into(), Instant::now())));
        client
    }

    #[test]
    fn the_window_holds_two_blocks_of_bytes_and_moves_on_with_each_receipt() {
        let mut client = with_in_hand(256, MAX_BODY_BYTES);
        client.hand_over().unwrap();
        assert!(client.open.is_empty(), "no replica has answered");
        (0..3).for_each(|replica| client.hear(replica, Word::Height(5)));
        client.hand_over().unwrap();
        assert_eq!(client.under_way.borrow().len(), 8);
        (0..2).for_each(|replica| client.hear_fate(replica, client.open[&1].id, Ok((6, None))));
        client.hand_over().unwrap();
        assert_eq!((client.under_way.borrow().len(), client.in_hand.len()), (8, 247));

        client.open.remove(&1);
        while !client.open.is_empty() {
            client.time_out();
            client.hand_over().unwrap();
            client.open.retain(|_, open| open.receipt.is_none());
        }
        assert!(
            client.in_hand.is_empty() && client.under_way.borrow().len() < 20,
            "one timeout ends all"
        );
    }

    /// One transaction, handed to `holders`, of which replicas 0 and 1 are in reach and have no room.
    fn turned_down_by_two(holders: &[ReplicaId]) -> Client {
        let mut client = with_in_hand(1, 0);
        client.heights = [(0, Ok(0)), (1, Ok(0))].into();
        client.issue(0).unwrap();
        client.under_way.send_modify(|all| all.get_mut(&1).unwrap().holders = holders.to_vec());
        for replica in [0, 1] {
            client.hear_fate(replica, client.open[&1].id, Err(Refusal::PoolFull));
        }
        client
    }

    #[test]
    fn a_refused_transaction_is_handed_to_nobody_else() {
        let client = turned_down_by_two(&[0, 1]);
        assert!(matches!(client.open[&1].receipt, Some(Receipt::Refused(Refusal::PoolFull))));
        assert!(client.under_way.borrow().is_empty());
    }

    #[test]
    fn a_transaction_that_some_replica_may_hold_is_not_called_refused() {
        for holders in [[0, 1, 2], [0, 1, 1]] {
            assert!(turned_down_by_two(&holders).open[&1].receipt.is_none());
        }
    }
}
