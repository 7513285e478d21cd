//! One replica for good: it runs until a signal, an operator's fault or a failure ends the process.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::time::timeout;
use tracing::{debug, error, info, warn};

use super::config::NodeConfig;
use super::metrics::Metrics;
use crate::cluster::keys::random_seed;
use crate::consensus::{Report, Signer};
use crate::event::What;
use crate::node::operator::Restart;
use crate::node::{Controls, Notice, Orders, Outlet, Setup, serve, stand_by};
use crate::store::Disk;

/// Files in the store's folder that carry an operator's order over to the next process.
const CRASHED: &str = "crashed";
const AMNESIA: &str = "amnesia";
/// How long a crashed replica stays down with no operator to hold it there.
const UNHELD: Duration = Duration::from_secs(5);
const NOTICES: usize = 1024;

pub fn run(config: NodeConfig) -> io::Result<()> {
    super::block_on(async {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        // All that it has sent is stored already, so there is nothing to finish.
        tokio::select! {
            ended = live(config) => return ended,
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        info!("stopping");
        Ok(())
    })
}

async fn live(config: NodeConfig) -> io::Result<()> {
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
    info!(replica = signer.id(), store = %store.display(), accepts_faults, "starting {} {}", topology.protocol, topology.params);
    let setup = Setup {
        link_keys,
        listen,
        network: Arc::new(topology.network.clone()),
        payload_len: topology.payload,
        seed: random_seed(0)?,
        store: store.clone(),
        durability: topology.durability,
        retention: topology.retention,
    };
    let controls =
        || Arc::new(Controls::new(signer.id(), manifest.addresses.clone(), accepts_faults));
    let in_store = |error: io::Error| io::Error::other(format!("{}: {error}", store.display()));
    if accepts_faults && store.join(CRASHED).exists() {
        let restart = stay_down(&signer, &setup, controls()).await?;
        fs::remove_file(store.join(CRASHED))
            .and_then(|()| note_amnesia(&store, restart))
            .map_err(in_store)?;
    }
    if accepts_faults && store.join(AMNESIA).exists() {
        warn!("wiping the store, as the operator ordered");
        wipe(&setup).map_err(in_store)?;
    }

    let (controls, id) = (controls(), signer.id());
    let metrics = Metrics::new(controls.clone()).map_err(io::Error::other)?;
    if let Some(address) = metrics_address {
        metrics.publish(address).await?;
    }
    let (outlet, notices) = mpsc::channel(NOTICES);
    let (mut orders, mut restart) = (controls.orders.subscribe(), controls.restart.subscribe());
    tokio::spawn(serve(
        signer,
        setup,
        orders.clone(),
        Some(controls.clone()),
        Outlet::Channel(id, outlet),
    ));
    tokio::select! {
        biased;
        Ok(how) = restart.wait_for(Option::is_some) => {
            note_amnesia(&store, *how).map_err(in_store)?;
            Err(io::Error::other("the operator ordered a restart, so this process ends"))
        }
        _ = orders.wait_for(|orders| orders.conditions.crashed.contains(id)) => {
            fs::write(store.join(CRASHED), "").map_err(in_store)?;
            Err(io::Error::other("the operator ordered a crash"))
        }
        failure = follow(notices, &controls, &metrics) => Err(io::Error::other(failure)),
    }
}

/// A supervisor restarts a process at once, so after a crash the replica itself waits to be let back.
async fn stay_down(
    signer: &Signer,
    setup: &Setup,
    controls: Arc<Controls>,
) -> io::Result<Option<Restart>> {
    warn!("crashed by an operator; staying down until that operator restarts it or detaches");
    let (mut orders, mut restart) = (controls.orders.subscribe(), controls.restart.subscribe());
    let is_held = |orders: &Orders| orders.conditions.crashed.contains(signer.id());
    let abandoned = async {
        while timeout(UNHELD, orders.wait_for(is_held)).await.is_ok() {
            // The sender lives in `controls`, and so as long as this does.
            let _ = orders.wait_for(|orders| !is_held(orders)).await;
        }
    };
    tokio::select! {
        Ok(how) = restart.wait_for(Option::is_some) => Ok(*how),
        () = abandoned => Ok(None),
        failed = stand_by(signer, setup, controls.clone()) => failed.map(|()| None),
    }
}

fn note_amnesia(store: &Path, restart: Option<Restart>) -> io::Result<()> {
    if restart == Some(Restart::WithAmnesia) { fs::write(store.join(AMNESIA), "") } else { Ok(()) }
}

/// Removes only what a replica writes, since the folder is the user's choice.
fn wipe(setup: &Setup) -> io::Result<()> {
    use crate::store::Medium;
    let mut disk = Disk::open(&setup.store, setup.durability)?;
    disk.segments()?.into_iter().try_for_each(|(segment, _)| disk.truncate(segment, 0))?;
    fs::File::create(setup.store.join(crate::ledger::FILE))?.sync_all()?;
    fs::remove_file(setup.store.join(AMNESIA))
}

/// Passes the replica's events on, and returns why it stopped.
async fn follow(
    mut notices: mpsc::Receiver<(crate::crypto::ReplicaId, Notice)>,
    controls: &Controls,
    metrics: &Metrics,
) -> String {
    while let Some((_, notice)) = notices.recv().await {
        match notice {
            Notice::Listening(address) => info!(%address, "listening"),
            Notice::Connected => {}
            Notice::Failed(reason) => return reason,
            Notice::Events(events) => {
                for event in &events {
                    log(&event.what);
                    metrics.count(&event.what);
                }
                controls.publish(&events);
            }
        }
    }
    "the replica stopped unexpectedly".to_owned()
}

fn log(what: &What) {
    let What::Report(_, report) = what else { return };
    match report {
        Report::Started { tip } => info!(finalized_height = tip.round, "read the store"),
        Report::Finalized { block, path, .. } => {
            debug!(round = block.round, %path, block = %block.hash, "finalized")
        }
        Report::Resent { round } => debug!(round, "no progress; sending again"),
        Report::Adapted { delta } => info!(?delta, "changed the delay bound"),
        Report::Rejected { from, reason } => warn!(peer = from, "refused a message: {reason}"),
        Report::Caught { evidence } => warn!(
            peer = evidence.culprit(),
            round = evidence.blocks()[0].round,
            "caught a peer signing twice"
        ),
        Report::Checkpoint { from, block } => warn!(
            from,
            to = block.round,
            "the peers no longer keep these blocks; the log has a gap until it is filled from theirs"
        ),
        Report::Conflict { finalized, rival } => {
            error!(?finalized, ?rival, "two finalized blocks conflict; nothing more is delivered")
        }
        _ => {}
    }
}
