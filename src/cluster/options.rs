//! How a topology is to be run.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Sabotage;
use crate::crypto::Scheme;
use crate::input::{InputError, word_for};
use crate::topology::Topology;

/// Where the replicas run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mode {
    /// Tasks in this process, joined by loopback TCP.
    #[default]
    InProcess,
    /// One child process each, joined by loopback TCP.
    MultiProcess,
    /// In virtual time; the same seed gives the same run.
    Sim,
    /// On hosts of their own, watched by `banyan attach`. No cluster is started in this mode.
    Deployed,
}

impl Mode {
    pub(crate) const NAMED: [(&str, Self); 3] = [
        ("in-process", Self::InProcess),
        ("multi-process", Self::MultiProcess),
        ("sim", Self::Sim),
    ];
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Deployed => "deployed",
            mode => word_for(&Self::NAMED, *mode),
        })
    }
}

/// Whether replicas in one process may share signature checks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verify {
    /// A signature that one replica has checked is not checked again.
    #[default]
    Shared,
    /// Each replica checks for itself, as on separate machines.
    Each,
}

impl Verify {
    pub(crate) const NAMED: [(&str, Self); 2] = [("shared", Self::Shared), ("each", Self::Each)];
}

/// How to run a topology.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Options {
    /// Where the replicas run.
    pub mode: Mode,
    /// Decides jitter, loss and payloads, and in `sim` the keys too.
    pub seed: u64,
    /// Whether signature checks are shared.
    pub verify: Verify,
    /// A rule broken on purpose. Only the search for violations sets it.
    pub(crate) sabotage: Option<Sabotage>,
    /// Set for a cluster that was deployed without faults.
    #[serde(skip)]
    pub(crate) refuses_faults: bool,
    /// The program for replica processes, by default this one. When its only argument is
    /// [`REPLICA_PROCESS_ARGUMENT`](super::REPLICA_PROCESS_ARGUMENT) it must call
    /// [`run_replica_process`](super::run_replica_process).
    #[serde(skip)]
    pub executable: Option<PathBuf>,
}

impl Options {
    /// Seed 1 and shared checks.
    pub fn new(mode: Mode) -> Self {
        Self {
            mode,
            seed: 1,
            verify: Verify::default(),
            sabotage: None,
            refuses_faults: false,
            executable: None,
        }
    }

    /// Whether `topology` can be started with these options.
    pub(crate) fn suit(&self, topology: &Topology) -> Result<(), InputError> {
        let objection = match self.mode {
            Mode::Sim if topology.network.longest_delay().is_zero() => {
                "with no delay on any link virtual time would stand still; \
             set `network: {delay: 1ms}` or use a TCP mode"
            }
            Mode::Sim => return Ok(()),
            Mode::Deployed => {
                "a deployed cluster is started by `banyan node`, and watched with `banyan attach`"
            }
            _ if topology.signatures == Scheme::Simulated => {
                "`signatures: simulated` needs `--mode sim`"
            }
            _ => return Ok(()),
        };
        Err(InputError::new(objection))
    }

    /// The same options with another seed.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}
