//! SHA-256 hashes, which identify blocks, transactions and clusters.

use std::cmp::Ordering;
use std::fmt;

use bytes::Bytes;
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

/// Hashes the first bytes of one buffer, however many, at a cost that hardly grows with them.
pub struct PrefixHasher {
    bytes: Bytes,
    /// How many bytes lie between two of the `states`.
    step: usize,
    /// The hasher after each multiple of `step` bytes that has been needed so far.
    states: Vec<Sha256>,
}

impl PrefixHasher {
    const MOST_STATES: usize = 2048;
    const SHORTEST_STEP: usize = 512;

    pub fn new(bytes: Bytes) -> Self {
        let step = (bytes.len() / Self::MOST_STATES).max(Self::SHORTEST_STEP);
        Self { bytes, step, states: vec![Sha256::new()] }
    }

    /// The length of its buffer.
    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// The first `len` bytes, or all if there are fewer, and their hash.
    pub fn prefix(&mut self, len: usize) -> (Bytes, Hash) {
        let prefix = self.bytes.slice(..len.min(self.bytes.len()));
        let steps = prefix.len() / self.step;
        for index in self.states.len() - 1..steps {
            let bytes = &prefix[index * self.step..][..self.step];
            self.states.push(self.states[index].clone().chain_update(bytes));
        }
        let hash = self.states[steps].clone().chain_update(&prefix[steps * self.step..]).finalize();
        (prefix, Hash(hash.into()))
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

    #[test]
    fn a_prefix_has_its_true_hash_in_any_order_of_asking() {
        let bytes = Bytes::from_iter((0..5000u32).map(|index| (index % 251) as u8));
        let mut hasher = PrefixHasher::new(bytes.clone());
        for len in [1025, 0, 512, 4999, 1, 1024, 5000, 9000] {
            let wanted = bytes.slice(..len.min(5000));
            assert_eq!(hasher.prefix(len), (wanted.clone(), Hash::of(&[&wanted])));
        }
    }
}
