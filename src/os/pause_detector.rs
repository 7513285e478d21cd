//! Notices when this whole process stands still, as under SIGSTOP or in a paused container.
//!
//! A thread that does nothing but wake up gets the processor even on a busy machine. So when it
//! oversleeps, the process was paused rather than short of processor time.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::monotonic;

/// How long the detector's thread sleeps at a time.
const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(50);
/// A longer gap between two heartbeats counts as a pause.
const SHORTEST_PAUSE: Duration = Duration::from_millis(400);

/// What the detector shares with its thread. Times are on the monotonic clock.
struct Heartbeats {
    last: Duration,
    /// The span from the start of the first pause that has not been taken to the end of the last.
    pause: Option<Range<Duration>>,
}

impl Heartbeats {
    /// Records that the process is running, and a pause if the last heartbeat was too long ago.
    fn beat(&mut self) {
        let now = monotonic();
        if now > self.last + SHORTEST_PAUSE {
            let start = self.pause.as_ref().map_or(self.last, |earlier| earlier.start);
            self.pause = Some(start..now);
        }
        self.last = now;
    }
}

/// Detects pauses of this process with a thread of its own, which ends when this is dropped.
pub struct PauseDetector(Arc<Mutex<Heartbeats>>);

impl PauseDetector {
    pub fn start() -> io::Result<Self> {
        let beats = Arc::new(Mutex::new(Heartbeats { last: monotonic(), pause: None }));
        let shared = Arc::downgrade(&beats);
        std::thread::Builder::new().name("pause detector".into()).spawn(move || {
            while let Some(beats) = shared.upgrade() {
                beats.lock().unwrap_or_else(PoisonError::into_inner).beat();
                std::thread::sleep(HEARTBEAT_INTERVAL);
            }
        })?;
        Ok(Self(beats))
    }

    /// Returns the pause since the last call, on the monotonic clock. That includes a pause which
    /// ended so recently that the thread has not woken up yet.
    pub fn take(&self) -> Option<Range<Duration>> {
        let mut beats = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        beats.beat();
        beats.pause.take()
    }
}
