//! From votes to certificates, and from certificates to what they prove.

use std::sync::Arc;

use super::Replica;
use crate::consensus::Message;
use crate::consensus::pool::Candidate;
use crate::consensus::{BlockId, Certificate, Rejection, Report, Standing, VoteKind, Votes};

impl Replica {
    /// Draws the conclusions from a new vote for `block`. Rounds that were left still count.
    pub(super) fn settle(&mut self, block: BlockId) {
        if block.round <= self.chain.highest_round() {
            return;
        }
        if self.finalize(block) {
            return;
        }
        let is_newly_notarized = self.notarize(block);
        // A fast vote for one block can unlock its rivals.
        let candidates = self.pools.get(&block.round).map_or(&[][..], |pool| &pool.candidates);
        let locked = candidates.iter().filter(|c| c.notarized && c.certificate.is_none());
        for block in locked.map(|candidate| candidate.id).collect::<Vec<_>>() {
            self.unlock(block);
        }
        if is_newly_notarized && self.candidate(block).is_some_and(|c| c.certificate.is_none()) {
            self.report(Report::Locked { block });
        }
    }

    fn finalize(&mut self, block: BlockId) -> bool {
        let fast =
            (block.rank == 0).then_some((VoteKind::Fast, self.committee().rules.fast_quorum));
        let slow = (VoteKind::Finalize, self.config().params.quorum());
        for (kind, quorum) in fast.into_iter().chain([slow]) {
            if self.holds_once_checked(block, &[kind], |c| c.heard(kind).len() >= quorum) {
                let votes = self.checked_votes(block, &[kind]);
                return self.certify(Certificate { block, votes });
            }
        }
        false
    }

    fn notarize(&mut self, block: BlockId) -> bool {
        let quorum = self.config().params.quorum();
        let is_due = |c: &Candidate| !c.notarized && c.notarizers().len() >= quorum;
        let is_notarized =
            self.holds_once_checked(block, &[VoteKind::Fast, VoteKind::Notarize], is_due);
        if is_notarized {
            self.mark_notarized(block);
        }
        is_notarized
    }

    /// Builds the smallest handy proof: the block's own votes, and its rivals' only if needed.
    fn unlock(&mut self, block: BlockId) {
        let config = *self.config();
        let support = self.pools.entry(block.round).or_default().support();
        let rule = self.committee().rules.unlock;
        if config.protocol.has_fast_path()
            && rule(&support, block, config.params.unlock_quorum()).is_none()
        {
            return;
        }
        let mut votes = self.checked_votes(block, &[VoteKind::Fast, VoteKind::Notarize]);
        if self.certify(Certificate { block, votes: votes.clone() }) {
            return;
        }
        for (rival, _) in support.into_iter().filter(|(rival, _)| *rival != block) {
            votes.extend(self.checked_votes(rival, &[VoteKind::Fast]));
        }
        self.certify(Certificate { block, votes });
    }

    /// Whether `test` holds on the votes heard, and still does once forged ones are struck out.
    fn holds_once_checked(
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

    fn checked_votes(&mut self, block: BlockId, kinds: &[VoteKind]) -> Vec<Votes> {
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
    fn certify(&mut self, certificate: Certificate) -> bool {
        let standing = certificate.claim(self.committee());
        standing.map(|standing| self.learn(Arc::new(certificate), standing)).is_ok()
    }

    fn mark_notarized(&mut self, block: BlockId) {
        if !std::mem::replace(&mut self.candidate_mut(block).notarized, true) {
            self.report(Report::Notarized { block });
            self.want(block);
        }
    }

    /// Acts on a verified certificate.
    pub(super) fn learn(&mut self, certificate: Arc<Certificate>, standing: Standing) {
        let block = certificate.block;
        self.mark_notarized(block);
        let candidate = self.candidate_mut(block);
        candidate.finalized = candidate.finalized.or(standing.finalized);
        for kind in VoteKind::ALL {
            candidate.vouchers |= certificate.signers(kind);
        }
        if candidate.certificate.is_none() {
            candidate.certificate = Some(certificate.clone());
            if let Some(condition) = standing.unlocked {
                self.report(Report::Unlocked { block, condition });
            }
        }
        if standing.finalized.is_some() && block.round > self.chain.highest_round() {
            self.chain.highest = Some(certificate.clone());
            self.broadcast(Message::Certificate(certificate.clone()));
            self.report(Report::Certified { certificate: certificate.clone() });
        }
        // The others have moved on, so the rounds in between need nothing from this replica.
        if block.round > self.round() {
            self.enter_after(certificate);
        }
    }
}
