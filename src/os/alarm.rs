//! Sleeps until a reading of the monotonic clock, more exactly than tokio's timers do.

use std::io;
use std::time::Duration;

use super::clock::monotonic;

/// A timer for sleeping until a reading of the monotonic clock. On Linux it is a timerfd, because
/// tokio's timers round up to a millisecond, which would show in every hop.
pub struct Alarm {
    #[cfg(target_os = "linux")]
    timer: tokio::net::unix::pipe::Receiver,
    /// The reading at which the timer will ring, if it is set.
    #[cfg(target_os = "linux")]
    set_for: Option<Duration>,
}

#[cfg(target_os = "linux")]
impl Alarm {
    pub fn new() -> io::Result<Self> {
        use rustix::time::{TimerfdClockId, TimerfdFlags, timerfd_create};
        let timer = timerfd_create(
            TimerfdClockId::Monotonic,
            TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC,
        )?;
        // A timer reads like a pipe, and this is tokio's safe way to wait on one.
        let timer = tokio::net::unix::pipe::Receiver::from_owned_fd_unchecked(timer)?;
        Ok(Self { timer, set_for: None })
    }

    pub async fn sleep_until(&mut self, reading: Duration) -> io::Result<()> {
        use rustix::time::{Itimerspec, TimerfdTimerFlags, Timespec, timerfd_settime};
        while monotonic() < reading {
            // Leave the timer alone if it is set to ring earlier. Waking up early costs only a look
            // at the clock, which is cheaper than setting the timer.
            if self.set_for.is_none_or(|set_for| reading < set_for) {
                let it_value = Timespec::try_from(reading).map_err(io::Error::other)?;
                timerfd_settime(
                    &self.timer,
                    TimerfdTimerFlags::ABSTIME,
                    &Itimerspec { it_interval: Timespec::default(), it_value },
                )?;
                self.set_for = Some(reading);
            }
            self.timer.readable().await?;
            // Clear tokio's note that the timer rang. The timer itself need not be read, since
            // setting it again resets it.
            let _ = self.timer.try_io(|| Err::<(), _>(io::ErrorKind::WouldBlock.into()));
            self.set_for = self.set_for.filter(|&set_for| monotonic() < set_for);
        }
        Ok(())
    }
}

#[cfg(not(target_os = "linux"))]
impl Alarm {
    pub fn new() -> io::Result<Self> {
        Ok(Self {})
    }

    pub async fn sleep_until(&mut self, reading: Duration) -> io::Result<()> {
        if let Some(remaining) = reading.checked_sub(monotonic()) {
            tokio::time::sleep(remaining).await;
        }
        Ok(())
    }
}
