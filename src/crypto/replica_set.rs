//! Replicas' numbers, and sets of them as bitmaps.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A replica's number, from 0.
pub type ReplicaId = u16;

/// The largest cluster that a signer bitmap can describe.
pub const MAX_REPLICAS: usize = 256;

/// The number of 64-bit words in a bitmap. Replica `id` is bit `id % 64` of word `id / 64`.
const WORDS: usize = MAX_REPLICAS / 64;

/// A bitmap of replicas. A replica cannot be in it twice.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ReplicaSet([u64; WORDS]);

impl ReplicaSet {
    /// The set with no members.
    pub const EMPTY: Self = Self([0; WORDS]);

    /// Replicas `0..n`.
    #[inline]
    pub fn all(n: usize) -> Self {
        Self(std::array::from_fn(|word| match n.saturating_sub(word * 64) {
            bits @ 0..64 => (1 << bits) - 1,
            _ => u64::MAX,
        }))
    }

    /// The set that holds only `id`.
    #[inline]
    pub fn only(id: ReplicaId) -> Self {
        let mut set = Self::EMPTY;
        set.insert(id);
        set
    }

    /// Adds `id` and says whether it was new.
    ///
    /// # Panics
    /// If `id` is not below [`MAX_REPLICAS`].
    #[inline]
    pub fn insert(&mut self, id: ReplicaId) -> bool {
        let new = !self.contains(id);
        self.0[usize::from(id / 64)] |= 1 << (id % 64);
        new
    }

    /// Adds or removes `id`.
    pub fn set(&mut self, id: ReplicaId, member: bool) {
        *self = if member { *self | Self::only(id) } else { self.without(id) };
    }

    /// This set less `id`.
    #[inline]
    pub fn without(self, id: ReplicaId) -> Self {
        self - Self::only(id)
    }

    /// Whether `id` is a member.
    #[inline]
    pub fn contains(&self, id: ReplicaId) -> bool {
        self.0.get(usize::from(id / 64)).is_some_and(|word| word >> (id % 64) & 1 == 1)
    }

    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        // Counting bits takes a dozen instructions in a portable build, and most words are empty.
        self.0.iter().filter(|&&word| word != 0).map(|word| word.count_ones() as usize).sum()
    }

    /// Whether there are no members.
    #[inline]
    pub fn is_empty(&self) -> bool {
        *self == Self::EMPTY
    }

    /// Whether every member is also in `other`.
    #[inline]
    pub fn is_subset(&self, other: Self) -> bool {
        (*self - other).is_empty()
    }

    /// The members, in ascending order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = ReplicaId> + use<> {
        let mut words = self.0;
        let mut index = 0;
        std::iter::from_fn(move || {
            while *words.get(index)? == 0 {
                index += 1;
            }
            let bit = words[index].trailing_zeros();
            // This clears the lowest bit that is set.
            words[index] &= words[index] - 1;
            Some(index as ReplicaId * 64 + bit as ReplicaId)
        })
    }

    /// The first member after `id`, wrapping around.
    pub fn next_after(&self, id: ReplicaId) -> Option<ReplicaId> {
        self.iter().find(|&member| member > id).or_else(|| self.iter().next())
    }

    /// Combines two sets word by word.
    #[inline]
    fn zip(self, other: Self, op: impl Fn(u64, u64) -> u64) -> Self {
        Self(std::array::from_fn(|word| op(self.0[word], other.0[word])))
    }
}

impl BitOr for ReplicaSet {
    type Output = Self;
    #[inline]
    fn bitor(self, other: Self) -> Self {
        self.zip(other, |a, b| a | b)
    }
}

impl BitOrAssign for ReplicaSet {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl BitAnd for ReplicaSet {
    type Output = Self;
    #[inline]
    fn bitand(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }
}

impl Sub for ReplicaSet {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        self.zip(other, |a, b| a & !b)
    }
}

impl FromIterator<ReplicaId> for ReplicaSet {
    fn from_iter<I: IntoIterator<Item = ReplicaId>>(ids: I) -> Self {
        ids.into_iter().fold(Self::EMPTY, |set, id| set | Self::only(id))
    }
}

impl<const N: usize> From<[ReplicaId; N]> for ReplicaSet {
    fn from(ids: [ReplicaId; N]) -> Self {
        ids.into_iter().collect()
    }
}

/// Writes the set as the fault language does: `1,2,5`.
impl fmt::Display for ReplicaSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ids: Vec<String> = self.iter().map(|id| id.to_string()).collect();
        f.write_str(&ids.join(","))
    }
}

impl fmt::Debug for ReplicaSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{{{self}}}")
    }
}

/// Encodes the set as little-endian bits, without trailing zero bytes.
impl Serialize for ReplicaSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let words = self.0.map(u64::to_le_bytes);
        let bytes = words.as_flattened();
        let used = bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        serializer.serialize_bytes(&bytes[..used])
    }
}

impl<'de> Deserialize<'de> for ReplicaSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Bitmap;
        impl Visitor<'_> for Bitmap {
            type Value = ReplicaSet;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "a bitmap of at most {MAX_REPLICAS} replicas")
            }

            fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<ReplicaSet, E> {
                let mut words = [[0; 8]; WORDS];
                let Some(used) = words.as_flattened_mut().get_mut(..bytes.len()) else {
                    return Err(E::invalid_length(bytes.len(), &self));
                };
                used.copy_from_slice(bytes);
                Ok(ReplicaSet(words.map(u64::from_le_bytes)))
            }
        }
        deserializer.deserialize_bytes(Bitmap)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_span_word_boundaries() {
        for n in [0, 1, 63, 64, 65, 200, 256] {
            let all = ReplicaSet::all(n);
            assert_eq!(all.iter().collect::<Vec<_>>(), (0..n as u16).collect::<Vec<_>>());
            let bytes = postcard::to_stdvec(&all).unwrap();
            assert_eq!(bytes.len(), 1 + n.div_ceil(8));
            assert_eq!(postcard::from_bytes::<ReplicaSet>(&bytes).unwrap(), all);
        }
        assert!(!ReplicaSet::all(256).contains(256));
        assert_eq!(ReplicaSet::from([3, 70]).next_after(70), Some(3));
    }

    #[test]
    fn an_oversized_bitmap_is_refused() {
        assert!(postcard::from_bytes::<ReplicaSet>(&[33; 34]).is_err());
    }
}
