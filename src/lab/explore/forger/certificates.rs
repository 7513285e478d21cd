//! The certificates that the forger assembles from overheard votes and its own.

use rand::RngExt;

use super::{Forger, RoundPlan, SentCertificate};
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Message, VoteKind};
use crate::crypto::ReplicaSet;
use crate::lab::explore::notebook::{DraftVotes, PROOF_ATTEMPTS};
use crate::lab::explore::random::{pick, some_of};

/// The chance that an invalid certificate is sent anyway, in case a replica fails to check it.
const INVALID_CERTIFICATE_CHANCE: f64 = 0.01;

impl Forger {
    /// Tries for each finalization of `block`, and for a notarization with any unlock proof at all.
    pub(super) fn try_certificates(&mut self, plan: &mut RoundPlan, block: BlockId) {
        let notebook = &self.notebook;
        let tables = notebook.tables();
        // Finalization votes are tried in every protocol, since one that has none must refuse them.
        let mut drafts = vec![vec![notebook.all_votes(VoteKind::Finalize, block)]];
        for row in &tables.certificates {
            if matches!(row.proves, Proves::Finalized(_)) && row.counts != [VoteKind::Finalize] {
                drafts.push(notebook.draft(row, block));
            }
        }
        if notebook.has_votes_for(tables.notarization(), block)
            && !plan.sent_certificates.contains(&SentCertificate { block, is_finalization: false })
        {
            let attempt = |_| notebook.draft_notarization(&mut plan.rng, block, &plan.blocks);
            drafts.extend((0..PROOF_ATTEMPTS).map(attempt));
        }
        for draft in drafts {
            self.send_certificate(plan, block, &draft);
        }
    }

    /// Signs a draft and sends it to some honest replicas, if it proves something that is new.
    fn send_certificate(&mut self, plan: &mut RoundPlan, block: BlockId, draft: &[DraftVotes]) {
        let certificate = self.notebook.unsigned(block, draft);
        let claim = certificate
            .claim(&self.notebook.committee)
            .map(|claim| SentCertificate { block, is_finalization: claim.finalized.is_some() });
        match claim {
            Ok(sent) if !plan.sent_certificates.contains(&sent) => {
                plan.sent_certificates.push(sent)
            }
            Err(_) if plan.rng.random_bool(INVALID_CERTIFICATE_CHANCE) => {}
            _ => return,
        }
        let certificate = self.notebook.sign(certificate);
        let honest: Vec<_> = self.notebook.honest.iter().collect();
        let Some(from) = self.notebook.keys.iter().next() else { return };
        if honest.is_empty() {
            return;
        }
        let audiences = [
            ReplicaSet::only(pick(&mut plan.rng, &honest)),
            some_of(&mut plan.rng, self.notebook.honest, 0.5),
            self.notebook.honest,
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
