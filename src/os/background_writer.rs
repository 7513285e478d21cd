//! Writes on a thread of its own, so that an output which nobody reads holds up no replica.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::input::units::format_size;

/// A bounded queue in front of an output. Writing to it never waits: a piece is taken whole, or is
/// refused if the queue is full or the output has failed. Clones share the queue.
#[derive(Clone)]
pub struct BackgroundWriter(Arc<Shared>);

struct Shared {
    capacity: usize,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    pieces: VecDeque<Vec<u8>>,
    /// The bytes of `pieces` and of the piece that is being written.
    unwritten: usize,
    failure: Option<io::Error>,
}

impl Queue {
    fn ensure_working(&self) -> io::Result<()> {
        match &self.failure {
            Some(error) => Err(io::Error::new(error.kind(), error.to_string())),
            None => Ok(()),
        }
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Hands each piece to `write`, until that fails.
    fn write_pieces(&self, mut write: impl FnMut(&[u8]) -> io::Result<()>) {
        loop {
            let waited = self.changed.wait_while(self.lock(), |queue| queue.pieces.is_empty());
            let piece = waited.unwrap_or_else(PoisonError::into_inner).pieces.pop_front();
            let piece = piece.unwrap_or_default();
            let written = write(&piece);
            let mut queue = self.lock();
            queue.unwritten -= piece.len();
            queue.failure = written.err();
            self.changed.notify_all();
            if queue.failure.is_some() {
                return;
            }
        }
    }
}

impl BackgroundWriter {
    /// Starts the thread that calls `write`, which lives as long as the process unless that fails.
    pub fn start(
        capacity: usize,
        write: impl FnMut(&[u8]) -> io::Result<()> + Send + 'static,
    ) -> io::Result<Self> {
        let shared =
            Arc::new(Shared { capacity, queue: Mutex::default(), changed: Condvar::new() });
        let theirs = shared.clone();
        std::thread::Builder::new()
            .name("writer".into())
            .spawn(move || theirs.write_pieces(write))?;
        Ok(Self(shared))
    }

    /// Waits for up to `time_limit`, and says whether everything has been written by then.
    pub fn is_drained_within(&self, time_limit: Duration) -> io::Result<bool> {
        let is_busy = |queue: &mut Queue| queue.unwritten > 0 && queue.failure.is_none();
        let waited = self.0.changed.wait_timeout_while(self.0.lock(), time_limit, is_busy);
        let (queue, _) = waited.unwrap_or_else(PoisonError::into_inner);
        queue.ensure_working().map(|()| queue.unwritten == 0)
    }
}

impl Write for BackgroundWriter {
    fn write(&mut self, piece: &[u8]) -> io::Result<usize> {
        let mut queue = self.0.lock();
        queue.ensure_working()?;
        if queue.unwritten + piece.len() > self.0.capacity {
            let limit = format_size(self.0.capacity as u64);
            return Err(io::Error::other(format!("more than {limit} of it waited to be written")));
        }
        queue.unwritten += piece.len();
        queue.pieces.push_back(piece.to_vec());
        self.0.changed.notify_all();
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    const LONG: Duration = Duration::from_secs(120);

    #[test]
    fn a_stuck_output_refuses_whole_pieces_and_loses_none_that_it_took() {
        let (sender, written) = mpsc::sync_channel(0);
        let write = move |piece: &[u8]| sender.send(piece.to_vec()).map_err(io::Error::other);
        let mut writer = BackgroundWriter::start(5, write).unwrap();
        let taken = [&b"ab"[..], b"cd", b"ef", b"g"].map(|piece| writer.write_all(piece).is_ok());
        assert_eq!(taken, [true, true, false, true]);
        assert!(!writer.is_drained_within(Duration::ZERO).unwrap());
        assert_eq!(written.iter().take(3).flatten().collect::<Vec<_>>(), b"abcdg");
        assert!(writer.is_drained_within(LONG).unwrap());

        drop(written);
        writer.write_all(b"h").unwrap();
        assert!(writer.is_drained_within(LONG).is_err() && writer.write_all(b"i").is_err());
    }
}
