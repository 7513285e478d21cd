//! Writes and reads the bytes of a segment. `docs/formats.md` describes the layout.

use std::sync::Arc;

use bytes::{BufMut, Bytes, BytesMut};
use serde::{Deserialize, Serialize};

use super::error::StoreError;
use super::medium::Medium;
use crate::consensus::{
    Anchor, BlockId, Certificate, Evidence, Fragment, Header, Record, Round, Seal, Vote,
};
use crate::crypto::{Hash, ReplicaId};

const MAGIC: &[u8] = b"banyan store";
const VERSION: u8 = 1;

/// The length of what precedes each entry: three `u32`, which are the entry's length, its checksum,
/// and a checksum of those two. Without the last, a damaged length would look like a write that was
/// cut short, and later votes would be forgotten.
const PREFIX_LEN: usize = 12;
/// The smallest unit that a disk writes whole.
const SECTOR_LEN: u64 = 512;
/// How much room a writer gets at once. Many writes share it, so that each takes only the bytes it
/// needs.
const BUFFER_LEN: usize = 8 << 10;
/// A writer gets new room once less than this is left, which a usual write fits into.
const LEAST_ROOM: usize = 512;

/// Where an entry lies.
#[derive(Clone, Copy, Debug)]
pub struct Location {
    pub segment: u64,
    /// Where its prefix begins.
    pub start: u64,
    /// Where it ends, and so where a block's payload begins.
    pub end: u64,
}

/// The replica that a store belongs to, and the identity of its cluster.
#[derive(Clone, Copy)]
pub struct Owner {
    pub cluster: Hash,
    pub replica: ReplicaId,
}

/// The bytes with which each of `owner`'s segments begins.
fn opening(owner: Owner) -> Vec<u8> {
    [MAGIC, &[VERSION], &owner.cluster.0, &owner.replica.to_le_bytes()].concat()
}

/// A record as it is stored. A block's payload follows its entry; the header's hash guards it.
// Stored by position: add variants at the end and change none.
#[derive(Serialize, Deserialize)]
pub enum Entry {
    Entered(Arc<Certificate>),
    Parent(Arc<Certificate>),
    Block(Header, Option<Seal>),
    Voted(Vote),
    Finalized(BlockId),
    Caught(Arc<Evidence>),
    Anchored(Anchor),
    /// Blocks up to this round were given up before they were finalized.
    GaveUp(Round),
    /// A certificate, and whether it is a finalization.
    Kept(Arc<Certificate>, bool),
    /// The first and the last of some rounds that were skipped.
    Skipped(Round, Round),
    Fragment(Arc<Fragment>),
}

impl Entry {
    /// The entry for `record`, and the payload that follows it if it is a block.
    pub fn of(record: &Record) -> (Self, Option<&Bytes>) {
        let entry = match record {
            Record::Block(block) => {
                return (
                    Self::Block(block.header.clone(), block.seal),
                    Some(block.payload.bytes()),
                );
            }
            Record::Entered(certificate) => Self::Entered(certificate.clone()),
            Record::Parent(certificate) => Self::Parent(certificate.clone()),
            Record::Voted(vote) => Self::Voted(*vote),
            Record::Finalized(block) => Self::Finalized(*block),
            Record::Caught(evidence) => Self::Caught(evidence.clone()),
            Record::Anchored(anchor) => Self::Anchored(anchor.clone()),
            Record::Kept { certificate, finalizes } => Self::Kept(certificate.clone(), *finalizes),
            Record::Skipped(rounds) => Self::Skipped(*rounds.start(), *rounds.end()),
            Record::Fragment(fragment) => Self::Fragment(fragment.clone()),
        };
        (entry, None)
    }

    /// The record that this entry stands for. There is none for a block, whose payload is read only
    /// when it is needed, or for `GaveUp`, which is the store's own note.
    pub fn into_record(self) -> Option<Record> {
        Some(match self {
            Self::Block(..) | Self::GaveUp(_) => return None,
            Self::Entered(certificate) => Record::Entered(certificate),
            Self::Parent(certificate) => Record::Parent(certificate),
            Self::Voted(vote) => Record::Voted(vote),
            Self::Finalized(block) => Record::Finalized(block),
            Self::Caught(evidence) => Record::Caught(evidence),
            Self::Anchored(anchor) => Record::Anchored(anchor),
            Self::Kept(certificate, finalizes) => Record::Kept { certificate, finalizes },
            Self::Skipped(first, last) => Record::Skipped(first..=last),
            Self::Fragment(fragment) => Record::Fragment(fragment),
        })
    }
}

/// Lays entries out as chunks, so that payloads are shared rather than copied.
#[derive(Default)]
pub struct Writer {
    /// The segment that is being written.
    segment: u64,
    /// The chunks that are complete.
    chunks: Vec<Bytes>,
    /// The bytes since the last chunk.
    buffer: BytesMut,
    /// Where in the segment `buffer` begins.
    buffer_offset: u64,
}

impl Writer {
    /// Begins `segment` with the opening of `owner`'s segments.
    pub fn begin(&mut self, segment: u64, owner: Owner) {
        self.segment = segment;
        self.buffer_offset = 0;
        self.buffer.extend_from_slice(&opening(owner));
    }

    /// Where in the segment the next entry will begin.
    pub fn offset(&self) -> u64 {
        self.buffer_offset + self.buffer.len() as u64
    }

    /// Adds an entry and its payload.
    pub fn push(&mut self, entry: &Entry, payload: Option<&Bytes>) -> Location {
        if self.buffer.is_empty() && self.buffer.capacity() < LEAST_ROOM {
            self.buffer.reserve(BUFFER_LEN);
        }
        let start = self.offset();
        let in_buffer = self.buffer.len();
        self.buffer.put_bytes(0, PREFIX_LEN);
        crate::codec::append(entry, (&mut self.buffer).writer());
        let (prefix, body) = self.buffer[in_buffer..].split_at_mut(PREFIX_LEN);
        prefix.copy_from_slice(&prefix_of(body));

        let location = Location { segment: self.segment, start, end: self.offset() };
        if let Some(payload) = payload.filter(|payload| !payload.is_empty()) {
            self.end_chunk();
            self.chunks.push(payload.clone());
            self.buffer_offset += payload.len() as u64;
        }
        location
    }

    fn end_chunk(&mut self) {
        if !self.buffer.is_empty() {
            self.buffer_offset += self.buffer.len() as u64;
            self.chunks.push(self.buffer.split().freeze());
        }
    }

    /// Appends all that has been added to `medium`, in one write.
    pub fn flush(&mut self, medium: &mut dyn Medium) -> std::io::Result<()> {
        self.end_chunk();
        let written = medium.append(self.segment, &self.chunks);
        self.chunks.clear();
        written
    }
}

/// What precedes the entry with this `body`.
fn prefix_of(body: &[u8]) -> [u8; PREFIX_LEN] {
    let mut prefix = [0; PREFIX_LEN];
    prefix[..4].copy_from_slice(&(body.len() as u32).to_le_bytes());
    prefix[4..8].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
    let checksum = crc32fast::hash(&prefix[..8]);
    prefix[8..].copy_from_slice(&checksum.to_le_bytes());
    prefix
}

/// Reads the header and the seal of block `id`, whose entry was written at `location`.
pub fn read_header(
    medium: &mut dyn Medium,
    id: BlockId,
    Location { segment, start, end }: Location,
) -> Result<(Header, Option<Seal>), StoreError> {
    let bytes = medium.read(segment, start, (end - start) as usize)?;
    let intact = bytes.split_at_checked(PREFIX_LEN).filter(|(own, body)| *own == prefix_of(body));
    match intact.map(|(_, body)| crate::codec::decode(body)) {
        Some(Ok(Entry::Block(header, seal))) if header.id() == id => Ok((header, seal)),
        _ => Err(StoreError::Damaged { segment, offset: start }),
    }
}

/// Reads and checks the entries of one segment, in order.
pub struct Reader<'a> {
    medium: &'a mut dyn Medium,
    segment: u64,
    offset: u64,
    len: u64,
}

impl<'a> Reader<'a> {
    pub fn new(medium: &'a mut dyn Medium, segment: u64, len: u64) -> Self {
        Self { medium, segment, offset: 0, len }
    }

    /// The end of the last whole entry.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Reads `len` bytes, or returns `None` if the segment ends before they do.
    fn read(&mut self, offset: u64, len: usize) -> Result<Option<Bytes>, StoreError> {
        if offset + len as u64 > self.len {
            return Ok(None);
        }
        Ok(Some(self.medium.read(self.segment, offset, len)?))
    }

    /// Whether the rest of the segment is all zeros, either from the current entry on or from a
    /// sector boundary before `end`. That is what a power cut leaves when a file has grown but its
    /// data has not reached the disk.
    fn is_unwritten_before(&mut self, end: u64) -> Result<bool, StoreError> {
        let rest =
            self.medium.read(self.segment, self.offset, (self.len - self.offset) as usize)?;
        let last_written = rest.iter().rposition(|&byte| byte != 0);
        let Some(last_written) = last_written else { return Ok(true) };
        let written_end = self.offset + last_written as u64 + 1;
        Ok(written_end.next_multiple_of(SECTOR_LEN) < end)
    }

    /// Judges bytes up to `end` that failed their check: `None` if a power cut explains them, and
    /// otherwise an error.
    fn torn_or_damaged<T>(&mut self, end: u64) -> Result<Option<T>, StoreError> {
        let damaged = StoreError::Damaged { segment: self.segment, offset: self.offset };
        if self.is_unwritten_before(end)? { Ok(None) } else { Err(damaged) }
    }

    /// Checks that the segment opens as one of `owner`'s, and moves past the opening. Returns
    /// `false` if a crash kept the opening from being written whole.
    pub fn check_opening(&mut self, owner: Owner) -> Result<bool, StoreError> {
        let expected = opening(owner);
        let found = self.medium.read(self.segment, 0, expected.len().min(self.len as usize))?;
        if found == expected {
            self.offset = found.len() as u64;
            return Ok(true);
        }
        if expected.starts_with(&found) || self.is_unwritten_before(0)? {
            return Ok(false);
        }
        Err(match found.strip_prefix(MAGIC) {
            Some([VERSION, ..]) => StoreError::WrongOwner,
            Some(&[version, ..]) if version > VERSION => StoreError::Newer(version),
            _ => StoreError::Foreign(self.segment),
        })
    }

    /// The next entry and its location, or `None` where the whole entries end.
    pub fn next_entry(&mut self) -> Result<Option<(Entry, Location)>, StoreError> {
        let Some(prefix) = self.read(self.offset, PREFIX_LEN)? else { return Ok(None) };
        let [body_len, body_checksum, checksum] =
            [0, 4, 8].map(|at| u32::from_le_bytes(std::array::from_fn(|byte| prefix[at + byte])));
        let body_offset = self.offset + PREFIX_LEN as u64;
        if crc32fast::hash(&prefix[..8]) != checksum {
            return self.torn_or_damaged(body_offset);
        }
        let Some(body) = self.read(body_offset, body_len as usize)? else { return Ok(None) };
        let mut end = body_offset + u64::from(body_len);
        let location = Location { segment: self.segment, start: self.offset, end };
        if crc32fast::hash(&body) != body_checksum {
            return self.torn_or_damaged(end);
        }
        let Ok(entry) = crate::codec::decode(&body) else { return self.torn_or_damaged(end) };

        if let Entry::Block(header, _) = &entry {
            end += u64::from(header.payload_len());
            let Some(payload) = self.read(location.end, header.payload_len() as usize)? else {
                return Ok(None);
            };
            if !header.matches(&payload.into()) {
                return self.torn_or_damaged(end);
            }
        }
        self.offset = end;
        Ok(Some((entry, location)))
    }
}
