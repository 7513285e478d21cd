//! The sending half of each link: a bounded queue, and a task that keeps a connection up.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use tokio::net::TcpStream;
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::time::{sleep, timeout};

use super::member::FRAME_OVERHEAD;
use super::secure::Channel;
use super::{LinkKeys, Orders, monotonic};
use crate::crypto::{Hash, ReplicaId};

/// In unit tests it must not stand in for the guard that is being tested.
pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(if cfg!(test) { 3600 } else { 20 });
const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
const MESSAGES_PER_WRITE: usize = 64;
/// Messages kept for a peer that is not connected. Older ones would only take it through rounds that are over.
const KEPT_WHILE_DOWN: usize = 32;

/// Bounded in bytes: nothing is pushed without a reservation.
pub struct Queue {
    sender: mpsc::UnboundedSender<(u64, Bytes)>,
    room: Arc<AtomicUsize>,
}

impl Queue {
    pub fn reserve(&self, bytes: usize) -> bool {
        self.room
            .try_update(Ordering::Relaxed, Ordering::Relaxed, |room| room.checked_sub(bytes))
            .is_ok()
    }

    pub fn push(&self, due: Duration, message: Bytes) {
        // The dialer outlives the queue's owner.
        let _ = self.sender.send((due.as_micros() as u64, message));
    }
}

pub struct Dialer {
    pub peer: ReplicaId,
    pub keys: Arc<LinkKeys>,
    pub cluster: Hash,
    pub orders: watch::Receiver<Orders>,
    /// Rings when the peer has connected to this replica, which shows that it is back.
    pub doorbell: Arc<Notify>,
}

impl Dialer {
    /// The link's queue, a signal of its first connection, and the task to run.
    pub fn open(self, capacity: usize) -> (Queue, oneshot::Receiver<()>, impl Future<Output = ()>) {
        let (sender, receiver) = mpsc::unbounded_channel();
        let (connected, first_connection) = oneshot::channel();
        let room = Arc::new(AtomicUsize::new(capacity));
        (
            Queue { sender, room: room.clone() },
            first_connection,
            self.run(Backlog { receiver, taken: VecDeque::new(), room, capacity }, connected),
        )
    }

    async fn run(mut self, mut backlog: Backlog, connected: oneshot::Sender<()>) {
        let (peer, mut connected, mut pause) =
            (usize::from(self.peer), Some(connected), FIRST_PAUSE);
        let address_in = move |orders: &Orders| orders.addresses.get(peer).cloned().flatten();
        let mut moves = self.orders.clone();
        loop {
            let known = async {
                let orders = self.orders.wait_for(|orders| address_in(orders).is_some()).await;
                orders.ok().and_then(|orders| address_in(&orders))
            };
            let Some(address) = backlog.keep_newest_during(known).await else { return };
            let attempt = async {
                let dialling = timeout(HANDSHAKE_TIMEOUT, self.connect(&address));
                let dialled = backlog.keep_newest_during(dialling).await;
                match dialled.unwrap_or_else(|late| Err(late.into())) {
                    Ok(mut channel) => {
                        tracing::info!(peer, address, "connected");
                        connected.take().map(|connected| connected.send(()));
                        let since = monotonic();
                        backlog.pump(&mut channel).await;
                        tracing::info!(peer, address, "disconnected");
                        // A peer that hangs up at once is backed off from like one that does not answer.
                        if monotonic() > since + LONGEST_PAUSE {
                            pause = FIRST_PAUSE;
                        }
                    }
                    Err(error) if (LONGEST_PAUSE / 2..LONGEST_PAUSE).contains(&pause) => {
                        tracing::warn!(
                            peer,
                            address,
                            "cannot connect, and will keep trying: {error}"
                        );
                    }
                    Err(_) => {}
                }
                let _ = backlog.keep_newest_during(timeout(pause, self.doorbell.notified())).await;
                pause = (pause * 2).min(LONGEST_PAUSE);
            };
            // A restarted peer has a new port, and the old one may belong to anyone by now.
            tokio::select! {
                () = attempt => {}
                _ = moves.wait_for(|orders| address_in(orders).as_ref() != Some(&address)) => {}
            }
        }
    }

    async fn connect(&self, address: &str) -> io::Result<Channel> {
        // The system's retries to a host that was down grow far apart, so a fresh attempt is quicker.
        let is_back = async {
            sleep(LONGEST_PAUSE).await;
            self.doorbell.notified().await;
        };
        let stream = tokio::select! {
            stream = TcpStream::connect(address) => stream?,
            () = is_back => TcpStream::connect(address).await?,
        };
        Channel::dial(stream, &self.keys, self.cluster, self.peer).await
    }
}

/// Gives a batch's room back once it is written or abandoned.
struct Batch<'a> {
    messages: Vec<(u64, Bytes)>,
    room: &'a AtomicUsize,
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        let bytes = self.messages.iter().map(|(_, message)| message.len() + FRAME_OVERHEAD).sum();
        self.room.fetch_add(bytes, Ordering::Relaxed);
    }
}

/// The dialer's end of a link's queue.
struct Backlog {
    receiver: mpsc::UnboundedReceiver<(u64, Bytes)>,
    /// What came while there was no connection, oldest first.
    taken: VecDeque<(u64, Bytes)>,
    room: Arc<AtomicUsize>,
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

    async fn keep_newest(&mut self) -> Infallible {
        while let Some(message) = self.receiver.recv().await {
            self.taken.push_back(message);
            // Half the room stays free, or the newest message would be the one that is refused.
            while self.taken.len() > KEPT_WHILE_DOWN
                || (self.taken.len() > 1 && self.room.load(Ordering::Relaxed) < self.capacity / 2)
            {
                drop(Batch {
                    messages: self.taken.pop_front().into_iter().collect(),
                    room: &self.room,
                });
            }
        }
        std::future::pending().await
    }

    /// Sends messages as they come, and returns when the connection is lost.
    async fn pump(&mut self, channel: &mut Channel) {
        loop {
            let mut batch = Batch { messages: self.taken.drain(..).collect(), room: &self.room };
            if batch.messages.is_empty() {
                tokio::select! {
                    _ = self.receiver.recv_many(&mut batch.messages, MESSAGES_PER_WRITE) => {}
                    () = channel.closed() => {}
                }
            }
            if batch.messages.is_empty() || channel.send(&batch.messages).await.is_err() {
                return;
            }
        }
    }
}
