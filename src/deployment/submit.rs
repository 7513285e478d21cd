//! Hands transactions to every replica, and believes an answer that `f + 1` of them give.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until};

use crate::cluster::access::{self, Access};
use crate::consensus::{Params, Path, Round};
use crate::crypto::{Hash, ReplicaId};
use crate::ledger::{Fate, MAX_BODY_BYTES, Refusal, Transaction};
use crate::node::operator::{Reply, Request};

/// Transactions under way at once: one block's worth, and well within a pool.
const WINDOW: usize = 256;

pub enum Receipt {
    Finalized {
        round: Round,
        path: Option<Path>,
        took: Duration,
    },
    Refused(Refusal),
    /// It may have been finalized, or may yet be.
    Unconfirmed,
}

enum Word {
    Height(Round),
    Fate(Hash, Fate),
    Lost(String),
}

/// Transactions without a receipt, by the order of their submission.
type UnderWay = BTreeMap<u64, Handed>;

struct Handed {
    transaction: Transaction,
    /// A replica for each time it was handed over and not turned down for want of room.
    holders: Vec<ReplicaId>,
}

struct Open {
    id: Hash,
    body: Bytes,
    since: Instant,
    fates: Vec<(ReplicaId, Fate)>,
    receipt: Option<Receipt>,
}

struct Client {
    params: Params,
    /// Each replica's finalized height, or why it is out of reach.
    heights: BTreeMap<ReplicaId, Result<Round, String>>,
    open: BTreeMap<u64, Open>,
    under_way: watch::Sender<UnderWay>,
    submitted: u64,
}

/// Calls `report` for each of `bodies`, in their order, once its fate is known or `patience` has passed.
pub fn submit<E: From<io::Error>>(
    access: Access,
    mut bodies: mpsc::Receiver<io::Result<Bytes>>,
    patience: Duration,
    mut report: impl FnMut(&[u8], Receipt) -> Result<(), E>,
) -> Result<(), E> {
    let (params, access) = (access.manifest.topology.params, Arc::new(access));
    let (heights, open, under_way) = Default::default();
    let mut client = Client { params, heights, open, under_way, submitted: 0 };
    super::block_on(async {
        let (sender, mut words) = mpsc::channel(WINDOW);
        for replica in params.replicas().iter() {
            tokio::spawn(keep_handing(
                access.clone(),
                replica,
                client.under_way.clone(),
                sender.clone(),
            ));
        }
        // An error ends the input, but those under way still get their receipts.
        let (mut has_more, mut ending) = (true, Ok(()));
        while has_more || !client.open.is_empty() {
            let may_issue = client.has_heard_enough() && has_more && client.open.len() < WINDOW;
            let deadline = client.open.values().next().map(|oldest| oldest.since + patience);
            tokio::select! {
                biased;
                Some((replica, word)) = words.recv() => client.hear(replica, word),
                body = bodies.recv(), if may_issue => {
                    has_more = body.is_some();
                    ending = body.map_or(Ok(()), |body| client.issue(body?));
                    has_more &= ending.is_ok();
                }
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => {
                    client.open.values_mut().take(1).for_each(|oldest| oldest.receipt = Some(Receipt::Unconfirmed));
                }
            }
            while let Some(oldest) =
                client.open.first_entry().filter(|oldest| oldest.get().receipt.is_some())
            {
                let (number, Open { body, receipt, .. }) = oldest.remove_entry();
                client.under_way.send_if_modified(|under_way| under_way.remove(&number).is_some());
                receipt.map_or(Ok(()), |receipt| report(&body, receipt))?;
            }
        }
        Ok(ending?)
    })
}

impl Client {
    fn reached(&self) -> impl Iterator<Item = (ReplicaId, Round)> {
        self.heights.iter().filter_map(|(&replica, height)| Some((replica, *height.as_ref().ok()?)))
    }

    fn has_heard_enough(&self) -> bool {
        self.heights.len() == self.params.n()
            || self.reached().count() >= self.params.n() - self.params.f()
    }

    fn issue(&mut self, body: Bytes) -> io::Result<()> {
        let mut heights: Vec<_> = self.reached().map(|(_, height)| height).collect();
        heights.sort_unstable();
        // Some honest replica has got at least this far.
        let Some(&issued) = heights.iter().rev().nth(self.params.f()) else {
            return Err(access::unreachable(
                self.heights
                    .iter()
                    .filter_map(|(&replica, height)| Some((replica, height.clone().err()?)))
                    .collect(),
            ));
        };
        let mut transaction = Transaction { issued, nonce: [0; 16], body: body.clone() };
        getrandom::fill(&mut transaction.nonce).map_err(io::Error::other)?;
        let receipt = (body.len() > MAX_BODY_BYTES).then_some(Receipt::Refused(Refusal::TooLarge));
        let id = transaction.id();
        self.submitted += 1;
        if receipt.is_none() {
            self.under_way.send_modify(|under_way| {
                _ = under_way.insert(self.submitted, Handed { transaction, holders: Vec::new() })
            });
        }
        self.open.insert(
            self.submitted,
            Open { id, body, since: Instant::now(), fates: Vec::new(), receipt },
        );
        Ok(())
    }

    fn hear(&mut self, replica: ReplicaId, word: Word) {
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

/// Pools are not stored, so each new connection is handed all that is under way.
async fn keep_handing(
    access: Arc<Access>,
    replica: ReplicaId,
    under_way: watch::Sender<UnderWay>,
    words: mpsc::Sender<(ReplicaId, Word)>,
) {
    loop {
        let Err(error) = hand(&access, replica, &under_way, &words).await;
        if words.send((replica, Word::Lost(error.to_string()))).await.is_err() {
            return;
        }
        sleep(access::RETRY_PAUSE).await;
    }
}

async fn hand(
    access: &Access,
    replica: ReplicaId,
    under_way: &watch::Sender<UnderWay>,
    words: &mpsc::Sender<(ReplicaId, Word)>,
) -> io::Result<std::convert::Infallible> {
    let (mut connection, mut sent) = (access.connect_running(replica).await?, 0);
    let mut changes = under_way.subscribe();
    loop {
        let mut fresh = Vec::new();
        under_way.send_if_modified(|under_way| {
            for (&number, handed) in under_way.range_mut(sent + 1..) {
                handed.holders.push(replica);
                fresh.push((number, handed.transaction.clone()));
            }
            false
        });
        for (number, transaction) in fresh {
            connection.send(&Request::Submit(transaction)).await?;
            sent = number;
        }
        let word = tokio::select! {
            Ok(()) = changes.changed() => continue,
            reply = connection.next() => match reply? {
                Reply::Pong { height, .. } => Word::Height(height),
                Reply::Fate(id, fate) => Word::Fate(id, fate),
                _ => continue,
            },
        };
        words.send((replica, word)).await.map_err(io::Error::other)?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One transaction, handed to `holders`, of which replicas 0 and 1 are in reach and have no room.
    fn turned_down_by_two(holders: &[ReplicaId]) -> Client {
        let (heights, (open, under_way)) = ([(0, Ok(0)), (1, Ok(0))].into(), Default::default());
        let params = crate::testkit::four_signers()[0].committee().config().params;
        let mut client = Client { params, heights, open, under_way, submitted: 0 };
        client.issue(Bytes::new()).unwrap();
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
