//! Peers' certificates that wait for their blocks, in a protocol whose votes carry fragments.
//!
//! There a replica votes on its fragment alone, so even a garbled block can get every vote. A
//! certificate of such votes therefore counts only once the replica has the block. An honest peer
//! sends only certificates that count, so it is asked for the block if the fragments do not come.
//!
//! Each peer has one place among those that wait, and its certificate is not checked until the
//! block is here. So a liar can waste only its own place.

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
    /// When to ask `from` for the block next.
    pub due: Time,
    /// When it was last asked for this block, if it has been.
    asked_at: Option<Time>,
    /// How many questions it has left unanswered, for this block or for those whose place it took.
    unanswered: u32,
    /// Whether it has left a question for this block unanswered.
    has_lapsed: bool,
}

impl Replica {
    /// Whether a certificate of `block` with this `standing` does not count yet. One of
    /// finalization votes always does, since its honest signers had the block.
    pub(super) fn must_wait_for_block(&self, block: BlockId, standing: Standing) -> bool {
        self.rules().tables.fragments.travel_in_votes
            && standing.finalized != Some(Path::Slow)
            && !self.knowledge().is_checked(block)
    }

    /// Puts `certificate` in its sender's place. One that is there stays while the first answer for
    /// it is awaited, and before that if it takes the replica further.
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
        // No fragments are taken for a round that is out of reach, so there is nothing to wait for.
        let grace = limits::payload_grace(self.delta());
        let due = self.now + self.round_state(block.round).map_or(Time::ZERO, |_| grace);
        let certificate = certificate.clone();
        let new = Held { from, certificate, due, asked_at: None, unanswered: 0, has_lapsed: false };
        let Some(held) = self.held.iter_mut().find(|held| held.from == from) else {
            return self.held.push(new);
        };
        let earlier = held.certificate.block;
        if earlier == block && standing.finalized.is_some() {
            held.certificate = new.certificate;
        } else if earlier != block && held.has_lapsed
            || held.asked_at.is_none() && earlier.round < block.round
        {
            *held = Held { due: due.min(held.due), unanswered: held.unanswered, ..new };
        }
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
    /// certificate. The wait for a peer doubles with each question that it leaves unanswered, since
    /// an adaptive bound may be far too small, and grows only once the replica gets on.
    pub(super) fn fetch_blocks_of_held_certificates(&mut self) {
        let (now, finalized) = (self.now, self.chain.highest_round());
        let timeout = limits::query_timeout(self.delta());
        self.held.retain(|held| held.certificate.block.round > finalized);
        let next = |all: &[Held]| {
            (0..all.len()).filter(|&it| all[it].due <= now).min_by_key(|&it| all[it].asked_at)
        };
        while let Some(overdue) = next(&self.held) {
            let block = self.held[overdue].certificate.block;
            let alike = self.held.iter().filter(|held| held.certificate.block == block);
            let next_turn = alike.filter_map(|held| held.asked_at).max().map(|at| at + timeout);
            if let Some(next_turn) = next_turn.filter(|&turn| turn > now) {
                self.held[overdue].due = next_turn;
                continue;
            }
            let mut held = self.held.remove(overdue);
            held.has_lapsed = held.asked_at.replace(now).is_some();
            held.unanswered = held.unanswered.saturating_add(held.has_lapsed.into());
            let wait = timeout.saturating_mul(2u32.saturating_pow(held.unanswered));
            held.due = now + wait.min(limits::LONGEST_BACK_OFF.max(timeout));
            self.out.sends.push((ReplicaSet::only(held.from), Message::Query(Query::Block(block))));
            self.held.push(held);
        }
    }

    /// Takes a fetched block if its sender's certificate waits for it. Its round may be far from
    /// the replica's, so the certificate must first show that it is a real one.
    pub(super) fn admit_block_of_held_certificate(
        &mut self,
        from: ReplicaId,
        signed: &SignedHeader,
        payload: &Payload,
    ) -> Result<(), Rejection> {
        let is_answered =
            |held: &&Held| held.from == from && held.certificate.block == signed.header.id();
        let Some(held) = self.held.iter().find(is_answered) else { return Ok(()) };
        if !signed.header.matches(payload) {
            return Err(Rejection::BadPayload);
        }
        held.certificate.check_signatures(self.committee())?;
        self.take_block(from, signed, Some(payload), Way::ForCertificate)
    }
}
