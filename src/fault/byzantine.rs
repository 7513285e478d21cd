//! Byzantine behaviours: a wrapper that holds a replica's real key and rewrites what it sends.
//!
//! Replicas that equivocate or double-vote are accomplices. When one of them signs two blocks, the
//! others back each block before the half of the honest replicas that received it. With more than `f`
//! accomplices both halves reach a quorum, and the chain forks.

use std::collections::VecDeque;

use super::{Behaviour, Conditions};
use crate::consensus::{
    BlockId, Certificate, Header, Message, Payload, Report, SignedHeader, Signer, Vote, VoteKind,
};
use crate::crypto::{Hash, ReplicaSet};
use crate::runner::Effects;

/// How many recent blocks and plots it remembers.
const MEMORY: usize = 64;

pub struct Byzantine {
    signer: Signer,
    seen: VecDeque<BlockId>,
    /// Blocks it has backed as an accomplice, about which the honest core must now keep quiet.
    plotted: VecDeque<BlockId>,
}

fn remember(list: &mut VecDeque<BlockId>, block: BlockId) {
    if !list.contains(&block) {
        list.truncate(MEMORY - 1);
        list.push_front(block);
    }
}

fn accomplices(faults: &Conditions) -> ReplicaSet {
    faults.behaving(Behaviour::Equivocate) | faults.behaving(Behaviour::DoubleVote)
}

/// The second block follows from the first, so accomplices need no channel of their own.
fn twin_of(header: &Header, payload: &Payload) -> (Header, Payload) {
    let mut bytes = payload.bytes().to_vec();
    match bytes.last_mut() {
        Some(last) => *last ^= 1,
        None => bytes.push(1),
    }
    let payload = bytes.into();
    (header.with_payload(&payload), payload)
}

impl Byzantine {
    pub fn new(signer: Signer) -> Self {
        Self { signer, seen: VecDeque::new(), plotted: VecDeque::new() }
    }

    fn does(&self, behaviour: Behaviour, faults: &Conditions) -> bool {
        faults.behaving(behaviour).contains(self.signer.id())
    }

    /// What the replica gets to propose.
    pub fn payload(
        &self,
        faults: &Conditions,
        honest: impl FnOnce() -> Option<Payload>,
    ) -> Option<Payload> {
        if self.does(Behaviour::Silent, faults) {
            return None;
        }
        let payload = honest()?;
        // An empty block is whole as soon as its header is relayed, which would spoil the split.
        let needs_a_byte = payload.bytes().is_empty() && self.does(Behaviour::Equivocate, faults);
        Some(if needs_a_byte { vec![0].into() } else { payload })
    }

    /// Rewrites the effects of a step in which the replica handled `received`.
    pub fn rewrite<'a>(
        &mut self,
        faults: &Conditions,
        received: impl Iterator<Item = &'a Message>,
        effects: &mut Effects,
    ) {
        if !faults.byzantine().contains(self.signer.id()) {
            return;
        }
        let sends = std::mem::take(&mut effects.sends);
        for message in received {
            let Message::Block(SignedHeader { header, .. }, payload) = message else { continue };
            remember(&mut self.seen, header.id());
            let is_split = faults.behaving(Behaviour::Equivocate).contains(header.proposer());
            if is_split && let Some(payload) = payload {
                self.back_both(faults, [header.id(), twin_of(header, payload).0.id()], effects);
            }
        }
        for (to, message) in sends {
            match message {
                Message::Block(signed, Some(payload))
                    if self.does(Behaviour::Equivocate, faults)
                        && is_proposal(&signed, effects) =>
                {
                    self.equivocate(faults, signed, payload, effects);
                }
                Message::Block(SignedHeader { header, .. }, _) if self.is_plotted(header.id()) => {}
                Message::Vote(vote) if self.is_plotted(vote.block) => {}
                Message::Vote(vote) if !vote.block.is_nil() => {
                    self.send_vote(faults, to, vote, effects)
                }
                Message::Certificate(certificate)
                    if self.does(Behaviour::Withhold, faults)
                        && self.leaks_fast_vote(&certificate) => {}
                message => effects.sends.push((to, message)),
            }
        }
    }

    fn is_plotted(&self, block: BlockId) -> bool {
        self.plotted.contains(&block)
    }

    /// Two halves of the honest peers; accomplices go with the first.
    fn sides(&self, faults: &Conditions) -> [ReplicaSet; 2] {
        let peers = self.signer.committee().config().params.replicas().without(self.signer.id());
        let honest = peers - accomplices(faults);
        let second = honest.iter().skip(honest.len().div_ceil(2)).collect();
        [peers - second, second]
    }

    fn equivocate(
        &mut self,
        faults: &Conditions,
        first: SignedHeader,
        payload: Payload,
        effects: &mut Effects,
    ) {
        let (twin, twin_payload) = twin_of(&first.header, &payload);
        let blocks = [first.header.id(), twin.id()];
        effects.reports.push(Report::Proposed { block: twin.id(), parent: twin.parent() });
        let second = self.signer.seal_drawn(twin, first.seal.beacon);
        if self.signer.committee().leader_vote(blocks[1], second.seal).is_some() {
            effects.reports.push(Report::Voted { block: blocks[1], kind: VoteKind::Fast });
        }
        let proposals =
            [Message::Block(first, Some(payload)), Message::Block(second, Some(twin_payload))];
        effects.sends.extend(self.sides(faults).into_iter().zip(proposals));
        blocks.into_iter().for_each(|block| remember(&mut self.seen, block));
        self.back_both(faults, blocks, effects);
    }

    fn back_both(&mut self, faults: &Conditions, blocks: [BlockId; 2], effects: &mut Effects) {
        let accomplices = accomplices(faults);
        if accomplices.len() < 2
            || !accomplices.contains(self.signer.id())
            || self.is_plotted(blocks[0])
        {
            return;
        }
        let protocol = self.signer.committee().config().protocol;
        let sends_fast_votes = protocol.has_fast_path() && !self.does(Behaviour::Withhold, faults);
        let first_kind = if sends_fast_votes { VoteKind::Fast } else { VoteKind::Notarize };
        for (side, block) in self.sides(faults).into_iter().zip(blocks) {
            remember(&mut self.plotted, block);
            for kind in [first_kind]
                .into_iter()
                .chain((!protocol.is_chained()).then_some(VoteKind::Finalize))
            {
                let vote = self.sign(kind, block, effects);
                effects.sends.push((side, Message::Vote(vote)));
            }
        }
    }

    fn send_vote(
        &self,
        faults: &Conditions,
        to: ReplicaSet,
        mut vote: Vote,
        effects: &mut Effects,
    ) {
        // A plain notarization vote in its place, so that only the fast path suffers.
        if vote.kind == VoteKind::Fast && self.does(Behaviour::Withhold, faults) {
            let withheld = Report::Voted { block: vote.block, kind: VoteKind::Fast };
            effects.reports.retain(|report| *report != withheld);
            vote = self.sign(VoteKind::Notarize, vote.block, effects);
        }
        if !self.does(Behaviour::DoubleVote, faults) {
            return effects.sends.push((to, Message::Vote(vote)));
        }
        let rival = self.sign(vote.kind, self.rival_of(vote.block), effects);
        // Peers count the vote that comes first, so the two sides count different ones.
        let [first, second] = self.sides(faults);
        for (side, vote) in [(first, vote), (second, rival), (first, rival), (second, vote)] {
            effects.sends.push((side & to, Message::Vote(vote)));
        }
    }

    /// Another block of the round, or failing that one that nobody proposed.
    fn rival_of(&self, block: BlockId) -> BlockId {
        let real =
            self.seen.iter().copied().find(|other| other.round == block.round && *other != block);
        real.unwrap_or(BlockId { hash: Hash::of(&[&block.hash.0]), ..block })
    }

    fn sign(&self, kind: VoteKind, block: BlockId, effects: &mut Effects) -> Vote {
        effects.reports.push(Report::Voted { block, kind });
        self.signer.vote(kind, block)
    }

    fn leaks_fast_vote(&self, certificate: &Certificate) -> bool {
        let me = self.signer.id();
        certificate
            .votes
            .iter()
            .any(|v| v.kind == VoteKind::Fast && v.aggregate.signers.contains(me))
    }
}

fn is_proposal(signed: &SignedHeader, effects: &Effects) -> bool {
    let header = &signed.header;
    effects.reports.contains(&Report::Proposed { block: header.id(), parent: header.parent() })
}
