//! Names a recording on the command line, and opens it.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use super::files::is_standard_stream;
use super::{Failure, complain};
use crate::input;
use crate::input::units::rounded;
use crate::recording::{Recording, RecordingError, SHIPPED};

/// A recording named on the command line.
#[derive(clap::Args)]
pub struct RecordingName {
    /// A file, a built-in name from `banyan list`, or `-` for standard input
    pub recording: PathBuf,
}

impl RecordingName {
    /// Opens the recording, and warns if it is cut short.
    pub fn open(&self) -> Result<Recording, Failure> {
        let path = &self.recording;
        // The first release wrote `--record -` to a file of that name, which must still open.
        let is_piped = is_standard_stream(path) && !path.is_file();
        if is_piped && io::stdin().is_terminal() {
            return Err(Failure::BadInput("`-` needs a recording on standard input".to_owned()));
        }
        let recording = if is_piped {
            Recording::open("/dev/stdin")
        } else {
            input::built_in_or_file("recording", path, "banyan", SHIPPED)?
                .map_or_else(|| Recording::open(path), Recording::from_bytes)
        };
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

    /// Turns an error met while using the recording into a failure that names it. A broken pipe
    /// comes from the output instead, and is passed on as that.
    pub fn blame(&self, error: RecordingError) -> Failure {
        match error {
            RecordingError::Io(error) if error.kind() == io::ErrorKind::BrokenPipe => {
                Failure::OutputClosed
            }
            error => Failure::BadInput(format!("{}: {error}", self.recording.display())),
        }
    }
}
