//! The choices that shape a deployment.

use std::path::PathBuf;

use super::public_entry::PublicEntry;

/// What will run the replicas. The comments on the variants are the help text of `--to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Target {
    /// Machines with systemd, or processes that you start yourself
    Hosts,
    /// Containers on one machine, under Docker Compose
    Compose,
    /// A Docker swarm, with each replica pinned to a node
    Swarm,
    /// A StatefulSet for each replica
    #[value(alias = "k8s")]
    Kubernetes,
}

/// What the user has chosen with the flags of `banyan deploy`.
pub struct DeployOptions {
    pub target: Target,
    /// Each replica's host or swarm node, with or without a port. An empty list puts all on this
    /// machine.
    pub hosts: Vec<String>,
    /// The replicas' public keys, if their hosts have made their own secrets.
    pub members: Option<Vec<PublicEntry>>,
    /// Replica 0's port. The others have those after it, unless their host names a port.
    pub first_port: u16,
    pub allows_faults: bool,
    /// Whether the topology's delays, jitter and bandwidth are added to the real network's.
    pub models_network: bool,
    /// The name of the container image.
    pub image: String,
    /// The program to put in the image.
    pub binary: PathBuf,
}
