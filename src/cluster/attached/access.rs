//! An operator's way into a cluster: its manifest and the operator key.

use std::io;
use std::path::{Path, PathBuf};

use crate::cluster::files::manifest::{self, Manifest};
use crate::cluster::files::{key_file, run_directory};
use crate::crypto::{Hash, ReplicaId};
use crate::input::InputError;
use crate::node::operator::connection::Connection;
use crate::node::transport::LinkKeys;

/// The most replicas whose reasons an error quotes.
const QUOTED_REASONS: usize = 4;

/// All that an operator needs to connect to a cluster's replicas.
pub struct Access {
    pub manifest_path: PathBuf,
    pub manifest: Manifest,
    keys: LinkKeys,
    /// The cluster's identity, which the handshake checks.
    identity: Hash,
}

/// The folder of the one cluster that this user is running with `banyan run`.
fn local_run() -> Result<PathBuf, InputError> {
    let running = run_directory::own_directories()
        .filter(|found| found.is_in_use && found.path.join(manifest::FILE).exists());
    let mut folders: Vec<_> = running.map(|found| found.path).collect();
    match folders.len() {
        0 => Err(InputError::new(
            "no `banyan run` is going on over TCP; start one, or name a deployed cluster's folder",
        )),
        1 => Ok(folders.remove(0)),
        _ => {
            let names: Vec<_> = folders.iter().map(|path| path.to_string_lossy()).collect();
            Err(InputError::new(format!(
                "several runs are going on; name one of {}",
                names.join(", ")
            )))
        }
    }
}

impl Access {
    /// Reads the manifest and the operator key. `cluster` is a folder that `banyan deploy` wrote,
    /// or `local`; `key` names a key file other than the one in that folder.
    pub fn open(cluster: &Path, key: Option<&Path>) -> Result<Self, InputError> {
        let folder = if cluster == Path::new("local") && !cluster.join(manifest::FILE).exists() {
            local_run()?
        } else {
            cluster.into()
        };
        let manifest_path = folder.join(manifest::FILE);
        if !manifest_path.exists() {
            return Err(InputError::new(format!(
                "it has no {}; name a folder that `banyan deploy` wrote, or `local`",
                manifest::FILE
            ))
            .in_file(folder.display()));
        }
        let manifest = Manifest::load(&manifest_path)?;
        let committee = manifest
            .committee()
            .map_err(|error| InputError::new(error).in_file(manifest_path.display()))?;
        let (secret, _) = key_file::read(key.unwrap_or(&folder.join(key_file::OPERATOR)))?;
        let keys = LinkKeys { secret, public: manifest.link_keys.clone() };
        Ok(Self { manifest_path, manifest, keys, identity: committee.identity() })
    }

    /// Connects to `replica`, at its address for operators if it has one.
    pub async fn connect(&self, replica: ReplicaId) -> io::Result<Connection> {
        let address_in = |manifest: &Manifest| {
            let own = |addresses: &[Option<String>]| {
                addresses.get(usize::from(replica)).cloned().flatten()
            };
            own(&manifest.operator_addresses).or_else(|| own(&manifest.addresses))
        };
        // Read the manifest again, since a local replica has a new port after each restart.
        let fresh = Manifest::load(&self.manifest_path).ok();
        let address = address_in(fresh.as_ref().unwrap_or(&self.manifest))
            .ok_or_else(|| io::Error::other("it has no address"))?;
        let opened = Connection::open(&address, &self.keys, self.identity, replica).await;
        opened.map_err(|error| io::Error::new(error.kind(), format!("{error} ({address})")))
    }

    /// Like [`connect`](Self::connect), but fails if the replica is held down, since it can then
    /// neither take transactions nor give its log.
    pub async fn connect_running(&self, replica: ReplicaId) -> io::Result<Connection> {
        let connection = self.connect(replica).await?;
        connection.hello.ensure_running()?;
        Ok(connection)
    }
}

/// Says why too few replicas were reached, given the reason for each.
pub fn unreachable(mut reasons: Vec<(ReplicaId, String)>) -> io::Error {
    reasons.sort();
    let some: Vec<_> = reasons
        .iter()
        .take(QUOTED_REASONS)
        .map(|(replica, reason)| format!("r{replica}: {reason}"))
        .collect();
    io::Error::other(format!("the cluster cannot be reached; {}", some.join("; ")))
}
