//! Hands transactions to every replica, over connections that are made again when they are lost.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until};

use super::receipts::{Receipt, ReceiptTracker, ReplicaUpdate, UnderWay, WINDOW};
use crate::cluster::attached::access::Access;
use crate::crypto::ReplicaId;
use crate::deployment::block_on;
use crate::node::operator::connection::RETRY_PAUSE;
use crate::node::operator::messages::{Reply, Request};

/// Calls `report` for each of `bodies`, in their order, once its result is known. It waits up to
/// `time_limit` for the cluster to answer, and as long again for the result.
pub fn submit<E: From<io::Error>>(
    access: Access,
    mut bodies: mpsc::Receiver<io::Result<Bytes>>,
    time_limit: Duration,
    mut report: impl FnMut(&[u8], Receipt) -> Result<(), E>,
) -> Result<(), E> {
    let params = access.manifest.topology.params;
    let access = Arc::new(access);
    let mut tracker = ReceiptTracker::new(params);
    block_on(async {
        let (sender, mut updates) = mpsc::channel(WINDOW);
        for replica in params.replicas().iter() {
            tokio::spawn(keep_submitting(
                access.clone(),
                replica,
                tracker.under_way.clone(),
                sender.clone(),
            ));
        }
        // An error ends the input, but those under way still get their receipts.
        let mut has_more = true;
        let mut ending = Ok(());
        while has_more || !tracker.is_empty() {
            let has_room = has_more && tracker.has_room();
            let deadline = tracker.waiting_since().map(|since| since + time_limit);
            tokio::select! {
                biased;
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => tracker.time_out(),
                body = bodies.recv(), if has_room => match body {
                    Some(Ok(body)) => tracker.enqueue(body),
                    Some(Err(error)) => {
                        has_more = false;
                        ending = Err(error);
                    }
                    None => has_more = false,
                },
                Some((replica, update)) = updates.recv() => tracker.hear(replica, update),
            }
            tracker.hand_over()?;
            while let Some((bodies, receipt)) = tracker.next_receipt() {
                bodies.iter().try_for_each(|body| report(body, receipt.clone()))?;
            }
        }
        Ok(ending?)
    })
}

/// Hands transactions to one replica, and reconnects after each failure.
async fn keep_submitting(
    access: Arc<Access>,
    replica: ReplicaId,
    under_way: watch::Sender<UnderWay>,
    updates: mpsc::Sender<(ReplicaId, ReplicaUpdate)>,
) {
    loop {
        let Err(error) = submit_until_lost(&access, replica, &under_way, &updates).await;
        if updates.send((replica, ReplicaUpdate::Lost(error))).await.is_err() {
            return;
        }
        sleep(RETRY_PAUSE).await;
    }
}

/// Connects, hands over transactions and passes on the answers, until the connection fails. It
/// begins with all that is under way, since a replica that has restarted has lost its mempool.
async fn submit_until_lost(
    access: &Access,
    replica: ReplicaId,
    under_way: &watch::Sender<UnderWay>,
    updates: &mpsc::Sender<(ReplicaId, ReplicaUpdate)>,
) -> io::Result<std::convert::Infallible> {
    let mut connection = access.connect_running(replica).await?;
    let mut sent = 0;
    let version = ReplicaUpdate::Version(connection.version);
    updates.send((replica, version)).await.map_err(io::Error::other)?;
    let mut changes = under_way.subscribe();
    loop {
        let mut fresh = Vec::new();
        // The closure returns false because a new holder is no reason to wake the other
        // connections.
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
        let update = tokio::select! {
            Ok(()) = changes.changed() => continue,
            reply = connection.next() => match reply? {
                Reply::Pong { height, .. } => ReplicaUpdate::Height(height),
                Reply::Result(id, result) => ReplicaUpdate::Result(id, result),
                _ => continue,
            },
        };
        updates.send((replica, update)).await.map_err(io::Error::other)?;
    }
}
