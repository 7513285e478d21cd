//! What is known of a run before its first event: the topology, how it is run, and the public keys.
//!
//! Users of the library find these types in [`cluster`](crate::cluster).

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::consensus::rules::Rules;
use crate::consensus::{Edition, Protocol, Time};
use crate::crypto::{BeaconKeys, Hash, PublicKey, Scheme};
use crate::fault::{Action, Fault};
use crate::input::{InputError, word_for};
use crate::protocols::Sabotage;
use crate::topology::{Processing, Topology};

/// The longest delay that a fault may set in a deployed cluster. A delayed message holds up all
/// later ones on its link, even after the operator has detached.
const LONGEST_DEPLOYED_DELAY: Time = Time::from_secs(10);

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
    /// The modes that a cluster can be started in, with their words on the command line.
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
    /// Each choice with its word on the command line.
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
    /// A rule broken on purpose, which only the simulator accepts.
    pub(crate) sabotage: Option<Sabotage>,
    /// The edition of the rules. Only a run that was stored earlier has another than the latest.
    #[serde(default = "Edition::unstated")]
    pub(crate) edition: Edition,
    /// Set for a cluster that was deployed without faults.
    #[serde(skip)]
    pub(crate) refuses_faults: bool,
    /// Set for a deployed cluster in which some replica is too old to take faults on messages.
    #[serde(skip)]
    pub(crate) refuses_message_faults: bool,
    /// The program for replica processes, by default this one. When its only argument is
    /// [`REPLICA_PROCESS_ARGUMENT`](crate::cluster::REPLICA_PROCESS_ARGUMENT) it must call
    /// [`run_replica_process`](crate::cluster::run_replica_process).
    #[serde(skip)]
    pub executable: Option<PathBuf>,
}

impl Options {
    /// Options for `mode`, with seed 1 and shared signature checks.
    pub fn new(mode: Mode) -> Self {
        Self {
            mode,
            seed: 1,
            verify: Verify::default(),
            sabotage: None,
            edition: Edition::LATEST,
            refuses_faults: false,
            refuses_message_faults: false,
            executable: None,
        }
    }

    /// Checks that `topology` can be started with these options, and says why if it cannot.
    pub(crate) fn check_topology(&self, topology: &Topology) -> Result<(), InputError> {
        topology.protocol.definition().check_sizes(topology.params).map_err(InputError::new)?;
        let twinned = topology.scheduled_twins();
        for fault in &topology.faults {
            self.can_carry_out(fault, topology)?;
            fault.check_twins(twinned)?;
        }
        if let Some(sabotage) = self.sabotage {
            sabotage.check_cluster(topology).map_err(InputError::new)?;
        }
        let objection = match self.mode {
            Mode::Sim if topology.network.longest_delay().is_zero() => {
                "with no delay on any link virtual time would stand still; \
             set `network: {delay: 1ms}` or use a TCP mode"
            }
            Mode::Sim => return Ok(()),
            Mode::Deployed => {
                "a deployed cluster is started by `banyan node`, and watched with `banyan attach`"
            }
            _ if self.sabotage.is_some() => "`--sabotage` needs `--mode sim`",
            _ if !topology.script.is_empty() => "a topology with a `script` needs `--mode sim`",
            _ if self.processing_of(topology).is_some_and(|model| model.cores.is_some()) => {
                "`processing.cores` needs `--mode sim`; over TCP each replica waits out its own work"
            }
            _ => return Ok(()),
        };
        Err(InputError::new(objection))
    }

    /// The rules that replicas of `protocol` run: those of the edition, with any sabotage.
    pub(crate) fn rules_of(&self, protocol: Protocol) -> Rules {
        let mut rules = protocol.rules_in(self.edition).clone();
        if let Some(sabotage) = self.sabotage {
            sabotage.weaken_rules(protocol, &mut rules);
        }
        rules
    }

    /// The processing model that applies. With BLS over TCP there is none, since the work is real.
    pub(crate) fn processing_of(&self, topology: &Topology) -> Option<Processing> {
        let is_work_real = self.mode != Mode::Sim && topology.signatures != Scheme::Simulated;
        if is_work_real { None } else { topology.processing }
    }

    /// Checks that a cluster of `topology` in this mode can carry out `fault`.
    fn can_carry_out(&self, fault: &Fault, topology: &Topology) -> Result<(), InputError> {
        if fault.action.needs_coding() && topology.coding().is_none() {
            return Err(InputError::new(format!(
                "`{}` needs `dissemination: coded`",
                fault.action
            )));
        }
        if fault.needs_simulator() && self.mode != Mode::Sim {
            return Err(InputError::new(format!("`{}` needs `--mode sim`", fault.action)));
        }
        Ok(())
    }

    /// The same options with another seed.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

/// All that is known of a run before its first event.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Run {
    /// The replicas, network and faults that are run.
    pub topology: Topology,
    /// How they are run.
    pub options: Options,
    /// Each replica's public key.
    pub keys: Vec<PublicKey>,
    /// The beacon's keys, if it has one.
    pub beacon: Option<BeaconKeys>,
    /// The random number of a deployed cluster, which its signatures cover.
    pub(crate) deployment: Option<Hash>,
}

impl Run {
    /// Checks that `fault` can be injected into this run.
    pub(crate) fn admits(&self, fault: &Fault) -> Result<(), InputError> {
        if self.options.refuses_faults {
            return Err(InputError::new("this cluster was deployed without --allow-faults"));
        }
        if self.options.mode == Mode::Deployed
            && self.topology.has_beacon
            && fault.names_the_leader()
        {
            return Err(InputError::new(
                "nobody can foresee a deployed beacon's leader; name a replica",
            ));
        }
        if self.options.mode == Mode::Deployed
            && fault.action.delay() > Some(LONGEST_DEPLOYED_DELAY)
        {
            return Err(InputError::new(
                "a deployed cluster takes delays of up to 10s, since they outlast your detaching",
            ));
        }
        if self.options.refuses_message_faults && matches!(fault.action, Action::OnMessages(_)) {
            return Err(InputError::new(
                "some replica runs a release without faults on messages; upgrade it first",
            ));
        }
        self.options.can_carry_out(fault, &self.topology)?;
        fault.check(&self.topology.regions)
    }
}
