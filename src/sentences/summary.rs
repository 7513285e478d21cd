//! A run's result as a few lines for people.

use super::phrases::{names, quoted_first};
use crate::crypto::Scheme;
use crate::event::run::Mode;
use crate::input::units::{format_size, rounded};
use crate::observe::Observed;
use crate::observe::model::interruptions::Halt;
use crate::observe::monitor::verdict::{LivenessVerdict, SafetyVerdict};

/// What a title says of a run under a processing model.
pub const MODELLED_PROCESSING: &str = "modelled processing";

/// How many halts, pauses and unmatched faults get a line of their own, each.
const MOST_NAMED: usize = 3;

impl Observed {
    /// The parts of the run's title: its name, its protocol with the sizes, its mode, and then any
    /// simulated signatures, processing model or sabotage.
    pub(crate) fn title_parts(&self) -> Vec<String> {
        let topology = &self.run.topology;
        let options = &self.run.options;
        let mode = match options.mode {
            Mode::Sim => format!("sim, seed {}", options.seed),
            Mode::Deployed => "deployed".to_owned(),
            tcp => format!("{tcp} TCP"),
        };
        let mut parts = vec![
            topology.name.clone(),
            format!("{} {}", topology.protocol, topology.sizes_text()),
            mode,
        ];
        if topology.signatures == Scheme::Simulated {
            parts.push("simulated signatures".to_owned());
        }
        parts.extend(self.processing().map(|_| MODELLED_PROCESSING.to_owned()));
        parts.extend(options.sabotage.map(|sabotage| format!("SABOTAGE {sabotage}")));
        parts
    }

    /// The report in a few lines for people.
    pub fn summary(&self) -> String {
        let state = &self.state;
        let metrics = &self.state.metrics;
        let figures = self.figures();
        let latency = figures.latency();
        let [fast, slow, implicit] = metrics.blocks();
        let abandoned = match metrics.abandoned {
            0 => String::new(),
            count => format!("; {count} abandoned"),
        };
        let mut lines = vec![
            format!("{}, {:.1} s", self.title_parts().join(", "), state.now.as_secs_f64()),
            format!(
                "  finalized  up to round {}; at their proposers {fast} fast, {slow} slow, {implicit} implicit{abandoned}",
                metrics.height
            ),
        ];
        if let [Some(median), Some(tail)] = [0.5, 0.99].map(|quantile| latency.quantile(quantile)) {
            let [median, tail] = [median, tail].map(|wait| figures.written(wait));
            let limit = rounded(self.limit());
            let bound = if self.knows_the_limit() {
                format!("; without faults the network allows a mean of {limit}")
            } else {
                String::new()
            };
            lines.push(format!("  latency    p50 {median}, p99 {tail}{bound}"));
        }
        if let Some((interval, rate)) = figures.block_interval().zip(metrics.throughput(state.now))
        {
            lines.push(format!(
                "  blocks     one every {}, longest gap {}, {}/s of payload",
                figures.written(interval),
                figures.written(metrics.longest_gap(state.now)),
                format_size(rate as u64)
            ));
        }
        if figures.has_stopped && latency.count() > 0 {
            lines.push(
                "  stops      with waits still open, which count as far as they had come (≥)"
                    .to_owned(),
            );
        }
        if let Some(model) = self.processing() {
            let shares =
                self.params().replicas().iter().filter_map(|id| metrics.busy_share(id, state.now));
            let busiest = 100.0 * shares.fold(0.0, f64::max);
            lines.push(format!(
                "  processing {model}; the busiest replica worked {busiest:.0}% of the time"
            ));
        }
        if self.safety_verdict() == SafetyVerdict::Ok {
            lines.push(format!("  safety     {}", self.safety_in_words()));
        }
        lines.extend(self.remarks());
        lines.join("\n")
    }

    /// The summary's lines about all that went wrong or bears on the figures.
    pub(crate) fn remarks(&self) -> Vec<String> {
        let state = &self.state;
        let mut lines = Vec::new();
        if let Some(cause) = &state.interruptions.ended_by {
            lines.push(format!(
                "  cut short  by {cause}, so the figures cover only the time until then"
            ));
        }
        if self.safety_verdict() != SafetyVerdict::Ok {
            lines.push(format!("  safety     {}", self.safety_in_words()));
        }
        let unchecked = self.unchecked_safety().into_iter().chain(self.unchecked_replicas());
        lines.extend(unchecked.map(|what| format!("  unchecked  {what}")));
        lines.extend(self.unchecked_liveness().map(|why| format!("  liveness   undecided: {why}")));
        if let Some(failure) = state.liveness.failure {
            lines.push(format!("  liveness   FAILED: {failure}"));
        }
        let cause = match self.liveness_verdict() {
            LivenessVerdict::ExpectedStall => Some(self.stall_in_words()),
            LivenessVerdict::Ok => None,
            LivenessVerdict::Undecided | LivenessVerdict::Failed => self.explain_stall(),
        };
        lines.extend(cause.map(|cause| format!("  stalled    {cause}")));
        lines.extend(self.unmet_expectations().iter().map(|unmet| format!("  FAILED     {unmet}")));
        lines.extend(self.notes().iter().map(|note| format!("  note       {note}")));
        lines
    }

    /// The notes about halts and pauses.
    fn notes_on_interruptions(&self) -> Vec<String> {
        let interruptions = &self.state.interruptions;
        let halt = |Halt { at, replica, reason }: &Halt| {
            let came_back =
                if interruptions.halted.contains(*replica) { "" } else { ", and came back" };
            format!("r{replica} halted: {reason}; that was at {}{came_back}", rounded(*at))
        };
        let mut notes: Vec<_> =
            interruptions.halts.iter().rev().take(MOST_NAMED).map(halt).collect();
        if interruptions.halts.len() > MOST_NAMED {
            notes.push(format!("there were {} halts in all", interruptions.halts.len()));
        }
        for pause in interruptions.pauses.iter().take(MOST_NAMED) {
            let who = pause.replica.map_or("banyan itself".to_owned(), |id| format!("r{id}"));
            let length = rounded(pause.length);
            let at = rounded(pause.at);
            notes.push(format!("{who} was paused for {length} at {at}, as by SIGSTOP or Ctrl-Z"));
        }
        if interruptions.pauses.len() > MOST_NAMED {
            notes.push(format!("there were {} pauses in all", interruptions.pauses.len()));
        }
        match interruptions.samples_left_out {
            0 => {}
            1 => notes.push("the latency leaves out one block that a pause held up".to_owned()),
            count => {
                notes.push(format!("the latency leaves out {count} blocks that a pause held up"))
            }
        }
        notes
    }

    /// What a reader should know to interpret the figures, a sentence each.
    fn notes(&self) -> Vec<String> {
        let state = &self.state;
        let mut notes = self.notes_on_interruptions();
        if self.run.options.mode == Mode::Deployed && !state.conditions.crashed.is_empty() {
            notes.push(format!(
                "the run ended without {}; a deployed replica restarts only under a supervisor",
                names(state.conditions.crashed)
            ));
        }
        let behind = self.left_behind() | self.stuck_replicas();
        if !behind.is_empty() && self.stalled_for().is_none() && !self.figures().has_stopped {
            notes.push(format!(
                "the latency everywhere leaves out the blocks not yet finalized at {}",
                names(behind)
            ));
        }
        let start = state.metrics.origin;
        if !start.is_zero() {
            notes.push(format!(
                "the first {} of the run were dropped, and no figure covers them",
                rounded(start)
            ));
        }
        let mut unstruck = self.faults_not_struck();
        if state.ended
            && self.is_safe()
            && let Some(first) = unstruck.next()
        {
            notes.push(format!(
                "the run ended before {} could strike",
                quoted_first(first, unstruck.count())
            ));
        }
        let mut unmatched = self.faults_not_matched();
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
        if state.ever_beyond_f {
            notes.push(format!(
                "more than f={} replicas were faulty at once, or could lie in one round",
                self.params().f()
            ));
        }
        if state.metrics.rare.checkpoints > 0 {
            notes.push(
                "a replica resumed from a checkpoint, since its peers no longer kept the blocks that it lacked"
                    .to_owned(),
            );
        }
        if self.run.topology.processing.is_some() && self.processing().is_none() {
            notes.push("`processing` is not used, since with BLS over TCP the work is real; it needs `signatures: simulated` or `--mode sim`".to_owned());
        }
        if let Some(lag) = state.metrics.lag.mean().filter(|&lag| self.is_cpu_bound(lag)) {
            let advice = match (self.run.options.mode, self.run.topology.signatures) {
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
}
