//! Works out all the files of a deployment from a topology.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::addresses::{self, Addresses};
use super::options::{DeployOptions, Target};
use super::planned_files::{self, CONTAINER_STORE, FileContent, Files, PlannedReplica};
use super::public_entry::PublicEntry;
use super::{compose, hosts, image, kubernetes, swarm};
use crate::cluster::files::key_file;
use crate::cluster::files::manifest::{self, Manifest};
use crate::cluster::keys::Deal;
use crate::cluster::{Mode, Options};
use crate::consensus::CHAIN_GAP;
use crate::crypto::{BeaconKeys, Hash, ReplicaId, Scheme};
use crate::deployment::daemon::config;
use crate::fault::Network;
use crate::input::InputError;
use crate::node::transport::new_link_key;
use crate::os::random_bytes;
use crate::store::{Durability, Retention};
use crate::topology::Topology;

/// How many bytes a deployed replica's store keeps, unless the topology changes the default.
const RETAINED_BYTES: u64 = 4_000_000_000;

/// Every file of a deployment, by its path within the output folder.
pub struct Plan {
    files: Files,
}

/// The replicas' keys.
struct Keys {
    members: Vec<PublicEntry>,
    beacon: Option<BeaconKeys>,
    /// The text of each replica's key file. There are none if the hosts have made their own.
    secrets: Vec<String>,
}

impl Keys {
    /// Fresh keys for all replicas, from the operating system's randomness.
    fn deal(topology: &Topology) -> io::Result<Self> {
        let deal =
            Deal::new(topology, &Options::new(Mode::Deployed), |_| random_bytes().map(Hash))?;
        let mut keys =
            Self { members: Vec::new(), beacon: deal.beacon_keys(), secrets: Vec::new() };
        for (secrets, signing_key) in deal.secrets.iter().zip(deal.public_keys()) {
            let (link_secret, link_key) = new_link_key()?;
            keys.members.push(PublicEntry { address: None, link_key, signing_key });
            keys.secrets.push(key_file::replica_yaml(&link_secret, secrets));
        }
        Ok(keys)
    }
}

/// Adapts a topology to a cluster that is to last: it gets real signatures, a store that survives a
/// power loss, longer retention by default, and a modelled network only on request.
fn adapt(mut topology: Topology, options: &DeployOptions) -> Topology {
    topology.leader_schedule.fix_shuffle(topology.params, None);
    if !options.models_network {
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

impl Plan {
    /// Plans a deployment. It deals all keys, unless `options` has the members' own.
    pub fn new<E: From<InputError> + From<io::Error>>(
        topology: Topology,
        options: &DeployOptions,
    ) -> Result<Self, E> {
        let topology = adapt(topology, options);
        let addresses = addresses::plan(options, topology.params.n())?;
        let Keys { members, beacon, secrets } = match options.members.clone() {
            Some(members) => Keys { members, beacon: None, secrets: Vec::new() },
            None => Keys::deal(&topology)?,
        };
        let (operator_secret, operator_key) = new_link_key()?;
        let link_keys =
            members.iter().map(|member| member.link_key).chain([operator_key]).collect();
        let signing_keys = members.iter().map(|member| member.signing_key).collect();
        let manifest = Manifest {
            deployment: Some(Hash(random_bytes()?)),
            addresses: addresses.iter().map(|own| Some(own.for_peers.clone())).collect(),
            operator_addresses: addresses.iter().map(|own| own.for_operator.clone()).collect(),
            ..Manifest::of_keys(&topology, signing_keys, beacon, link_keys)
        }
        .to_yaml();

        let in_containers = options.target != Target::Hosts;
        let store = if in_containers { CONTAINER_STORE } else { "store" };
        let plan_replica =
            |(id, Addresses { listen, metrics, named_host, .. }): (ReplicaId, Addresses)| {
                PlannedReplica {
                    id,
                    named_host,
                    port: listen.port(),
                    metrics_port: metrics.port(),
                    config: config::to_yaml(id, store, listen, metrics, options.allows_faults),
                    manifest: manifest.clone(),
                    key: secrets.get(usize::from(id)).cloned(),
                }
            };
        let replicas: Vec<_> = (0..).zip(addresses).map(plan_replica).collect();

        let mut files = match options.target {
            Target::Hosts => hosts::files(&replicas),
            Target::Compose => compose::files(&replicas, &options.image),
            Target::Swarm => swarm::files(&replicas, &options.image, &operator_key)?,
            Target::Kubernetes => kubernetes::files(&replicas, &options.image, &topology),
        };
        if in_containers {
            files.extend(image::files(&options.binary)?);
        }
        let operator_file = key_file::operator_yaml(&operator_secret);
        files.push((key_file::OPERATOR.into(), FileContent::Secret(operator_file)));
        files.push((manifest::FILE.into(), FileContent::Public(manifest)));
        Ok(Self { files })
    }

    /// Writes all the files into `folder`, or none. It fails rather than overwrite one.
    pub fn write(&self, folder: &Path) -> io::Result<()> {
        planned_files::write_all(&self.files, folder)
    }
}
