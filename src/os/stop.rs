//! Catches the signals that ask the process to end, so that it can tidy up and report first.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

/// How long the process has after a signal, before that ends it after all. It may be stuck on an
/// output that nobody reads.
const TIME_TO_TIDY_UP: Duration = Duration::from_secs(30);

/// A request to stop, which a signal makes. It holds the number of the signal, or 0 until one has
/// come. `Stop::default()` listens to no signal, and so is never requested.
#[derive(Default)]
pub struct Stop(Arc<AtomicUsize>);

impl Stop {
    /// Catches SIGINT, SIGTERM and SIGHUP unless they are ignored. They then no longer end the
    /// process at once.
    pub fn on_signals() -> io::Result<Self> {
        let stop = Self::default();
        let signals = super::signals::heeded([SIGINT, SIGTERM, SIGHUP]);
        for &signal in &signals {
            signal_hook::flag::register_usize(signal, stop.0.clone(), signal as usize)?;
        }
        let mut arrivals = Signals::new(signals)?;
        std::thread::spawn(move || {
            if let Some(signal) = arrivals.forever().next() {
                std::thread::sleep(TIME_TO_TIDY_UP);
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        });
        Ok(stop)
    }

    /// The name of the signal that has come, if any.
    pub fn signal(&self) -> Option<&'static str> {
        match self.0.load(Ordering::Relaxed) {
            0 => None,
            number => signal_hook::low_level::signal_name(number as i32),
        }
    }

    pub fn is_requested(&self) -> bool {
        self.signal().is_some()
    }
}
