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

use super::inbound;
use super::member::FRAME_OVERHEAD;
use super::outbound::Dialer;
use super::running::{MESSAGES_PER_STEP, Running};
use super::{LinkKeys, Member, clock};
use crate::codec;
use crate::consensus::{Signer, max_message_len};
use crate::crypto::{Hash, ReplicaId};
use crate::event::Event;
use crate::fault::{Conditions, Network, queue_bytes};
use crate::store::{Disk, Durability, Retention, Store, StoreError};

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
    pub(super) async fn send(&mut self, notice: Notice) -> io::Result<()> {
        match self {
            Self::Channel(id, channel) => {
                channel.send((*id, notice)).await.map_err(|_| launcher_gone())
            }
            Self::Socket(socket) => socket.send(Bytes::from(codec::encode(&notice))).await,
        }
    }
}

pub(super) fn launcher_gone() -> io::Error {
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
    let (inbox_sender, inbox) = mpsc::channel(MESSAGES_PER_STEP);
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
    Running::new(id, member, epoch, orders, inbox, queues).run(outlet).await
}
