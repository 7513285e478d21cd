//! What the plan and its targets share: each replica's files, and how files are written.

use std::collections::BTreeSet;
use std::fs::{self, DirBuilder, File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use crate::cluster::files::manifest;
use crate::crypto::ReplicaId;
use crate::deployment::daemon::config;

/// The folder of a replica's store inside its container.
pub const CONTAINER_STORE: &str = "/var/lib/banyan";

/// One replica's ports and the texts of its files, which each target packages in its own way.
pub struct PlannedReplica {
    pub id: ReplicaId,
    /// The host or swarm node that the user has named for it.
    pub named_host: Option<String>,
    pub port: u16,
    pub metrics_port: u16,
    pub config: String,
    pub manifest: String,
    /// Its secrets, unless its host has made them.
    pub key: Option<String>,
}

impl PlannedReplica {
    /// The name of the folder for this replica's files.
    pub fn folder(&self) -> String {
        format!("replica-{}", self.id)
    }

    /// The name and the text of each of its files.
    pub fn files(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let key = self.key.as_deref().map(|key| (config::KEY_FILE, key));
        [(config::FILE, &*self.config), (manifest::FILE, &self.manifest)].into_iter().chain(key)
    }

    /// Its files in its folder, with a key that only the user may read.
    pub fn files_in_folder(&self) -> impl Iterator<Item = (PathBuf, FileContent)> {
        self.files().map(|(name, text)| {
            let content =
                if name == config::KEY_FILE { FileContent::Secret } else { FileContent::Public };
            (Path::new(&self.folder()).join(name), content(text.to_owned()))
        })
    }
}

/// Files by their paths within a folder.
pub type Files = Vec<(PathBuf, FileContent)>;

/// What a file of the deployment holds, and who may read it.
pub enum FileContent {
    /// Text with the usual permissions.
    Public(String),
    /// Text that only the user who deploys may read.
    Secret(String),
    /// Text that is mounted into a container. Engines differ in which user of this machine the
    /// container runs as, so any user may read the file, and its folder keeps them from getting
    /// there.
    Mounted(String),
    /// A copy of the program or library at this path, which anyone may run.
    Program(PathBuf),
}

/// What has been created so far, in order.
#[derive(Default)]
struct Created(Vec<PathBuf>);

impl Created {
    /// Creates `folder` with `mode` if it is missing, and likewise those above it with the usual
    /// mode.
    fn folder(&mut self, folder: &Path, mode: u32) -> io::Result<()> {
        if folder.is_dir() {
            return Ok(());
        }
        if let Some(parent) = folder.parent() {
            self.folder(parent, 0o777)?;
        }
        match DirBuilder::new().mode(mode).create(folder) {
            Ok(()) => self.0.push(folder.into()),
            Err(_) if folder.is_dir() => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn file(&mut self, path: &Path, content: &FileContent) -> io::Result<()> {
        let (folder_mode, exact_mode) = match content {
            FileContent::Public(_) => (0o777, None),
            FileContent::Secret(_) => (0o777, Some(0o600)),
            FileContent::Mounted(_) => (0o700, Some(0o644)),
            FileContent::Program(_) => (0o777, Some(0o755)),
        };
        self.folder(path.parent().unwrap_or(path), folder_mode)?;
        let mut file = OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(exact_mode.unwrap_or(0o666))
            .open(path)?;
        self.0.push(path.into());
        if let Some(mode) = exact_mode {
            // The umask may have taken permissions away. A file system without modes refuses this.
            let _ = file.set_permissions(Permissions::from_mode(mode));
        }
        match content {
            FileContent::Public(text) | FileContent::Secret(text) | FileContent::Mounted(text) => {
                file.write_all(text.as_bytes())?
            }
            FileContent::Program(source) => {
                io::copy(&mut File::open(source)?, &mut file)?;
            }
        }
        file.sync_all()
    }

    /// Makes the new names survive a power cut, where their folders can be synced.
    fn sync_folders(&self) {
        for folder in self.0.iter().filter_map(|path| path.parent()).collect::<BTreeSet<_>>() {
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
        }
    }
}

/// Writes `files` into `folder` and syncs them. After a failure it removes what it has created, so
/// that nothing blocks a second try.
pub fn write_all(files: &Files, folder: &Path) -> io::Result<()> {
    let folder = std::path::absolute(folder)?;
    let mut created = Created::default();
    let written =
        files.iter().try_for_each(|(name, content)| created.file(&folder.join(name), content));
    match written {
        Ok(()) => created.sync_folders(),
        Err(_) => {
            for path in created.0.iter().rev() {
                let _ = fs::remove_file(path).or_else(|_| fs::remove_dir(path));
            }
        }
    }
    written
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_removes_what_was_written_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("theirs"), "kept").unwrap();
        for (last, content) in [
            ("theirs", FileContent::Public(String::new())),
            ("b/c", FileContent::Program("/missing".into())),
        ] {
            let files =
                vec![("a/b/key".into(), FileContent::Secret("x".into())), (last.into(), content)];
            assert!(write_all(&files, folder.path()).is_err());
            assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
            assert_eq!(fs::read_to_string(folder.path().join("theirs")).unwrap(), "kept");
        }
    }
}
