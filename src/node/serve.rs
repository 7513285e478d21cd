//! A replica's life: listen, connect, wait for the start, then step until it is killed.

use std::io;
use std::net::SocketAddr;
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

use super::desk::Desk;
use super::gap_filler::GapFiller;
use super::inbound::{self, Arrival, Reception};
use super::inbox::MESSAGES_PER_STEP;
use super::member::FRAME_OVERHEAD;
use super::outbound::Dialer;
use super::running::{Links, Running};
use super::{Controls, LinkKeys, Member, Supply, clock};
use crate::codec;
use crate::consensus::{Signer, max_message_len};
use crate::crypto::{Hash, ReplicaId};
use crate::event::Event;
use crate::fault::{Conditions, Network, queue_bytes};
use crate::ledger::Ledger;
use crate::store::{Disk, Durability, Retention, Store, StoreError};

const LONGEST_IDLE_PAUSE: Duration = Duration::from_millis(250);

/// All that a node is given at birth, its signing key aside.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub link_keys: LinkKeys,
    pub listen: SocketAddr,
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
    pub addresses: Vec<Option<String>>,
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

/// Runs until it is dropped or fails; a failure is sent to the launcher. Only a deployed replica has `controls`.
pub async fn serve(
    signer: Signer,
    setup: Setup,
    orders: watch::Receiver<Orders>,
    controls: Option<Arc<Controls>>,
    mut outlet: Outlet,
) {
    let Err(error) = live(signer, setup, orders, controls, &mut outlet).await;
    // If this fails too, nobody is left to tell.
    let _ = outlet.send(Notice::Failed(error.to_string())).await;
}

/// Answers the operator and nobody else, while a deployed replica is held down.
pub async fn stand_by(signer: &Signer, setup: &Setup, controls: Arc<Controls>) -> io::Result<()> {
    let (reception, _) = reception(signer, setup, Desk { ledger: None, controls: Some(controls) });
    inbound::listen(bind(setup.listen).await?, reception).await;
    Ok(())
}

async fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    TcpListener::bind(address)
        .await
        .map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))
}

fn reception(signer: &Signer, setup: &Setup, desk: Desk) -> (Reception, mpsc::Receiver<Arrival>) {
    let (inbox, arrivals) = mpsc::channel(MESSAGES_PER_STEP);
    let reception = Reception {
        keys: Arc::new(setup.link_keys.clone()),
        cluster: signer.committee().identity(),
        max_message_len: max_message_len(signer.committee().config()) + FRAME_OVERHEAD,
        shares_clock: desk.controls.is_none(),
        inbox,
        desk,
        doorbells: setup.link_keys.members.iter().map(|_| Arc::default()).collect(),
    };
    (reception, arrivals)
}

fn open(signer: &Signer, setup: &Setup) -> Result<(Store, Arc<Ledger>), StoreError> {
    let mut store =
        Store::open(Disk::open(&setup.store, setup.durability)?, signer, setup.retention)?;
    let ledger = Ledger::open(&setup.store, setup.durability, &mut store)?;
    Ok((store, Arc::new(ledger)))
}

async fn live(
    signer: Signer,
    setup: Setup,
    mut orders: watch::Receiver<Orders>,
    controls: Option<Arc<Controls>>,
    outlet: &mut Outlet,
) -> io::Result<std::convert::Infallible> {
    let (store, ledger) = open(&signer, &setup).map_err(io::Error::other)?;
    let listener = bind(setup.listen).await?;
    outlet.send(Notice::Listening(listener.local_addr()?)).await?;

    // Dropping the set ends the tasks, so a crash closes every socket.
    let mut tasks = JoinSet::new();
    let (id, config) = (signer.id(), *signer.committee().config());
    // A cluster that runs for good should not burn its processors on empty blocks.
    let idle_pause =
        controls.as_ref().map_or(Duration::ZERO, |_| LONGEST_IDLE_PAUSE.min(config.delta / 2));
    controls.iter().for_each(|controls| _ = controls.ledger.set(ledger.clone()));
    let (reception, inbox) =
        reception(&signer, &setup, Desk { ledger: Some(ledger.clone()), controls });
    let (keys, cluster, shares_clock) =
        (reception.keys.clone(), reception.cluster, reception.shares_clock);
    let doorbells = reception.doorbells.clone();
    tasks.spawn(inbound::listen(listener, reception));

    let (mut queues, mut connections) = (Vec::new(), Vec::new());
    for (peer, doorbell) in config.params.replicas().iter().zip(doorbells) {
        let dialer = Dialer { peer, keys: keys.clone(), cluster, orders: orders.clone(), doorbell };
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
    let supply = Supply::from_ledger(setup.payload_len, setup.seed, ledger.clone(), idle_pause);
    let member = Member::new(signer, store, setup.network, supply, setup.seed, now);
    let filler = GapFiller {
        id,
        params: config.params,
        keys,
        cluster,
        orders: orders.clone(),
        ledger: ledger.clone(),
    };
    let running =
        Running::new(id, member, ledger, epoch, orders, Links { inbox, queues, shares_clock });
    tokio::select! {
        failed = running.run(outlet) => failed,
        never = filler.run() => match never {},
    }
}
