//! The receiving half of each link: accept, authenticate and decode.
//!
//! The sender's link model names the due time, and the receiver waits for it, so a message in flight
//! outlives its sender as it would on a real network.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::outbound::PeerNews;
use crate::consensus::Message;
use crate::crypto::{Hash, ReplicaId};
use crate::node::operator::service::{MAX_OPERATORS, OperatorService};
use crate::node::transport::listener::{NewestTasks, accept};
use crate::node::transport::{Channel, HANDSHAKE_TIMEOUT, LinkKeys, Purpose};
use crate::os::monotonic;

/// How many handshakes may be in progress beyond one for each replica. At the limit, the oldest
/// gives way to a new one.
const SPARE_HANDSHAKES: usize = 64;
/// How many links from one peer are read at once. It is two because a restarted peer's old
/// connection may still hold messages in flight.
const CONNECTIONS_PER_PEER: usize = 2;
/// What a waiting message is charged beyond its length, so that short ones are bounded too.
const BYTES_PER_ARRIVAL: usize = 512;
/// How many connections one peer may read the log over.
const LOG_READERS_PER_PEER: usize = 1;

/// A message that has come in from a peer and waits to be handled.
pub struct Arrival {
    pub from: ReplicaId,
    /// When to handle it, on the monotonic clock.
    pub due: Duration,
    pub message: Message,
    /// Its share of the bytes that one peer may have waiting, which dropping it gives back.
    _allowance: OwnedSemaphorePermit,
}

/// What [`listen`] needs to authenticate connections and to pass on what they bring.
pub struct ListenerSetup {
    pub keys: Arc<LinkKeys>,
    /// The cluster's identity, which the handshake checks.
    pub cluster: Hash,
    pub max_message_len: usize,
    /// Whether the peers read the same monotonic clock, as they do in a local run.
    pub shares_clock: bool,
    pub inbox: mpsc::Sender<Arrival>,
    pub service: OperatorService,
    /// For each peer, the way to the link that leads back to it.
    pub peer_news: Vec<Arc<PeerNews>>,
}

/// Accepts connections for ever, and serves each in a task of its own as a peer's link, a peer's
/// reading of the log or an operator's connection.
pub async fn listen(listener: TcpListener, listener_setup: ListenerSetup) {
    let ListenerSetup { keys, cluster, max_message_len, shares_clock, inbox, service, peer_news } =
        listener_setup;
    let n = keys.members.len() - 1;
    let operator_permits = Arc::new(Semaphore::new(MAX_OPERATORS));
    // The bytes that may be waiting are counted for each peer and not for each connection, since a
    // waiting message outlives its connection.
    let allowances: Vec<_> =
        (0..n).map(|_| Arc::new(Semaphore::new(max_message_len + BYTES_PER_ARRIVAL))).collect();
    let (mut handshakes, mut unfinished_handshakes) = (JoinSet::new(), NewestTasks::default());
    let (mut tasks, mut connections) = (JoinSet::new(), vec![NewestTasks::default(); n]);
    let mut log_readers = vec![NewestTasks::default(); n];
    loop {
        tokio::select! {
            (stream, address) = accept(&listener) => {
                let handshake = handshake(stream, address, keys.clone(), cluster, max_message_len);
                let task = handshakes.spawn(timeout(HANDSHAKE_TIMEOUT, handshake));
                unfinished_handshakes.admit(task, n + SPARE_HANDSHAKES);
            }
            Some(outcome) = handshakes.join_next() => {
                // The handshake may have been aborted, have timed out or have failed.
                let Ok(Ok(Ok((member, channel)))) = outcome else { continue };
                let index = usize::from(member);
                let is_operator = index >= n;
                if is_operator {
                    let permit = operator_permits.clone().try_acquire_owned().ok();
                    tasks.spawn(service.clone().serve_operator(channel, permit));
                } else if channel.purpose == Purpose::ReadLog {
                    let task = tasks.spawn(service.clone().serve_peer(channel));
                    log_readers[index].admit(task, LOG_READERS_PER_PEER);
                } else {
                    let (news, allowance) = (peer_news[index].clone(), allowances[index].clone());
                    news.is_back.notify_one();
                    let reading = read(member, channel, allowance, shares_clock, inbox.clone(), news);
                    connections[index].admit(tasks.spawn(reading), CONNECTIONS_PER_PEER);
                }
            }
            Some(_) = tasks.join_next() => {}
        }
    }
}

/// Authenticates a new connection from `address`, and logs a failure.
async fn handshake(
    stream: TcpStream,
    address: SocketAddr,
    keys: Arc<LinkKeys>,
    cluster: Hash,
    max_message_len: usize,
) -> io::Result<(ReplicaId, Channel)> {
    let accepted = Channel::accept(stream, &keys, cluster, max_message_len).await;
    if let Err(error) = &accepted {
        match error.kind() {
            io::ErrorKind::PermissionDenied => {
                tracing::warn!(%address, "refused a connection: {error}")
            }
            _ => tracing::debug!(%address, "a handshake failed: {error}"),
        }
    }
    accepted
}

/// Passes one peer's messages to the `inbox`, until the connection ends or brings something
/// undecodable. While the peer's `allowance` is used up this waits, and TCP holds the sender back.
async fn read(
    from: ReplicaId,
    mut channel: Channel,
    allowance: Arc<Semaphore>,
    shares_clock: bool,
    inbox: mpsc::Sender<Arrival>,
    news: Arc<PeerNews>,
) {
    let pass_on_silence = |error: &io::Error| {
        if matches!(
            error.kind(),
            io::ErrorKind::TimedOut
                | io::ErrorKind::HostUnreachable
                | io::ErrorKind::NetworkUnreachable
        ) {
            news.has_vanished.notify_waiters();
        }
    };
    let mut due = Duration::ZERO;
    while let Ok((stamp, frame)) = channel.receive().await.inspect_err(pass_on_silence)
        && let Ok(_allowance) =
            allowance.clone().acquire_many_owned((frame.len() + BYTES_PER_ARRIVAL) as u32).await
        && let Ok(message) = Message::decode(&frame)
    {
        drop(frame);
        let stamp = Duration::from_micros(stamp);
        // Another host's clock means nothing here, so its stamp is how much longer the message takes.
        // The real network's jitter must not make such messages overtake each other.
        due = if shares_clock { stamp } else { due.max(monotonic() + stamp) };
        if inbox.send(Arrival { from, due, message, _allowance }).await.is_err() {
            return;
        }
    }
}
