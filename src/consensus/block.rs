//! Blocks, their headers, and the ids by which votes name them.

use std::fmt;
use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::crypto::{Hash, ReplicaId, Signature};

/// A round. Genesis is round 0. In protocols that never skip a round, it is also the height of its
/// blocks.
pub type Round = u64;

/// A replica's place in a round's order of proposers; the leader has rank 0.
pub type Rank = u16;

/// What a signature names, so that certificates can be checked without the block.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BlockId {
    /// The block's round.
    pub round: Round,
    /// Its proposer's rank in that round.
    pub rank: Rank,
    /// The hash of its header.
    pub hash: Hash,
}

/// What stands before a value in the place of a hash. Nobody can find a header with such a hash.
const VALUE_TAG: &[u8; 24] = b"banyan nil with a value ";

impl BlockId {
    /// Eight bytes of round, two of rank and 32 of hash.
    pub(super) const CANONICAL_LEN: usize = 8 + 2 + 32;

    /// The root of every block-tree.
    pub const GENESIS: Self = Self { round: 0, rank: 0, hash: Hash([0; 32]) };

    /// What replicas vote for to give up on `round`, where the protocol allows that. It has no
    /// header.
    pub fn nil(round: Round) -> Self {
        Self { round, ..Self::GENESIS }
    }

    /// Whether it is some round's [`nil`](Self::nil), with or without a value.
    #[inline]
    pub fn is_nil(&self) -> bool {
        self.round > 0 && (self.hash == Self::GENESIS.hash || self.value() > 0)
    }

    /// What a replica signs to give up on `round` and to state a `value` with that. A nil block has
    /// no hash, so the value stands there, and votes, certificates and stores keep their form. The
    /// plain nil block has the value 0.
    pub(crate) fn nil_with_value(round: Round, value: u64) -> Self {
        let mut id = Self::nil(round);
        if value > 0 {
            let (tag, number) = id.hash.0.split_at_mut(VALUE_TAG.len());
            tag.copy_from_slice(VALUE_TAG);
            number.copy_from_slice(&value.to_be_bytes());
        }
        id
    }

    /// The value that a vote for it signs. That is 0 unless it is a nil block with a value.
    #[inline]
    pub(crate) fn value(&self) -> u64 {
        let number = self.hash.0.strip_prefix(VALUE_TAG).and_then(<[u8]>::first_chunk);
        number.map_or(0, |&bytes| u64::from_be_bytes(bytes))
    }

    /// The block that a vote for it counts towards, whatever the value.
    #[inline]
    pub(crate) fn without_value(self) -> Self {
        if self.value() > 0 { Self { hash: Self::GENESIS.hash, ..self } } else { self }
    }

    /// The round, the rank and the hash as fixed-width bytes, for hashing and signing.
    pub(super) fn canonical(&self) -> [u8; Self::CANONICAL_LEN] {
        let mut bytes = [0; Self::CANONICAL_LEN];
        bytes[..8].copy_from_slice(&self.round.to_be_bytes());
        bytes[8..10].copy_from_slice(&self.rank.to_be_bytes());
        bytes[10..].copy_from_slice(&self.hash.0);
        bytes
    }
}

impl fmt::Debug for BlockId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}:{:?}", self.round, self.rank, self.hash)
    }
}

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

/// What a header holds on the wire and in the store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Fields {
    parent: BlockId,
    round: Round,
    height: u64,
    proposer: ReplicaId,
    rank: Rank,
    payload_hash: Hash,
    payload_len: u32,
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
        Fields { parent, round, height, proposer, rank, payload_hash, payload_len }.into()
    }

    /// The same header for another payload.
    pub(crate) fn with_payload(&self, payload: &Payload) -> Self {
        let payload_hash = payload.hash;
        let payload_len = payload.claimed_len();
        Fields { payload_hash, payload_len, ..self.0.fields }.into()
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
        // Fixed-width fields rather than the wire encoding, which is not canonical.
        let hash = Hash::of(&[
            b"banyan block",
            &fields.parent.canonical(),
            &fields.round.to_be_bytes(),
            &fields.height.to_be_bytes(),
            &fields.proposer.to_be_bytes(),
            &fields.rank.to_be_bytes(),
            &fields.payload_hash.0,
            &fields.payload_len.to_be_bytes(),
        ]);
        let id = BlockId { round: fields.round, rank: fields.rank, hash };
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
