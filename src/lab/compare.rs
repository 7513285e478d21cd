//! Several protocols' runs of one topology, side by side.

use serde_json::{Value, json};

use crate::consensus::Protocol;
use crate::input::units::{format_size, rounded};
use crate::observe::figures::load_figures::LoadFigures;
use crate::observe::{Observed, Outcome};
use crate::sentences::figures::fast_share;
use crate::sentences::{self, comparison};

/// The table's columns, each with its usual width. The first is aligned left.
const COLUMNS: [(&str, usize); 13] = [
    ("protocol", 9),
    ("latency", 8),
    ("p99", 8),
    ("gain", 6),
    ("fast", 5),
    ("interval", 9),
    ("gap", 8),
    ("throughput", 12),
    ("messages", 9),
    ("bytes", 10),
    ("f", 4),
    ("everywhere", 12),
    ("transaction", 13),
];

type Row = [String; COLUMNS.len()];

/// The rows as lines. A column is made wider if a cell would touch the one before it.
fn aligned(rows: &[Row]) -> impl Iterator<Item = String> {
    let widths: [usize; COLUMNS.len()] = std::array::from_fn(|column| {
        let needed = |row: &Row| row[column].chars().count() + usize::from(column > 0);
        rows.iter().map(needed).fold(COLUMNS[column].1, usize::max)
    });
    rows.iter().map(move |row| {
        let cells = row.iter().zip(widths).skip(1).map(|(cell, width)| format!("{cell:>width$}"));
        format!("{:<2$}{}", row[0], cells.collect::<String>(), widths[0])
    })
}

/// The results of running one topology under several protocols.
pub struct Comparison {
    /// The final state of each protocol's run.
    pub runs: Vec<Observed>,
    /// The signal that kept some protocols from being run to the end.
    pub ended_by: Option<&'static str>,
}

impl Comparison {
    fn baseline(&self) -> Option<&Observed> {
        self.runs.iter().find(|run| run.protocol() == Protocol::BASELINE)
    }

    /// The share of the baseline's mean latency that `run` saves, unless either of them stopped.
    fn gain(&self, run: &Observed) -> Option<f64> {
        let mean = |run: &Observed| {
            let figures = run.figures();
            if figures.has_stopped { None } else { figures.latency().mean() }
        };
        let baseline = mean(self.baseline()?)?;
        let gain = 1.0 - mean(run)?.div_duration_f64(baseline);
        gain.is_finite().then_some(gain)
    }

    /// The worst outcome of any run.
    pub fn outcome(&self) -> Outcome {
        self.runs.iter().map(Observed::outcome).max().unwrap_or(Outcome::Passed)
    }

    /// A sentence about the first run that failed because replicas halted, if any did.
    pub fn breakdown(&self) -> Option<String> {
        self.runs
            .iter()
            .find_map(|run| Some(format!("{}: {}", run.protocol(), sentences::breakdown(run)?)))
    }

    /// Every run's report, each with its gain over the baseline.
    pub fn json(&self) -> Value {
        let report = |run: &Observed| {
            let mut report = run.report();
            report["gain_over_icc"] = self.gain(run).into();
            report
        };
        let runs: Vec<_> = self.runs.iter().map(report).collect();
        json!({"version": 1, "runs": runs, "ended_early": self.ended_by.is_some(), "ended_by": self.ended_by})
    }

    /// The comparison for people: a title, a row for each run, and the runs' remarks.
    pub fn table(&self) -> String {
        let Some(title) = comparison::title(&self.runs) else {
            return "no run finished".to_owned();
        };
        let headings = COLUMNS.map(|(heading, _)| heading.to_owned());
        let rows: Vec<_> =
            [headings].into_iter().chain(self.runs.iter().map(|run| self.row(run))).collect();
        let mut lines = vec![title];
        lines.extend(aligned(&rows));
        lines.extend(comparison::notes(&self.runs, self.ended_by));
        lines.join("\n")
    }

    /// The cells of one run's row, with `-` for a figure that it lacks.
    fn row(&self, run: &Observed) -> Row {
        let metrics = run.metrics();
        let traffic = run.metrics().traffic();
        let figures = run.figures();
        let latency = figures.latency();
        let written = |wait| figures.written(wait);
        // Adding zero turns a negative zero, which would print as `-0%`, into a positive one.
        let gain = self.gain(run).map(|gain| format!("{:.0}%", (100.0 * gain).round() + 0.0));
        let share = figures.fast_share().filter(|_| run.tables().has_two_paths());
        [
            Some(run.protocol().to_string()),
            latency.mean().map(written),
            latency.quantile(0.99).map(written),
            gain.or(figures.has_stopped.then(|| "stops".to_owned())),
            share.map(|share| fast_share(figures, share)),
            figures.block_interval().map(written),
            Some(written(run.model().longest_gap())),
            metrics.throughput(run.model()).map(|rate| format!("{}/s", format_size(rate as u64))),
            Some(traffic.messages.to_string()),
            Some(format_size(traffic.bytes)),
            Some(run.params().f().to_string()),
            figures.everywhere().mean().map(written),
            figures.transaction().mean().map(|wait| {
                format!(
                    "{}{}",
                    figures.load().map_or(figures.sign(), LoadFigures::sign),
                    rounded(wait)
                )
            }),
        ]
        .map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
    }
}
