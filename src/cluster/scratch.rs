//! The temporary directory for a run's stores.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::crypto::ReplicaId;

const PREFIX: &str = "banyan-stores-";
const LOCK: &str = "launcher.lock";

/// Removed when dropped. A launcher that is killed cannot do that, so the next one does.
pub struct Scratch {
    directory: TempDir,
    _lock: File,
}

impl Scratch {
    pub fn new() -> io::Result<Self> {
        let parent = std::env::temp_dir();
        let directory = tempfile::Builder::new().prefix(PREFIX).tempdir_in(&parent)?;
        // Locked before it gets its name, or another launcher could take this run for abandoned.
        let lock = tempfile::NamedTempFile::new_in(&directory)?;
        lock.as_file().lock()?;
        let lock = lock.persist(directory.path().join(LOCK))?;
        let owner = lock.metadata()?.uid();
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            let is_ours = entry.file_name().to_string_lossy().starts_with(PREFIX)
                && entry.metadata().is_ok_and(|found| found.is_dir() && found.uid() == owner);
            if is_ours && is_abandoned(&entry.path()) {
                // Tidying up for others is no reason to fail.
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        Ok(Self { directory, _lock: lock })
    }

    pub fn store(&self, replica: ReplicaId) -> PathBuf {
        self.directory.path().join(format!("replica-{replica}"))
    }
}

fn is_abandoned(directory: &Path) -> bool {
    File::open(directory.join(LOCK)).is_ok_and(|lock| lock.try_lock().is_ok())
}
