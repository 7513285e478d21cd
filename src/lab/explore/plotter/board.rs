//! What the plotter knows of a run: the blocks, the certificates that exist or could be made, and
//! which honest replicas hold them.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand_chacha::ChaCha8Rng;

use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Certificate, Header, Report, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::lab::explore::notebook::{Notebook, PROOF_ATTEMPTS};

/// What is known of one block, which may be a round's nil block.
#[derive(Default)]
pub struct Entry {
    /// The first certificate that lets a replica go on from it. Having the fewest votes, it is the
    /// least likely to finalize anything.
    pub proof: Option<Arc<Certificate>>,
    /// Whether first votes alone make up that certificate, where that matters.
    is_uncontested: bool,
    /// The honest replicas that have voted for it.
    pub voters: ReplicaSet,
    /// The honest replicas that have seen it notarized.
    pub holders: ReplicaSet,
}

pub struct Board {
    pub notebook: Notebook,
    pub blocks: BTreeMap<BlockId, Entry>,
    /// For each block that is final or could be made so, the certificate that does that.
    pub finalizations: BTreeMap<BlockId, Arc<Certificate>>,
    /// For each replica, the last block that it knows to be final.
    tips: Vec<BlockId>,
    /// The round that each replica is in.
    rounds: Vec<Round>,
}

impl Board {
    pub fn new(notebook: Notebook) -> Self {
        let n = notebook.committee.config().params.n();
        let (blocks, finalizations) = Default::default();
        Self {
            notebook,
            blocks,
            finalizations,
            tips: vec![BlockId::GENESIS; n],
            rounds: vec![1; n],
        }
    }

    /// Takes in what an honest replica reports.
    pub fn note(&mut self, replica: ReplicaId, report: &Report) {
        let index = usize::from(replica);
        match report {
            Report::Entered { parent } => self.rounds[index] = parent.round + 1,
            Report::Certified { certificate } => self.tips[index] = self.decided_by(certificate),
            Report::Voted { block, .. } if let Some(entry) = self.blocks.get_mut(block) => {
                entry.voters.insert(replica);
            }
            Report::Notarized { block } if let Some(entry) = self.blocks.get_mut(block) => {
                entry.holders.insert(replica);
            }
            _ => {}
        }
    }

    pub fn round_of(&self, replica: ReplicaId) -> Round {
        self.rounds[usize::from(replica)]
    }

    pub fn tip_of(&self, replica: ReplicaId) -> BlockId {
        self.tips[usize::from(replica)]
    }

    pub fn decided_by(&self, certificate: &Certificate) -> BlockId {
        certificate.decided_block(self.notebook.tables())
    }

    pub fn blocks_of(&self, round: Round) -> Vec<BlockId> {
        self.blocks.keys().copied().filter(|block| block.round == round).collect()
    }

    pub fn proof_of(&self, block: BlockId) -> Option<&Arc<Certificate>> {
        self.blocks.get(&block)?.proof.as_ref()
    }

    /// Whether `block` is `ancestor` or descends from it, as far as the headers are known.
    pub fn descends_from(&self, block: BlockId, ancestor: BlockId) -> bool {
        let parent = |child: &BlockId| self.notebook.headers.get(child).map(Header::parent);
        let mut chain = std::iter::successors(Some(block), parent);
        chain.find(|it| it.round <= ancestor.round) == Some(ancestor)
    }

    /// Whether the two cannot both be final.
    pub fn are_in_conflict(&self, a: BlockId, b: BlockId) -> bool {
        !self.descends_from(a, b) && !self.descends_from(b, a)
    }

    /// The latest block that could be made final, if some honest replica does not know that yet.
    pub fn secret(&self) -> Option<BlockId> {
        let (&latest, _) = self.finalizations.last_key_value()?;
        let mut honest = self.notebook.honest.iter();
        honest.any(|replica| self.tip_of(replica).round < latest.round).then_some(latest)
    }

    /// Whether the cluster would pass over `target` by going on from `block`. A nil block does that
    /// only in the target's own round.
    pub fn passes_over(&self, block: BlockId, target: BlockId) -> bool {
        if block.is_nil() {
            return block.round == target.round;
        }
        block.round >= target.round && !self.descends_from(block, target)
    }

    /// Whether `block` passes over the [secret](Self::secret) one.
    pub fn is_rival(&self, block: BlockId) -> bool {
        self.secret().is_some_and(|secret| self.passes_over(block, secret))
    }

    /// The certificates of `block` that can be made now, and that would prove something new.
    pub fn assemble(&self, block: BlockId, rng: &mut ChaCha8Rng) -> Vec<Arc<Certificate>> {
        let notebook = &self.notebook;
        let entry = &self.blocks[&block];
        let mut made = Vec::new();
        for row in notebook.tables().certificates.iter().filter(|row| row.subject.covers(block)) {
            let is_wanted = match row.proves {
                Proves::Notarized | Proves::Skipped => entry.proof.is_none(),
                Proves::Uncontested => !entry.is_uncontested,
                Proves::Finalized(_) => !self.finalizations.contains_key(&block),
            };
            if !is_wanted || !notebook.has_votes_for(row, block) {
                continue;
            }
            let drafts = if row.proves == Proves::Notarized && notebook.tables().needs_unlocking() {
                let known = self.blocks_of(block.round);
                // The last attempt adds votes of the round before, which ought to be refused.
                let stale = [self.blocks_of(block.round - 1), known.clone()].concat();
                let attempts = std::iter::repeat_n(&known, PROOF_ATTEMPTS).chain([&stale]);
                attempts.map(|known| notebook.draft_notarization(rng, block, known)).collect()
            } else {
                vec![notebook.draft(row, block)]
            };
            let mut certificates = drafts.iter().map(|draft| notebook.unsigned(block, draft));
            let valid = certificates.find(|it| it.claim(&notebook.committee).is_ok());
            made.extend(valid.map(|certificate| notebook.sign(certificate)));
        }
        made
    }

    /// Files a certificate, and says whether it is a new proof and whether a new finalization.
    pub fn file(&mut self, certificate: &Arc<Certificate>) -> [bool; 2] {
        let Ok(standing) = certificate.claim(&self.notebook.committee) else { return [false; 2] };
        for header in &certificate.ancestry {
            self.notebook.headers.entry(header.id()).or_insert_with(|| header.clone());
        }
        let entry = self.blocks.entry(certificate.block).or_default();
        let is_proof = entry.proof.is_none() || standing.is_uncontested && !entry.is_uncontested;
        if is_proof {
            entry.proof = Some(certificate.clone());
            entry.is_uncontested = standing.is_uncontested;
        }
        let decided = self.decided_by(certificate);
        let is_finalization = standing.finalized.is_some()
            && decided != BlockId::GENESIS
            && !self.finalizations.contains_key(&decided);
        if is_finalization {
            self.finalizations.insert(decided, certificate.clone());
        }
        [is_proof, is_finalization]
    }
}
