//! The certificates that the forger assembles from overheard votes and its own.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::{Forger, RoundPlan, SentCertificate};
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Certificate, Header, Message, VoteKind, Votes};
use crate::crypto::{Aggregate, Hash, ReplicaId, ReplicaSet, Signature};
use crate::lab::explore::random::{pick, some_of};

/// How many random unlock proofs are tried for a block each time a vote is overheard.
const PROOF_ATTEMPTS: usize = 3;
/// The chance that an invalid certificate is sent anyway, in case a replica fails to check it.
const INVALID_CERTIFICATE_CHANCE: f64 = 0.01;

/// Votes that a certificate is to hold, before they are signed and summed.
#[derive(Clone, Copy)]
struct DraftVotes {
    kind: VoteKind,
    block: BlockId,
    signers: ReplicaSet,
}

impl Forger {
    /// The headers that a certificate for `block` needs, as far as it knows them.
    fn ancestry(&self, block: BlockId) -> Vec<Header> {
        std::iter::successors(self.headers.get(&block), |child| self.headers.get(&child.parent()))
            .take(self.tables().headers_in_certificate())
            .cloned()
            .collect()
    }

    /// All the votes of `kind` for `block` that it has overheard or can sign.
    fn all_votes(&self, plan: &RoundPlan, kind: VoteKind, block: BlockId) -> DraftVotes {
        let overheard = plan.overheard.get(&(block, kind)).into_iter().flat_map(BTreeMap::keys);
        DraftVotes { kind, block, signers: overheard.copied().collect::<ReplicaSet>() | self.keys }
    }

    /// Tries for each finalization of `block`, and for a notarization with any unlock proof at all.
    pub(super) fn try_certificates(&mut self, plan: &mut RoundPlan, block: BlockId) {
        let tables = self.tables();
        // Finalization votes are tried in every protocol, since one that has none must refuse them.
        let mut drafts = vec![vec![self.all_votes(plan, VoteKind::Finalize, block)]];
        for row in &tables.certificates {
            if matches!(row.proves, Proves::Finalized(_)) && row.counts != [VoteKind::Finalize] {
                let votes = row.counts.iter().map(|&kind| self.all_votes(plan, kind, block));
                drafts.push(votes.collect());
            }
        }

        let notarizers =
            tables.notarization().signers(|kind| self.all_votes(plan, kind, block).signers);
        let is_notarizable = notarizers.len() >= tables.quorum(self.committee.config().params);
        if is_notarizable
            && !plan.sent_certificates.contains(&SentCertificate { block, is_finalization: false })
        {
            drafts.extend((0..PROOF_ATTEMPTS).map(|_| self.draft_notarization(plan, block)));
        }
        for draft in drafts {
            self.send_certificate(plan, block, &draft);
        }
    }

    /// The votes that notarize `block`. Where there are locks, it adds a random part of the support
    /// for the block's rivals, one of which is made up.
    fn draft_notarization(&self, plan: &mut RoundPlan, block: BlockId) -> Vec<DraftVotes> {
        let support = self.tables().support_vote();
        let share = pick(&mut plan.rng, &[0.5, 1.0]);
        let kinds =
            self.tables().notarization().counts.iter().filter(|&&kind| Some(kind) != support);
        let mut draft: Vec<_> = kinds.map(|&kind| self.all_votes(plan, kind, block)).collect();
        if let Some(kind) = support {
            let own = self.all_votes(plan, kind, block);
            let signers = own.signers - some_of(&mut plan.rng, self.keys, 0.2);
            draft.push(DraftVotes { signers, ..own });

            let invented = BlockId { rank: 0, hash: Hash([0xff; 32]), ..block };
            let known_rivals = plan.blocks.clone().into_iter().filter(|&rival| rival != block);
            for rival in known_rivals.chain([invented]) {
                let all = self.all_votes(plan, kind, rival);
                let share = if all.signers == self.keys { 0.8 } else { share };
                draft.push(DraftVotes {
                    signers: some_of(&mut plan.rng, all.signers, share),
                    ..all
                });
            }
        }
        draft.shuffle(&mut plan.rng);
        draft
    }

    /// Signs a draft and sends it to some honest replicas, if it proves something that is new.
    fn send_certificate(&mut self, plan: &mut RoundPlan, block: BlockId, draft: &[DraftVotes]) {
        let unsigned = |&DraftVotes { kind, block, signers }: &DraftVotes| {
            let aggregate = Aggregate { signers, signature: Signature([0; 48]) };
            (!signers.is_empty()).then_some(Votes { kind, block, aggregate })
        };
        let mut certificate = Certificate {
            block,
            votes: draft.iter().filter_map(unsigned).collect(),
            ancestry: self.ancestry(block),
        };
        let claim = certificate
            .claim(&self.committee)
            .map(|claim| SentCertificate { block, is_finalization: claim.finalized.is_some() });
        match claim {
            Ok(sent) if !plan.sent_certificates.contains(&sent) => {
                plan.sent_certificates.push(sent)
            }
            Err(_) if plan.rng.random_bool(INVALID_CERTIFICATE_CHANCE) => {}
            _ => return,
        }
        for votes in &mut certificate.votes {
            let signature =
                |voter: ReplicaId| match self.signers.iter().find(|signer| signer.id() == voter) {
                    Some(signer) => signer.vote(votes.kind, votes.block).signature,
                    None => plan.overheard[&(votes.block, votes.kind)][&voter],
                };
            let parts: Vec<_> = votes
                .aggregate
                .signers
                .iter()
                .map(|v| Aggregate::single(v, signature(v)))
                .collect();
            votes.aggregate =
                self.committee.keys().combine(&parts).expect("the signers are distinct");
        }
        let certificate = Arc::new(certificate);
        let honest: Vec<_> = self.honest.iter().collect();
        let Some(from) = self.keys.iter().next() else { return };
        if honest.is_empty() {
            return;
        }
        let audiences = [
            ReplicaSet::only(pick(&mut plan.rng, &honest)),
            some_of(&mut plan.rng, self.honest, 0.5),
            self.honest,
        ];
        let arrival = self.draw_arrival(&mut plan.rng);
        for to in pick(&mut plan.rng, &audiences).iter() {
            self.send(from, to, Message::Certificate(certificate.clone()), arrival);
        }
        if claim.is_ok() {
            self.learn_entry(Some(certificate));
        }
    }
}
