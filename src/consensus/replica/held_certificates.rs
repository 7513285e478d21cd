//! Peers' certificates that wait for their blocks, in a protocol whose votes carry fragments.
//!
//! There a replica votes on its fragment alone, so even a garbled block can get every vote. A
//! certificate of such votes therefore counts only once the replica has the block. An honest peer
//! sends only certificates that count, so it is asked for the block if the fragments do not come.
//!
//! Each peer has one place among those that wait, and its certificate is not checked until the block
//! is here. So a liar can waste only its own place.

use std::sync::Arc;

use super::Replica;
use super::admit::Way;
use crate::consensus::{
    BlockId, Certificate, Message, Path, Payload, Query, Rejection, SignedHeader, Standing, Time,
    limits,
};
use crate::crypto::{ReplicaId, ReplicaSet};

/// A certificate that waits for its block.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Held {
    from: ReplicaId,
    certificate: Arc<Certificate>,
    /// When to ask `from` for the block, or once that is done, when to give up on this peer.
    pub due: Time,
    is_asked: bool,
}

impl Replica {
    /// Whether a certificate of `block` with this `standing` does not count yet. One of finalization
    /// votes always does, since its honest signers had the block.
    pub(super) fn must_wait_for_block(&self, block: BlockId, standing: Standing) -> bool {
        self.rules().tables.fragments.travel_in_votes
            && standing.finalized != Some(Path::Slow)
            && !self.knowledge().is_checked(block)
    }

    /// Puts `certificate` in its sender's place, unless an answer is awaited there or the place has
    /// one that takes the replica further.
    pub(super) fn hold(
        &mut self,
        from: ReplicaId,
        certificate: &Arc<Certificate>,
        standing: Standing,
    ) {
        let block = certificate.block;
        if self.candidate(block).is_some_and(|candidate| candidate.is_garbled) {
            return;
        }
        self.idle.end();
        if let Some(held) = self.held.iter_mut().find(|held| held.from == from) {
            let earlier = held.certificate.block;
            let is_stronger = earlier == block && standing.finalized.is_some();
            if is_stronger || (!held.is_asked && earlier.round < block.round) {
                held.certificate = certificate.clone();
            }
            return;
        }
        // No fragments are taken for a round that is out of reach, so there is nothing to wait for.
        let grace = limits::payload_grace(self.delta());
        let due = self.now + self.round_state(block.round).map_or(Time::ZERO, |_| grace);
        self.held.push(Held { from, certificate: certificate.clone(), due, is_asked: false });
    }

    /// Tries the certificates of `block` again, now that the replica has judged it.
    pub(super) fn release_held_certificates(&mut self, block: BlockId) {
        let released = Vec::from_iter(self.held.extract_if(.., |it| it.certificate.block == block));
        for Held { from, certificate, .. } in released {
            if !self.forgers.contains(from)
                && let Err(reason) = self.admit_certificate(from, &certificate)
            {
                self.reject(from, reason);
            }
        }
    }

    /// Asks for each overdue block, of one peer at a time and in the order in which they sent its
    /// certificate. A peer that has not answered loses its place.
    pub(super) fn fetch_blocks_of_held_certificates(&mut self) {
        let (now, finalized) = (self.now, self.chain.highest_round());
        self.held
            .retain(|it| it.certificate.block.round > finalized && !(it.is_asked && it.due <= now));
        while let Some(overdue) = self.held.iter().position(|held| held.due <= now) {
            let block = self.held[overdue].certificate.block;
            let is_alike = |held: &Held| held.certificate.block == block;
            if let Some(asked) = self.held.iter().find(|held| held.is_asked && is_alike(held)) {
                self.held[overdue].due = asked.due;
                continue;
            }
            let due = now + limits::query_timeout(self.delta());
            let held = &mut self.held[overdue];
            (held.due, held.is_asked) = (due, true);
            self.out.sends.push((ReplicaSet::only(held.from), Message::Query(Query::Block(block))));
        }
    }

    /// Takes a fetched block if its sender was asked for it. Its round may be far from the
    /// replica's, so the certificate must first show that it is a real one.
    pub(super) fn admit_block_of_held_certificate(
        &mut self,
        from: ReplicaId,
        signed: &SignedHeader,
        payload: &Payload,
    ) -> Result<(), Rejection> {
        let is_answered = |held: &&Held| {
            held.from == from && held.is_asked && held.certificate.block == signed.header.id()
        };
        let Some(held) = self.held.iter().find(is_answered) else { return Ok(()) };
        if !signed.header.matches(payload) {
            return Err(Rejection::BadPayload);
        }
        held.certificate.check_signatures(self.committee())?;
        self.take_block(from, signed, Some(payload), Way::ForCertificate)
    }
}
