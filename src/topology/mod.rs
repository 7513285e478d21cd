//! A cluster's description, read from YAML and validated. `docs/topologies.md` lists the keys.

mod delta;
mod expect;
mod latency_file;
mod leader_order;
mod link_times;
mod load;
mod network;
mod predict;
mod processing;
mod read;
mod region_names;
mod regions;
mod resize;
mod schema;
pub(crate) mod script;
mod sizing;
mod spread;
mod tails;
#[cfg(test)]
mod tests;
mod timing;
mod write;

use std::path::Path;
use std::time::Duration;

pub(crate) use expect::Expectation;
pub(crate) use latency_file::Holds;
pub(crate) use leader_order::LeaderOrder;
pub(crate) use load::{Load, Offered};
pub(crate) use network::Folders;
pub(crate) use predict::LatencyRule;
pub use predict::Limit;
pub(crate) use processing::{Costs, Processing};
pub(crate) use read::topology as read_topology;
pub(crate) use regions::Coordinates;
pub(crate) use schema::schema;
pub(crate) use timing::Timing;

use sizing::Sizing;

use crate::consensus::{
    Coding, Config, Dissemination, LeaderSchedule, Leaders, Params, Protocol, Relay,
};
use crate::crypto::{ReplicaSet, Scheme};
use crate::fault::{Fault, Network, Trigger};
use crate::input::{self, InputError, Source, built_in, yaml};
use crate::store::{Durability, Retention};

/// The most bytes that a topology may give a payload.
const MAX_PAYLOAD: u64 = 32_000_000;
/// A payload may always have this many bytes, whatever the topology sets, so that a full batch of
/// transactions fits.
pub(crate) const ALWAYS_ALLOWED_PAYLOAD: u32 = 256_000;

/// The name and the YAML of each topology that is built into the binary.
pub(crate) const BUILT_IN: &[(&str, &str)] = built_in!(include_str, "topologies", "yaml":
    "demo",
    "minimal",
    "chaos",
    "worldwide",
    "four-datacenters",
    "four-replicas",
    "us-datacenters"
);

/// The shortest that a run lasts by default.
const SHORTEST_DEFAULT_DURATION: Duration = Duration::from_secs(30);
/// How long a run goes on by default after its last timed fault.
const TIME_AFTER_LAST_FAULT: Duration = Duration::from_secs(10);

/// A validated cluster description.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) protocol: Protocol,
    pub(crate) params: Params,
    pub(crate) sizing: Sizing,
    /// The bound on a message's delay, or where `adapts_delta` is set, the bound to start from.
    pub(crate) delta: Duration,
    pub(crate) adapts_delta: bool,
    /// Whether the beacon draws the leaders. Otherwise they follow the schedule, or rotate.
    pub(crate) has_beacon: bool,
    pub(crate) leader_schedule: LeaderSchedule,
    /// The size of a block's payload in bytes, or under a load the most that it can be.
    pub(crate) payload: u32,
    pub(crate) load: Option<Load>,
    pub(crate) relay: Relay,
    /// How blocks travel, unless the protocol always codes them.
    pub(crate) dissemination: Dissemination,
    pub(crate) signatures: Scheme,
    /// The region of each replica, if it has one.
    pub(crate) regions: Vec<Option<String>>,
    /// Where on Earth each replica is, if that is known.
    pub(crate) places: Vec<Option<Coordinates>>,
    pub(crate) network: Network,
    pub(crate) delay_source: network::DelaySource,
    /// How long the replicas' work takes. Without a model it is free in `sim`.
    pub(crate) processing: Option<Processing>,
    pub(crate) durability: Durability,
    pub(crate) retention: Retention,
    pub(crate) faults: Vec<Fault>,
    /// What some Byzantine replicas send, in place of what the protocol would.
    pub(crate) script: script::Script,
    /// What the run's report must show.
    pub(crate) expect: Vec<Expectation>,
}

impl Topology {
    /// Reads YAML text. A `latency_file` in it is relative to the working directory.
    pub fn from_yaml(text: &str) -> Result<Self, InputError> {
        yaml::read(text, |root| read::topology(root, "unnamed", Some(Path::new("")).into()))
    }

    /// Reads YAML that may not refer to any file.
    pub(crate) fn from_self_contained_yaml(text: &str) -> Result<Self, InputError> {
        yaml::read(text, Self::from_node)
    }

    /// Reads a topology that is part of another YAML file.
    pub(crate) fn from_node(node: &yaml::Node) -> Result<Self, yaml::Problem> {
        read::topology(node, "unnamed", None.into())
    }

    /// Reads a file, or if there is none of that name, a built-in topology.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self, InputError> {
        Self::from_source(&Source::load("topology", name_or_path.as_ref(), BUILT_IN)?)
    }

    /// Loads the topology that `node` names in a file in `folder`. Mistakes in that topology are
    /// reported with its own line numbers.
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

    pub(crate) fn from_source(source: &Source) -> Result<Self, InputError> {
        source.read(|root| read::topology(root, &source.name, source.folder.as_deref().into()))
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
        let Self { protocol, params, delta, adapts_delta, relay, dissemination, payload, .. } =
            *self;
        let max_payload = payload.max(ALWAYS_ALLOWED_PAYLOAD);
        Config { protocol, params, delta, adapts_delta, relay, max_payload, dissemination }
    }

    /// When its load's transactions arrive in a run with this `seed`, if it has a load.
    pub(crate) fn offered(&self, seed: u64) -> Option<Offered> {
        self.load.map(|load| Offered::new(load, self.params.n(), seed))
    }

    /// How its blocks are coded, if they are.
    pub(crate) fn coding(&self) -> Option<Coding> {
        self.config().coding()
    }

    /// How many links in a row a block takes before a replica can vote for it.
    pub(crate) fn block_hops(&self) -> u32 {
        let is_passed_on = !self.protocol.tables().fragments.travel_in_votes;
        if self.coding().is_some() && is_passed_on { 2 } else { 1 }
    }

    /// How the cluster orders its proposers.
    pub(crate) fn leaders(&self) -> Leaders<'_> {
        Leaders {
            params: self.params,
            has_beacon: self.has_beacon,
            schedule: &self.leader_schedule,
        }
    }

    /// The network without faults.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Runs another protocol on the same cluster. Unless the topology gives an `f`, the protocol
    /// gets its own default. A given `f` that is too large for it is refused when the cluster
    /// starts.
    pub fn set_protocol(&mut self, protocol: Protocol) {
        self.protocol = protocol;
        self.params = self.sizing.params(protocol, self.params.n()).unwrap_or(self.params);
    }

    /// The same cluster under `protocol`, for a comparison. A given `f` is lowered to what that
    /// tolerates, and then a given `p`.
    pub(crate) fn under(&self, protocol: Protocol) -> Self {
        let mut topology = self.clone();
        topology.set_protocol(protocol);
        for sizing in [Sizing { f: None, ..self.sizing }, Sizing::default()] {
            if protocol.definition().check_sizes(topology.params).is_err() {
                topology.sizing = sizing;
                topology.set_protocol(protocol);
            }
        }
        topology
    }

    /// Adds a fault to the schedule, if the replicas it names exist.
    pub fn add_fault(&mut self, fault: Fault) -> Result<(), InputError> {
        fault.check(&self.regions)?;
        self.faults.push(fault);
        Ok(())
    }

    /// The replicas that its faults may give a twin.
    pub(crate) fn scheduled_twins(&self) -> ReplicaSet {
        self.faults
            .iter()
            .fold(ReplicaSet::EMPTY, |all, fault| all | fault.twins_started(&self.regions))
    }

    /// How long a run lasts by default, which is long enough to see the cluster come through its
    /// timed faults and its script.
    pub(crate) fn default_duration(&self) -> Duration {
        let ends = self.faults.iter().map(|fault| {
            let start =
                if let Some(Trigger::Time(time)) = fault.trigger { time } else { Duration::ZERO };
            start + fault.duration.unwrap_or_default() + TIME_AFTER_LAST_FAULT
        });
        let script_end = self.script_plan().ok().and_then(|plan| plan.end());
        let ends = ends.chain(script_end.map(|end| end + TIME_AFTER_LAST_FAULT));
        ends.fold(SHORTEST_DEFAULT_DURATION, Duration::max)
    }

    /// Reads a fault and checks that the replicas it names exist.
    pub(crate) fn parse_fault(&self, text: &str) -> Result<Fault, InputError> {
        Fault::parse_among(text, &self.regions)
    }

    /// Whether a store can have been full, and so have dropped a block, within this many `rounds`.
    pub(crate) fn may_have_pruned_by(&self, rounds: u64) -> bool {
        // A replica stores at most one block from each peer at each rank.
        let bytes_per_round = u64::from(self.payload.max(1)) * self.params.n().pow(2) as u64;
        rounds > self.retention.blocks
            || rounds.saturating_mul(bytes_per_round) > self.retention.bytes
    }

    /// How long the modelled work of one round can keep a message waiting.
    pub(crate) fn processing_time(&self) -> Duration {
        self.processing
            .map_or(Duration::ZERO, |model| model.of_round(self.params.n(), self.payload))
    }

    /// The longest that a block can take to reach a replica and be handled there, without faults.
    pub(crate) fn slowest_delivery(&self) -> Duration {
        let hop = self.network.longest_bound(self.copy_len()) + self.broadcast_time();
        hop * self.block_hops() + self.processing_time()
    }

    /// The longest that any proposer's uplink is busy with one block for all its peers.
    pub(crate) fn broadcast_time(&self) -> Duration {
        self.network.transmission_by(self.network.slowest_sender(), self.broadcast_len())
    }

    /// How many bytes of a full block a proposer sends to all its peers. Where votes carry
    /// fragments, it sends each of them two: theirs, and its own.
    pub(crate) fn broadcast_len(&self) -> usize {
        let copies = if self.protocol.tables().fragments.travel_in_votes { 2 } else { 1 };
        copies * self.copy_len() * (self.params.n() - 1)
    }

    /// How many bytes of a full block go to one peer: its payload, or a fragment of that.
    pub(crate) fn copy_len(&self) -> usize {
        let payload = self.payload as usize;
        self.coding().map_or(payload, |coding| coding.piece_len(payload))
    }
}
