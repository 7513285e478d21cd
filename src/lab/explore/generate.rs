//! Draws a case from a seed. Each ingredient is left out of some runs altogether, since one can mask
//! another's bugs.

use std::time::Duration;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::Case;
use super::attack::Attack;
use super::dice::{pick, rng, some_of, up_to};
use crate::cluster::Sabotage;
use crate::consensus::{LONGEST_DELAY, Round};
use crate::crypto::{ReplicaId, ReplicaSet, Scheme};
use crate::fault::{Action, Behaviour, Fault, Links};
use crate::topology::Topology;

/// A hostile phase of the usual length is too short to get further.
const HOSTILE_ROUNDS: Round = 24;
/// A long hostile phase outlasts the rounds that a replica keeps in memory.
const LONG_PHASE: u32 = 5;
/// About what a replica sends each peer in a round, payloads aside.
const BYTES_PER_ROUND: u32 = 1000;

impl Case {
    pub fn generate(base: &Topology, sabotage: Option<Sabotage>, seed: u64) -> Self {
        // Half of all runs have nothing but forged votes and a hostile network, which the subtlest forks need.
        let extras = &mut rng(seed, "extras", 0);
        let has_extras = extras.random_bool(0.5);
        let length = if has_extras && extras.random_bool(0.1) { LONG_PHASE } else { 1 };

        let rng = &mut rng(seed, "case", 0);
        let (params, delta) = (base.params, base.delta);
        let mut ids: Vec<ReplicaId> = params.replicas().iter().collect();
        ids.shuffle(rng);
        let held =
            if rng.random_bool(0.85) { params.f() } else { rng.random_range(0..=params.f()) };
        let keys: ReplicaSet = ids[..held].iter().copied().collect();
        let [muted, twins] = match pick(rng, &[0, 0, 1, 2]) {
            0 => [keys, ReplicaSet::EMPTY],
            1 => [ReplicaSet::EMPTY, keys],
            _ => [some_of(rng, keys, 0.5), some_of(rng, keys, 0.5)],
        };
        let mut rounds = |shares: &[f64]| {
            let share = pick(rng, shares);
            (1..=HOSTILE_ROUNDS * Round::from(length)).filter(|_| rng.random_bool(share)).collect()
        };
        let (forged_rounds, split_rounds) =
            (rounds(&[0.0, 0.5, 1.0, 1.0, 1.0]), rounds(&[0.0, 0.0, 0.3, 0.8]));
        let percentages: [&[u32]; 4] =
            [&[0, 0, 5, 30], &[0, 0, 0, 2, 15], &[0, 80, 100], &[0, 0, 3, 25]];
        let chances = percentages.map(|choices| pick(rng, choices) * 10_000);

        // Finalizing takes three rounds in a chained protocol, and a fork twice that.
        let pace = if base.protocol.is_chained() { 2 } else { 1 };
        let hostile_for = delta * pace * length * rng.random_range(8..=30);
        let mut topology = Topology {
            signatures: Scheme::Simulated,
            payload: 8,
            expect: Vec::new(),
            ..base.clone()
        };
        topology.retention.blocks = pick(rng, &[2, base.retention.blocks]);
        topology.faults = (0..pick(rng, &[0, 0, 1, 2, 5]))
            .map(|_| random_fault(rng, base, keys, hostile_for))
            .collect();
        let twins = twins - muted;
        let mut attacks = Vec::new();
        if has_extras {
            attacks.extend(Attack::NAMED.map(|(_, attack)| attack));
            attacks.retain(|_| extras.random_bool(0.3));
            vary_settings(extras, &mut topology, attacks.contains(&Attack::BadShares));
        }
        Self {
            seed,
            sabotage,
            topology,
            hostile_for,
            keys,
            twins,
            muted,
            forged_rounds,
            split_rounds,
            chances,
            attacks,
        }
    }
}

/// Varies the payload, the retention, the leaders, the uplinks and the bound.
fn vary_settings(rng: &mut ChaCha8Rng, topology: &mut Topology, needs_beacon: bool) {
    let (delta, longest_delay) =
        (topology.delta, topology.network.longest_delay() + topology.network.jitter);
    topology.payload = pick(rng, &[0, 8, 8, 500, 4000]);
    topology.retention.blocks =
        pick(rng, &[1, 8, topology.retention.blocks, topology.retention.blocks]);
    if rng.random_bool(0.15) {
        topology.retention.bytes = 3 * u64::from(topology.payload.max(1));
    }
    topology.has_beacon |= needs_beacon && rng.random_bool(0.5);
    // Links that are too slow for the bound stay as the user set them.
    if longest_delay > delta && !topology.adapts_delta {
        return;
    }
    topology.adapts_delta |= rng.random_bool(0.25);
    if rng.random_bool(0.4) {
        // How long an uplink takes for one round's messages. An adaptive bound must cope with any.
        let busy = match topology.adapts_delta {
            true => delta.max(longest_delay) * pick(rng, &[1, 2]),
            false => delta / pick(rng, &[2, 8]),
        };
        let bits =
            8 * u64::from(BYTES_PER_ROUND + topology.payload) * (topology.params.n() as u64 - 1);
        let kilobits_per_second = (bits * 1000).div_ceil(busy.as_micros().max(1) as u64);
        topology.network.bandwidth = Some(1000 * kilobits_per_second);
    }
    // A fixed bound must cover the sending too, and an adaptive one may start far too small.
    let round = (BYTES_PER_ROUND + topology.payload) as usize * (topology.params.n() - 1);
    let delta = match topology.adapts_delta {
        true => delta / pick(rng, &[1, 4, 20]),
        false => delta + 2 * topology.network.transmission(round),
    };
    topology.delta =
        Duration::from_millis(delta.as_micros().div_ceil(1000) as u64).min(LONGEST_DELAY);
}

/// Any number of replicas may crash: safety must hold regardless, and they come back.
fn random_fault(
    rng: &mut ChaCha8Rng,
    base: &Topology,
    keys: ReplicaSet,
    hostile_for: Duration,
) -> Fault {
    let everyone = base.params.replicas();
    let one = ReplicaSet::only(rng.random_range(0..base.params.n()) as ReplicaId);
    let several = some_of(rng, everyone, 0.5) | one;
    let who = pick(rng, &[one, one, several]);
    let links = Links { from: who, to: None };
    let start = up_to(rng, hostile_for);
    let action = match rng.random_range(0..10) {
        0 if several != everyone => Action::Partition(vec![several, everyone - several]),
        1 => Action::Isolate(one),
        2 => Action::Freeze(who),
        3 => Action::Delay(links, up_to(rng, 3 * base.delta)),
        4 => Action::Loss(links, 300_000),
        5 if !keys.is_empty() => Action::Misbehave(keys, pick(rng, &Behaviour::NAMED).1),
        6 if !keys.is_empty() => return Fault::at(start, Action::Amnesia(keys)),
        7 => return Fault::at(start, Action::Restart(everyone)),
        _ => Action::Crash(who),
    };
    let mut fault = Fault::at(start, action);
    fault.duration = Some(up_to(rng, hostile_for - start));
    fault
}
