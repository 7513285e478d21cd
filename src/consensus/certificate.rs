use serde::{Deserialize, Serialize};

use super::{BlockId, Committee, Condition, Header, Path, Protocol, Rejection, VoteKind, limits};
use crate::crypto::{Aggregate, ReplicaSet};

/// Votes of one kind for one block, as a multi-signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Votes {
    /// Their kind.
    pub kind: VoteKind,
    /// The block they are for.
    pub block: BlockId,
    /// Who signed, and the sum of the signatures.
    pub aggregate: Aggregate,
}

/// Votes of one round that prove a block may be extended.
///
/// It is a notarization with its unlock proof, or a finalization. In a quiet round one aggregate of
/// fast votes is all of these at once, and is sent once.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Certificate {
    /// The block it speaks for.
    pub block: BlockId,
    /// Votes for that block, and fast votes for its rivals where the unlock proof needs them.
    pub votes: Vec<Votes>,
    /// In HotStuff and Streamlet, the headers of the block and of its parent, as far as they have any.
    pub ancestry: Vec<Header>,
}

/// What a certificate proves beyond notarization.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Standing {
    /// Why the block is unlocked; `None` in ICC, which has no locks.
    pub unlocked: Option<Condition>,
    /// The path by which [`Certificate::finalized_block`] is finalized, if it is.
    pub finalized: Option<Path>,
}

impl Certificate {
    /// One without an ancestry, as Banyan and ICC have them.
    pub fn new(block: BlockId, votes: Vec<Votes>) -> Self {
        Self { block, votes, ancestry: Vec::new() }
    }

    /// The block that it finalizes if it is a finalization: its own, in Streamlet the parent, and in
    /// HotStuff the grandparent.
    pub fn finalized_block(&self, protocol: Protocol) -> BlockId {
        match (protocol, self.ancestry.get(1)) {
            (Protocol::HotStuff, Some(parent)) => parent.parent(),
            (Protocol::Streamlet, Some(parent)) => parent.id(),
            _ => self.block,
        }
    }

    /// Checks the counts and then the signatures.
    pub fn verify(&self, committee: &Committee) -> Result<Standing, Rejection> {
        let standing = self.claim(committee)?;
        self.check_signatures(committee)?;
        Ok(standing)
    }

    /// What it would prove if its signatures were valid.
    pub(crate) fn claim(&self, committee: &Committee) -> Result<Standing, Rejection> {
        let config = committee.config();
        let params = config.params;
        let has_fast_path = config.protocol.has_fast_path();
        let is_well_formed = |votes: &Votes| match votes.kind {
            VoteKind::Fast => has_fast_path && votes.block.round == self.block.round,
            VoteKind::Notarize => votes.block == self.block,
            VoteKind::Finalize => votes.block == self.block && !config.protocol.is_chained(),
        };
        if !(1..=limits::LAST_ROUND).contains(&self.block.round)
            || usize::from(self.block.rank) >= params.n()
            || self.votes.len() > limits::aggregates_per_certificate(params)
            || !self.votes.iter().all(is_well_formed)
            || !self.has_its_ancestry(config.protocol)
        {
            return Err(Rejection::Malformed);
        }
        if !self.votes.iter().all(|votes| votes.aggregate.signers.is_subset(params.replicas())) {
            return Err(Rejection::UnknownSigner);
        }

        let [fast, notarize, finalize] = VoteKind::ALL.map(|kind| self.signers(kind));
        let rules = &committee.rules;
        let finalized =
            if self.block.rank <= rules.highest_fast_rank && fast.len() >= rules.fast_quorum {
                Some(Path::Fast)
            } else {
                (finalize.len() >= params.quorum()).then_some(Path::Slow)
            };
        if finalized.is_none() && (fast | notarize).len() < params.quorum() {
            return Err(Rejection::TooFewVotes);
        }
        if !has_fast_path {
            let finalized =
                finalized.or(self.ends_three_chain(config.protocol).then_some(Path::Slow));
            return Ok(Standing { unlocked: None, finalized });
        }
        let fast_votes = self.votes.iter().filter(|votes| votes.kind == VoteKind::Fast);
        let support: Vec<_> =
            fast_votes.map(|votes| (votes.block, votes.aggregate.signers)).collect();
        let condition = (rules.unlock)(&support, self.block, params.unlock_quorum())
            .or(finalized.map(|_| Condition::Finalized))
            .ok_or(Rejection::Locked)?;
        Ok(Standing { unlocked: Some(condition), finalized })
    }

    /// The certificate without the aggregates that `standing` does not need, if it has any such.
    /// Otherwise a peer could pad a genuine certificate, and have everyone check, store and forward it.
    ///
    /// At most `2 * (f + p + 1) + 4` remain: each that an unlock proof needs has a signer who is in at
    /// most one other, and without two of them the signers are no more than `f + p`.
    pub(super) fn trimmed(&self, committee: &Committee, standing: Standing) -> Option<Self> {
        if self.votes.len() == 1 {
            return None;
        }
        let mut trimmed = self.clone();
        for index in (0..self.votes.len()).rev() {
            let votes = trimmed.votes.remove(index);
            if trimmed.claim(committee) != Ok(standing) {
                trimmed.votes.insert(index, votes);
            }
        }
        (trimmed.votes.len() < self.votes.len()).then_some(trimmed)
    }

    /// Whether votes of one kind for one block are split over several aggregates, which an honest
    /// replica would have summed.
    pub(super) fn has_split_votes(&self) -> bool {
        let mut seen = std::collections::BTreeSet::new();
        !self.votes.iter().all(|votes| seen.insert((votes.kind, votes.block)))
    }

    fn has_its_ancestry(&self, protocol: Protocol) -> bool {
        match &self.ancestry[..] {
            ancestry if !protocol.is_chained() => ancestry.is_empty(),
            [] => self.block == BlockId::nil(self.block.round),
            [own] => own.id() == self.block && own.parent() == BlockId::GENESIS,
            [own, parent] => own.id() == self.block && own.parent() == parent.id(),
            _ => false,
        }
    }

    /// Whether its block, the parent and the grandparent are of consecutive rounds. Honest voters have
    /// checked that the other two are notarized.
    fn ends_three_chain(&self, protocol: Protocol) -> bool {
        let follows_on =
            |header: &Header| header.parent().round.checked_add(1) == Some(header.id().round);
        self.ancestry.len() == 2
            && self.ancestry.iter().all(follows_on)
            && self.finalized_block(protocol) != BlockId::GENESIS
    }

    pub(super) fn check_signatures(&self, committee: &Committee) -> Result<(), Rejection> {
        let statement = |votes: &Votes| committee.statement(Some(votes.kind), votes.block);
        let statements: Vec<_> = self.votes.iter().map(statement).collect();
        let claims =
            statements.iter().zip(&self.votes).map(|(bytes, votes)| (&bytes[..], votes.aggregate));
        committee
            .keys()
            .verify_all(&claims.collect::<Vec<_>>())
            .then_some(())
            .ok_or(Rejection::BadSignature)
    }

    /// Who cast a vote of `kind` for the certified block, each counted once.
    pub fn signers(&self, kind: VoteKind) -> ReplicaSet {
        let own = self.votes.iter().filter(|votes| votes.kind == kind && votes.block == self.block);
        own.fold(ReplicaSet::EMPTY, |all, votes| all | votes.aggregate.signers)
    }
}
