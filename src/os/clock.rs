//! The machine's monotonic clock. Unlike `Instant`, its readings mean the same in every process.

use std::time::Duration;

/// Reads the monotonic clock.
#[cfg(unix)]
pub fn monotonic() -> Duration {
    use rustix::time::{ClockId, clock_gettime};
    Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default()
}

#[cfg(not(unix))]
static BROWSERS_CLOCK: std::sync::OnceLock<fn() -> Duration> = std::sync::OnceLock::new();

/// Says how the browser's clock is read, since WebAssembly has none of its own.
#[cfg(not(unix))]
pub fn set_clock(read: fn() -> Duration) {
    BROWSERS_CLOCK.get_or_init(|| read);
}

#[cfg(not(unix))]
pub fn monotonic() -> Duration {
    BROWSERS_CLOCK.get().expect("the page sets the clock first")()
}

/// The time that has passed since an `earlier` reading.
pub fn since(earlier: Duration) -> Duration {
    monotonic().saturating_sub(earlier)
}
