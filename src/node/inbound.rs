//! The receiving half of each link: accept, authenticate and decode.
//!
//! The sender's link model names the due time, and the receiver waits for it, so a message in flight
//! outlives its sender as it would on a real network.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use super::desk::{Desk, SEATS};
use super::outbound::HANDSHAKE_TIMEOUT;
use super::secure::{Channel, Purpose};
use super::{LinkKeys, monotonic};
use crate::consensus::Message;
use crate::crypto::{Hash, ReplicaId};

/// Handshakes in progress beyond one for each member. The oldest gives way to a new one.
const SPARE_HANDSHAKES: usize = 64;
/// A restarted peer's old connection may still hold messages in flight.
const CONNECTIONS_PER_PEER: usize = 2;
/// What a waiting message is charged beyond its length, so that short ones are bounded too.
const BYTES_PER_ARRIVAL: usize = 512;

pub struct Arrival {
    pub from: ReplicaId,
    /// On the monotonic clock.
    pub due: Duration,
    pub message: Message,
    /// Its share of what one peer may have waiting.
    _room: OwnedSemaphorePermit,
}

/// Tasks of which only the newest few may live.
#[derive(Clone, Default)]
struct Newest(VecDeque<AbortHandle>);

impl Newest {
    fn admit(&mut self, task: AbortHandle, limit: usize) {
        self.0.retain(|task| !task.is_finished());
        self.0.push_back(task);
        if self.0.len() > limit
            && let Some(oldest) = self.0.pop_front()
        {
            oldest.abort();
        }
    }
}

pub async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            // Most likely out of descriptors, which trying again at once would not cure.
            Err(_) => sleep(Duration::from_millis(50)).await,
        }
    }
}

/// Where authenticated connections lead.
pub struct Reception {
    pub keys: Arc<LinkKeys>,
    pub cluster: Hash,
    pub max_message_len: usize,
    pub shares_clock: bool,
    pub inbox: mpsc::Sender<Arrival>,
    pub desk: Desk,
    /// Rung when a peer connects, so that the link back to it is tried at once.
    pub doorbells: Vec<Arc<Notify>>,
}

pub async fn listen(listener: TcpListener, reception: Reception) {
    let Reception { keys, cluster, max_message_len, shares_clock, inbox, desk, doorbells } =
        reception;
    let n = keys.members.len() - 1;
    let seats = Arc::new(Semaphore::new(SEATS));
    // For each peer and not each connection, since a waiting message outlives its connection.
    let rooms: Vec<_> =
        (0..n).map(|_| Arc::new(Semaphore::new(max_message_len + BYTES_PER_ARRIVAL))).collect();
    let (mut handshakes, mut unproven) = (JoinSet::new(), Newest::default());
    let (mut readers, mut connections) = (JoinSet::new(), vec![Newest::default(); n]);
    let mut log_readers = vec![Newest::default(); n];
    loop {
        tokio::select! {
            (stream, address) = accept(&listener) => {
                let keys = keys.clone();
                let handshake = async move {
                    let accepted = Channel::accept(stream, &keys, cluster, max_message_len).await;
                    accepted.inspect_err(|error| match error.kind() {
                        io::ErrorKind::PermissionDenied => tracing::warn!(%address, "refused a connection: {error}"),
                        _ => tracing::debug!(%address, "a handshake failed: {error}"),
                    })
                };
                unproven.admit(handshakes.spawn(timeout(HANDSHAKE_TIMEOUT, handshake)), n + SPARE_HANDSHAKES);
            }
            Some(handshake) = handshakes.join_next() => match handshake {
                Ok(Ok(Ok((peer, channel)))) if usize::from(peer) < n && channel.purpose == Purpose::ReadLog => {
                    log_readers[usize::from(peer)].admit(readers.spawn(desk.clone().attend_peer(channel)), 1);
                }
                Ok(Ok(Ok((peer, channel)))) if usize::from(peer) < n => {
                    doorbells[usize::from(peer)].notify_one();
                    let reading = read(peer, channel, rooms[usize::from(peer)].clone(), shares_clock, inbox.clone());
                    connections[usize::from(peer)].admit(readers.spawn(reading), CONNECTIONS_PER_PEER);
                }
                Ok(Ok(Ok((_, channel)))) => _ = readers.spawn(desk.clone().attend(channel, seats.clone().try_acquire_owned().ok())),
                _ => {}
            },
            Some(_) = readers.join_next() => {}
        }
    }
}

/// Anything undecodable ends the connection. While this waits, TCP holds the sender back.
async fn read(
    from: ReplicaId,
    mut channel: Channel,
    room: Arc<Semaphore>,
    shares_clock: bool,
    inbox: mpsc::Sender<Arrival>,
) {
    let mut due = Duration::ZERO;
    while let Ok((stamp, frame)) = channel.receive().await
        && let Ok(_room) =
            room.clone().acquire_many_owned((frame.len() + BYTES_PER_ARRIVAL) as u32).await
        && let Ok(message) = Message::decode(&frame)
    {
        drop(frame);
        // Another host's clock means nothing here, so its stamp is how much longer the message takes.
        let origin = if shares_clock { Duration::ZERO } else { monotonic() };
        // No message overtakes another.
        due = due.max(origin + Duration::from_micros(stamp));
        if inbox.send(Arrival { from, due, message, _room }).await.is_err() {
            return;
        }
    }
}
