//! SHA-256 hashes, which identify blocks, transactions and clusters.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// A SHA-256 digest. It displays as hex.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Hash(#[serde(with = "super::fixed_bytes")] pub [u8; 32]);

impl Hash {
    /// Hashes the concatenation of `parts`.
    pub fn of(parts: &[&[u8]]) -> Self {
        let mut hasher = Sha256::new();
        for part in parts {
            hasher.update(part);
        }
        Self(hasher.finalize().into())
    }

    /// The first four hex digits, which is how people tell blocks apart.
    pub fn short(&self) -> String {
        hex::encode(&self.0[..2])
    }
}

/// The order of the bytes. It is found by comparing whole words, since a call to the C library's
/// comparison is slow for something done with every vote.
impl Ord for Hash {
    fn cmp(&self, other: &Self) -> Ordering {
        let halves = |hash: &Self| {
            let (halves, _) = hash.0.as_chunks();
            (u128::from_be_bytes(halves[0]), u128::from_be_bytes(halves[1]))
        };
        halves(self).cmp(&halves(other))
    }
}

impl PartialOrd for Hash {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.short())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_are_ordered_as_their_bytes_are() {
        let with_byte = |at: usize| Hash(std::array::from_fn(|index| u8::from(index == at)));
        for (a, b) in (0..=32).flat_map(|a| (0..=32).map(move |b| (with_byte(a), with_byte(b)))) {
            assert_eq!(a.cmp(&b), a.0.cmp(&b.0));
        }
    }
}
