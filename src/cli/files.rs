//! The files that commands read and create.

use std::fs::{File, OpenOptions};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::{Failure, complain};
use crate::input;
use crate::input::units::rounded;
use crate::recording::{Recording, RecordingError, SHIPPED};

/// A file that already holds something is replaced only with `force`.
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

pub fn create(path: &Path, force: bool) -> Result<File, Failure> {
    ensure_free(path, force)?;
    File::create(path).map_err(|error| Failure::system(path.display(), error))
}

pub fn write(path: &Path, text: &str, force: bool) -> Result<(), Failure> {
    io::Write::write_all(&mut create(path, force)?, text.as_bytes())
        .map_err(|error| Failure::system(path.display(), error))
}

/// Opens `path` for a report without emptying it yet, so that a run which fails loses no earlier one.
/// Scripts repeat their runs, so an earlier report may be replaced; any other file needs `force`.
pub fn reserve_report(path: &Path, force: bool) -> Result<File, Failure> {
    let mut start = Vec::new();
    let is_report = path.is_file()
        && File::open(path).and_then(|file| file.take(32).read_to_end(&mut start)).is_ok()
        && start.starts_with(b"{\n  \"version\": ");
    if !is_report {
        return create(path, force);
    }
    OpenOptions::new()
        .write(true)
        .open(path)
        .map_err(|error| Failure::system(path.display(), error))
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path| {
        path.metadata().ok().filter(|found| found.is_file()).map(|found| (found.dev(), found.ino()))
    };
    a == b || identity(a).is_some_and(|first| Some(first) == identity(b))
}

/// A recording named on the command line.
#[derive(clap::Args)]
pub struct RecordingName {
    /// A file, or a built-in name from `banyan list`
    pub recording: PathBuf,
}

impl RecordingName {
    pub fn open(&self) -> Result<Recording, Failure> {
        let path = &self.recording;
        let recording = input::built_in_or_file("recording", path, "banyan", SHIPPED)?
            .map_or_else(|| Recording::open(path), Recording::from_bytes);
        let recording = recording.map_err(|error| self.blame(error))?;
        if recording.is_cut() {
            complain(
                "warning",
                format!(
                    "{} is cut short; it is whole up to {}",
                    path.display(),
                    rounded(recording.end())
                ),
            );
        }
        Ok(recording)
    }

    pub fn blame(&self, error: RecordingError) -> Failure {
        match error {
            RecordingError::Io(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                Failure::OutputClosed
            }
            error => Failure::BadInput(format!("{}: {error}", self.recording.display())),
        }
    }
}
