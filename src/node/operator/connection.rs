//! The operator's end of a connection to a replica. A replica that reads a peer's log uses it too.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use tokio::time::{Instant, timeout, timeout_at};

use super::messages::{ASKING_PING, Hello, Reply, Request, SILENCE_TIMEOUT};
use crate::consensus::Time;
use crate::crypto::{Hash, ReplicaId};
use crate::node::transport::{Channel, LinkKeys, Purpose, Version, dial};
use crate::os::monotonic;

/// The pause between two attempts to reach a replica.
pub const RETRY_PAUSE: Duration = Duration::from_millis(250);
/// The time that each address has for connecting, the handshake and the replica's hello together.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const PING_INTERVAL: Duration = Duration::from_millis(500);
/// How many clock samples are kept. They are few enough that the clocks do not drift apart between
/// the oldest and the newest.
const PINGS_KEPT: usize = 16;

/// One answered ping, which relates the replica's clock to the operator's.
#[derive(Clone, Copy)]
pub struct ClockSample {
    /// When the ping was sent, on the operator's clock.
    pub sent: Duration,
    /// When the answer came, on the operator's clock.
    pub answered: Duration,
    /// The replica's own time when it answered.
    pub replica_time: Time,
}

impl ClockSample {
    pub fn round_trip(&self) -> Duration {
        self.answered.saturating_sub(self.sent)
    }

    /// The operator's clock at the replica's `time`, to within half the round trip.
    pub fn on_operator_clock(&self, time: Time) -> Duration {
        (self.sent + self.round_trip() / 2).saturating_add(time).saturating_sub(self.replica_time)
    }
}

/// An open connection to one replica, which pings keep alive.
pub struct Connection {
    channel: Channel,
    pub hello: Hello,
    /// The replica's version. The replica knows this end's too.
    pub version: Version,
    /// The latest samples, newest first.
    clock_samples: VecDeque<ClockSample>,
    next_ping: Instant,
    last_heard: Instant,
}

/// Finds out whether a replica that has stated no version has the first or the second. A replica
/// with the second also learns from the question that this end has at least that.
async fn ask_version(channel: &mut Channel) -> io::Result<Version> {
    channel.send_value(&Request::Ping(ASKING_PING)).await?;
    match channel.receive_value().await? {
        Reply::HasSecondVersion => Ok(Version::SECOND),
        Reply::Refused(reason) => Err(io::Error::other(reason)),
        _ => Ok(Version::FIRST),
    }
}

impl Connection {
    /// Connects with the operator's `keys` to `replica` of the cluster whose identity is `cluster`.
    pub async fn open(
        address: &str,
        keys: &LinkKeys,
        cluster: Hash,
        replica: ReplicaId,
    ) -> io::Result<Self> {
        Self::open_for(Purpose::Usual, address, keys, cluster, replica).await
    }

    /// Connects with a replica's `keys`, which allow only reading the log.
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
        let greet = |stream| async move {
            let mut channel = Channel::dial_for(purpose, stream, keys, cluster, replica).await?;
            let hello = match channel.receive_value().await {
                Ok(Reply::Hello(hello)) => hello,
                Ok(Reply::Refused(reason)) => return Err(io::Error::other(reason)),
                _ => {
                    let reason = "it refused the operator key";
                    return Err(io::Error::new(io::ErrorKind::PermissionDenied, reason));
                }
            };
            let version = match channel.version {
                Some(stated) => stated,
                None => ask_version(&mut channel).await?,
            };
            let now = Instant::now();
            Ok(Self {
                channel,
                hello,
                version,
                clock_samples: VecDeque::new(),
                next_ping: now,
                last_heard: now,
            })
        };
        dial(address, CONNECT_TIMEOUT, greet).await
    }

    pub async fn send(&mut self, request: &Request) -> io::Result<()> {
        timeout(SILENCE_TIMEOUT, self.channel.send_value(request)).await?
    }

    /// Waits for the next reply, and pings the replica meanwhile. A refusal or a long silence is an
    /// error. The call may be cancelled and made again.
    pub async fn next(&mut self) -> io::Result<Reply> {
        loop {
            if Instant::now() >= self.next_ping {
                self.next_ping = Instant::now() + PING_INTERVAL;
                self.send(&Request::Ping(monotonic())).await?;
            }
            let reply = match timeout_at(self.next_ping, self.channel.receive_value()).await {
                Ok(reply) => reply?,
                Err(_) if self.last_heard.elapsed() > SILENCE_TIMEOUT => {
                    return Err(io::Error::other("it stopped answering"));
                }
                Err(_) => continue,
            };
            self.last_heard = Instant::now();
            match reply {
                Reply::Refused(reason) => return Err(io::Error::other(reason)),
                Reply::Pong { sent, now, .. } if sent <= monotonic() => {
                    self.clock_samples.truncate(PINGS_KEPT - 1);
                    self.clock_samples.push_front(ClockSample {
                        sent,
                        answered: monotonic(),
                        replica_time: now,
                    });
                }
                _ => {}
            }
            return Ok(reply);
        }
    }

    /// The recent sample with the shortest round trip, which is the most exact one.
    pub fn best_clock_sample(&self) -> Option<ClockSample> {
        self.clock_samples.iter().copied().min_by_key(ClockSample::round_trip)
    }
}
