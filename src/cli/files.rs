//! Creates the files that commands write, without overwriting any by accident.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use clap::builder::{PathBufValueParser, TypedValueParser};

use super::Failure;

/// How every JSON report begins.
const REPORT_START: &[u8] = b"{\n  \"version\": ";

/// Whether `path` stands for standard input or output.
pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether writing to `path` would write into standard output, as `/dev/stdout` does, or the file
/// that the shell has sent it to. A terminal or `/dev/null` does not count, since it holds nothing
/// to spoil.
pub fn leads_to_stdout(path: &Path) -> bool {
    let stdout =
        io::stdout().as_fd().try_clone_to_owned().and_then(|copy| File::from(copy).metadata());
    is_standard_stream(path)
        || stdout.ok().zip(path.metadata().ok()).is_some_and(|(stdout, named)| {
            !named.file_type().is_char_device()
                && (named.dev(), named.ino()) == (stdout.dev(), stdout.ino())
        })
}

/// Reads the name of a folder to write into. It refuses `-`, by which people mean standard output.
pub fn folder_parser() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| {
        if is_standard_stream(&path) {
            Err("several files cannot go to standard output; name a folder, or write ./-")
        } else {
            Ok(path)
        }
    })
}

/// Fails if `path` is a file that already holds something, unless `force` allows replacing it.
pub fn ensure_free(path: &Path, force: bool) -> Result<(), Failure> {
    let holds_data = path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0);
    if holds_data && !force {
        return Err(Failure::BadInput(format!(
            "{} exists already; choose another name or pass --force",
            path.display()
        )));
    }
    Ok(())
}

/// An output file that is open and locked against other writers, but still holds what it did. So a
/// command that fails before it writes loses nothing, and leaves no new file behind.
pub struct Reserved {
    pub path: PathBuf,
    file: File,
    /// Whether reserving created the file, and it has not been used since.
    is_unused: bool,
}

impl Reserved {
    /// Reserves `path`, if no other process is writing it and [`ensure_free`] allows it.
    pub fn new(path: &Path, force: bool) -> Result<Self, Failure> {
        let failure = |error| Failure::system(path.display(), error);
        loop {
            let is_new = path.symlink_metadata().is_err();
            let file = OpenOptions::new().write(true).create(true).truncate(false).open(path);
            let file = file.map_err(failure)?;
            let opened = file.metadata().map_err(failure)?;
            // A file system that has no locks gives another error, and is written without one.
            if opened.is_file() && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
                return Err(Failure::BadInput(format!(
                    "another process is writing {}; choose another name",
                    path.display()
                )));
            }
            // The last holder of the lock may have removed the file since it was opened here.
            if opened.is_file() && !path.try_exists().map_err(failure)? {
                continue;
            }
            ensure_free(path, force)?;
            return Ok(Self { path: path.into(), file, is_unused: is_new });
        }
    }

    /// Reserves `path` for a report. Scripts repeat their runs, so an earlier report may be
    /// replaced; any other file needs `force`.
    pub fn for_report(path: &Path, force: bool) -> Result<Self, Failure> {
        Self::new(path, force || is_report(path))
    }

    /// Empties the file, unless it is a pipe or a device. It stays locked until the result is
    /// dropped.
    pub fn into_empty_file(mut self) -> Result<File, Failure> {
        self.is_unused = false;
        let emptied = if self.path.is_file() { self.file.set_len(0) } else { Ok(()) };
        let file = emptied.and_then(|()| self.file.try_clone());
        file.map_err(|error| Failure::system(self.path.display(), error))
    }

    /// Makes `text` the whole of the file.
    pub fn write(self, text: &str) -> Result<(), Failure> {
        let path = self.path.clone();
        let written = self.into_empty_file()?.write_all(text.as_bytes());
        written.map_err(|error| Failure::system(path.display(), error))
    }
}

impl Drop for Reserved {
    fn drop(&mut self) {
        if self.is_unused && self.file.metadata().is_ok_and(|found| found.len() == 0) {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}

/// Creates or empties a file, if it can be [`Reserved`].
pub fn create(path: &Path, force: bool) -> Result<File, Failure> {
    Reserved::new(path, force)?.into_empty_file()
}

/// Writes `text` as a whole file, if it can be [`Reserved`].
pub fn write(path: &Path, text: &str, force: bool) -> Result<(), Failure> {
    Reserved::new(path, force)?.write(text)
}

/// Whether `path` is a file that begins as a report does.
fn is_report(path: &Path) -> bool {
    if !path.is_file() {
        return false;
    }
    let mut start = [0; REPORT_START.len()];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut start));
    read.is_ok() && start == REPORT_START
}

/// Whether two paths are equal, or lead to the same existing file.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| {
        path.metadata().ok().filter(|found| found.is_file()).map(|found| (found.dev(), found.ino()))
    };
    a == b || identity(a).is_some_and(|first| Some(first) == identity(b))
}
