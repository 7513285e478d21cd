//! What the runs of a search have exercised.

use std::collections::BTreeMap;

use super::fired_rules::FiredRules;
use super::play::Played;
use crate::observe::SafetyVerdict;
use crate::observe::figures::metrics::Rare;

/// How much a search has exercised, and how many of its runs were inconclusive.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coverage {
    pub runs: u64,
    pub rounds: u64,
    /// In how many runs each rare branch was reached.
    pub reached: Rare,
    /// In how many runs each rule fired at an honest replica. A rule that never did is missing.
    pub rules: BTreeMap<&'static str, u64>,
    /// How many blocks of honest leaders were seen to be final in time on a timely network.
    pub blocks_in_time: u64,
    /// Runs that ended with no finding, and without every honest replica having finalized again.
    pub liveness_unchecked: u64,
    /// Runs in which the safety monitor could not reach a verdict.
    pub safety_undecided: u64,
}

impl Coverage {
    /// The coverage of one run.
    pub(super) fn of(played: &Played, fired_rules: &FiredRules) -> Self {
        let observed = &played.session.observed;
        Self {
            runs: 1,
            rounds: observed.finalized_height(),
            reached: observed.metrics().rare,
            rules: fired_rules.names().iter().map(|&rule| (rule, 1)).collect(),
            blocks_in_time: played.blocks_in_time,
            liveness_unchecked: u64::from(played.finding.is_none() && !played.has_recovered),
            safety_undecided: u64::from(observed.safety_verdict() == SafetyVerdict::Undecided),
        }
    }

    /// Adds the coverage of one `run`.
    pub(super) fn add(&mut self, run: &Self) {
        self.runs += 1;
        self.rounds += run.rounds;
        self.blocks_in_time += run.blocks_in_time;
        self.liveness_unchecked += run.liveness_unchecked;
        self.safety_undecided += run.safety_undecided;
        for &rule in run.rules.keys() {
            *self.rules.entry(rule).or_default() += 1;
        }
        let (reached, rare) = (&mut self.reached, run.reached);
        reached.condition_two += rare.condition_two.min(1);
        reached.notarized_but_locked += rare.notarized_but_locked.min(1);
        reached.implicit += rare.implicit.min(1);
        reached.checkpoints += rare.checkpoints.min(1);
        reached.evidence += rare.evidence.min(1);
    }
}
