//! The machine's monotonic clock. Unlike `Instant`, its readings mean the same in every process.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

/// Reads the monotonic clock.
pub fn monotonic() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default()
}

/// The time that has passed since an `earlier` reading.
pub fn since(earlier: Duration) -> Duration {
    monotonic().saturating_sub(earlier)
}
