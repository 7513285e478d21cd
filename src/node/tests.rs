//! Tests of links and operators' connections over real loopback sockets.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, watch};

use super::Orders;
use super::acceptor::{ListenerSetup, listen};
use super::links::inbound::Arrival;
use super::links::outbound::{Dialer, Queue};
use super::operator::connection::Connection;
use super::operator::messages::Request;
use super::operator::service::{MAX_OPERATORS, OperatorService};
use super::transport::{Channel, LinkKeys};
use crate::codec;
use crate::consensus::{Message, Payload};
use crate::crypto::Hash;
use crate::member::FRAME_OVERHEAD;

const CLUSTER: Hash = Hash([1; 32]);
const MAX_LEN: usize = 1 << 20;

async fn bind() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// Serves `listener` as a replica of a local run does, and returns the messages that arrive.
fn receive_on(listener: TcpListener, keys: &LinkKeys) -> mpsc::Receiver<Arrival> {
    receive_by_clock(listener, keys, true)
}

fn receive_by_clock(
    listener: TcpListener,
    keys: &LinkKeys,
    shares_clock: bool,
) -> mpsc::Receiver<Arrival> {
    let (sender, inbox) = mpsc::channel(4);
    let keys = Arc::new(keys.clone());
    let service = OperatorService { ledger: None, controls: None };
    let listener_setup = ListenerSetup {
        keys,
        cluster: CLUSTER,
        max_message_len: MAX_LEN,
        shares_clock,
        inbox: sender,
        service,
        peer_signals: vec![Arc::default(); 3],
    };
    tokio::spawn(listen(listener, listener_setup));
    inbox
}

/// Opens a link to replica 0 at `address`. The caller must keep the returned orders alive.
fn dial(keys: &LinkKeys, address: SocketAddr) -> (Queue, watch::Sender<Orders>) {
    let (orders, receiver) =
        watch::channel(Orders { addresses: vec![Some(address.to_string())], ..Orders::default() });
    let dialer = Dialer {
        peer: 0,
        keys: Arc::new(keys.clone()),
        cluster: CLUSTER,
        orders: receiver,
        signals: Arc::default(),
    };
    let (queue, _, task) = dialer.open(2 * MAX_LEN);
    tokio::spawn(task);
    (queue, orders)
}

/// Queues `message` if there is room, and says whether there was.
fn send(queue: &Queue, message: &Message) -> bool {
    let bytes = Bytes::from(codec::encode(message));
    let has_room = queue.reserve(bytes.len() + FRAME_OVERHEAD);
    if has_room {
        queue.push(Duration::ZERO, bytes);
    }
    has_room
}

/// A message with a payload of `len` bytes.
fn of_size(len: usize) -> Message {
    Message::Payloads(vec![Payload::from(vec![b'x'; len])])
}

/// Awaits `work`, and fails the test instead of hanging.
async fn in_time<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(120), work).await.expect("gave up waiting")
}

/// Asserts that the other end closes `stream`.
async fn assert_dropped(mut stream: TcpStream) {
    assert!(matches!(in_time(stream.read(&mut [0; 64])).await, Ok(0) | Err(_)));
}

#[tokio::test]
async fn messages_of_any_size_arrive_in_order_from_their_sender() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let mut inbox = receive_on(listener, &keys[0]);
    let (queue, _orders) = dial(&keys[1], address);
    send(&queue, &Message::Restarted);
    in_time(inbox.recv()).await.unwrap();
    let messages = [0, 65_500, 65_519, 1, 1_000_000, 3].map(of_size);
    assert!(messages.iter().all(|message| send(&queue, message)));
    for message in messages {
        let arrival = in_time(inbox.recv()).await.unwrap();
        assert_eq!((arrival.from, arrival.message), (1, message));
    }
}

#[tokio::test]
async fn a_queue_is_bounded_and_its_link_retries_until_the_peer_answers() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let (queue, _orders) = dial(&keys[1], address);
    assert_eq!((0..100).filter(|_| send(&queue, &of_size(500_000))).count(), 4);
    for _ in 0..3 {
        drop(listener.accept().await.unwrap());
    }
    let mut inbox = receive_on(listener, &keys[0]);
    assert_eq!(in_time(inbox.recv()).await.unwrap().message, of_size(500_000));
}

#[tokio::test]
async fn a_link_follows_its_peer_to_a_new_port_while_a_squatter_holds_the_old_one() {
    let keys = LinkKeys::generate(2).unwrap();
    let (squatter, old) = bind().await;
    let (queue, orders) = dial(&keys[1], old);
    let _silent = squatter.accept().await.unwrap();
    let (listener, new) = bind().await;
    let mut inbox = receive_on(listener, &keys[0]);
    orders.send_modify(|orders| orders.addresses[0] = Some(new.to_string()));
    send(&queue, &Message::Restarted);
    assert_eq!(in_time(inbox.recv()).await.unwrap().message, Message::Restarted);
}

#[tokio::test]
async fn strangers_are_dropped_and_members_do_not_notice() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let mut inbox = receive_on(listener, &keys[0]);
    let connect = async || TcpStream::connect(address).await.unwrap();

    for garbage in [&b"GET / HTTP/1.1\r\n\r\n"[..], &[0xff; 8], &[0, 2, 7, 7]] {
        let mut stranger = connect().await;
        stranger.write_all(garbage).await.unwrap();
        assert_dropped(stranger).await;
    }
    let mut silent = Vec::new();
    for _ in 0..100 {
        silent.push(connect().await);
    }
    assert_dropped(silent.remove(0)).await;

    let outsider = LinkKeys { secret: [9; 32], ..keys[1].clone() };
    let mut channel = Channel::dial(connect().await, &outsider, CLUSTER, 0).await.unwrap();
    let _ = channel.send(&[(0, codec::encode(&of_size(1)).into())]).await;
    in_time(channel.closed()).await;
    assert!(Channel::dial(connect().await, &keys[1], Hash([2; 32]), 0).await.is_err());

    let (queue, _orders) = dial(&keys[1], address);
    send(&queue, &Message::Restarted);
    assert_eq!(in_time(inbox.recv()).await.unwrap().message, Message::Restarted);
}

#[tokio::test]
async fn a_member_that_sends_too_much_or_nonsense_loses_its_connection() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let mut inbox = receive_on(listener, &keys[0]);
    for bytes in [codec::encode(&of_size(MAX_LEN)), vec![0xff; 9]] {
        let stream = TcpStream::connect(address).await.unwrap();
        let mut channel = Channel::dial(stream, &keys[1], CLUSTER, 0).await.unwrap();
        let _ = channel.send(&[(0, bytes.into())]).await;
        in_time(channel.closed()).await;
    }
    assert!(inbox.try_recv().is_err());
}

#[tokio::test]
async fn an_eavesdropper_sees_no_plaintext() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let mut inbox = receive_on(listener, &keys[0]);
    let (tap, tap_address) = bind().await;
    let (queue, _orders) = dial(&keys[1], tap_address);
    send(&queue, &of_size(1000));

    let (mut from_sender, mut to_sender) = tap.accept().await.unwrap().0.into_split();
    let (mut from_receiver, mut to_receiver) =
        TcpStream::connect(address).await.unwrap().into_split();
    tokio::spawn(async move { tokio::io::copy(&mut from_receiver, &mut to_sender).await });
    let mut seen = Vec::new();
    let forward = async {
        let mut forwarded = 0;
        while from_sender.read_buf(&mut seen).await.unwrap() > 0 {
            to_receiver.write_all(&seen[forwarded..]).await.unwrap();
            forwarded = seen.len();
        }
    };
    tokio::select! {
        arrival = inbox.recv() => assert_eq!(arrival.unwrap().message, of_size(1000)),
        () = forward => panic!("the link closed"),
    }
    assert!(seen.len() > 1000 && !seen.windows(8).any(|window| window == b"xxxxxxxx"));
}

#[tokio::test]
async fn between_hosts_a_delay_counts_from_the_receivers_own_clock() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let mut inbox = receive_by_clock(listener, &keys[0], false);
    let (queue, _orders) = dial(&keys[1], address);
    let before = crate::os::monotonic();
    let delay = Duration::from_secs(7);
    let bytes = Bytes::from(Message::Restarted.encode());
    assert!(queue.reserve(bytes.len() + FRAME_OVERHEAD));
    queue.push(delay, bytes);
    let due = in_time(inbox.recv()).await.unwrap().due;
    assert!((before..=crate::os::monotonic()).contains(&(due - delay)));
}

#[tokio::test]
async fn reconnecting_gives_a_peer_no_more_room_for_waiting_messages() {
    let keys = LinkKeys::generate(3).unwrap();
    let (listener, address) = bind().await;
    let mut inbox = receive_on(listener, &keys[0]);
    let send_anew = async |from: usize, len| {
        let mut channel =
            Channel::dial(TcpStream::connect(address).await.unwrap(), &keys[from], CLUSTER, 0)
                .await
                .unwrap();
        channel.send(&[(u64::MAX, of_size(len).encode().into())]).await.unwrap();
        channel
    };
    drop(send_anew(1, MAX_LEN - 100).await);
    let waiting = in_time(inbox.recv()).await.unwrap();
    let _channels = (send_anew(1, 1000).await, send_anew(2, 500_000).await);
    assert_eq!(in_time(inbox.recv()).await.unwrap().from, 2);
    assert!(inbox.is_empty());
    drop(waiting);
    assert_eq!(in_time(inbox.recv()).await.unwrap().from, 1);
}

#[tokio::test]
async fn one_operator_too_many_is_told_so_and_displaces_none() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let _inbox = receive_on(listener, &keys[0]);
    let address = address.to_string();
    let open = async || Connection::open(&address, &keys[2], CLUSTER, 0).await;
    let mut operators = Vec::new();
    for _ in 0..MAX_OPERATORS {
        operators.push(open().await.unwrap());
    }
    assert_eq!(
        open().await.err().unwrap().to_string(),
        "it serves 32 commands at once, and is full"
    );
    assert!(operators[0].next().await.is_ok());
    drop(operators.pop());
    in_time(async { while open().await.is_err() {} }).await;
}

#[tokio::test]
async fn a_peer_that_was_down_gets_the_newest_messages_and_not_the_oldest() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let (queue, _orders) = dial(&keys[1], address);
    // Far more than the queue holds, so room must be made as they come.
    for floor in 0..100_000 {
        assert!(send(&queue, &Message::Pruned { floor }) && send(&queue, &of_size(100)));
        if floor % 50 == 0 {
            tokio::task::yield_now().await;
        }
    }
    drop(listener.accept().await.unwrap());
    let mut inbox = receive_on(listener, &keys[0]);
    assert_eq!(
        in_time(inbox.recv()).await.unwrap().message,
        Message::Pruned { floor: 100_000 - 16 }
    );
}

#[tokio::test]
async fn a_replica_that_was_stopped_skips_to_the_newest_of_what_has_piled_up() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let (sender, arrivals) = mpsc::channel(1000);
    let mut links = receive_on(listener, &keys[0]);
    let (queue, _orders) = dial(&keys[1], address);
    for floor in 0..200 {
        send(&queue, &Message::Pruned { floor });
        sender.try_send(in_time(links.recv()).await.unwrap()).unwrap();
    }
    let mut inbox = super::links::inbox::Inbox::new(arrivals);
    inbox.take_in().await;
    let due = inbox.take_due(crate::os::monotonic());
    assert_eq!((due.len(), &due[0].message), (128, &Message::Pruned { floor: 72 }));
}

#[tokio::test]
async fn a_peer_may_read_the_log_and_give_no_other_command() {
    let keys = LinkKeys::generate(2).unwrap();
    let (listener, address) = bind().await;
    let _inbox = receive_on(listener, &keys[0]);
    let address = address.to_string();
    for (request, refusal) in [
        (Request::Watch, "a peer may only read the log"),
        (Request::Follow(0), "an operator holds it down"),
    ] {
        let mut connection =
            Connection::open_as_peer(&address, &keys[1], CLUSTER, 0).await.unwrap();
        connection.send(&request).await.unwrap();
        assert_eq!(in_time(connection.next()).await.err().unwrap().to_string(), refusal);
    }
}
