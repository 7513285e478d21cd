//! The adversary's keys. It sees every message at once, signs any block or vote, and assembles
//! certificates from any genuine votes. It knows no attack: it tries things at random, and shows
//! what the replicas would accept to some of them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::Case;
use super::attack::Attack;
use super::dice::{pick, rng, some_of, up_to};
use crate::cluster::meddler::Move;
use crate::consensus::{
    BlockId, Certificate, Committee, Header, Message, Payload, Rank, Ranking, Round, Signer, Time,
    Vote, VoteKind, Votes,
};
use crate::crypto::{Aggregate, Hash, ReplicaId, ReplicaSet, Signature};

/// Random unlock proofs tried for a block each time a vote is overheard.
const PROOF_ATTEMPTS: usize = 3;

/// What it knows and intends in one round.
struct Plot {
    dice: ChaCha8Rng,
    /// The chance that a given vote of its own is sent to a given replica.
    generosity: f64,
    blocks: Vec<BlockId>,
    overheard: BTreeMap<(BlockId, VoteKind), BTreeMap<ReplicaId, Signature>>,
    /// Blocks for which it has shown a certificate, and whether that was a finalization.
    shown: Vec<(BlockId, bool)>,
    /// Its own shares of the beacon come first, so one honest share gives it the value.
    shares: Vec<(ReplicaId, Signature)>,
    beacon: Option<Signature>,
    /// The ways into the round that it knows of, and how many of them it has used.
    entries: Vec<Option<Arc<Certificate>>>,
    used: usize,
}

pub struct Forger {
    committee: Arc<Committee>,
    signers: Vec<Signer>,
    attacks: Vec<Attack>,
    keys: ReplicaSet,
    honest: ReplicaSet,
    plots: BTreeMap<Round, Plot>,
    headers: BTreeMap<BlockId, Header>,
    /// In HotStuff and Streamlet any of these may be extended.
    notarized: Vec<Arc<Certificate>>,
    now: Time,
    moves: Vec<Move>,
}

impl Forger {
    pub fn new(case: &Case, committee: Arc<Committee>, signers: Vec<Signer>) -> Self {
        let plot = |&round: &Round| {
            let mut dice = rng(case.seed, "plot", round);
            let (blocks, overheard, shown, entries) = Default::default();
            let share = |signer: &Signer| Some((signer.id(), signer.beacon_share(round)?));
            (
                round,
                Plot {
                    generosity: pick(&mut dice, &[0.0, 0.0, 0.3, 1.0]),
                    dice,
                    blocks,
                    overheard,
                    shown,
                    entries,
                    used: 0,
                    shares: signers.iter().filter_map(share).collect(),
                    beacon: None,
                },
            )
        };
        let plots = case.forged_rounds.iter().filter(|_| !signers.is_empty()).map(plot).collect();
        let honest = case.topology.params.replicas() - case.keys;
        let mut forger = Self {
            committee,
            signers,
            attacks: case.attacks.clone(),
            keys: case.keys,
            honest,
            plots,
            headers: BTreeMap::new(),
            notarized: Vec::new(),
            now: Time::ZERO,
            moves: Vec::new(),
        };
        forger.enter(None);
        forger
    }

    pub fn overhear(&mut self, now: Time, from: ReplicaId, message: &Message) -> Vec<Move> {
        self.now = now;
        match message {
            Message::Block(signed, _) => {
                let block = signed.header.id();
                self.headers.insert(block, signed.header.clone());
                self.in_round(block.round, |forger, plot| forger.back(plot, block));
                if let Some(vote) = self.committee.leader_vote(block, signed.seal) {
                    self.note(signed.header.proposer(), vote);
                }
            }
            Message::Vote(vote) => self.note(from, *vote),
            Message::Certificate(certificate) => self.enter(Some(certificate.clone())),
            &Message::Share(round, share) => self.in_round(round, |forger, plot| {
                if plot.beacon.is_none() && plot.shares.iter().all(|(id, _)| *id != from) {
                    plot.shares.push((from, share));
                    let statement = forger.committee.beacon_statement(round);
                    plot.beacon = forger
                        .committee
                        .beacon()
                        .and_then(|beacon| beacon.combine(&statement, &plot.shares).ok());
                    forger.extend(round, plot);
                }
            }),
            _ => {}
        }
        std::mem::take(&mut self.moves)
    }

    fn in_round(&mut self, round: Round, act: impl FnOnce(&mut Self, &mut Plot)) {
        if let Some(mut plot) = self.plots.remove(&round) {
            act(self, &mut plot);
            self.plots.insert(round, plot);
        }
    }

    fn note(&mut self, voter: ReplicaId, vote: Vote) {
        if self.keys.contains(voter) {
            return;
        }
        self.in_round(vote.block.round, |forger, plot| {
            if plot
                .overheard
                .entry((vote.block, vote.kind))
                .or_default()
                .insert(voter, vote.signature)
                .is_none()
            {
                plot.blocks.clone().into_iter().for_each(|block| forger.assemble(plot, block));
            }
        });
    }

    /// Mostly at once, sometimes much later.
    fn soon(&self, dice: &mut ChaCha8Rng) -> Time {
        let delta = self.committee.config().delta;
        let longest = pick(dice, &[delta / 20, delta / 20, delta / 2, 4 * delta]);
        self.now + up_to(dice, longest)
    }

    fn send(&mut self, from: ReplicaId, to: ReplicaId, message: Message, arrival: Time) {
        self.moves.push(Move::Send { from, to, message: Arc::new(message), arrival });
    }

    /// Learns of a way into the round after `entry`'s.
    fn enter(&mut self, entry: Option<Arc<Certificate>>) {
        let block = |entry: &Option<Arc<Certificate>>| {
            entry.as_ref().map_or(BlockId::GENESIS, |entry| entry.block)
        };
        let (parent, round) = (block(&entry), block(&entry).round + 1);
        let is_new = |entry: &Arc<Certificate>| {
            self.notarized.iter().all(|known| known.block != entry.block)
        };
        self.notarized
            .extend(entry.clone().filter(|entry| !entry.ancestry.is_empty() && is_new(entry)));
        self.in_round(round, |forger, plot| {
            if plot.entries.iter().all(|known| block(known) != parent) {
                plot.entries.push(entry);
                forger.extend(round, plot);
            }
        });
    }

    fn rank(&self, round: Round, plot: &Plot, replica: ReplicaId) -> Option<Rank> {
        let params = self.committee.config().params;
        match self.committee.beacon() {
            Some(_) => Ranking::drawn(&plot.beacon?, params.replicas()).rank(replica),
            None => Some(params.rank(round, replica)),
        }
    }

    /// For each new way into the round, signs up to three blocks with each key whose rank has a chance.
    fn extend(&mut self, round: Round, plot: &mut Plot) {
        if self.committee.beacon().is_some() && plot.beacon.is_none() {
            return;
        }
        let is_chained = self.committee.config().protocol.is_chained();
        if is_chained {
            self.back(plot, BlockId::nil(round));
        }
        let highest_rank = match self.attacks.contains(&Attack::HighRanks) {
            _ if is_chained => 0,
            true => Rank::MAX,
            false => 1,
        };
        for entry in &plot.entries.clone()[std::mem::replace(&mut plot.used, plot.entries.len())..]
        {
            for signer in self.signers.clone() {
                let Some(rank) =
                    self.rank(round, plot, signer.id()).filter(|&rank| rank <= highest_rank)
                else {
                    continue;
                };
                let parent =
                    if is_chained { self.any_parent(&mut plot.dice, round) } else { entry.clone() };
                let parent_id = parent.as_ref().map_or(BlockId::GENESIS, |parent| parent.block);
                let height = parent
                    .as_ref()
                    .and_then(|parent| parent.ancestry.first())
                    .map_or(0, Header::height)
                    + 1;
                let (parent_id, height) =
                    match round > 1 && self.tries(Attack::BadParents, &mut plot.dice) {
                        true => self.bad_parent(&mut plot.dice, round, parent_id),
                        false => (parent_id, height),
                    };
                let is_bare = self.tries(Attack::BareHeaders, &mut plot.dice);
                let mut blocks = Vec::new();
                for index in 0..pick(&mut plot.dice, &[0, 1, 2, 2, 2, 3]) {
                    let payload = Payload::from(vec![index]);
                    let header = match is_chained {
                        true => Header::skipping(parent_id, round, height, signer.id(), &payload),
                        false => Header::new(parent_id, signer.id(), rank, &payload),
                    };
                    self.headers.insert(header.id(), header.clone());
                    blocks.push((
                        header.id(),
                        Message::Block(
                            signer.seal_drawn(header, plot.beacon),
                            (!is_bare).then_some(payload),
                        ),
                    ));
                }
                let (ids, messages): (Vec<_>, Vec<_>) = blocks.into_iter().unzip();
                let proofs: Vec<_> =
                    entry.iter().chain(parent.iter().filter(|_| is_chained)).cloned().collect();
                self.deal(&mut plot.dice, &messages, &proofs);
                ids.into_iter().for_each(|block| self.back(plot, block));
            }
        }
    }

    /// Half the time, if the case has that attack.
    fn tries(&self, attack: Attack, dice: &mut ChaCha8Rng) -> bool {
        self.attacks.contains(&attack) && dice.random_bool(0.5)
    }

    /// A block of the round before that is not the `proper` parent, and the height of its children.
    fn bad_parent(&self, dice: &mut ChaCha8Rng, round: Round, proper: BlockId) -> (BlockId, u64) {
        let made_up = BlockId { round: round - 1, rank: 0, hash: Hash([0xee; 32]) };
        let rivals = self
            .headers
            .values()
            .filter(|header| header.id().round == round - 1 && header.id() != proper);
        let mut choices: Vec<_> = rivals.map(|header| (header.id(), header.height() + 1)).collect();
        if choices.is_empty() || dice.random_bool(0.2) {
            choices.push((made_up, round));
        }
        pick(dice, &choices)
    }

    /// Mostly a recent block, and now and then genesis.
    fn any_parent(&self, dice: &mut ChaCha8Rng, round: Round) -> Option<Arc<Certificate>> {
        let mut older = self.notarized.iter().rev().filter(|parent| parent.block.round < round);
        older.nth(pick(dice, &[0, 0, 1, 1, 2, 3, 4])).cloned()
    }

    /// The headers that a certificate for `block` needs, as far as it knows them.
    fn ancestry(&self, block: BlockId) -> Vec<Header> {
        let own =
            self.headers.get(&block).filter(|_| self.committee.config().protocol.is_chained());
        std::iter::successors(own, |child| self.headers.get(&child.parent()))
            .take(2)
            .cloned()
            .collect()
    }

    /// Gives each honest replica one of `blocks` first, and perhaps the others through other keys.
    fn deal(&mut self, dice: &mut ChaCha8Rng, blocks: &[Message], proofs: &[Arc<Certificate>]) {
        let (favouritism, spread) = (pick(dice, &[0.0, 0.6]), pick(dice, &[0.0, 0.5, 1.0, 1.0]));
        let (start, delta) = (self.soon(dice), self.committee.config().delta);
        for to in self.honest.iter() {
            let mut hand = blocks.to_vec();
            if !dice.random_bool(favouritism) {
                hand.shuffle(dice);
            }
            let mut arrival = start;
            for (from, block) in self.keys.iter().zip(hand) {
                for proof in proofs.iter().filter(|_| arrival == start) {
                    self.send(from, to, Message::Certificate(proof.clone()), arrival);
                }
                if arrival == start || dice.random_bool(spread) {
                    self.send(from, to, block, arrival);
                }
                arrival += Duration::from_micros(1) + up_to(dice, delta / 4);
            }
        }
    }

    /// Sends some of its votes for a block that is new to it.
    fn back(&mut self, plot: &mut Plot, block: BlockId) {
        if plot.blocks.contains(&block) {
            return;
        }
        plot.blocks.push(block);
        for (signer, kind) in
            self.signers.clone().iter().flat_map(|signer| VoteKind::ALL.map(|kind| (signer, kind)))
        {
            for to in some_of(&mut plot.dice, self.honest, plot.generosity).iter() {
                let arrival = self.soon(&mut plot.dice);
                self.send(signer.id(), to, Message::Vote(signer.vote(kind, block)), arrival);
            }
        }
    }

    /// Tries for a finalization of `block`, and for a notarization with any unlock proof at all.
    fn assemble(&mut self, plot: &mut Plot, block: BlockId) {
        let all = |plot: &Plot, block, kind| {
            let overheard = plot
                .overheard
                .get(&(block, kind))
                .into_iter()
                .flat_map(|votes| votes.keys().copied());
            (kind, block, overheard.collect::<ReplicaSet>() | self.keys)
        };
        let [fast, notarize, finalize] = VoteKind::ALL.map(|kind| all(plot, block, kind));
        let has_fast_path = self.committee.config().protocol.has_fast_path();
        let mut drafts = vec![vec![finalize]];
        drafts.extend(has_fast_path.then(|| vec![fast]));

        let is_notarizable = (fast.2 | notarize.2).len() >= self.committee.config().params.quorum();
        if is_notarizable && !plot.shown.contains(&(block, false)) {
            let invented = BlockId { rank: 0, hash: Hash([0xff; 32]), ..block };
            let rivals =
                plot.blocks.iter().copied().filter(|&rival| rival != block).chain([invented]);
            let rivals: Vec<_> = rivals.map(|rival| all(plot, rival, VoteKind::Fast)).collect();
            for _ in 0..PROOF_ATTEMPTS {
                let share = pick(&mut plot.dice, &[0.5, 1.0]);
                let mut draft = vec![notarize];
                if has_fast_path {
                    draft.push((fast.0, block, fast.2 - some_of(&mut plot.dice, self.keys, 0.2)));
                    for &(kind, rival, voters) in &rivals {
                        let share = if voters == self.keys { 0.8 } else { share };
                        draft.push((kind, rival, some_of(&mut plot.dice, voters, share)));
                    }
                }
                draft.shuffle(&mut plot.dice);
                drafts.push(draft);
            }
        }
        drafts.into_iter().for_each(|draft| self.show(plot, block, &draft));
    }

    fn show(&mut self, plot: &mut Plot, block: BlockId, draft: &[(VoteKind, BlockId, ReplicaSet)]) {
        let unsigned = |&(kind, block, signers): &(_, _, ReplicaSet)| {
            (!signers.is_empty()).then_some(Votes {
                kind,
                block,
                aggregate: Aggregate { signers, signature: Signature([0; 48]) },
            })
        };
        let mut certificate = Certificate {
            block,
            votes: draft.iter().filter_map(unsigned).collect(),
            ancestry: self.ancestry(block),
        };
        let claim = certificate
            .claim(&self.committee)
            .map(|standing| (block, standing.finalized.is_some()));
        match claim {
            Ok(kind) if !plot.shown.contains(&kind) => plot.shown.push(kind),
            // Now and then one that should be refused, in case a replica does not look.
            Err(_) if plot.dice.random_bool(0.01) => {}
            _ => return,
        }
        for votes in &mut certificate.votes {
            let signature =
                |voter: ReplicaId| match self.signers.iter().find(|signer| signer.id() == voter) {
                    Some(signer) => signer.vote(votes.kind, votes.block).signature,
                    None => plot.overheard[&(votes.block, votes.kind)][&voter],
                };
            let parts: Vec<_> = votes
                .aggregate
                .signers
                .iter()
                .map(|v| Aggregate::single(v, signature(v)))
                .collect();
            votes.aggregate =
                self.committee.keys().combine(&parts).expect("the signers are distinct");
        }
        let certificate = Arc::new(certificate);
        let honest: Vec<_> = self.honest.iter().collect();
        let Some(from) = self.keys.iter().next().filter(|_| !honest.is_empty()) else { return };
        let audiences = [
            ReplicaSet::only(pick(&mut plot.dice, &honest)),
            some_of(&mut plot.dice, self.honest, 0.5),
            self.honest,
        ];
        let arrival = self.soon(&mut plot.dice);
        for to in pick(&mut plot.dice, &audiences).iter() {
            self.send(from, to, Message::Certificate(certificate.clone()), arrival);
        }
        if claim.is_ok() {
            self.enter(Some(certificate));
        }
    }
}
