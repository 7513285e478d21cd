//! What the runs so far have given.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::figure::{Estimate, FIGURES, Figure};
use super::{Experiment, Place, Point, Study};
use crate::input::text::as_cell;
use crate::input::units::millis;
use crate::observe::{Observed, Outcome};

const DESCRIBING: [&str; 9] =
    ["protocol", "mode", "signatures", "n", "f", "p", "delta_ms", "seed", "elapsed_ms"];
const JUDGING: [&str; 4] = ["finalized_height", "safety", "liveness", "cpu_bound"];

pub struct Results<'a> {
    pub(super) experiment: &'a Experiment,
    tallies: BTreeMap<Place, Tally>,
    pub outcome: Outcome,
    /// The first run in which replicas halted, and which did.
    pub breakdown: Option<String>,
    /// What kept some runs from being made, in words that fit after "by".
    pub ended_by: Option<&'static str>,
}

/// The runs of one point.
#[derive(Default)]
pub(super) struct Tally {
    /// By seed, so that sums do not depend on which run ended first.
    figures: BTreeMap<u64, BTreeMap<&'static str, f64>>,
    /// How many blocks of all runs had each latency in microseconds.
    pub latencies: BTreeMap<u64, u64>,
    pub remarks: BTreeMap<u64, Vec<String>>,
}

impl Tally {
    pub fn runs(&self) -> usize {
        self.figures.len()
    }

    pub fn estimate(&self, figure: Figure) -> Option<Estimate> {
        Estimate::of(
            &self
                .figures
                .values()
                .filter_map(|run| run.get(figure.key).copied())
                .collect::<Vec<_>>(),
        )
    }
}

fn point_json(study: &Study, point: &Point) -> Value {
    study
        .axes
        .iter()
        .cloned()
        .zip(point.labels.iter().map(|label| Value::from(&**label)))
        .collect::<Map<_, _>>()
        .into()
}

impl<'a> Results<'a> {
    pub fn new(experiment: &'a Experiment) -> Self {
        Self {
            experiment,
            tallies: BTreeMap::new(),
            outcome: Outcome::Passed,
            breakdown: None,
            ended_by: None,
        }
    }

    /// Every study's axes, each once.
    fn axes(&self) -> Vec<&'a str> {
        let mut seen = std::collections::BTreeSet::new();
        let all = self.experiment.studies.iter().flat_map(|study| &study.axes);
        all.map(String::as_str).filter(|axis| seen.insert(*axis)).collect()
    }

    pub fn csv_heading(&self) -> Vec<String> {
        let axes = self.axes().into_iter().map(|axis| format!("sweep.{axis}"));
        let reported = DESCRIBING
            .into_iter()
            .chain(FIGURES.map(|figure| figure.key))
            .chain(JUDGING)
            .chain(["passed"]);
        ["study".to_owned()].into_iter().chain(axes).chain(reported.map(str::to_owned)).collect()
    }

    /// Takes a run into account, and gives it as a CSV row and as JSON.
    pub fn add(&mut self, place: Place, observed: &Observed) -> (Vec<String>, Value) {
        let (report, outcome, seed) =
            (observed.report(), observed.outcome(), observed.run.options.seed);
        self.outcome = self.outcome.max(outcome);
        let tally = self.tallies.entry(place).or_default();
        let figures =
            FIGURES.iter().filter_map(|figure| Some((figure.key, figure.of(&report).as_f64()?)));
        tally.figures.insert(seed, figures.collect());
        tally.remarks.insert(seed, observed.remarks());
        for (latency, count) in observed.state.metrics.latency.buckets() {
            *tally.latencies.entry(latency.as_micros() as u64).or_default() += count;
        }

        let study = &self.experiment.studies[place.0];
        if let Some(why) = observed.breakdown() {
            self.breakdown.get_or_insert(format!("{}, seed {seed}: {why}", study.name));
        }
        let (name, passed) = (Value::from(&*study.name), Value::from(outcome == Outcome::Passed));
        let point = point_json(study, &study.points[place.1]);
        let cells = [&name]
            .into_iter()
            .chain(self.axes().into_iter().map(|axis| &point[axis]))
            .chain(DESCRIBING.map(|key| &report[key]))
            .chain(FIGURES.map(|figure| figure.of(&report)))
            .chain(JUDGING.map(|key| &report[key]))
            .chain([&passed]);
        let row = cells.map(|value| match value {
            Value::Null => String::new(),
            Value::String(text) => as_cell(text),
            other => other.to_string(),
        });
        (row.collect(), json!({"study": name, "point": point, "passed": passed, "report": report}))
    }

    /// The points of a study that have a run.
    pub(super) fn of_study(&self, index: usize) -> impl Iterator<Item = (&Point, &Tally)> {
        let points = &self.experiment.studies[index].points;
        self.tallies
            .range((index, 0)..(index + 1, 0))
            .map(|((_, point), tally)| (&points[*point], tally))
    }

    pub fn json(&self) -> Value {
        let study = |(index, study): (usize, &Study)| {
            let point = |(point, tally): (&Point, &Tally)| {
                let mut entry = json!({"point": point_json(study, point), "runs": tally.runs(), "published_latency_ms": point.published.map(millis)});
                FIGURES
                    .iter()
                    .for_each(|&figure| entry[figure.key] = json!(tally.estimate(figure)));
                entry
            };
            json!({"name": study.name, "title": study.title, "method": study.method(), "points": self.of_study(index).map(point).collect::<Vec<_>>()})
        };
        let studies: Vec<_> = self.experiment.studies.iter().enumerate().map(study).collect();
        json!({
            "version": 1, "name": self.experiment.name, "studies": studies,
            "ended_early": self.ended_by.is_some(), "ended_by": self.ended_by,
        })
    }
}
