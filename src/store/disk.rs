//! Keeps a store's segments as files in a directory.

use std::fs::{self, File, OpenOptions};
use std::io::{self, IoSlice, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::durability::Durability;
use super::medium::Medium;

/// Segments as files in a directory.
#[derive(Debug)]
pub struct Disk {
    directory: PathBuf,
    durability: Durability,
    /// The segment that was appended to last, which stays open for the next write.
    writing: Option<WrittenSegment>,
    /// The number and file of the segment that was read last, which stays open for the next read.
    reading: Option<(u64, File)>,
    /// The locked file that keeps other replicas out. Two replicas on one store would each sign
    /// without the other's knowledge.
    lock: File,
}

/// A segment that is open for appending.
#[derive(Debug)]
struct WrittenSegment {
    number: u64,
    file: File,
    /// How long the file should be, given what has been written to it.
    len: u64,
}

/// Checks that `path` still leads to `file`, and that it is `len` bytes long. Writes to a file that
/// has been deleted succeed, and would be lost with the process.
pub fn ensure_in_place(file: &File, path: &Path, len: u64) -> io::Result<()> {
    let open = file.metadata()?;
    let is_in_place = match path.metadata() {
        Ok(named) => (named.dev(), named.ino(), named.len()) == (open.dev(), open.ino(), len),
        Err(error) if error.kind() == io::ErrorKind::NotFound => false,
        Err(error) => return Err(error),
    };
    if is_in_place {
        return Ok(());
    }
    Err(io::Error::other(format!(
        "{} was deleted, moved or overwritten while the replica ran",
        path.display()
    )))
}

impl Disk {
    /// Creates the directory if need be, and locks it for as long as this value lives.
    pub fn open(directory: &Path, durability: Durability) -> io::Result<Self> {
        let directory = &std::path::absolute(directory)?;
        let missing: Vec<_> = directory.ancestors().take_while(|folder| !folder.exists()).collect();
        fs::create_dir_all(directory)?;
        let lock = File::create(directory.join("lock"))?;
        lock.try_lock().map_err(|error| match error {
            fs::TryLockError::WouldBlock => io::Error::other("another replica is using it"),
            fs::TryLockError::Error(error) => error,
        })?;
        let disk =
            Self { directory: directory.into(), durability, writing: None, reading: None, lock };
        // A new folder survives a power cut only once its parent has been synced.
        for parent in missing.iter().filter_map(|created| created.parent()) {
            disk.sync_path(parent)?;
        }
        Ok(disk)
    }

    /// Whether a replica has stored anything in `directory`.
    pub(crate) fn holds_segments(directory: &Path) -> bool {
        segments_in(directory).is_ok_and(|segments| !segments.is_empty())
    }

    fn path(&self, segment: u64) -> PathBuf {
        self.directory.join(format!("{segment:010}.log"))
    }

    /// Syncs a file or folder to the device, if the durability asks for that.
    fn sync_path(&self, path: &Path) -> io::Result<()> {
        match self.durability {
            Durability::Process => Ok(()),
            Durability::PowerLoss => File::open(path)?.sync_all(),
        }
    }
}

impl Drop for Disk {
    /// Releases the lock. Closing the file is not enough, because a child process that is being
    /// spawned holds a copy of the descriptor, and with it the lock.
    fn drop(&mut self) {
        let _ = self.lock.unlock();
    }
}

/// The number and length of each segment in `directory`, oldest first.
fn segments_in(directory: &Path) -> io::Result<Vec<(u64, u64)>> {
    let mut segments = Vec::new();
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let name = entry.file_name();
        if let Some(Ok(number)) = name.to_string_lossy().strip_suffix(".log").map(str::parse) {
            segments.push((number, entry.metadata()?.len()));
        }
    }
    segments.sort_unstable();
    Ok(segments)
}

impl Medium for Disk {
    fn segments(&mut self) -> io::Result<Vec<(u64, u64)>> {
        segments_in(&self.directory)
    }

    fn append(&mut self, segment: u64, chunks: &[Bytes]) -> io::Result<()> {
        let (mut file, mut len) = match self.writing.take() {
            Some(open) if open.number == segment => (open.file, open.len),
            previous => {
                // Check that the previous segment is still there. Otherwise a new segment in an
                // emptied folder would hide that the others are gone.
                if let Some(open) = previous {
                    ensure_in_place(&open.file, &self.path(open.number), open.len)?;
                }
                let file = OpenOptions::new().append(true).create(true).open(self.path(segment))?;
                self.sync_path(&self.directory)?;
                let len = file.metadata()?.len();
                (file, len)
            }
        };
        len += chunks.iter().map(|chunk| chunk.len() as u64).sum::<u64>();
        let mut slices: Vec<_> = chunks.iter().map(|chunk| IoSlice::new(chunk)).collect();
        let mut rest = &mut slices[..];
        while !rest.is_empty() {
            match file.write_vectored(rest) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => IoSlice::advance_slices(&mut rest, written),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        if self.durability == Durability::PowerLoss {
            file.sync_data()?;
        }
        ensure_in_place(&file, &self.path(segment), len)?;
        self.writing = Some(WrittenSegment { number: segment, file, len });
        Ok(())
    }

    fn read(&mut self, segment: u64, offset: u64, len: usize) -> io::Result<Bytes> {
        let file = match self.reading.take() {
            Some((open, file)) if open == segment => file,
            _ => File::open(self.path(segment))?,
        };
        let mut bytes = vec![0; len];
        file.read_exact_at(&mut bytes, offset)?;
        self.reading = Some((segment, file));
        Ok(bytes.into())
    }

    fn truncate(&mut self, segment: u64, len: u64) -> io::Result<()> {
        self.reading = None;
        if self.writing.as_ref().is_some_and(|open| open.number == segment) {
            self.writing = None;
        }
        let path = self.path(segment);
        if len == 0 {
            fs::remove_file(path)?;
            return self.sync_path(&self.directory);
        }
        OpenOptions::new().write(true).open(&path)?.set_len(len)?;
        self.sync_path(&path)
    }
}
