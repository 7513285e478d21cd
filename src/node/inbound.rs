//! The receiving half of each link: accept, authenticate and decode.
//!
//! The sender's link model names the due time, and the receiver waits for it, so a message in flight
//! outlives its sender as it would on a real network.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use super::LinkKeys;
use super::outbound::HANDSHAKE_TIMEOUT;
use super::secure::Channel;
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
    /// Its share of what one connection may have waiting.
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

pub async fn listen(
    listener: TcpListener,
    keys: Arc<LinkKeys>,
    cluster: Hash,
    max_message_len: usize,
    inbox: mpsc::Sender<Arrival>,
) {
    let n = keys.members.len();
    let (mut handshakes, mut unproven) = (JoinSet::new(), Newest::default());
    let (mut readers, mut connections) = (JoinSet::new(), vec![Newest::default(); n]);
    loop {
        tokio::select! {
            accepted = listener.accept() => {
                let Ok((stream, _)) = accepted else {
                    // Most likely out of descriptors, which trying again at once would not cure.
                    sleep(Duration::from_millis(50)).await;
                    continue;
                };
                let keys = keys.clone();
                let handshake = async move { Channel::accept(stream, &keys, cluster, max_message_len).await };
                unproven.admit(handshakes.spawn(timeout(HANDSHAKE_TIMEOUT, handshake)), n + SPARE_HANDSHAKES);
            }
            Some(handshake) = handshakes.join_next() => {
                if let Ok(Ok(Ok((peer, channel)))) = handshake {
                    let reader = readers.spawn(read(peer, channel, max_message_len, inbox.clone()));
                    connections[usize::from(peer)].admit(reader, CONNECTIONS_PER_PEER);
                }
            }
            Some(_) = readers.join_next() => {}
        }
    }
}

/// Anything undecodable ends the connection. While this waits, TCP holds the sender back.
async fn read(
    from: ReplicaId,
    mut channel: Channel,
    max_message_len: usize,
    inbox: mpsc::Sender<Arrival>,
) {
    let room = Arc::new(Semaphore::new(max_message_len + BYTES_PER_ARRIVAL));
    let mut due = Duration::ZERO;
    while let Ok((stamp, frame)) = channel.receive().await
        && let Ok(_room) =
            room.clone().acquire_many_owned((frame.len() + BYTES_PER_ARRIVAL) as u32).await
        && let Ok(message) = Message::decode(&frame)
    {
        drop(frame);
        // No message overtakes another.
        due = due.max(Duration::from_micros(stamp));
        if inbox.send(Arrival { from, due, message, _room }).await.is_err() {
            return;
        }
    }
}
