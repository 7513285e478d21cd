//! A study's results as plain text in rows and columns, which the summary and the page lay out.

use std::time::Duration;

use super::Results;
use super::figure::{Estimate, FIGURES, Figure};
use super::results::PointResults;
use crate::input::units::millis;
use crate::sentences::Remark;

/// What a reader must know of every table.
pub const HOW_TO_READ: &str = "Each figure is a mean over seeds, with its 95% confidence interval (Student's t). The interval covers \
    only what varies between runs, and not the error of the network model. The network's limit is for \
    no faults, jitter, tails, lost packets or processing.";
/// What a reader must know of a table in which some runs stopped.
const ON_STOPS: &str = "A point that stops is no match for one that goes on. The waits that were still open count as far as \
    they had come (≥).";
/// The same for a table in which some runs were saturated.
const ON_SATURATION: &str = "A saturated point carries less than it is offered. Its transactions \
    wait the longer, the longer it is run (≥), however quick its blocks are.";
/// The same for a table with a mean that leaves seeds out.
const ON_MISSING_SEEDS: &str =
    "Where not every seed gave a figure, brackets say how many the mean is over.";

pub struct Table {
    /// How many columns at the start hold the user's labels. The rest hold figures.
    pub label_columns: usize,
    pub headings: Vec<String>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub cells: Vec<String>,
    pub is_beyond_f: bool,
    pub has_stopped: bool,
}

/// A point's mean of `figure`, with how many of the `seeds` gave it unless all did, and whether any
/// run stopped.
fn cell(results: &PointResults, figure: Figure, seeds: usize) -> String {
    if !results.has(figure) {
        return "-".to_owned();
    }
    let stops = figure.is_measured() && results.stopped_runs() > 0;
    let Some(estimate) = results.estimate(figure) else {
        return if stops { format!("stops (0 of {seeds})") } else { "-".to_owned() };
    };
    let sign = if results.is_lower_bound(figure) { "≥ " } else { "" };
    let left_out = match estimate.runs {
        runs if runs < seeds && figure.is_measured() => format!(" ({runs} of {seeds})"),
        _ => String::new(),
    };
    let remark = match results.saturated_runs() {
        _ if stops => ", stops",
        1.. if figure.grows_with_the_queue() => ", saturated",
        _ => "",
    };
    format!("{sign}{}{left_out}{remark}", with_interval(estimate, figure))
}

/// An estimate as `mean ± interval` in the unit of the figure's heading, with fewer decimals the
/// larger it is.
fn with_interval(estimate: Estimate, figure: Figure) -> String {
    let Estimate { mean, ci95, .. } = estimate.scaled(figure.scale);
    let digits = match mean {
        0.0 | 1000.0.. => 0,
        _ if figure.word.ends_with("samples") => 0,
        10.0.. => 1,
        0.1.. => 2,
        _ => 4,
    };
    // The network's limit gets no interval, because it is calculated and not measured.
    let spread = match ci95 {
        Some(half) if figure.is_measured() => format!(" ± {half:.digits$}"),
        _ => String::new(),
    };
    format!("{mean:.digits$}{spread}")
}

fn published_cell(latency: Option<Duration>) -> String {
    latency.map_or(String::new(), |latency| millis(latency).to_string())
}

impl Results<'_> {
    /// A study's table, with a row for each point that has a run.
    pub(super) fn table(&self, index: usize) -> Table {
        let study = &self.experiment.studies[index];
        let has_published = study.points.iter().any(|point| point.published.is_some());
        let mut headings: Vec<_> = study.axes.clone();
        // Delta gets a column if it varies. Its default follows the network and the payload, so it
        // can vary without being swept.
        let delta_varies =
            study.points.windows(2).any(|pair| pair[0].topology.delta != pair[1].topology.delta);
        let shows_f =
            study.has_several_f() || self.of_study(index).any(|(_, results)| results.is_beyond_f);
        if shows_f {
            headings.push("faults tolerated".to_owned());
        }
        if delta_varies {
            headings.push("delta (ms)".to_owned());
        }
        if has_published {
            headings.push("published latency (ms)".to_owned());
        }
        let has_load = study.points.iter().any(|point| point.topology.load.is_some());
        let figures = || FIGURES.into_iter().filter(|figure| has_load || !figure.needs_a_load());
        headings.extend(figures().map(|figure| figure.heading.to_owned()));
        let has_published_everywhere =
            study.points.iter().any(|point| point.published_everywhere.is_some());
        if has_published_everywhere {
            headings.push("published latency everywhere (ms)".to_owned());
        }
        headings.push("runs".to_owned());
        let has_stops = self.of_study(index).any(|(_, results)| results.stopped_runs() > 0);
        if has_stops {
            headings.push("runs that stop".to_owned());
        }
        if has_load {
            headings.push("saturated runs".to_owned());
        }
        let mut rows = Vec::new();
        for (point, results) in self.of_study(index) {
            let mut cells: Vec<_> = point.labels.clone();
            if shows_f {
                let beyond = if results.is_beyond_f { ", beyond f" } else { "" };
                cells.push(format!("f={}{beyond}", point.topology.params.f()));
            }
            if delta_varies {
                cells.push(millis(point.topology.delta).to_string());
            }
            if has_published {
                cells.push(published_cell(point.published));
            }
            cells.extend(figures().map(|figure| cell(results, figure, study.seeds.len())));
            if has_published_everywhere {
                cells.push(published_cell(point.published_everywhere));
            }
            cells.push(results.runs().to_string());
            if has_stops {
                cells.push(results.stopped_runs().to_string());
            }
            if has_load {
                cells.push(results.saturated_runs().to_string());
            }
            let has_stopped = results.stopped_runs() > 0;
            rows.push(Row { cells, is_beyond_f: results.is_beyond_f, has_stopped });
        }
        Table { label_columns: study.axes.len(), headings, rows }
    }

    /// The sentences that explain the marks in a study's table, or nothing if it has none.
    pub(super) fn table_key(&self, index: usize) -> String {
        let seeds = self.experiment.studies[index].seeds.len();
        let points = || self.of_study(index).map(|(_, results)| results);
        let mut estimates =
            points().flat_map(|results| FIGURES.map(|figure| results.estimate(figure)));
        let lacks_seeds = estimates.any(|estimate| estimate.is_some_and(|mean| mean.runs < seeds));
        let stops = points().any(|results| results.stopped_runs() > 0);
        let saturates = points().any(|results| results.saturated_runs() > 0);
        let sentences = [
            stops.then_some(ON_STOPS),
            saturates.then_some(ON_SATURATION),
            lacks_seeds.then_some(ON_MISSING_SEEDS),
        ];
        sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    /// One line for each thing that went wrong in a study's runs or bears on their figures, with
    /// the point and seed of the run.
    pub fn remarks(&self, index: usize) -> Vec<String> {
        let mut lines = Vec::new();
        for (point, results) in self.of_study(index) {
            for (seed, remarks) in &results.remarks {
                let place = [&point.labels[..], &[format!("seed {seed}")]].concat().join(", ");
                lines.extend(
                    remarks.iter().map(|Remark { label, text }| format!("{place}: {label} {text}")),
                );
            }
        }
        lines
    }
}
