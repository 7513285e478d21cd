//! A deployed replica's log on standard error. Lines that cannot be written in time are dropped and
//! counted, since a replica must go on voting when its terminal is paused or its pipe is full.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tracing::level_filters::LevelFilter;
use tracing::{debug, error, info, warn};

use super::readiness::CONFLICT_WORDS;
use crate::consensus::Report;
use crate::os::BackgroundWriter;

/// How many bytes of lines may wait. That is some two thousand lines.
const CAPACITY: usize = 256 << 10;
/// How long the last lines may keep the process from ending.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);

/// A handle for writing to the log. Clones share it, and each write must be whole lines.
#[derive(Clone)]
pub struct ProcessLog {
    writer: BackgroundWriter,
    /// How many lines were dropped since the last that was taken.
    dropped: Arc<Mutex<u64>>,
}

impl ProcessLog {
    /// Sends the process's events up to `level` to standard error.
    pub fn start(level: LevelFilter) -> io::Result<Self> {
        let mut output = File::from(io::stderr().as_fd().try_clone_to_owned()?);
        let log = Self::onto(move |line| {
            // A later line may succeed where this one fails, as when a full disk is cleared.
            let _ = output.write_all(line);
            Ok(())
        })?;
        let writer = log.clone();
        let logger = tracing_subscriber::fmt().with_max_level(level).with_target(false);
        logger.with_writer(move || writer.clone()).log_internal_errors(false).init();
        Ok(log)
    }

    fn onto(write: impl FnMut(&[u8]) -> io::Result<()> + Send + 'static) -> io::Result<Self> {
        Ok(Self { writer: BackgroundWriter::start(CAPACITY, write)?, dropped: Arc::default() })
    }

    /// Gives the waiting lines a moment to be written.
    pub fn finish(self) {
        let _ = self.writer.is_drained_within(EXIT_TIMEOUT);
    }
}

impl Write for ProcessLog {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut dropped = self.dropped.lock().unwrap_or_else(PoisonError::into_inner);
        let notice = match *dropped {
            0 => String::new(),
            1 => "warning: 1 line was dropped here, since the log was not read\n".to_owned(),
            count => {
                format!("warning: {count} lines were dropped here, since the log was not read\n")
            }
        };
        *dropped = match self.writer.write_all(&[notice.as_bytes(), line].concat()) {
            Ok(()) => 0,
            Err(_) => *dropped + 1,
        };
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes a line to the process's log for the events that an administrator cares about.
pub(super) fn log_report(report: &Report) {
    match report {
        Report::Started { tip } => info!(finalized_height = tip.round, "read the store"),
        Report::Finalized { block, path, .. } => {
            debug!(round = block.round, %path, block = %block.hash, "finalized")
        }
        Report::Resent { round } => debug!(round, "no progress; sending again"),
        Report::Adapted { delta } => info!(?delta, "changed the delay bound"),
        Report::Rejected { from, reason } => warn!(peer = from, "refused a message: {reason}"),
        Report::Caught { evidence } => warn!(
            peer = evidence.culprit(),
            round = evidence.blocks()[0].round,
            "caught a peer signing twice"
        ),
        Report::Checkpoint { from, block } => warn!(
            from,
            to = block.round,
            "it gave up fetching these blocks; the log has a gap until it is filled from the peers'"
        ),
        Report::Conflict { finalized, rival } => {
            error!(?finalized, ?rival, "{CONFLICT_WORDS}")
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_line_that_fits_says_how_many_did_not() {
        let (sender, written) = std::sync::mpsc::sync_channel(0);
        let write = move |line: &[u8]| sender.send(line.to_vec()).map_err(io::Error::other);
        let mut log = ProcessLog::onto(write).unwrap();
        (0..7).for_each(|_| log.write_all(&[b'x'; CAPACITY / 4]).unwrap());
        assert_eq!(written.iter().take(4).flatten().count(), CAPACITY);
        for (line, expected) in [
            ("a\n", "warning: 3 lines were dropped here, since the log was not read\na\n"),
            ("b\n", "b\n"),
        ] {
            log.write_all(line.as_bytes()).unwrap();
            assert_eq!(written.recv().unwrap(), expected.as_bytes());
        }
    }
}
