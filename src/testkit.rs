//! Helpers shared by the unit tests.

use std::sync::Arc;
use std::time::Duration;

use crate::cluster::{Cluster, Mode, Options};
use crate::consensus::{Committee, Config, Params, Protocol, Signer};
use crate::crypto::{Keyring, Scheme, SecretKey};
use crate::observe::Observed;
use crate::topology::Topology;

pub const DELTA: Duration = Duration::from_millis(100);

pub fn config(size: [usize; 3], protocol: Protocol) -> Config {
    Config { protocol, ..Config::new(Params::try_from(size).unwrap(), DELTA) }
}

pub fn signers(config: Config, scheme: Scheme, adjust: impl FnOnce(&mut Committee)) -> Vec<Signer> {
    let ids = || config.params.replicas().iter();
    let key = |id| SecretKey::from_seed(scheme, &[id as u8; 32]);
    let keyring = Keyring::new(scheme, ids().map(|id| key(id).public()).collect()).unwrap();
    let mut committee = Committee::new(config, keyring).unwrap();
    adjust(&mut committee);
    let committee = Arc::new(committee);
    ids().map(|id| Signer::new(committee.clone(), id, key(id)).unwrap()).collect()
}

/// Four Banyan replicas with simulated signatures.
pub fn four_signers() -> Vec<Signer> {
    signers(config([4, 1, 1], Protocol::Banyan), Scheme::Simulated, |_| {})
}

/// Proptest with a fixed seed, so that a failure repeats.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// A simulated cluster from YAML keys and faults.
pub fn cluster(yaml: &str, faults: &[&str]) -> Cluster {
    let mut topology = Topology::from_yaml(&format!("signatures: simulated\n{yaml}")).unwrap();
    faults.iter().for_each(|fault| topology.add_fault(fault.parse().unwrap()).unwrap());
    Cluster::start(topology, Options::new(Mode::Sim)).unwrap()
}

pub fn simulate(yaml: &str, faults: &[&str], seconds: f64) -> Observed {
    let mut cluster = cluster(yaml, faults);
    let (mut observed, until) =
        (Observed::new(cluster.run().clone()), Duration::from_secs_f64(seconds));
    while cluster.now() < until {
        cluster.advance(until).iter().for_each(|event| observed.apply(event));
    }
    observed.apply(&cluster.stop());
    observed
}
