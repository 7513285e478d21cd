//! Holds every fact of a fork's account against the raw events.
//!
//! It is slow on purpose: each question is a plain scan of all events, and it shares no code with
//! `facts/`. A fact's stamp is the place of its event, counted from 1.

use crate::consensus::tables::Proves;
use crate::consensus::{Adoption, Report, VoteKind};
use crate::crypto::ReplicaSet;
use crate::event::run::Run;
use crate::event::{Event, What};
use crate::facts::fork::{Arrival, Blame, Certified, Fact, ForkAccount, Step, Verdict};
use crate::fault::Action;

/// Whether something holds, with what was claimed if it does not.
type Checked = Result<(), String>;

macro_rules! require {
    ($claim:expr) => {
        if !$claim {
            return Err(stringify!($claim).to_owned());
        }
    };
}

// These come after the macro, which they use.
mod refusals;
mod scans;

/// Some first part of a run's events.
#[derive(Clone, Copy)]
pub struct Checker<'a> {
    pub run: &'a Run,
    pub events: &'a [Event],
}

impl<'a> Checker<'a> {
    /// Finds the first false fact of `account`, if it has one.
    pub fn check(self, account: &ForkAccount) -> Checked {
        self.check_sides(account)?;
        require!(account.steps.is_sorted_by_key(|step| step.stamp));
        for (index, step) in account.steps.iter().enumerate() {
            let so_far = Self { events: &self.events[..step.stamp.place as usize], ..self };
            let checked = so_far.check_step(account, step, self);
            checked.map_err(|claim| format!("step {}: {claim}", index + 1))?;
        }
        Ok(())
    }

    fn check_sides(self, account: &ForkAccount) -> Checked {
        let [first, second] = account.fork.sides;
        require!(self.descends(second.block, first.block) == account.is_one_chain);
        if account.is_one_chain {
            return Ok(());
        }
        let honest = self.run.topology.params.replicas() - self.faulty();
        for (side, logs) in account.fork.sides.into_iter().zip(account.logs) {
            let (replica, block) = (side.replica, side.block);
            let has_passed_it = |replica| {
                self.reports_of(replica).any(|report| {
                    matches!(*report, Report::Checkpoint { block: it, .. } if self.descends(it, block))
                })
            };
            let holds_finalization = || {
                self.certificates_of(replica).any(|it| {
                    it.finalizes.is_some_and(|(round, _)| round >= block.round)
                        && self.descends(it.block, block)
                }) || self
                    .reports_of(replica)
                    .any(|it| matches!(*it, Report::Conflict { rival, .. } if rival == block))
            };
            require!(side.has_finalized == self.has_in_log(replica, block));
            require!(side.has_finalized || holds_finalization());
            require!(side.is_honest || !honest.contains(replica));
            require!(logs.with_block.iter().all(|it| self.has_in_log(it, block)));
            require!(logs.beyond.iter().all(has_passed_it));
            require!((honest - logs.with_block).iter().all(|it| !self.has_in_log(it, block)));
        }
        Ok(())
    }

    /// Checks that the last event is the report of `certified`, and returns that.
    fn adoption(self, step: &Step, certified: &Certified) -> Result<&'a Adoption, String> {
        let Some(Report::Adopted(adoption)) = self.last_report(step.replica) else {
            return Err("its event is no certificate".to_owned());
        };
        let held = &certified.held;
        require!((adoption.block, adoption.from) == (step.block, held.from));
        require!(adoption.finalizes == held.finalizes);
        for kind in VoteKind::ALL {
            require!(signers(adoption, &[kind]) == held.signers[kind as usize]);
        }
        Ok(adoption)
    }

    /// Checks a step whose event is the last of these. `all` has every event.
    fn check_step(self, account: &ForkAccount, step: &Step, all: Self) -> Checked {
        let Step { replica, block, .. } = *step;
        let params = self.run.topology.params;
        let tables = self.tables();
        let last = self.events.last().unwrap();
        let report = self.last_report(replica);
        require!(last.at == step.stamp.at);
        if let Some(rule) = step.rule {
            let before = Self { events: &self.events[..self.events.len() - 1], ..self };
            require!(
                matches!(before.last_report(replica), Some(Report::Fired(it)) if it.rule == rule)
            );
        }
        match &step.fact {
            Fact::TwoBlocks { rival } => {
                require!((rival.round, rival.rank) == (block.round, block.rank) && *rival != block);
                require!([block, *rival].iter().all(|&it| self.has_signed(replica, None, it)));
            }
            Fact::Proposes { parent, delivered } => {
                require!(
                    self.has_signed(replica, None, block) && all.parent(block) == Some(*parent)
                );
                require!(
                    delivered
                        .is_none_or(|it| self.has_in_log(replica, it) && !all.descends(block, it))
                );
            }
            Fact::LosesStore(who) => require!(last.what == What::Fault(Action::Amnesia(*who))),
            Fact::Skips(certified) => require!(self.adoption(step, certified)?.block.is_nil()),
            Fact::Notarizes(certified) => {
                let voters = signers(self.adoption(step, certified)?, tables.notarization().counts);
                require!(voters.len() >= tables.quorum(params));
            }
            Fact::Unlocks(lock) => self.check_lock(step, lock)?,
            Fact::Certifies { certified, outcome, chain, delivers } => {
                let (round, path) = self.adoption(step, certified)?.finalizes.ok_or("not final")?;
                require!(outcome.round <= round && all.descends(block, *outcome));
                require!(chain.last().is_none_or(|last| *last == block));
                require!(chain.is_empty() == tables.can_prove(Proves::Finalized(path)));
                require!(chain.windows(2).all(|pair| all.parent(pair[1]) == Some(pair[0])));
                let instant = all.events.partition_point(|event| event.at <= last.at);
                let by_then = Self { events: &all.events[..instant], ..all };
                require!(!delivers || by_then.has_in_log(replica, *outcome));
            }
            Fact::Logs { arrival, has_certificate } => {
                require!(match (arrival, report) {
                    (Arrival::Delivered, Some(Report::Finalized { block: it, .. }))
                    | (Arrival::Checkpoint, Some(Report::Checkpoint { block: it, .. }))
                    | (Arrival::Stored, Some(Report::Started { tip: it })) => *it == block,
                    _ => false,
                });
                require!(*has_certificate == self.holds_finalization(replica, block, all));
            }
            Fact::Unexplained => require!(account.is_one_chain),
            Fact::Stops { own } => {
                require!(report == Some(&Report::Conflict { finalized: *own, rival: block }))
            }
            Fact::Signs { message, .. } => require!(self.has_signed(replica, message.kind, block)),
            Fact::CatchesUp(certified) => {
                require!(self.adoption(step, certified)?.finalizes.is_some())
            }
            Fact::Refused(refusal) => {
                require!(self.run.options.sabotage.is_some());
                self.check_refusal(step, refusal, all)?
            }
            Fact::BothWays { groups, rounds } => {
                let mut named = ReplicaSet::EMPTY;
                for group in groups {
                    let [(kind, block), (other_kind, other)] = group.messages;
                    require!(tables.offence((kind, block), (other_kind, other)).is_some());
                    for signer in group.signers.iter() {
                        require!(self.has_signed(signer, kind, block));
                        require!(self.has_signed(signer, other_kind, other));
                    }
                    named |= group.signers;
                }
                require!(named == account.culprits);
                require!(self.reports().all(|(_, report)| match report {
                    Report::Caught { evidence } if rounds.contains(&evidence.blocks()[0].round) => {
                        named.contains(evidence.culprit())
                    }
                    _ => true,
                }));
            }
            Fact::Verdict(verdict) => self.check_verdict(account, verdict)?,
        }
        Ok(())
    }

    fn check_verdict(self, account: &ForkAccount, verdict: &Verdict) -> Checked {
        let f = self.run.topology.params.f();
        let Verdict { could_lie, lied, blame, gap } = *verdict;
        let has_refusal = account.steps.iter().any(|step| matches!(step.fact, Fact::Refused(_)));
        require!(could_lie.is_subset(self.faulty()) && lied == account.culprits & could_lie);
        require!(gap.is_none());
        match blame {
            Blame::Rule => require!(has_refusal && could_lie.len() <= f),
            Blame::LiarsAndRule(_) => require!(has_refusal && could_lie.len() > f),
            Blame::Liars(overlap) => {
                require!(!has_refusal && could_lie.len() > f);
                let Some(overlap) = overlap else { return Ok(()) };
                let [first, second] = [0, 1].map(|side| {
                    let certificates = self.certificates_of(account.fork.sides[side].replica);
                    let own = certificates.filter(|it| it.block == overlap.blocks[side]);
                    own.map(|it| signers(it, &VoteKind::ALL)).collect::<Vec<_>>()
                });
                require!(first.iter().any(|&a| second.iter().any(|&b| a & b == overlap.shared)));
                require!(overlap.shared.is_subset(could_lie));
            }
            Blame::Protocol => require!(!has_refusal && self.faulty().len() <= f),
            Blame::Unknown => require!(!has_refusal && could_lie.len() <= f),
        }
        Ok(())
    }
}

/// Whose votes of these `kinds` for its own block a certificate holds.
fn signers(certificate: &Adoption, kinds: &[VoteKind]) -> ReplicaSet {
    let own = certificate.votes.iter().filter(|it| it.rival.is_none() && kinds.contains(&it.kind));
    own.fold(ReplicaSet::EMPTY, |all, votes| all | votes.replicas)
}
