//! Hashes, keys, BLS multi-signatures and the random beacon.
//!
//! Signatures are BLS12-381 points in G1 (48 bytes) under the proof-of-possession suite of
//! draft-irtf-cfrg-bls-signature. A [`Keyring`] is the only way to check one, and it holds no
//! key that came without a valid proof of possession.

mod beacon;
mod bls;
pub(crate) mod fixed_bytes;
mod hash;
mod keyring;
mod keys;
mod replica_set;
mod simulated;
#[cfg(test)]
mod vectors;
mod verdicts;

pub use beacon::{Beacon, BeaconKeys, Dealt};
pub use hash::Hash;
#[cfg(test)]
pub(crate) use keyring::checks_so_far;
pub use keyring::{Aggregate, KeyError, Keyring};
pub use keys::{PublicKey, Scheme, SecretKey, Signature};
pub use replica_set::{MAX_REPLICAS, ReplicaId, ReplicaSet};
