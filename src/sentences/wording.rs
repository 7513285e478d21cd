//! The phrases about votes and certificates that all explanations share.

use super::phrases::{all_names, counted, list};
use crate::consensus::tables::{CertificateRow, Proves, Tables};
use crate::consensus::{BlockId, Params, Path, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::model::lock::{BlockNames, LockReading, LockSource};
use crate::observe::model::tree::HeldCertificate;

/// Puts one cluster's votes and certificates into words.
pub struct Wording<'a> {
    pub params: Params,
    /// Whether the protocol has a `p`, so that a sentence may name it.
    pub has_p: bool,
    /// The votes and certificates as the replicas counted them, with any sabotage.
    pub tables: &'a Tables,
    /// The round whose blocks are called by their letter alone.
    pub round: Round,
    /// Gives a block's letter.
    pub letters: BlockNames<'a>,
}

impl Wording<'_> {
    /// What a sentence calls `block`, as in `A`, or in `A of round 7` if that is not the round
    /// being told.
    pub fn name(&self, block: BlockId) -> String {
        let is_short = block.round == self.round && !block.is_nil();
        if is_short { (self.letters)(block) } else { self.full_name(block) }
    }

    /// The name of `block` with its round, for a sentence that is about several rounds.
    pub fn full_name(&self, block: BlockId) -> String {
        match block.round {
            0 => "genesis".to_owned(),
            round if block.is_nil() => format!("skipping round {round}"),
            round => format!("{} of round {round}", (self.letters)(block)),
        }
    }

    /// Why a replica takes a block as unlocked, or as locked.
    pub fn reason(&self, lock: &LockReading) -> String {
        lock.reason(&|block| self.name(block))
    }

    /// Why the true rule keeps a block locked.
    pub fn refusal(&self, lock: &LockReading) -> String {
        lock.refusal(&|block| self.name(block))
    }

    /// The name of the rule by which a block is finalized on `path`.
    pub fn finalizing_rule(&self, path: Path) -> &'static str {
        match path {
            Path::Fast if self.tables.has_two_paths() => "finalize fast",
            Path::Slow if self.tables.has_two_paths() => "finalize slow",
            _ => "finalize",
        }
    }

    /// The subject of a sentence about finalizing by `path`. It names the path only where there are
    /// two.
    pub fn way(&self, path: Path) -> String {
        if self.tables.has_two_paths() {
            format!("The {path} path")
        } else {
            "A finalization".to_owned()
        }
    }

    /// The threshold of `row` with where it comes from, as in `n-p = 6` or `a quorum of 5`.
    pub fn threshold(&self, row: &CertificateRow) -> String {
        match (row.threshold)(self.params) {
            needed
                if self.has_p
                    && row.proves == Proves::FAST
                    && needed == self.params.fast_quorum() =>
            {
                format!("n-p = {needed}")
            }
            needed if row.proves != Proves::FAST && needed == self.params.quorum() => {
                format!("a quorum of {needed}")
            }
            needed => needed.to_string(),
        }
    }

    /// The votes of `voters` towards a certificate of this `row`, as in `5 votes for A (r0 to r4)`.
    pub fn votes(&self, row: &CertificateRow, block: BlockId, voters: ReplicaSet) -> String {
        let noun = match row.counts {
            [kind] if !block.is_nil() => self.tables.vote_name(*kind, block),
            _ => "vote",
        };
        let subject = if block.is_nil() {
            format!("to skip round {}", block.round)
        } else {
            format!("for {}", self.name(block))
        };
        format!("{} {subject} ({})", counted(voters.len(), noun), all_names(voters))
    }

    /// How `holder` came by the votes of its certificate, as in
    /// `r0 counts 5 votes for A (r0 to r4)`.
    pub fn acquisition(
        &self,
        holder: ReplicaId,
        block: BlockId,
        held: &HeldCertificate,
        row: &CertificateRow,
    ) -> String {
        let votes = self.votes(row, block, held.signers_for(row));
        match held.from {
            Some(peer) => format!("r{holder} gets from r{peer} a certificate of {votes}"),
            None => format!("r{holder} counts {votes}"),
        }
    }

    /// Tells how the certificate that `holder` holds notarizes `block`.
    pub fn notarization(
        &self,
        holder: ReplicaId,
        block: BlockId,
        held: &HeldCertificate,
    ) -> String {
        let row = self.tables.notarization();
        let acquisition = self.acquisition(holder, block, held, row);
        let threshold = self.threshold(row);
        match threshold.parse::<usize>() {
            Ok(needed) => format!("{acquisition}. It takes {needed} to notarize a block."),
            Err(_) => format!("{acquisition}, and {threshold} notarizes it."),
        }
    }

    /// Tells how the certificate of `block` makes `outcome` final at `holder`. That is the block
    /// itself or an ancestor.
    pub fn finalization(
        &self,
        holder: ReplicaId,
        block: BlockId,
        held: &HeldCertificate,
        outcome: BlockId,
    ) -> String {
        let (round, path) = held.finalizes.unwrap_or((block.round, Path::Slow));
        let name = if block == outcome { self.name(outcome) } else { self.full_name(outcome) };
        let Some(row) = self.tables.certificate(Proves::Finalized(path)) else {
            let with_it = if round == outcome.round {
                String::new()
            } else {
                format!("round {round}, and with it ")
            };
            return format!(
                "{}. That completes the chain of notarized blocks that finalizes {with_it}{name}.",
                self.acquisition(holder, block, held, self.tables.notarization())
            );
        };
        let result = if block == outcome {
            name
        } else {
            format!("that block, and with it its ancestor {name},")
        };
        format!(
            "{}. {} takes {}, so {result} is final at r{holder}.",
            self.acquisition(holder, block, held, row),
            self.way(path),
            self.threshold(row)
        )
    }

    /// Tells on which votes `holder` takes a block as unlocked, and why.
    pub fn unlocking(&self, holder: ReplicaId, lock: &LockReading) -> String {
        let name = self.name(lock.block);
        let part = |&(block, voters): &(BlockId, ReplicaSet)| {
            format!("{} from {}", self.name(block), all_names(voters))
        };
        let mut parts: Vec<_> = lock.support.iter().map(part).collect();
        parts.sort();
        let proof = match lock.source {
            _ if parts.len() < 2 => String::new(),
            LockSource::ProofFrom(peer) => {
                format!(" on r{peer}'s proof, which has fast votes for {}", parts.join("; for "))
            }
            _ => format!(" on its fast votes for {}", parts.join("; for ")),
        };
        format!("r{holder} unlocks {name}{proof}. {}", self.reason(lock))
    }

    /// Names `blocks`, as in `A and B`.
    pub fn blocks(&self, blocks: impl IntoIterator<Item = BlockId>) -> String {
        let mut names: Vec<_> = blocks.into_iter().map(|block| self.name(block)).collect();
        names.sort();
        list(names)
    }
}
