//! Holds every fact of a fork's account against the raw events.
//!
//! It is slow on purpose: each question is a plain scan of all events, and it shares no code with
//! `facts/`. A fact's stamp is the place of its event, counted from 1.

use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{Adoption, BlockId, MessageKind, Report, Round, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Run;
use crate::event::{Event, What};
use crate::facts::fork::objection::Objection;
use crate::facts::fork::{Arrival, Blame, Certified, Fact, ForkAccount, Refusal, Step, Verdict};
use crate::fault::Action;
use crate::observe::model::lock::LockReading;

/// Whether something holds, with what was claimed if it does not.
type Checked = Result<(), String>;

macro_rules! require {
    ($claim:expr) => {
        if !$claim {
            return Err(stringify!($claim).to_owned());
        }
    };
}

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

    fn tables(self) -> Tables {
        self.run.options.rules_of(self.run.topology.protocol).tables
    }

    fn reports(self) -> impl Iterator<Item = (ReplicaId, &'a Report)> {
        self.events.iter().filter_map(|event| match &event.what {
            What::Report(replica, report) => Some((*replica, report)),
            _ => None,
        })
    }

    fn reports_of(self, replica: ReplicaId) -> impl Iterator<Item = &'a Report> {
        self.reports().filter(move |(by, _)| *by == replica).map(|(_, report)| report)
    }

    /// The last event, if it is a report of `replica`.
    fn last_report(self, replica: ReplicaId) -> Option<&'a Report> {
        Self { events: &self.events[self.events.len() - 1..], ..self }.reports_of(replica).next()
    }

    fn certificates_of(self, replica: ReplicaId) -> impl Iterator<Item = &'a Adoption> {
        self.reports_of(replica).filter_map(|report| match report {
            Report::Adopted(adoption) => Some(&**adoption),
            _ => None,
        })
    }

    fn parent(self, child: BlockId) -> Option<BlockId> {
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
    fn ancestor(self, mut block: BlockId, round: Round) -> Option<BlockId> {
        while block.round > round {
            block = self.parent(block)?;
        }
        Some(block)
    }

    fn descends(self, block: BlockId, from: BlockId) -> bool {
        self.ancestor(block, from.round) == Some(from)
    }

    fn has_in_log(self, replica: ReplicaId, wanted: BlockId) -> bool {
        self.reports_of(replica).any(|report| {
            matches!(*report, Report::Finalized { block, .. } | Report::Checkpoint { block, .. }
                | Report::Started { tip: block } if block == wanted)
        })
    }

    /// The replicas that any fault has let lie.
    fn faulty(self) -> ReplicaSet {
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
    fn has_cast(self, signer: ReplicaId, kind: Option<VoteKind>, wanted: BlockId) -> bool {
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
    fn has_signed(self, signer: ReplicaId, kind: Option<VoteKind>, block: BlockId) -> bool {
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

    fn holds_finalization(self, replica: ReplicaId, block: BlockId, all: Self) -> bool {
        self.certificates_of(replica).any(|it| {
            it.finalizes.is_some_and(|(round, _)| round >= block.round)
                && all.descends(it.block, block)
        })
    }

    /// Checks the votes of `lock`, and whether they meet a condition as the paper states it.
    fn check_lock(self, step: &Step, lock: &LockReading) -> Checked {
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

    fn check_refusal(self, step: &Step, refusal: &Refusal, all: Self) -> Checked {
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
