//! Several protocols' runs of one topology, side by side.

use serde_json::{Value, json};

use crate::consensus::Protocol;
use crate::input::units::format_size;
use crate::observe::{Observed, Outcome};
use crate::sentences;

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
        let Some(first) = self.runs.first() else { return "no run finished".to_owned() };
        let mut title = sentences::title_parts(first);
        // The second part names the protocol and the sizes, and only the sizes can be common to all
        // runs.
        let has_one_f = self.runs.iter().all(|run| run.params().f() == first.params().f());
        title[1] = if has_one_f {
            first.run().topology.sizes_text()
        } else {
            format!("n={}", first.params().n())
        };
        let headings = COLUMNS.map(|(heading, _)| heading.to_owned());
        let rows: Vec<_> =
            [headings].into_iter().chain(self.runs.iter().map(|run| self.row(run))).collect();
        let remarks = self.runs.iter().flat_map(|run| {
            sentences::remarks(run)
                .into_iter()
                .map(|remark| format!("{}: {}", run.protocol(), remark.trim()))
        });
        let mut lines = vec![title.join(", ")];
        lines.extend(aligned(&rows));
        lines.push(format!(
            "Latency is the mean at the proposer, and gain the share of {}'s that is saved.\nThe gap is the longest wait for a block, and f the faults that the protocol tolerates.\nEverywhere is the mean latency over all honest replicas. A transaction also waits for the next block.",
            Protocol::BASELINE
        ));
        if self.runs.iter().any(|run| run.figures().has_stopped) {
            lines.push(
                "A run that stops cannot be compared with the others. Its open waits count as far as they had come (≥)."
                    .to_owned(),
            );
        }
        if self.baseline().is_some_and(|baseline| baseline.figures().has_stopped) {
            lines.push(format!("{} stops, so no gain is given.", Protocol::BASELINE));
        }
        lines.extend(remarks);
        lines.extend(
            self.ended_by
                .map(|signal| format!("Cut short by {signal}: the other protocols are missing.")),
        );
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
        let percent =
            |share: f64| format!("{}{:.0}%", figures.sign(), (100.0 * share).round() + 0.0);
        [
            Some(run.protocol().to_string()),
            latency.mean().map(written),
            latency.quantile(0.99).map(written),
            self.gain(run).map(percent).or(figures.has_stopped.then(|| "stops".to_owned())),
            if run.protocol().has_fast_path() { figures.fast_share().map(percent) } else { None },
            figures.block_interval().map(written),
            Some(written(run.model().longest_gap())),
            metrics.throughput(run.model()).map(|rate| format!("{}/s", format_size(rate as u64))),
            Some(traffic.messages.to_string()),
            Some(format_size(traffic.bytes)),
            Some(run.params().f().to_string()),
            figures.everywhere().mean().map(written),
            figures.transaction().mean().map(written),
        ]
        .map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
    }
}
