//! How safely a store writes.

use serde::{Deserialize, Serialize};

/// What a stored record survives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Durability {
    /// A killed process: the write has reached the operating system.
    #[default]
    Process,
    /// A power cut: the write has been synced to the device.
    PowerLoss,
}
