//! The verdicts on a run, and the outcome that they add up to. The dashboard, the report and every
//! command take them from here.

use super::Observed;
use super::monitor::verdict::{LivenessVerdict, SafetyVerdict};
use crate::event::run::Mode;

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

impl Observed {
    /// The verdict on the run so far.
    pub fn outcome(&self) -> Outcome {
        let halted = if self.has_broken_down() { Outcome::Failed } else { Outcome::Passed };
        self.outcome_of_checks().max(halted)
    }

    /// The verdict of the monitors and the expectations alone, without regard to halts.
    pub(crate) fn outcome_of_checks(&self) -> Outcome {
        if !self.is_safe() {
            Outcome::Unsafe
        } else if self.liveness.failure.is_some() || !self.meets_expectations() {
            Outcome::Failed
        } else {
            Outcome::Passed
        }
    }

    fn meets_expectations(&self) -> bool {
        let report = self.report_without_unchecked();
        self.run().topology.expect.iter().all(|expectation| {
            let (_, is_met) = expectation.judge(&report);
            is_met
        })
    }

    /// Whether replicas that halted make the run fail. A deployed run fails only if every replica
    /// is down, since those replicas come and go as their hosts do.
    pub(crate) fn has_broken_down(&self) -> bool {
        let interruptions = self.model.interruptions();
        if self.run().options.mode == Mode::Deployed {
            let are_all_down = self.model.conditions().crashed == self.params().replicas();
            are_all_down && !interruptions.halted.is_empty()
        } else {
            !interruptions.halts.is_empty()
        }
    }

    pub(crate) fn safety_verdict(&self) -> SafetyVerdict {
        self.safety.verdict(&self.model)
    }

    pub(crate) fn liveness_verdict(&self) -> LivenessVerdict {
        self.stalls().verdict()
    }

    /// Whether safety is violated and there is no point in running on.
    pub(crate) fn has_settled_violation(&self) -> bool {
        self.safety.has_settled_violation(&self.model)
    }
}
