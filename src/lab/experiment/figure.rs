//! The figures that an experiment tabulates, and their confidence intervals.

use serde::Serialize;
use serde_json::Value;

/// One number from a run's report, with its names in the experiment's input and outputs.
#[derive(Clone, Copy)]
pub struct Figure {
    /// Its name under `plots:` in an experiment file.
    pub word: &'static str,
    /// Its name in CSV and JSON.
    pub key: &'static str,
    /// Where it is in a report, as a JSON pointer.
    pub pointer: &'static str,
    /// Its name and unit in tables and plots.
    pub heading: &'static str,
    /// The factor that converts the report's unit to the heading's.
    pub scale: f64,
}

const fn figure(
    word: &'static str,
    key: &'static str,
    pointer: &'static str,
    heading: &'static str,
    scale: f64,
) -> Figure {
    Figure { word, key, pointer, heading, scale }
}

/// The figure that is plotted when a study names none.
pub const LATENCY: Figure =
    figure("latency", "latency_mean_ms", "/latency_ms/mean", "mean latency (ms)", 1.0);

/// Every figure, in the order of the tables' columns.
#[rustfmt::skip]
pub const FIGURES: [Figure; 20] = [
    LATENCY,
    figure("limit", "limit_ms", "/limit_ms", "network's limit (ms)", 1.0),
    figure("p50", "latency_p50_ms", "/latency_ms/p50", "median latency (ms)", 1.0),
    figure("p99", "latency_p99_ms", "/latency_ms/p99", "p99 latency (ms)", 1.0),
    figure("fast_share", "fast_share", "/fast_share", "fast blocks (%)", 100.0),
    figure("block_interval", "block_interval_ms", "/block_interval_ms", "block interval (ms)", 1.0),
    figure("longest_gap", "longest_gap_ms", "/longest_gap_ms", "longest gap (ms)", 1.0),
    figure("abandoned", "abandoned_blocks", "/abandoned_blocks", "abandoned blocks", 1.0),
    figure("throughput", "throughput_bytes_per_s", "/throughput_bytes_per_s", "throughput (MB/s)", 1e-6),
    figure("messages", "messages", "/messages", "messages (1000s)", 1e-3),
    figure("bytes", "bytes", "/bytes", "sent (MB)", 1e-6),
    figure("transaction_latency", "transaction_latency_mean_ms", "/transaction_latency_ms/mean", "transaction latency (ms)", 1.0),
    figure("everywhere", "everywhere_mean_ms", "/everywhere_ms/mean", "latency everywhere (ms)", 1.0),
    figure("samples", "latency_count", "/latency_ms/count", "latency samples", 1.0),
    figure("transaction_p50", "transaction_latency_p50_ms", "/transaction_latency_ms/p50",
        "median transaction latency (ms)", 1.0),
    figure("transaction_p99", "transaction_latency_p99_ms", "/transaction_latency_ms/p99",
        "p99 transaction latency (ms)", 1.0),
    figure("transaction_samples", "transaction_latency_count", "/transaction_latency_ms/count",
        "transaction samples", 1.0),
    figure("offered", "load_offered_per_s", "/load/offered_per_s", "offered load (transactions/s)", 1.0),
    figure("finalized", "load_finalized_per_s", "/load/finalized_per_s", "finalized load (transactions/s)", 1.0),
    figure("backlog", "load_backlog", "/load/backlog", "backlog (transactions)", 1.0),
];

impl Figure {
    /// Whether it comes from the run. The network's limit is calculated from the topology.
    pub fn is_measured(&self) -> bool {
        self.word != "limit"
    }

    /// Whether it is a time for which somebody waits.
    pub fn is_wait(&self) -> bool {
        self.is_measured() && self.key.ends_with("_ms")
    }

    /// Whether it says how blocks divide between a fast path and a slow one.
    pub fn needs_two_paths(&self) -> bool {
        self.word == "fast_share"
    }

    /// Whether only a run with a load has it.
    pub fn needs_a_load(&self) -> bool {
        self.pointer.starts_with("/load/")
    }

    /// Whether it grows for as long as a saturated run lasts.
    pub fn grows_with_the_queue(&self) -> bool {
        self.is_wait() && self.word.starts_with("transaction") || self.word == "backlog"
    }

    /// Whether a run that stopped gives only a lower bound of it.
    pub fn is_bounded_by_a_stop(&self) -> bool {
        self.is_wait() || self.word == "fast_share"
    }

    /// This figure's value in `report`, or null if that has none.
    pub fn of<'a>(&self, report: &'a Value) -> &'a Value {
        report.pointer(self.pointer).unwrap_or(&Value::Null)
    }
}

/// A figure's mean over the runs of one point, with its confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    pub mean: f64,
    /// Half the width of the 95% interval. One run gives none.
    pub ci95: Option<f64>,
    pub runs: usize,
}

/// The 97.5% quantile of Student's t with these `degrees` of freedom. Beyond the table it is the
/// normal quantile, 1.96, plus a term in `1 / degrees`, which is within 0.5%.
fn student_t(degrees: usize) -> f64 {
    const FEW: [f64; 15] = [
        12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228, 2.201, 2.179, 2.160,
        2.145, 2.131,
    ];
    FEW.get(degrees - 1).copied().unwrap_or(1.96 + 2.5 / degrees as f64)
}

impl Estimate {
    /// The estimate from `samples`, unless there are none.
    pub fn of(samples: &[f64]) -> Option<Self> {
        let runs = samples.len();
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count;
        let squares: f64 = samples.iter().map(|sample| (sample - mean).powi(2)).sum();
        let ci95 =
            (runs > 1).then(|| student_t(runs - 1) * (squares / (count - 1.0) / count).sqrt());
        (runs > 0).then_some(Self { mean, ci95, runs })
    }

    /// The same estimate in another unit.
    pub fn scaled(self, scale: f64) -> Self {
        Self { mean: self.mean * scale, ci95: self.ci95.map(|half| half * scale), ..self }
    }
}
