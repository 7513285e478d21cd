//! The adversary that carries out a [`Plot`]. It knows no attack and no protocol. It has one aim:
//! to get the votes that would finalize a block, keep that secret, and lead the honest replicas
//! past that block. If it ever holds two conflicting finalizations, it hands them out.
//!
//! This file follows the run and routes its messages. `round_plan.rs` draws what is to happen in a
//! round, `board.rs` keeps what is known, `proposals.rs` makes blocks, and `support.rs` sends votes
//! and certificates.

mod board;
mod camps;
mod proposals;
mod reboots;
mod round_plan;
mod showing;
mod support;
mod veils;

use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::attack::Attack;
use super::case::Case;
use super::notebook::{Notebook, invented_block};
use super::plot::Plot;
use super::random::{self, pick};
use crate::cluster::sim::adversary::Move;
use crate::consensus::{BlockId, Message, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use board::Board;
use camps::Camps;
use reboots::Moment;
use round_plan::RoundPlan;
use veils::Effect;

/// After so many deltas without a new round, the plotter shows certificates that move the replicas
/// on. That is later than any protocol's timeout.
const DELTAS_TO_NUDGE: u32 = 5;
/// After so many it lifts the veils of the highest round, just before the replicas resend.
const DELTAS_TO_UNVEIL: u32 = 7;
/// After so many it lifts all veils, until there is a new round.
const DELTAS_TO_UNVEIL_ALL: u32 = 14;
/// For so many deltas after it has handed out conflicting finalizations, no vote or certificate
/// gets through. So each side finalizes its own block before it hears of the other.
const DELTAS_APART: u32 = 6;
/// It goes on looking for conflicting finalizations for so many rounds after the plot.
const ROUNDS_WATCHED_AFTER: Round = 8;

pub struct Plotter {
    board: Board,
    camps: Camps,
    /// The plans of rounds 1, 2 and so on.
    plans: Vec<RoundPlan>,
    /// Draws what belongs to no round's plan.
    rng: ChaCha8Rng,
    delta: Time,
    /// When the network heals at the latest.
    hostile_for: Time,
    has_healed: bool,
    /// Whether it may hand out fragments that do not fit together.
    may_garble: bool,
    /// The highest round that an honest replica has entered, and when.
    highest: (Round, Time),
    /// When it handed out conflicting finalizations, if it has.
    struck_at: Option<Time>,
    now: Time,
    /// The moves that the next call of `take_moves` returns.
    moves: Vec<Move>,
}

impl Plotter {
    pub fn new(case: &Case, plot: &Plot, notebook: Notebook) -> Self {
        let delta = case.topology.delta;
        let camps = Camps::new(case.seed, notebook.honest);
        let draw = |(round, seeds)| RoundPlan::draw(seeds, &camps, round, delta);
        Self {
            board: Board::new(notebook),
            plans: (1..).zip(&plot.0).map(draw).collect(),
            camps,
            rng: random::rng(case.seed, "proofs", 0),
            delta,
            hostile_for: case.hostile_for,
            has_healed: false,
            may_garble: case.has(Attack::BadFragments),
            highest: (0, Time::ZERO),
            struck_at: None,
            now: Time::ZERO,
            moves: vec![Move::Cue { at: case.hostile_for }],
        }
    }

    /// Whether the plot is over.
    pub fn has_healed(&self) -> bool {
        self.has_healed
    }

    pub fn take_moves(&mut self) -> Vec<Move> {
        std::mem::take(&mut self.moves)
    }

    /// The plan of `round`, while the plot lasts.
    fn plan(&self, round: Round) -> Option<&RoundPlan> {
        self.plans.get(round.checked_sub(1)? as usize).filter(|_| !self.has_healed)
    }

    fn plan_mut(&mut self, round: Round) -> Option<&mut RoundPlan> {
        self.plans.get_mut(round.checked_sub(1)? as usize).filter(|_| !self.has_healed)
    }

    /// Whether it still follows the run.
    fn is_watching(&self) -> bool {
        self.highest.0 <= self.plans.len() as Round + ROUNDS_WATCHED_AFTER
    }

    /// Sees what an honest replica has done in a step.
    pub fn watch<'a>(
        &mut self,
        now: Time,
        replica: ReplicaId,
        reports: impl Iterator<Item = &'a Report>,
    ) {
        self.now = now;
        if !self.is_watching() {
            return;
        }
        for report in reports {
            self.board.note(replica, report);
        }
        let round = self.board.round_of(replica);
        if round > self.highest.0 {
            self.highest = (round, now);
            if round > self.plans.len() as Round {
                self.has_healed = true;
            } else {
                self.moves.push(Move::Cue { at: now + DELTAS_TO_NUDGE * self.delta });
                self.open(round);
            }
        }
    }

    /// Sees an honest replica's message as it is sent.
    pub fn overhear(&mut self, now: Time, from: ReplicaId, message: &Message) {
        self.now = now;
        if !self.is_watching() {
            return;
        }
        let signed_for = match message {
            Message::Block(signed, _) => {
                let (block, proposer) = (signed.header.id(), signed.header.proposer());
                self.board.notebook.headers.entry(block).or_insert_with(|| signed.header.clone());
                self.learn_block(block);
                let vote = self.board.notebook.committee.leader_vote(block, signed.seal);
                if let Some(vote) = vote.filter(|_| proposer == from) {
                    self.learn_vote(from, vote);
                }
                (proposer == from).then_some(block)
            }
            Message::Vote(vote) => {
                self.learn_vote(from, *vote);
                Some(vote.block)
            }
            Message::Certificate(certificate) => return self.learn_certificate(certificate, false),
            Message::Restarted => return self.tempt_restarted(from),
            _ => None,
        };
        let plan = signed_for.and_then(|block| self.plan_mut(block.round));
        if plan.is_some_and(|plan| plan.reboots.kills(from, Moment::AfterSending)) {
            self.moves.push(Move::Reboot { replica: from, at: now });
        }
    }

    /// Does what is due: proposing, moving a stuck cluster on, or healing.
    pub fn on_cue(&mut self, now: Time) {
        self.now = now;
        self.has_healed |= now >= self.hostile_for;
        for round in 1..=self.plans.len() as Round {
            let is_due = |plan: &&mut RoundPlan| plan.proposal_time.is_some_and(|at| at <= now);
            let plan = self.plan_mut(round).filter(is_due);
            if let Some(mut rng) = plan.and_then(|plan| plan.block_rng.take()) {
                self.propose(round, &mut rng);
            }
        }
        let nudges = self.plan(self.highest.0).is_some_and(|plan| plan.certificates.nudges);
        if nudges && now == self.highest.1 + DELTAS_TO_NUDGE * self.delta {
            self.nudge();
        }
    }

    /// Whether an honest replica dies in the write that it is making.
    pub fn tears(&mut self, replica: ReplicaId) -> bool {
        let plan = self.plan_mut(self.board.round_of(replica));
        plan.is_some_and(|plan| plan.reboots.kills(replica, Moment::InWrite))
    }

    /// When a message about `round` that is due at `arrival` really arrives, if it does.
    pub fn route(
        &self,
        now: Time,
        link: (ReplicaId, ReplicaId),
        (round, message): (Round, &Message),
        mut arrival: Time,
    ) -> Option<Time> {
        if self.struck_at.is_some_and(|at| now < at + DELTAS_APART * self.delta) {
            let is_news = message.vote().is_some() || matches!(message, Message::Certificate(_));
            return (!is_news).then_some(arrival);
        }
        let (highest, since) = self.highest;
        let patience = if round >= highest { DELTAS_TO_UNVEIL } else { DELTAS_TO_UNVEIL_ALL };
        let plan = self.plan(round).filter(|_| now < since + patience * self.delta);
        let Some(plan) = plan else { return Some(arrival) };
        let latest = arrival.max(self.hostile_for);
        for effect in plan.veils.effects(link, message, plan.first) {
            match effect {
                Effect::Late(delay) => arrival += delay,
                Effect::LostThrough(last) if highest <= last => return None,
                Effect::LostThrough(_) => {}
            }
        }
        let is_hidden =
            plan.veils.hides_finalizations && self.board.notebook.is_finalization(message);
        (!is_hidden).then_some(arrival.min(latest))
    }

    /// Begins the attack on `round`, which a replica has entered or could enter.
    fn open(&mut self, round: Round) {
        let (now, delta) = (self.now, self.delta);
        let Some(plan) = self.plan_mut(round).filter(|plan| plan.proposal_time.is_none()) else {
            return;
        };
        // Waiting lets the votes of the round before come in, and with them further parents.
        let wait = plan.block_rng.as_mut().map(|rng| {
            if rng.random_bool(0.3) { Time::ZERO } else { delta * pick(rng, &[1, 2, 4, 6]) / 4 }
        });
        let at = now + wait.unwrap_or_default();
        plan.proposal_time = Some(at);
        self.moves.push(Move::Cue { at });
        self.learn_block(BlockId::nil(round));
        self.learn_block(invented_block(round));
    }

    /// Sends `message` in the name of the key `from`.
    fn send(&mut self, from: ReplicaId, audience: ReplicaSet, message: Message, wait: Time) {
        let (message, arrival) = (Arc::new(message), self.now + wait);
        let send = |to| Move::Send { from, to, message: message.clone(), arrival };
        self.moves.extend(audience.iter().map(send));
    }
}
