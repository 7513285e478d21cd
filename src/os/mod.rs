//! What the program asks of the operating system, apart from files and sockets: signals, clocks,
//! randomness, and threads that wait in its place. In a browser there is only the clock.

#[cfg(unix)]
mod alarm;
#[cfg(unix)]
mod background_writer;
mod clock;
#[cfg(unix)]
mod pause_detector;
#[cfg(unix)]
mod random;
#[cfg(all(feature = "app", unix))]
pub mod signals;
#[cfg(all(feature = "app", unix))]
mod stop;

#[cfg(not(unix))]
pub use clock::set_clock;
pub use clock::{monotonic, since};
#[cfg(all(feature = "app", unix))]
pub use stop::Stop;
#[cfg(unix)]
pub use {
    alarm::Alarm, background_writer::BackgroundWriter, pause_detector::PauseDetector,
    random::random_bytes,
};
