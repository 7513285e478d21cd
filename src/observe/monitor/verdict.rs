//! The monitors' verdicts. Each is "ok" only for what was checked.

use std::fmt;

use super::final_chain::RoundRange;
use super::safety::Safety;
use crate::event::run::Mode;
use crate::observe::model::Model;

/// For how many `delta` after a fork the run goes on, to see whether honest replicas come to
/// differ.
const DELTAS_TO_UNFOLD: u32 = 16;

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

impl Safety {
    pub fn verdict(&self, model: &Model) -> SafetyVerdict {
        // Holes do not count in a deployed run, where an operator who loses a connection misses
        // events. The verdict then covers only the rounds that were seen.
        let has_holes =
            model.run().options.mode != Mode::Deployed && self.holes(model).next().is_some();
        if !self.is_safe() {
            SafetyVerdict::Violated
        } else if has_holes || self.uncompared_blocks().or(self.uncompared_signatures()).is_some() {
            SafetyVerdict::Undecided
        } else {
            SafetyVerdict::Ok
        }
    }

    /// The holes in the finalized chain, apart from the time before the run was watched. While the
    /// run goes on, a hole above every replica's chain is left out, since it only means that a
    /// certificate came ahead of its block.
    pub fn holes(&self, model: &Model) -> impl Iterator<Item = RoundRange> {
        let start = model.begins_after().unwrap_or(0);
        let top = if model.has_ended() { u64::MAX } else { self.peak() };
        let holes = self.chain.holes().filter(move |hole| (start + 1..=top).contains(&hole.last));
        holes.map(move |hole| RoundRange { first: hole.first.max(start + 1), ..hole })
    }

    /// Whether safety is violated and there is no point in running on. After a fork it is worth
    /// waiting a little, to see whether two honest replicas finalize its two sides.
    pub fn has_settled_violation(&self, model: &Model) -> bool {
        let is_unfolding = self.unfolding_fork().is_some_and(|fork| {
            !model.has_ended()
                && model.now().saturating_sub(fork.at) < DELTAS_TO_UNFOLD * model.delta()
        });
        !self.is_safe() && !is_unfolding
    }
}
