//! What the program asks of the operating system, apart from files and sockets: signals, clocks, and
//! threads that wait in its place.

mod background_writer;
mod clock;
mod pause_detector;
pub mod signals;
mod stop;

pub use background_writer::BackgroundWriter;
pub use clock::{Alarm, monotonic};
pub use pause_detector::PauseDetector;
pub use stop::Stop;
