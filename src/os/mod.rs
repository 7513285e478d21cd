//! What the program asks of the operating system, apart from files and sockets: signals, clocks,
//! randomness, and threads that wait in its place.

mod alarm;
mod background_writer;
mod clock;
mod pause_detector;
mod random;
#[cfg(feature = "app")]
pub mod signals;
#[cfg(feature = "app")]
mod stop;

pub use alarm::Alarm;
pub use background_writer::BackgroundWriter;
pub use clock::{monotonic, since};
pub use pause_detector::PauseDetector;
pub use random::random_bytes;
#[cfg(feature = "app")]
pub use stop::Stop;
