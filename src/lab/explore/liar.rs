//! The adversary's plainly false messages: wrong signatures and shares, and made-up answers.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::attack::Attack;
use super::case::Case;
use super::random::{self, pick, some_of, up_to};
use crate::cluster::sim::adversary::Move;
use crate::consensus::{
    BlockId, Certificate, Header, Message, Payload, Query, Round, SignedHeader, Signer, Time, Vote,
    VoteKind, Votes,
};
use crate::crypto::{Aggregate, ReplicaId, ReplicaSet};

/// The chance that an overheard block or share is answered with a wrongly signed message. Replicas
/// ignore a key after its first, so a low chance spreads them over the run.
const BAD_SIGNATURE_CHANCE: f64 = 0.03;

/// Answers honest replicas' messages with ones that they ought to reject.
pub struct Liar {
    case: Case,
    signers: Vec<Signer>,
    rng: ChaCha8Rng,
    /// The block of each round that it overheard last.
    last_blocks: BTreeMap<Round, SignedHeader>,
}

impl Liar {
    pub fn new(case: &Case, signers: Vec<Signer>) -> Self {
        Self {
            case: case.clone(),
            signers,
            rng: random::rng(case.seed, "lies", 0),
            last_blocks: BTreeMap::new(),
        }
    }

    /// Sees a message as it is sent, and returns the lies to send in response, if any.
    pub fn overhear(&mut self, now: Time, from: ReplicaId, message: &Message) -> Vec<Move> {
        if self.signers.is_empty() || self.case.attacks.is_empty() || self.case.keys.contains(from)
        {
            return Vec::new();
        }
        let liar = self.signers[self.rng.random_range(0..self.signers.len())].clone();
        let honest = self.case.topology.params.replicas() - self.case.keys;
        let signs_wrongly =
            now < self.case.hostile_for && self.rng.random_bool(BAD_SIGNATURE_CHANCE);
        if let Message::Block(signed, _) = message {
            self.last_blocks.insert(signed.header.id().round, signed.clone());
        }
        let (lie, audience) = match message {
            Message::Block(signed, _) if signs_wrongly && self.case.has(Attack::BadSignatures) => {
                (self.wrongly_signed(&liar, signed), some_of(&mut self.rng, honest, 0.5))
            }
            // This round's share is passed off as the next round's. It arrives before any honest
            // one, and so is among those that are combined.
            &Message::Share(round, _) if signs_wrongly && self.case.has(Attack::BadShares) => {
                let stale = liar.beacon_share(round).expect("shares are sent only with a beacon");
                (Message::Share(round + 1, stale), honest)
            }
            Message::Query(query) if self.case.has(Attack::LyingAnswers) => {
                (self.false_answer(&liar, query), ReplicaSet::only(from))
            }
            _ => return Vec::new(),
        };
        let lie = Arc::new(lie);
        let soon = self.case.topology.delta / 4;
        let send = |to| {
            let arrival = now + up_to(&mut self.rng, soon);
            Move::Send { from: liar.id(), to, message: lie.clone(), arrival }
        };
        audience.iter().map(send).collect()
    }

    /// A vote for `genuine`, a rival of it, or a finalization of such a rival, with a wrong
    /// signature.
    fn wrongly_signed(&mut self, liar: &Signer, genuine: &SignedHeader) -> Message {
        let payload = Payload::from(vec![0xfe]);
        let rival = liar.committee().complete(genuine.header.with_payload(&payload), &payload);
        let kind = pick(&mut self.rng, &VoteKind::ALL);
        let signature = liar.vote(kind, rival.id()).signature;
        match self.rng.random_range(0..3) {
            0 => Message::Vote(Vote { kind, block: genuine.header.id(), signature }),
            1 => Message::Block(SignedHeader { header: rival, seal: genuine.seal }, Some(payload)),
            _ => {
                let block = rival.id();
                let config = liar.committee().config();
                let aggregate = Aggregate { signers: config.params.replicas(), signature };
                let tables = config.protocol.tables();
                let (kind, ancestry) = if tables.finalizes_by_later_rounds() {
                    (VoteKind::Notarize, self.made_up_ancestry(liar, block.round))
                } else if tables.has_votes(VoteKind::Finalize) {
                    (VoteKind::Finalize, Vec::new())
                } else {
                    (VoteKind::Notarize, Vec::new())
                };
                let block = ancestry.first().map_or(block, Header::id);
                let votes = vec![Votes { kind, block, aggregate }];
                Message::Certificate(Arc::new(Certificate { block, votes, ancestry }))
            }
        }
    }

    /// The last two of three made-up blocks in consecutive rounds, newest first.
    fn made_up_ancestry(&self, liar: &Signer, round: Round) -> Vec<Header> {
        let child = |parent: BlockId, round| {
            Header::skipping(parent, round, round, liar.id(), &Payload::default())
        };
        let parent = child(child(BlockId::GENESIS, round).id(), round + 1);
        vec![child(parent.id(), round + 2), parent]
    }

    /// Draws a wrong or useless answer to a catch-up query.
    fn false_answer(&mut self, liar: &Signer, query: &Query) -> Message {
        let payload = Payload::from(vec![0xfd]);
        match (query, self.rng.random_range(0..3)) {
            (Query::Block(wanted), _) => match self.last_blocks.get(&wanted.round) {
                Some(signed) => Message::Fetched(signed.clone(), payload),
                None => Message::Payloads(Vec::new()),
            },
            (&Query::Skipped { up_to }, _) => Message::Skipped(vec![1..=up_to; 2]),
            (Query::Certificates { .. }, _) | (_, 0) => {
                Message::Pruned { floor: pick(&mut self.rng, &[0, Round::MAX, Round::MAX]) }
            }
            (&Query::Headers { tip, above }, _) => {
                let parent = self
                    .last_blocks
                    .get(&above)
                    .map_or(BlockId::GENESIS, |signed| signed.header.id());
                let empty = Payload::default();
                Message::Headers(vec![Header::skipping(
                    parent,
                    tip.round,
                    tip.round,
                    liar.id(),
                    &empty,
                )])
            }
            (Query::Payloads(wanted), _) => Message::Payloads(vec![payload; wanted.len()]),
        }
    }
}
