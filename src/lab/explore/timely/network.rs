//! A network on which every link has a fixed delay below `delta`, and whose liars help nobody.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::cluster::sim::adversary::Move;
use crate::consensus::{BlockId, Message, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::lab::explore::notebook::{Notebook, invented_block};
use crate::lab::explore::random::{self, pick};
use crate::topology::Topology;

/// How many times quicker than the slowest link the quickest can be.
const SPREAD: u32 = 8;

pub struct TimelyNetwork {
    seed: u64,
    /// `delays[from][to]`.
    delays: Vec<Vec<Time>>,
    /// No link takes longer.
    pub longest_delay: Time,
    /// Whether the liars vote against each honest leader's block. Otherwise they are silent.
    is_heckled: bool,
}

impl TimelyNetwork {
    pub fn draw(seed: u32, topology: &Topology) -> Self {
        let rng = &mut random::rng(seed.into(), "timely links", 0);
        let longest_delay = topology.delta * pick(rng, &[2, 4, 7]) / 8;
        // Equal links show a step too many. Unequal ones let votes overtake their block.
        let quick_chance = pick(rng, &[0.0, 0.5, 0.8]);
        let n = topology.params.n();
        let mut link = |_| longest_delay / if rng.random_bool(quick_chance) { SPREAD } else { 1 };
        let delays = (0..n).map(|_| (0..n).map(&mut link).collect()).collect();
        Self { seed: seed.into(), delays, longest_delay, is_heckled: rng.random_bool(0.5) }
    }

    pub fn delay(&self, (from, to): (ReplicaId, ReplicaId)) -> Time {
        self.delays[usize::from(from)][usize::from(to)]
    }

    /// Draws up to `most` of the `honest` replicas, which are to crash.
    pub fn draw_crashes(&self, honest: ReplicaSet, most: usize) -> ReplicaSet {
        let rng = &mut random::rng(self.seed, "timely crashes", 0);
        let mut ids = Vec::from_iter(honest.iter());
        ids.shuffle(rng);
        ids.into_iter().take(pick(rng, &[0, 1, most]).min(most)).collect()
    }

    /// The votes with which the liars answer a proposal. They are for skipping its round, and for
    /// a block that does not exist.
    pub fn heckle(&self, now: Time, block: BlockId, notebook: &Notebook) -> Vec<Move> {
        let mut moves = Vec::new();
        for liar in notebook.signers.iter().filter(|_| self.is_heckled) {
            for subject in [BlockId::nil(block.round), invented_block(block.round)] {
                for kind in VoteKind::ALL {
                    let message = Arc::new(Message::Vote(liar.vote(kind, subject)));
                    let from = liar.id();
                    let send = |to| Move::Send { from, to, message: message.clone(), arrival: now };
                    moves.extend(notebook.honest.iter().map(send));
                }
            }
        }
        moves
    }
}
