//! Draws a random case from a seed. Each ingredient is left out of some runs altogether, since one
//! can mask another's bugs.

use std::time::Duration;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::attack::Attack;
use super::case::{Case, Chances};
use super::random::{pick, rng, shuffled, some_of, up_to};
use crate::consensus::{Edition, LONGEST_DELAY, Round};
use crate::crypto::{ReplicaId, ReplicaSet, Scheme};
use crate::fault::{Action, Behaviour, Fault, Links};
use crate::protocols::Sabotage;
use crate::topology::Topology;
use crate::topology::script::Script;

/// How many rounds can be forged or split. A hostile phase of the usual length is too short to get
/// further.
const HOSTILE_ROUNDS: Round = 24;
/// How many times longer than usual a long hostile phase is. It outlasts the rounds that a replica
/// keeps in memory.
const LONG_PHASE_FACTOR: u32 = 5;
/// About what a replica sends each peer in a round, payloads aside.
const BYTES_PER_ROUND: u32 = 1000;
/// An adaptive bound may start at this fraction of the topology's.
const FAR_TOO_SMALL: u32 = 20;
/// One percent in parts per million, which is the unit of chances.
const PERCENT: u32 = 10_000;

/// Whether a case has further [attacks](Attack) and varied settings, beyond forged votes and a
/// hostile network.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extras {
    Never,
    HalfTheTime,
    Always,
}

impl Topology {
    /// The same cluster with what makes runs quick, and without what the search brings itself.
    pub(super) fn for_search(&self) -> Self {
        let mut leader_schedule = self.leader_schedule.clone();
        leader_schedule.fix_shuffle(self.params, None);
        Self {
            leader_schedule,
            signatures: Scheme::Simulated,
            payload: 8,
            load: None,
            faults: Vec::new(),
            script: Script::default(),
            expect: Vec::new(),
            network: self.network.with_slowest_uplinks().bounded(),
            ..self.clone()
        }
    }
}

impl Case {
    /// Draws a case on the topology `base`. The same arguments always give the same case.
    pub fn generate(base: &Topology, sabotage: Option<Sabotage>, seed: u64) -> Self {
        Self::generate_with(base, sabotage, seed, Extras::HalfTheTime)
    }

    /// Draws a case on thin uplinks, with an adaptive bound that starts far too small. The two
    /// seldom meet by chance, and together they show whether replicas drown in what they resend.
    pub(super) fn generate_strained(
        base: &Topology,
        sabotage: Option<Sabotage>,
        seed: u64,
    ) -> Self {
        let mut case = Self::generate_with(base, sabotage, seed, Extras::Never);
        let busy = base.delta * pick(&mut rng(seed, "strain", 0), &[1, 2, 2]);
        limit_uplinks(&mut case.topology, busy);
        case.topology.adapts_delta = true;
        case.topology.delta = as_bound(base.delta / FAR_TOO_SMALL);
        case
    }

    pub(super) fn generate_with(
        base: &Topology,
        sabotage: Option<Sabotage>,
        seed: u64,
        wanted: Extras,
    ) -> Self {
        let extras = &mut rng(seed, "extras", 0);
        let has_extras =
            extras.random_bool(0.5) && wanted != Extras::Never || wanted == Extras::Always;
        let length = if has_extras && extras.random_bool(0.1) { LONG_PHASE_FACTOR } else { 1 };

        let rng = &mut rng(seed, "case", 0);
        let params = base.params;
        let delta = base.delta;
        let ids = shuffled(rng, params.replicas());
        let key_count =
            if rng.random_bool(0.85) { params.f() } else { rng.random_range(0..=params.f()) };
        let keys: ReplicaSet = ids[..key_count].iter().copied().collect();
        let [muted, twins] = match pick(rng, &[0, 0, 1, 2]) {
            0 => [keys, ReplicaSet::EMPTY],
            1 => [ReplicaSet::EMPTY, keys],
            _ => [some_of(rng, keys, 0.5), some_of(rng, keys, 0.5)],
        };
        let mut rounds = |shares: &[f64]| {
            let share = pick(rng, shares);
            (1..=HOSTILE_ROUNDS * Round::from(length)).filter(|_| rng.random_bool(share)).collect()
        };
        let forged_rounds = rounds(&[0.0, 0.5, 1.0, 1.0, 1.0]);
        let split_rounds = rounds(&[0.0, 0.0, 0.3, 0.8]);
        let chances = Chances {
            reorder: pick(rng, &[0, 0, 5, 30]) * PERCENT,
            drop: pick(rng, &[0, 0, 0, 2, 15]) * PERCENT,
            hide_finalization: pick(rng, &[0, 80, 100]) * PERCENT,
            reboot: pick(rng, &[0, 0, 3, 25]) * PERCENT,
        };

        let pace = base.protocol.definition().hostile_phase_factor;
        let hostile_for = delta * pace * length * rng.random_range(8..=30);
        let mut topology = base.for_search();
        topology.retention.blocks = pick(rng, &[2, base.retention.blocks]);
        topology.faults = (0..pick(rng, &[0, 0, 1, 2, 5]))
            .map(|_| random_fault(rng, base, keys, hostile_for))
            .collect();
        let twins = twins - muted;
        let mut attacks = Vec::new();
        if has_extras {
            attacks.extend(Attack::NAMED.map(|(_, attack)| attack));
            attacks.retain(|&attack| attack != Attack::BadFragments || base.coding().is_some());
            attacks.retain(|_| extras.random_bool(0.3));
            vary_settings(extras, &mut topology, attacks.contains(&Attack::BadShares));
        }
        Self {
            seed,
            sabotage,
            edition: Edition::LATEST,
            topology,
            hostile_for,
            keys,
            twins,
            muted,
            forged_rounds,
            split_rounds,
            chances,
            attacks,
            plot: None,
            timely: None,
        }
    }
}

/// Varies the payload, the retention, the choice of leaders, the bandwidth and the delay bound.
fn vary_settings(rng: &mut ChaCha8Rng, topology: &mut Topology, needs_beacon: bool) {
    let delta = topology.delta;
    let longest_delay =
        (topology.network.longest_delay() + topology.network.jitter) * topology.block_hops();
    topology.payload = pick(rng, &[0, 8, 8, 500, 4000]);
    topology.retention.blocks =
        pick(rng, &[1, 8, topology.retention.blocks, topology.retention.blocks]);
    if rng.random_bool(0.15) {
        topology.retention.bytes = 3 * u64::from(topology.payload.max(1));
    }
    topology.has_beacon |=
        needs_beacon && topology.leader_schedule.is_empty() && rng.random_bool(0.5);
    // Links that are too slow for the bound stay as the user set them.
    if longest_delay > delta && !topology.adapts_delta {
        return;
    }
    topology.adapts_delta |= rng.random_bool(0.25);
    if rng.random_bool(0.4) {
        // How long an uplink takes for one round's messages. An adaptive bound must cope with any.
        let busy = if topology.adapts_delta {
            delta.max(longest_delay) * pick(rng, &[1, 2])
        } else {
            delta / pick(rng, &[2, 8])
        };
        limit_uplinks(topology, busy);
    }
    // A fixed bound must cover the sending too, and an adaptive one may start far too small.
    let delta = if topology.adapts_delta {
        delta / pick(rng, &[1, 4, FAR_TOO_SMALL])
    } else {
        delta + 2 * topology.network.transmission(round_bytes(topology))
    };
    topology.delta = as_bound(delta);
}

/// About what a replica sends in a round that it leads.
fn round_bytes(topology: &Topology) -> usize {
    (BYTES_PER_ROUND + topology.payload) as usize * (topology.params.n() - 1)
}

/// Sets the bandwidth at which one round's messages keep an uplink `busy` for so long.
fn limit_uplinks(topology: &mut Topology, busy: Duration) {
    let bits = 8 * round_bytes(topology) as u64;
    let kilobits_per_second = (bits * 1000).div_ceil(busy.as_micros().max(1) as u64);
    topology.network.bandwidth = Some(1000 * kilobits_per_second);
}

/// The nearest value at or above `delta` that a topology can have, or else the largest.
fn as_bound(delta: Duration) -> Duration {
    Duration::from_millis(delta.as_micros().div_ceil(1000) as u64).min(LONGEST_DELAY)
}

/// Draws a fault that is over by the end of the hostile phase. Any number of replicas may crash,
/// because safety must hold regardless and they all come back.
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
        4 => Action::Loss(links, 30 * PERCENT),
        5 if !keys.is_empty() => {
            let mut actions =
                Vec::from(Behaviour::NAMED.map(|(_, it)| Action::Misbehave(keys, it)));
            actions.retain(|action| !action.needs_coding() || base.coding().is_some());
            actions.swap_remove(pick(rng, &Vec::from_iter(0..actions.len())))
        }
        6 if !keys.is_empty() => return Fault::at(start, &Action::Amnesia(keys), everyone.len()),
        7 => return Fault::at(start, &Action::Restart(everyone), everyone.len()),
        _ => Action::Crash(who),
    };
    let mut fault = Fault::at(start, &action, everyone.len());
    fault.duration = Some(up_to(rng, hostile_for - start));
    fault
}
