//! A network on which every link has a fixed delay below `delta`.

use rand::RngExt;

use crate::consensus::Time;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::whole_micros;
use crate::lab::explore::case::Case;
use crate::lab::explore::random::{self, pick, shuffled};

/// How many times quicker than the slowest link the quickest can be.
const SPREAD: u32 = 8;

/// What the liars do on a timely network.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conduct {
    Silent,
    /// They vote against each honest leader's block, and propose ahead of their turn.
    Heckling,
    /// They lead their rounds, but keep the payload from the next leader, and stand by to take its
    /// turn.
    Withholding,
    /// They help these replicas, whose links are quick, to end round after round. Each of the
    /// others is shown only the certificates of rounds that it has not reached.
    Hurrying(ReplicaSet),
}

#[derive(Clone)]
pub struct TimelyNetwork {
    seed: u64,
    /// `delays[from][to]`.
    delays: Vec<Vec<Time>>,
    /// No link takes longer.
    pub longest_delay: Time,
    pub conduct: Conduct,
}

impl TimelyNetwork {
    pub fn draw(seed: u32, case: &Case) -> Self {
        let rng = &mut random::rng(seed.into(), "timely links", 0);
        let (params, delta) = (case.topology.params, case.topology.delta);
        let quorum = case.topology.protocol.tables().quorum(params);
        let quick = shuffled(rng, case.honest()).into_iter();
        let quick = quick.take(quorum.saturating_sub(case.keys.len())).collect();
        let conducts =
            [Conduct::Silent, Conduct::Heckling, Conduct::Withholding, Conduct::Hurrying(quick)];
        let conduct = if case.keys.is_empty() { Conduct::Silent } else { pick(rng, &conducts) };
        // On links beyond half of delta, a withheld payload is known to cost a leader its turn.
        let eighths = if conduct == Conduct::Withholding { 2 } else { pick(rng, &[2, 4, 7]) };
        let longest_delay = whole_micros(delta * eighths / 8 / case.topology.block_hops());
        // Equal links show a step too many. Unequal ones let votes overtake their block.
        let quick_chance = pick(rng, &[0.0, 0.3, 0.5, 0.8]);
        let mut delay = |from, to| {
            let is_quick = match conduct {
                Conduct::Hurrying(quick) => quick.contains(from) && quick.contains(to),
                _ => rng.random_bool(quick_chance),
            };
            longest_delay / if is_quick { SPREAD } else { 1 }
        };
        let ids = || params.replicas().iter();
        let delays = ids().map(|from| ids().map(|to| delay(from, to)).collect()).collect();
        Self { seed: seed.into(), delays, longest_delay, conduct }
    }

    pub fn delay(&self, (from, to): (ReplicaId, ReplicaId)) -> Time {
        self.delays[usize::from(from)][usize::from(to)]
    }

    /// Draws up to `most` of the `honest` replicas, which are to crash.
    pub fn draw_crashes(&self, honest: ReplicaSet, most: usize) -> ReplicaSet {
        let rng = &mut random::rng(self.seed, "timely crashes", 0);
        shuffled(rng, honest).into_iter().take(pick(rng, &[0, 1, most]).min(most)).collect()
    }
}
