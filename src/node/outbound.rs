//! The sending half of each link: a bounded queue, and a task that keeps a connection up.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use tokio::net::TcpStream;
use tokio::sync::{mpsc, oneshot, watch};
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
            self.run(receiver, room, connected),
        )
    }

    async fn run(
        mut self,
        mut queue: mpsc::UnboundedReceiver<(u64, Bytes)>,
        room: Arc<AtomicUsize>,
        connected: oneshot::Sender<()>,
    ) {
        let (peer, mut connected, mut pause) =
            (usize::from(self.peer), Some(connected), FIRST_PAUSE);
        let address_in = move |orders: &Orders| orders.addresses.get(peer).cloned().flatten();
        let mut moves = self.orders.clone();
        loop {
            let known = self.orders.wait_for(|orders| address_in(orders).is_some()).await;
            let Some(address) = known.ok().and_then(|orders| address_in(&orders)) else { return };
            let attempt = async {
                let dialled = timeout(HANDSHAKE_TIMEOUT, self.connect(&address)).await;
                match dialled.unwrap_or_else(|late| Err(late.into())) {
                    Ok(mut channel) => {
                        tracing::info!(peer, address, "connected");
                        connected.take().map(|connected| connected.send(()));
                        let since = monotonic();
                        pump(&mut channel, &mut queue, &room).await;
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
                sleep(pause).await;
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
        Channel::dial(TcpStream::connect(address).await?, &self.keys, self.cluster, self.peer).await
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

/// Returns when the connection is lost.
async fn pump(
    channel: &mut Channel,
    queue: &mut mpsc::UnboundedReceiver<(u64, Bytes)>,
    room: &AtomicUsize,
) {
    loop {
        let mut batch = Batch { messages: Vec::new(), room };
        let received = tokio::select! {
            received = queue.recv_many(&mut batch.messages, MESSAGES_PER_WRITE) => received,
            () = channel.closed() => 0,
        };
        if received == 0 || channel.send(&batch.messages).await.is_err() {
            return;
        }
    }
}
