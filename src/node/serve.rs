//! A replica's life: listen, connect, wait for the start, then step until it is killed.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::SinkExt;
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;
use tokio::net::unix::OwnedWriteHalf;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio_util::codec::{FramedWrite, LengthDelimitedCodec};

use super::inbound::{self, Arrival};
use super::member::FRAME_OVERHEAD;
use super::outbound::{Dialer, Queue};
use super::{LinkKeys, Member, Parcel, clock};
use crate::codec;
use crate::consensus::{Signer, Time, max_message_len};
use crate::crypto::{Hash, ReplicaId};
use crate::event::{Event, What};
use crate::fault::{Conditions, Network, State, queue_bytes};
use crate::store::{Disk, Durability, Retention, Store, StoreError};

const LAG_REPORT_INTERVAL: Duration = Duration::from_millis(250);
const EVENTS_PER_NOTICE: usize = 256;

/// All that a node is given at birth, its signing key aside.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub link_keys: LinkKeys,
    pub network: Arc<Network>,
    pub payload_len: u32,
    pub seed: Hash,
    pub store: PathBuf,
    pub durability: Durability,
    pub retention: Retention,
}

/// What the launcher tells every node. Only the latest matters.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Orders {
    /// Where each replica listens, if it is running.
    pub addresses: Vec<Option<SocketAddr>>,
    /// The monotonic clock at the start of the run; absent until then.
    pub epoch: Option<Duration>,
    pub conditions: Arc<Conditions>,
}

/// What a node tells the launcher.
#[derive(Debug, Serialize, Deserialize)]
pub enum Notice {
    Listening(SocketAddr),
    Connected,
    Events(Vec<Event>),
    Failed(String),
}

/// Where notices go. Once `send` returns the launcher can read the notice, which is what keeps an
/// event ahead of its effects on other replicas.
pub enum Outlet {
    Channel(ReplicaId, mpsc::Sender<(ReplicaId, Notice)>),
    Socket(FramedWrite<OwnedWriteHalf, LengthDelimitedCodec>),
}

impl Outlet {
    async fn send(&mut self, notice: Notice) -> io::Result<()> {
        match self {
            Self::Channel(id, channel) => {
                channel.send((*id, notice)).await.map_err(|_| launcher_gone())
            }
            Self::Socket(socket) => socket.send(Bytes::from(codec::encode(&notice))).await,
        }
    }
}

fn launcher_gone() -> io::Error {
    io::Error::other("the launcher is gone")
}

/// Runs until it is dropped or fails; a failure is sent to the launcher.
pub async fn serve(
    signer: Signer,
    setup: Setup,
    orders: watch::Receiver<Orders>,
    mut outlet: Outlet,
) {
    let Err(error) = live(signer, setup, orders, &mut outlet).await;
    // If this fails too, nobody is left to tell.
    let _ = outlet.send(Notice::Failed(error.to_string())).await;
}

async fn live(
    signer: Signer,
    setup: Setup,
    mut orders: watch::Receiver<Orders>,
    outlet: &mut Outlet,
) -> io::Result<std::convert::Infallible> {
    let store = Disk::open(&setup.store, setup.durability)
        .map_err(StoreError::from)
        .and_then(|disk| Store::open(disk, &signer, setup.retention))
        .map_err(io::Error::other)?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    outlet.send(Notice::Listening(listener.local_addr()?)).await?;

    // Dropping the set ends the tasks, so a crash closes every socket.
    let mut tasks = JoinSet::new();
    let (id, config, cluster) =
        (signer.id(), *signer.committee().config(), signer.committee().identity());
    let keys = Arc::new(setup.link_keys);
    let (inbox_sender, inbox) = mpsc::channel(2 * config.params.n());
    let longest = max_message_len(&config) + FRAME_OVERHEAD;
    tasks.spawn(inbound::listen(listener, keys.clone(), cluster, longest, inbox_sender));
    let (mut queues, mut connections) = (Vec::new(), Vec::new());
    for peer in config.params.replicas().iter() {
        let dialer = Dialer { peer, keys: keys.clone(), cluster, orders: orders.clone() };
        let (queue, connection, task) = dialer.open(queue_bytes(&config));
        queues.push(queue);
        if peer != id {
            tasks.spawn(task);
            connections.push(connection);
        }
    }

    // Once the run has begun nobody waits for connections, since some peers may be down.
    let connect = async {
        for connection in connections {
            connection.await.map_err(|_| launcher_gone())?;
        }
        Ok::<_, io::Error>(())
    };
    let is_connected = tokio::select! {
        connected = connect => connected.map(|()| true)?,
        _ = orders.wait_for(|orders| orders.epoch.is_some()) => false,
    };
    if is_connected {
        outlet.send(Notice::Connected).await?;
    }
    let started = orders.wait_for(|orders| orders.epoch.is_some()).await;
    let epoch = started.ok().and_then(|orders| orders.epoch).ok_or_else(launcher_gone)?;
    let now = clock::monotonic().saturating_sub(epoch);
    let member = Member::new(signer, store, setup.network, setup.payload_len, setup.seed, now);
    Running { id, member, epoch, orders, inbox, queues, events: Vec::new(), lag: Lag::default() }
        .run(outlet)
        .await
}

#[derive(Default)]
struct Lag {
    since: Time,
    messages: u32,
    total: Duration,
}

struct Running {
    id: ReplicaId,
    member: Member,
    epoch: Duration,
    orders: watch::Receiver<Orders>,
    inbox: mpsc::Receiver<Arrival>,
    queues: Vec<Queue>,
    events: Vec<Event>,
    lag: Lag,
}

impl Running {
    async fn run(mut self, outlet: &mut Outlet) -> io::Result<std::convert::Infallible> {
        let mut arrival = None;
        loop {
            let is_up = |orders: &Orders| orders.conditions.state(self.id) == State::Up;
            let faults =
                self.orders.wait_for(is_up).await.map_err(|_| launcher_gone())?.conditions.clone();
            let parcels = self.step(arrival, &faults).map_err(io::Error::other)?;
            let is_due = !parcels.is_empty()
                || self.inbox.is_empty()
                || self.events.len() >= EVENTS_PER_NOTICE;
            if is_due && !self.events.is_empty() {
                outlet.send(Notice::Events(std::mem::take(&mut self.events))).await?;
            }
            if !parcels.is_empty() {
                parcels.into_iter().for_each(|parcel| self.dispatch(parcel));
                // Let the links write before the next signature check takes the thread.
                tokio::task::yield_now().await;
            }
            arrival = tokio::select! {
                biased;
                () = clock::sleep_until(self.epoch + self.member.deadline()) => None,
                Some(arrival) = self.inbox.recv() => Some(arrival),
            };
        }
    }

    fn step(
        &mut self,
        arrival: Option<Arrival>,
        faults: &Conditions,
    ) -> Result<Vec<Parcel>, StoreError> {
        let reading = clock::monotonic();
        let now = reading.saturating_sub(self.epoch);
        if let Some(arrival) = &arrival {
            self.lag.messages += 1;
            self.lag.total += reading.saturating_sub(arrival.due.max(self.epoch));
        }
        if now >= self.lag.since + LAG_REPORT_INTERVAL && self.lag.messages > 0 {
            let Lag { messages, total, .. } =
                std::mem::replace(&mut self.lag, Lag { since: now, ..Lag::default() });
            self.events.push(Event::new(now, What::Lag { replica: self.id, messages, total }));
        }
        let received = arrival.as_ref().map(|arrival| (arrival.from, &arrival.message));
        let reserve = |peer, bytes| self.queues[usize::from(peer)].reserve(bytes);
        self.member.step(now, received, faults, &mut self.events, reserve)
    }

    /// A message leaves when its step ends, so the time spent signing and checking is not hidden
    /// inside the link's delay.
    fn dispatch(&self, parcel: Parcel) {
        let message = Bytes::from(parcel.message.encode());
        let departure = clock::monotonic();
        for (peer, arrival) in parcel.arrivals {
            let due = departure + arrival.saturating_sub(parcel.sent);
            self.queues[usize::from(peer)].push(due, message.clone());
        }
    }
}
