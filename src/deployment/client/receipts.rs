//! Keeps track of submitted transactions, and believes an answer that `f + 1` replicas give.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::watch;
use tokio::time::Instant;

use crate::cluster::attached::access;
use crate::consensus::{Params, Path, Round};
use crate::crypto::{Hash, ReplicaId, ReplicaSet};
use crate::ledger::bundle::{self, BUNDLE_LEN};
use crate::ledger::{BATCH_BYTES, MAX_BODY_BYTES, Refusal, Transaction, TransactionResult};
use crate::node::transport::Version;
use crate::os::random_bytes;

/// The most transactions or bundles under way at once. It is one block's worth, and well within a
/// mempool.
pub const WINDOW: usize = 256;
/// The most bytes under way at once. It is two blocks' worth, so that each transaction is finalized
/// within a few rounds of being handed over.
const WINDOW_BYTES: usize = 2 * BATCH_BYTES;

/// What the user is told about one transaction.
#[derive(Clone)]
pub enum Receipt {
    Finalized {
        round: Round,
        /// The path that finalized it, unless the replicas that answered no longer know.
        path: Option<Path>,
        /// The time from handing it over until enough replicas confirmed it.
        took: Duration,
    },
    Refused(Refusal),
    /// It may have been finalized, or may yet be.
    Unconfirmed,
    /// It was never handed over, for this reason.
    Unsent(String),
}

/// What the connection to one replica tells the [`ReceiptTracker`].
pub enum ReplicaUpdate {
    /// The replica is in reach, and has this finalized height.
    Height(Round),
    /// What the replica says became of the transaction with this id.
    Result(Hash, TransactionResult),
    /// The replica has this version.
    Version(Version),
    /// The replica is out of reach.
    Lost(io::Error),
}

/// Transactions without a receipt, by the order of their submission.
pub type UnderWay = BTreeMap<u64, SentTransaction>;

/// A transaction that the connections are to hand to every replica.
pub struct SentTransaction {
    pub transaction: Transaction,
    /// The replicas that may have it in their mempools. A replica is listed once for each time that
    /// it was handed the transaction and did not turn it down for want of room.
    pub holders: Vec<ReplicaId>,
}

/// A body or a bundle that has left the queue, until its receipt has been reported.
struct Submission {
    id: Hash,
    bodies: Vec<Bytes>,
    /// The size of those together.
    bytes: usize,
    /// When it left the queue.
    since: Instant,
    /// Each replica's latest answer.
    results: Vec<(ReplicaId, TransactionResult)>,
    receipt: Option<Receipt>,
}

/// Turns bodies into transactions, and the replicas' answers into receipts. It does no networking.
pub struct ReceiptTracker {
    params: Params,
    /// Each replica's finalized height, or why it is out of reach.
    heights: BTreeMap<ReplicaId, io::Result<Round>>,
    /// Bodies that have not been handed over yet, each with the time at which it was queued.
    queued: VecDeque<(Bytes, Instant)>,
    queued_bytes: usize,
    /// The replicas that did not know bundles when they were last in reach.
    of_first_release: ReplicaSet,
    /// The submissions whose receipts have not been reported yet, by their numbers.
    open: BTreeMap<u64, Submission>,
    /// The transactions for the connections to hand over, under the same numbers.
    pub under_way: watch::Sender<UnderWay>,
    /// The number of the latest submission, counting from 1.
    submitted: u64,
    /// When a transaction was last confirmed as finalized.
    confirmed_at: Option<Instant>,
}

impl ReceiptTracker {
    pub fn new(params: Params) -> Self {
        Self {
            params,
            heights: BTreeMap::new(),
            queued: VecDeque::new(),
            queued_bytes: 0,
            of_first_release: ReplicaSet::EMPTY,
            open: BTreeMap::new(),
            under_way: watch::Sender::default(),
            submitted: 0,
            confirmed_at: None,
        }
    }

    /// Whether every body's receipt has been reported.
    pub fn is_empty(&self) -> bool {
        self.open.is_empty() && self.queued.is_empty()
    }

    /// Whether to queue another body. Where bundles can be sent, enough are queued to fill a window
    /// of them.
    pub fn has_room(&self) -> bool {
        let wants_backlog =
            self.queued.len() < WINDOW * BUNDLE_LEN && self.queued_bytes < WINDOW_BYTES;
        self.open.len() + self.queued.len() < WINDOW || (wants_backlog && self.can_bundle())
    }

    /// Whether bundles may be sent. That takes `n - f` replicas that know them, since those can
    /// open them for the first release's `banyan log`.
    fn can_bundle(&self) -> bool {
        self.of_first_release.is_empty()
            && self.reached().count() >= self.params.n() - self.params.f()
    }

    /// Queues `body` for [`hand_over`](Self::hand_over).
    pub fn enqueue(&mut self, body: Bytes) {
        self.queued_bytes += body.len();
        self.queued.push_back((body, Instant::now()));
    }

    /// Removes the oldest `count` bodies from the queue.
    fn dequeue(&mut self, count: usize) -> Vec<Bytes> {
        let bodies: Vec<_> =
            self.queued.drain(..count.min(self.queued.len())).map(|(body, _)| body).collect();
        self.queued_bytes -= bodies.iter().map(Bytes::len).sum::<usize>();
        bodies
    }

    /// Removes and returns the oldest submission's bodies with their receipt, if they have one.
    pub fn next_receipt(&mut self) -> Option<(Vec<Bytes>, Receipt)> {
        let oldest = self.open.first_entry().filter(|oldest| oldest.get().receipt.is_some())?;
        let (number, Submission { bodies, receipt, .. }) = oldest.remove_entry();
        self.under_way.send_if_modified(|under_way| under_way.remove(&number).is_some());
        Some((bodies, receipt?))
    }

    /// The replicas that are in reach, with their finalized heights.
    fn reached(&self) -> impl Iterator<Item = (ReplicaId, Round)> {
        self.heights.iter().filter_map(|(&replica, height)| Some((replica, *height.as_ref().ok()?)))
    }

    /// The round at which to issue a transaction, if enough replicas answer. It is the height that
    /// `f + 1` of them have reached, so some honest one has got at least that far.
    fn issue_round(&self) -> Option<Round> {
        let mut heights: Vec<_> = self.reached().map(|(_, height)| height).collect();
        heights.sort_unstable();
        let n = self.params.n();
        let f = self.params.f();
        let has_heard_enough = self.heights.len() == n || heights.len() >= n - f;
        if has_heard_enough { heights.iter().rev().nth(f).copied() } else { None }
    }

    /// Whether too many replicas refuse the operator's key, which waiting does not cure.
    fn is_shut_out(&self) -> bool {
        let errors = self.heights.values().filter_map(|height| height.as_ref().err());
        let refusals = errors.filter(|error| error.kind() == io::ErrorKind::PermissionDenied);
        refusals.count() >= self.params.n() - self.params.f()
    }

    /// Since when the oldest transaction has waited for the cluster, rather than for room in the
    /// window.
    pub fn waiting_since(&self) -> Option<Instant> {
        if let Some(oldest) = self.open.values().next() {
            return Some(oldest.since);
        }
        // Each replica gets one whole attempt, however short the timeout.
        let has_tried_all = self.heights.len() == self.params.n();
        if !has_tried_all {
            return None;
        }
        let &(_, queued_at) = self.queued.front()?;
        // A wait for room in a window that moves does not count.
        Some(self.confirmed_at.map_or(queued_at, |at| at.max(queued_at)))
    }

    /// Gives up on the oldest transaction, which has waited too long.
    pub fn time_out(&mut self) {
        let Some(oldest) = self.open.values_mut().next() else {
            return self.settle_unsent(self.unreachable_receipt());
        };
        oldest.receipt = Some(Receipt::Unconfirmed);
        // If nothing has been confirmed meanwhile, give up on the queued bodies too. They have
        // waited as long, and would otherwise each wait again.
        let is_stalled = self.confirmed_at < Some(oldest.since);
        while is_stalled && !self.queued.is_empty() {
            self.settle_unsent(Receipt::Unsent("the cluster confirms nothing".to_owned()));
        }
    }

    /// The receipt for a body that cannot be handed over, which says why replicas are out of reach.
    fn unreachable_receipt(&self) -> Receipt {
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

    /// Gives the oldest queued body its `receipt`, without handing it over.
    fn settle_unsent(&mut self, receipt: Receipt) {
        let bodies = self.dequeue(1);
        if !bodies.is_empty() {
            self.add_submission(Hash::default(), bodies, Some(receipt));
        }
    }

    fn add_submission(&mut self, id: Hash, bodies: Vec<Bytes>, receipt: Option<Receipt>) {
        self.submitted += 1;
        let bytes = bodies.iter().map(Bytes::len).sum();
        let since = Instant::now();
        self.open.insert(
            self.submitted,
            Submission { id, bodies, bytes, since, results: Vec::new(), receipt },
        );
    }

    /// Hands over the queued bodies, as far as the cluster answers and the window has room.
    pub fn hand_over(&mut self) -> io::Result<()> {
        while self.open.len() < WINDOW
            && let Some((body, _)) = self.queued.front()
        {
            match self.issue_round() {
                _ if body.len() > MAX_BODY_BYTES => {
                    self.settle_unsent(Receipt::Refused(Refusal::TooLarge))
                }
                _ if self.is_shut_out() => self.settle_unsent(self.unreachable_receipt()),
                Some(round) if let Some(count) = self.next_count() => self.issue(round, count)?,
                _ => break,
            }
        }
        Ok(())
    }

    /// How many bodies go into the next transaction, or `None` if the window lacks the bytes for
    /// it. They are bundled only when more are waiting than the window could take one by one.
    fn next_count(&self) -> Option<usize> {
        let bodies = self.queued.iter().map(|(body, _)| body);
        let is_backlog = self.open.len() + self.queued.len() > WINDOW && self.can_bundle();
        let count = if is_backlog { bundle::fitting(bodies.clone()).max(1) } else { 1 };
        let undecided = self.open.values().filter(|open| open.receipt.is_none());
        let bytes: usize =
            undecided.map(|open| open.bytes).chain(bodies.take(count).map(Bytes::len)).sum();
        (bytes <= WINDOW_BYTES).then_some(count)
    }

    /// Makes a transaction of the oldest `count` queued bodies, and puts it under way.
    fn issue(&mut self, issued: Round, count: usize) -> io::Result<()> {
        let nonce = random_bytes()?;
        let bodies = self.dequeue(count);
        let transaction = bundle::pack(issued, nonce, &bodies);
        self.add_submission(transaction.id(), bodies, None);
        self.under_way.send_modify(|under_way| {
            under_way.insert(self.submitted, SentTransaction { transaction, holders: Vec::new() });
        });
        Ok(())
    }

    /// Takes in an update from the connection to `replica`.
    pub fn hear(&mut self, replica: ReplicaId, update: ReplicaUpdate) {
        match update {
            ReplicaUpdate::Height(height) => {
                self.heights.insert(replica, Ok(height));
            }
            ReplicaUpdate::Lost(reason) => {
                self.heights.insert(replica, Err(reason));
            }
            ReplicaUpdate::Version(version) if version.knows_bundles() => {
                self.of_first_release = self.of_first_release.without(replica)
            }
            ReplicaUpdate::Version(_) => {
                self.of_first_release.insert(replica);
            }
            ReplicaUpdate::Result(id, result) => self.hear_result(replica, id, result),
        }
    }

    /// Records `replica`'s answer about a transaction, and gives that a receipt if the answers
    /// suffice.
    fn hear_result(&mut self, replica: ReplicaId, id: Hash, result: TransactionResult) {
        let reached: Vec<_> = self.reached().map(|(replica, _)| replica).collect();
        let Some((number, open)) = self.open.iter_mut().find(|(_, open)| open.id == id) else {
            return;
        };
        self.under_way.send_if_modified(|under_way| {
            let Some(SentTransaction { holders, .. }) = under_way.get_mut(number) else {
                return false;
            };
            open.results.retain(|(other, _)| *other != replica);
            open.results.push((replica, result));
            let is_full = result == Err(Refusal::MempoolFull);
            if is_full && let Some(place) = holders.iter().position(|&holder| holder == replica) {
                holders.swap_remove(place);
            }
            // A full mempool counts only once no replica holds the transaction, since one that is
            // out of reach may still propose it.
            if !is_full || holders.is_empty() {
                open.receipt = open.receipt_after(result, self.params.f(), &reached);
            }
            if matches!(open.receipt, Some(Receipt::Finalized { .. })) {
                self.confirmed_at = Some(Instant::now());
            }
            // Stop handing over a transaction that has a receipt. If a refused one reached a
            // replica with room, it would be finalized after all.
            open.receipt.is_some() && under_way.remove(number).is_some()
        });
    }
}

impl Submission {
    /// The receipt that the answers justify after the `latest` one, if any. It takes `f + 1`
    /// answers, and a refusal stands only if every replica within reach has refused too.
    fn receipt_after(
        &self,
        latest: TransactionResult,
        f: usize,
        reached: &[ReplicaId],
    ) -> Option<Receipt> {
        match latest {
            Ok((round, _)) => {
                let agreeing = self
                    .results
                    .iter()
                    .filter_map(|(_, result)| result.ok())
                    .filter(|(their_round, _)| *their_round == round);
                let path = agreeing.clone().find_map(|(_, path)| path);
                (agreeing.count() > f).then(|| Receipt::Finalized {
                    round,
                    path,
                    took: self.since.elapsed(),
                })
            }
            Err(refusal) => {
                let refuses = |replica| {
                    self.results.iter().any(|(other, result)| other == replica && result.is_err())
                };
                let is_in_doubt =
                    self.results.iter().any(|(_, result)| *result == Err(Refusal::Unknowable));
                let stands = self.results.len() > f && reached.iter().all(refuses);
                let receipt =
                    if is_in_doubt { Receipt::Unconfirmed } else { Receipt::Refused(refusal) };
                stands.then_some(receipt)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_queued(count: usize, len: usize) -> ReceiptTracker {
        let mut tracker = ReceiptTracker::new(Params::new(4, 1, 1).unwrap());
        (0..count).for_each(|_| tracker.enqueue(vec![0; len].into()));
        tracker
    }

    #[test]
    fn the_window_holds_two_blocks_of_bytes_and_moves_on_with_each_receipt() {
        let mut tracker = with_queued(256, MAX_BODY_BYTES);
        tracker.hand_over().unwrap();
        assert!(tracker.open.is_empty(), "no replica has answered");
        for replica in 0..3 {
            tracker.hear(replica, ReplicaUpdate::Height(5));
        }
        tracker.hand_over().unwrap();
        assert_eq!(tracker.under_way.borrow().len(), 8);
        for replica in 0..2 {
            tracker.hear_result(replica, tracker.open[&1].id, Ok((6, None)));
        }
        tracker.hand_over().unwrap();
        assert_eq!((tracker.under_way.borrow().len(), tracker.queued.len()), (8, 247));

        tracker.open.remove(&1);
        while !tracker.open.is_empty() {
            tracker.time_out();
            tracker.hand_over().unwrap();
            tracker.open.retain(|_, open| open.receipt.is_none());
        }
        assert!(
            tracker.queued.is_empty() && tracker.under_way.borrow().len() < 20,
            "one timeout ends all"
        );
    }

    #[test]
    fn only_a_backlog_is_bundled_and_only_if_no_replica_is_of_the_first_release() {
        let handed = |count, version| {
            let mut tracker = with_queued(count, 10);
            tracker.hear(3, ReplicaUpdate::Version(version));
            (0..4).for_each(|replica| tracker.hear(replica, ReplicaUpdate::Height(5)));
            tracker.hand_over().unwrap();
            let counts = tracker.open.values().map(|open| open.bodies.len());
            (counts.clone().max().unwrap(), counts.sum::<usize>())
        };
        assert_eq!(handed(WINDOW, Version::OWN), (1, WINDOW));
        assert_eq!(handed(5000, Version::SECOND), (BUNDLE_LEN, 5000));
        assert_eq!(handed(5000, Version::FIRST), (1, WINDOW));
    }

    /// One transaction, handed to `holders`, of which replicas 0 and 1 are in reach and have no
    /// room.
    fn turned_down_by_two(holders: &[ReplicaId]) -> ReceiptTracker {
        let mut tracker = with_queued(1, 0);
        tracker.heights = [(0, Ok(0)), (1, Ok(0))].into();
        tracker.issue(0, 1).unwrap();
        tracker.under_way.send_modify(|all| all.get_mut(&1).unwrap().holders = holders.to_vec());
        for replica in [0, 1] {
            tracker.hear_result(replica, tracker.open[&1].id, Err(Refusal::MempoolFull));
        }
        tracker
    }

    #[test]
    fn a_refused_transaction_is_handed_to_nobody_else() {
        let tracker = turned_down_by_two(&[0, 1]);
        assert!(matches!(tracker.open[&1].receipt, Some(Receipt::Refused(Refusal::MempoolFull))));
        assert!(tracker.under_way.borrow().is_empty());
    }

    #[test]
    fn a_transaction_that_some_replica_may_hold_is_not_called_refused() {
        for holders in [[0, 1, 2], [0, 1, 1]] {
            assert!(turned_down_by_two(&holders).open[&1].receipt.is_none());
        }
    }
}
