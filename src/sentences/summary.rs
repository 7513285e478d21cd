//! A run's result as a few lines for people.

use std::fmt;

use super::labels::{path_word, paths};
use super::load;
use super::phrases::{names, quoted_first};
use super::stall::{explain_stall, stall_in_words};
use super::title::title_parts;
use super::verdict::{
    safety_in_words, unchecked_liveness, unchecked_replicas, unchecked_safety, unmet_expectations,
};
use crate::crypto::Scheme;
use crate::event::run::Mode;
use crate::input::units::{format_size, rounded};
use crate::observe::Observed;
use crate::observe::model::interruptions::{Halt, MOST_LISTED};
use crate::observe::monitor::verdict::{LivenessVerdict, SafetyVerdict};

/// How many halts, pauses and unmatched faults get a line of their own, each.
const MOST_NAMED: usize = 3;

/// A line of a summary about something that went wrong or bears on the figures.
pub struct Remark {
    /// What it is about, in a word or two.
    pub label: &'static str,
    pub text: String,
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:<10} {}", self.label, self.text)
    }
}

impl Observed {
    /// The report in a few lines for people.
    pub fn summary(&self) -> String {
        let model = self.model();
        let metrics = self.metrics();
        let figures = self.figures();
        let latency = figures.latency();
        let by_path = paths(self.tables()).into_iter().map(|path| {
            format!("{} {}", metrics.blocks()[path as usize], path_word(self.tables(), path))
        });
        let abandoned = match metrics.abandoned {
            0 => String::new(),
            count => format!("; {count} abandoned"),
        };
        let mut lines = vec![
            format!("{}, {:.1} s", title_parts(self).join(", "), self.now().as_secs_f64()),
            format!(
                "  finalized  up to round {}; at their proposers {}{abandoned}",
                self.finalized_height(),
                by_path.collect::<Vec<_>>().join(", ")
            ),
        ];
        if let [Some(median), Some(tail)] = [0.5, 0.99].map(|quantile| latency.quantile(quantile)) {
            let [median, tail] = [median, tail].map(|wait| figures.written(wait));
            let limit = rounded(model.limit());
            let bound = if model.knows_the_limit() {
                format!("; without faults the network allows a mean of {limit}")
            } else {
                String::new()
            };
            lines.push(format!("  latency    p50 {median}, p99 {tail}{bound}"));
        }
        if let Some((interval, rate)) = figures.block_interval().zip(metrics.throughput(model)) {
            lines.push(format!(
                "  blocks     one every {}, longest gap {}, {}/s of payload",
                figures.written(interval),
                figures.written(model.longest_gap()),
                format_size(rate as u64)
            ));
        }
        let of_load = figures.load().into_iter().flat_map(load::summary_lines);
        lines.extend(of_load.map(|(label, text)| format!("  {}", Remark { label, text })));
        if figures.has_stopped && latency.count() > 0 {
            lines.push(
                "  stops      with waits still open, which count as far as they had come (≥)"
                    .to_owned(),
            );
        }
        if let Some(processing) = model.processing() {
            let shares =
                self.params().replicas().iter().filter_map(|id| metrics.busy_share(id, model));
            let busiest = 100.0 * shares.fold(0.0, f64::max);
            lines.push(format!(
                "  processing {processing}; the busiest replica worked {busiest:.0}% of the time"
            ));
        }
        if self.safety_verdict() == SafetyVerdict::Ok {
            lines.push(format!("  safety     {}", safety_in_words(self)));
        }
        lines.extend(remarks(self).iter().map(|remark| format!("  {remark}")));
        lines.join("\n")
    }
}

/// All that went wrong or bears on the figures.
pub fn remarks(observed: &Observed) -> Vec<Remark> {
    let mut remarks = Vec::new();
    let mut add = |label, text| remarks.push(Remark { label, text });
    if let Some(cause) = &observed.model().interruptions().ended_by {
        add("cut short", format!("by {cause}, so the figures cover only the time until then"));
    }
    if observed.safety_verdict() != SafetyVerdict::Ok {
        add("safety", safety_in_words(observed));
    }
    for what in unchecked_safety(observed).into_iter().chain(unchecked_replicas(observed)) {
        add("unchecked", what);
    }
    if let Some(why) = unchecked_liveness(observed) {
        add("liveness", format!("undecided: {why}"));
    }
    if let Some(failure) = observed.liveness().failure {
        add("liveness", format!("FAILED: {failure}"));
    }
    let cause = match observed.liveness_verdict() {
        LivenessVerdict::ExpectedStall => Some(stall_in_words(observed)),
        LivenessVerdict::Ok => None,
        LivenessVerdict::Undecided | LivenessVerdict::Failed => explain_stall(observed),
    };
    if let Some(cause) = cause {
        add("stalled", cause);
    }
    unmet_expectations(observed).into_iter().for_each(|unmet| add("FAILED", unmet));
    notes(observed).into_iter().for_each(|note| add("note", note));
    remarks
}

/// Says how many halts or pauses there were, of which `listed` are kept.
fn in_all(listed: usize, what: &str) -> String {
    let bound = if listed >= MOST_LISTED { "at least " } else { "" };
    format!("there were {bound}{listed} {what} in all")
}

/// The notes about halts and pauses.
fn notes_on_interruptions(observed: &Observed) -> Vec<String> {
    let interruptions = observed.model().interruptions();
    let halt = |Halt { at, replica, reason }: &Halt| {
        let came_back =
            if interruptions.halted.contains(*replica) { "" } else { ", and came back" };
        format!("r{replica} halted: {reason}; that was at {}{came_back}", rounded(*at))
    };
    let mut notes: Vec<_> = interruptions.halts.iter().rev().take(MOST_NAMED).map(halt).collect();
    if interruptions.halts.len() > MOST_NAMED {
        notes.push(in_all(interruptions.halts.len(), "halts"));
    }
    for pause in interruptions.pauses.iter().take(MOST_NAMED) {
        // The launcher reports a long backlog of its own as it reports a pause.
        let (who, or_else) = match pause.replica {
            Some(id) => (format!("r{id}"), ""),
            None => ("banyan itself".to_owned(), ", or fell that far behind"),
        };
        let length = rounded(pause.length);
        let at = rounded(pause.at);
        notes.push(format!(
            "{who} was paused for {length} at {at}, as by SIGSTOP or Ctrl-Z{or_else}"
        ));
    }
    if interruptions.pauses.len() > MOST_NAMED {
        notes.push(in_all(interruptions.pauses.len(), "pauses"));
    }
    match interruptions.samples_left_out {
        0 => {}
        1 => notes.push("the latency leaves out one block that a pause held up".to_owned()),
        count => notes.push(format!("the latency leaves out {count} blocks that a pause held up")),
    }
    notes
}

/// What a reader should know to interpret the figures, a sentence each.
fn notes(observed: &Observed) -> Vec<String> {
    let model = observed.model();
    let stalls = observed.stalls();
    let mut notes = notes_on_interruptions(observed);
    if observed.run().options.mode == Mode::Deployed && !model.conditions().crashed.is_empty() {
        notes.push(format!(
            "the run ended without {}; a deployed replica restarts only under a supervisor",
            names(model.conditions().crashed)
        ));
    }
    let behind = stalls.left_behind() | stalls.stuck_replicas();
    if !behind.is_empty() && stalls.stalled_for().is_none() && !observed.figures().has_stopped {
        notes.push(format!(
            "the latency everywhere leaves out the blocks not yet finalized at {}",
            names(behind)
        ));
    }
    let highest_tip = model.trees().iter().map(|tree| tree.tip.round).max().unwrap_or(0);
    // A liar that is merely first to finalize the last block is not worth a note.
    if highest_tip > observed.finalized_height().saturating_add(1) {
        notes.push(format!(
            "Byzantine replicas finalized up to round {highest_tip}, and only honest ones count above"
        ));
    }
    let start = model.progress().origin;
    if !start.is_zero() {
        notes.push(format!(
            "the first {} of the run were dropped, and no figure covers them",
            rounded(start)
        ));
    }
    if observed.run().topology.load.is_some() && model.offered().is_none() {
        notes.push("the load has no figures, since those need the run from its start".to_owned());
    }
    let mut unstruck = model.faults_not_struck();
    if model.has_ended()
        && observed.is_safe()
        && let Some(first) = unstruck.next()
    {
        notes.push(format!(
            "the run ended before {} could strike",
            quoted_first(first, unstruck.count())
        ));
    }
    let mut unmatched = model.faults_not_matched();
    notes.extend(
        unmatched
            .by_ref()
            .take(MOST_NAMED)
            .map(|fault| format!("`{fault}` never matched a message")),
    );
    if let Some(next) = unmatched.next() {
        notes.push(format!(
            "{} never matched a message either",
            quoted_first(&next, unmatched.count())
        ));
    }
    if model.was_ever_beyond_f() {
        notes.push(format!(
            "more than f={} replicas were faulty at once, or could lie in one round",
            observed.params().f()
        ));
    }
    if observed.metrics().rare.checkpoints > 0 {
        notes.push(String::from(
            "a replica resumed from a checkpoint, and gave up fetching the blocks that it lacked",
        ));
    }
    if observed.run().topology.processing.is_some() && model.processing().is_none() {
        notes.push(
            "`processing` is not used, since with BLS over TCP the work is real; it needs \
             `signatures: simulated` or `--mode sim`"
                .to_owned(),
        );
    }
    if let Some(lag) = observed.metrics().lag.mean()
        && observed.metrics().is_cpu_bound(lag, model)
    {
        let advice = match (observed.run().options.mode, observed.run().topology.signatures) {
            (Mode::Deployed, _) => "",
            (_, Scheme::Bls) => {
                ". For what a machine each would show, use `signatures: simulated` with `processing: measured`"
            }
            (_, Scheme::Simulated) => ". `--mode sim` leaves this machine out",
        };
        notes.push(format!(
            "the latencies are CPU-bound: replicas took {} on average to respond to a message{advice}",
            rounded(lag)
        ));
    }
    notes
}
