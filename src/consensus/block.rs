//! Blocks, their headers and their payloads.

use std::fmt;
use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::block_id::{BlockId, Rank, Round};
use super::header_fields::Fields;
use crate::crypto::{Hash, PrefixHasher, ReplicaId, Signature};

/// The caller's bytes in a block. They are hashed once, however often they are cloned.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Bytes", into = "Bytes")]
pub struct Payload {
    bytes: Bytes,
    hash: Hash,
}

static EMPTY: LazyLock<Payload> = LazyLock::new(|| Bytes::new().into());

impl Payload {
    /// The bytes.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// Their SHA-256 hash.
    pub fn hash(&self) -> Hash {
        self.hash
    }

    /// The first `len` bytes of the buffer of `hasher`.
    pub(crate) fn prefix(hasher: &mut PrefixHasher, len: usize) -> Self {
        let (bytes, hash) = hasher.prefix(len);
        Self { bytes, hash }
    }

    /// The length that a header gives for it. One too long for that matches no header.
    fn claimed_len(&self) -> u32 {
        u32::try_from(self.bytes.len()).unwrap_or(u32::MAX)
    }
}

impl Default for Payload {
    fn default() -> Self {
        EMPTY.clone()
    }
}

impl From<Bytes> for Payload {
    fn from(bytes: Bytes) -> Self {
        Self { hash: Hash::of(&[&bytes]), bytes }
    }
}

impl From<Vec<u8>> for Payload {
    fn from(bytes: Vec<u8>) -> Self {
        Bytes::from(bytes).into()
    }
}

impl From<Payload> for Bytes {
    fn from(payload: Payload) -> Self {
        payload.bytes
    }
}

impl PartialEq for Payload {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash
    }
}

impl Eq for Payload {}

impl std::hash::Hash for Payload {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.hash.hash(state);
    }
}

impl fmt::Debug for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes {:?}", self.bytes.len(), self.hash)
    }
}

/// A block without its payload. Its id is computed here and never taken from a peer.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "Fields", into = "Fields")]
pub struct Header(Arc<HashedFields>);

/// A header's fields with the id that follows from them, so that they are hashed only once.
#[derive(Debug, PartialEq, Eq, Hash)]
struct HashedFields {
    id: BlockId,
    fields: Fields,
}

impl Header {
    /// The header of a block that extends `parent`, in the round after it.
    pub fn new(parent: BlockId, proposer: ReplicaId, rank: Rank, payload: &Payload) -> Self {
        let round = parent.round.saturating_add(1);
        Self::placed(parent, round, round, proposer, rank, payload)
    }

    /// The header of a leader's block in a protocol whose rounds may end without one.
    pub fn skipping(
        parent: BlockId,
        round: Round,
        height: u64,
        proposer: ReplicaId,
        payload: &Payload,
    ) -> Self {
        Self::placed(parent, round, height, proposer, 0, payload)
    }

    /// The header of a block with any round, height and rank.
    pub(crate) fn placed(
        parent: BlockId,
        round: Round,
        height: u64,
        proposer: ReplicaId,
        rank: Rank,
        payload: &Payload,
    ) -> Self {
        let payload_hash = payload.hash;
        let payload_len = payload.claimed_len();
        Fields { parent, round, height, proposer, rank, payload_hash, payload_len, root: None }
            .into()
    }

    /// The same header for another payload, and without a root.
    pub(crate) fn with_payload(&self, payload: &Payload) -> Self {
        let payload_hash = payload.hash;
        let payload_len = payload.claimed_len();
        Fields { payload_hash, payload_len, root: None, ..self.0.fields }.into()
    }

    /// The same header for a coded block whose fragments have this Merkle `root`.
    pub(crate) fn with_root(&self, root: Hash) -> Self {
        Fields { root: Some(root), ..self.0.fields }.into()
    }

    /// The root of the Merkle tree over its fragments, if the block is coded.
    pub(crate) fn root(&self) -> Option<Hash> {
        self.0.fields.root
    }

    /// How many blocks lead up to it, itself included and genesis not.
    pub fn height(&self) -> u64 {
        self.0.fields.height
    }

    /// The block's round, rank and hash.
    pub fn id(&self) -> BlockId {
        self.0.id
    }

    /// The block it extends.
    pub fn parent(&self) -> BlockId {
        self.0.fields.parent
    }

    /// The replica that proposed it.
    pub fn proposer(&self) -> ReplicaId {
        self.0.fields.proposer
    }

    /// The length of its payload in bytes.
    pub fn payload_len(&self) -> u32 {
        self.0.fields.payload_len
    }

    /// Whether `payload` is the one this header commits to.
    pub fn matches(&self, payload: &Payload) -> bool {
        self.0.fields.payload_hash == payload.hash
            && self.payload_len() as usize == payload.bytes.len()
    }

    /// The payload if it is empty, since that is known from the header alone.
    pub(super) fn implied_payload(&self) -> Option<Payload> {
        self.matches(&EMPTY).then(Payload::default)
    }
}

impl From<Fields> for Header {
    fn from(fields: Fields) -> Self {
        let id = fields.id();
        Self(Arc::new(HashedFields { id, fields }))
    }
}

impl From<Header> for Fields {
    fn from(header: Header) -> Self {
        header.0.fields
    }
}

/// What makes a header its proposer's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Seal {
    /// Its signature on the block. In some protocols a leader's is also its first vote, which saves
    /// every replica a check.
    pub signature: Signature,
    /// Where a beacon gives the ranks, its value for the round, so that the block proves its own
    /// rank.
    pub beacon: Option<Signature>,
}

/// A header as its proposer signed it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SignedHeader {
    /// The header.
    pub header: Header,
    /// The signatures on it.
    pub seal: Seal,
}

/// A whole block.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Block {
    /// Its header.
    pub header: Header,
    /// Absent if the block came by catch-up, where the chain of hashes vouches for it instead.
    pub seal: Option<Seal>,
    /// Its payload.
    pub payload: Payload,
}
