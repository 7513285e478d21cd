//! Notices when this whole process stands still, as under SIGSTOP or in a paused container.
//!
//! A thread that does nothing but wake up gets the processor even on a busy machine. So when it
//! oversleeps, the process was paused rather than short of processor time.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::monotonic;

const BEAT: Duration = Duration::from_millis(50);
const SHORTEST_PAUSE: Duration = Duration::from_millis(400);

struct Beats {
    last: Duration,
    /// From the start of the first pause that has not been taken to the end of the last.
    pause: Option<Range<Duration>>,
}

fn beat(beats: &Mutex<Beats>) -> std::sync::MutexGuard<'_, Beats> {
    let mut beats = beats.lock().unwrap_or_else(PoisonError::into_inner);
    let now = monotonic();
    if now > beats.last + SHORTEST_PAUSE {
        beats.pause = Some(beats.pause.take().map_or(beats.last, |earlier| earlier.start)..now);
    }
    beats.last = now;
    beats
}

/// Its thread ends when it is dropped.
pub struct PauseDetector(Arc<Mutex<Beats>>);

impl PauseDetector {
    pub fn start() -> io::Result<Self> {
        let beats = Arc::new(Mutex::new(Beats { last: monotonic(), pause: None }));
        let shared = Arc::downgrade(&beats);
        std::thread::Builder::new().name("pause detector".into()).spawn(move || {
            while let Some(beats) = shared.upgrade() {
                drop(beat(&beats));
                std::thread::sleep(BEAT);
            }
        })?;
        Ok(Self(beats))
    }

    /// The pause since the last call, on the monotonic clock. It knows of one that has only just ended.
    pub fn take(&self) -> Option<Range<Duration>> {
        beat(&self.0).pause.take()
    }
}
