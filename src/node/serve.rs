//! Starts a node: it opens the store, listens, connects to its peers, waits for the run to start,
//! and then steps the replica until it is killed.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::acceptor::{self, ListenerSetup};
use super::gap_filler::GapFiller;
use super::launcher_messages::{LoadSetup, Notice, NoticeSender, Orders, Setup, launcher_gone};
use super::links::inbound::Arrival;
use super::links::inbox::MESSAGES_PER_STEP;
use super::links::outbound::Dialer;
use super::operator::Controls;
use super::operator::service::OperatorService;
use super::step_loop::{Links, StepLoop};
use super::storage;
use super::totals_file::TotalsFile;
use crate::consensus::{Signer, max_message_len};
use crate::fault::queue_bytes;
use crate::member::{FRAME_OVERHEAD, LoadSource, Member, PayloadSource, Sender};
use crate::os::monotonic;
use crate::topology::Offered;

/// The longest that a deployed replica with nothing to propose waits for a transaction.
const LONGEST_IDLE_PAUSE: Duration = Duration::from_millis(250);

/// Runs a node until the future is dropped or the node fails, and sends a failure to the launcher.
/// Only a deployed replica has `controls`.
pub async fn serve(
    signer: Signer,
    setup: Setup,
    orders: watch::Receiver<Orders>,
    controls: Option<Arc<Controls>>,
    mut notice_sender: NoticeSender,
) {
    let Err(error) = start_and_run(signer, setup, orders, controls, &mut notice_sender).await;
    // If the notice cannot be sent, the launcher is gone and nobody is left to tell.
    let _ = notice_sender.send(Notice::Failed(error.to_string())).await;
}

/// Listens without running the replica, so that an operator can still reach a deployed replica that
/// it holds down.
pub async fn stand_by(signer: &Signer, setup: &Setup, controls: Arc<Controls>) -> io::Result<()> {
    let (listener_setup, _) =
        prepare_listener(signer, setup, OperatorService { ledger: None, controls: Some(controls) });
    acceptor::listen(bind(setup.listen).await?, listener_setup).await;
    Ok(())
}

async fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    super::transport::listener::bind(address)
        .await
        .map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))
}

/// Returns what [`acceptor::listen`] needs, and the receiver of the peers' messages.
fn prepare_listener(
    signer: &Signer,
    setup: &Setup,
    service: OperatorService,
) -> (ListenerSetup, mpsc::Receiver<Arrival>) {
    let (inbox, arrivals) = mpsc::channel(MESSAGES_PER_STEP);
    let listener_setup = ListenerSetup {
        keys: Arc::new(setup.link_keys.clone()),
        cluster: signer.committee().identity(),
        max_message_len: max_message_len(signer.committee().config()) + FRAME_OVERHEAD,
        shares_clock: service.controls.is_none(),
        inbox,
        service,
        peer_signals: setup.link_keys.public.iter().map(|_| Arc::default()).collect(),
    };
    (listener_setup, arrivals)
}

/// Does the work of [`serve`], and returns only if the node fails.
async fn start_and_run(
    signer: Signer,
    setup: Setup,
    mut orders: watch::Receiver<Orders>,
    controls: Option<Arc<Controls>>,
    notice_sender: &mut NoticeSender,
) -> io::Result<Infallible> {
    let (store, ledger) = storage::open(&signer, &setup)?;
    let listener = bind(setup.listen).await?;
    notice_sender.send(Notice::Listening(listener.local_addr()?)).await?;

    // Dropping the set ends the tasks, so a crash closes every socket.
    let mut tasks = JoinSet::new();
    let id = signer.id();
    let config = *signer.committee().config();
    // A deployed replica pauses before an empty block, so that an idle cluster uses little
    // processor time.
    let idle_pause =
        if controls.is_some() { LONGEST_IDLE_PAUSE.min(config.delta / 2) } else { Duration::ZERO };
    if let Some(controls) = &controls {
        let _ = controls.ledger.set(ledger.clone());
    }
    let (listener_setup, inbox) = prepare_listener(
        &signer,
        &setup,
        OperatorService { ledger: Some(ledger.clone()), controls },
    );
    let keys = listener_setup.keys.clone();
    let cluster = listener_setup.cluster;
    let shares_clock = listener_setup.shares_clock;
    let peer_signals = listener_setup.peer_signals.clone();
    tasks.spawn(acceptor::listen(listener, listener_setup));

    let mut queues = Vec::new();
    let mut connections = Vec::new();
    for (peer, signals) in config.params.replicas().iter().zip(peer_signals) {
        let dialer = Dialer { peer, keys: keys.clone(), cluster, orders: orders.clone(), signals };
        let (queue, connection, task) = dialer.open(queue_bytes(&config));
        queues.push(queue);
        if peer != id {
            tasks.spawn(task);
            connections.push(connection);
        }
    }

    // Wait until every peer is connected or the run has started. A replica that is restarted during
    // the run must not wait for its peers, since some may be down.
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
        notice_sender.send(Notice::Connected).await?;
    }
    let started = orders.wait_for(|orders| orders.epoch.is_some()).await;
    let epoch = started.ok().and_then(|orders| orders.epoch).ok_or_else(launcher_gone)?;
    let now = monotonic().saturating_sub(epoch);
    let load = setup.load.map(|LoadSetup { load, seed, totals }| {
        Ok::<_, io::Error>(LoadSource {
            offered: Arc::new(Offered::new(load, config.params.n(), seed)),
            network: setup.network.clone(),
            totals: Arc::new(TotalsFile::open(&totals)?),
        })
    });
    let payload_source =
        PayloadSource::from_ledger(setup.payload_len, setup.seed, ledger.clone(), idle_pause)
            .under(load.transpose()?, 0);
    let sender = Sender::new(setup.network, &config, id, setup.seed, shares_clock);
    let member = Member::new(signer, store, sender, payload_source, setup.costs, now);
    let filler = GapFiller {
        id,
        params: config.params,
        keys,
        cluster,
        orders: orders.clone(),
        ledger: ledger.clone(),
    };
    let step_loop =
        StepLoop::new(id, member, ledger, epoch, orders, Links { inbox, queues, shares_clock });
    tokio::select! {
        failed = step_loop.run(notice_sender) => failed,
        never = filler.run() => match never {},
    }
}
