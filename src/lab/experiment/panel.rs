//! What each panel of a study's picture shows: its lines, their dots, and what must be said of
//! them.

use super::figure::{Estimate, Figure, LATENCY};
use super::results::PointResults;
use super::{Logarithmic, Study};
use crate::input::{units, with_plain_spaces};

/// The most panels that one `distribution` plot gets.
const MOST_DISTRIBUTIONS: usize = 6;
/// The wait of a point that stops is left off the scale if it is this many times the longest among
/// the points that go on. It grows with the run's length, and would flatten every other line.
const OFF_SCALE_FACTOR: f64 = 2.0;

/// The points of a study that one line joins.
pub struct Series<'a> {
    /// Its name in the legend.
    pub name: String,
    /// Its labels on the axes that tell the series apart, which is its name in notes.
    pub labels: String,
    pub points: Vec<SeriesPoint<'a>>,
}

/// One point of a series.
pub struct SeriesPoint<'a> {
    /// Its label on the first axis.
    pub label: &'a str,
    pub f: usize,
    pub results: &'a PointResults,
}

/// What a reader must know of one point.
#[derive(Clone, Default)]
pub struct Note {
    /// The point's label on the first axis.
    pub place: String,
    /// Such as `stops` and `f=3`.
    pub phrases: Vec<String>,
}

/// A position on a line, in the units of the axes.
#[derive(Default)]
pub struct Dot {
    pub x: f64,
    pub y: f64,
    /// How far the confidence interval reaches above and below `y`.
    pub spread: f64,
    pub note: Note,
    pub is_beyond_f: bool,
    /// Whether any of its runs stopped.
    pub has_stopped: bool,
    /// Whether any of its runs was saturated, if that bears on `y`.
    pub is_saturated: bool,
    /// Whether it is drawn above the y axis, with its value in its note.
    pub is_off_scale: bool,
}

/// One chart in the picture.
pub struct Panel {
    pub x_heading: String,
    pub y_heading: &'static str,
    /// The labels at 0, 1, 2 and so on of the x axis. It is empty if that axis is a quantity.
    pub categories: Vec<String>,
    /// The dots of each series.
    pub lines: Vec<Vec<Dot>>,
    /// The notes that belong to no dot, each with the index of its series.
    pub notes: Vec<(usize, Note)>,
    /// Whether each dot gets a marker and a bar for its confidence interval.
    pub has_markers: bool,
    /// How far the x and y axes run at least, so that panels can be compared.
    pub least_extent: (f64, f64),
    pub logarithmic: Logarithmic,
}

impl Panel {
    /// The same panel with these axes logarithmic. A dot at 0 has no place on such an axis, and
    /// becomes a note.
    pub fn on(mut self, logarithmic: Logarithmic) -> Self {
        let has_no_place =
            |dot: &mut Dot| logarithmic.x && dot.x <= 0.0 || logarithmic.y && dot.y <= 0.0;
        for (line, dots) in self.lines.iter_mut().enumerate() {
            for Dot { mut note, .. } in dots.extract_if(.., has_no_place) {
                note.phrases.insert(0, "zero".to_owned());
                self.notes.push((line, note));
            }
        }
        Self { logarithmic, ..self }
    }
}

impl Series<'_> {
    /// The `f` of its points, if they all have the same.
    pub fn only_f(&self) -> Option<usize> {
        let f = self.points.first()?.f;
        self.points.iter().all(|point| point.f == f).then_some(f)
    }

    /// The note on a figure of `point`, whose mean is over this many `runs`.
    fn note(&self, study: &Study, point: &SeriesPoint<'_>, runs: usize) -> Note {
        let results = point.results;
        let seeds = study.seeds.len();
        let stops = match results.stopped_runs() {
            0 => None,
            stopped if stopped == results.runs() => Some("stops".to_owned()),
            stopped => {
                Some(format!("stops in {stopped} {}", if stopped == 1 { "run" } else { "runs" }))
            }
        };
        let f = match (results.is_beyond_f, self.only_f()) {
            (true, _) => Some(format!("beyond f={}", point.f)),
            (false, None) => Some(format!("f={}", point.f)),
            (false, Some(_)) => None,
        };
        let phrases = match runs {
            0 => [Some("no samples".to_owned()), f, stops],
            _ => [(runs < seeds).then(|| format!("{runs} of {seeds} seeds")), stops, f],
        };
        Note { place: point.label.to_owned(), phrases: phrases.into_iter().flatten().collect() }
    }
}

/// The labels as numbers, and their unit for the axis's heading, if all are plain numbers,
/// percentages, multiples, durations, sizes or rates.
pub fn quantities(labels: &[&str]) -> Option<(Vec<f64>, &'static str)> {
    let all = |read: fn(&str) -> Option<f64>, unit| {
        let values = labels.iter().map(|label| read(&with_plain_spaces(label)));
        Some((values.collect::<Option<_>>()?, unit))
    };
    all(|label| label.parse().ok().filter(|number| (0.0..1e15).contains(number)), "")
        .or_else(|| {
            all(|label| units::percentage(label).ok().map(|ppm| f64::from(ppm) / 1e4), " (%)")
        })
        .or_else(|| all(units::factor, " (times the median)"))
        .or_else(|| all(|label| units::duration(label).ok().map(units::millis), " (ms)"))
        .or_else(|| all(|label| units::size(label).ok().map(|bytes| bytes as f64 / 1e3), " (KB)"))
        .or_else(|| {
            all(|label| units::bandwidth(label).ok().map(|bits| bits as f64 / 1e6), " (Mbps)")
        })
}

/// The values of the first axis.
fn first_labels(study: &Study) -> Vec<&str> {
    let mut labels: Vec<_> =
        study.points.iter().map(|point| point.labels.first().map_or("", String::as_str)).collect();
    labels.dedup();
    labels
}

/// The panel that plots `y` against `x`, or against the first axis if there is no `x`.
pub fn curves(study: &Study, series: &[Series<'_>], y: Figure, x: Option<Figure>) -> Panel {
    let labels = first_labels(study);
    let quantities = quantities(&labels);
    let place = |label: &str| {
        let position = labels.iter().position(|known| *known == label)?;
        Some(quantities.as_ref().map_or(position as f64, |(values, _)| values[position]))
    };
    let dot = |one: &Series<'_>, point: &SeriesPoint<'_>| {
        let results = point.results;
        if !x.into_iter().chain([y]).all(|figure| results.has(figure)) {
            return None;
        }
        let Estimate { mean, ci95, runs } = results.estimate(y)?.scaled(y.scale);
        let (across, runs) = match x {
            Some(x) => {
                let across = results.estimate(x)?.scaled(x.scale);
                (across.mean, runs.min(across.runs))
            }
            None => (place(point.label)?, runs),
        };
        Some(Dot {
            x: across,
            y: mean,
            spread: ci95.unwrap_or_default(),
            note: one.note(study, point, runs),
            is_beyond_f: results.is_beyond_f,
            has_stopped: results.stopped_runs() > 0,
            is_saturated: y.grows_with_the_queue()
                && results.saturated_runs() > 0
                && results.stopped_runs() == 0,
            is_off_scale: false,
        })
    };
    let mut lines = Vec::new();
    let mut notes = Vec::new();
    for (line, one) in series.iter().enumerate() {
        let mut dots = Vec::new();
        for point in &one.points {
            match dot(one, point) {
                Some(dot) => dots.push(dot),
                None => notes.push((line, one.note(study, point, 0))),
            }
        }
        lines.push(dots);
    }
    if y.is_wait() {
        take_stalls_off_the_scale(&mut lines);
    }
    let axis = study.axes.first().map_or("", String::as_str);
    let (x_heading, categories) = match (x, &quantities) {
        (Some(x), _) => (x.heading.to_owned(), Vec::new()),
        (None, Some((_, unit))) => (format!("{axis}{unit}"), Vec::new()),
        (None, None) => (axis.to_owned(), labels.iter().map(|&label| label.to_owned()).collect()),
    };
    Panel {
        x_heading,
        y_heading: y.heading,
        categories,
        lines,
        notes,
        has_markers: true,
        least_extent: (0.0, 0.0),
        logarithmic: Logarithmic::default(),
    }
}

/// Marks the dots that stop and lie far above all that go on, if any do go on.
fn take_stalls_off_the_scale(lines: &mut [Vec<Dot>]) {
    let going_on = lines.iter().flatten().filter(|dot| !dot.has_stopped);
    let Some(highest) = going_on.map(|dot| dot.y).reduce(f64::max) else { return };
    for dot in lines.iter_mut().flatten().filter(|dot| dot.y > OFF_SCALE_FACTOR * highest) {
        dot.is_off_scale = true;
        dot.note.phrases.push(format!("≥{:.0}\u{a0}ms", dot.y));
    }
}

/// The panels of a `distribution` plot. If a series has several points, values of the first axis
/// get a panel each, so that no line mixes two points.
pub fn distributions(study: &Study, series: &[Series<'_>]) -> Vec<Panel> {
    let longest = series
        .iter()
        .flat_map(|one| &one.points)
        .filter_map(|point| point.results.latencies.keys().next_back())
        .max();
    let least_extent = longest.map_or(0.0, |&micros| micros as f64 / 1e3);
    let panel = |label: Option<&str>| {
        let heading = match study.axes.first().zip(label) {
            Some((axis, label)) => format!("latency (ms) with {axis}: {label}"),
            None => "latency (ms)".to_owned(),
        };
        distribution(study, series, label, heading, least_extent)
    };
    distribution_labels(study).into_iter().map(panel).collect()
}

/// The value of the first axis for each panel of a `distribution` plot, or `None` for its only
/// panel.
pub fn distribution_labels(study: &Study) -> Vec<Option<&str>> {
    let labels = first_labels(study);
    if !study.has_curves() || labels.len() < 2 {
        return vec![None];
    }
    labels
        .iter()
        .step_by(labels.len().div_ceil(MOST_DISTRIBUTIONS))
        .map(|&label| Some(label))
        .collect()
}

/// The panel with the cumulative distribution of latency for each series, at its point that has
/// `label`, or else at its first.
fn distribution(
    study: &Study,
    series: &[Series<'_>],
    label: Option<&str>,
    x_heading: String,
    least_extent: f64,
) -> Panel {
    let mut lines = Vec::new();
    let mut notes = Vec::new();
    for (line, one) in series.iter().enumerate() {
        let point = one.points.iter().find(|point| label.is_none_or(|label| label == point.label));
        lines.push(point.map_or(Vec::new(), |point| cumulative_steps(point.results)));
        notes.extend(point.map(|point| {
            let runs = point.results.estimate(LATENCY).map_or(0, |estimate| estimate.runs);
            // The heading or the name of the series says which point it is.
            (line, Note { place: String::new(), ..one.note(study, point, runs) })
        }));
    }
    Panel {
        x_heading,
        y_heading: "blocks finalized within it (%)",
        categories: Vec::new(),
        lines,
        notes,
        has_markers: false,
        least_extent: (least_extent, 100.0),
        logarithmic: Logarithmic::default(),
    }
}

/// A staircase of the percentage of blocks that were finalized within each latency, in
/// milliseconds. It ends below 100 by the blocks that a stop left open.
fn cumulative_steps(results: &PointResults) -> Vec<Dot> {
    let total = (results.latencies.values().sum::<u64>() + results.open_blocks) as f64;
    let mut dots = Vec::new();
    let mut below = 0;
    for (&micros, &count) in &results.latencies {
        for blocks in [below, below + count] {
            let (x, y) = (micros as f64 / 1e3, 100.0 * blocks as f64 / total);
            dots.push(Dot { x, y, ..Dot::default() });
        }
        below += count;
    }
    dots
}
