//! Lets a cluster be built without any secret leaving its host. Each host makes its own keys, and
//! hands over only a public entry.

use std::io;
use std::path::Path;

use super::planned_files::{self, FileContent};
use crate::cluster::files::address::host_and_port;
use crate::cluster::files::key_file::{self, parse_hex, quoted_hex};
use crate::cluster::files::manifest::{parse_public_key, quoted_public};
use crate::cluster::keys::Secrets;
use crate::crypto::{Hash, Keyring, PublicKey, Scheme, SecretKey};
use crate::input::InputError;
use crate::input::yaml::{self, Node, Problem, optional, quote, required};
use crate::node::transport::{LinkKey, new_link_key};
use crate::os::random_bytes;

/// What is public about one replica. `banyan keygen` prints it, and `banyan deploy --members` reads
/// a list of them.
#[derive(Clone)]
pub struct PublicEntry {
    /// Its `HOST` or `HOST:PORT`, if one was given.
    pub address: Option<String>,
    pub link_key: LinkKey,
    /// Its signing key, with the proof that its maker holds the secret.
    pub signing_key: PublicKey,
}

/// Checks that `text` is `HOST` or `HOST:PORT`.
pub fn parse_address(text: &str) -> Result<String, String> {
    host_and_port(text).map(|_| text.trim().to_owned())
}

impl PublicEntry {
    /// Makes a replica's secrets and writes them to a new file at `path`.
    pub fn generate(path: &Path, address: Option<String>) -> io::Result<Self> {
        let (link_secret, link_key) = new_link_key()?;
        let secrets = Secrets { key_seed: Hash(random_bytes()?), beacon_key: None };
        let content = FileContent::Secret(key_file::replica_yaml(&link_secret, &secrets));
        planned_files::write_all(&vec![(path.into(), content)], Path::new("."))?;
        let signing_key = SecretKey::from_seed(Scheme::Bls, &secrets.key_seed.0).public();
        Ok(Self { address, link_key, signing_key })
    }

    /// The entry as an item of a list, so that entries can simply be put one after another.
    pub fn to_yaml(&self) -> String {
        let address = self
            .address
            .as_deref()
            .map_or(String::new(), |address| format!("address: {}\n  ", quote(address)));
        format!(
            "- {address}link_key: {}\n  signing_key: {}",
            quoted_hex(&self.link_key),
            quoted_public(&self.signing_key)
        )
    }

    /// Reads a file of exactly `n` entries. Each must prove possession of its signing key, since a
    /// key that is derived from the others' could forge their aggregate signatures.
    pub fn load_all(path: &Path, n: usize) -> Result<Vec<Self>, InputError> {
        yaml::read_file(path, |root| {
            if root.get("link_secret").is_some() {
                return Err(root.problem(
                    "this file holds secrets; use the entries that `banyan keygen` printed",
                ));
            }
            let list = root.get("members").unwrap_or(root);
            let entries = list.list()?;
            if entries.len() != n {
                return Err(
                    list.problem(format!("{n} replicas need {n} entries, not {}", entries.len()))
                );
            }
            let mut members: Vec<Self> = Vec::new();
            for entry in entries {
                let member = Self::read(entry)?;
                if let Some(other) =
                    members.iter().position(|other| other.shares_a_key_with(&member))
                {
                    return Err(entry.problem(format!(
                        "replica {} has a key of replica {other}",
                        members.len()
                    )));
                }
                members.push(member);
            }
            Ok(members)
        })
    }

    fn read(entry: &Node) -> Result<Self, Problem> {
        let [address, link, signing] = entry.fields(["address", "link_key", "signing_key"])?;
        let signing = required(entry, "signing_key", signing)?;
        let signing_key = signing.parse(parse_public_key)?;
        if Keyring::new(Scheme::Bls, vec![signing_key]).is_err() {
            return Err(signing.problem("this is not a key with a valid proof of possession; ask its host for the entry again"));
        }
        let link_key = required(entry, "link_key", link)?.parse(parse_hex)?;
        Ok(Self { address: optional(address, parse_address)?, link_key, signing_key })
    }

    fn shares_a_key_with(&self, other: &Self) -> bool {
        self.link_key == other.link_key || self.signing_key.key == other.signing_key.key
    }
}
