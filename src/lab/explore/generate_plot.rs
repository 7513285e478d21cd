//! Draws the cases that have a plot or end on a timely network, and changes a plot a little.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::attack::Attack;
use super::case::{Case, Chances};
use super::generate::Extras;
use super::plot::{MOST_ROUNDS, Part, Plot, RoundSeeds};
use super::random::{pick, rng, shuffled};
use crate::consensus::Edition;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::protocols::Sabotage;
use crate::topology::Topology;

/// How many deltas the hostile phase may last for each round of a plot. Most plots end far sooner.
const DELTAS_PER_ROUND: u32 = 16;
/// How many honest leaders follow a plot. They are enough for any protocol to finalize again.
const HONEST_LEADERS: usize = 8;
/// How many leaders of either sort follow those, so that a timely network sees silent ones too.
const FURTHER_LEADERS: usize = 8;

impl Case {
    /// Draws a case with a plot on the topology `base`.
    pub(super) fn generate_plot(base: &Topology, sabotage: Option<Sabotage>, seed: u64) -> Self {
        let rng = &mut rng(seed, "plotted case", 0);
        let f = base.params.f();
        let key_count = if rng.random_bool(0.95) { f } else { rng.random_range(0..=f) };
        let mut case = Self::calm(base, sabotage, seed, key_count, rng);
        if rng.random_bool(0.1) {
            case.attacks.push(pick(rng, &[Attack::LyingAnswers, Attack::WithheldAnswers]));
            case.topology.retention.blocks = pick(rng, &[1, 2, base.retention.blocks]);
        }
        if base.coding().is_some() && rng.random_bool(0.4) {
            case.attacks.push(Attack::BadFragments);
        }
        let rounds =
            if base.protocol.tables().finalizes_by_later_rounds() { 4..=10 } else { 1..=4 };
        case.lay_plot(rng.random_range(rounds), rng);
        case
    }

    /// Draws a case that ends on a timely network. Its hostile phase is of either sort.
    pub(super) fn generate_timely(base: &Topology, sabotage: Option<Sabotage>, seed: u64) -> Self {
        let rng = &mut rng(seed, "timely case", 0);
        let base =
            &Topology { has_beacon: false, adapts_delta: false, processing: None, ..base.clone() };
        let case = if rng.random_bool(0.2) {
            Self::generate_with(base, sabotage, seed, Extras::Never)
        } else {
            let f = base.params.f();
            let key_count = if rng.random_bool(0.4) { f } else { rng.random_range(0..=f) };
            let mut case = Self::calm(base, sabotage, seed, key_count, rng);
            case.lay_plot(rng.random_range(0..=3), rng);
            case
        };
        Self { timely: Some(rng.random()), ..case }
    }

    /// A case in which the adversary holds so many keys, and does nothing with them.
    fn calm(
        base: &Topology,
        sabotage: Option<Sabotage>,
        seed: u64,
        key_count: usize,
        rng: &mut ChaCha8Rng,
    ) -> Self {
        let keys = shuffled(rng, base.params.replicas())[..key_count].iter().copied().collect();
        Self {
            seed,
            sabotage,
            edition: Edition::LATEST,
            topology: Topology { has_beacon: false, ..base.for_search() },
            hostile_for: base.delta,
            keys,
            twins: ReplicaSet::EMPTY,
            muted: keys,
            forged_rounds: Vec::new(),
            split_rounds: Vec::new(),
            chances: Chances::default(),
            attacks: Vec::new(),
            plot: None,
            timely: None,
        }
    }

    /// Gives it a plot of so many `rounds`, and a list of leaders in which liars lead often.
    fn lay_plot(&mut self, rounds: usize, rng: &mut ChaCha8Rng) {
        let liar_chance = pick(rng, &[0.4, 0.7, 1.0]);
        let reboot_chance = pick(rng, &[0.0, 0.0, 0.0, 0.6]);
        let mut leaders: Vec<_> = (0..rounds).map(|_| self.draw_leader(rng, liar_chance)).collect();
        let honest = shuffled(rng, self.honest());
        leaders.extend(honest.into_iter().cycle().take(HONEST_LEADERS));
        leaders.extend((0..FURTHER_LEADERS).map(|_| self.draw_leader(rng, 0.25)));
        self.topology.leader_schedule = leaders.into();
        self.set_plot(Plot((0..rounds).map(|_| draw_round(rng, reboot_chance)).collect()));
    }

    fn set_plot(&mut self, plot: Plot) {
        self.hostile_for = self.topology.delta * DELTAS_PER_ROUND * plot.0.len().max(1) as u32;
        self.plot = Some(plot);
    }

    fn draw_leader(&self, rng: &mut ChaCha8Rng, liar_chance: f64) -> ReplicaId {
        let is_liar = !self.keys.is_empty() && rng.random_bool(liar_chance);
        let group = if is_liar { self.keys } else { self.honest() };
        pick(rng, &Vec::from_iter(group.iter()))
    }

    /// The same case with one to three changes to its plot, or `None` if it has no round to change.
    /// The rounds before the first change run as they did.
    pub(super) fn mutated(&self, rng: &mut ChaCha8Rng) -> Option<Self> {
        let mut case = self.clone();
        let has_leaders =
            |plot: &Plot| (1..=self.topology.leader_schedule.len()).contains(&plot.0.len());
        let Plot(mut rounds) = case.plot.take().filter(has_leaders)?;
        for _ in 0..pick(rng, &[1, 1, 2, 3]) {
            let at = rng.random_range(0..rounds.len());
            let leader = self.draw_leader(rng, 0.7);
            let leaders = case.topology.leader_schedule.as_list();
            match rng.random_range(0..8) {
                0 => leaders[at] = leader,
                1 | 2 if rounds.len() < MOST_ROUNDS => {
                    leaders.insert(rounds.len(), leader);
                    rounds.push(draw_round(rng, 0.1));
                }
                3 => {
                    leaders.drain(at + 1..rounds.len());
                    rounds.truncate(at + 1);
                    rounds[at] = draw_round(rng, 0.1);
                }
                _ => {
                    let part = pick(rng, &Part::ALL) as usize;
                    rounds[at][part] = draw_round(rng, 0.5)[part];
                }
            }
        }
        case.set_plot(Plot(rounds));
        Some(case)
    }
}

fn draw_round(rng: &mut ChaCha8Rng, reboot_chance: f64) -> RoundSeeds {
    Part::ALL.map(|part| {
        let chance = if part == Part::Reboots { reboot_chance } else { 0.9 };
        rng.random_bool(chance).then(|| rng.random())
    })
}
