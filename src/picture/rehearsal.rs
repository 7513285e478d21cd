//! One block's way to finality, in a run or in a short simulation of another protocol.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crate::cluster::{Cluster, Mode, Options};
use crate::consensus::{Protocol, Round};
use crate::crypto::{ReplicaId, ReplicaSet, Scheme};
use crate::facts::round::Outcome;
use crate::facts::trips::{self, Leg};
use crate::fault::{Action, Fault};
use crate::observe::Observed;
use crate::topology::Topology;

/// A simulation gives up once this round has begun, or after this many times `delta`.
const LAST_ROUND: Round = 8;
const PATIENCE_IN_DELTAS: u32 = 16;
/// How many simulations are remembered.
const MOST_KEPT: usize = 1024;

/// How one block fared at one replica.
#[derive(Clone, Debug, PartialEq)]
pub enum Course {
    /// It was final this long after its proposal. It has no legs if the events do not show them.
    Final { took: Duration, legs: Vec<Leg> },
    /// It is not final this long after its proposal.
    Open(Duration),
    /// The finalized chain has gone on without it.
    LeftOut,
}

impl Course {
    /// How the first block that `proposer` proposed in `round` has fared at `replica`, or the block
    /// that was finalized in that round. It is `None` if the events do not show.
    pub fn of(observed: &Observed, round: Round, replica: ReplicaId) -> Option<Self> {
        let journal = observed.journal();
        let page = journal.page(round)?;
        Some(match Outcome::of(journal, page, replica) {
            Outcome::Finalized(it) => {
                let proposed = page.origin(it.block)?.moment.at;
                let certified = it.certificate.as_ref().map(|certificate| certificate.moment);
                let legs = certified.and_then(|certified| {
                    trips::legs(journal, replica, it.block, certified, it.moment)
                });
                let took = it.took.unwrap_or(it.moment.at.saturating_sub(proposed));
                Self::Final { took, legs: legs.unwrap_or_default() }
            }
            Outcome::LeftOut { .. } => Self::LeftOut,
            Outcome::Passed { .. } => return None,
            Outcome::Open => {
                Self::Open(observed.now().saturating_sub(page.origins.first()?.moment.at))
            }
        })
    }
}

/// What a simulation is of, on the network of the run.
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    pub protocol: Protocol,
    pub leader: ReplicaId,
    /// The replica at which the block is timed.
    pub timed_at: ReplicaId,
    pub down: ReplicaSet,
}

/// A simulation's result, with the number of faults that its protocol tolerates.
pub type Rehearsal = (Course, usize);

type Key = (usize, ReplicaId, ReplicaId, Vec<ReplicaId>);

/// The simulations that have been made for one run. Each takes too long to repeat for every frame.
#[derive(Clone, Debug, Default)]
pub struct Rehearsals(Arc<Mutex<BTreeMap<Key, Option<Rehearsal>>>>);

impl Rehearsals {
    /// The result for `setting`, unless its protocol cannot run on `topology`.
    pub(super) fn get(&self, topology: &Topology, setting: Setting) -> Option<Rehearsal> {
        let Setting { protocol, leader, timed_at, down } = setting;
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= MOST_KEPT {
            known.clear();
        }
        let key = (protocol as usize, leader, timed_at, down.iter().collect());
        known.entry(key).or_insert_with(|| rehearse(topology, setting)).clone()
    }
}

/// Simulates the first block of a fresh cluster, with no other fault than the replicas that are
/// down.
fn rehearse(topology: &Topology, setting: Setting) -> Option<Rehearsal> {
    let crash = (!setting.down.is_empty()).then(|| Fault::from(Action::Crash(setting.down)));
    // A recording spells out its own protocol's `f`, which would hold the others back.
    let mut topology = topology.clone();
    topology.sizing.f = None;
    let topology = Topology {
        signatures: Scheme::Simulated,
        has_beacon: false,
        leader_schedule: topology.leader_schedule.rotation_from(topology.params, setting.leader),
        faults: Vec::from_iter(crash),
        script: Default::default(),
        ..topology.under(setting.protocol)
    };
    let (f, patience) = (topology.params.f(), topology.delta * PATIENCE_IN_DELTAS);

    let mut cluster = Cluster::start(topology, Options::new(Mode::Sim)).ok()?;
    let mut observed = Observed::with_journal(cluster.run().clone());
    while observed.tree(setting.timed_at).tip.round == 0
        && observed.highest_round() < LAST_ROUND
        && cluster.now() < patience
    {
        for event in cluster.advance(cluster.after_next_instant().min(patience)) {
            observed.apply(&event);
        }
    }
    observed.set_now(cluster.now());
    Some((Course::of(&observed, 1, setting.timed_at)?, f))
}
