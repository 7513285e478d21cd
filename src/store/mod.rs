//! A replica's durable memory: what it signed, and the blocks it keeps for its peers.
//!
//! The store is an append-only log in numbered segments. Each segment opens with a summary of the
//! replica's state, so a segment whose blocks are no longer kept is simply deleted.

mod answers;
#[cfg(unix)]
mod disk;
mod durability;
mod error;
mod format;
mod index;
mod medium;
mod memory;
mod retention;
#[cfg(test)]
mod tests;

#[cfg(unix)]
pub use disk::Disk;
#[cfg(unix)]
pub(crate) use disk::ensure_in_place;
pub use durability::Durability;
pub use error::StoreError;
use format::{Entry, Location, Owner, Writer};
use index::Index;
pub use medium::Medium;
pub use memory::Memory;
pub use retention::Retention;

use crate::consensus::{Block, BlockId, Header, Payload, Record, Round, Saved, Signer};

/// A segment is closed once it has this many bytes. Only whole segments are deleted, so their size
/// bounds how far a store exceeds its retention.
const SEGMENT_BYTES: u64 = 8 << 20;
/// A segment is also closed once it has this many records.
const SEGMENT_RECORDS: usize = 4096;

/// The log of one replica.
pub struct Store {
    medium: Box<dyn Medium>,
    owner: Owner,
    /// The replica's state according to all records so far.
    saved: Saved,
    index: Index,
    /// The segments that exist, oldest first; the last is being written.
    segments: Vec<u64>,
    writer: Writer,
    /// The number of records in the segment that is being written.
    written_records: usize,
    /// The bytes of the summary with which that segment begins, if this store has begun it.
    summary_bytes: u64,
}

impl Store {
    /// Opens the store by replaying whatever `medium` holds. A write that a crash cut short is
    /// discarded, which is safe because a replica sends nothing before it is stored. Any other
    /// damage is an error, and nothing is changed.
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
            writer: Writer::default(),
            written_records: 0,
            summary_bytes: 0,
        };
        let segments = store.medium.segments()?;
        for (position, &(segment, len)) in segments.iter().enumerate() {
            let is_last = position + 1 == segments.len();
            let intact_len = store.replay(segment, len)?;
            if intact_len < len && !is_last {
                return Err(StoreError::Damaged { segment, offset: intact_len });
            }
            // Cut off an unfinished write, and remove an empty segment. Truncating also syncs the
            // last segment, whose end may still be only in the system's cache after a kill.
            if is_last || len == 0 {
                store.medium.truncate(segment, intact_len)?;
            }
            if intact_len > 0 {
                store.segments.push(segment);
            }
        }
        // Replaying leaves blocks out of `saved`, which needs those of the current round.
        for id in store.index.blocks_of(store.saved.round()) {
            if let Some(block) = store.block(id)? {
                store.saved.apply(&Record::Block(block));
            }
        }
        store.start_segment()?;
        Ok(store)
    }

    /// Applies a segment's entries to the index and the saved state. Returns how many bytes at its
    /// start are intact.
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

    /// Whether so many bytes wait to be finalized that new blocks should be empty.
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
        self.write(records)?;
        // A summary of many kept certificates could fill a segment by itself, and then every write
        // would begin a new one.
        let is_full = self.writer.offset() >= SEGMENT_BYTES.max(2 * self.summary_bytes);
        if is_full || self.written_records >= SEGMENT_RECORDS {
            self.start_segment()?;
        }
        Ok(())
    }

    /// Adds `records` to what the writer holds, and appends it all to the newest segment.
    fn write(&mut self, records: &[Record]) -> Result<(), StoreError> {
        for record in records {
            if self.is_repeated(record) {
                continue;
            }
            let (entry, payload) = Entry::of(record);
            self.index.apply(&entry, self.writer.push(&entry, payload));
            self.saved.apply(record);
        }
        self.written_records += records.len();
        Ok(self.writer.flush(self.medium.as_mut())?)
    }

    /// Whether `record` is a block of a past round that is kept already. A replica that catches up
    /// has forgotten which those are, and a second copy would take room that the retention does not
    /// count.
    fn is_repeated(&self, record: &Record) -> bool {
        let Record::Block(block) = record else { return false };
        let id = block.header.id();
        id.round < self.saved.round() && self.index.locate(id).is_some()
    }

    /// Begins a new segment with a summary of the state, and deletes the segments that are no
    /// longer needed.
    fn start_segment(&mut self) -> Result<(), StoreError> {
        let newest = self.segments.last().map_or(0, |last| last.saturating_add(1));
        self.segments.push(newest);
        self.written_records = 0;
        self.writer.begin(newest, self.owner);
        if let Some(round) = self.index.given_up() {
            self.writer.push(&Entry::GaveUp(round), None);
        }
        let summary = self.saved.summary();
        self.write(&summary)?;
        self.summary_bytes = self.writer.offset();
        // There can be any number of these, so they must not count towards closing the segment.
        self.written_records -= summary
            .iter()
            .filter(|record| matches!(record, Record::Kept { .. } | Record::Skipped(_)))
            .count();
        let needed = self.index.needed_segments();
        for spare in self.segments.extract_if(.., |old| *old != newest && !needed.contains(old)) {
            self.medium.truncate(spare, 0)?;
        }
        Ok(())
    }

    /// Returns the last round whose finalized block is no longer kept, and the finalized blocks
    /// above `round` that are kept.
    pub(crate) fn finalized_above(&self, round: Round) -> (Round, Vec<BlockId>) {
        (self.index.floor() - 1, self.index.finalized().filter(|id| id.round > round).collect())
    }

    /// Reads a block and checks its payload. Returns `None` if the store does not keep it.
    pub(crate) fn block(&mut self, id: BlockId) -> Result<Option<Block>, StoreError> {
        let Some(location) = self.index.locate(id) else { return Ok(None) };
        let (header, seal) = format::read_header(self.medium.as_mut(), id, location)?;
        let payload = self.read_payload(&header, location)?;
        Ok(Some(Block { header, seal, payload }))
    }

    /// Reads the payload that follows `header` at `location`, and checks it.
    fn read_payload(&mut self, header: &Header, location: Location) -> Result<Payload, StoreError> {
        let segment = location.segment;
        let offset = location.end;
        let payload =
            Payload::from(self.medium.read(segment, offset, header.payload_len() as usize)?);
        if !header.matches(&payload) {
            return Err(StoreError::Damaged { segment, offset });
        }
        Ok(payload)
    }
}
