//! The finalized transactions on disk. `docs/formats.md` gives the layout.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::entry::Entry;
use super::transaction::BATCH_BYTES;
use crate::codec;
use crate::consensus::Round;
use crate::crypto::Hash;
use crate::store::{Durability, ensure_in_place};

const MAGIC: &[u8] = b"banyan ledger\n";
const VERSION: u8 = 2;
/// The length of the mark, which says how far the file is up to date. It is three `u64`: a round,
/// the file's length at that round, and a check of those two.
const MARK_LEN: u64 = 3 * 8;
const IDENTITY_LEN: u64 = size_of::<Hash>() as u64;
/// Where the entries begin: after the magic, the version, the cluster's identity and the mark.
const OPENING_LEN: u64 = VERSION_1_OPENING_LEN + IDENTITY_LEN;
/// Where the entries begin in version 1, which lacks the cluster's identity.
const VERSION_1_OPENING_LEN: u64 = MAGIC.len() as u64 + 1 + MARK_LEN;
/// How the names of files that are still being written begin.
const DRAFT_PREFIX: &str = "ledger.draft-";
/// The length of what precedes each entry. It is three `u32`: the entry's length, the complement of
/// that, and the entry's checksum.
const PREFIX_LEN: u64 = 3 * 4;
/// The smallest unit that a disk writes whole.
const SECTOR_LEN: u64 = 512;

fn damaged(offset: u64) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("the ledger is damaged at byte {offset}"))
}

/// The error for a ledger that does not belong with the replica's store.
pub fn foreign_ledger() -> io::Error {
    io::Error::other(
        "the ledger belongs to another cluster, or to a longer chain than the store has",
    )
}

/// A position in a ledger's file, from which entries can be read while more are being written.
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
        if crc32fast::hash(&body) != checksum {
            return Err(damaged(self.offset));
        }
        let entry = codec::decode(&body).map_err(|_| damaged(self.offset))?;
        self.offset = body_offset + u64::from(len);
        Ok(Some(entry))
    }

    fn is_zero(&self, from: u64, end: u64) -> io::Result<bool> {
        Ok(self.read(from, end - from)?.iter().all(|&byte| byte == 0))
    }

    /// Whether the rest of the file, up to `end`, is one last write that a power cut left
    /// unfinished. Such a write is zeros from its start or from a sector boundary on.
    fn is_at_torn_write(&self, end: u64) -> io::Result<bool> {
        if end - self.offset > PREFIX_LEN + BATCH_BYTES as u64 {
            return Ok(false);
        }
        let len = self.read(self.offset, 4)?.try_into().map_or(0, u32::from_le_bytes);
        let is_last = self.offset + PREFIX_LEN + u64::from(len) == end;
        // The zeros must reach back to the sector of the entry's last byte or, if its length does
        // not fit the file, to the sector of the prefix's last byte.
        let last_byte = if is_last { end - 1 } else { self.offset + PREFIX_LEN - 1 };
        let sector_start = last_byte / SECTOR_LEN * SECTOR_LEN;
        self.is_zero(sector_start.max(self.offset), end)
    }
}

/// A ledger's file, open for appending.
pub struct LedgerFile {
    file: Arc<File>,
    path: PathBuf,
    cluster: Hash,
    durability: Durability,
    /// Where the entries begin, which tells the version.
    start: u64,
    /// Where the last whole entry ends.
    pub len: u64,
}

impl LedgerFile {
    /// Opens or creates the file and hands each entry to `take`. Also returns the round up to which
    /// the file is known to be complete.
    ///
    /// A last write that was cut short is discarded, since the store still has its block. A file of
    /// version 1 is left as it is, and may only be read.
    pub fn open(
        path: &Path,
        cluster: Hash,
        durability: Durability,
        mut take: impl FnMut(Entry),
    ) -> io::Result<(Self, Round)> {
        let file =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?;
        let end = file.metadata()?.len();
        let mut ledger = Self::empty(file, path, cluster, durability);
        let opening = ledger.cursor().read(0, end.min(OPENING_LEN))?;
        match opening.strip_prefix(MAGIC) {
            Some([1, ..]) if end >= VERSION_1_OPENING_LEN => ledger.start = VERSION_1_OPENING_LEN,
            Some([VERSION, rest @ ..]) if end >= OPENING_LEN => {
                if !rest.starts_with(&cluster.0) {
                    return Err(foreign_ledger());
                }
            }
            // The file is new, or a crash kept its opening from being written.
            _ if end < OPENING_LEN
                || (end == OPENING_LEN && opening.iter().all(|&byte| byte == 0)) =>
            {
                ledger.write_opening()?;
                ledger.sync_folder()?;
                return Ok((ledger, 0));
            }
            _ => {
                return Err(io::Error::other(
                    "the ledger is damaged at its start, or needs a newer banyan",
                ));
            }
        }
        let mark = &opening[(ledger.start - MARK_LEN) as usize..];
        let [round, marked_len, check] =
            [0, 8, 16].map(|at| u64::from_le_bytes(std::array::from_fn(|i| mark[at + i])));
        let mut cursor = ledger.cursor();
        loop {
            match cursor.next(end) {
                Ok(Some(entry)) => take(entry),
                Ok(None) => break,
                Err(_) if cursor.is_at_torn_write(end)? => break,
                Err(error) => return Err(error),
            }
        }
        ledger.len = cursor.offset;
        if !ledger.is_version_1() {
            ledger.file.set_len(ledger.len)?;
            ledger.sync()?;
        }
        let is_marked = check == !(round ^ marked_len) && marked_len <= ledger.len;
        Ok((ledger, if is_marked { round } else { 0 }))
    }

    /// Wraps `file` as a ledger with no entries, without reading or writing it.
    fn empty(file: File, path: &Path, cluster: Hash, durability: Durability) -> Self {
        Self {
            file: Arc::new(file),
            path: path.into(),
            cluster,
            durability,
            start: OPENING_LEN,
            len: OPENING_LEN,
        }
    }

    fn write_opening(&self) -> io::Result<()> {
        self.file.write_all_at(
            &[MAGIC, &[VERSION], &self.cluster.0, &self.encode_mark(0)].concat(),
            0,
        )?;
        self.sync()
    }

    pub fn is_empty(&self) -> bool {
        self.len == self.start
    }

    pub fn is_version_1(&self) -> bool {
        self.start == VERSION_1_OPENING_LEN
    }

    pub fn cursor(&self) -> Cursor {
        Cursor { file: self.file.clone(), offset: self.start }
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

    fn encode_mark(&self, round: Round) -> Vec<u8> {
        [round, self.len, !(round ^ self.len)].map(u64::to_le_bytes).concat()
    }

    /// Notes in the opening that no entry up to `round` is missing. The mark is not synced, since
    /// losing it only means that more blocks are taken from the store again.
    pub fn mark(&self, round: Round) -> io::Result<()> {
        self.file.write_all_at(&self.encode_mark(round), OPENING_LEN - MARK_LEN)
    }

    /// Fails if the file has been deleted, moved or overwritten.
    pub fn ensure_in_place(&self) -> io::Result<()> {
        ensure_in_place(&self.file, &self.path, self.len)
    }

    fn sync(&self) -> io::Result<()> {
        if self.durability == Durability::PowerLoss { self.file.sync_data() } else { Ok(()) }
    }

    fn folder(&self) -> &Path {
        self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    fn sync_folder(&self) -> io::Result<()> {
        if self.durability == Durability::PowerLoss {
            File::open(self.folder())?.sync_all()
        } else {
            Ok(())
        }
    }

    /// Removes the drafts that a killed replica has left behind.
    pub fn remove_drafts(&self) -> io::Result<()> {
        for entry in fs::read_dir(self.folder())? {
            let entry = entry?;
            if entry.file_name().to_string_lossy().starts_with(DRAFT_PREFIX) {
                fs::remove_file(entry.path())?;
            }
        }
        Ok(())
    }
}

/// A ledger under a temporary name, which is removed unless it replaces the real one.
pub struct DraftLedger {
    ledger: LedgerFile,
    name: tempfile::TempPath,
}

impl DraftLedger {
    /// Creates an empty draft in the folder of `real`.
    pub fn beside(real: &LedgerFile) -> io::Result<Self> {
        let (file, name) =
            tempfile::Builder::new().prefix(DRAFT_PREFIX).tempfile_in(real.folder())?.into_parts();
        file.set_permissions(real.file.metadata()?.permissions())?;
        let ledger = LedgerFile::empty(file, &real.path, real.cluster, Durability::Process);
        ledger.write_opening()?;
        Ok(Self { ledger, name })
    }

    pub fn append(&mut self, entry: &Entry) -> io::Result<()> {
        self.ledger.append(entry)
    }

    /// A cursor at its first entry, and where its entries end.
    pub fn contents(&self) -> (Cursor, u64) {
        (self.ledger.cursor(), self.ledger.len)
    }

    pub fn sync(&self) -> io::Result<()> {
        self.ledger.file.sync_data()
    }

    /// Takes the place of `real` in one step, so that a crash leaves one of the two whole.
    pub fn replace(self, real: &LedgerFile, mark: Round) -> io::Result<LedgerFile> {
        self.ledger.mark(mark)?;
        self.sync()?;
        self.name.persist(&real.path)?;
        real.sync_folder()?;
        Ok(LedgerFile { durability: real.durability, ..self.ledger })
    }
}
