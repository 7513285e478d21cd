//! Recordings: a run's events in a compressed, checksummed, seekable file. `docs/formats.md` gives
//! the layout.
//!
//! A [`Recorder`] writes one, a [`Recording`] is one that has been opened, and a [`Player`] gives
//! the observed state at any time in it.

mod faults;
mod frame;
mod header;
mod packing;
mod player;
mod reader;
mod recorder;
mod save;
mod spool;
#[cfg(test)]
mod tests;
mod verify;
#[cfg(test)]
mod version_tests;

use std::io;

pub(crate) use frame::Mark;
pub use player::Player;
pub use reader::Recording;
pub use recorder::Recorder;
pub use verify::Verified;

use crate::InputError;
use crate::consensus::Round;
use crate::input::built_in;

/// The recordings that are built into the binary, by name.
pub(crate) const SHIPPED: &[(&str, &[u8])] = built_in!(include_bytes, "recordings", "banyan": "fast-path", "slow-path", "equivocation", "partition", "dropped-votes");

/// Why a recording cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum RecordingError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("this is not a banyan recording")]
    Foreign,
    #[error("this recording has format version {0}, which needs a newer banyan")]
    Newer(u16),
    #[error("the recording is cut off before the end of its header, so there is nothing to play")]
    CutInHeader,
    #[error("the recording is damaged in the frame at byte {0}")]
    Damaged(u64),
    #[error("the recording's header is damaged or needs a newer banyan: {0}")]
    Header(InputError),
    #[error("the recording is not genuine: in round {0}, {1}")]
    Forged(Round, String),
}
