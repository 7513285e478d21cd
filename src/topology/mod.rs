//! A cluster's description, read from YAML and validated. `docs/topologies.md` lists the keys.

mod expect;
mod latency_file;
mod network;
mod predict;
mod read;
mod regions;
#[cfg(test)]
mod tests;
mod write;

use std::path::Path;
use std::time::Duration;

pub(crate) use expect::Expectation;
pub use predict::Limit;
pub(crate) use read::topology as read_topology;

use crate::consensus::{Config, Params, Protocol, Relay};
use crate::crypto::Scheme;
use crate::fault::{Fault, Network, Trigger};
use crate::input::{self, InputError, Source, built_in, yaml};
use crate::store::{Durability, Retention};

pub(crate) const BUILT_IN: &[(&str, &str)] = built_in!(include_str, "topologies", "yaml":
    "demo",
    "minimal",
    "chaos",
    "worldwide",
    "four-datacenters",
    "four-replicas",
    "us-datacenters"
);

pub(crate) const SCHEMA: &str = include_str!("../../topologies/schema.json");

/// A validated cluster description.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) protocol: Protocol,
    pub(crate) params: Params,
    pub(crate) delta: Duration,
    pub(crate) adapts_delta: bool,
    pub(crate) has_beacon: bool,
    pub(crate) payload: u32,
    pub(crate) relay: Relay,
    pub(crate) signatures: Scheme,
    /// One entry for each replica.
    pub(crate) regions: Vec<Option<String>>,
    pub(crate) network: Network,
    pub(crate) durability: Durability,
    pub(crate) retention: Retention,
    pub(crate) faults: Vec<Fault>,
    pub(crate) expect: Vec<Expectation>,
}

impl Topology {
    /// Reads YAML text. A `latency_file` in it is relative to the working directory.
    pub fn from_yaml(text: &str) -> Result<Self, InputError> {
        yaml::read(text, |root| read::topology(root, "unnamed", Some(Path::new(""))))
    }

    /// Reads YAML that may not refer to any file.
    pub(crate) fn from_self_contained_yaml(text: &str) -> Result<Self, InputError> {
        yaml::read(text, Self::from_node)
    }

    /// Reads a topology that is part of another YAML file.
    pub(crate) fn from_node(node: &yaml::Node) -> Result<Self, yaml::Problem> {
        read::topology(node, "unnamed", None)
    }

    /// Reads a file, or if there is none of that name, a built-in topology.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self, InputError> {
        Self::from_source(&Source::load("topology", name_or_path.as_ref(), BUILT_IN)?)
    }

    /// The topology that a file in `folder` names. Its own mistakes are reported with its own lines.
    pub(crate) fn named_by(
        node: &yaml::Node,
        folder: Option<&Path>,
    ) -> Result<(Self, Source), yaml::Problem> {
        let named = Path::new(node.text()?);
        let beside = folder
            .map(|folder| folder.join(named))
            .filter(|path| path.is_file() || !input::is_bare_name(named));
        let source = Source::load("topology", beside.as_deref().unwrap_or(named), BUILT_IN)
            .map_err(|error| node.problem(error))?;
        Ok((Self::from_source(&source)?, source))
    }

    fn from_source(source: &Source) -> Result<Self, InputError> {
        source.read(|root| read::topology(root, &source.name, source.folder.as_deref()))
    }

    /// The topologies that are built into the binary.
    pub fn built_in() -> impl Iterator<Item = Self> {
        BUILT_IN
            .iter()
            .map(|(_, text)| Self::from_yaml(text).expect("built-in topologies are valid"))
    }

    /// Its name, with anything that a terminal would act on replaced.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The settings that the replicas share.
    pub fn config(&self) -> Config {
        let Self { protocol, params, delta, adapts_delta, relay, payload, .. } = *self;
        let max_payload = payload.max(crate::ledger::BATCH_BYTES as u32);
        Config { protocol, params, delta, adapts_delta, relay, max_payload }
    }

    /// The network without faults.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Runs another protocol on the same cluster.
    pub fn set_protocol(&mut self, protocol: Protocol) {
        self.protocol = protocol;
    }

    /// Adds a fault to the schedule, if the replicas it names exist.
    pub fn add_fault(&mut self, fault: Fault) -> Result<(), InputError> {
        fault.check(&self.regions)?;
        self.faults.push(fault);
        Ok(())
    }

    /// Long enough to see the cluster come through its schedule.
    pub(crate) fn default_duration(&self) -> Duration {
        let ends = self.faults.iter().map(|fault| {
            let start =
                if let Some(Trigger::Time(time)) = fault.trigger { time } else { Duration::ZERO };
            start + fault.duration.unwrap_or_default() + Duration::from_secs(10)
        });
        ends.fold(Duration::from_secs(30), Duration::max)
    }

    /// Reads a fault and checks that the replicas it names exist.
    pub(crate) fn parse_fault(&self, text: &str) -> Result<Fault, InputError> {
        let fault: Fault = text.parse()?;
        fault.check(&self.regions).map(|()| fault)
    }

    /// How long a proposer's uplink is busy with one block for all its peers.
    pub(crate) fn broadcast_time(&self) -> Duration {
        self.network.transmission(self.payload as usize * (self.params.n() - 1))
    }
}
