//! `banyan attach`: watches a deployed cluster and injects faults into it.

use super::Failure;
use super::access::ClusterName;
use super::watch::{Faults, WatchFlags};
use crate::cluster::Cluster;
use crate::observe::Outcome;
use crate::os::Stop;

#[derive(clap::Args)]
#[command(mut_arg("cluster", |folder| folder.required(true).default_value(None).help("A folder that `banyan deploy` wrote")))]
pub struct Arguments {
    #[command(flatten)]
    cluster: ClusterName,
    #[command(flatten)]
    faults: Faults,
    #[command(flatten)]
    watch: WatchFlags,
}

/// Attaches to the cluster and watches it like a local run.
pub fn run(Arguments { cluster, faults, watch }: &Arguments) -> Result<Outcome, Failure> {
    let access = cluster.open()?;
    let mut topology = access.manifest.topology.clone();
    let path = access.manifest_path.clone();
    faults.add_to(&mut topology)?;
    let outputs = watch.prepare(&path)?;
    watch.watch(Cluster::attach(access, topology.faults)?, outputs, &Stop::on_signals()?)
}
