//! What the adversary's keys send on a timely network.

use std::sync::Arc;

use super::network::{Conduct, TimelyNetwork};
use crate::cluster::sim::adversary::Move;
use crate::consensus::{
    BlockId, Certificate, Header, LAST_ROUND, Message, Payload, Rank, Round, Time, VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::lab::explore::notebook::{Notebook, invented_block};
use crate::lab::explore::random;

pub struct TimelyLiars {
    pub network: TimelyNetwork,
    notebook: Notebook,
    /// For each key, the kind of vote with which it helps to notarize a block.
    helping_votes: Vec<VoteKind>,
    /// The round that each replica is in, as its certificates show.
    rounds: Vec<Round>,
    /// The last round in which they have proposed at rank 0, and at rank 1.
    last_proposed: [Round; 2],
    moves: Vec<Move>,
}

impl TimelyLiars {
    pub fn new(seed: u32, network: TimelyNetwork, notebook: Notebook) -> Self {
        let rng = &mut random::rng(seed.into(), "timely votes", 0);
        let kinds = notebook.tables().notarization().counts;
        let helping_vote = |_| random::pick(rng, kinds);
        Self {
            helping_votes: notebook.signers.iter().map(helping_vote).collect(),
            rounds: vec![0; notebook.committee.config().params.n()],
            last_proposed: [0; 2],
            moves: Vec::new(),
            network,
            notebook,
        }
    }

    /// Sees an honest replica's message as it is sent, and returns their answers.
    pub fn overhear(&mut self, now: Time, from: ReplicaId, message: &Message) -> Vec<Move> {
        let honest = self.notebook.honest;
        match (message, self.network.conduct) {
            (Message::Block(signed, _), _) if signed.header.proposer() != from => {}
            (Message::Block(signed, _), Conduct::Heckling) => {
                let round = signed.header.id().round;
                for block in [BlockId::nil(round), invented_block(round)] {
                    VoteKind::ALL
                        .into_iter()
                        .for_each(|kind| self.vote(Some(kind), block, honest, now));
                }
            }
            (Message::Block(signed, _), Conduct::Hurrying(quick)) => {
                self.vote(None, signed.header.id(), quick, now);
            }
            // Where a vote to skip signs a value, they join a timeout with one that nothing backs.
            (Message::Vote(vote), Conduct::Heckling | Conduct::Withholding)
                if vote.block.is_nil() && self.notebook.tables().signed_value.is_some() =>
            {
                let boast = BlockId::nil_with_value(vote.block.round, LAST_ROUND);
                self.vote(Some(vote.kind), boast, honest, now);
            }
            (Message::Certificate(certificate), Conduct::Heckling) => {
                self.propose(certificate, 1, [honest, honest], now);
            }
            (Message::Certificate(certificate), Conduct::Withholding) => {
                let next_leader =
                    self.notebook.committee.leaders().planned_leader(certificate.block.round + 2);
                // By then every honest replica is in the round.
                let arrival = now + self.network.longest_delay;
                self.propose(certificate, 0, [honest.without(next_leader), honest], arrival);
                self.propose(certificate, 1, [honest, honest], arrival);
            }
            (Message::Certificate(certificate), Conduct::Hurrying(quick)) => {
                let round = certificate.block.round;
                self.note_round(from, round + 1);
                let is_behind = |&replica: &ReplicaId| self.rounds[usize::from(replica)] < round;
                let behind: ReplicaSet = (honest - quick).iter().filter(is_behind).collect();
                if !self.notebook.is_finalization(message) {
                    self.send(0, behind, message.clone(), now);
                    behind.iter().for_each(|replica| self.note_round(replica, round + 1));
                }
                self.propose(certificate, 0, [honest, quick], now);
            }
            _ => {}
        }
        std::mem::take(&mut self.moves)
    }

    fn note_round(&mut self, replica: ReplicaId, round: Round) {
        let known = &mut self.rounds[usize::from(replica)];
        *known = round.max(*known);
    }

    /// Proposes a child of the block of `entry`, if a key may do so at this `rank` in the next
    /// round. The first of the `audiences` gets the block, and the second their votes for it.
    fn propose(
        &mut self,
        entry: &Certificate,
        rank: Rank,
        audiences: [ReplicaSet; 2],
        arrival: Time,
    ) {
        let round = entry.block.round + 1;
        let last_proposed = &mut self.last_proposed[usize::from(rank)];
        if round <= *last_proposed || entry.block.is_nil() {
            return;
        }
        *last_proposed = round;
        let Some(place) = self.notebook.place_of_proposer(round, rank) else { return };
        let signer = &self.notebook.signers[place];
        let payload = Payload::from(vec![0xfc]);
        let height = self.notebook.height_above(entry.ancestry.first(), round);
        let header = Header::placed(entry.block, round, height, signer.id(), rank, &payload);
        let header = self.notebook.committee.complete(header, &payload);
        let block = header.id();
        self.send(place, audiences[0], Message::Block(signer.seal(header), Some(payload)), arrival);
        self.vote(None, block, audiences[1], arrival);
    }

    /// Sends each key's vote for `block`. Without a `kind`, it is one that helps to notarize.
    fn vote(&mut self, kind: Option<VoteKind>, block: BlockId, to: ReplicaSet, arrival: Time) {
        for place in 0..self.helping_votes.len() {
            let vote =
                self.notebook.signers[place].vote(kind.unwrap_or(self.helping_votes[place]), block);
            self.send(place, to, Message::Vote(vote), arrival);
        }
    }

    /// Sends `message` in the name of the key at this `place` among them.
    fn send(&mut self, place: usize, audience: ReplicaSet, message: Message, arrival: Time) {
        let (from, message) = (self.notebook.signers[place].id(), Arc::new(message));
        let send = |to| Move::Send { from, to, message: message.clone(), arrival };
        self.moves.extend(audience.iter().map(send));
    }
}
