//! Accepts a node's connections, authenticates them, and hands each to the code that serves its
//! kind.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::links::inbound::{self, Arrival, read};
use super::links::outbound::PeerSignals;
use super::operator::service::{MAX_OPERATORS, OperatorService};
use super::transport::listener::{NewestTasks, accept};
use super::transport::{Channel, HANDSHAKE_TIMEOUT, LinkKeys, Purpose};
use crate::crypto::{Hash, ReplicaId};

/// How many handshakes may be in progress beyond one for each replica. At the limit, the oldest
/// gives way to a new one.
const SPARE_HANDSHAKES: usize = 64;
/// How many links from one peer are read at once. It is two because a restarted peer's old
/// connection may still hold messages in flight.
const CONNECTIONS_PER_PEER: usize = 2;
/// How many connections one peer may read the log over.
const LOG_READERS_PER_PEER: usize = 1;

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
    /// For each peer, the signals to the outbound link that leads to it.
    pub peer_signals: Vec<Arc<PeerSignals>>,
}

/// Accepts connections for ever, and serves each in a task of its own as a peer's link, a peer's
/// reading of the log or an operator's connection.
pub async fn listen(listener: TcpListener, listener_setup: ListenerSetup) {
    let ListenerSetup {
        keys,
        cluster,
        max_message_len,
        shares_clock,
        inbox,
        service,
        peer_signals,
    } = listener_setup;
    let n = keys.public.len() - 1;
    let operator_permits = Arc::new(Semaphore::new(MAX_OPERATORS));
    // The bytes that may be waiting are counted for each peer and not for each connection, since a
    // waiting message outlives its connection.
    let allowances: Vec<_> = (0..n).map(|_| inbound::allowance(max_message_len)).collect();
    let mut handshakes = JoinSet::new();
    let mut unfinished_handshakes = NewestTasks::default();
    let mut tasks = JoinSet::new();
    let mut connections = vec![NewestTasks::default(); n];
    let mut log_readers = vec![NewestTasks::default(); n];
    loop {
        tokio::select! {
            (stream, address) = accept(&listener) => {
                let handshake = handshake(stream, address, keys.clone(), cluster, max_message_len);
                let task = handshakes.spawn(timeout(HANDSHAKE_TIMEOUT, handshake));
                unfinished_handshakes.admit(task, n + SPARE_HANDSHAKES);
            }
            Some(result) = handshakes.join_next() => {
                // The handshake may have been aborted, have timed out or have failed.
                let Ok(Ok(Ok((caller, channel)))) = result else { continue };
                let index = usize::from(caller);
                let is_operator = index >= n;
                if is_operator {
                    let permit = operator_permits.clone().try_acquire_owned().ok();
                    tasks.spawn(service.clone().serve_operator(channel, permit));
                } else if channel.purpose == Purpose::ReadLog {
                    let task = tasks.spawn(service.clone().serve_peer(channel));
                    log_readers[index].admit(task, LOG_READERS_PER_PEER);
                } else {
                    let signals = peer_signals[index].clone();
                    let allowance = allowances[index].clone();
                    signals.is_back.notify_one();
                    let reading = read(caller, channel, allowance, shares_clock, inbox.clone(), signals);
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
