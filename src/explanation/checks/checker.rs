//! Holds the facts about a round, and the keys that scripts get, against the raw events.

use std::cell::RefCell;
use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::raw::{Raw, Seen};
use crate::consensus::tables::{Finality, Proves};
use crate::consensus::{Adoption, BlockId, Firing, Path, Report, Round, Signers, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::What;
use crate::facts::lapse::Lapse;
use crate::facts::round::{Finalization, Outcome, RoundFacts};
use crate::fault::{Behaviour, Conditions, State};

/// The check of one account. Each method notes the claims that do not hold.
pub struct Checker<'a> {
    pub raw: &'a Raw<'a>,
    pub facts: &'a RoundFacts,
    pub round: Round,
    pub viewer: ReplicaId,
    /// The report that settled the round at the viewer.
    pub decision: Option<Seen<'a>>,
    broken: RefCell<BTreeSet<&'static str>>,
}

impl<'a> Checker<'a> {
    pub fn new(raw: &'a Raw<'a>, facts: &'a RoundFacts) -> Self {
        let RoundFacts { round, viewer, .. } = *facts;
        let decision = raw.decision(viewer, round);
        Self { raw, facts, round, viewer, decision, broken: RefCell::default() }
    }

    /// Notes `claim` as broken unless it `holds`.
    pub fn hold(&self, claim: &'static str, holds: bool) {
        if !holds {
            self.broken.borrow_mut().insert(claim);
        }
    }

    pub fn into_broken(self) -> BTreeSet<&'static str> {
        self.broken.into_inner()
    }

    /// When the round was settled, which is never if it is open.
    pub fn deadline(&self) -> Time {
        self.decision.map_or(Time::MAX, |seen| seen.at)
    }

    /// What the JSON must give as the outcome.
    pub fn outcome_word(&self) -> String {
        match self.decision.map(|seen| seen.report) {
            Some(Report::Finalized { block, path, .. }) if block.round == self.round => {
                path.to_string()
            }
            Some(Report::Finalized { parent, .. }) if parent.round < self.round => "skipped".into(),
            _ => "open".into(),
        }
    }

    /// The rule that was reported just before the act with this `index`.
    pub fn firing_before(&self, index: usize) -> Option<&'a Firing> {
        match &self.raw.events[index.checked_sub(1)?].what {
            What::Report(_, Report::Fired(firing)) => Some(firing),
            _ => None,
        }
    }

    /// Checks every field of the facts.
    pub fn facts(&self) {
        let Self { raw, facts, round, viewer, .. } = *self;
        self.hold("the leader", facts.leader == raw.leader(round));
        self.hold("has entered", facts.has_entered == raw.entering(viewer, round).is_some());
        self.hold("has left", facts.has_left == raw.leaving(viewer, round).is_some());
        let mut signed = raw.leaders_blocks(round);
        let first = facts.leaders_blocks.first();
        let earliest = signed.values().min().copied();
        signed.retain(|block, at| {
            *at <= self.deadline() || (Some(block), Some(*at)) == (first, earliest)
        });
        self.hold("the leader's first block", first.is_some() == earliest.is_some());
        let blocks: BTreeSet<_> = signed.into_keys().collect();
        self.hold("the leader's blocks", blocks == facts.leaders_blocks.iter().copied().collect());
        let has_one = blocks.iter().any(|&block| raw.whole_block(viewer, block).is_some());
        self.hold("has the leader's block", facts.has_leaders_block == has_one);
        let is_open = self.decision.is_none();
        let state = if is_open { raw.conditions_at(Time::MAX).state(viewer) } else { State::Up };
        self.hold("the viewer's state", facts.state == state);
        let is_held = |finalized: Round| {
            let finalizes = |it: &Adoption| it.finalizes.is_some_and(|(it, _)| it == finalized);
            (finalized..finalized + 3)
                .any(|it| raw.adoptions(viewer, it).any(|(_, it)| finalizes(it)))
        };
        self.hold(
            "undelivered",
            facts.undelivered.is_none_or(|it| is_open && it >= round && is_held(it)),
        );
        self.outcome();
        self.main_block();
        self.lapse();
        self.skipping();
        self.needed_chain();
        self.locks();
        self.missing();
        self.causes();
    }

    fn outcome(&self) {
        let outcome = &self.facts.outcome;
        self.hold("the time of the outcome", outcome.time() == self.decision.map(|it| it.at));
        let holds = match (outcome, self.decision.map(|seen| seen.report)) {
            (Outcome::Open, None) => true,
            (Outcome::Finalized(it), Some(&Report::Finalized { block, proposer, path, .. })) => {
                self.finalization(it);
                (it.block, it.proposer, it.path) == (block, proposer, path)
                    && block.round == self.round
            }
            (
                Outcome::LeftOut { block, parent, .. },
                Some(Report::Finalized { block: own, parent: its, .. }),
            ) => {
                (block, parent) == (own, its)
                    && parent.round < self.round
                    && self.round < block.round
            }
            (&Outcome::Passed { to, is_checkpoint, .. }, Some(report)) => {
                let is_of_round = |it: Seen<'_>| match it.report {
                    Report::Finalized { block, .. } => block.round == self.round,
                    _ => false,
                };
                self.hold(
                    "a passed round is never finalized",
                    !self.raw.progress(self.viewer).any(is_of_round),
                );
                self.outcome_word() == "open"
                    && to >= self.round
                    && is_checkpoint == matches!(report, Report::Checkpoint { .. })
            }
            _ => false,
        };
        self.hold("the outcome", holds);
    }

    /// When an event first shows the finalized block.
    pub fn proposal_time(&self, it: &Finalization) -> Option<Time> {
        self.raw.blocks_of(it.proposer, self.round).get(&it.block).copied()
    }

    fn finalization(&self, it: &Finalization) {
        let Self { raw, viewer, round, .. } = *self;
        let elapsed = self.proposal_time(it).and_then(|at| self.deadline().checked_sub(at));
        // The proposer measures the time itself, and its clock runs from before its work.
        let is_measured = it.proposer == viewer;
        self.hold("the time taken", is_measured || it.took.is_none() || it.took == elapsed);
        let Some(certificate) = &it.certificate else { return };
        let held = &certificate.held;
        let is_adopted = raw.adoptions(viewer, certificate.block.round).any(|(seen, adoption)| {
            let has_signers = |votes: &Signers| {
                votes.rival.is_some() || held.signers[votes.kind as usize] == votes.replicas
            };
            (seen.at, adoption.block) == (certificate.moment.at, certificate.block)
                && (adoption.from, adoption.finalizes) == (held.from, held.finalizes)
                && adoption.votes.iter().all(has_signers)
        });
        let finalizes = held.finalizes.is_some_and(|(finalized, path)| match it.path {
            Path::Implicit => finalized > round,
            direct => (finalized, path) == (round, direct),
        });
        self.hold("the certificate was adopted", is_adopted && held.at <= self.deadline());
        self.hold("the certificate finalizes the block", finalizes);
        let is_linked = it.chain.windows(2).all(|pair| raw.parent(pair[1]) == Some(pair[0]));
        self.hold(
            "the chain",
            is_linked && it.chain.last().is_none_or(|&it| it == certificate.block),
        );
    }

    fn main_block(&self) {
        let Self { raw, facts, round, viewer, .. } = *self;
        let finalized = facts.outcome.finalization().map(|it| it.block);
        let Some(block) = &facts.block else {
            let is_header = |it: Seen<'_>| {
                matches!(it.report, Report::Proposed { .. } | Report::Admitted { .. })
            };
            return self.hold(
                "no block",
                finalized.is_none() && !raw.reports(viewer, round).any(is_header),
            );
        };
        let is_signed = raw.blocks_of(block.proposer, round).contains_key(&block.id);
        self.hold("the main block", finalized.map_or(is_signed, |it| it == block.id));
        let is_notarized =
            raw.notarized(viewer, block.id).is_some_and(|it| it.at <= self.deadline());
        self.hold("is notarized", block.is_notarized == is_notarized);
        for count in &block.counts {
            self.hold("a count is of the main block", count.block == Some(block.id));
            self.count(count, false);
        }
    }

    fn lapse(&self) {
        let Self { raw, facts, round, .. } = *self;
        let gives_up = |seen: &Seen<'_>| match seen.report {
            Report::Voted { block, .. } => block.is_nil(),
            Report::Proposed { block, .. } | Report::Admitted { block, .. } => block.rank > 0,
            _ => false,
        };
        let until = raw.of_round(round).find(gives_up).map_or(raw.end(), |seen| seen.at);
        let proposed_at = raw.leaders_blocks(round).into_values().min();
        let (Some(lapse), Some(leader)) = (&facts.lapse, facts.leader) else {
            let is_final = facts.outcome.finalization().is_some_and(|it| it.block.rank == 0);
            return self
                .hold("no lapse", facts.leader.is_none() || is_final || proposed_at.is_some());
        };
        // A twin's block of a later rank shows first in its message, a little before any report.
        let has_twins = !(raw.conditions_at(until).twinned | raw.compromised).is_empty();
        self.hold(
            "a lapsed leader had not proposed",
            has_twins || proposed_at.is_none_or(|at| at > until),
        );
        let began = raw.beginning(round).unwrap_or(until).min(until);
        let entered_at =
            raw.entering(leader, round).map(|(seen, _)| seen.at).filter(|&at| at <= until);
        let was =
            |test: &dyn Fn(&Conditions) -> bool| raw.ever(entered_at.unwrap_or(began), until, test);
        let is_silent = |it: &Conditions| it.behaving(Behaviour::Silent).contains(leader);
        let is_stopped = |it: &Conditions| (it.crashed | it.frozen).contains(leader);
        match lapse {
            Lapse::Stopped(state, _) => self.hold(
                "the leader was stopped",
                raw.ever(began, until, |it| it.state(leader) == *state),
            ),
            Lapse::Silent(_) => {
                self.hold("the leader was silent", raw.ever(began, until, is_silent))
            }
            Lapse::Behind => self.hold(
                "the leader was behind",
                has_twins || (entered_at.is_none() && !was(&is_stopped)),
            ),
            Lapse::Idle => self.hold(
                "the leader was idle",
                has_twins || (entered_at.is_some() && !was(&is_stopped) && !was(&is_silent)),
            ),
            Lapse::Unknown => {}
        }
        if let Lapse::Stopped(_, strike) | Lapse::Silent(strike) = lapse {
            let is_named = facts.causes.iter().any(|it| it.action == strike.action);
            self.hold("a stopped or silent leader is a cause", is_named || strike.is_halt);
        }
    }

    /// The replicas that have voted to skip the round.
    pub fn skippers(&self) -> ReplicaSet {
        let Some(row) = self.raw.tables.certificate(Proves::Skipped) else {
            return ReplicaSet::EMPTY;
        };
        let has_cast =
            |&id: &ReplicaId| self.raw.has_cast(id, row.counts, BlockId::nil(self.round));
        self.raw.replicas().iter().filter(has_cast).collect()
    }

    /// Whether some replicas voted to skip the round, and each because its timer had run out.
    pub fn has_timed_out(&self) -> bool {
        let is_by_timer = |voter| {
            let first = self.raw.votes(voter, self.round).find(|(.., block)| block.is_nil());
            let firing = first.and_then(|(seen, ..)| self.firing_before(seen.index));
            firing.is_some_and(|firing| firing.reading.is_timer())
        };
        !self.skippers().is_empty() && self.skippers().iter().all(is_by_timer)
    }

    fn skipping(&self) {
        let is_certified = self.raw.notarized(self.viewer, BlockId::nil(self.round)).is_some();
        let Some(skipping) = &self.facts.skipping else {
            return self.hold("nobody skips", self.skippers().is_empty() && !is_certified);
        };
        self.hold("who skips", skipping.voters == self.skippers());
        self.hold("skips by timers", skipping.is_by_timers == self.has_timed_out());
        self.hold("the skip is certified", skipping.is_certified == is_certified);
        self.count(&skipping.count, false);
    }

    fn needed_chain(&self) {
        let Some(chain) = &self.facts.needed_chain else { return };
        let is_chained = matches!(self.raw.tables.finality, Finality::Chained(_));
        self.hold("the needed chain", is_chained && chain.rounds.contains(&self.round));
        let is_left_out = |&round: &Round| {
            matches!(self.raw.decision(self.viewer, round).map(|seen| seen.report),
                Some(Report::Finalized { block, parent, .. }) if parent.round < round && round < block.round)
        };
        let others = chain.rounds.clone().filter(|&round| round != self.round);
        let mut others = others.filter(|&round| self.raw.of_round(round).next().is_some());
        self.hold("the gap in the chain", chain.gap == others.find(is_left_out));
    }

    fn locks(&self) {
        let Self { raw, facts, round, viewer, .. } = *self;
        for lock in &facts.locks {
            let claimed = raw.reports(viewer, round).find_map(|seen| match *seen.report {
                Report::Unlocked { block, condition } if block == lock.block => Some(condition),
                _ => None,
            });
            let kinds = Vec::from_iter(raw.tables.support_vote());
            let was_cast = |&(block, voters): &(BlockId, ReplicaSet)| {
                // A replica counts a vote of its own that it withholds from the others.
                voters.without(viewer).iter().all(|voter| raw.shows_vote(voter, &kinds, block))
            };
            self.hold(
                "a lock",
                raw.notarized(viewer, lock.block).is_some() && lock.claimed == claimed,
            );
            self.hold("a lock's votes", !kinds.is_empty() && lock.support.iter().all(was_cast));
            self.hold(
                "a broken rule unlocked it",
                !lock.is_unfounded() || raw.run.options.sabotage.is_some(),
            );
        }
    }

    /// Checks the keys that `explain --json` has for a round.
    pub fn json(&self, account: &Value) {
        let Self { raw, facts, .. } = *self;
        self.hold("json: viewer", account["viewer"] == json!(self.viewer));
        self.hold("json: outcome", account["outcome"] == json!(self.outcome_word()));
        let n = raw.replicas().len();
        let causes = facts.causes.iter().map(|it| it.action.named(n).to_string());
        self.hold("json: causes", account["causes"] == causes.collect::<Value>());
        let missing = account["missing"].as_array().unwrap();
        self.hold("json: missing", missing.len() == facts.missing.len());
        for (vote, absent) in missing.iter().zip(&facts.missing) {
            let is_same = vote["replica"] == json!(absent.voter)
                && vote["kind"] == json!(absent.kind.to_string());
            self.hold("json: missing", is_same);
            self.reason(absent, vote["why"].as_str().unwrap());
        }
        self.trips(account["trips"].as_u64());
    }
}
