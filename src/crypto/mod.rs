//! Hashes, keys, BLS multi-signatures and the random beacon.
//!
//! Signatures are BLS12-381 points in G1 (48 bytes) under the proof-of-possession suite of
//! draft-irtf-cfrg-bls-signature. A [`Keyring`] is the only way to check one, and it holds no
//! key that came without a valid proof of possession.

mod beacon;
mod bls;
mod bls_keys;
mod check_cache;
pub(crate) mod fixed_bytes;
mod hash;
mod keyring;
mod keys;
pub(crate) mod merkle;
mod recent;
mod replica_set;
mod signature;
mod simulated;
#[cfg(test)]
mod vectors;
mod work;

pub use beacon::{Beacon, BeaconKeys, Dealt};
pub use hash::Hash;
pub(crate) use hash::PrefixHasher;
pub use keyring::{KeyError, Keyring};
pub use keys::{PublicKey, Scheme, SecretKey};
pub use replica_set::{MAX_REPLICAS, ReplicaId, ReplicaSet};
pub use signature::{Aggregate, Signature};
pub(crate) use work::SignatureWork;
