//! Hands transactions to every replica, over connections that are made again when they are lost.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until};

use super::receipts::{Client, Receipt, UnderWay, WINDOW, Word};
use crate::cluster::access::Access;
use crate::crypto::ReplicaId;
use crate::node::operator::{RETRY_PAUSE, Reply, Request};

/// Calls `report` for each of `bodies`, in their order, once its fate is known. It waits up to `patience`
/// for the cluster to answer, and as long again for the fate.
pub fn submit<E: From<io::Error>>(
    access: Access,
    mut bodies: mpsc::Receiver<io::Result<Bytes>>,
    patience: Duration,
    mut report: impl FnMut(&[u8], Receipt) -> Result<(), E>,
) -> Result<(), E> {
    let (params, access) = (access.manifest.topology.params, Arc::new(access));
    let mut client = Client::new(params);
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
        while has_more || client.len() > 0 {
            let has_room = has_more && client.len() < WINDOW;
            let deadline = client.waiting_since().map(|since| since + patience);
            tokio::select! {
                biased;
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => client.time_out(),
                body = bodies.recv(), if has_room => match body {
                    Some(Ok(body)) => client.take(body),
                    Some(Err(error)) => (has_more, ending) = (false, Err(error)),
                    None => has_more = false,
                },
                Some((replica, word)) = words.recv() => client.hear(replica, word),
            }
            client.hand_over()?;
            while let Some((body, receipt)) = client.next_receipt() {
                report(&body, receipt)?;
            }
        }
        Ok(ending?)
    })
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
        if words.send((replica, Word::Lost(error))).await.is_err() {
            return;
        }
        sleep(RETRY_PAUSE).await;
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
