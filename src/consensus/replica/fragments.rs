//! Coded blocks at one replica: handing their fragments out, passing its own on, and rebuilding and
//! judging them.
//!
//! Every honest replica comes to the same verdict on a block, whichever fragments it has. The
//! header commits to all of them. So if coding the rebuilt payload gives the header's root, any
//! others give that payload too. If it does not, no payload has those fragments.

use std::sync::Arc;

use super::Replica;
use super::admit::Way;
use crate::consensus::{
    BlockId, Fragment, Header, Message, Payload, Record, Rejection, Report, SignedHeader, Vote,
};
use crate::crypto::{ReplicaId, ReplicaSet};

impl Replica {
    /// Sends the replica's own block to its peers: whole, or to each its fragment.
    pub(super) fn hand_out(&mut self, signed: SignedHeader, payload: Payload) {
        let Some(coder) = self.committee().coder_for(signed.header.payload_len()) else {
            return self.broadcast(Message::Block(signed, Some(payload)));
        };
        let encoding = coder.encode(&payload);
        let (me, params) = (self.me(), self.config().params);
        self.candidate_mut(signed.header.id()).own_fragment = Some(encoding.fragment(&signed, me));
        // The replicas after this one come first, as with any message for several.
        for peer in (1..params.n() as u16).map(|rank| params.proposer(me.into(), rank)) {
            let fragment = Message::Fragment(encoding.fragment(&signed, peer));
            self.out.sends.push((ReplicaSet::only(peer), fragment));
        }
    }

    /// Takes in a fragment, which is the sender's or the replica's own, and the header in it.
    pub(super) fn admit_fragment(
        &mut self,
        from: ReplicaId,
        fragment: &Arc<Fragment>,
    ) -> Result<(), Rejection> {
        let coding = self.committee().coder().ok_or(Rejection::Malformed)?.coding;
        let (block, owner) = (fragment.signed.header.id(), fragment.owner);
        let is_own = owner == self.me();
        if !is_own && owner != from {
            return Err(Rejection::Malformed);
        }
        let Some(state) = self.round_state(block.round) else { return Ok(()) };
        let is_wanted = state.get(block).is_none_or(|known| {
            let is_new = known.fragments.iter().all(|other| other.owner != owner);
            if is_own { known.own_fragment.is_none() } else { known.lacks_payload() && is_new }
        });
        if !is_wanted {
            return Ok(());
        }
        if !coding.is_in_place(fragment) {
            return Err(Rejection::BadPayload);
        }
        match self.take_block(from, &fragment.signed, None, Way::InFragment) {
            // An honest peer can have a fragment of a second block, after a restart or a second
            // vote.
            Err(Rejection::OverQuota) => return Ok(()),
            other => other?,
        }
        // The header may still be evidence, but a round that is delivered needs no payload.
        if block.round > self.chain.tip.round {
            self.keep_fragment(from, fragment, coding.needed);
        }
        Ok(())
    }

    /// Keeps a checked fragment, and rebuilds its block if that makes as many as are `needed`.
    fn keep_fragment(&mut self, from: ReplicaId, fragment: &Arc<Fragment>, needed: usize) {
        let header = &fragment.signed.header;
        let (block, owner) = (header.id(), fragment.owner);
        self.report(Report::FragmentReceived { block, owner, from });
        if owner == self.me() {
            self.candidate_mut(block).own_fragment = Some(fragment.clone());
            self.pass_on(fragment);
        }
        let candidate = self.candidate_mut(block);
        if !candidate.lacks_payload() {
            return;
        }
        let place = candidate.fragments.partition_point(|other| other.owner < owner);
        candidate.fragments.insert(place, fragment.clone());
        if candidate.fragments.len() < needed {
            return;
        }
        let fragments = std::mem::take(&mut candidate.fragments);
        let rebuilt = self.committee().coder().and_then(|coder| coder.rebuild(header, &fragments));
        match rebuilt.filter(|payload| self.fits(header, payload)) {
            Some(payload) => {
                self.candidate_mut(block).payload = Some(payload.clone());
                self.out.rebuilt.push((block.round, payload));
                self.report(Report::Rebuilt { block });
            }
            None => self.mark_garbled(block),
        }
        self.follow_up_block(block, false, true);
    }

    /// Sends the replica's own fragment to the peers that lack the block, unless its vote will. It
    /// does so for one block of each rank, which bounds the work that an equivocating proposer can
    /// cause.
    fn pass_on(&mut self, fragment: &Arc<Fragment>) {
        let (header, me) = (&fragment.signed.header, self.me());
        let state = self.rounds.entry(header.id().round).or_default();
        if state.pass_on(header.id().rank)
            && header.proposer() != me
            && !self.rules().tables.fragments.travel_in_votes
        {
            let peers = self.peers().without(header.proposer());
            self.out.sends.push((peers, Message::Fragment(fragment.clone())));
        }
    }

    /// Whether a `payload` that matches `header` also has the fragments that it commits to, if any.
    pub(super) fn fits(&self, header: &Header, payload: &Payload) -> bool {
        let coder = self.committee().coder_for(header.payload_len());
        !self.rules().safeguards.checks_fragments || coder.is_none_or(|it| it.fits(header, payload))
    }

    pub(super) fn mark_garbled(&mut self, block: BlockId) {
        self.candidate_mut(block).is_garbled = true;
        self.report(Report::Garbled { block });
    }

    /// The message that bears a vote of the replica's own, with its fragment where that is due.
    pub(super) fn message_of(&mut self, vote: Vote) -> Message {
        let carries_one = self.rules().tables.carries_fragment(vote.kind) && !vote.block.is_nil();
        match carries_one.then(|| self.own_fragment(vote.block)).flatten() {
            Some(fragment) => Message::VoteWithFragment(vote, fragment),
            None => Message::Vote(vote),
        }
    }

    /// Stores the fragment in `message`, unless the store has the whole block or the replica has
    /// left its round.
    pub(super) fn store_fragment_in(&mut self, message: &Message) {
        let Some(fragment) = message.fragment() else { return };
        let block = fragment.signed.header.id();
        if block.round == self.round() && !self.candidate_mut(block).stored {
            self.store(Record::Fragment(fragment.clone()));
        }
    }

    /// The replica's fragment of a coded block. If it has only the payload, it codes that.
    fn own_fragment(&mut self, block: BlockId) -> Option<Arc<Fragment>> {
        let candidate = self.candidate(block)?;
        let fragment = candidate.own_fragment.clone().or_else(|| {
            let signed = candidate.signed.as_ref()?;
            let coder = self.committee().coder_for(signed.header.payload_len())?;
            Some(coder.encode(candidate.payload.as_ref()?).fragment(signed, self.me()))
        })?;
        self.candidate_mut(block).own_fragment = Some(fragment.clone());
        Some(fragment)
    }
}
