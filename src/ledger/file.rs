//! The finalized transactions on disk. `docs/formats.md` gives the layout.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::transaction::{BATCH_BYTES, LIFETIME, Transaction};
use crate::codec;
use crate::consensus::Round;
use crate::store::Durability;

const MAGIC: &[u8; 15] = b"banyan ledger\n\x01";
const OPENING_LEN: u64 = MAGIC.len() as u64 + 24;
const PREFIX_LEN: u64 = 12;

// Ledgers store these by position: add variants at the end and change none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Entry {
    /// The transactions that a round finalized for the first time.
    Block(Round, Vec<Transaction>),
    /// The replica never had the blocks after the first round, up to and including the second.
    Gap(Round, Round),
}

impl Entry {
    pub fn round(&self) -> Round {
        let (Self::Block(round, _) | Self::Gap(_, round)) = self;
        *round
    }

    /// Transactions issued before a gap's end are left out for as long as they live.
    pub fn bears_on_rounds_above(&self, round: Round) -> bool {
        self.round().saturating_add(if matches!(self, Self::Gap(..)) { LIFETIME } else { 0 })
            > round
    }
}

fn damaged(offset: u64) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("the ledger is damaged at byte {offset}"))
}

/// Reads entries while more are being written.
pub struct Cursor {
    file: Arc<File>,
    offset: u64,
}

impl Cursor {
    fn read(&self, offset: u64, len: u64) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; len as usize];
        self.file.read_exact_at(&mut bytes, offset).map(|()| bytes)
    }

    /// The next entry, if it is whole within the first `end` bytes.
    pub fn next(&mut self, end: u64) -> io::Result<Option<Entry>> {
        let body_offset = self.offset + PREFIX_LEN;
        if body_offset > end {
            return Ok(None);
        }
        let prefix = self.read(self.offset, PREFIX_LEN)?;
        let [len, complement, checksum] =
            [0, 4, 8].map(|at| u32::from_le_bytes(std::array::from_fn(|i| prefix[at + i])));
        if len != !complement || len as usize > BATCH_BYTES {
            return Err(damaged(self.offset));
        }
        if body_offset + u64::from(len) > end {
            return Ok(None);
        }
        let body = self.read(body_offset, len.into())?;
        let entry = codec::decode(&body).ok().filter(|_| crc32fast::hash(&body) == checksum);
        let entry = entry.ok_or_else(|| damaged(self.offset))?;
        self.offset = body_offset + u64::from(len);
        Ok(Some(entry))
    }

    fn is_zero(&self, from: u64, end: u64) -> io::Result<bool> {
        Ok(self.read(from, end - from)?.iter().all(|&byte| byte == 0))
    }

    /// Whether the rest is one write that a power cut left as zeros, from its start or from a sector on.
    fn is_at_torn_write(&self, end: u64) -> io::Result<bool> {
        const SECTOR: u64 = 512;
        if end - self.offset > PREFIX_LEN + BATCH_BYTES as u64 {
            return Ok(false);
        }
        let len = self.read(self.offset, 4)?.try_into().map_or(0, u32::from_le_bytes);
        let is_last = self.offset + PREFIX_LEN + u64::from(len) == end;
        let last_sector = if is_last {
            (end - 1) / SECTOR * SECTOR
        } else {
            (self.offset + PREFIX_LEN - 1) / SECTOR * SECTOR
        };
        self.is_zero(last_sector.max(self.offset), end)
    }
}

pub struct LedgerFile {
    file: Arc<File>,
    durability: Durability,
    pub len: u64,
}

impl LedgerFile {
    /// Hands each entry to `take`, and gives the round up to which the file is known to be complete.
    /// A last write that was cut short is discarded; the store still has its block.
    pub fn open(
        path: &Path,
        durability: Durability,
        mut take: impl FnMut(Entry),
    ) -> io::Result<(Self, Round)> {
        let file = Arc::new(
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?,
        );
        let end = file.metadata()?.len();
        let mut ledger = Self { file, durability, len: OPENING_LEN };
        let mut cursor = ledger.cursor();
        if end < OPENING_LEN || (end == OPENING_LEN && cursor.is_zero(0, end)?) {
            ledger.file.write_all_at(MAGIC, 0)?;
            ledger.mark(0)?;
            ledger.sync()?;
            if let Some(folder) = path.parent().filter(|_| durability == Durability::PowerLoss) {
                File::open(folder)?.sync_all()?;
            }
            return Ok((ledger, 0));
        }
        let opening = cursor.read(0, OPENING_LEN)?;
        let Some(mark) = opening.strip_prefix(MAGIC) else {
            return Err(io::Error::other(
                "the ledger is damaged at its start, or needs a newer banyan",
            ));
        };
        let [round, marked_len, check] =
            [0, 8, 16].map(|at| u64::from_le_bytes(std::array::from_fn(|i| mark[at + i])));
        loop {
            match cursor.next(end) {
                Ok(Some(entry)) => take(entry),
                Ok(None) => break,
                Err(_) if cursor.is_at_torn_write(end)? => break,
                Err(error) => return Err(error),
            }
        }
        ledger.len = cursor.offset;
        ledger.file.set_len(ledger.len)?;
        ledger.sync()?;
        let is_marked = check == !(round ^ marked_len) && marked_len <= ledger.len;
        Ok((ledger, if is_marked { round } else { 0 }))
    }

    pub fn cursor(&self) -> Cursor {
        Cursor { file: self.file.clone(), offset: OPENING_LEN }
    }

    pub fn append(&mut self, entry: &Entry) -> io::Result<()> {
        let body = codec::encode(entry);
        let prefix =
            [body.len() as u32, !(body.len() as u32), crc32fast::hash(&body)].map(u32::to_le_bytes);
        self.file.write_all_at(&[prefix.as_flattened(), &body].concat(), self.len)?;
        self.sync()?;
        self.len += PREFIX_LEN + body.len() as u64;
        Ok(())
    }

    /// Notes that no entry up to `round` is missing. A mark that is lost only means more to replay.
    pub fn mark(&self, round: Round) -> io::Result<()> {
        self.file.write_all_at(
            [round, self.len, !(round ^ self.len)].map(u64::to_le_bytes).as_flattened(),
            MAGIC.len() as u64,
        )
    }

    fn sync(&self) -> io::Result<()> {
        if self.durability == Durability::PowerLoss { self.file.sync_data() } else { Ok(()) }
    }
}
