//! Collects the results of an experiment's runs, and gives them as CSV and JSON.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::columns::{PASSED, columns};
use super::figure::{Estimate, FIGURES, Figure};
use super::{Experiment, Point, PointId, Study};
use crate::input::text::as_cell;
use crate::input::units::millis;
use crate::observe::{Observed, Outcome};
use crate::sentences::{self, Remark};

/// The results of an experiment's runs so far.
pub struct Results<'a> {
    pub(super) experiment: &'a Experiment,
    by_point: BTreeMap<PointId, PointResults>,
    /// The worst outcome of any run.
    pub outcome: Outcome,
    /// A description of the first run in which replicas halted.
    pub breakdown: Option<String>,
    /// What kept some runs from being made, in words that fit after "by".
    pub ended_by: Option<&'static str>,
}

/// The results of one run.
struct RunResults {
    /// Its figures by their keys.
    figures: BTreeMap<&'static str, f64>,
    has_stopped: bool,
    is_saturated: bool,
}

/// The results of one point's runs.
#[derive(Default)]
pub(super) struct PointResults {
    /// The runs are ordered by seed, so that sums do not depend on which ended first.
    by_seed: BTreeMap<u64, RunResults>,
    /// How many blocks of all runs had each latency in microseconds.
    pub latencies: BTreeMap<u64, u64>,
    /// How many blocks have no latency, since their runs stopped while they were open.
    pub open_blocks: u64,
    /// The remarks on each run, by seed.
    pub remarks: BTreeMap<u64, Vec<Remark>>,
    /// Whether more than `f` replicas were faulty at once in any run.
    pub is_beyond_f: bool,
    /// Whether its protocol has a fast and a slow path.
    has_two_paths: bool,
}

impl PointResults {
    pub fn runs(&self) -> usize {
        self.by_seed.len()
    }

    pub fn stopped_runs(&self) -> usize {
        self.by_seed.values().filter(|run| run.has_stopped).count()
    }

    pub fn saturated_runs(&self) -> usize {
        self.by_seed.values().filter(|run| run.is_saturated).count()
    }

    /// Whether the mean of `figure` takes in a lower bound from a run that stopped or was
    /// saturated.
    pub fn is_lower_bound(&self, figure: Figure) -> bool {
        let gives_bound = |run: &RunResults| {
            run.has_stopped && figure.is_bounded_by_a_stop()
                || run.is_saturated && figure.grows_with_the_queue()
        };
        self.by_seed.values().filter(|run| run.figures.contains_key(figure.key)).any(gives_bound)
    }

    /// Whether `figure` means anything under its protocol. Tables and plots show no other, though
    /// the files for programs have them all.
    pub fn has(&self, figure: Figure) -> bool {
        self.has_two_paths || !figure.needs_two_paths()
    }

    /// The mean of `figure` over the runs that have it.
    pub fn estimate(&self, figure: Figure) -> Option<Estimate> {
        let samples: Vec<_> =
            self.by_seed.values().filter_map(|run| run.figures.get(figure.key).copied()).collect();
        Estimate::of(&samples)
    }
}

/// A JSON object with the point's label on each axis.
fn point_json(study: &Study, point: &Point) -> Value {
    let labels = point.labels.iter().map(|label| Value::from(label.as_str()));
    Value::Object(study.axes.iter().cloned().zip(labels).collect())
}

impl<'a> Results<'a> {
    pub fn new(experiment: &'a Experiment) -> Self {
        Self {
            experiment,
            by_point: BTreeMap::new(),
            outcome: Outcome::Passed,
            breakdown: None,
            ended_by: None,
        }
    }

    /// Every study's axes, each once.
    fn axes(&self) -> Vec<&'a str> {
        let mut axes = Vec::new();
        for axis in self.experiment.studies.iter().flat_map(|study| &study.axes) {
            if !axes.contains(&axis.as_str()) {
                axes.push(axis.as_str());
            }
        }
        axes
    }

    /// The names of the columns in the rows that [`add`](Self::add) returns.
    pub fn csv_heading(&self) -> Vec<String> {
        let axes = self.axes().into_iter().map(|axis| format!("sweep.{axis}"));
        let reported = columns().into_iter().map(|(name, _)| name);
        ["study".to_owned()].into_iter().chain(axes).chain(reported.map(str::to_owned)).collect()
    }

    /// Takes a run into account, and gives it as a CSV row and as JSON.
    pub fn add(&mut self, id: PointId, observed: &Observed) -> (Vec<String>, Value) {
        let report = observed.report();
        let outcome = observed.outcome();
        let seed = observed.run().options.seed;
        self.outcome = self.outcome.max(outcome);
        let results = self.by_point.entry(id).or_default();
        let figures =
            FIGURES.iter().filter_map(|figure| Some((figure.key, figure.of(&report).as_f64()?)));
        let has_stopped = observed.figures().has_stopped;
        let is_saturated = observed.figures().load().is_some_and(|load| load.is_saturated);
        let run = RunResults { figures: figures.collect(), has_stopped, is_saturated };
        results.by_seed.insert(seed, run);
        results.open_blocks += observed.figures().open_blocks();
        results.is_beyond_f |= observed.model().was_ever_beyond_f();
        results.has_two_paths = observed.tables().has_two_paths();
        results.remarks.insert(seed, sentences::remarks(observed));
        for (latency, count) in observed.metrics().latency.buckets() {
            *results.latencies.entry(latency.as_micros() as u64).or_default() += count;
        }

        let study = &self.experiment.studies[id.study];
        if let Some(why) = sentences::breakdown(observed) {
            self.breakdown.get_or_insert(format!("{}, seed {seed}: {why}", study.name));
        }
        let name = Value::from(&*study.name);
        let passed = Value::from(outcome == Outcome::Passed);
        let point = point_json(study, &study.points[id.point]);
        let columns = columns();
        let reported = columns.iter().map(|(name, pointer)| match *name {
            PASSED => &passed,
            _ => report.pointer(pointer).unwrap_or(&Value::Null),
        });
        let labels = self.axes().into_iter().map(|axis| &point[axis]);
        let cells = [&name].into_iter().chain(labels).chain(reported);
        let row = cells.map(|value| match value {
            Value::Null => String::new(),
            Value::String(text) => as_cell(text),
            other => other.to_string(),
        });
        (row.collect(), json!({"study": name, "point": point, "passed": passed, "report": report}))
    }

    /// The points of a study that have a run.
    pub(super) fn of_study(&self, index: usize) -> impl Iterator<Item = (&Point, &PointResults)> {
        let points = &self.experiment.studies[index].points;
        let ids = PointId { study: index, point: 0 }..PointId { study: index + 1, point: 0 };
        self.by_point.range(ids).map(|(id, results)| (&points[id.point], results))
    }

    /// The contents of `summary.json`: every figure's estimate at every point.
    pub fn json(&self) -> Value {
        let study = |(index, study): (usize, &Study)| {
            let point = |(point, results): (&Point, &PointResults)| {
                let mut entry = json!({
                    "point": point_json(study, point),
                    "runs": results.runs(),
                    "f": point.topology.params.f(),
                    "beyond_f": results.is_beyond_f,
                    "published_latency_ms": point.published.map(millis),
                    "published_everywhere_ms": point.published_everywhere.map(millis),
                });
                for figure in FIGURES {
                    entry[figure.key] = json!(results.estimate(figure));
                }
                entry["stopped_runs"] = results.stopped_runs().into();
                entry["saturated_runs"] = results.saturated_runs().into();
                entry
            };
            let points: Vec<_> = self.of_study(index).map(point).collect();
            json!({
                "name": study.name, "title": study.title, "method": study.method(), "points": points,
                "note": study.note,
            })
        };
        let studies: Vec<_> = self.experiment.studies.iter().enumerate().map(study).collect();
        json!({
            "version": 1, "name": self.experiment.name, "studies": studies,
            "ended_early": self.ended_by.is_some(), "ended_by": self.ended_by,
        })
    }
}
