//! Signatures and their sums, as they are sent and stored.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::replica_set::{ReplicaId, ReplicaSet};

/// The first byte of the compressed point at infinity: the flags for "compressed" and "infinity".
const INFINITY_FLAGS: u8 = 0xc0;

/// A compressed signature or sum of signatures, not yet known to be valid.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Signature(#[serde(with = "super::fixed_bytes")] pub [u8; 48]);

impl Signature {
    /// Whether it is the point at infinity, which verifies under no key.
    pub(crate) fn is_identity(&self) -> bool {
        self.0[0] == INFINITY_FLAGS && self.0[1..] == [0; 47]
    }
}

impl fmt::Debug for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sig:{}", hex::encode(&self.0[..4]))
    }
}

/// The sum of several replicas' signatures on one message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Aggregate {
    /// Who is claimed to have signed.
    pub signers: ReplicaSet,
    /// The sum of their signatures.
    pub signature: Signature,
}

impl Aggregate {
    /// One replica's signature as an aggregate.
    #[inline]
    pub fn single(signer: ReplicaId, signature: Signature) -> Self {
        Self { signers: ReplicaSet::only(signer), signature }
    }

    /// The signer, if there is exactly one.
    pub(super) fn sole_signer(&self) -> Option<ReplicaId> {
        if self.signers.len() == 1 { self.signers.iter().next() } else { None }
    }
}
