//! From votes to certificates, and from certificates to what they prove.

use std::sync::Arc;

use super::Replica;
use crate::consensus::tables::Proves;
use crate::consensus::tally::Tally;
use crate::consensus::{
    Adoption, BlockId, Certificate, Header, Message, Rejection, Report, Signers, Standing, Vote,
    VoteKind, Votes,
};
use crate::crypto::ReplicaId;

impl Replica {
    /// Checks the signatures of `block`'s votes of these `kinds`, strikes out the forged ones and
    /// sums the rest. It leaves out those whose value it does not believe.
    fn checked_votes(&mut self, block: BlockId, kinds: &[VoteKind]) -> Vec<Votes> {
        let committee = self.committee().clone();
        let mut checked = Vec::new();
        for &kind in kinds {
            let highest = self.highest_believed_value();
            for value in Vec::from_iter(self.candidate_mut(block).values(kind, highest)) {
                let signed =
                    if value > 0 { BlockId::nil_with_value(block.round, value) } else { block };
                let tally = self.candidate_mut(block).tally(kind, value);
                let forgers =
                    tally.check(committee.keys(), &committee.statement(Some(kind), signed));
                let sum = tally.aggregate();
                checked.extend(sum.map(|aggregate| Votes { kind, block: signed, aggregate }));
                for forger in forgers.iter() {
                    self.reject(forger, Rejection::BadSignature);
                }
            }
        }
        checked
    }

    /// The highest value that a vote may sign and count at present.
    pub(super) fn highest_believed_value(&self) -> u64 {
        self.rules().tables.signed_value.map_or(0, |value| (value.highest_believed)(&self.anchor))
    }

    /// The tally in which `vote` belongs.
    #[inline]
    pub(super) fn tally_of(&mut self, vote: &Vote) -> &mut Tally {
        self.candidate_mut(vote.block.without_value()).tally(vote.kind, vote.block.value())
    }

    /// The votes for the certificate that `proves` this, if enough are left once they are checked.
    fn enough_checked_votes(&mut self, block: BlockId, proves: Proves) -> Option<Vec<Votes>> {
        let kinds = self.rules().tables.certificate(proves)?.counts;
        let votes = self.checked_votes(block, kinds);
        self.knowledge().has_votes_for(block, proves).then_some(votes)
    }

    pub(super) fn notarize(&mut self, block: BlockId) {
        if self.enough_checked_votes(block, Proves::Notarized).is_some() {
            self.mark_notarized(block);
        }
    }

    pub(super) fn certify(&mut self, block: BlockId, proves: Proves, ancestry: Vec<Header>) {
        if let Some(votes) = self.enough_checked_votes(block, proves) {
            self.adopt(Certificate { block, votes, ancestry });
        }
    }

    /// Makes the certificate of a notarized block from its own votes. Only if those do not unlock
    /// it are the votes for its rivals checked and added, which keeps the usual proof small.
    pub(super) fn unlock(&mut self, block: BlockId) {
        let Some(mut votes) = self.enough_checked_votes(block, Proves::Notarized) else { return };
        if self.adopt(Certificate::new(block, votes.clone())) {
            return;
        }
        let Some(unlocking) = self.rules().tables.unlocking else { return };
        let candidates = self.knowledge().candidates_of(block.round).iter();
        let rivals: Vec<_> = candidates.map(|other| other.id).filter(|&id| id != block).collect();
        for rival in rivals {
            votes.extend(self.checked_votes(rival, &[unlocking.support]));
        }
        self.adopt(Certificate::new(block, votes));
    }

    /// Adopts a certificate of checked votes if it passes the test that peers will apply, and says
    /// whether it did.
    fn adopt(&mut self, certificate: Certificate) -> bool {
        let Ok(standing) = certificate.claim(self.committee()) else { return false };
        let certificate = certificate.trimmed(self.committee(), standing).unwrap_or(certificate);
        self.learn(Arc::new(certificate), standing, None);
        true
    }

    fn mark_notarized(&mut self, block: BlockId) {
        let candidate = self.candidate_mut(block);
        if candidate.notarized {
            return;
        }
        candidate.notarized = true;
        self.report(Report::Notarized { block });
        if !block.is_nil() {
            self.want(block);
        }
    }

    /// Tells observers of a certificate that the replica is about to act on.
    fn report_adoption(
        &mut self,
        certificate: &Certificate,
        standing: Standing,
        from: Option<ReplicaId>,
    ) {
        let block = certificate.block;
        let signers = |votes: &Votes| Signers {
            kind: votes.kind,
            rival: (votes.block.without_value() != block).then_some(votes.block),
            replicas: votes.aggregate.signers,
        };
        let votes = certificate.votes.iter().map(signers).collect();
        let tables = &self.rules().tables;
        let finalizes =
            standing.finalized.map(|path| (certificate.decided_block(tables).round, path));
        self.report(Report::Adopted(Arc::new(Adoption { block, votes, from, finalizes })));
    }

    /// Acts on a verified certificate, which came `from` a peer or is the replica's own.
    pub(super) fn learn(
        &mut self,
        certificate: Arc<Certificate>,
        standing: Standing,
        from: Option<ReplicaId>,
    ) {
        let block = certificate.block;
        self.report_adoption(&certificate, standing, from);
        self.mark_notarized(block);
        // Its voters may have only fragments, so peers fetch it from those that send this.
        if self.rules().tables.fragments.travel_in_votes {
            self.store_block(block);
        }
        self.keep_certificate(&certificate, standing);
        let candidate = self.candidate_mut(block);

        for kind in VoteKind::ALL {
            candidate.likely_holders |= certificate.signers(kind);
        }
        if candidate.would_take(&certificate) {
            candidate.certificate = Some(certificate.clone());
            if let Some(condition) = standing.unlocked {
                self.report(Report::Unlocked { block, condition });
            }
        }
        self.raise_anchor(&certificate);
        if let Some(path) = standing.finalized {
            let finalized = certificate.decided_block(&self.rules().tables);
            self.candidate_mut(finalized).finalized.get_or_insert(path);
            if finalized.round > self.chain.highest_round() {
                self.chain.highest = Some((finalized, certificate.clone()));
                self.broadcast(Message::Certificate(certificate.clone()));
                self.report(Report::Certified { certificate: certificate.clone() });
            }
        }
        self.apply_certificate_rules(&certificate);
    }
}
