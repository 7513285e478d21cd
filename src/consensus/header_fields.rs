//! What a header holds, how that is hashed, and how it is written on the wire and in the store.

use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::block_id::{BlockId, Rank, Round};
use crate::crypto::{Hash, ReplicaId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(into = "Written")]
pub struct Fields {
    pub parent: BlockId,
    pub round: Round,
    pub height: u64,
    pub proposer: ReplicaId,
    pub rank: Rank,
    pub payload_hash: Hash,
    pub payload_len: u32,
    /// The root of the Merkle tree over the fragments of a coded block.
    pub root: Option<Hash>,
}

impl Fields {
    /// The id of the block. It hashes fixed-width fields rather than the wire encoding, which is
    /// not canonical.
    pub fn id(&self) -> BlockId {
        let hash = Hash::of(&[
            b"banyan block",
            &self.parent.canonical(),
            &self.round.to_be_bytes(),
            &self.height.to_be_bytes(),
            &self.proposer.to_be_bytes(),
            &self.rank.to_be_bytes(),
            &self.payload_hash.0,
            &self.payload_len.to_be_bytes(),
            self.root.as_ref().map_or(&[], |root| &root.0),
        ]);
        BlockId { round: self.round, rank: self.rank, hash }
    }
}

/// A length that no payload has. In a written header it says that the true length and a root
/// follow.
const CODED: u32 = u32::MAX - 1;

/// The fields as they are written. Without a root they are just as the first release wrote them.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Fields")]
struct Written {
    parent: BlockId,
    round: Round,
    height: u64,
    proposer: ReplicaId,
    rank: Rank,
    payload_hash: Hash,
    payload_len: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    coded: Option<(u32, Hash)>,
}

impl From<Fields> for Written {
    fn from(fields: Fields) -> Self {
        let Fields { parent, round, height, proposer, rank, payload_hash, .. } = fields;
        let coded = fields.root.map(|root| (fields.payload_len, root));
        let payload_len = if coded.is_some() { CODED } else { fields.payload_len };
        Self { parent, round, height, proposer, rank, payload_hash, payload_len, coded }
    }
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        #[rustfmt::skip]
        const NAMES: &[&str] =
            &["parent", "round", "height", "proposer", "rank", "payload_hash", "payload_len", "coded"];
        let written = source.deserialize_struct("Fields", NAMES, WrittenVisitor)?;
        let Written { parent, round, height, proposer, rank, payload_hash, .. } = written;
        let (payload_len, root) = match written.coded {
            Some((payload_len, root)) => (payload_len, Some(root)),
            None if written.payload_len != CODED => (written.payload_len, None),
            None => return Err(Error::missing_field("coded")),
        };
        Ok(Self { parent, round, height, proposer, rank, payload_hash, payload_len, root })
    }
}

/// Reads the last field only where the one before announces it. Postcard names no fields, so it
/// cannot tell that one is left out.
struct WrittenVisitor;

impl<'de> Visitor<'de> for WrittenVisitor {
    type Value = Written;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a block's header")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Written, A::Error> {
        fn next<'de, T: Deserialize<'de>, A: SeqAccess<'de>>(items: &mut A) -> Result<T, A::Error> {
            items.next_element()?.ok_or_else(|| Error::custom("a header ends early"))
        }
        let mut written = Written {
            parent: next(&mut items)?,
            round: next(&mut items)?,
            height: next(&mut items)?,
            proposer: next(&mut items)?,
            rank: next(&mut items)?,
            payload_hash: next(&mut items)?,
            payload_len: next(&mut items)?,
            coded: None,
        };
        if written.payload_len == CODED {
            written.coded = next(&mut items)?;
        }
        Ok(written)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Written, A::Error> {
        Written::deserialize(MapAccessDeserializer::new(entries))
    }
}
