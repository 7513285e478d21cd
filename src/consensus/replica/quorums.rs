//! From votes to certificates, and from certificates to what they prove.

use std::sync::Arc;

use super::Replica;
use crate::consensus::pool::Candidate;
use crate::consensus::{
    BlockId, Certificate, Message, Record, Rejection, Report, Standing, VoteKind, Votes,
};

impl Replica {
    /// Whether `test` holds on the votes heard, and still does once forged ones are struck out.
    pub(super) fn holds_once_checked(
        &mut self,
        block: BlockId,
        kinds: &[VoteKind],
        test: impl Fn(&Candidate) -> bool,
    ) -> bool {
        self.candidate(block).is_some_and(&test) && {
            self.checked_votes(block, kinds);
            self.candidate(block).is_some_and(&test)
        }
    }

    pub(super) fn checked_votes(&mut self, block: BlockId, kinds: &[VoteKind]) -> Vec<Votes> {
        let committee = self.committee().clone();
        let mut checked = Vec::new();
        for &kind in kinds {
            let candidate = self.candidate_mut(block);
            let forgers = candidate.tally(kind).check(&committee, kind, block);
            checked.extend(candidate.checked_votes(kind));
            for forger in forgers.iter() {
                self.reject(forger, Rejection::BadSignature);
            }
        }
        checked
    }

    /// Adopts a certificate of checked votes, if they suffice by the test that peers will apply.
    pub(super) fn certify(&mut self, certificate: Certificate) -> bool {
        let Ok(standing) = certificate.claim(self.committee()) else { return false };
        let certificate = certificate.trimmed(self.committee(), standing).unwrap_or(certificate);
        self.learn(Arc::new(certificate), standing);
        true
    }

    pub(super) fn mark_notarized(&mut self, block: BlockId) {
        if !std::mem::replace(&mut self.candidate_mut(block).notarized, true) {
            self.report(Report::Notarized { block });
            if !block.is_nil() {
                self.want(block);
            }
        }
    }

    /// Acts on a verified certificate.
    pub(super) fn learn(&mut self, certificate: Arc<Certificate>, standing: Standing) {
        let block = certificate.block;
        self.mark_notarized(block);
        let candidate = self.candidate_mut(block);

        for kind in VoteKind::ALL {
            candidate.vouchers |= certificate.signers(kind);
        }
        if candidate.certificate.is_none() {
            candidate.certificate = Some(certificate.clone());
            if let Some(condition) = standing.unlocked {
                self.report(Report::Unlocked { block, condition });
            }
        }
        let protocol = self.config().protocol;
        if let Some(anchor) = self.anchor.raised_by(protocol, &certificate) {
            self.store(Record::Anchored(anchor.clone()));
            self.anchor = anchor;
        }
        if let Some(path) = standing.finalized {
            let finalized = certificate.finalized_block(protocol);
            self.candidate_mut(finalized).finalized.get_or_insert(path);
            if finalized.round > self.chain.highest_round() {
                self.chain.highest = Some((finalized, certificate.clone()));
                self.broadcast(Message::Certificate(certificate.clone()));
                self.report(Report::Certified { certificate: certificate.clone() });
            }
        }
        // A child's certificate includes this block's header, and may have been waiting for it.
        if protocol.is_chained() {
            let candidates =
                self.pools.range(block.round + 1..).flat_map(|(_, pool)| &pool.candidates);
            let is_child =
                |c: &&Candidate| c.signed.as_ref().is_some_and(|s| s.header.parent() == block);
            let children: Vec<_> = candidates.filter(is_child).map(|child| child.id).collect();
            children.into_iter().for_each(|child| self.unsettle(child));
        }
        // The others have moved on, so the rounds in between need nothing from this replica.
        if block.round > self.round() {
            self.enter_after(certificate);
        }
    }
}
