//! Checks the facts that accuse a replica, and the locks that they rest on.

use super::{Checked, Checker, signers};
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Report, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::What;
use crate::facts::fork::objection::Objection;
use crate::facts::fork::{Refusal, Step};
use crate::observe::model::lock::LockReading;

impl Checker<'_> {
    /// Checks the votes of `lock`, and whether they meet a condition as the paper states it.
    pub(super) fn check_lock(self, step: &Step, lock: &LockReading) -> Checked {
        let Some(Report::Adopted(proof)) = self.last_report(step.replica) else {
            return Err("its event is no certificate".to_owned());
        };
        let backers = |is_chosen: &dyn Fn(BlockId) -> bool| {
            let support = proof.votes.iter().filter(|votes| votes.kind == VoteKind::Fast);
            let chosen = support.filter(|votes| is_chosen(votes.rival.unwrap_or(proof.block)));
            chosen.fold(ReplicaSet::EMPTY, |all, votes| all | votes.replicas)
        };
        let params = self.run.topology.params;
        require!(proof.block == lock.block && lock.bound == params.f() + params.p());
        require!(lock.support.iter().all(|&(block, voters)| backers(&|it| it == block) == voters));
        let one = backers(&|it| it == lock.block || it.rank > 0).len() > lock.bound;
        let mut leaders_blocks = lock.support.iter().filter(|(block, _)| block.rank == 0);
        let two = leaders_blocks.all(|(out, _)| backers(&|it| it != *out).len() > lock.bound);
        require!(!(lock.is_unfounded() && (one || two)));
        require!(lock.is_unfounded() || one || two || proof.finalizes.is_some());
        Ok(())
    }

    pub(super) fn check_refusal(self, step: &Step, refusal: &Refusal, all: Self) -> Checked {
        let Step { replica, block, .. } = *step;
        let params = self.run.topology.params;
        let true_tables = self.run.topology.protocol.tables();
        let adoption = || match self.last_report(replica) {
            Some(Report::Adopted(adoption)) if adoption.block == block => Ok(adoption),
            _ => Err("its event is no certificate for the block"),
        };
        match *refusal {
            Refusal::Forged { impersonated } => {
                let votes = &adoption()?.votes;
                require!(impersonated.iter().all(|id| votes.iter().any(|it| {
                    it.replicas.contains(id)
                        && !self.has_cast(id, Some(it.kind), it.rival.unwrap_or(block))
                })));
            }
            Refusal::WrongRank { path } => {
                require!(adoption()?.finalizes == Some((block.round, path)) && block.rank > 0)
            }
            Refusal::TooFewVotes { path, has, needed } => {
                let row = true_tables.certificate(Proves::Finalized(path)).ok_or("no such path")?;
                require!(signers(adoption()?, row.counts).len() == has && has < needed);
                require!(needed == (row.threshold)(params));
            }
            Refusal::TooFewToEndRound { has, needed } => {
                let proves = if block.is_nil() { Proves::Skipped } else { Proves::Notarized };
                let row = true_tables.certificate(proves).ok_or("no such certificate")?;
                require!(signers(adoption()?, row.counts).len() == has && has < needed);
                require!(Some(needed) == true_tables.threshold(proves, params));
            }
            Refusal::GapInChain { ref chain } => {
                require!(adoption()?.finalizes.is_some() && chain.last() == Some(&block));
                require!(chain.windows(2).all(|pair| all.parent(pair[1]) == Some(pair[0])));
                require!(block.round - chain[0].round >= chain.len() as u64);
            }
            Refusal::Locked(ref lock) => {
                require!(lock.is_unfounded());
                self.check_lock(step, lock)?
            }
            Refusal::FalseHeader { certified } => {
                require!(self.certificates_of(replica).any(|it| it.block == certified));
                let real =
                    all.ancestor(certified, block.round).ok_or("its ancestors are unknown")?;
                let has_conflict =
                    matches!(self.last_report(replica), Some(Report::Conflict { .. }));
                require!(real != block || has_conflict);
            }
            Refusal::SignedBoth { restart } => {
                let has_started = |at| {
                    let mut then = self.events.iter().filter(|event| event.at == at);
                    then.any(|it| matches!(it.what, What::Report(by, Report::Started { .. }) if by == replica))
                };
                require!(restart.is_none_or(has_started));
            }
            Refusal::UnprovenParent { parent } => {
                require!(all.parent(block) == Some(parent));
                require!(
                    self.certificates_of(replica).all(|it| it.block != parent && it.block != block)
                );
            }
            Refusal::Objected(objection) => self.check_objection(step, objection, all)?,
        }
        Ok(())
    }

    fn check_objection(self, step: &Step, objection: Objection, all: Self) -> Checked {
        let Step { replica, block, .. } = *step;
        let params = self.run.topology.params;
        let first_vote = self.tables().first_vote();
        match objection {
            Objection::BehindLock { parent, locked_by, shortfall, unit } => {
                require!(all.parent(block) == Some(parent));
                require!(self.certificates_of(replica).any(|it| it.block == locked_by));
                let height =
                    |block| std::iter::successors(Some(block), |it| all.parent(*it)).count();
                let behind = match unit {
                    "round" => all.parent(locked_by).ok_or("no parent")?.round - parent.round,
                    _ => (height(locked_by) - height(parent)) as u64,
                };
                require!(shortfall == behind && behind > 0);
            }
            Objection::LeavesOut { parent, round } => {
                require!(all.parent(block) == Some(parent));
                require!(parent.round < round && round < block.round);
                let nil = BlockId::nil(round);
                require!(
                    params
                        .replicas()
                        .iter()
                        .all(|id| self.certificates_of(id).all(|it| it.block != nil))
                );
            }
            Objection::BelowValue { parent, round, value } => {
                require!(all.parent(block) == Some(parent));
                require!(round + 1 == block.round && parent.round < value);
                // The replicas that had no such block when they gave up are too few by themselves.
                let had_one = |&id: &ReplicaId| {
                    let is_timeout = |it: &&Report| match it {
                        Report::Voted { block, .. } => *block == BlockId::nil(round),
                        _ => false,
                    };
                    let mut before = self.reports_of(id).take_while(|it| !is_timeout(it));
                    !self.reports_of(id).any(|it| is_timeout(&it))
                        || before.any(
                            |it| matches!(it, Report::Anchored { best, .. } if best.round >= value),
                        )
                };
                require!(params.replicas().iter().filter(had_one).count() > params.f());
            }
            Objection::TooFewOpponents { voted_for, seen, needed, .. } => {
                require!(block.is_nil() && self.has_cast(replica, Some(first_vote), voted_for));
                let heard = self.reports_of(replica).map(|report| match *report {
                    Report::Heard { block: other, kind, voters, .. }
                        if (other.round, kind) == (block.round, first_vote)
                            && other != voted_for =>
                    {
                        voters
                    }
                    _ => ReplicaSet::EMPTY,
                });
                let opponents = heard.fold(ReplicaSet::EMPTY, |all, voters| all | voters);
                require!(seen <= opponents.len() && seen < needed.value(params));
            }
        }
        Ok(())
    }
}
