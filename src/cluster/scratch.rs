//! The temporary directory for a run's stores.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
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
        let directory = tempfile::Builder::new().prefix(PREFIX).tempdir()?;
        // Locked before it gets its name, or another launcher could take this run for abandoned.
        let lock = tempfile::NamedTempFile::new_in(&directory)?;
        lock.as_file().lock()?;
        let lock = lock.persist(directory.path().join(LOCK))?;
        for (abandoned, _) in own_directories().filter(|(_, is_in_use)| !is_in_use) {
            // Tidying up for others is no reason to fail.
            let _ = fs::remove_dir_all(abandoned);
        }
        Ok(Self { directory, _lock: lock })
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    pub fn store(&self, replica: ReplicaId) -> PathBuf {
        self.path().join(format!("replica-{replica}"))
    }

    /// Leaves an empty folder for a replica's store, also if the whole directory has vanished.
    pub fn wipe(&self, replica: ReplicaId) -> io::Result<()> {
        match fs::remove_dir_all(self.store(replica)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => fs::DirBuilder::new().recursive(true).mode(0o700).create(self.store(replica)),
        }
    }
}

/// The directories of this user's runs, and whether each one's launcher is alive.
pub fn own_directories() -> impl Iterator<Item = (PathBuf, bool)> {
    let owner = rustix::process::geteuid().as_raw();
    let entries = fs::read_dir(std::env::temp_dir()).into_iter().flatten().flatten();
    let own = entries.filter(move |entry| {
        entry.file_name().to_string_lossy().starts_with(PREFIX)
            && entry.metadata().is_ok_and(|found| found.is_dir() && found.uid() == owner)
    });
    own.filter_map(|entry| {
        Some((entry.path(), File::open(entry.path().join(LOCK)).ok()?.try_lock().is_err()))
    })
}
