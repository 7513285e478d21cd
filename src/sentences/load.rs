//! What became of a run's load, in words.

use crate::input::units::rounded;
use crate::observe::figures::load_figures::LoadFigures;

/// What follows from saturation, to stand after that word.
const WHEN_SATURATED: &str = "transactions queue, so their waits grow with the run's length \
    (≥), however quick its blocks are";

/// Transactions a second, with decimals only if they are few.
pub fn rate(per_second: Option<f64>) -> String {
    match per_second {
        None => "-".to_owned(),
        Some(rate @ 0.001..9.95) => format!("{rate:.2}/s"),
        Some(rate) => format!("{rate:.0}/s"),
    }
}

/// The median and the 99th percentile of the senders' waits, once a transaction has arrived.
pub fn waits(load: LoadFigures<'_>) -> Option<[String; 2]> {
    let latency = load.latency();
    // Until a wait has ended, every sample is a lower bound.
    let sign = if latency.count() == 0 { "≥" } else { load.sign() };
    let written = |quantile| Some(format!("{sign}{}", rounded(latency.quantile(quantile)?)));
    Some([written(0.5)?, written(0.99)?])
}

/// The lines of a summary about the load, each with its label.
pub fn summary_lines(load: LoadFigures<'_>) -> Vec<(&'static str, String)> {
    let [offered, finalized] = [load.offered_per_s(), load.finalized_per_s()].map(rate);
    let rates = format!("{offered} offered, {finalized} finalized, backlog {}", load.backlog);
    let waits =
        waits(load).map(|[median, tail]| ("senders", format!("wait p50 {median}, p99 {tail}")));
    let saturated = load.is_saturated.then(|| ("saturated", WHEN_SATURATED.to_owned()));
    [("load", rates)].into_iter().chain(waits).chain(saturated).collect()
}
