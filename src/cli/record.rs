//! Where `--record` writes: a file or standard output, behind a queue when the replicas run in real
//! time.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::path::Path;
use std::time::Duration;

use super::Failure;
use super::files::{self, Reserved};
use crate::cluster::{Mode, Run};
use crate::os::{BackgroundWriter, Stop};
use crate::recording::Recorder;

/// How many bytes may wait for a slow output before the recording is given up.
const MOST_WAITING: usize = 64_000_000;
/// How long the end of a recording may keep the process alive after a signal.
const PATIENCE_AFTER_SIGNAL: Duration = Duration::from_secs(5);

/// The place for a recording that has not begun.
pub enum RecordTo {
    Stdout,
    File(Reserved),
}

/// A recording that has begun.
pub struct RecordingOutput {
    name: String,
    queue: Option<BackgroundWriter>,
}

impl RecordTo {
    pub fn reserve(path: &Path, force: bool) -> Result<Self, Failure> {
        super::endings::ensure_fits(path, super::endings::RECORDING)?;
        if !files::is_standard_stream(path) {
            return Reserved::new(path, force).map(Self::File);
        }
        if io::stdout().is_terminal() {
            return Err(Failure::BadInput(
                "a recording is not text; with `--record -`, send the output to a file or a pipe"
                    .to_owned(),
            ));
        }
        Ok(Self::Stdout)
    }

    /// Begins the recording of `run`. A simulation simply waits for a slow output, since its time
    /// stands still meanwhile.
    pub fn begin(self, run: &Run) -> Result<(Recorder, RecordingOutput), Failure> {
        let (name, mut file) = match self {
            Self::Stdout => (
                "on standard output".to_owned(),
                File::from(io::stdout().as_fd().try_clone_to_owned()?),
            ),
            Self::File(reserved) => {
                (reserved.path.display().to_string(), reserved.into_empty_file()?)
            }
        };
        let (recorder, queue) = if run.options.mode == Mode::Sim {
            (Recorder::new(run, file), None)
        } else {
            let queue = BackgroundWriter::start(MOST_WAITING, move |frame| file.write_all(frame))?;
            (Recorder::new(run, queue.clone()), Some(queue))
        };
        let recorder =
            recorder.map_err(|error| Failure::system(format!("the recording {name}"), error))?;
        Ok((recorder, RecordingOutput { name, queue }))
    }
}

impl RecordingOutput {
    /// Waits until all that `recorder` has produced is written, and fails if the recording is not
    /// whole.
    pub fn finish(self, recorder: Recorder, stop: &Stop) -> Result<(), Failure> {
        let drained = self.queue.map_or(Ok(()), |queue| drain(&queue, stop));
        recorder.finish().and(drained).map_err(|error| {
            Failure::system(format!("the recording {} is incomplete", self.name), error)
        })
    }
}

/// Waits for `queue` to empty, for as long as that takes unless the user asks to stop.
fn drain(queue: &BackgroundWriter, stop: &Stop) -> io::Result<()> {
    loop {
        let is_last_try = stop.is_requested();
        if queue.is_drained_within(PATIENCE_AFTER_SIGNAL)? {
            return Ok(());
        }
        if is_last_try {
            return Err(io::Error::other("its output takes no more"));
        }
    }
}
