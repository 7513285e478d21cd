//! A replica's durable memory: what it signed, and the blocks it keeps for its peers.
//!
//! The store is an append-only log in numbered segments. Each segment opens with a summary of the
//! replica's state, so a segment whose blocks are no longer kept is simply deleted.

mod disk;
mod format;
mod index;
mod memory;
#[cfg(test)]
mod tests;

use std::io;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

pub(crate) use disk::ensure_in_place;
pub use disk::{Disk, Durability};
use format::{Entry, Owner, Place};
use index::Index;
pub use memory::Memory;

use crate::consensus::{
    BATCH_BYTES, BATCH_LEN, Block, BlockId, Message, Payload, Query, Record, Round, Saved,
    SignedHeader, Signer,
};

/// A segment is closed when it reaches either size, which bounds what retention cannot yet delete.
const SEGMENT_BYTES: u64 = 8 << 20;
const SEGMENT_RECORDS: usize = 4096;

/// About how long a header is on the wire.
const HEADER_LEN: usize = 80;

/// Where a store's segments live.
pub trait Medium: Send {
    /// The number and length of each segment, oldest first.
    fn segments(&mut self) -> io::Result<Vec<(u64, u64)>>;
    /// Appends to a segment, creating it if need be. The bytes are durable on return.
    fn append(&mut self, segment: u64, chunks: &[Bytes]) -> io::Result<()>;
    /// Reads exactly `len` bytes.
    fn read(&mut self, segment: u64, offset: u64, len: usize) -> io::Result<Bytes>;
    /// Cuts a segment to `len` bytes; at 0 it is removed.
    fn truncate(&mut self, segment: u64, len: u64) -> io::Result<()>;
}

/// How much of the finalized chain is kept for peers that fall behind. The tighter limit holds.
///
/// Blocks that are not finalized yet may take up as much again, plus 16 rounds of full blocks from every
/// replica. At least 16,384 are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Retention {
    /// The number of blocks.
    pub blocks: u64,
    /// The sum of their payloads, and of those of their rivals that were stored.
    pub bytes: u64,
}

impl Default for Retention {
    fn default() -> Self {
        Self { blocks: 4096, bytes: 64_000_000 }
    }
}

/// Why a store cannot be used. A replica must stop when it meets one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum StoreError {
    #[error("the store cannot be read or written: {0}")]
    Io(#[from] io::Error),
    #[error("segment {segment} of the store is damaged at byte {offset}")]
    Damaged { segment: u64, offset: u64 },
    #[error("segment {0} is not part of a banyan store")]
    Foreign(u64),
    #[error("the store has format version {0}, which needs a newer banyan")]
    Newer(u8),
    #[error("the store belongs to another replica or cluster")]
    WrongOwner,
    #[error("the store failed earlier")]
    Failed,
}

/// The log of one replica.
pub struct Store {
    medium: Box<dyn Medium>,
    owner: Owner,
    saved: Saved,
    index: Index,
    /// The segments that exist, oldest first; the last is being written.
    segments: Vec<u64>,
    written_bytes: u64,
    written_records: usize,
}

impl Store {
    /// Replays whatever `medium` holds. A write that a crash cut short is discarded, since nothing
    /// was sent on the strength of it. Any other damage is an error, and nothing is changed.
    pub fn open(
        medium: impl Medium + 'static,
        signer: &Signer,
        retention: Retention,
    ) -> Result<Self, StoreError> {
        let config = signer.committee().config();
        let bytes_per_round = config.params.n() as u64 * u64::from(config.max_payload);
        let mut store = Self {
            medium: Box::new(medium),
            owner: Owner { cluster: signer.committee().identity(), replica: signer.id() },
            saved: Saved::default(),
            index: Index::new(retention, bytes_per_round),
            segments: Vec::new(),
            written_bytes: 0,
            written_records: 0,
        };
        let segments = store.medium.segments()?;
        for (position, &(segment, len)) in segments.iter().enumerate() {
            let whole = store.replay(segment, len)?;
            if whole < len && position + 1 < segments.len() {
                return Err(StoreError::Damaged { segment, offset: whole });
            }
            // This also syncs the last segment, whose end a killed process may have left in the cache alone.
            if position + 1 == segments.len() || len == 0 {
                store.medium.truncate(segment, whole)?;
            }
            store.segments.extend((whole > 0).then_some(segment));
        }
        for id in store.index.blocks_of(store.saved.round()) {
            if let Some(block) = store.block(id)? {
                store.saved.apply(&Record::Block(block));
            }
        }
        store.start_segment()?;
        Ok(store)
    }

    /// Returns how many bytes of the segment are whole entries.
    fn replay(&mut self, segment: u64, len: u64) -> Result<u64, StoreError> {
        let mut reader = format::Reader::new(self.medium.as_mut(), segment, len);
        if !reader.check_opening(self.owner)? {
            return Ok(0);
        }
        while let Some((entry, place)) = reader.next_entry()? {
            self.index.apply(&entry, place);
            if let Some(record) = entry.into_record() {
                self.saved.apply(&record);
            }
        }
        Ok(reader.offset())
    }

    /// What the replica restarts from.
    pub fn saved(&self) -> &Saved {
        &self.saved
    }

    /// The identity of the cluster that it belongs to.
    pub(crate) fn cluster(&self) -> crate::crypto::Hash {
        self.owner.cluster
    }

    /// Whether so much waits to be finalized that new blocks should be empty.
    pub(crate) fn is_crowded(&self) -> bool {
        self.index.is_crowded()
    }

    pub(crate) fn saved_mut(&mut self) -> &mut Saved {
        &mut self.saved
    }

    /// Makes `records` durable, in one write.
    pub fn append(&mut self, records: &[Record]) -> Result<(), StoreError> {
        if records.is_empty() {
            return Ok(());
        }
        self.write(format::Writer::new(Vec::new(), self.written_bytes), records)?;
        if self.written_bytes >= SEGMENT_BYTES || self.written_records >= SEGMENT_RECORDS {
            self.start_segment()?;
        }
        Ok(())
    }

    fn write(&mut self, mut writer: format::Writer, records: &[Record]) -> Result<(), StoreError> {
        let segment = *self.segments.last().expect("an open store has a segment");
        for record in records {
            let (entry, payload) = Entry::of(record);
            let offset = writer.push(&entry, payload);
            self.index.apply(&entry, Place { segment, offset });
            self.saved.apply(record);
        }
        self.written_bytes = writer.offset();
        self.written_records += records.len();
        Ok(self.medium.append(segment, &writer.finish())?)
    }

    fn start_segment(&mut self) -> Result<(), StoreError> {
        let newest = self.segments.last().map_or(0, |last| last.saturating_add(1));
        self.segments.push(newest);
        (self.written_bytes, self.written_records) = (0, 0);
        let mut writer = format::Writer::new(format::opening(self.owner), 0);
        if let Some(round) = self.index.given_up() {
            writer.push(&Entry::GaveUp(round), None);
        }
        self.write(writer, &self.saved.summary())?;
        let needed = self.index.needed_segments();
        for spare in self.segments.extract_if(.., |old| *old != newest && !needed.contains(old)) {
            self.medium.truncate(spare, 0)?;
        }
        Ok(())
    }

    /// The last round whose block is no longer kept, and the kept finalized blocks above `round`.
    pub(crate) fn finalized_above(&self, round: Round) -> (Round, Vec<BlockId>) {
        (self.index.floor() - 1, self.index.finalized().filter(|id| id.round > round).collect())
    }

    pub(crate) fn block(&mut self, id: BlockId) -> Result<Option<Block>, StoreError> {
        let Some(kept) = self.index.get(id) else { return Ok(None) };
        let (header, Place { segment, offset }) = (kept.header.clone(), kept.payload);
        let payload =
            Payload::from(self.medium.read(segment, offset, header.payload_len() as usize)?);
        if !header.matches(&payload) {
            return Err(StoreError::Damaged { segment, offset });
        }
        Ok(Some(Block { header, seal: kept.seal, payload }))
    }

    /// The reply to a peer's query, if the store has anything to say. It holds about `bytes` at
    /// most, unless a single block is larger.
    pub fn answer(&mut self, query: &Query, bytes: usize) -> Result<Option<Message>, StoreError> {
        let floor = self.index.floor();
        let first_wanted = match query {
            Query::Block(_) => None,
            Query::Headers { tip, .. } => Some(tip),
            Query::Payloads(ids) => ids.first(),
        };
        if let Some((&wanted, given_up)) = first_wanted.zip(self.index.given_up())
            && wanted.round <= given_up
            && self.index.get(wanted).is_none()
        {
            return Ok(Some(Message::Pruned { floor: given_up + 1 }));
        }
        Ok(match query {
            Query::Block(id) => self.block(*id)?.and_then(|Block { header, seal, payload }| {
                Some(Message::Fetched(SignedHeader { header, seal: seal? }, payload))
            }),
            Query::Headers { above, .. } if *above < floor - 1 => Some(Message::Pruned { floor }),
            Query::Headers { tip, above } => {
                let header = |id| self.index.get(id).map(|kept| kept.header.clone());
                let ancestry = std::iter::successors(header(*tip), |child| header(child.parent()));
                let headers: Vec<_> = ancestry
                    .take_while(|header| header.id().round > *above)
                    .take((bytes / HEADER_LEN).clamp(1, BATCH_LEN))
                    .collect();
                (!headers.is_empty()).then_some(Message::Headers(headers))
            }
            Query::Payloads(ids) if ids.first().is_some_and(|id| id.round < floor) => {
                Some(Message::Pruned { floor })
            }
            Query::Payloads(ids) => {
                let payloads = self.payloads(ids, bytes.min(BATCH_BYTES))?;
                (!payloads.is_empty()).then_some(Message::Payloads(payloads))
            }
        })
    }

    fn payloads(&mut self, ids: &[BlockId], limit: usize) -> Result<Vec<Payload>, StoreError> {
        let (mut payloads, mut bytes) = (Vec::new(), 0);
        for &id in ids.iter().take(BATCH_LEN) {
            let Some(kept) = self.index.get(id) else { break };
            bytes += kept.header.payload_len() as usize;
            if bytes > limit && !payloads.is_empty() {
                break;
            }
            payloads.extend(self.block(id)?.map(|block| block.payload));
        }
        Ok(payloads)
    }
}
