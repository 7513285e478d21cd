//! Opens the files that commands read, and creates those that they write without overwriting any by
//! accident.

use std::fs::{File, OpenOptions};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::{Failure, complain};
use crate::input;
use crate::input::units::rounded;
use crate::recording::{Recording, RecordingError, SHIPPED};

/// How every JSON report begins.
const REPORT_START: &[u8] = b"{\n  \"version\": ";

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

/// Creates or empties a file, if [`ensure_free`] allows it.
pub fn create(path: &Path, force: bool) -> Result<File, Failure> {
    ensure_free(path, force)?;
    File::create(path).map_err(|error| Failure::system(path.display(), error))
}

/// Writes `text` as a whole file, if [`ensure_free`] allows it.
pub fn write(path: &Path, text: &str, force: bool) -> Result<(), Failure> {
    io::Write::write_all(&mut create(path, force)?, text.as_bytes())
        .map_err(|error| Failure::system(path.display(), error))
}

/// Opens `path` for a report without emptying it yet, so that a run which fails loses no earlier one.
/// Scripts repeat their runs, so an earlier report may be replaced; any other file needs `force`.
pub fn reserve_report(path: &Path, force: bool) -> Result<File, Failure> {
    if !is_report(path) {
        return create(path, force);
    }
    OpenOptions::new()
        .write(true)
        .open(path)
        .map_err(|error| Failure::system(path.display(), error))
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
    /// Opens the recording, and warns if it is cut short.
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

    /// Turns an error met while using the recording into a failure that names it. A broken pipe comes
    /// from the output instead, and is passed on as that.
    pub fn blame(&self, error: RecordingError) -> Failure {
        match error {
            RecordingError::Io(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                Failure::OutputClosed
            }
            error => Failure::BadInput(format!("{}: {error}", self.recording.display())),
        }
    }
}
