//! The headers and votes that the adversary has overheard, and the certificates that it can make of
//! them with its own keys.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::random::{pick, some_of};
use crate::consensus::tables::{CertificateRow, Tables};
use crate::consensus::{
    BlockId, Certificate, Committee, Header, Message, Rank, Ranking, Round, Signer, Vote, VoteKind,
    Votes,
};
use crate::crypto::{Aggregate, Hash, ReplicaId, ReplicaSet, Signature};

/// How many random unlock proofs are tried for a block each time a vote is overheard.
pub const PROOF_ATTEMPTS: usize = 3;

/// Votes that a certificate is to hold, before they are signed and summed.
#[derive(Clone, Copy)]
pub struct DraftVotes {
    kind: VoteKind,
    block: BlockId,
    signers: ReplicaSet,
}

/// A leader's block of `round` that does not exist.
pub fn invented_block(round: Round) -> BlockId {
    BlockId { round, rank: 0, hash: Hash([0xff; 32]) }
}

/// What the adversary has to make certificates of.
#[derive(Clone)]
pub struct Notebook {
    pub committee: Arc<Committee>,
    /// The replicas whose keys it holds.
    pub signers: Vec<Signer>,
    pub keys: ReplicaSet,
    pub honest: ReplicaSet,
    pub headers: BTreeMap<BlockId, Header>,
    /// The honest replicas' votes, by block and kind and then by voter.
    overheard: BTreeMap<(BlockId, VoteKind), BTreeMap<ReplicaId, Vote>>,
}

impl Notebook {
    pub fn new(committee: Arc<Committee>, signers: Vec<Signer>) -> Self {
        let keys: ReplicaSet = signers.iter().map(Signer::id).collect();
        let honest = committee.config().params.replicas() - keys;
        let (headers, overheard) = Default::default();
        Self { committee, signers, keys, honest, headers, overheard }
    }

    /// The tables by which the replicas judge a certificate.
    pub fn tables(&self) -> &Tables {
        &self.committee.rules.tables
    }

    /// Whether `message` is a certificate that finalizes some block.
    pub fn is_finalization(&self, message: &Message) -> bool {
        matches!(message, Message::Certificate(certificate)
            if certificate.claim(&self.committee).is_ok_and(|claim| claim.finalized.is_some()))
    }

    /// The place among its signers of the one that may propose at `rank` in `round`, if it holds
    /// that key and no beacon draws the ranks.
    pub fn place_of_proposer(&self, round: Round, rank: Rank) -> Option<usize> {
        let ranks = (self.tables().ranks)(self.committee.config().params);
        let proposer = self.committee.leaders().proposer(round, rank, || None::<Ranking>)?;
        self.keys.iter().position(|key| key == proposer).filter(|_| usize::from(rank) < ranks)
    }

    /// The height of a child of `parent` in `round`. Where later blocks finalize earlier ones it
    /// counts blocks, and elsewhere it is the round.
    pub fn height_above(&self, parent: Option<&Header>, round: Round) -> u64 {
        let counts_blocks = self.tables().finalizes_by_later_rounds();
        if counts_blocks { parent.map_or(0, Header::height) + 1 } else { round }
    }

    /// Keeps an honest replica's vote, and says whether it is new.
    pub fn record(&mut self, voter: ReplicaId, vote: Vote) -> bool {
        let voters = self.overheard.entry((vote.block.without_value(), vote.kind)).or_default();
        voters.insert(voter, vote).is_none()
    }

    /// All the votes of `kind` for `block` that it has overheard or can sign.
    pub fn all_votes(&self, kind: VoteKind, block: BlockId) -> DraftVotes {
        let overheard = self.overheard.get(&(block, kind)).into_iter().flat_map(BTreeMap::keys);
        DraftVotes { kind, block, signers: overheard.copied().collect::<ReplicaSet>() | self.keys }
    }

    /// Whether those votes are as many as `row` takes.
    pub fn has_votes_for(&self, row: &CertificateRow, block: BlockId) -> bool {
        let signers = row.signers(|kind| self.all_votes(kind, block).signers);
        signers.len() >= (row.threshold)(self.committee.config().params)
    }

    /// All the votes for `block` that count towards `row`.
    pub fn draft(&self, row: &CertificateRow, block: BlockId) -> Vec<DraftVotes> {
        row.counts.iter().map(|&kind| self.all_votes(kind, block)).collect()
    }

    /// The votes that notarize `block`. Where there are locks, it adds a random part of the support
    /// for the other blocks of its round, which are `known` or made up.
    pub fn draft_notarization(
        &self,
        rng: &mut ChaCha8Rng,
        block: BlockId,
        known: &[BlockId],
    ) -> Vec<DraftVotes> {
        let support = self.tables().support_vote();
        let share = pick(rng, &[0.5, 1.0]);
        let kinds =
            self.tables().notarization().counts.iter().filter(|&&kind| Some(kind) != support);
        let mut draft: Vec<_> = kinds.map(|&kind| self.all_votes(kind, block)).collect();
        if let Some(kind) = support {
            let own = self.all_votes(kind, block);
            let signers = own.signers - some_of(rng, self.keys, 0.2);
            draft.push(DraftVotes { signers, ..own });

            let known_rivals = known.iter().copied().filter(|&rival| rival != block);
            for rival in known_rivals.chain([invented_block(block.round)]) {
                let all = self.all_votes(kind, rival);
                let share = if all.signers == self.keys { 0.8 } else { share };
                draft.push(DraftVotes { signers: some_of(rng, all.signers, share), ..all });
            }
        }
        draft.shuffle(rng);
        draft
    }

    /// The certificate of `block` with the votes of `draft`. It has no signatures yet, which is
    /// enough to ask what it would prove.
    pub fn unsigned(&self, block: BlockId, draft: &[DraftVotes]) -> Certificate {
        let unsigned = |&DraftVotes { kind, block, signers }: &DraftVotes| {
            let aggregate = Aggregate { signers, signature: Signature([0; 48]) };
            (!signers.is_empty()).then_some(Votes { kind, block, aggregate })
        };
        let parent = |child: &&Header| self.headers.get(&child.parent());
        let ancestry = std::iter::successors(self.headers.get(&block), parent);
        Certificate {
            block,
            votes: draft.iter().filter_map(unsigned).collect(),
            ancestry: ancestry.take(self.tables().headers_in_certificate()).cloned().collect(),
        }
    }

    /// Fills in the signatures of a certificate that [`unsigned`](Self::unsigned) has made. Its
    /// own votes sign the lowest value, and a replica drops the highest ones that it can spare.
    pub fn sign(&self, certificate: Certificate) -> Arc<Certificate> {
        let sums = |&Votes { kind, block, aggregate }: &Votes| {
            let vote = |voter: ReplicaId| {
                let own = self.signers.iter().find(|signer| signer.id() == voter);
                let overheard = || self.overheard[&(block, kind)][&voter];
                (voter, own.map_or_else(overheard, |signer| signer.vote(kind, block)))
            };
            let sums = Votes::summed(self.committee.keys(), aggregate.signers.iter().map(vote));
            sums.expect("the signers are distinct")
        };
        let votes = certificate.votes.iter().flat_map(sums).collect();
        Arc::new(Certificate { votes, ..certificate })
    }
}
