//! Works out all the files of a deployment from a topology, and writes them.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use super::planned_files::{CONTAINER_STORE, FileContent, PlannedReplica};
use super::{compose, config, hosts, image, kubernetes};
use crate::cluster::keys::{Deal, random_seed};
use crate::cluster::manifest::{self, Manifest};
use crate::cluster::{Mode, Options, key_file};
use crate::consensus::CHAIN_GAP;
use crate::crypto::{ReplicaId, Scheme};
use crate::fault::Network;
use crate::input::InputError;
use crate::node::LinkKeys;
use crate::store::{Durability, Retention};
use crate::topology::Topology;

/// A replica's metrics are on its own port plus this, or minus this if the sum is too high.
const METRICS_OFFSET: u16 = 1000;
/// How many bytes a deployed replica's store keeps, unless the topology changes the default.
const RETAINED_BYTES: u64 = 4_000_000_000;

/// What will run the replicas. The comments on the variants are the help text of `--to`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Target {
    /// Machines with systemd, or processes that you start yourself
    Hosts,
    /// docker-compose or docker stack deploy
    Compose,
    /// A StatefulSet for each replica
    #[value(alias = "k8s")]
    Kubernetes,
}

/// What the user has chosen with the flags of `banyan deploy`.
pub struct DeployOptions {
    pub target: Target,
    /// For [`Target::Hosts`], each replica's host or address. An empty list puts all on this
    /// machine.
    pub hosts: Vec<String>,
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

/// Every file of a deployment, by its path within the output folder.
pub struct Plan {
    files: Vec<(PathBuf, FileContent)>,
}

impl DeployOptions {
    /// Where peers reach each replica.
    fn addresses(&self, n: usize) -> Result<Vec<String>, InputError> {
        if ![0, n].contains(&self.hosts.len()) {
            return Err(InputError::new(format!(
                "{n} replicas need {n} hosts, not {}; a host may be named twice",
                self.hosts.len()
            )));
        }
        if usize::from(self.first_port) + n > usize::from(u16::MAX) {
            return Err(InputError::new(format!(
                "{n} ports from {} on do not exist",
                self.first_port
            )));
        }
        let address = |id: usize| {
            let host = match self.target {
                Target::Hosts => {
                    self.hosts.get(id).map_or("127.0.0.1", |host| host.trim()).to_owned()
                }
                Target::Compose => compose::host(id),
                Target::Kubernetes => kubernetes::host(id),
            };
            let has_port = host.contains(':') && !host.ends_with(']');
            manifest::address(&if has_port {
                host
            } else {
                format!("{host}:{}", usize::from(self.first_port) + id)
            })
        };
        let addresses: Vec<_> =
            (0..n).map(address).collect::<Result<_, _>>().map_err(InputError::new)?;
        match (0..n).find(|&id| addresses[..id].contains(&addresses[id])) {
            Some(id) => Err(InputError::new(format!(
                "two replicas cannot both listen on {}",
                addresses[id]
            ))),
            None => Ok(addresses),
        }
    }

    /// Adapts a topology to a cluster that is to last: it gets real signatures, a store that
    /// survives a power loss, longer retention by default, and a modelled network only on request.
    fn adapt(&self, mut topology: Topology) -> Topology {
        if !self.models_network {
            topology.network = Network::uniform(topology.params.n(), Duration::ZERO);
        }
        if topology.retention.blocks == Retention::default().blocks {
            topology.retention.blocks = CHAIN_GAP;
        }
        if topology.retention.bytes == Retention::default().bytes {
            topology.retention.bytes = RETAINED_BYTES;
        }
        Topology { durability: Durability::PowerLoss, signatures: Scheme::Bls, ..topology }
    }
}

impl Plan {
    /// Plans a deployment, with fresh keys from the operating system's randomness.
    pub fn new<E: From<InputError> + From<io::Error>>(
        topology: Topology,
        options: &DeployOptions,
    ) -> Result<Self, E> {
        let topology = options.adapt(topology);
        let in_containers = options.target != Target::Hosts;
        let n = topology.params.n();
        let deal = Deal::new(&topology, &Options::new(Mode::Deployed), random_seed)?;
        let addresses = options.addresses(n)?;
        let link_keys = LinkKeys::generate(n)?;
        let listening: Vec<_> =
            addresses.iter().map(|address| hosts::listen_address(address)).collect();
        let forwarded =
            |listen: &SocketAddr| in_containers.then(|| format!("127.0.0.1:{}", listen.port()));
        let manifest = Manifest {
            addresses: addresses.into_iter().map(Some).collect(),
            operator_addresses: listening.iter().map(forwarded).collect(),
            ..Manifest::new(&topology, &deal, link_keys[0].members.clone())
        }
        .to_yaml();

        let plan_replica = |(id, listen): (ReplicaId, &SocketAddr)| {
            let (port, index) = (listen.port(), usize::from(id));
            let metrics_port =
                port.checked_add(METRICS_OFFSET).unwrap_or(port.saturating_sub(METRICS_OFFSET));
            // Metrics have no authentication, so they stay on the host or the containers' own network.
            let metrics_ip =
                if in_containers { listen.ip() } else { IpAddr::from(Ipv4Addr::LOCALHOST) };
            let store = if in_containers { CONTAINER_STORE } else { "store" };
            let node = config::to_yaml(
                id,
                store,
                *listen,
                (metrics_ip, metrics_port).into(),
                options.allows_faults,
            );
            let key = key_file::replica_yaml(&link_keys[index].secret, &deal.secrets[index]);
            PlannedReplica { id, port, metrics_port, config: node, manifest: manifest.clone(), key }
        };
        let replicas: Vec<_> = (0..).zip(&listening).map(plan_replica).collect();

        let mut files = match options.target {
            Target::Hosts => hosts::files(&replicas),
            Target::Compose => compose::files(&replicas, &options.image),
            Target::Kubernetes => kubernetes::files(&replicas, &options.image),
        };
        if in_containers {
            files.extend(image::files(&options.binary)?);
        }
        files.push((manifest::FILE.into(), FileContent::Public(manifest)));
        files.push((
            key_file::OPERATOR.into(),
            FileContent::Secret(key_file::operator_yaml(&link_keys[n].secret)),
        ));
        Ok(Self { files })
    }

    /// Writes the files into `folder`, and fails rather than overwrite one.
    pub fn write(&self, folder: &Path) -> io::Result<()> {
        for (name, content) in &self.files {
            let path = folder.join(name);
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            match content {
                FileContent::Public(text) => {
                    io::Write::write_all(&mut fs::File::create_new(&path)?, text.as_bytes())?
                }
                FileContent::CopyOf(source) => {
                    // Creating the file first makes sure that nothing is overwritten.
                    fs::File::create_new(&path)?;
                    fs::copy(source, &path)?;
                }
                FileContent::Secret(text) => key_file::write_private(&path, text.as_bytes())?,
                FileContent::SecretOf(user, text) => {
                    key_file::write_private(&path, text.as_bytes())?;
                    std::os::unix::fs::chown(&path, Some(*user), None)?;
                }
            }
        }
        Ok(())
    }
}
