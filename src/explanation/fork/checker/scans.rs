//! The questions that the checker puts to the events, each answered by a plain scan.

use super::Checker;
use crate::consensus::tables::Tables;
use crate::consensus::{Adoption, BlockId, MessageKind, Report, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::What;
use crate::fault::Action;

impl<'a> Checker<'a> {
    pub(super) fn tables(self) -> Tables {
        self.run.options.rules_of(self.run.topology.protocol).tables
    }

    pub(super) fn reports(self) -> impl Iterator<Item = (ReplicaId, &'a Report)> {
        self.events.iter().filter_map(|event| match &event.what {
            What::Report(replica, report) => Some((*replica, report)),
            _ => None,
        })
    }

    pub(super) fn reports_of(self, replica: ReplicaId) -> impl Iterator<Item = &'a Report> {
        self.reports().filter(move |(by, _)| *by == replica).map(|(_, report)| report)
    }

    /// The last event, if it is a report of `replica`.
    pub(super) fn last_report(self, replica: ReplicaId) -> Option<&'a Report> {
        Self { events: &self.events[self.events.len() - 1..], ..self }.reports_of(replica).next()
    }

    pub(super) fn certificates_of(self, replica: ReplicaId) -> impl Iterator<Item = &'a Adoption> {
        self.reports_of(replica).filter_map(|report| match report {
            Report::Adopted(adoption) => Some(&**adoption),
            _ => None,
        })
    }

    pub(super) fn parent(self, child: BlockId) -> Option<BlockId> {
        self.reports().find_map(|(_, report)| match *report {
            Report::Proposed { block, parent }
            | Report::Admitted { block, parent, .. }
            | Report::Finalized { block, parent, .. } => (block == child).then_some(parent),
            Report::Certified { ref certificate } => {
                certificate.ancestry.iter().find(|it| it.id() == child).map(|it| it.parent())
            }
            _ => None,
        })
    }

    /// The last of `block` and its ancestors whose round is at most `round`, if that is known.
    pub(super) fn ancestor(self, mut block: BlockId, round: Round) -> Option<BlockId> {
        while block.round > round {
            block = self.parent(block)?;
        }
        Some(block)
    }

    pub(super) fn descends(self, block: BlockId, from: BlockId) -> bool {
        self.ancestor(block, from.round) == Some(from)
    }

    pub(super) fn has_in_log(self, replica: ReplicaId, wanted: BlockId) -> bool {
        self.reports_of(replica).any(|report| {
            matches!(*report, Report::Finalized { block, .. } | Report::Checkpoint { block, .. }
                | Report::Started { tip: block } if block == wanted)
        })
    }

    /// The replicas that any fault has let lie.
    pub(super) fn faulty(self) -> ReplicaSet {
        let by_event = self.events.iter().map(|event| match event.what {
            What::Compromised(who)
            | What::Fault(Action::Amnesia(who) | Action::Misbehave(who, _) | Action::Twin(who)) => {
                who
            }
            _ => ReplicaSet::EMPTY,
        });
        by_event.fold(ReplicaSet::EMPTY, |all, who| all | who)
    }

    /// Whether `signer` has itself sent or reported this vote, or with no `kind` this block.
    pub(super) fn has_cast(
        self,
        signer: ReplicaId,
        kind: Option<VoteKind>,
        wanted: BlockId,
    ) -> bool {
        let is_proposal = kind.is_none() || wanted.rank == 0 && kind == self.tables().leaders_vote;
        self.events.iter().any(|event| match &event.what {
            What::Report(by, Report::Voted { block, kind: cast }) => {
                (*by, *block, Some(*cast)) == (signer, wanted, kind)
            }
            What::Report(by, Report::Proposed { block, .. })
            | What::Report(_, Report::Admitted { block, proposer: by, .. }) => {
                is_proposal && (*by, *block) == (signer, wanted)
            }
            What::Sending(it) if (it.from, it.envelope.block()) == (signer, Some(wanted)) => {
                is_proposal && it.envelope.kind == MessageKind::Block
                    || kind.is_some() && it.envelope.kind.vote() == kind
            }
            _ => false,
        })
    }

    /// The same, or whether a replica has seen that signature in a certificate or in evidence.
    pub(super) fn has_signed(
        self,
        signer: ReplicaId,
        kind: Option<VoteKind>,
        block: BlockId,
    ) -> bool {
        self.has_cast(signer, kind, block)
            || self.reports().any(|(_, report)| match report {
                Report::Adopted(it) => it.votes.iter().any(|votes| {
                    (Some(votes.kind), votes.rival.unwrap_or(it.block)) == (kind, block)
                        && votes.replicas.contains(signer)
                }),
                Report::Caught { evidence } => {
                    evidence.culprit() == signer && evidence.messages().contains(&(kind, block))
                }
                _ => false,
            })
    }

    pub(super) fn holds_finalization(self, replica: ReplicaId, block: BlockId, all: Self) -> bool {
        self.certificates_of(replica).any(|it| {
            it.finalizes.is_some_and(|(round, _)| round >= block.round)
                && all.descends(it.block, block)
        })
    }
}
