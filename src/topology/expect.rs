//! The `expect:` lines of a topology, each of which makes a claim about a run's report.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use serde_json::Value;

use crate::input::{self, InputError, text, units};

/// The figures of the report that a claim may name. A dot goes one level down in the report's JSON.
pub(super) const FIGURES: [&str; 49] = [
    "safety",
    "liveness",
    "beyond_f",
    "cpu_bound",
    "ended_early",
    "finalized_height",
    "blocks.fast",
    "blocks.slow",
    "blocks.implicit",
    "abandoned_blocks",
    "fast_share",
    "latency_ms.mean",
    "latency_ms.count",
    "latency_ms.min",
    "latency_ms.p50",
    "latency_ms.p99",
    "latency_ms.max",
    "everywhere_ms.mean",
    "everywhere_ms.count",
    "everywhere_ms.min",
    "everywhere_ms.p50",
    "everywhere_ms.p99",
    "everywhere_ms.max",
    "transaction_latency_ms.mean",
    "transaction_latency_ms.count",
    "transaction_latency_ms.min",
    "transaction_latency_ms.p50",
    "transaction_latency_ms.p99",
    "transaction_latency_ms.max",
    "block_interval_ms",
    "longest_gap_ms",
    "throughput_bytes_per_s",
    "messages",
    "bytes",
    "elapsed_ms",
    "processing_lag_ms",
    "checkpoints",
    "evidence",
    "stopped",
    "load.offered_per_s",
    "load.finalized_per_s",
    "load.backlog",
    "load.saturated",
    "load.latency_ms.mean",
    "load.latency_ms.count",
    "load.latency_ms.min",
    "load.latency_ms.p50",
    "load.latency_ms.p99",
    "load.latency_ms.max",
];

/// The signs of comparison. The longer ones come first, so that `<=` is not read as `<`.
const COMPARISONS: [&str; 7] = ["<=", ">=", "==", "!=", "<", ">", "="];

/// A figure of the report, a comparison and a value, such as `fast_share >= 0.5`.
#[derive(Clone, Debug, PartialEq)]
pub struct Expectation {
    figure: &'static str,
    comparison: &'static str,
    value: Value,
}

/// The worst value that `figure` can have, if it is one that a stopped run understates. A run that
/// stops finalizing never counts the waits, slow blocks and messages that would have followed.
fn worst_value(figure: &str) -> Option<f64> {
    let figure = figure.strip_prefix("load.").unwrap_or(figure);
    match figure.split_once('.').unwrap_or((figure, "")) {
        (_, "count" | "min") => None,
        ("latency_ms" | "everywhere_ms" | "transaction_latency_ms", _)
        | ("block_interval_ms" | "longest_gap_ms" | "backlog", _)
        | ("abandoned_blocks" | "messages" | "bytes", _) => Some(f64::INFINITY),
        ("fast_share", _) => Some(0.0),
        _ => None,
    }
}

impl Expectation {
    /// The figure's value in `report`, and whether it meets the claim. A figure with no samples
    /// meets none. If the run stopped, every worse value must meet the claim too.
    pub(crate) fn judge(&self, report: &Value) -> (Value, bool) {
        let actual = self.figure.split('.').fold(report, |value, key| &value[key]).clone();
        let order = match (&actual, &self.value) {
            (Value::String(actual), Value::String(wanted)) => Some(actual.cmp(wanted)),
            (Value::Bool(actual), Value::Bool(wanted)) => Some(actual.cmp(wanted)),
            (actual, wanted) => actual.as_f64().zip(wanted.as_f64()).map(|(a, w)| a.total_cmp(&w)),
        };
        let at_worst = self.worst_in(report).zip(self.value.as_f64()).map(|(a, w)| a.total_cmp(&w));
        let is_met = order.is_some_and(|order| {
            let at_worst = at_worst.unwrap_or(order);
            let mut between = [Ordering::Less, Ordering::Equal, Ordering::Greater]
                .into_iter()
                .filter(|other| (order.min(at_worst)..=order.max(at_worst)).contains(other));
            between.all(|order| self.accepts(order))
        });
        (actual, is_met)
    }

    /// The figure's value in `report`, in words that fit after "it is".
    pub(crate) fn actual(&self, report: &Value) -> String {
        match self.judge(report) {
            (actual, _) if !actual.is_null() && self.worst_in(report).is_some() => {
                let why = if report["stopped"] == true { "stopped" } else { "was saturated" };
                format!("{actual} in a run that {why}, and could have become worse")
            }
            (actual, _) => actual.to_string(),
        }
    }

    /// How bad the figure could have become, if the run of `report` understates it. That is so if
    /// it stopped, and for the figures of transactions if it was saturated.
    fn worst_in(&self, report: &Value) -> Option<f64> {
        let is_queueing =
            ["load.", "transaction_"].iter().any(|start| self.figure.starts_with(start))
                && report["load"]["saturated"] == true;
        if report["stopped"] == true || is_queueing { worst_value(self.figure) } else { None }
    }

    /// Whether a figure that is in this `order` to the claim's value meets the claim.
    fn accepts(&self, order: Ordering) -> bool {
        match self.comparison {
            "<" => order.is_lt(),
            "<=" => order.is_le(),
            ">" => order.is_gt(),
            ">=" => order.is_ge(),
            "!=" => order.is_ne(),
            _ => order.is_eq(),
        }
    }
}

impl FromStr for Expectation {
    type Err = InputError;

    fn from_str(line: &str) -> Result<Self, InputError> {
        let line = line.replace('≥', ">=").replace('≤', "<=");
        let split = COMPARISONS.iter().find_map(|&sign| Some((sign, line.split_once(sign)?)));
        let (comparison, (figure, value)) = split.ok_or_else(|| {
            InputError::new(format!(
                "`{}` is not a claim such as `fast_share >= 0.5`",
                text::excerpt(&line)
            ))
        })?;
        let figure =
            input::choose("figure", figure.trim(), &FIGURES.map(|figure| (figure, figure)));
        let figure = figure.map_err(InputError::new)?;
        let value = parse_value(figure, value.trim()).map_err(InputError::new)?;
        Ok(Self { figure, comparison, value })
    }
}

/// Parses the value that `figure` is compared with, into the type and unit that the report uses for
/// it.
fn parse_value(figure: &str, text: &str) -> Result<Value, String> {
    let verdict = |words: &[&'static str]| {
        let choices: Vec<_> = words.iter().map(|&word| (word, word)).collect();
        input::choose("verdict", text, &choices).map(Value::from)
    };
    match text.parse::<f64>() {
        _ if figure == "safety" => verdict(&["ok", "undecided", "violated"]),
        _ if figure == "liveness" => verdict(&["ok", "expected-stall", "undecided", "failed"]),
        _ if matches!(
            figure,
            "beyond_f" | "cpu_bound" | "ended_early" | "stopped" | "load.saturated"
        ) =>
        {
            input::choose("answer", text, &[("true", true), ("false", false)]).map(Value::from)
        }
        Ok(number) if figure == "fast_share" && number > 1.0 => {
            Err(format!("a share runs from 0 to 1; for a percentage write {number}%"))
        }
        // Adding zero turns -0 into 0, which `total_cmp` would tell apart.
        Ok(number) if number.is_finite() => Ok((number + 0.0).into()),
        _ if figure == "fast_share" => {
            units::percentage(text).map(|ppm| (f64::from(ppm) / f64::from(units::MILLION)).into())
        }
        _ if figure.contains("_ms") => units::duration(text).map(|time| units::millis(time).into()),
        _ if figure.contains("bytes") => units::size(text).map(Value::from),
        _ => Err(format!("`{}` is not a number", text::excerpt(text))),
    }
}

impl fmt::Display for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = match (self.value.as_f64(), self.value.as_str()) {
            (Some(number), _) => number.to_string(),
            (_, Some(word)) => word.to_owned(),
            _ => self.value.to_string(),
        };
        write!(f, "{} {} {value}", self.figure, self.comparison)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_and_flags_are_judged_and_written_back() {
        let report =
            serde_json::json!({"liveness": "expected-stall", "beyond_f": true, "evidence": 2});
        for (line, is_met) in [
            ("liveness == ok", false),
            ("liveness != failed", true),
            ("beyond_f == false", false),
            ("beyond_f == true", true),
            ("evidence > 0", true),
        ] {
            let expectation: Expectation = line.parse().unwrap();
            assert_eq!(
                (expectation.to_string().as_str(), expectation.judge(&report).1),
                (line, is_met)
            );
        }
    }

    #[test]
    fn a_run_that_stopped_meets_only_what_a_worse_value_would_meet_too() {
        let mut report = serde_json::json!({
            "latency_ms": {"count": 9, "min": 90, "p50": 100}, "block_interval_ms": 100,
            "fast_share": 0.5, "messages": 70, "finalized_height": 9, "throughput_bytes_per_s": 5,
        });
        for (line, is_met_if_stopped) in [
            ("latency_ms.p50 < 1s", false),
            ("latency_ms.p50 <= 100ms", false),
            ("latency_ms.p50 == 100ms", false),
            ("latency_ms.p50 != 1s", false),
            ("latency_ms.p50 != 50ms", true),
            ("latency_ms.p50 >= 100ms", true),
            ("latency_ms.min == 90ms", true),
            ("latency_ms.count == 9", true),
            ("block_interval_ms < 200ms", false),
            ("block_interval_ms > 50ms", true),
            ("fast_share >= 0.5", false),
            ("fast_share <= 0.5", true),
            ("messages < 100", false),
            ("finalized_height < 10", true),
            ("throughput_bytes_per_s > 1", true),
        ] {
            let expectation: Expectation = line.parse().unwrap();
            for (has_stopped, is_met) in [(false, true), (true, is_met_if_stopped)] {
                report["stopped"] = has_stopped.into();
                assert_eq!(expectation.judge(&report).1, is_met, "{line}, stopped: {has_stopped}");
            }
        }
    }
}
