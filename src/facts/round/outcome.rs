//! How a round ended at one replica.

use std::time::Duration;

use crate::consensus::{Adoption, BlockId, Path, Report, Round, Time};
use crate::crypto::ReplicaId;
use crate::observe::journal::Journal;
use crate::observe::journal::page::{Moment, Page};
use crate::observe::model::tree::HeldCertificate;

/// A certificate on which a replica acted.
#[derive(Clone)]
pub struct Certified {
    pub moment: Moment,
    /// The block whose votes it holds.
    pub block: BlockId,
    pub held: HeldCertificate,
}

impl Certified {
    pub fn new(journal: &Journal, (moment, adoption): (Moment, &Adoption)) -> Self {
        let held = HeldCertificate::new(moment.at, adoption, journal.params().replicas());
        Self { moment, block: adoption.block, held }
    }
}

/// A replica's finalizing of a block.
#[derive(Clone)]
pub struct Finalization {
    pub moment: Moment,
    pub block: BlockId,
    pub proposer: ReplicaId,
    pub path: Path,
    /// The time since the proposal, if the events show when that was.
    pub took: Option<Duration>,
    /// The certificate that did it, unless the recording holds none.
    pub certificate: Option<Certified>,
    /// Where later rounds finalize a block, the notarized blocks that did, oldest
    /// first. It is empty otherwise, or if they are not all known.
    pub chain: Vec<BlockId>,
}

/// What a replica's finalized chain has made of a round. That is settled by the first time that the
/// chain reached the round, even if the replica lost its store later.
#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "an account has only one")]
pub enum Outcome {
    Finalized(Finalization),
    /// It finalized `block`, whose `parent` is of an earlier round than this one.
    LeftOut {
        moment: Moment,
        block: BlockId,
        parent: BlockId,
    },
    /// Its chain got to round `to` without any report on this one. It resumed from a checkpoint, or
    /// else the report is not among the events.
    Passed {
        moment: Moment,
        to: Round,
        is_checkpoint: bool,
    },
    Open,
}

impl Outcome {
    pub fn of(journal: &Journal, page: &Page, replica: ReplicaId) -> Self {
        let Some(entry) = page.decision(replica) else { return Self::Open };
        let moment = entry.moment;
        match entry.report {
            Report::Finalized { block, proposer, path, latency, .. }
                if block.round == page.round =>
            {
                let proposed = page.proposal(block).map(|entry| entry.moment.at);
                let certificate = finalizer(journal, page, replica, block, path, moment);
                Self::Finalized(Finalization {
                    moment,
                    block,
                    proposer,
                    path,
                    took: latency.or(proposed.and_then(|at| moment.at.checked_sub(at))),
                    chain: certificate.iter().flat_map(|it| chain_to(journal, it.block)).collect(),
                    certificate,
                })
            }
            Report::Finalized { block, parent, .. } if parent.round < page.round => {
                Self::LeftOut { moment, block, parent }
            }
            Report::Checkpoint { block, .. } => {
                Self::Passed { moment, to: block.round, is_checkpoint: true }
            }
            Report::Finalized { block, .. } | Report::Started { tip: block } => {
                Self::Passed { moment, to: block.round, is_checkpoint: false }
            }
            _ => Self::Open,
        }
    }

    /// When it was settled, unless the round is open.
    pub fn moment(&self) -> Option<Moment> {
        match *self {
            Self::Finalized(Finalization { moment, .. })
            | Self::LeftOut { moment, .. }
            | Self::Passed { moment, .. } => Some(moment),
            Self::Open => None,
        }
    }

    pub fn time(&self) -> Option<Time> {
        self.moment().map(|moment| moment.at)
    }

    pub fn finalization(&self) -> Option<&Finalization> {
        if let Self::Finalized(finalization) = self { Some(finalization) } else { None }
    }
}

/// The certificate by which `replica` finalized `block` at `moment`.
fn finalizer(
    journal: &Journal,
    page: &Page,
    replica: ReplicaId,
    block: BlockId,
    path: Path,
    moment: Moment,
) -> Option<Certified> {
    let restart = page
        .entries(replica)
        .iter()
        .rfind(|entry| matches!(entry.report, Report::Started { .. }) && entry.moment < moment);
    let is_for_rival = |it: &Adoption| it.block.round == block.round && it.block != block;
    let finalizers = || {
        page.certificates(replica).filter(|&(at, it)| {
            let reaches = |(round, own_path)| match path {
                Path::Implicit => round > block.round,
                Path::Fast | Path::Slow => (round, own_path) == (block.round, path),
            };
            at < moment && it.finalizes.is_some_and(reaches) && !is_for_rival(it)
        })
    };
    let (_, used) = finalizers().find(|(at, _)| restart.is_none_or(|it| it.moment < *at))?;
    // If it has read that one back from its store, what matters is how it first came by it.
    let first = finalizers().find(|(_, it)| it.votes == used.votes && it.block == used.block)?;
    Some(Certified::new(journal, first))
}

/// The chain of notarized blocks that ends in `block`, by the blocks' own parents.
fn chain_to(journal: &Journal, block: BlockId) -> Vec<BlockId> {
    let length = journal.tables().headers_in_certificate() + 1;
    let parent = |child: &BlockId| journal.page(child.round)?.origin(*child)?.parent;
    let mut chain: Vec<_> = std::iter::successors(Some(block), parent).take(length).collect();
    chain.reverse();
    if length > 1 && chain.len() == length { chain } else { Vec::new() }
}
