//! What a certificate proves, judged by its protocol's tables.

use std::collections::BTreeSet;

use super::tables::{Finality, Proves, Tables, Unlocking};
use super::{
    BlockId, Certificate, Committee, Condition, Params, Path, Protocol, Rejection, Standing, Votes,
    limits,
};

impl Certificate {
    /// The block that it finalizes if it is a finalization. That is its own block, or an ancestor
    /// in protocols where later blocks finalize earlier ones.
    pub fn finalized_block(&self, protocol: Protocol) -> BlockId {
        self.decided_block(protocol.tables())
    }

    /// The block that it finalizes under the `tables` that a cluster runs, which a sabotage may
    /// have changed. A replica must use the same tables with which it checked the certificate.
    pub(crate) fn decided_block(&self, tables: &Tables) -> BlockId {
        match tables.finality {
            Finality::Chained(ancestry) => (ancestry.decided_block)(self),
            Finality::ByOwnVotes => self.block,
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
        let params = committee.config().params;
        let tables = &committee.rules.tables;
        if !self.is_well_formed(params, tables) {
            return Err(Rejection::Malformed);
        }
        if !self.votes.iter().all(|votes| votes.aggregate.signers.is_subset(params.replicas())) {
            return Err(Rejection::UnknownSigner);
        }

        let mut is_any_met = false;
        let mut is_uncontested = false;
        let mut finalized = None;
        for row in &tables.certificates {
            if row.is_met(params, self.block, |kind| self.signers(kind)) {
                is_any_met = true;
                is_uncontested |= row.proves == Proves::Uncontested;
                if let Proves::Finalized(path) = row.proves {
                    finalized.get_or_insert(path);
                }
            }
        }
        if !is_any_met {
            return Err(Rejection::TooFewVotes);
        }
        if let Finality::Chained(ancestry) = tables.finality
            && (ancestry.decides)(self)
        {
            finalized.get_or_insert(Path::Slow);
        }
        let unlocked = match tables.unlocking {
            Some(unlocking) => {
                let by_finality = finalized.map(|_| Condition::Finalized);
                Some(self.unlocked_by(unlocking, params).or(by_finality).ok_or(Rejection::Locked)?)
            }
            None => None,
        };
        Ok(Standing { unlocked, finalized, is_uncontested })
    }

    fn is_well_formed(&self, params: Params, tables: &Tables) -> bool {
        let belongs = |votes: &Votes| {
            let is_support = tables.support_vote() == Some(votes.kind);
            tables.has_votes(votes.kind)
                && (votes.block == self.block
                    || is_support && votes.block.round == self.block.round
                    || tables.signed_value.is_some() && votes.block.without_value() == self.block)
        };
        (1..=limits::LAST_ROUND).contains(&self.block.round)
            && self.block.value() == 0
            && usize::from(self.block.rank) < params.n()
            && self.votes.len() <= limits::aggregates_per_certificate(params)
            && self.votes.iter().all(belongs)
            && self.has_its_ancestry(tables.headers_in_certificate())
    }

    /// Whether it carries the first `wanted` headers of the chain from its block down, or all to
    /// genesis.
    fn has_its_ancestry(&self, wanted: usize) -> bool {
        if self.block == BlockId::nil(self.block.round) {
            return self.ancestry.is_empty();
        }
        let mut expected = self.block;
        for header in self.ancestry.iter().take(wanted) {
            if header.id() != expected {
                return false;
            }
            expected = header.parent();
        }
        self.ancestry.len() == wanted
            || self.ancestry.len() < wanted && expected == BlockId::GENESIS
    }

    /// Why the support in it unlocks its block, if it does.
    fn unlocked_by(&self, unlocking: Unlocking, params: Params) -> Option<Condition> {
        let supporting = self.votes.iter().filter(|votes| votes.kind == unlocking.support);
        let support: Vec<_> =
            supporting.map(|votes| (votes.block, votes.aggregate.signers)).collect();
        (unlocking.rule)(&support, self.block, (unlocking.threshold)(params))
    }

    /// The certificate without the aggregates that `standing` does not need, if it has any such.
    /// Otherwise a peer could pad a genuine certificate, and have everyone check, store and forward
    /// it.
    ///
    /// At most `2 * (f + p + 1) + 4` remain: each that an unlock proof needs has a signer who is in
    /// at most one other, and without two of them the signers are no more than `f + p`.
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
        let mut seen = BTreeSet::new();
        !self.votes.iter().all(|votes| seen.insert((votes.kind, votes.block)))
    }

    /// Checks all its aggregates in one batch.
    pub(super) fn check_signatures(&self, committee: &Committee) -> Result<(), Rejection> {
        let statement = |votes: &Votes| committee.statement(Some(votes.kind), votes.block);
        let statements: Vec<_> = self.votes.iter().map(statement).collect();
        let claims =
            statements.iter().zip(&self.votes).map(|(bytes, votes)| (&bytes[..], votes.aggregate));
        if committee.keys().verify_all(&claims.collect::<Vec<_>>()) {
            Ok(())
        } else {
            Err(Rejection::BadSignature)
        }
    }
}
