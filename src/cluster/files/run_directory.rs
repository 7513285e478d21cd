//! The temporary directory of a local run, which holds its stores, manifest and operator key.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::crypto::ReplicaId;

/// How the name of every run's directory begins.
const PREFIX: &str = "banyan-stores-";
/// The file that a launcher keeps locked for as long as it lives.
const LOCK: &str = "launcher.lock";

/// The directory of this run, which is removed when this is dropped. A launcher that is killed
/// cannot remove its own, so the next one does.
pub struct RunDirectory {
    directory: TempDir,
    _lock: File,
}

impl RunDirectory {
    /// Creates the directory, and removes those that dead launchers have left behind.
    pub fn new() -> io::Result<Self> {
        let directory = tempfile::Builder::new().prefix(PREFIX).tempdir()?;
        // The file is locked before it gets its name, or another launcher could take this run for
        // abandoned.
        let lock = tempfile::NamedTempFile::new_in(&directory)?;
        lock.as_file().lock()?;
        let lock = lock.persist(directory.path().join(LOCK))?;
        for abandoned in own_directories().filter(|found| !found.is_in_use) {
            // A failure to tidy up after another run is no reason to fail this one.
            let _ = fs::remove_dir_all(abandoned.path);
        }
        Ok(Self { directory, _lock: lock })
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    /// The folder of `replica`'s store.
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

/// A run's directory that was found among the temporary files.
pub struct FoundDirectory {
    pub path: PathBuf,
    /// Whether its launcher is alive.
    pub is_in_use: bool,
}

/// Lists the directories of this user's runs.
pub fn own_directories() -> impl Iterator<Item = FoundDirectory> {
    let owner = rustix::process::geteuid().as_raw();
    let entries = fs::read_dir(std::env::temp_dir()).into_iter().flatten().flatten();
    let own = entries.filter(move |entry| {
        entry.file_name().to_string_lossy().starts_with(PREFIX)
            && entry.metadata().is_ok_and(|found| found.is_dir() && found.uid() == owner)
    });
    own.filter_map(|entry| {
        let lock = File::open(entry.path().join(LOCK)).ok()?;
        Some(FoundDirectory { path: entry.path(), is_in_use: lock.try_lock().is_err() })
    })
}
