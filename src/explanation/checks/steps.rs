//! Holds each step of a round's account against the raw events.

use super::checker::Checker;
use super::raw::{Injected, Seen};
use crate::consensus::{Report, Time};
use crate::facts::round::{Fact, Interception, Outcome, Step};
use crate::fault::Action;

impl<'a> Checker<'a> {
    pub fn steps(&self, steps: &[Step]) {
        self.hold("steps are in order", steps.is_sorted_by_key(|step| step.moment.at));
        let has = |test: fn(&Fact) -> bool| steps.iter().any(|step| test(&step.fact));
        let ends = has(|it| {
            matches!(it, Fact::Finalized { .. } | Fact::LeftOut { .. } | Fact::Passed { .. })
        });
        self.hold("a settled round has its ending", ends == self.decision.is_some());
        steps.iter().for_each(|step| self.step(step));
    }

    /// Checks that `step` is the report `seen`, at its time and with its rule.
    fn is_report(&self, claim: &'static str, step: &Step, seen: Option<Seen<'a>>) {
        self.hold(claim, seen.is_some_and(|seen| seen.at == step.moment.at));
        let firing = seen.and_then(|seen| self.firing_before(seen.index));
        self.hold("step: its rule", seen.is_none() || step.firing.as_ref() == firing);
    }

    fn step(&self, step: &Step) {
        let Self { raw, facts, round, viewer, .. } = *self;
        let at = step.moment.at;
        let is_proposal = matches!(step.fact, Fact::Proposed { .. });
        self.hold("step: its replica", is_proposal || step.replica == viewer);
        let reported =
            |report: Report| raw.progress(viewer).any(|it| it.at == at && *it.report == report);
        match step.fact {
            Fact::Struck(ref strike) => {
                self.hold("step: struck", facts.causes.contains(strike) && strike.at == at)
            }
            Fact::Restarted => {
                let has_started = raw
                    .progress(viewer)
                    .any(|it| it.at == at && matches!(it.report, Report::Started { .. }));
                let was_told_to = raw.faults.iter().any(|it| match it.action {
                    Action::Restart(who) | Action::Amnesia(who) => {
                        it.at <= at && who.contains(viewer)
                    }
                    _ => false,
                });
                self.hold("step: restarted", has_started && was_told_to && at <= self.deadline());
            }
            Fact::Entered { parent } => {
                let entering = raw.entering(viewer, round).filter(|it| it.1 == parent);
                self.is_report("step: entered", step, entering.map(|it| it.0));
            }
            Fact::Left { on, was_in_round } => {
                let leaving = raw.leaving(viewer, round).filter(|it| it.1 == on).map(|it| it.0);
                self.is_report("step: left", step, leaving);
                let was_in = raw
                    .entering(viewer, round)
                    .zip(leaving)
                    .is_some_and(|(it, left)| it.0.index < left.index);
                self.hold("step: was in the round", was_in == was_in_round);
            }
            Fact::Proposed { ref blocks, has_signed, parent } => {
                let mut signed = raw.blocks_of(step.replica, round);
                signed.retain(|block, _| block.rank == blocks[0].rank);
                self.hold("step: has signed", has_signed == signed.values().any(|&it| it < at));
                signed.retain(|_, first| *first == at);
                self.hold(
                    "step: proposed",
                    signed.len() == blocks.len() && blocks.iter().all(|it| signed.contains_key(it)),
                );
                self.hold("step: the parent", parent == raw.parent(blocks[0]));
                self.hold(
                    "step: the leader proposed",
                    blocks[0].rank > 0 || raw.leader(round) == Some(step.replica),
                );
            }
            Fact::Received { block, from, is_whole } => {
                let header = raw.header(viewer, block);
                let header = header.filter(
                    |it| matches!(*it.report, Report::Admitted { from: peer, .. } if peer == from),
                );
                self.is_report("step: received", step, header);
                self.hold(
                    "step: whole",
                    is_whole
                        == raw.whole_block(viewer, block).is_some_and(|it| {
                            it.at == at && *it.report != Report::Rebuilt { block }
                        })
                        || !(is_whole || raw.has_rules()),
                );
            }
            Fact::Completed { block, from, was_fetched } => {
                let payload = Report::PayloadReceived { block, from, was_fetched };
                self.is_report(
                    "step: completed",
                    step,
                    raw.reports(viewer, round).find(|it| *it.report == payload),
                );
                self.hold(
                    "step: whole",
                    raw.whole_block(viewer, block).is_some_and(|it| it.at == at),
                );
            }
            Fact::GotFragment { block, from } => {
                let own = Report::FragmentReceived { block, owner: viewer, from };
                let first = raw.own_fragment(viewer, block).filter(|it| *it.report == own);
                self.is_report("step: got its fragment", step, first);
            }
            Fact::Rebuilt { block, owners, is_garbled } => {
                let rebuilt = raw
                    .whole_block(viewer, block)
                    .filter(|it| *it.report == Report::Rebuilt { block });
                self.is_report(
                    "step: rebuilt",
                    step,
                    if is_garbled { raw.garbling(viewer, block) } else { rebuilt },
                );
                let has_come = |wanted| {
                    raw.reports(viewer, round).any(|it| {
                        it.at <= at && matches!(*it.report, Report::FragmentReceived { block: of, owner, .. }
                            if (of, owner) == (block, wanted))
                    })
                };
                let needed = raw.run.topology.coding().map(|coding| coding.needed);
                let are_as_many = Some(owners.len()) == needed || (is_garbled && owners.is_empty());
                self.hold("step: its fragments", are_as_many && owners.iter().all(has_come));
            }
            Fact::Voted { kind, block } => {
                let vote = raw.votes(viewer, round).find(|&(_, of, it)| (of, it) == (kind, block));
                self.is_report("step: voted", step, vote.map(|it| it.0));
            }
            Fact::Intercepted { kind, how, senders, .. } => {
                let was_intercepted = |sender| {
                    let mut copies = raw.deliveries(round, viewer);
                    copies.any(|copy| {
                        let is_dropper = |it: &Injected| {
                            matches!(it.action, Action::OnMessages(_) | Action::ByHand(_))
                                && self.may_drop(it, &copy)
                        };
                        (copy.sending.from, copy.sending.envelope.kind) == (sender, kind)
                            && if how == Interception::Held {
                                copy.was_held
                            } else {
                                raw.faults.iter().any(is_dropper)
                            }
                    })
                };
                self.hold(
                    "step: intercepted",
                    !senders.is_empty() && senders.iter().all(was_intercepted),
                );
            }
            Fact::Refused { from, reason } => {
                self.hold("step: refused", reported(Report::Rejected { from, reason }))
            }
            Fact::Reached { block, ref row, voters, from } => {
                let notarized = raw.notarized(viewer, block).filter(|it| it.at == at);
                let mut hearings = raw.holdings(viewer, row.counts, block);
                hearings.retain(|it| Some(it.index) < notarized.map(|seen| seen.index));
                let was_heard = |voter| hearings.iter().any(|it| it.voters.contains(voter));
                let needed = (row.threshold)(raw.run.topology.params);
                self.hold("step: reached", voters.len() >= needed && voters.iter().all(was_heard));
                let peer = raw.adoptions(viewer, round).find(|(_, it)| it.block == block);
                let peer = peer.filter(|(seen, _)| Some(seen.index) < notarized.map(|it| it.index));
                self.hold("step: whose certificate", from == peer.and_then(|(_, it)| it.from));
            }
            Fact::Lock(ref lock) | Fact::UnfoundedUnlock(ref lock) => {
                let is_known = facts
                    .locks
                    .iter()
                    .any(|it| (it.block, it.claimed) == (lock.block, lock.claimed));
                self.hold("step: lock", is_known);
            }
            Fact::FellShort(ref count) => {
                self.hold(
                    "step: fell short",
                    !count.is_enough() && at == self.deadline().min(raw.end()),
                );
                self.count(count, self.falls_short_alone());
            }
            Fact::Finalized { ref finalization, ref count } => {
                let block = facts.outcome.finalization().map(|it| it.block);
                self.hold(
                    "step: finalized",
                    at == self.deadline() && block == Some(finalization.block),
                );
                for count in count.iter().filter(|_| finalization.certificate.is_none()) {
                    let hearings = raw.hearings(viewer, count.row.counts, finalization.block);
                    let was_heard =
                        |voter| hearings.iter().any(|it| it.at <= at && it.voters.contains(voter));
                    self.hold("step: the finalizing votes", count.counted.iter().all(was_heard));
                }
            }
            Fact::LeftOut { block, parent } => {
                let is_so = match facts.outcome {
                    Outcome::LeftOut { block: own, parent: its, .. } => {
                        (own, its) == (block, parent)
                    }
                    _ => false,
                };
                self.hold("step: left out", is_so && at == self.deadline());
            }
            Fact::Passed { to, .. } => self.hold(
                "step: passed",
                matches!(facts.outcome, Outcome::Passed { to: own, .. } if own == to),
            ),
            Fact::NotReached => {
                let has_come = raw.entering(viewer, round).or(raw.leaving(viewer, round)).is_some();
                self.hold("step: not reached", !has_come && self.deadline() == Time::MAX);
            }
        }
    }
}
