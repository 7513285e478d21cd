//! The bytes of a segment; docs/formats.md describes them.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Medium, StoreError};
use crate::consensus::{Anchor, BlockId, Certificate, Evidence, Header, Record, Round, Seal, Vote};
use crate::crypto::{Hash, ReplicaId};

const MAGIC: &[u8] = b"banyan store";
const VERSION: u8 = 1;

/// The entry's length, its checksum, and a checksum of those two. Without the last, a damaged
/// length would look like a write that was cut short, and later votes would be forgotten.
const PREFIX_LEN: usize = 12;
const SECTOR_LEN: u64 = 512;

/// Where a payload lies.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub segment: u64,
    pub offset: u64,
}

#[derive(Clone, Copy)]
pub struct Owner {
    pub cluster: Hash,
    pub replica: ReplicaId,
}

pub fn opening(owner: Owner) -> Vec<u8> {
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
}

impl Entry {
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
        };
        (entry, None)
    }

    /// `None` for a block, whose payload is read only when it is needed, and for the store's own notes.
    pub fn into_record(self) -> Option<Record> {
        Some(match self {
            Self::Block(..) | Self::GaveUp(_) => return None,
            Self::Entered(certificate) => Record::Entered(certificate),
            Self::Parent(certificate) => Record::Parent(certificate),
            Self::Voted(vote) => Record::Voted(vote),
            Self::Finalized(block) => Record::Finalized(block),
            Self::Caught(evidence) => Record::Caught(evidence),
            Self::Anchored(anchor) => Record::Anchored(anchor),
        })
    }
}

/// Lays entries out as chunks, so that payloads are shared rather than copied.
pub struct Writer {
    chunks: Vec<Bytes>,
    buffer: Vec<u8>,
    buffer_offset: u64,
}

impl Writer {
    pub fn new(mut opening: Vec<u8>, offset: u64) -> Self {
        opening.reserve(512);
        Self { chunks: Vec::new(), buffer: opening, buffer_offset: offset }
    }

    pub fn offset(&self) -> u64 {
        self.buffer_offset + self.buffer.len() as u64
    }

    /// Returns the offset of the payload.
    pub fn push(&mut self, entry: &Entry, payload: Option<&Bytes>) -> u64 {
        let start = self.buffer.len();
        self.buffer.extend([0; PREFIX_LEN]);
        crate::codec::append(entry, &mut self.buffer);
        let (prefix, body) = self.buffer[start..].split_at_mut(PREFIX_LEN);
        prefix[..4].copy_from_slice(&(body.len() as u32).to_le_bytes());
        prefix[4..8].copy_from_slice(&crc32fast::hash(body).to_le_bytes());
        let checksum = crc32fast::hash(&prefix[..8]);
        prefix[8..].copy_from_slice(&checksum.to_le_bytes());

        let offset = self.offset();
        if let Some(payload) = payload.filter(|payload| !payload.is_empty()) {
            self.chunks.extend([std::mem::take(&mut self.buffer).into(), payload.clone()]);
            self.buffer_offset = offset + payload.len() as u64;
        }
        offset
    }

    pub fn finish(mut self) -> Vec<Bytes> {
        self.chunks.extend((!self.buffer.is_empty()).then(|| self.buffer.into()));
        self.chunks
    }
}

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

    fn read(&mut self, offset: u64, len: usize) -> Result<Option<Bytes>, StoreError> {
        let fits = offset + len as u64 <= self.len;
        Ok(fits.then(|| self.medium.read(self.segment, offset, len)).transpose()?)
    }

    /// After a power loss a file can be longer than what reached it, and is then all zeros from its
    /// old end or from the start of a sector. Says whether that holds of a point before `end`.
    fn is_unwritten_before(&mut self, end: u64) -> Result<bool, StoreError> {
        let rest =
            self.medium.read(self.segment, self.offset, (self.len - self.offset) as usize)?;
        let last_written = rest.iter().rposition(|&byte| byte != 0);
        Ok(last_written
            .is_none_or(|last| (self.offset + last as u64 + 1).next_multiple_of(SECTOR_LEN) < end))
    }

    fn torn_or_damaged<T>(&mut self, end: u64) -> Result<Option<T>, StoreError> {
        let damaged = StoreError::Damaged { segment: self.segment, offset: self.offset };
        if self.is_unwritten_before(end)? { Ok(None) } else { Err(damaged) }
    }

    /// `false` if the segment was cut short before its opening was whole.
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

    /// The next entry and the place of its payload, or `None` where the whole entries end.
    pub fn next_entry(&mut self) -> Result<Option<(Entry, Place)>, StoreError> {
        let Some(prefix) = self.read(self.offset, PREFIX_LEN)? else { return Ok(None) };
        let [body_len, body_checksum, checksum] =
            [0, 4, 8].map(|at| u32::from_le_bytes(std::array::from_fn(|byte| prefix[at + byte])));
        let body_offset = self.offset + PREFIX_LEN as u64;
        if crc32fast::hash(&prefix[..8]) != checksum {
            return self.torn_or_damaged(body_offset);
        }
        let Some(body) = self.read(body_offset, body_len as usize)? else { return Ok(None) };
        let place = Place { segment: self.segment, offset: body_offset + u64::from(body_len) };
        let intact = crc32fast::hash(&body) == body_checksum;
        let Some(entry) = intact.then(|| crate::codec::decode(&body).ok()).flatten() else {
            return self.torn_or_damaged(place.offset);
        };

        let mut end = place.offset;
        if let Entry::Block(header, _) = &entry {
            end += u64::from(header.payload_len());
            let Some(payload) = self.read(place.offset, header.payload_len() as usize)? else {
                return Ok(None);
            };
            if !header.matches(&payload.into()) {
                return self.torn_or_damaged(end);
            }
        }
        self.offset = end;
        Ok(Some((entry, place)))
    }
}
