//! Reads and writes the files that hold a replica's or the operator's secret keys.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use crate::cluster::keys::Secrets;
use crate::crypto::Hash;
use crate::input::InputError;
use crate::input::yaml::{self, optional, quote, required};
use crate::node::transport::LinkKey;

/// The name of the operator's key file.
pub const OPERATOR: &str = "operator.key";
/// The permission bits that let any user read or write a file.
const OTHERS_READ_WRITE: u32 = 0o006;

/// Parses a key of `N` bytes. The error does not quote the text, which may be most of a secret.
pub fn parse_hex<const N: usize>(text: &str) -> Result<[u8; N], String> {
    let mut bytes = [0; N];
    hex::decode_to_slice(text, &mut bytes)
        .map(|()| bytes)
        .map_err(|_| format!("this key must be {} hex digits", 2 * N))
}

/// A key as a YAML string of hex digits.
pub fn quoted_hex(key: &[u8]) -> String {
    quote(&hex::encode(key))
}

/// The text of the operator's key file.
pub fn operator_yaml(link: &LinkKey) -> String {
    format!("link_secret: {}\n", quoted_hex(link))
}

/// The text of a replica's key file.
pub fn replica_yaml(link: &LinkKey, secrets: &Secrets) -> String {
    let beacon = secrets
        .beacon_key
        .map_or(String::new(), |key| format!("beacon_secret: {}\n", quoted_hex(&key.0)));
    format!("{}signing_seed: {}\n{beacon}", operator_yaml(link), quoted_hex(&secrets.key_seed.0))
}

/// Returns the secret link key in a key file, and the other secrets if the file is a replica's. It
/// refuses a file of this user's that any user can read or write.
pub fn read(path: &Path) -> Result<(LinkKey, Option<Secrets>), InputError> {
    // Only this user's own files are checked. As with ssh, another user's file is theirs to guard,
    // and Docker Swarm mounts its secrets that way.
    let is_own = |found: &std::fs::Metadata| {
        found.is_file() && found.uid() == rustix::process::geteuid().as_raw()
    };
    if path.metadata().is_ok_and(|found| is_own(&found) && found.mode() & OTHERS_READ_WRITE != 0) {
        return Err(InputError::new(
            "any user of this machine can get at this key; run `chmod 600` on it",
        )
        .in_file(path.display()));
    }
    yaml::read_file(path, |root| {
        if !root.is_map() {
            return Err(root
                .problem("this is not a key file that `banyan deploy` or `banyan keygen` wrote"));
        }
        let [link, seed, beacon] = root.fields(["link_secret", "signing_seed", "beacon_secret"])?;
        let beacon_key = optional(beacon, parse_hex)?.map(Hash);
        let secrets =
            optional(seed, parse_hex)?.map(|seed| Secrets { key_seed: Hash(seed), beacon_key });
        Ok((required(root, "link_secret", link)?.parse(parse_hex)?, secrets))
    })
}

/// Creates a file that nobody but its owner can ever have opened.
pub fn write_private(path: &Path, bytes: &[u8]) -> io::Result<()> {
    OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)?.write_all(bytes)
}
