//! Why an export failed.

use crate::recording::RecordingError;

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error(transparent)]
    Read(#[from] RecordingError),
    #[error(transparent)]
    Write(#[from] std::io::Error),
    /// What was asked for cannot be made, for a reason that the user can mend.
    #[error("{0}")]
    Refused(String),
}
