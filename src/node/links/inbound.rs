//! The receiving half of each link, which decodes a peer's messages and passes them to the inbox.
//!
//! The sender's link model names the due time, and the receiver waits for it, so a message in
//! flight outlives its sender as it would on a real network.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::outbound::PeerSignals;
use crate::consensus::Message;
use crate::crypto::ReplicaId;
use crate::node::transport::Channel;
use crate::os::monotonic;

/// What a waiting message is charged beyond its length, so that short ones are bounded too.
const BYTES_PER_ARRIVAL: usize = 512;

/// A message that has come in from a peer and waits to be handled.
pub struct Arrival {
    pub from: ReplicaId,
    /// When to handle it, on the monotonic clock.
    pub due: Duration,
    pub message: Message,
    /// Its share of the bytes that one peer may have waiting, which dropping it gives back.
    _allowance: OwnedSemaphorePermit,
}

/// The bytes that one peer's messages may take up while they wait, which is room for the longest.
pub fn allowance(max_message_len: usize) -> Arc<Semaphore> {
    Arc::new(Semaphore::new(max_message_len + BYTES_PER_ARRIVAL))
}

/// Passes one peer's messages to the `inbox`, until the connection ends or brings something
/// undecodable. While the peer's `allowance` is used up this waits, and TCP holds the sender back.
pub async fn read(
    from: ReplicaId,
    mut channel: Channel,
    allowance: Arc<Semaphore>,
    shares_clock: bool,
    inbox: mpsc::Sender<Arrival>,
    signals: Arc<PeerSignals>,
) {
    let pass_on_silence = |error: &io::Error| {
        if matches!(
            error.kind(),
            io::ErrorKind::TimedOut
                | io::ErrorKind::HostUnreachable
                | io::ErrorKind::NetworkUnreachable
        ) {
            signals.has_vanished.notify_waiters();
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
        // Another host's clock means nothing here, so its stamp is how much longer the message
        // takes. The real network's jitter must not make such messages overtake each other.
        due = if shares_clock { stamp } else { due.max(monotonic() + stamp) };
        if inbox.send(Arrival { from, due, message, _allowance }).await.is_err() {
            return;
        }
    }
}
