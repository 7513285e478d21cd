//! Runs one deployed replica, until a signal, an operator's fault or a failure ends the process.

pub mod config;
mod http;
mod metrics;
pub mod process_log;
pub(super) mod readiness;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use signal_hook::consts::{SIGINT, SIGTERM};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tracing::{error, info, warn};

use crate::consensus::Signer;
use crate::crypto::{Hash, ReplicaId};
use crate::event::What;
use crate::node::operator::Controls;
use crate::node::operator::messages::Restart;
use crate::node::{Notice, NoticeSender, Orders, Setup, serve, stand_by};
use crate::os::{monotonic, random_bytes, signals};
use crate::store::{Disk, Medium};
use config::NodeConfig;
use http::Pages;
use metrics::Metrics;
use readiness::Readiness;

/// A file in the store's folder that tells the next process that an operator crashed this one.
const CRASHED_MARKER: &str = "crashed";
/// A file in the store's folder that tells the next process to wipe the store.
const AMNESIA_MARKER: &str = "amnesia";
/// How long a crashed replica stays down with no operator to hold it there.
const UNHELD_TIMEOUT: Duration = Duration::from_secs(5);
/// How many of the node's notices may wait before the node has to.
const NOTICES_BUFFERED: usize = 1024;
/// How much of the cluster's identity the log shows, which is enough to tell deployments apart.
const IDENTITY_BYTES_LOGGED: usize = 8;

/// Runs the replica. It returns `Ok` on SIGTERM or SIGINT, and an error on a failure or when an
/// operator orders a crash or a restart, so that a supervisor starts it again.
pub fn run(config: NodeConfig) -> io::Result<()> {
    super::block_on(async {
        let catch = |number| signal(SignalKind::from_raw(number));
        let caught = signals::heeded([SIGTERM, SIGINT]).into_iter().map(catch);
        let mut caught = caught.collect::<io::Result<Vec<_>>>()?;
        let mut arrivals: FuturesUnordered<_> = caught.iter_mut().map(Signal::recv).collect();
        // A signal ends the replica at once. All that it has sent is stored already, so there is
        // nothing to finish.
        tokio::select! {
            ended = run_replica(config) => return ended,
            Some(_) = arrivals.next() => {}
        }
        info!("stopping");
        Ok(())
    })
}

/// Carries out the orders that the last process left, and then runs the node until it fails or is
/// ordered to end.
async fn run_replica(config: NodeConfig) -> io::Result<()> {
    let NodeConfig {
        manifest,
        signer,
        link_keys,
        store,
        listen,
        metrics: metrics_address,
        accepts_faults,
    } = config;
    let topology = &manifest.topology;
    info!(
        replica = signer.id(),
        store = %store.display(),
        accepts_faults,
        cluster = %hex::encode(&signer.committee().identity().0[..IDENTITY_BYTES_LOGGED]),
        "starting {} {}", topology.protocol, topology.params
    );
    if !link_keys.is_of(signer.id()) {
        error!(
            "the cluster's file has another `link_key` for this replica, so its peers will refuse it"
        );
    }
    let setup = Setup {
        costs: None,
        link_keys,
        listen,
        network: Arc::new(topology.network.clone()),
        payload_len: topology.payload,
        load: None,
        seed: Hash(random_bytes()?),
        store: store.clone(),
        durability: topology.durability,
        retention: topology.retention,
    };
    let controls =
        || Arc::new(Controls::new(signer.id(), manifest.addresses.clone(), accepts_faults));
    let in_store = |error: io::Error| io::Error::other(format!("{}: {error}", store.display()));
    if accepts_faults && store.join(CRASHED_MARKER).exists() {
        let restart = stay_down(&signer, &setup, controls()).await?;
        fs::remove_file(store.join(CRASHED_MARKER))
            .and_then(|()| mark_if_amnesia(&store, restart))
            .map_err(in_store)?;
    }
    if accepts_faults && store.join(AMNESIA_MARKER).exists() {
        warn!("wiping the store, as the operator ordered");
        wipe(&setup).map_err(in_store)?;
    }

    if !Disk::holds_segments(&store) {
        warn!(
            store = %store.display(),
            "the store is empty, which is right only on a first start; a replica that has lost its store may sign twice"
        );
    }

    let controls = controls();
    let id = signer.id();
    let metrics = Metrics::new(controls.clone()).map_err(io::Error::other)?;
    let pages = Pages { metrics, readiness: Readiness::new(topology.delta) };
    if let Some(address) = metrics_address {
        pages.clone().serve(address).await?;
    }
    let (notice_sender, notices) = mpsc::channel(NOTICES_BUFFERED);
    let mut orders = controls.orders.subscribe();
    let mut restart = controls.restart.subscribe();
    tokio::spawn(serve(
        signer,
        setup,
        orders.clone(),
        Some(controls.clone()),
        NoticeSender::Channel(id, notice_sender),
    ));
    tokio::select! {
        biased;
        Ok(how) = restart.wait_for(Option::is_some) => {
            mark_if_amnesia(&store, *how).map_err(in_store)?;
            Err(io::Error::other("the operator ordered a restart, so this process ends"))
        }
        _ = orders.wait_for(|orders| orders.conditions.crashed.contains(id)) => {
            fs::write(store.join(CRASHED_MARKER), "").map_err(in_store)?;
            Err(io::Error::other("the operator ordered a crash"))
        }
        failure = forward_events(notices, &controls, &pages) => Err(io::Error::other(failure)),
    }
}

/// Keeps a crashed replica down until an operator restarts it or none holds it down any longer, and
/// returns the order to restart, if any. A supervisor restarts the process at once, so the replica
/// has to do the waiting itself.
async fn stay_down(
    signer: &Signer,
    setup: &Setup,
    controls: Arc<Controls>,
) -> io::Result<Option<Restart>> {
    warn!("crashed by an operator; staying down until that operator restarts it or detaches");
    let mut orders = controls.orders.subscribe();
    let mut restart = controls.restart.subscribe();
    let is_held = |orders: &Orders| orders.conditions.crashed.contains(signer.id());
    let abandoned = async {
        while timeout(UNHELD_TIMEOUT, orders.wait_for(is_held)).await.is_ok() {
            // The wait cannot fail, since `controls` holds the sender.
            let _ = orders.wait_for(|orders| !is_held(orders)).await;
        }
    };
    tokio::select! {
        Ok(how) = restart.wait_for(Option::is_some) => Ok(*how),
        () = abandoned => Ok(None),
        failed = stand_by(signer, setup, controls.clone()) => failed.map(|()| None),
    }
}

/// Leaves the marker for wiping the store, if `restart` asks for that.
fn mark_if_amnesia(store: &Path, restart: Option<Restart>) -> io::Result<()> {
    if restart == Some(Restart::WithAmnesia) {
        fs::write(store.join(AMNESIA_MARKER), "")
    } else {
        Ok(())
    }
}

/// Empties the store and the ledger, and removes the marker. It leaves other files alone, since the
/// user chose the folder and may keep more in it.
fn wipe(setup: &Setup) -> io::Result<()> {
    let mut disk = Disk::open(&setup.store, setup.durability)?;
    for (segment, _) in disk.segments()? {
        disk.truncate(segment, 0)?;
    }
    fs::File::create(setup.store.join(crate::ledger::FILE))?.sync_all()?;
    fs::remove_file(setup.store.join(AMNESIA_MARKER))
}

/// Logs, counts and publishes the replica's events, and returns why the replica stopped.
async fn forward_events(
    mut notices: mpsc::Receiver<(ReplicaId, Notice)>,
    controls: &Controls,
    pages: &Pages,
) -> String {
    while let Some((_, notice)) = notices.recv().await {
        match notice {
            Notice::Listening(address) => info!(%address, "listening"),
            Notice::Connected => {}
            Notice::Failed(reason) => return reason,
            Notice::Events(events) => {
                for event in &events {
                    pages.metrics.count(&event.what);
                    if let What::Report(_, report) = &event.what {
                        // Whoever reads of a conflict in the log finds the replica unready.
                        pages.readiness.observe(report, monotonic());
                        process_log::log_report(report);
                    }
                }
                controls.publish(&events);
            }
        }
    }
    "the replica stopped unexpectedly".to_owned()
}
