use std::fs::{self, File, OpenOptions};
use std::io::{self, IoSlice, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::Medium;

/// What a stored record survives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Durability {
    /// A killed process: the write has reached the operating system.
    #[default]
    Process,
    /// A power cut: the write has been synced to the device.
    PowerLoss,
}

/// Segments as files in a directory.
#[derive(Debug)]
pub struct Disk {
    directory: PathBuf,
    durability: Durability,
    writing: Option<(u64, File)>,
    reading: Option<(u64, File)>,
    /// Two replicas on one store would each sign without the other's knowledge.
    _lock: File,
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
        let disk = Self {
            directory: directory.into(),
            durability,
            writing: None,
            reading: None,
            _lock: lock,
        };
        missing
            .iter()
            .filter_map(|made| made.parent())
            .try_for_each(|parent| disk.sync_path(parent))?;
        Ok(disk)
    }

    fn path(&self, segment: u64) -> PathBuf {
        self.directory.join(format!("{segment:010}.log"))
    }

    fn sync_path(&self, path: &Path) -> io::Result<()> {
        match self.durability {
            Durability::Process => Ok(()),
            Durability::PowerLoss => File::open(path)?.sync_all(),
        }
    }
}

impl Drop for Disk {
    /// A child that is being spawned holds a copy of the descriptor, and with it the lock.
    fn drop(&mut self) {
        let _ = self._lock.unlock();
    }
}

impl Medium for Disk {
    fn segments(&mut self) -> io::Result<Vec<(u64, u64)>> {
        let mut segments = Vec::new();
        for entry in fs::read_dir(&self.directory)? {
            let entry = entry?;
            let name = entry.file_name();
            if let Some(Ok(number)) = name.to_string_lossy().strip_suffix(".log").map(str::parse) {
                segments.push((number, entry.metadata()?.len()));
            }
        }
        segments.sort_unstable();
        Ok(segments)
    }

    fn append(&mut self, segment: u64, chunks: &[Bytes]) -> io::Result<()> {
        let mut file = match self.writing.take() {
            Some((open, file)) if open == segment => file,
            _ => {
                let file = OpenOptions::new().append(true).create(true).open(self.path(segment))?;
                self.sync_path(&self.directory)?;
                file
            }
        };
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
        self.writing = Some((segment, file));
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
        let path = self.path(segment);
        if len == 0 {
            fs::remove_file(path)?;
            return self.sync_path(&self.directory);
        }
        OpenOptions::new().write(true).open(&path)?.set_len(len)?;
        self.sync_path(&path)
    }
}
