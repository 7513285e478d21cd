//! The files of a deployment, from a topology.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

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

/// A replica's metrics are on its own port plus this.
const METRICS_OFFSET: u16 = 1000;
const RETAINED_BYTES: u64 = 4_000_000_000;
pub(super) const CONTAINER_STORE: &str = "/var/lib/banyan";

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

pub struct Choices {
    pub target: Target,
    /// For `hosts`: each replica's host or address. None puts all on this machine.
    pub hosts: Vec<String>,
    pub first_port: u16,
    pub allows_faults: bool,
    pub models_network: bool,
    pub image: String,
    pub binary: PathBuf,
}

/// One replica's part.
pub(super) struct Seat {
    pub id: ReplicaId,
    pub port: u16,
    pub metrics_port: u16,
    /// The names and texts of its own files; the key is last.
    pub files: [(&'static str, String); 3],
}

impl Seat {
    pub fn folder(&self) -> String {
        format!("replica-{}", self.id)
    }
}

pub(super) enum Content {
    Public(String),
    Secret(String),
    /// A secret that a container's user reads straight from this machine.
    SecretOf(u32, String),
    CopyOf(PathBuf),
}

pub struct Plan {
    files: Vec<(PathBuf, Content)>,
}

impl Choices {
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

    /// The topology as a cluster that is to last should have it.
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
    /// Deals fresh keys from the operating system's randomness.
    pub fn new<E: From<InputError> + From<io::Error>>(
        topology: Topology,
        choices: &Choices,
    ) -> Result<Self, E> {
        let (topology, in_containers) = (choices.adapt(topology), choices.target != Target::Hosts);
        let (n, deal) = (
            topology.params.n(),
            Deal::new(&topology, &Options::new(Mode::Deployed), random_seed)?,
        );
        let (addresses, link_keys) = (choices.addresses(n)?, LinkKeys::generate(n)?);
        let listening: Vec<_> =
            addresses.iter().map(|address| hosts::listening_for(address)).collect();
        let forwarded =
            |listen: &SocketAddr| in_containers.then(|| format!("127.0.0.1:{}", listen.port()));
        let manifest = Manifest {
            addresses: addresses.into_iter().map(Some).collect(),
            operator_addresses: listening.iter().map(forwarded).collect(),
            ..Manifest::new(&topology, &deal, link_keys[0].members.clone())
        }
        .to_yaml();

        let seat = |(id, listen): (ReplicaId, &SocketAddr)| {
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
                choices.allows_faults,
            );
            let key = key_file::of_replica(&link_keys[index].secret, &deal.secrets[index]);
            Seat {
                id,
                port,
                metrics_port,
                files: [
                    (config::FILE, node),
                    (manifest::FILE, manifest.clone()),
                    (config::KEY_FILE, key),
                ],
            }
        };
        let seats: Vec<_> = (0..).zip(&listening).map(seat).collect();

        let mut files = match choices.target {
            Target::Hosts => hosts::files(&seats),
            Target::Compose => compose::files(&seats, &choices.image),
            Target::Kubernetes => kubernetes::files(&seats, &choices.image),
        };
        if in_containers {
            files.extend(image::files(&choices.binary)?);
        }
        files.push((manifest::FILE.into(), Content::Public(manifest)));
        files.push((
            key_file::OPERATOR.into(),
            Content::Secret(key_file::of_operator(&link_keys[n].secret)),
        ));
        Ok(Self { files })
    }

    pub fn write(&self, folder: &Path) -> io::Result<()> {
        for (name, content) in &self.files {
            let path = folder.join(name);
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            match content {
                Content::Public(text) => {
                    io::Write::write_all(&mut fs::File::create_new(&path)?, text.as_bytes())?
                }
                Content::CopyOf(source) => {
                    _ = fs::File::create_new(&path).and_then(|_| fs::copy(source, &path))?
                }
                Content::Secret(text) => key_file::write_private(&path, text.as_bytes())?,
                Content::SecretOf(user, text) => {
                    key_file::write_private(&path, text.as_bytes())?;
                    std::os::unix::fs::chown(&path, Some(*user), None)?;
                }
            }
        }
        Ok(())
    }
}
