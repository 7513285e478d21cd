//! Predicts the latency under a processing model. Queues have no closed form, so it simulates some
//! rounds.

use std::time::Duration;

use crate::cluster::{Cluster, Mode, Options, StartError};
use crate::crypto::Scheme;
use crate::observe::Observed;
use crate::topology::Topology;
use crate::topology::script::Script;

/// About how many pairs of replicas are simulated over all rounds. That keeps a forecast under a
/// second or so.
const PAIRS_SIMULATED: usize = 40_000;
const FEWEST_BLOCKS: usize = 3;
/// How many turns each leader gets, where that is affordable.
const TURNS: usize = 8;
/// A forecast gives up after this many times `delta` without a block.
const PATIENCE_IN_DELTAS: u32 = 64;

/// The means of a short run.
pub struct Forecast {
    pub latency: Duration,
    pub block_interval: Duration,
}

/// Simulates `topology` without faults, script, jitter, tails and lost packets. Returns `None` if
/// too little is finalized.
pub fn forecast(topology: &Topology) -> Result<Option<Forecast>, StartError> {
    let mut topology = Topology {
        signatures: Scheme::Simulated,
        faults: Vec::new(),
        script: Script::default(),
        network: topology.network.bounded(),
        ..topology.clone()
    };
    topology.network.jitter = Duration::ZERO;
    let n = topology.params.n();
    let affordable = (PAIRS_SIMULATED / n.pow(2)).max(FEWEST_BLOCKS);
    // Whole rotations give each leader the same weight.
    let blocks = if affordable < n { affordable } else { (affordable / n).min(TURNS) * n } as u64;
    let patience = topology.delta * PATIENCE_IN_DELTAS;

    let mut cluster = Cluster::start(topology, Options::new(Mode::Sim))?;
    let mut observed = Observed::new(cluster.run().clone());
    loop {
        for event in cluster.advance(cluster.now() + patience) {
            observed.apply(&event);
            let metrics = observed.metrics();
            if metrics.latency.count() >= blocks {
                let means =
                    metrics.latency.mean().zip(observed.model().progress().block_interval());
                return Ok(
                    means.map(|(latency, block_interval)| Forecast { latency, block_interval })
                );
            }
        }
        if observed.model().progress().waiting_for(cluster.now()) >= patience {
            return Ok(None);
        }
    }
}
