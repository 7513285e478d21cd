//! What an operator and a replica say to each other, and the operator's end of their connection.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};

use super::secure::{Channel, Purpose};
use super::{LinkKeys, Standing, monotonic};
use crate::consensus::{Round, Time};
use crate::crypto::{Hash, ReplicaId};
use crate::event::Event;
use crate::fault::Conditions;
use crate::ledger::{Entry, Fate, Transaction};

/// Between attempts to reach a replica.
pub const RETRY_PAUSE: Duration = Duration::from_millis(250);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PING_INTERVAL: Duration = Duration::from_millis(500);
/// Either end gives up on the other after this long without a word.
pub(super) const SILENCE: Duration = Duration::from_secs(10);
/// Few enough that the clocks do not drift apart meanwhile.
const PINGS_KEPT: usize = 16;

// A cluster and its operator may run different releases: add variants at the end and change none.
#[derive(Serialize, Deserialize)]
pub enum Request {
    /// With the operator's clock.
    Ping(Duration),
    Watch,
    /// The faults to be in force while this connection lasts, and perhaps an order to restart.
    Impose(Box<Conditions>, Option<Restart>),
    Submit(Transaction),
    /// The ledger above a round, and then all that is added to it.
    Read(Round),
    /// The same with the partial rounds named, and with word of how far the entries are complete.
    Follow(Round),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Restart {
    FromStore,
    WithAmnesia,
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Hello(Hello),
    Pong {
        sent: Duration,
        now: Time,
        height: Round,
    },
    /// Where the replica stands before the first of its events, and the faults in force on it.
    Standing(Standing, Box<Conditions>),
    Events(Vec<Event>),
    Restarting,
    Fate(Hash, Fate),
    Entry(Entry),
    /// The ledger has been read to its end for the first time.
    UpToDate,
    Refused(String),
    /// Every entry up to this round has been sent.
    Through(Round),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Hello {
    /// False while it is held down.
    pub is_running: bool,
    pub accepts_faults: bool,
    pub height: Round,
    pub has_gap: bool,
}

impl Hello {
    pub fn ensure_running(&self) -> io::Result<()> {
        self.is_running.then_some(()).ok_or_else(|| io::Error::other("an operator holds it down"))
    }
}

/// One ping: when it was sent and answered on the operator's clock, and the replica's time between.
#[derive(Clone, Copy)]
pub struct Sounding {
    pub sent: Duration,
    pub answered: Duration,
    pub theirs: Time,
}

impl Sounding {
    pub fn round_trip(&self) -> Duration {
        self.answered.saturating_sub(self.sent)
    }

    /// The operator's clock at the replica's `time`, to within half the round trip.
    pub fn translate(&self, time: Time) -> Duration {
        (self.sent + self.round_trip() / 2).saturating_add(time).saturating_sub(self.theirs)
    }
}

pub struct Connection {
    channel: Channel,
    pub hello: Hello,
    soundings: VecDeque<Sounding>,
    next_ping: Instant,
    last_heard: Instant,
}

impl Connection {
    pub async fn open(
        address: &str,
        keys: &LinkKeys,
        cluster: Hash,
        replica: ReplicaId,
    ) -> io::Result<Self> {
        Self::open_for(Purpose::Usual, address, keys, cluster, replica).await
    }

    /// With a replica's keys, which allow only reading the log.
    pub async fn open_as_peer(
        address: &str,
        keys: &LinkKeys,
        cluster: Hash,
        replica: ReplicaId,
    ) -> io::Result<Self> {
        Self::open_for(Purpose::ReadLog, address, keys, cluster, replica).await
    }

    async fn open_for(
        purpose: Purpose,
        address: &str,
        keys: &LinkKeys,
        cluster: Hash,
        replica: ReplicaId,
    ) -> io::Result<Self> {
        let greet = async {
            let stream = TcpStream::connect(address).await?;
            let dialled = Channel::dial_for(purpose, stream, keys, cluster, replica).await;
            let mut channel = dialled
                .map_err(|_| io::Error::other("it did not answer as this cluster's replica"))?;
            let hello = match channel.hear().await {
                Ok(Reply::Hello(hello)) => hello,
                Ok(Reply::Refused(reason)) => return Err(io::Error::other(reason)),
                _ => {
                    let reason = "it refused the operator key";
                    return Err(io::Error::new(io::ErrorKind::PermissionDenied, reason));
                }
            };
            let now = Instant::now();
            Ok(Self { channel, hello, soundings: VecDeque::new(), next_ping: now, last_heard: now })
        };
        timeout(CONNECT_TIMEOUT, greet)
            .await
            .unwrap_or_else(|_| Err(io::Error::other("it did not answer in time")))
    }

    pub async fn send(&mut self, request: &Request) -> io::Result<()> {
        timeout(SILENCE, self.channel.tell(request)).await?
    }

    /// The next reply; it pings meanwhile. It may be cancelled and called again.
    pub async fn next(&mut self) -> io::Result<Reply> {
        loop {
            if Instant::now() >= self.next_ping {
                self.next_ping = Instant::now() + PING_INTERVAL;
                self.send(&Request::Ping(monotonic())).await?;
            }
            let reply = match timeout_at(self.next_ping, self.channel.hear()).await {
                Ok(reply) => reply?,
                Err(_) if self.last_heard.elapsed() > SILENCE => {
                    return Err(io::Error::other("it stopped answering"));
                }
                Err(_) => continue,
            };
            self.last_heard = Instant::now();
            match reply {
                Reply::Refused(reason) => return Err(io::Error::other(reason)),
                Reply::Pong { sent, now, .. } if sent <= monotonic() => {
                    self.soundings.truncate(PINGS_KEPT - 1);
                    self.soundings.push_front(Sounding {
                        sent,
                        answered: monotonic(),
                        theirs: now,
                    });
                }
                _ => {}
            }
            return Ok(reply);
        }
    }

    /// The recent ping that pins the replica's clock down best.
    pub fn best_sounding(&self) -> Option<Sounding> {
        self.soundings.iter().copied().min_by_key(Sounding::round_trip)
    }
}
