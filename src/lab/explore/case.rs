//! One hostile run's ingredients: drawn from a seed, simplified, saved and read back.

use std::path::Path;
use std::time::Duration;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::cluster::{Sabotage, keys};
use crate::consensus::Round;
use crate::crypto::{ReplicaId, ReplicaSet, Scheme};
use crate::fault::{Action, Behaviour, Fault, Links};
use crate::input::yaml::{self, Node, Problem, each, optional};
use crate::input::{self, InputError, units};
use crate::topology::Topology;

/// A hostile phase is too short to get further.
const LAST_HOSTILE_ROUND: Round = 24;

#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub seed: u64,
    pub sabotage: Option<Sabotage>,
    /// With this run's own faults, all of which end with the hostile phase.
    pub topology: Topology,
    pub hostile_for: Duration,
    /// The at most `f` replicas whose keys the adversary holds.
    pub keys: ReplicaSet,
    /// Those of them that run twice.
    pub twins: ReplicaSet,
    /// Those of them whose own protocol code is cut off, leaving only the adversary's messages.
    pub muted: ReplicaSet,
    /// Rounds in which the adversary signs blocks and votes and assembles certificates.
    pub forged_rounds: Vec<Round>,
    /// Rounds whose messages are slow between two halves of the cluster.
    pub split_rounds: Vec<Round>,
    /// Chances in parts per million: that a message is delayed, or dropped; that a finalization is
    /// kept from spreading; that a replica is killed and restarted just after it voted.
    pub chances: [u32; 4],
}

const CHANCES: [&str; 4] = ["reorder", "drop", "hide_finalization", "reboot"];

pub(super) fn rng(seed: u64, purpose: &str, round: Round) -> ChaCha8Rng {
    ChaCha8Rng::from_seed(keys::derive_seed(seed, purpose, 0, round).0)
}

pub(super) fn pick<T: Copy>(rng: &mut ChaCha8Rng, choices: &[T]) -> T {
    *choices.choose(rng).expect("there is a choice")
}

pub(super) fn some_of(rng: &mut ChaCha8Rng, set: ReplicaSet, chance: f64) -> ReplicaSet {
    set.iter().filter(|_| rng.random_bool(chance)).collect()
}

pub(super) fn up_to(rng: &mut ChaCha8Rng, longest: Duration) -> Duration {
    Duration::from_micros(rng.random_range(0..=longest.as_micros() as u64))
}

impl Case {
    /// Each ingredient is left out of some runs altogether, since one can mask another's bugs.
    pub fn generate(base: &Topology, sabotage: Option<Sabotage>, seed: u64) -> Self {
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
            (1..=LAST_HOSTILE_ROUND).filter(|_| rng.random_bool(share)).collect()
        };
        let (forged_rounds, split_rounds) =
            (rounds(&[0.0, 0.5, 1.0, 1.0, 1.0]), rounds(&[0.0, 0.0, 0.3, 0.8]));
        let percentages: [&[u32]; 4] =
            [&[0, 0, 5, 30], &[0, 0, 0, 2, 15], &[0, 80, 100], &[0, 0, 3, 25]];
        let chances = percentages.map(|choices| pick(rng, choices) * 10_000);

        // Finalizing takes three rounds in a chained protocol, and a fork twice that.
        let pace = if base.protocol.is_chained() { 2 } else { 1 };
        let hostile_for = delta * pace * rng.random_range(8..=30);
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
        }
    }

    /// This case with one ingredient less, in every way.
    pub(super) fn simplifications(&self) -> Vec<Self> {
        let mut simpler = Vec::new();
        let mut add = |change: &dyn Fn(&mut Self)| {
            let mut case = self.clone();
            change(&mut case);
            simpler.extend((case != *self).then_some(case));
        };
        add(&|case| case.topology.faults.clear());
        add(&|case| case.split_rounds.clear());
        add(&|case| case.forged_rounds.clear());
        add(&|case| case.twins = ReplicaSet::EMPTY);
        add(&|case| case.topology.retention = Default::default());
        (0..CHANCES.len()).for_each(|index| add(&|case| case.chances[index] = 0));
        (0..self.topology.faults.len())
            .for_each(|index| add(&|case| drop(case.topology.faults.remove(index))));
        for round in (1..=LAST_HOSTILE_ROUND).rev() {
            add(&|case| case.forged_rounds.retain(|&other| other != round));
            add(&|case| case.split_rounds.retain(|&other| other != round));
        }
        simpler
    }

    pub fn to_yaml(&self) -> String {
        let mut lines = vec![format!("seed: {}", self.seed)];
        lines.extend(self.sabotage.map(|sabotage| format!("sabotage: {sabotage}")));
        lines.extend([
            format!("hostile_for: {}", units::format_duration(self.hostile_for)),
            format!("keys: [{}]", self.keys),
            format!("twins: [{}]", self.twins),
            format!("muted: [{}]", self.muted),
            format!("forged_rounds: {:?}", self.forged_rounds),
            format!("split_rounds: {:?}", self.split_rounds),
        ]);
        let chances = CHANCES.iter().zip(self.chances);
        lines.extend(
            chances.map(|(name, chance)| format!("{name}: {}", units::format_percentage(chance))),
        );
        lines.push("topology:".to_owned());
        lines.extend(self.topology.to_yaml().lines().map(|line| format!("  {line}")));
        lines.join("\n") + "\n"
    }

    pub fn load(path: &Path) -> Result<Self, InputError> {
        yaml::read_file(path, Self::read)
    }

    pub(super) fn read(root: &Node) -> Result<Self, Problem> {
        let [a, b, c, d] = CHANCES;
        #[rustfmt::skip]
        let [seed, sabotage, hostile_for, keys, twins, muted, forged, split, topology, given_chances @ ..] = root.fields([
            "seed", "sabotage", "hostile_for", "keys", "twins", "muted", "forged_rounds", "split_rounds", "topology",
            a, b, c, d,
        ])?;
        let (Some(seed), Some(hostile_for), Some(topology)) = (seed, hostile_for, topology) else {
            return Err(root.problem("a case needs `seed`, `hostile_for` and `topology`"));
        };
        let topology = Topology::from_node(topology)?;
        let members = topology.params.replicas();
        let member = |node: &Node| {
            Some(node.whole_number()?)
                .filter(|&id| members.contains(id))
                .ok_or_else(|| node.problem("there is no such replica"))
        };
        let replicas = |node| each(node, member).map(ReplicaSet::from_iter);
        let mut chances = [0; 4];
        for (chance, node) in chances.iter_mut().zip(given_chances) {
            *chance = optional(node, units::percentage)?.unwrap_or(0);
        }
        let keys = replicas(keys)?;
        Ok(Self {
            seed: seed.whole_number()?,
            sabotage: optional(sabotage, |word| input::choose("sabotage", word, &Sabotage::NAMED))?,
            hostile_for: hostile_for.parse(units::duration)?,
            keys,
            twins: replicas(twins)? & keys,
            muted: replicas(muted)? & keys,
            forged_rounds: each(forged, Node::whole_number)?,
            split_rounds: each(split, Node::whole_number)?,
            chances,
            topology,
        })
    }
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
