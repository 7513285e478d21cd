//! The machine's monotonic clock. Unlike `Instant`, its readings mean the same in every process.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

pub fn monotonic() -> Duration {
    Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap_or_default()
}

pub async fn sleep_until(reading: Duration) {
    let remaining = reading.saturating_sub(monotonic());
    if !remaining.is_zero() {
        tokio::time::sleep(remaining).await;
    }
}
