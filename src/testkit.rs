//! Helpers shared by the unit tests.

#[path = "../tests/common/sample.rs"]
mod sample;

use std::sync::Arc;
use std::time::Duration;

pub use sample::few_or_all;

use crate::cluster::{Cluster, Mode, Options};
use crate::consensus::{Committee, Config, Params, Protocol, Signer};
use crate::crypto::{Keyring, Scheme, SecretKey};
use crate::lab::explore::Case;
use crate::observe::Observed;
use crate::protocols::{Harm, Sabotage};
use crate::recording::{Recorder, Recording};
use crate::session::Session;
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

pub fn sabotage(name: &str) -> Sabotage {
    Sabotage::parse(name).unwrap()
}

/// A topology of the first protocol that has the rule which `sabotage` breaks. It has at most seven
/// replicas, and none to spare for its `f`.
pub fn cluster_for(sabotage: Sabotage) -> String {
    let protocol =
        Protocol::all().find(|&protocol| sabotage.check_applies_to(protocol).is_ok()).unwrap();
    let n = match tolerates_one_of_four(&protocol) {
        // Among 3f+1 replicas that is the true quorum.
        _ if sabotage == Sabotage::Named("two-f-plus-one") => 5,
        // A fork of three-chains is rare, and a seed of a small cluster takes less time.
        true if protocol.tables().finalizes_by_later_rounds() => 4,
        true => 7,
        false => 6,
    };
    let coding = if sabotage.harm() == Some(Harm::Dispute) { "\ndissemination: coded" } else { "" };
    format!("replicas: {n}\nprotocol: {}{coding}", protocol.word())
}

pub fn tolerates_one_of_four(protocol: &Protocol) -> bool {
    protocol.definition().check_f(4, 1, 1).is_ok()
}

/// The protocols that are meant to be safe: all but the manual's example.
pub fn shipped_protocols() -> impl Iterator<Item = Protocol> {
    Protocol::all().filter(|&protocol| protocol != Protocol::Hasty)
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
    let mut observed = Observed::with_journal(cluster.run().clone());
    let until = Duration::from_secs_f64(seconds);
    while cluster.now() < until {
        cluster.advance(until).iter().for_each(|event| observed.apply(event));
    }
    observed.apply(&cluster.stop());
    observed
}

/// The recording of such a simulation.
pub fn record(yaml: &str, faults: &[&str], seconds: f64) -> Recording {
    record_cluster(cluster(yaml, faults), seconds)
}

/// The recording of a simulation of `topology` with one `rule` broken.
pub fn record_broken(topology: Topology, rule: &str, seconds: f64) -> Recording {
    let options = Options { sabotage: Some(sabotage(rule)), ..Options::new(Mode::Sim) };
    record_cluster(Cluster::start(topology, options).unwrap(), seconds)
}

fn record_cluster(mut cluster: Cluster, seconds: f64) -> Recording {
    let recorder = Recorder::without_file().unwrap().with_spool(u64::MAX);
    let mut session = Session::new(&cluster, Some(recorder));
    let until = Duration::from_secs_f64(seconds);
    while cluster.now() < until {
        cluster.advance(until).iter().for_each(|event| session.apply(event));
    }
    session.apply(&cluster.stop());
    session.recorder.unwrap().spooled(session.observed.run()).unwrap()
}

/// The recording of one hostile run of the search.
pub fn recording_of(case: &Case) -> Recording {
    let recorder = Recorder::without_file().unwrap().with_spool(u64::MAX);
    let session = case.play(case.start().unwrap(), Some(recorder)).session;
    session.recorder.unwrap().spooled(session.observed.run()).unwrap()
}

// As in the binary. The searches among the tests spend much of their time allocating.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
