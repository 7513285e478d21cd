//! The verdicts in words, and what the monitors could not check.

use std::fmt;
use std::time::Duration;

use serde_json::Value;

use super::fork::with_letters_last;
use super::phrases::names;
use crate::event::run::Mode;
use crate::input::units::{format_duration, rounded};
use crate::observe::monitor::final_chain::RoundRange;
use crate::observe::monitor::liveness::Failure;
use crate::observe::{LivenessVerdict, Observed, SafetyVerdict};

impl Observed {
    /// The report of the run so far.
    pub fn report(&self) -> Value {
        let mut report = self.report_without_unchecked();
        report["unchecked"] = unchecked(self).into();
        report
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { replica, height, waited, .. } = self;
        let waited = format_duration(Duration::from_millis(waited.as_millis() as u64));
        write!(
            f,
            "r{replica} finalized nothing after round {height} for {waited}, although progress was promised"
        )
    }
}

/// A sentence about the replicas that halted, if that makes the run fail.
pub fn breakdown(observed: &Observed) -> Option<String> {
    if !observed.has_broken_down() {
        return None;
    }
    if observed.run().options.mode == Mode::Deployed {
        return Some("the run ended with every replica out of reach".to_owned());
    }
    let halted = observed.model().interruptions().halts.iter().map(|halt| halt.replica).collect();
    Some(format!("{} halted without being told to", names(halted)))
}

/// A sentence for each of the topology's expectations that the report does not meet.
pub fn unmet_expectations(observed: &Observed) -> Vec<String> {
    let report = observed.report_without_unchecked();
    let unmet = observed.run().topology.expect.iter().filter_map(|expectation| {
        let (_, is_met) = expectation.judge(&report);
        (!is_met)
            .then(|| format!("expected {expectation}, but it is {}", expectation.actual(&report)))
    });
    unmet.collect()
}

/// The safety verdict and how far it goes, in words.
pub fn safety_in_words(observed: &Observed) -> String {
    let first = observed.model().begins_after().unwrap_or(0) + 1;
    let last = observed.safety().peak();
    match (observed.safety().violation(), observed.safety_verdict()) {
        (Some(violation), _) => format!("VIOLATED: {}", with_letters_last(violation)),
        (_, SafetyVerdict::Undecided) => {
            "undecided: no violation was seen, but not all was checked".to_owned()
        }
        _ if last < first => {
            "ok: no honest replica signed twice, and there were no blocks to compare".to_owned()
        }
        _ if observed.safety().holes(observed.model()).next().is_some() => {
            "ok: all replicas agree on the rounds that were seen".to_owned()
        }
        _ if first > 1 => format!("ok: all replicas agree on {}", RoundRange { first, last }),
        _ => "ok: all replicas agree on the chain".to_owned(),
    }
}

/// What the safety monitor could not check, a sentence each.
pub fn unchecked_safety(observed: &Observed) -> Vec<String> {
    let model = observed.model();
    let safety = observed.safety();
    if !safety.is_safe() {
        return Vec::new();
    }
    let start = model.begins_after().filter(|&round| round > 0);
    let start = start
        .map(|round| format!("safety up to round {round}, which began before the watching did"));
    let holes = safety
        .holes(model)
        .map(|hole| format!("safety in {hole}, where the chain was not seen to link up"));
    let blocks = safety.uncompared_blocks().map(|rounds| {
        format!("safety in {rounds}, finalized again after the monitor had forgotten them")
    });
    let signatures = safety.uncompared_signatures().map(|rounds| {
        format!("signatures in {rounds}, made after the monitor had forgotten the earlier ones")
    });
    let twinned = model.conditions().twinned;
    let twins = (!twinned.is_empty()).then(|| {
        format!(
            "the twins of {}: what they finalize is not compared with the chain",
            names(twinned)
        )
    });
    start.into_iter().chain(holes).chain(blocks).chain(signatures).chain(twins).collect()
}

/// Why liveness is undecided, if it is.
pub fn unchecked_liveness(observed: &Observed) -> Option<String> {
    let stalls = observed.stalls();
    if observed.liveness_verdict() != LivenessVerdict::Undecided {
        return None;
    }
    let (who, waited) = if stalls.ends_in_stall() {
        ("the cluster".to_owned(), observed.model().waiting_for())
    } else {
        let stuck = stalls.stuck_replicas();
        (names(stuck), stuck.iter().map(|id| stalls.owed_for(id)).min().unwrap_or_default())
    };
    Some(format!(
        "{who} finalized nothing in the last {}, which would count as a failure only at {}",
        rounded(waited),
        rounded(stalls.failure_time(waited))
    ))
}

/// A phrase that names the replicas which stand still with an excuse while others finalize. No
/// verdict covers them.
pub fn unchecked_replicas(observed: &Observed) -> Option<String> {
    let behind = observed.stalls().left_behind();
    if behind.is_empty() || observed.stalls().stalled_for().is_some() {
        return None;
    }
    Some(format!(
        "liveness of {}, standing still under faults that promise no progress",
        names(behind)
    ))
}

/// All that the monitors could not check.
fn unchecked(observed: &Observed) -> Vec<String> {
    let liveness = unchecked_liveness(observed).map(|why| format!("liveness: {why}"));
    unchecked_safety(observed)
        .into_iter()
        .chain(unchecked_replicas(observed))
        .chain(liveness)
        .collect()
}
