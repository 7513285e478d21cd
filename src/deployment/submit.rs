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

/// By the order of their submission.
type UnderWay = BTreeMap<u64, Transaction>;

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
                client.under_way.subscribe(),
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
            self.under_way
                .send_modify(|under_way| _ = under_way.insert(self.submitted, transaction));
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
            Word::Fate(id, fate) => {
                let reached: Vec<_> = self.reached().map(|(replica, _)| replica).collect();
                if let Some(open) =
                    self.open.values_mut().find(|open| open.id == id && open.receipt.is_none())
                {
                    open.fates.retain(|(other, _)| *other != replica);
                    open.fates.push((replica, fate));
                    open.receipt = open.verdict(fate, self.params.f(), &reached);
                }
            }
        }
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
    mut under_way: watch::Receiver<UnderWay>,
    words: mpsc::Sender<(ReplicaId, Word)>,
) {
    loop {
        let Err(error) = hand(&access, replica, &mut under_way, &words).await;
        if words.send((replica, Word::Lost(error.to_string()))).await.is_err() {
            return;
        }
        sleep(access::RETRY_PAUSE).await;
    }
}

async fn hand(
    access: &Access,
    replica: ReplicaId,
    under_way: &mut watch::Receiver<UnderWay>,
    words: &mpsc::Sender<(ReplicaId, Word)>,
) -> io::Result<std::convert::Infallible> {
    let (mut connection, mut sent) = (access.connect_running(replica).await?, 0);
    loop {
        let fresh: Vec<_> = under_way
            .borrow_and_update()
            .range(sent + 1..)
            .map(|(&number, transaction)| (number, transaction.clone()))
            .collect();
        for (number, transaction) in fresh {
            connection.send(&Request::Submit(transaction)).await?;
            sent = number;
        }
        let word = tokio::select! {
            Ok(()) = under_way.changed() => continue,
            reply = connection.next() => match reply? {
                Reply::Pong { height, .. } => Word::Height(height),
                Reply::Fate(id, fate) => Word::Fate(id, fate),
                _ => continue,
            },
        };
        words.send((replica, word)).await.map_err(io::Error::other)?;
    }
}
