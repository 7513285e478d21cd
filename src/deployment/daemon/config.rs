//! `node.yaml`: what one deployed replica needs to know.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::cluster::files::key_file;
use crate::cluster::files::manifest::{self, Manifest};
use crate::consensus::Signer;
use crate::crypto::{ReplicaId, Scheme};
use crate::input::yaml::{self, Node, optional, required};
use crate::input::{InputError, choose, text};
use crate::node::transport::LinkKeys;

pub const FILE: &str = "node.yaml";
/// The default name of a replica's key file.
pub const KEY_FILE: &str = "replica.key";

/// A `node.yaml`, together with the manifest and the keys that it names.
pub struct NodeConfig {
    pub manifest: Manifest,
    pub signer: Signer,
    pub link_keys: LinkKeys,
    pub store: PathBuf,
    pub listen: SocketAddr,
    /// Where to serve metrics, if anywhere.
    pub metrics: Option<SocketAddr>,
    pub accepts_faults: bool,
}

/// The text of a replica's `node.yaml`.
pub fn to_yaml(
    replica: ReplicaId,
    store: &str,
    listen: SocketAddr,
    metrics: SocketAddr,
    accepts_faults: bool,
) -> String {
    let cluster = manifest::FILE;
    format!(
        "replica: {replica}\ncluster: {cluster}\nkey: {KEY_FILE}\nstore: {store}\n\
         listen: \"{listen}\"\nmetrics: \"{metrics}\"\nallow_faults: {accepts_faults}\n"
    )
}

fn parse_socket_address(text: &str) -> Result<SocketAddr, String> {
    text.parse().map_err(|_| {
        format!("`{}` is not an IP address and a port, such as 0.0.0.0:7100", text::excerpt(text))
    })
}

const BOOLEAN_WORDS: [(&str, bool); 6] =
    [("true", true), ("false", false), ("yes", true), ("no", false), ("on", true), ("off", false)];

impl NodeConfig {
    /// Reads a `node.yaml` and the files that it names, whose paths are relative to its folder. It
    /// fails if the signing key is not that replica's.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let folder = path.parent().unwrap_or(Path::new(""));
        yaml::read_file(path, |root| {
            let [replica, cluster, key, store, listen, metrics, faults] = root.fields([
                "replica",
                "cluster",
                "key",
                "store",
                "listen",
                "metrics",
                "allow_faults",
            ])?;
            let beside = |node: Option<&Node>, default: &str| {
                node.map_or(Ok(default), Node::text).map(|name| folder.join(name))
            };
            let manifest_path = beside(cluster, manifest::FILE)?;
            let key_path = beside(key, KEY_FILE)?;
            let manifest = Manifest::load(&manifest_path)?;
            if manifest.topology.signatures == Scheme::Simulated {
                return Err(InputError::new(
                    "a deployed replica refuses `signatures: simulated`, which anyone can forge",
                )
                .in_file(manifest_path.display())
                .into());
            }
            let committee = manifest
                .committee()
                .map_err(|error| InputError::new(error).in_file(manifest_path.display()))?;
            let id = required(root, "replica", replica)?.whole_number()?;
            let (secret, secrets) = key_file::read(&key_path)?;
            let fits_the_beacon = |secrets: &crate::cluster::keys::Secrets| {
                secrets.beacon_key.is_some() == manifest.beacon.is_some()
            };
            let signer = secrets
                .filter(fits_the_beacon)
                .and_then(|secrets| secrets.signer(Arc::new(committee), Scheme::Bls, id).ok());
            let refusal = || {
                InputError::new(format!(
                    "this is not the key of replica {id} of {}",
                    manifest_path.display()
                ))
                .in_file(key_path.display())
            };
            Ok(Self {
                signer: signer.ok_or_else(refusal)?,
                link_keys: LinkKeys { secret, public: manifest.link_keys.clone() },
                store: beside(store, "store")?,
                listen: required(root, "listen", listen)?.parse(parse_socket_address)?,
                metrics: optional(metrics, parse_socket_address)?,
                accepts_faults: optional(faults, |word| choose("setting", word, &BOOLEAN_WORDS))?
                    .unwrap_or(false),
                manifest,
            })
        })
    }
}
