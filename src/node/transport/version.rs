//! The version of what replicas and operators say to each other, which both ends of a connection
//! state in its handshake.

use std::fmt;

use crate::consensus::{Edition, Message, Query, Report};
use crate::event::What;

/// The first byte of a handshake's payload that states a version.
const TAG: u8 = b'v';

/// A number that rises with each release that adds a message. A replica or an operator hangs up on
/// a message that it does not know, so ask the other end's version before sending a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(u16);

impl Version {
    /// The first release. It states no version.
    pub const FIRST: Self = Self(1);
    /// The second release. It states none either, and shows itself by the
    /// [`ASKING_PING`](crate::node::operator::messages::ASKING_PING).
    pub const SECOND: Self = Self(2);
    /// The first to be stated.
    pub const THIRD: Self = Self(3);
    /// The first whose events say which rule fired.
    pub const FOURTH: Self = Self(4);
    /// This program's own.
    pub const OWN: Self = Self::FOURTH;

    /// Whether a replica of this version can read `message`, which is encoded. An answer goes only
    /// to one that has asked, so only questions matter, and those are short.
    pub fn can_read(self, message: &[u8]) -> bool {
        const LONGEST_NEW_QUESTION: usize = 16;
        self >= Self::THIRD
            || message.len() > LONGEST_NEW_QUESTION
            || !matches!(Message::decode(message), Ok(Message::Query(Query::Skipped { .. })))
    }

    /// The edition of the rules that a replica of this version runs.
    pub fn edition(self) -> Edition {
        if self >= Self::THIRD { Edition::Second } else { Edition::First }
    }

    /// Whether it has events about messages, and faults on them.
    pub fn knows_messages(self) -> bool {
        self >= Self::SECOND
    }

    /// Whether it has the reports of rules, awaited payloads and anchors.
    pub fn knows_details(self) -> bool {
        self >= Self::FOURTH
    }

    /// Whether an operator of this version can read an event of this kind.
    pub fn can_read_event(self, what: &What) -> bool {
        match what {
            What::Sending(_) | What::Report(_, Report::Adopted(_)) => self.knows_messages(),
            What::Report(_, report) if report.is_detail() => self.knows_details(),
            _ => true,
        }
    }

    /// Whether it can open a bundle of transactions.
    pub fn knows_bundles(self) -> bool {
        self >= Self::SECOND
    }

    /// Whether it has [`Request::Follow`](crate::node::operator::messages::Request::Follow).
    pub fn knows_following(self) -> bool {
        self >= Self::SECOND
    }

    /// The payload of a handshake's message that states it. The releases that state none ignore it.
    pub fn to_payload(self) -> [u8; 3] {
        let [high, low] = self.0.to_be_bytes();
        [TAG, high, low]
    }

    /// The version that `payload` states, if any. A later release may add bytes after it.
    pub fn from_payload(payload: &[u8]) -> Option<Self> {
        let &[TAG, high, low, ..] = payload else { return None };
        Some(Self(u16::from_be_bytes([high, low])))
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use tokio::net::{TcpListener, TcpStream};

    use super::*;
    use crate::consensus::{Adoption, BlockId, Firing};
    use crate::crypto::Hash;
    use crate::event::Event;
    use crate::ledger::Agreement;
    use crate::node::operator::Controls;
    use crate::node::operator::connection::Connection;
    use crate::node::operator::log_reader::{Dial, LogReader};
    use crate::node::operator::messages::{ASKING_PING, Hello, Reply, Request};
    use crate::node::operator::service::OperatorService;
    use crate::node::transport::{Channel, LinkKeys};

    const CLUSTER: Hash = Hash([1; 32]);
    /// Each release's version, and what it puts in a handshake. The last is yet to come.
    const RELEASES: [(u16, &[u8]); 5] =
        [(1, b""), (2, b""), (3, b"v\0\x03"), (4, b"v\0\x04"), (260, b"v\x01\x04+")];

    /// The keys of one replica and its operator, and where the replica listens.
    async fn setting() -> (Vec<LinkKeys>, TcpListener, String) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        (LinkKeys::generate(1).unwrap(), listener, address)
    }

    /// Accepts an operator, and greets it as a replica of `release` does.
    async fn greet(listener: &TcpListener, keys: &LinkKeys, release: (u16, &[u8])) -> Channel {
        let (number, stated) = release;
        let stream = listener.accept().await.unwrap().0;
        let mut channel = Channel::of_other_release(stream, keys, CLUSTER, None, stated).await;
        let hello = Hello { is_running: true, accepts_faults: false, height: 0, has_gap: false };
        channel.send_value(&Reply::Hello(hello)).await.unwrap();
        if stated.is_empty() {
            assert!(matches!(channel.receive_value().await, Ok(Request::Ping(ASKING_PING))));
            let pong = Reply::Pong { sent: ASKING_PING, now: Duration::ZERO, height: 0 };
            // The second release's answer is this one byte.
            let answer = if number == 1 { crate::codec::encode(&pong) } else { vec![10] };
            channel.send(&[(0, answer.into())]).await.unwrap();
        }
        channel
    }

    #[test]
    fn a_replica_of_an_earlier_release_is_not_asked_which_rounds_were_skipped() {
        for up_to in [0, u64::MAX] {
            let reads = |version: Version, query| version.can_read(&Message::Query(query).encode());
            assert!(reads(Version::OWN, Query::Skipped { up_to }));
            assert!(!reads(Version::SECOND, Query::Skipped { up_to }));
            assert!(reads(Version::SECOND, Query::Certificates { up_to }));
        }
    }

    #[tokio::test]
    async fn an_operator_learns_the_version_of_a_replica_of_any_release() {
        for release in RELEASES {
            let (keys, listener, address) = setting().await;
            let operator = Connection::open(&address, &keys[1], CLUSTER, 0);
            let (channel, connection) = tokio::join!(greet(&listener, &keys[0], release), operator);
            assert_eq!(connection.unwrap().version, Version(release.0));
            assert_eq!(channel.version, Some(Version::OWN));
        }
    }

    #[tokio::test]
    async fn a_log_is_asked_for_in_words_that_the_replica_knows() {
        for release in RELEASES {
            let (keys, listener, address) = setting().await;
            let operator = keys[1].clone();
            let dial: Dial = Arc::new(move |replica| {
                let address = address.clone();
                let keys = operator.clone();
                Box::pin(async move { Connection::open(&address, &keys, CLUSTER, replica).await })
            });
            let _reader = LogReader::start(dial, [0].into(), Agreement::new(1, 7));
            let request = greet(&listener, &keys[0], release).await.receive_value().await.unwrap();
            let is_known =
                matches!((release.0, request), (1, Request::Read(7)) | (2.., Request::Follow(7)));
            assert!(is_known, "version {}", release.0);
        }
    }

    #[tokio::test]
    async fn a_replica_sends_an_operator_of_any_release_only_the_events_that_it_can_read() {
        for (number, stated) in RELEASES {
            let (keys, listener, address) = setting().await;
            let controls = Arc::new(Controls::new(0, vec![None], false));
            let service = OperatorService { ledger: None, controls: Some(controls.clone()) };
            let own_keys = keys[0].clone();
            tokio::spawn(async move {
                let stream = listener.accept().await.unwrap().0;
                let (_, channel) = Channel::accept(stream, &own_keys, CLUSTER, 1000).await.unwrap();
                let permit = Arc::new(tokio::sync::Semaphore::new(1)).try_acquire_owned().ok();
                service.serve_operator(channel, permit).await;
            });

            let stream = TcpStream::connect(address).await.unwrap();
            let peer = keys[1].public.first();
            let mut channel =
                Channel::of_other_release(stream, &keys[1], CLUSTER, peer, stated).await;
            assert!(matches!(channel.receive_value().await, Ok(Reply::Hello(_))));
            if number == 2 {
                channel.send_value(&Request::Ping(ASKING_PING)).await.unwrap();
                assert_eq!(channel.receive().await.unwrap().1[..], [10]);
            }
            channel.send_value(&Request::Watch).await.unwrap();
            assert!(matches!(channel.receive_value().await, Ok(Reply::Position(..))));

            let block = BlockId::nil(1);
            let adoption = Adoption { block, votes: Vec::new(), from: None, finalizes: None };
            let reports = [
                Report::Resent { round: 1 },
                Report::Adopted(Arc::new(adoption)),
                Report::Fired(Firing::of("vote")),
                Report::PayloadAwaited { block },
                Report::PayloadReceived { block, from: 0, was_fetched: true },
                Report::Anchored { best: block, lock: None },
            ];
            controls.publish(&reports.map(|own| Event::new(Duration::ZERO, What::Report(0, own))));
            let Ok(Reply::Events(events)) = channel.receive_value().await else { panic!() };
            let known = match number {
                1 => 1,
                2 | 3 => 2,
                _ => 6,
            };
            assert_eq!(events.len(), known, "version {number}");
        }
    }
}
