//! Byzantine behaviours: a wrapper that holds a replica's real key and rewrites what it sends.
//!
//! Replicas that equivocate or double-vote are accomplices. When one of them signs two blocks, the
//! others back each block before the half of the honest replicas that received it. With more than
//! `f` accomplices both halves reach a quorum, and the chain forks.

use std::collections::VecDeque;
use std::sync::Arc;

use super::garbling::Garbler;
use super::{Behaviour, Conditions};
use crate::consensus::tables::Proves;
use crate::consensus::{
    Act, BlockId, Certificate, Committee, Firing, Fragment, Header, Message, Payload, Report,
    SignedHeader, Signer, Vote, VoteKind,
};
use crate::crypto::{Hash, ReplicaSet};
use crate::runner::Effects;

/// How many blocks each of the wrapper's two lists holds.
const REMEMBERED_BLOCKS: usize = 64;

/// Makes one replica misbehave in the ways that the current conditions ask for.
pub struct Byzantine {
    signer: Signer,
    /// Recent blocks, newest first, among which a double vote looks for a rival.
    seen: VecDeque<BlockId>,
    /// The blocks that it has voted for as an accomplice. The honest core's own votes for them, and
    /// its relays of them, are dropped.
    backed: VecDeque<BlockId>,
    garbler: Garbler,
}

/// Puts a new block at the front of `list`, and drops the oldest if the list is full.
fn remember(list: &mut VecDeque<BlockId>, block: BlockId) {
    if !list.contains(&block) {
        list.truncate(REMEMBERED_BLOCKS - 1);
        list.push_front(block);
    }
}

fn accomplices(conditions: &Conditions) -> ReplicaSet {
    conditions.behaving(Behaviour::Equivocate) | conditions.behaving(Behaviour::DoubleVote)
}

impl Conditions {
    /// The two sides to which a replica with these `peers` tells different things. They are the two
    /// halves of the honest peers, with the accomplices added to the first.
    pub(crate) fn sides(&self, peers: ReplicaSet) -> [ReplicaSet; 2] {
        let honest = peers - accomplices(self);
        let second = honest.iter().skip(honest.len().div_ceil(2)).collect();
        [peers - second, second]
    }
}

/// Returns the second block of an equivocation. It follows from the given one, so accomplices can
/// work it out without talking to each other.
fn second_block_of(committee: &Committee, header: &Header, payload: &Payload) -> (Header, Payload) {
    let mut bytes = payload.bytes().to_vec();
    match bytes.last_mut() {
        Some(last) => *last ^= 1,
        None => bytes.push(1),
    }
    let payload = bytes.into();
    (committee.complete(header.with_payload(&payload), &payload), payload)
}

impl Byzantine {
    pub fn new(signer: Signer) -> Self {
        Self { signer, seen: VecDeque::new(), backed: VecDeque::new(), garbler: Garbler::default() }
    }

    fn does(&self, behaviour: Behaviour, conditions: &Conditions) -> bool {
        conditions.behaving(behaviour).contains(self.signer.id())
    }

    /// Returns the payload to propose in place of the `honest` one, or `None` to propose nothing.
    pub fn payload(
        &self,
        conditions: &Conditions,
        honest: impl FnOnce() -> Option<Payload>,
    ) -> Option<Payload> {
        if self.does(Behaviour::Silent, conditions) {
            return None;
        }
        let payload = honest()?;
        // An empty block is whole as soon as its header is relayed, which would spoil the split. It
        // has no fragments to garble either.
        let needs_a_byte = payload.bytes().is_empty()
            && (self.does(Behaviour::Equivocate, conditions)
                || self.does(Behaviour::Garble, conditions));
        Some(if needs_a_byte { vec![0].into() } else { payload })
    }

    /// Rewrites the effects of a step in which the replica handled `received`.
    pub fn rewrite<'a>(
        &mut self,
        conditions: &Conditions,
        received: impl Iterator<Item = &'a Message>,
        effects: &mut Effects,
    ) {
        if !conditions.is_byzantine(self.signer.id()) {
            return;
        }
        if self.does(Behaviour::Equivocate, conditions) {
            keep_proposals_whole(effects);
        } else if self.does(Behaviour::Garble, conditions) {
            self.garbler.garble_proposals(&self.signer, effects);
        }
        self.garbler.swap_blocks(&self.signer, effects);
        let sends = std::mem::take(&mut effects.sends);
        for message in received {
            if let Some(fragment) = message.fragment() {
                remember(&mut self.seen, fragment.signed.header.id());
            }
            let Message::Block(SignedHeader { header, .. }, payload) = message else { continue };
            remember(&mut self.seen, header.id());
            let is_split = conditions.behaving(Behaviour::Equivocate).contains(header.proposer());
            if is_split && let Some(payload) = payload {
                let (other, _) = second_block_of(self.signer.committee(), header, payload);
                self.back_both(conditions, [header.id(), other.id()], effects);
            }
        }
        for (to, message) in sends {
            match message {
                Message::Block(signed, Some(payload))
                    if self.does(Behaviour::Equivocate, conditions)
                        && is_proposal(&signed, effects) =>
                {
                    self.equivocate(conditions, signed, payload, effects);
                }
                Message::Block(SignedHeader { header, .. }, _) if self.has_backed(header.id()) => {}
                Message::Vote(vote) | Message::VoteWithFragment(vote, _)
                    if self.has_backed(vote.block) => {}
                Message::Vote(vote) if !vote.block.is_nil() => {
                    self.send_vote(conditions, to, (vote, None), effects)
                }
                Message::VoteWithFragment(vote, fragment) => {
                    self.send_vote(conditions, to, (vote, Some(fragment)), effects)
                }
                Message::Certificate(certificate)
                    if self.does(Behaviour::Withhold, conditions)
                        && self.leaks_fast_vote(&certificate) => {}
                message => effects.sends.push((to, message)),
            }
        }
    }

    fn has_backed(&self, block: BlockId) -> bool {
        self.backed.contains(&block)
    }

    fn sides(&self, conditions: &Conditions) -> [ReplicaSet; 2] {
        conditions
            .sides(self.signer.committee().config().params.replicas().without(self.signer.id()))
    }

    /// Sends the proposal `first` to one side and a second block to the other.
    fn equivocate(
        &mut self,
        conditions: &Conditions,
        first: SignedHeader,
        payload: Payload,
        effects: &mut Effects,
    ) {
        let (other, other_payload) =
            second_block_of(self.signer.committee(), &first.header, &payload);
        let blocks = [first.header.id(), other.id()];
        let proposed = Report::Proposed { block: other.id(), parent: other.parent() };
        report(Behaviour::Equivocate, proposed, effects);
        let second = self.signer.seal_drawn(other, first.seal.beacon);
        if let Some(Vote { block, kind, .. }) =
            self.signer.committee().leader_vote(blocks[1], second.seal)
        {
            report(Behaviour::Equivocate, Report::Voted { block, kind }, effects);
        }
        let proposals =
            [Message::Block(first, Some(payload)), Message::Block(second, Some(other_payload))];
        effects.sends.extend(self.sides(conditions).into_iter().zip(proposals));
        for block in blocks {
            remember(&mut self.seen, block);
        }
        self.back_both(conditions, blocks, effects);
    }

    /// Votes for each of the two blocks of an equivocation before one side, if this replica is one
    /// of several accomplices.
    fn back_both(&mut self, conditions: &Conditions, blocks: [BlockId; 2], effects: &mut Effects) {
        let accomplices = accomplices(conditions);
        if accomplices.len() < 2
            || !accomplices.contains(self.signer.id())
            || self.has_backed(blocks[0])
        {
            return;
        }
        let tables = &self.signer.committee().rules.tables;
        let first_kind = match tables.first_vote() {
            VoteKind::Fast if self.does(Behaviour::Withhold, conditions) => VoteKind::Notarize,
            kind => kind,
        };
        let last_kind = tables.has_votes(VoteKind::Finalize).then_some(VoteKind::Finalize);
        let why = if self.does(Behaviour::Equivocate, conditions) {
            Behaviour::Equivocate
        } else {
            Behaviour::DoubleVote
        };
        for (side, block) in self.sides(conditions).into_iter().zip(blocks) {
            remember(&mut self.backed, block);
            for kind in [first_kind].into_iter().chain(last_kind) {
                let vote = self.sign(why, kind, block, effects);
                effects.sends.push((side, Message::Vote(vote)));
            }
        }
    }

    /// Sends a vote of the honest core, weakened or doubled if the replica's behaviours say so.
    /// Any `fragment` stays with the vote for its block.
    fn send_vote(
        &self,
        conditions: &Conditions,
        to: ReplicaSet,
        (mut vote, fragment): (Vote, Option<Arc<Fragment>>),
        effects: &mut Effects,
    ) {
        // A withheld fast vote is replaced by a notarization vote, so that only the fast path
        // suffers. Where the two are one vote, none is sent.
        if self.is_fast(vote.kind) && self.does(Behaviour::Withhold, conditions) {
            take_back(&Report::Voted { block: vote.block, kind: vote.kind }, effects);
            if vote.kind == VoteKind::Notarize {
                return;
            }
            vote = self.sign(Behaviour::Withhold, VoteKind::Notarize, vote.block, effects);
        }
        let own = fragment.map_or(Message::Vote(vote), |it| Message::VoteWithFragment(vote, it));
        if !self.does(Behaviour::DoubleVote, conditions) {
            effects.sends.push((to, own));
            return;
        }
        let rival = self.sign(Behaviour::DoubleVote, vote.kind, self.rival_of(vote.block), effects);
        // Peers count the vote that comes first, so the two sides count different ones.
        let [first, second] = self.sides(conditions);
        let rival = Message::Vote(rival);
        for (side, message) in [(first, &own), (second, &rival), (first, &rival), (second, &own)] {
            effects.sends.push((side & to, message.clone()));
        }
    }

    /// Another block of the round, or failing that one that nobody proposed.
    fn rival_of(&self, block: BlockId) -> BlockId {
        let real =
            self.seen.iter().copied().find(|other| other.round == block.round && *other != block);
        real.unwrap_or(BlockId { hash: Hash::of(&[&block.hash.0]), ..block })
    }

    /// Signs a vote, and reports it as the work of the behaviour `why`.
    fn sign(&self, why: Behaviour, kind: VoteKind, block: BlockId, effects: &mut Effects) -> Vote {
        report(why, Report::Voted { block, kind }, effects);
        self.signer.vote(kind, block)
    }

    /// Whether votes of this kind count towards the fast path.
    fn is_fast(&self, kind: VoteKind) -> bool {
        let row = self.signer.committee().rules.tables.certificate(Proves::FAST);
        row.is_some_and(|row| row.counts.contains(&kind))
    }

    /// Whether `certificate` holds a fast vote of this replica.
    fn leaks_fast_vote(&self, certificate: &Certificate) -> bool {
        let me = self.signer.id();
        certificate.votes.iter().any(|v| self.is_fast(v.kind) && v.aggregate.signers.contains(me))
    }
}

/// Reports a proposal or a vote, with the behaviour `why` in the place of a rule.
fn report(why: Behaviour, act: Report, effects: &mut Effects) {
    effects.reports.extend([Report::Fired(Firing::of(why.word())), act]);
}

/// Removes the report of a proposal or a vote, and that of its rule, which stands before it.
fn take_back(act: &Report, effects: &mut Effects) {
    while let Some(index) = effects.reports.iter().position(|report| report == act) {
        effects.reports.drain(index.saturating_sub(1)..=index);
    }
}

/// Puts one whole block in the place of the fragments that the core hands out of each of its
/// proposals. Fragments would be passed on to the other side, which would spoil the split.
fn keep_proposals_whole(effects: &mut Effects) {
    for done in &effects.acts {
        let Act::Propose(header, payload) = &done.act else { continue };
        let is_handed_out = |message: &Message| match message {
            Message::Fragment(fragment) => fragment.signed.header == *header,
            _ => false,
        };
        let first = effects.sends.iter_mut().find(|(_, message)| is_handed_out(message));
        if let Some((_, message)) = first
            && let Some(signed) = message.fragment().map(|fragment| fragment.signed.clone())
        {
            *message = Message::Block(signed, Some(payload.clone()));
            effects.sends.retain(|(_, message)| !is_handed_out(message));
        }
    }
}

/// Whether the replica proposed this block in this step, and so is not merely relaying it.
fn is_proposal(signed: &SignedHeader, effects: &Effects) -> bool {
    let header = &signed.header;
    effects.reports.contains(&Report::Proposed { block: header.id(), parent: header.parent() })
}
