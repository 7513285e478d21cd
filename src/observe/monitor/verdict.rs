//! The verdicts on a run. Each is "ok" only for what was checked, and otherwise says what was not.
//! The dashboard, the report and every command take them from here.

use std::fmt;
use std::time::Duration;

use super::final_chain::RoundRange;
use super::promise::ProgressPromise;
use crate::event::run::Mode;
use crate::input::units::rounded;
use crate::observe::Observed;
use crate::sentences::phrases::names;

/// For how many `delta` after a fork the run goes on, to see whether honest replicas come to differ.
const DELTAS_TO_UNFOLD: u32 = 16;

/// How a run ended, worst last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Outcome {
    /// No check failed. The report says whether any was left undecided.
    Passed,
    /// An expectation or the liveness check failed, or a replica halted without being told to.
    Failed,
    /// Safety was violated.
    Unsafe,
}

/// What the safety monitor concludes about a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SafetyVerdict {
    Ok,
    /// No violation was seen, but the monitor could not compare all that it was shown.
    Undecided,
    Violated,
}

/// What the liveness monitor concludes about a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LivenessVerdict {
    Ok,
    /// The run ends in a stall, and no progress is promised.
    ExpectedStall,
    /// The run ends in a stall that nothing excuses, before the monitor's patience has run out.
    Undecided,
    Failed,
}

impl fmt::Display for SafetyVerdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ok => "ok",
            Self::Undecided => "undecided",
            Self::Violated => "violated",
        })
    }
}

impl fmt::Display for LivenessVerdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ok => "ok",
            Self::ExpectedStall => "expected-stall",
            Self::Undecided => "undecided",
            Self::Failed => "failed",
        })
    }
}

impl Observed {
    /// The verdict on the run so far.
    pub fn outcome(&self) -> Outcome {
        let halted = if self.breakdown().is_some() { Outcome::Failed } else { Outcome::Passed };
        self.outcome_of_checks().max(halted)
    }

    /// The verdict of the monitors and the expectations alone, without regard to halts.
    pub(crate) fn outcome_of_checks(&self) -> Outcome {
        if !self.is_safe() {
            Outcome::Unsafe
        } else if self.state.liveness.failure.is_some() || !self.unmet_expectations().is_empty() {
            Outcome::Failed
        } else {
            Outcome::Passed
        }
    }

    /// A sentence about the replicas that halted, if that makes the run fail. A deployed run fails
    /// only if every replica is down, since those replicas come and go as their hosts do.
    pub(crate) fn breakdown(&self) -> Option<String> {
        let interruptions = &self.state.interruptions;
        if self.run.options.mode == Mode::Deployed {
            let are_all_down = self.state.conditions.crashed == self.params().replicas();
            return (are_all_down && !interruptions.halted.is_empty())
                .then(|| "the run ended with every replica out of reach".to_owned());
        }
        let halted = interruptions.halts.iter().map(|halt| halt.replica).collect();
        (!interruptions.halts.is_empty())
            .then(|| format!("{} halted without being told to", names(halted)))
    }

    /// Whether safety is violated and there is no point in running on. After a fork it is worth
    /// waiting a little, to see whether two honest replicas finalize its two sides.
    pub(crate) fn has_settled_violation(&self) -> bool {
        let is_unfolding = self.state.safety.unfolding_fork().is_some_and(|fork| {
            !self.state.ended
                && self.now().saturating_sub(fork.at) < DELTAS_TO_UNFOLD * self.delta()
        });
        !self.is_safe() && !is_unfolding
    }

    /// The holes in the finalized chain, apart from the time before the run was watched. While the
    /// run goes on, a hole above every replica's chain is left out, since it only means that a
    /// certificate came ahead of its block.
    fn holes(&self) -> impl Iterator<Item = RoundRange> {
        let state = &self.state;
        let start = self.state.begins_after.unwrap_or(0);
        let top = if state.ended { u64::MAX } else { state.safety.peak() };
        let holes =
            state.safety.chain.holes().filter(move |hole| (start + 1..=top).contains(&hole.last));
        holes.map(move |hole| RoundRange { first: hole.first.max(start + 1), ..hole })
    }

    pub(crate) fn safety_verdict(&self) -> SafetyVerdict {
        let safety = &self.state.safety;
        // Holes do not count in a deployed run, where an operator who loses a connection misses
        // events. The verdict then covers only the rounds that were seen.
        let has_holes = self.run.options.mode != Mode::Deployed && self.holes().next().is_some();
        if !safety.is_safe() {
            SafetyVerdict::Violated
        } else if has_holes || safety.chain.uncompared.or(safety.signatures.uncompared).is_some() {
            SafetyVerdict::Undecided
        } else {
            SafetyVerdict::Ok
        }
    }

    /// The safety verdict and how far it goes, in words.
    pub(crate) fn safety_in_words(&self) -> String {
        let first = self.state.begins_after.unwrap_or(0) + 1;
        let last = self.state.safety.peak();
        match (self.state.safety.violation(), self.safety_verdict()) {
            (Some(violation), _) => format!("VIOLATED: {}", violation.with_letters_last()),
            (_, SafetyVerdict::Undecided) => {
                "undecided: no violation was seen, but not all was checked".to_owned()
            }
            _ if last < first => {
                "ok: no replica signed twice, and there were no blocks to compare".to_owned()
            }
            _ if self.holes().next().is_some() => {
                "ok: all replicas agree on the rounds that were seen".to_owned()
            }
            _ if first > 1 => format!("ok: all replicas agree on {}", RoundRange { first, last }),
            _ => "ok: all replicas agree on the chain".to_owned(),
        }
    }

    /// What the safety monitor could not check, a sentence each.
    pub(crate) fn unchecked_safety(&self) -> Vec<String> {
        let safety = &self.state.safety;
        if !safety.is_safe() {
            return Vec::new();
        }
        let start = self.state.begins_after.filter(|&round| round > 0);
        let start = start.map(|round| {
            format!("safety up to round {round}, which began before the watching did")
        });
        let holes = self
            .holes()
            .map(|hole| format!("safety in {hole}, where the chain was not seen to link up"));
        let blocks = safety.chain.uncompared.map(|rounds| {
            format!("safety in {rounds}, finalized again after the monitor had forgotten them")
        });
        let signatures = safety.signatures.uncompared.map(|rounds| {
            format!("signatures in {rounds}, made after the monitor had forgotten the earlier ones")
        });
        let twinned = Some(self.state.conditions.twinned).filter(|twinned| !twinned.is_empty());
        let twins = twinned.map(|twinned| {
            format!(
                "the twins of {}: what they finalize is not compared with the chain",
                names(twinned)
            )
        });
        start.into_iter().chain(holes).chain(blocks).chain(signatures).chain(twins).collect()
    }

    pub(crate) fn liveness_verdict(&self) -> LivenessVerdict {
        let promise = self.progress_promise();
        match promise {
            _ if self.state.liveness.failure.is_some() => LivenessVerdict::Failed,
            _ if !self.ends_in_stall(promise) && self.stuck_replicas().is_empty() => {
                LivenessVerdict::Ok
            }
            ProgressPromise::Promised(_) | ProgressPromise::Unclear => LivenessVerdict::Undecided,
            _ => LivenessVerdict::ExpectedStall,
        }
    }

    /// Why liveness is undecided, if it is.
    pub(crate) fn unchecked_liveness(&self) -> Option<String> {
        if self.liveness_verdict() != LivenessVerdict::Undecided {
            return None;
        }
        let (who, waited): (String, Duration) = if self.ends_in_stall(self.progress_promise()) {
            ("the cluster".to_owned(), self.state.metrics.waiting_for(self.now()))
        } else {
            let stuck = self.stuck_replicas();
            (names(stuck), stuck.iter().map(|id| self.owed_for(id)).min().unwrap_or_default())
        };
        Some(format!(
            "{who} finalized nothing in the last {}, which would count as a failure only at {}",
            rounded(waited),
            rounded(self.failure_time(waited))
        ))
    }

    /// A phrase that names the replicas which stand still with an excuse while others finalize. No
    /// verdict covers them.
    pub(crate) fn unchecked_replicas(&self) -> Option<String> {
        let behind = self.left_behind();
        if behind.is_empty() || self.stalled_for().is_some() {
            return None;
        }
        Some(format!(
            "liveness of {}, standing still under faults that promise no progress",
            names(behind)
        ))
    }

    /// All that the monitors could not check.
    pub(crate) fn unchecked(&self) -> Vec<String> {
        let liveness = self.unchecked_liveness().map(|why| format!("liveness: {why}"));
        self.unchecked_safety()
            .into_iter()
            .chain(self.unchecked_replicas())
            .chain(liveness)
            .collect()
    }
}
