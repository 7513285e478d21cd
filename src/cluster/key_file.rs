//! The files of secret keys.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use super::keys::Secrets;
use crate::crypto::Hash;
use crate::input::InputError;
use crate::input::yaml::{self, optional, quote, required};
use crate::node::LinkKey;

pub const OPERATOR: &str = "operator.key";

/// The error does not quote the text, which may be most of a secret.
pub(super) fn bytes<const N: usize>(text: &str) -> Result<[u8; N], String> {
    let mut bytes = [0; N];
    hex::decode_to_slice(text, &mut bytes)
        .map(|()| bytes)
        .map_err(|_| format!("this key must be {} hex digits", 2 * N))
}

pub(super) fn quoted(key: &[u8]) -> String {
    quote(&hex::encode(key))
}

pub fn of_operator(link: &LinkKey) -> String {
    format!("link_secret: {}\n", quoted(link))
}

pub fn of_replica(link: &LinkKey, secrets: &Secrets) -> String {
    let beacon = secrets
        .beacon_key
        .map_or(String::new(), |key| format!("beacon_secret: {}\n", quoted(&key.0)));
    format!("{}signing_seed: {}\n{beacon}", of_operator(link), quoted(&secrets.key_seed.0))
}

/// The link's secret, and the rest if the file is a replica's.
pub fn read(path: &Path) -> Result<(LinkKey, Option<Secrets>), InputError> {
    // As with ssh, a file of another user's is theirs to guard; a swarm mounts its secrets so.
    let is_own = |found: &std::fs::Metadata| {
        found.is_file() && found.uid() == rustix::process::geteuid().as_raw()
    };
    if path.metadata().is_ok_and(|found| is_own(&found) && found.mode() & 0o006 != 0) {
        return Err(InputError::new(
            "any user of this machine can get at this key; run `chmod 600` on it",
        )
        .in_file(path.display()));
    }
    yaml::read_file(path, |root| {
        if !root.is_map() {
            return Err(root.problem("this is not a key file that `banyan deploy` wrote"));
        }
        let [link, seed, beacon] = root.fields(["link_secret", "signing_seed", "beacon_secret"])?;
        let beacon_key = optional(beacon, bytes)?.map(Hash);
        let secrets =
            optional(seed, bytes)?.map(|seed| Secrets { key_seed: Hash(seed), beacon_key });
        Ok((required(root, "link_secret", link)?.parse(bytes)?, secrets))
    })
}

/// Creates a file that nobody but its owner can ever have opened.
pub fn write_private(path: &Path, bytes: &[u8]) -> io::Result<()> {
    OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)?.write_all(bytes)
}
