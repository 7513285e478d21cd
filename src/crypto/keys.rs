//! Secret and public keys, under either signature scheme.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Hash, Signature, SignatureWork, bls, simulated};

/// How messages are signed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    /// BLS12-381 multi-signatures.
    #[default]
    Bls,
    /// Cheap and forgeable: for runs on one machine only.
    Simulated,
}

/// A compressed public key with its proof of possession, as a replica publishes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PublicKey {
    /// The point in G2.
    #[serde(with = "super::fixed_bytes")]
    pub key: [u8; 96],
    /// The key's signature on itself, which rules out rogue-key attacks on aggregates.
    pub proof: Signature,
}

/// A replica's signing key.
#[derive(Clone)]
pub struct SecretKey(pub(super) Secret);

/// The key material of each scheme.
#[derive(Clone)]
pub(super) enum Secret {
    Bls(bls::SecretKey),
    Simulated(u64),
}

impl SecretKey {
    /// Derives a key from `seed`, which is as secret as the key.
    pub fn from_seed(scheme: Scheme, seed: &[u8; 32]) -> Self {
        Self(match scheme {
            Scheme::Bls => Secret::Bls(bls::derive_key(seed)),
            Scheme::Simulated => Secret::Simulated(leading_word(&Hash::of(&[seed]).0)),
        })
    }

    /// The key's own bytes. A share of the beacon is saved this way, since it has no seed.
    pub fn to_bytes(&self) -> [u8; 32] {
        match &self.0 {
            Secret::Bls(key) => key.to_bytes(),
            Secret::Simulated(word) => std::array::from_fn(|index| word.to_le_bytes()[index % 8]),
        }
    }

    /// Reads what [`to_bytes`](Self::to_bytes) gave. `None` if it is no key.
    pub fn from_bytes(scheme: Scheme, bytes: &[u8; 32]) -> Option<Self> {
        Some(Self(match scheme {
            Scheme::Bls => Secret::Bls(bls::SecretKey::from_bytes(bytes).ok()?),
            Scheme::Simulated => Secret::Simulated(leading_word(bytes)),
        }))
    }

    /// The key whose signatures cancel this one's.
    #[cfg(test)]
    pub(crate) fn negated(&self) -> Self {
        let Secret::Bls(key) = &self.0 else { panic!("only BLS keys are negated") };
        Self(Secret::Bls(super::vectors::negate(key)))
    }

    /// The matching public key.
    pub fn public(&self) -> PublicKey {
        match &self.0 {
            Secret::Bls(key) => {
                PublicKey { key: key.sk_to_pk().compress(), proof: bls::prove_possession(key) }
            }
            Secret::Simulated(word) => {
                let mut key = [0; 96];
                key[..8].copy_from_slice(&word.to_le_bytes());
                PublicKey { key, proof: self.sign(&key) }
            }
        }
    }

    /// Signs `message`. The same message always gives the same signature.
    pub fn sign(&self, message: &[u8]) -> Signature {
        SignatureWork { signings: 1, ..SignatureWork::NONE }.count();
        match &self.0 {
            Secret::Bls(key) => bls::sign(key, bls::SIGNATURE_TAG, message),
            Secret::Simulated(word) => simulated::sign(*word, message),
        }
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretKey(..)")
    }
}

/// The first eight bytes as a little-endian number, which is how a simulated key is written.
pub(super) fn leading_word<const N: usize>(bytes: &[u8; N]) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| bytes[index]))
}
