//! The adversary's validly signed messages. The forger sees every message at once, signs any block
//! or vote with the keys that it holds, and assembles certificates from any genuine votes. It
//! follows no known attack: it tries things at random, and sends what would be accepted to some of
//! the replicas.

mod blocks;
mod certificates;

use std::collections::BTreeMap;
use std::sync::Arc;

use rand_chacha::ChaCha8Rng;

use super::attack::Attack;
use super::case::Case;
use super::notebook::Notebook;
use super::random::{self, pick, some_of, up_to};
use crate::cluster::sim::adversary::Move;
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Certificate, Message, Round, Signer, Time, Vote, VoteKind};
use crate::crypto::{ReplicaId, Signature};

/// What the forger knows and has done in one of the case's forged rounds.
struct RoundPlan {
    rng: ChaCha8Rng,
    /// The chance that a given vote of its own is sent to a given replica.
    vote_chance: f64,
    /// The round's blocks that it knows of.
    blocks: Vec<BlockId>,
    /// The valid certificates that it has sent, so that it sends none of the same kind again.
    sent_certificates: Vec<SentCertificate>,
    /// The shares of the beacon that it has. Its own come first, so with `f` keys one honest share
    /// gives it the value.
    shares: Vec<(ReplicaId, Signature)>,
    beacon: Option<Signature>,
    /// The known certificates that let a replica enter this round. `None` stands for genesis.
    entries: Vec<Option<Arc<Certificate>>>,
    /// How many of `entries` it has already tried to propose on.
    entries_used: usize,
}

impl RoundPlan {
    fn new(seed: u64, round: Round, signers: &[Signer]) -> Self {
        let mut rng = random::rng(seed, "plot", round);
        let share = |signer: &Signer| Some((signer.id(), signer.beacon_share(round)?));
        Self {
            vote_chance: pick(&mut rng, &[0.0, 0.0, 0.3, 1.0]),
            rng,
            blocks: Vec::new(),
            sent_certificates: Vec::new(),
            shares: signers.iter().filter_map(share).collect(),
            beacon: None,
            entries: Vec::new(),
            entries_used: 0,
        }
    }
}

/// The block that a sent certificate was for, and whether it was a finalization.
#[derive(Clone, Copy, PartialEq)]
struct SentCertificate {
    block: BlockId,
    is_finalization: bool,
}

/// Signs blocks and votes with the adversary's keys, and assembles certificates.
pub struct Forger {
    pub notebook: Notebook,
    attacks: Vec<Attack>,
    plans: BTreeMap<Round, RoundPlan>,
    /// The certificates of real blocks, where rounds can be skipped. Any of those blocks may be
    /// extended.
    notarized: Vec<Arc<Certificate>>,
    now: Time,
    /// The messages to send, which the next call of `overhear` returns.
    moves: Vec<Move>,
}

impl Forger {
    pub fn new(case: &Case, notebook: Notebook) -> Self {
        let mut plans = BTreeMap::new();
        if !notebook.keys.is_empty() {
            for &round in &case.forged_rounds {
                plans.insert(round, RoundPlan::new(case.seed, round, &notebook.signers));
            }
        }
        let mut forger = Self {
            notebook,
            attacks: case.attacks.clone(),
            plans,
            notarized: Vec::new(),
            now: Time::ZERO,
            moves: Vec::new(),
        };
        forger.learn_entry(None);
        forger
    }

    /// Sees a message as it is sent, and returns the messages to send in response.
    pub fn overhear(&mut self, now: Time, from: ReplicaId, message: &Message) -> Vec<Move> {
        self.now = now;
        match message {
            Message::Block(signed, _) => {
                let block = signed.header.id();
                self.notebook.headers.insert(block, signed.header.clone());
                self.with_plan(block.round, |forger, plan| forger.vote_for(plan, block));
                if let Some(vote) = self.notebook.committee.leader_vote(block, signed.seal) {
                    self.record_vote(signed.header.proposer(), vote);
                }
            }
            Message::Vote(vote) => self.record_vote(from, *vote),
            Message::Certificate(certificate) => self.learn_entry(Some(certificate.clone())),
            &Message::Share(round, share) => self.with_plan(round, |forger, plan| {
                if plan.beacon.is_none() && plan.shares.iter().all(|(id, _)| *id != from) {
                    plan.shares.push((from, share));
                    let statement = forger.notebook.committee.beacon_statement(round);
                    plan.beacon = forger
                        .notebook
                        .committee
                        .beacon()
                        .and_then(|beacon| beacon.combine(&statement, &plan.shares).ok());
                    forger.propose_on_new_entries(round, plan);
                }
            }),
            _ => {}
        }
        std::mem::take(&mut self.moves)
    }

    /// Calls `act` with the plan of `round`, if that is a forged round. The plan is taken out
    /// meanwhile, so that `act` can change both it and the forger.
    fn with_plan(&mut self, round: Round, act: impl FnOnce(&mut Self, &mut RoundPlan)) {
        if let Some(mut plan) = self.plans.remove(&round) {
            act(self, &mut plan);
            self.plans.insert(round, plan);
        }
    }

    /// Keeps an honest replica's vote and, if it is new, tries for certificates in its round.
    fn record_vote(&mut self, voter: ReplicaId, vote: Vote) {
        if self.notebook.keys.contains(voter) {
            return;
        }
        self.with_plan(vote.block.round, |forger, plan| {
            if forger.notebook.record(voter, vote) {
                for block in plan.blocks.clone() {
                    forger.try_certificates(plan, block);
                }
            }
        });
    }

    /// Draws when a message arrives, which is mostly soon and sometimes much later.
    fn draw_arrival(&self, rng: &mut ChaCha8Rng) -> Time {
        let delta = self.notebook.committee.config().delta;
        let longest = pick(rng, &[delta / 20, delta / 20, delta / 2, 4 * delta]);
        self.now + up_to(rng, longest)
    }

    fn send(&mut self, from: ReplicaId, to: ReplicaId, message: Message, arrival: Time) {
        self.moves.push(Move::Send { from, to, message: Arc::new(message), arrival });
    }

    /// Records that `entry` lets a replica enter the next round, and proposes there. `None` stands
    /// for genesis.
    fn learn_entry(&mut self, entry: Option<Arc<Certificate>>) {
        let block = |entry: &Option<Arc<Certificate>>| {
            entry.as_ref().map_or(BlockId::GENESIS, |entry| entry.block)
        };
        let parent = block(&entry);
        let round = block(&entry).round + 1;
        let is_new = |entry: &Arc<Certificate>| {
            self.notarized.iter().all(|known| known.block != entry.block)
        };
        if let Some(entry) = &entry
            && !entry.block.is_nil()
            && self.notebook.tables().can_prove(Proves::Skipped)
            && is_new(entry)
        {
            self.notarized.push(entry.clone());
        }
        self.with_plan(round, |forger, plan| {
            if plan.entries.iter().all(|known| block(known) != parent) {
                plan.entries.push(entry);
                forger.propose_on_new_entries(round, plan);
            }
        });
    }

    /// Records `block` if it is new, and sends votes of every kind for it to some honest replicas.
    fn vote_for(&mut self, plan: &mut RoundPlan, block: BlockId) {
        if plan.blocks.contains(&block) {
            return;
        }
        plan.blocks.push(block);
        for signer in self.notebook.signers.clone() {
            for kind in VoteKind::ALL {
                for to in some_of(&mut plan.rng, self.notebook.honest, plan.vote_chance).iter() {
                    let arrival = self.draw_arrival(&mut plan.rng);
                    self.send(signer.id(), to, Message::Vote(signer.vote(kind, block)), arrival);
                }
            }
        }
    }
}
