//! The sending half of each link: a bounded queue, and a task that keeps a connection up.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::time::{sleep, timeout};

use crate::crypto::{Hash, ReplicaId};
use crate::member::FRAME_OVERHEAD;
use crate::node::Orders;
use crate::node::transport::{Channel, HANDSHAKE_TIMEOUT, LinkKeys, Version, dial};
use crate::os::monotonic;

/// The pause before dialling again. It doubles with each failure, up to [`LONGEST_PAUSE`].
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// How long a peer may be out of reach before the log says so.
const OUTAGE_WORTH_A_WARNING: Duration = Duration::from_secs(1);
/// The most messages that are taken from the queue for one write.
const MESSAGES_PER_WRITE: usize = 64;
/// How many messages are kept for a peer that is not connected. Older ones would only take it
/// through rounds that are over.
const KEPT_WHILE_DOWN: usize = 32;

/// The replica's end of a link's queue. It is bounded in bytes, because a message must be
/// [reserved](Self::reserve) before it is pushed.
pub struct Queue {
    sender: mpsc::UnboundedSender<(u64, Bytes)>,
    free_bytes: Arc<AtomicUsize>,
}

impl Queue {
    /// Claims `bytes` of the queue's capacity, and says whether that many were free.
    pub fn reserve(&self, bytes: usize) -> bool {
        self.free_bytes
            .try_update(Ordering::Relaxed, Ordering::Relaxed, |free_bytes| {
                free_bytes.checked_sub(bytes)
            })
            .is_ok()
    }

    /// Queues a message whose bytes have been reserved, stamped with when it is `due`.
    pub fn push(&self, due: Duration, message: Bytes) {
        // Sending fails only if the dialer has ended, and the node is stopping then.
        let _ = self.sender.send((due.as_micros() as u64, message));
    }

    /// Like [`push`](Self::push), but only after `wait`, so that later messages can go first. It
    /// reserves its bytes then, and is lost if they are not free.
    pub fn push_after(&self, wait: Duration, due: Duration, message: Bytes) {
        let queue = Self { sender: self.sender.clone(), free_bytes: self.free_bytes.clone() };
        tokio::spawn(async move {
            sleep(wait).await;
            if queue.reserve(message.len() + FRAME_OVERHEAD) {
                queue.push(due, message);
            }
        });
    }
}

/// How the inbound link from a peer tells the outbound link that the peer has come or gone.
#[derive(Default)]
pub struct PeerSignals {
    /// The peer has connected, so it is worth dialling at once.
    pub is_back: Notify,
    /// The peer's host no longer answers.
    pub has_vanished: Notify,
}

/// Connects to one peer, again and again if need be, and sends it what is queued.
pub struct Dialer {
    pub peer: ReplicaId,
    pub keys: Arc<LinkKeys>,
    /// The cluster's identity, which the handshake checks.
    pub cluster: Hash,
    pub orders: watch::Receiver<Orders>,
    pub signals: Arc<PeerSignals>,
}

impl Dialer {
    /// Returns the link's queue of `capacity` bytes, a signal of its first connection, and the task
    /// that the caller must run.
    pub fn open(self, capacity: usize) -> (Queue, oneshot::Receiver<()>, impl Future<Output = ()>) {
        let (sender, receiver) = mpsc::unbounded_channel();
        let (connected, first_connection) = oneshot::channel();
        let free_bytes = Arc::new(AtomicUsize::new(capacity));
        (
            Queue { sender, free_bytes: free_bytes.clone() },
            first_connection,
            self.run(Backlog { receiver, held: VecDeque::new(), free_bytes, capacity }, connected),
        )
    }

    /// Waits for the peer's address, connects and sends, and starts again whenever that fails.
    async fn run(mut self, mut backlog: Backlog, connected: oneshot::Sender<()>) {
        let peer = usize::from(self.peer);
        let mut connected = Some(connected);
        let mut pause = FIRST_PAUSE;
        let address_in = move |orders: &Orders| orders.addresses.get(peer).cloned().flatten();
        let mut address_changes = self.orders.clone();
        // When to warn of the present outage, or `None` once that has been done.
        let mut warning_due = Some(monotonic() + OUTAGE_WORTH_A_WARNING);
        loop {
            let known = async {
                let orders = self.orders.wait_for(|orders| address_in(orders).is_some()).await;
                orders.ok().and_then(|orders| address_in(&orders))
            };
            let Some(address) = backlog.keep_newest_during(known).await else { return };
            let attempt = async {
                let greet = |stream| Channel::dial(stream, &self.keys, self.cluster, self.peer);
                match backlog.keep_newest_during(dial(&address, HANDSHAKE_TIMEOUT, greet)).await {
                    Ok(mut channel) => {
                        let version = channel.version.map(tracing::field::display);
                        tracing::info!(peer, address, version, "connected");
                        if let Some(connected) = connected.take() {
                            // Nobody waits for this once the run has started.
                            let _ = connected.send(());
                        }
                        let since = monotonic();
                        tokio::select! {
                            () = backlog.send_until_lost(&mut channel) => {}
                            () = self.signals.has_vanished.notified() => {}
                        }
                        tracing::info!(peer, address, "disconnected");
                        warning_due = Some(monotonic() + OUTAGE_WORTH_A_WARNING);
                        // Only a connection that lasted resets the pause, so that a peer which
                        // hangs up at once is treated like one that does not answer.
                        if monotonic() > since + LONGEST_PAUSE {
                            pause = FIRST_PAUSE;
                        }
                    }
                    Err(error) if warning_due.take_if(|due| monotonic() >= *due).is_some() => {
                        tracing::warn!(
                            peer,
                            address,
                            "cannot connect, and will keep trying: {error}"
                        );
                    }
                    Err(_) => {}
                }
                let _ = backlog
                    .keep_newest_during(timeout(pause, self.signals.is_back.notified()))
                    .await;
                pause = (pause * 2).min(LONGEST_PAUSE);
            };
            // Abandon the attempt if the peer's address changes. A restarted peer has a new port,
            // and the old one may belong to anyone.
            tokio::select! {
                () = attempt => {}
                Ok(_) = address_changes.wait_for(|orders| address_in(orders).as_ref() != Some(&address)) => {}
            }
        }
    }
}

/// Messages that are being written. Dropping it gives their bytes back to the queue, whether they
/// were written or not.
struct Batch<'a> {
    messages: Vec<(u64, Bytes)>,
    free_bytes: &'a AtomicUsize,
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        let bytes = self.messages.iter().map(|(_, message)| message.len() + FRAME_OVERHEAD).sum();
        self.free_bytes.fetch_add(bytes, Ordering::Relaxed);
    }
}

/// The dialer's end of a link's queue.
struct Backlog {
    receiver: mpsc::UnboundedReceiver<(u64, Bytes)>,
    /// The messages that came while there was no connection, oldest first.
    held: VecDeque<(u64, Bytes)>,
    free_bytes: Arc<AtomicUsize>,
    capacity: usize,
}

impl Backlog {
    /// Drops all but the newest messages for as long as `work` takes.
    async fn keep_newest_during<T>(&mut self, work: impl Future<Output = T>) -> T {
        tokio::select! {
            biased;
            never = self.keep_newest() => match never {},
            done = work => done,
        }
    }

    /// Moves messages from the queue to `held` as they come, and drops the oldest.
    async fn keep_newest(&mut self) -> Infallible {
        while let Some(message) = self.receiver.recv().await {
            self.held.push_back(message);
            // Keep half of the capacity free, or the newest message would be the one that is
            // refused.
            while self.held.len() > KEPT_WHILE_DOWN
                || (self.held.len() > 1
                    && self.free_bytes.load(Ordering::Relaxed) < self.capacity / 2)
            {
                if let Some((_, oldest)) = self.held.pop_front() {
                    self.free_bytes.fetch_add(oldest.len() + FRAME_OVERHEAD, Ordering::Relaxed);
                }
            }
        }
        std::future::pending().await
    }

    /// Sends messages as they come, and returns when the connection is lost.
    async fn send_until_lost(&mut self, channel: &mut Channel) {
        // A peer hangs up on a message that it does not know, so those are left out.
        let version = channel.version.unwrap_or(Version::SECOND);
        loop {
            let mut batch =
                Batch { messages: self.held.drain(..).collect(), free_bytes: &self.free_bytes };
            if batch.messages.is_empty() {
                tokio::select! {
                    _ = self.receiver.recv_many(&mut batch.messages, MESSAGES_PER_WRITE) => {}
                    () = channel.closed() => {}
                }
            }
            let readable = batch.messages.iter().filter(|(_, message)| version.can_read(message));
            let readable: Vec<_> = readable.cloned().collect();
            if batch.messages.is_empty() || channel.send(&readable).await.is_err() {
                return;
            }
        }
    }
}
