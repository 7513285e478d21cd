//! Several protocols' runs of one topology, side by side.

use serde_json::{Value, json};

use crate::consensus::Protocol;
use crate::input::units::{format_size, rounded};
use crate::observe::{Observed, Outcome};

pub struct Comparison {
    pub runs: Vec<Observed>,
    /// The signal that kept some protocols from being run to the end.
    pub ended_by: Option<&'static str>,
}

impl Comparison {
    /// The share of ICC's mean latency that `run` saves.
    fn gain(&self, run: &Observed) -> Option<f64> {
        let mean = |run: &Observed| run.state.metrics.latency.mean();
        let icc = mean(self.runs.iter().find(|other| other.protocol() == Protocol::Icc)?)?;
        Some(1.0 - mean(run)?.div_duration_f64(icc)).filter(|gain| gain.is_finite())
    }

    pub fn outcome(&self) -> Outcome {
        self.runs.iter().map(Observed::outcome).max().unwrap_or(Outcome::Passed)
    }

    pub fn breakdown(&self) -> Option<String> {
        self.runs.iter().find_map(|run| Some(format!("{}: {}", run.protocol(), run.breakdown()?)))
    }

    pub fn json(&self) -> Value {
        let report = |run: &Observed| {
            let mut report = run.report();
            report["gain_over_icc"] = self.gain(run).into();
            report
        };
        let runs: Vec<_> = self.runs.iter().map(report).collect();
        json!({"version": 1, "runs": runs, "ended_early": self.ended_by.is_some(), "ended_by": self.ended_by})
    }

    pub fn table(&self) -> String {
        let Some(first) = self.runs.first() else { return "no run finished".to_owned() };
        let mut title = first.title_parts();
        title[1] = first.params().to_string();
        let columns = [
            "protocol",
            "latency",
            "p99",
            "gain",
            "fast",
            "interval",
            "gap",
            "throughput",
            "messages",
            "bytes",
        ];
        let rows = [columns.map(str::to_owned)]
            .into_iter()
            .chain(self.runs.iter().map(|run| self.row(run)));
        let aligned = rows.map(|[name, mean, tail, gain, fast, interval, gap, rate, messages, bytes]| {
            format!("{name:<9}{mean:>8}{tail:>8}{gain:>6}{fast:>5}{interval:>9}{gap:>8}{rate:>12}{messages:>9}{bytes:>10}")
        });
        let remarks = self.runs.iter().flat_map(|run| {
            run.remarks().into_iter().map(|remark| format!("{}: {}", run.protocol(), remark.trim()))
        });
        let mut lines = vec![title.join(", ")];
        lines.extend(aligned);
        lines.push(
            "Latency is the mean at the proposer, and gain the share of ICC's that is saved.\nThe gap is the longest wait for a block."
                .to_owned(),
        );
        lines.extend(remarks);
        lines.extend(
            self.ended_by
                .map(|signal| format!("Cut short by {signal}: the other protocols are missing.")),
        );
        lines.join("\n")
    }

    fn row(&self, run: &Observed) -> [String; 10] {
        let (metrics, traffic) = (&run.state.metrics, run.state.metrics.traffic());
        let percent = |share: f64| format!("{:.0}%", (100.0 * share).round() + 0.0);
        [
            Some(run.protocol().to_string()),
            metrics.latency.mean().map(rounded),
            metrics.latency.quantile(0.99).map(rounded),
            self.gain(run).map(percent),
            metrics.fast_share().filter(|_| run.protocol().has_fast_path()).map(percent),
            metrics.block_interval().map(rounded),
            Some(rounded(metrics.longest_gap(run.now()))),
            metrics.throughput(run.now()).map(|rate| format!("{}/s", format_size(rate as u64))),
            Some(traffic.messages.to_string()),
            Some(format_size(traffic.bytes)),
        ]
        .map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
    }
}
