//! The adversary's validly signed messages. The forger sees every message at once, signs any block
//! or vote with the keys that it holds, and assembles certificates from any genuine votes. It
//! follows no known attack: it tries things at random, and sends what would be accepted to some of
//! the replicas.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::attack::Attack;
use super::case::Case;
use super::random::{self, pick, some_of, up_to};
use crate::cluster::adversary::Move;
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{
    BlockId, Certificate, Committee, Header, Message, Payload, Rank, Ranking, Round, Signer, Time,
    Vote, VoteKind, Votes,
};
use crate::crypto::{Aggregate, Hash, ReplicaId, ReplicaSet, Signature};

/// How many random unlock proofs are tried for a block each time a vote is overheard.
const PROOF_ATTEMPTS: usize = 3;
/// The chance that an invalid certificate is sent anyway, in case a replica fails to check it.
const INVALID_CERTIFICATE_CHANCE: f64 = 0.01;

/// What the forger knows and has done in one of the case's forged rounds.
struct RoundPlan {
    rng: ChaCha8Rng,
    /// The chance that a given vote of its own is sent to a given replica.
    vote_chance: f64,
    /// The round's blocks that it knows of.
    blocks: Vec<BlockId>,
    /// The honest replicas' votes, by block and kind and then by voter.
    overheard: BTreeMap<(BlockId, VoteKind), BTreeMap<ReplicaId, Signature>>,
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

/// The block that a sent certificate was for, and whether it was a finalization.
#[derive(Clone, Copy, PartialEq)]
struct SentCertificate {
    block: BlockId,
    is_finalization: bool,
}

/// Votes that a certificate is to hold, before they are signed and summed.
#[derive(Clone, Copy)]
struct DraftVotes {
    kind: VoteKind,
    block: BlockId,
    signers: ReplicaSet,
}

/// Signs blocks and votes with the adversary's keys, and assembles certificates.
pub struct Forger {
    committee: Arc<Committee>,
    signers: Vec<Signer>,
    attacks: Vec<Attack>,
    keys: ReplicaSet,
    honest: ReplicaSet,
    plans: BTreeMap<Round, RoundPlan>,
    headers: BTreeMap<BlockId, Header>,
    /// The certificates of real blocks, where rounds can be skipped. Any of those blocks may be extended.
    notarized: Vec<Arc<Certificate>>,
    now: Time,
    /// The messages to send, which the next call of `overhear` returns.
    moves: Vec<Move>,
}

impl Forger {
    pub fn new(case: &Case, committee: Arc<Committee>, signers: Vec<Signer>) -> Self {
        let plan = |&round: &Round| {
            let mut rng = random::rng(case.seed, "plot", round);
            let (blocks, overheard, sent_certificates, entries) = Default::default();
            let share = |signer: &Signer| Some((signer.id(), signer.beacon_share(round)?));
            (
                round,
                RoundPlan {
                    vote_chance: pick(&mut rng, &[0.0, 0.0, 0.3, 1.0]),
                    rng,
                    blocks,
                    overheard,
                    sent_certificates,
                    entries,
                    entries_used: 0,
                    shares: signers.iter().filter_map(share).collect(),
                    beacon: None,
                },
            )
        };
        let plans = case.forged_rounds.iter().filter(|_| !signers.is_empty()).map(plan).collect();
        let honest = case.topology.params.replicas() - case.keys;
        let mut forger = Self {
            committee,
            signers,
            attacks: case.attacks.clone(),
            keys: case.keys,
            honest,
            plans,
            headers: BTreeMap::new(),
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
                self.headers.insert(block, signed.header.clone());
                self.with_plan(block.round, |forger, plan| forger.vote_for(plan, block));
                if let Some(vote) = self.committee.leader_vote(block, signed.seal) {
                    self.record_vote(signed.header.proposer(), vote);
                }
            }
            Message::Vote(vote) => self.record_vote(from, *vote),
            Message::Certificate(certificate) => self.learn_entry(Some(certificate.clone())),
            &Message::Share(round, share) => self.with_plan(round, |forger, plan| {
                if plan.beacon.is_none() && plan.shares.iter().all(|(id, _)| *id != from) {
                    plan.shares.push((from, share));
                    let statement = forger.committee.beacon_statement(round);
                    plan.beacon = forger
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
        if self.keys.contains(voter) {
            return;
        }
        self.with_plan(vote.block.round, |forger, plan| {
            let voters = plan.overheard.entry((vote.block, vote.kind)).or_default();
            let previous = voters.insert(voter, vote.signature);
            if previous.is_none() {
                for block in plan.blocks.clone() {
                    forger.try_certificates(plan, block);
                }
            }
        });
    }

    /// Draws when a message arrives, which is mostly soon and sometimes much later.
    fn draw_arrival(&self, rng: &mut ChaCha8Rng) -> Time {
        let delta = self.committee.config().delta;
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
        let (parent, round) = (block(&entry), block(&entry).round + 1);
        let is_new = |entry: &Arc<Certificate>| {
            self.notarized.iter().all(|known| known.block != entry.block)
        };
        if let Some(entry) = &entry
            && !entry.block.is_nil()
            && self.tables().can_prove(Proves::Skipped)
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

    fn tables(&self) -> &Tables {
        &self.committee.rules.tables
    }

    /// The rank of `replica` in `round`, if a block of that rank has a chance of being voted for.
    fn promising_rank(&self, round: Round, plan: &RoundPlan, replica: ReplicaId) -> Option<Rank> {
        let params = self.committee.config().params;
        let draw = || Some(Ranking::drawn(&plan.beacon?, params.replicas()));
        let rank = self.committee.leaders().rank(round, replica, draw)?;
        let may_propose = usize::from(rank) < (self.tables().ranks)(params);
        (may_propose && (rank <= 1 || self.attacks.contains(&Attack::HighRanks))).then_some(rank)
    }

    /// Proposes on each entry that is still unused, with each key whose rank has a chance.
    fn propose_on_new_entries(&mut self, round: Round, plan: &mut RoundPlan) {
        if self.committee.beacon().is_some() && plan.beacon.is_none() {
            return;
        }
        if self.tables().can_prove(Proves::Skipped) {
            self.vote_for(plan, BlockId::nil(round));
        }
        let new_entries = plan.entries[plan.entries_used..].to_vec();
        plan.entries_used = plan.entries.len();
        for entry in &new_entries {
            for signer in self.signers.clone() {
                if let Some(rank) = self.promising_rank(round, plan, signer.id()) {
                    self.propose(plan, &signer, (round, rank), entry.as_ref());
                }
            }
        }
    }

    /// Signs up to three blocks with one key, and hands them out with the certificates that they rest on.
    fn propose(
        &mut self,
        plan: &mut RoundPlan,
        signer: &Signer,
        (round, rank): (Round, Rank),
        entry: Option<&Arc<Certificate>>,
    ) {
        let can_skip = self.tables().can_prove(Proves::Skipped);
        let mut proofs: Vec<_> = entry.into_iter().cloned().collect();
        let (mut parent, mut height) = (entry.map_or(BlockId::GENESIS, |entry| entry.block), round);
        if can_skip {
            let older = self.any_parent(&mut plan.rng, round);
            parent = older.as_ref().map_or(BlockId::GENESIS, |older| older.block);
            if self.tables().ancestry.is_some() {
                height = older
                    .as_ref()
                    .and_then(|older| older.ancestry.first())
                    .map_or(0, Header::height)
                    + 1;
            }
            proofs.extend(older);
        }
        if round > 1 && self.tries(Attack::BadParents, &mut plan.rng) {
            let (bad_parent, height_above_it) = self.bad_parent(&mut plan.rng, round, parent);
            parent = bad_parent;
            height = if can_skip { height_above_it } else { round };
        }

        let is_bare = self.tries(Attack::BareHeaders, &mut plan.rng);
        let (mut blocks, mut messages) = (Vec::new(), Vec::new());
        for index in 0..pick(&mut plan.rng, &[0, 1, 2, 2, 2, 3]) {
            let payload = Payload::from(vec![index]);
            let header = Header::placed(parent, round, height, signer.id(), rank, &payload);
            self.headers.insert(header.id(), header.clone());
            blocks.push(header.id());
            let signed = signer.seal_drawn(header, plan.beacon);
            messages.push(Message::Block(signed, (!is_bare).then_some(payload)));
        }
        self.send_blocks(&mut plan.rng, &messages, &proofs);
        for block in blocks {
            self.vote_for(plan, block);
        }
    }

    /// Draws whether to use `attack`, which it does half the time if the case has it.
    fn tries(&self, attack: Attack, rng: &mut ChaCha8Rng) -> bool {
        self.attacks.contains(&attack) && rng.random_bool(0.5)
    }

    /// A block of the round before that is not the `proper` parent, and the height of its children.
    fn bad_parent(&self, rng: &mut ChaCha8Rng, round: Round, proper: BlockId) -> (BlockId, u64) {
        let made_up = BlockId { round: round - 1, rank: 0, hash: Hash([0xee; 32]) };
        let rivals = self
            .headers
            .values()
            .filter(|header| header.id().round == round - 1 && header.id() != proper);
        let mut choices: Vec<_> = rivals.map(|header| (header.id(), header.height() + 1)).collect();
        if choices.is_empty() || rng.random_bool(0.2) {
            choices.push((made_up, round));
        }
        pick(rng, &choices)
    }

    /// Draws the certificate of a recent block before `round` to extend, or `None` for genesis.
    fn any_parent(&self, rng: &mut ChaCha8Rng, round: Round) -> Option<Arc<Certificate>> {
        let mut older = self.notarized.iter().rev().filter(|parent| parent.block.round < round);
        older.nth(pick(rng, &[0, 0, 1, 1, 2, 3, 4])).cloned()
    }

    /// The headers that a certificate for `block` needs, as far as it knows them.
    fn ancestry(&self, block: BlockId) -> Vec<Header> {
        std::iter::successors(self.headers.get(&block), |child| self.headers.get(&child.parent()))
            .take(self.tables().headers_in_certificate())
            .cloned()
            .collect()
    }

    /// Gives each honest replica one of `blocks` first, and perhaps the others through other keys.
    fn send_blocks(
        &mut self,
        rng: &mut ChaCha8Rng,
        blocks: &[Message],
        proofs: &[Arc<Certificate>],
    ) {
        let (same_order_chance, further_block_chance) =
            (pick(rng, &[0.0, 0.6]), pick(rng, &[0.0, 0.5, 1.0, 1.0]));
        let (start, delta) = (self.draw_arrival(rng), self.committee.config().delta);
        for to in self.honest.iter() {
            let mut ordered = blocks.to_vec();
            if !rng.random_bool(same_order_chance) {
                ordered.shuffle(rng);
            }
            let mut arrival = start;
            for (from, block) in self.keys.iter().zip(ordered) {
                for proof in proofs.iter().filter(|_| arrival == start) {
                    self.send(from, to, Message::Certificate(proof.clone()), arrival);
                }
                if arrival == start || rng.random_bool(further_block_chance) {
                    self.send(from, to, block, arrival);
                }
                arrival += Duration::from_micros(1) + up_to(rng, delta / 4);
            }
        }
    }

    /// Records `block` if it is new, and sends votes of every kind for it to some honest replicas.
    fn vote_for(&mut self, plan: &mut RoundPlan, block: BlockId) {
        if plan.blocks.contains(&block) {
            return;
        }
        plan.blocks.push(block);
        for signer in self.signers.clone() {
            for kind in VoteKind::ALL {
                for to in some_of(&mut plan.rng, self.honest, plan.vote_chance).iter() {
                    let arrival = self.draw_arrival(&mut plan.rng);
                    self.send(signer.id(), to, Message::Vote(signer.vote(kind, block)), arrival);
                }
            }
        }
    }

    /// All the votes of `kind` for `block` that it has overheard or can sign.
    fn all_votes(&self, plan: &RoundPlan, kind: VoteKind, block: BlockId) -> DraftVotes {
        let overheard = plan.overheard.get(&(block, kind)).into_iter().flat_map(BTreeMap::keys);
        DraftVotes { kind, block, signers: overheard.copied().collect::<ReplicaSet>() | self.keys }
    }

    /// Tries for each finalization of `block`, and for a notarization with any unlock proof at all.
    fn try_certificates(&mut self, plan: &mut RoundPlan, block: BlockId) {
        let tables = self.tables();
        // Finalization votes are tried in every protocol, since one that has none must refuse them.
        let mut drafts = vec![vec![self.all_votes(plan, VoteKind::Finalize, block)]];
        for row in &tables.certificates {
            if matches!(row.proves, Proves::Finalized(_)) && row.counts != [VoteKind::Finalize] {
                let votes = row.counts.iter().map(|&kind| self.all_votes(plan, kind, block));
                drafts.push(votes.collect());
            }
        }

        let notarizers =
            tables.notarization().signers(|kind| self.all_votes(plan, kind, block).signers);
        let is_notarizable = notarizers.len() >= tables.quorum(self.committee.config().params);
        if is_notarizable
            && !plan.sent_certificates.contains(&SentCertificate { block, is_finalization: false })
        {
            drafts.extend((0..PROOF_ATTEMPTS).map(|_| self.draft_notarization(plan, block)));
        }
        for draft in drafts {
            self.send_certificate(plan, block, &draft);
        }
    }

    /// The votes that notarize `block`. Where there are locks, it adds a random part of the support for
    /// the block's rivals, one of which is made up.
    fn draft_notarization(&self, plan: &mut RoundPlan, block: BlockId) -> Vec<DraftVotes> {
        let support = self.tables().lock.map(|lock| lock.support);
        let share = pick(&mut plan.rng, &[0.5, 1.0]);
        let kinds =
            self.tables().notarization().counts.iter().filter(|&&kind| Some(kind) != support);
        let mut draft: Vec<_> = kinds.map(|&kind| self.all_votes(plan, kind, block)).collect();
        if let Some(kind) = support {
            let own = self.all_votes(plan, kind, block);
            let signers = own.signers - some_of(&mut plan.rng, self.keys, 0.2);
            draft.push(DraftVotes { signers, ..own });

            let invented = BlockId { rank: 0, hash: Hash([0xff; 32]), ..block };
            let known_rivals = plan.blocks.clone().into_iter().filter(|&rival| rival != block);
            for rival in known_rivals.chain([invented]) {
                let all = self.all_votes(plan, kind, rival);
                let share = if all.signers == self.keys { 0.8 } else { share };
                draft.push(DraftVotes {
                    signers: some_of(&mut plan.rng, all.signers, share),
                    ..all
                });
            }
        }
        draft.shuffle(&mut plan.rng);
        draft
    }

    /// Signs a draft and sends it to some honest replicas, if it proves something that is new.
    fn send_certificate(&mut self, plan: &mut RoundPlan, block: BlockId, draft: &[DraftVotes]) {
        let unsigned = |&DraftVotes { kind, block, signers }: &DraftVotes| {
            let aggregate = Aggregate { signers, signature: Signature([0; 48]) };
            (!signers.is_empty()).then_some(Votes { kind, block, aggregate })
        };
        let mut certificate = Certificate {
            block,
            votes: draft.iter().filter_map(unsigned).collect(),
            ancestry: self.ancestry(block),
        };
        let claim = certificate
            .claim(&self.committee)
            .map(|claim| SentCertificate { block, is_finalization: claim.finalized.is_some() });
        match claim {
            Ok(sent) if !plan.sent_certificates.contains(&sent) => {
                plan.sent_certificates.push(sent)
            }
            Err(_) if plan.rng.random_bool(INVALID_CERTIFICATE_CHANCE) => {}
            _ => return,
        }
        for votes in &mut certificate.votes {
            let signature =
                |voter: ReplicaId| match self.signers.iter().find(|signer| signer.id() == voter) {
                    Some(signer) => signer.vote(votes.kind, votes.block).signature,
                    None => plan.overheard[&(votes.block, votes.kind)][&voter],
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
            ReplicaSet::only(pick(&mut plan.rng, &honest)),
            some_of(&mut plan.rng, self.honest, 0.5),
            self.honest,
        ];
        let arrival = self.draw_arrival(&mut plan.rng);
        for to in pick(&mut plan.rng, &audiences).iter() {
            self.send(from, to, Message::Certificate(certificate.clone()), arrival);
        }
        if claim.is_ok() {
            self.learn_entry(Some(certificate));
        }
    }
}
