//! The chart of latency over time, with the network's limits and the faults.

use std::time::Duration;

use ratatui::style::Style;
use ratatui::text::Span;

use crate::consensus::{Path, Time};
use crate::fault::Action;
use crate::input::units::rounded;
use crate::observe::figures::metrics::Sample;
use crate::observe::figures::recent::Recent;
use crate::sentences::figures::{fast_share, no_latency, span_in_words, standstill};
use crate::sentences::labels::paths;
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, PANEL_SIDE_COLUMNS, fitting, span};
use crate::tui::screen::theme::{BOLD, DANGER, DIM, FAST, FRAME, PLAIN};

/// The columns on the left that hold the labels of the latency axis.
const AXIS_WIDTH: i32 = 8;
/// The columns on the right for the name of a limit, such as `slow limit`, and a space before it.
const LIMIT_LABEL_WIDTH: i32 = 11;
/// The least time that one column stands for.
const SHORTEST_STEP: Duration = Duration::from_micros(500);
/// A column beyond the edge of any screen. Later ones are cut to it so that sums cannot overflow.
const FAR_COLUMN: u128 = 10_000;

/// Maps times to columns. A column is about one block, and the newest is on the right once the
/// chart is full.
struct TimeAxis {
    /// The time that one column stands for.
    step: Duration,
    /// How many steps of the run lie before the leftmost column.
    first: u128,
}

impl TimeAxis {
    fn new(scene: Scene<'_>, columns: i32) -> Self {
        let metrics = scene.observed.metrics();
        // A real network has no known limit, so the measured time between blocks is used too.
        let model = scene.observed.model();
        let interval =
            if model.knows_the_limit() { None } else { model.progress().block_interval() };
        let measured = (metrics.latency.quantile(0.5).unwrap_or_default() / 4)
            .max(interval.unwrap_or_default());
        // Rounding up to a power of two keeps the scale from changing with every measurement.
        let paced = Duration::from_micros((measured.as_micros() as u64).next_power_of_two());
        // Where a chain of blocks finalizes one, the limit is the time for all of them.
        let chain_len = scene.tables().headers_in_certificate() as u32 + 1;
        let per_block = scene.mean_limit(|limit| limit.sooner()) / chain_len;
        let step = per_block.max(paced).max(SHORTEST_STEP);
        let newest = scene.observed.now().as_micros() / step.as_micros();
        Self { step, first: newest.saturating_sub(columns.max(1) as u128 - 1) }
    }

    /// The column of `time`, or `None` if that has scrolled off to the left.
    fn column(&self, time: Time) -> Option<i32> {
        let column = (time.as_micros() / self.step.as_micros()).checked_sub(self.first)?;
        Some(column.min(FAR_COLUMN) as i32)
    }
}

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let label_width = if canvas.width() >= 56 { LIMIT_LABEL_WIDTH } else { 0 };
    let columns = canvas.width() - PANEL_SIDE_COLUMNS - AXIS_WIDTH - label_width;
    let axis = TimeAxis::new(scene, columns);
    // The newest column is only partly over, so the columns surely cover one step less.
    let recent = scene.observed.figures().recent(axis.step * (columns.max(2) as u32 - 1));
    let titles = ["Latency at the proposer", "Latency"]
        .map(|subject| format!("{subject}, {}", span_in_words(recent.span)));
    let title = fitting(canvas.width() - PANEL_SIDE_COLUMNS, titles);
    let mut canvas = canvas.panel(&title, &legend(scene, &recent, &axis));
    let rows = canvas.height() - 1;
    let samples: Vec<(i32, &Sample)> = recent
        .samples
        .iter()
        .filter_map(|&sample| Some((axis.column(sample.at)?, sample)))
        .collect();
    let limits = limits(scene);

    let (low, high) = latency_range(scene, &samples);
    let row = |latency: Duration| {
        ((high - latency.as_secs_f64()) / (high - low) * f64::from(rows - 1)).round() as i32
    };
    let mut plot = canvas.rows(0, rows);
    let limit_rows: Vec<_> = limits.iter().map(|(_, limit, _)| row(*limit)).collect();
    for y in [0, rows - 1].into_iter().filter(|y| limit_rows.iter().all(|other| other != y)) {
        plot.right(
            AXIS_WIDTH - 1,
            y,
            &rounded(Duration::from_secs_f64(if y == 0 { high } else { low })),
            DIM,
        );
    }
    for &(name, limit, style) in &limits {
        plot.repeat(0, row(limit), plot.width(), " ", PLAIN);
        plot.right(AXIS_WIDTH - 1, row(limit), &rounded(limit), style);
        plot.repeat(AXIS_WIDTH, row(limit), columns, "┄", FRAME);
        plot.text(
            AXIS_WIDTH + columns + 1,
            row(limit),
            if label_width > 0 { name } else { "" },
            style,
        );
    }
    let free_rows = (0..rows).filter(|y| !limit_rows.contains(y));
    let y = free_rows.min_by_key(|y| (y - (rows - 1) / 2).abs()).unwrap_or(0);
    match samples.last() {
        None => {
            plot.label(AXIS_WIDTH, y, &no_latency(scene.observed, recent.span), DIM);
        }
        Some((x, _)) if scene.observed.stalls().stalled_for().is_some() => {
            let x = AXIS_WIDTH + x + 2;
            plot.text(x, y, &fitting(plot.width() - x, [&standstill(scene.observed), ""]), DIM);
        }
        Some(_) => {}
    }
    // A sample above the chart gets an arrow and its value. Samples are drawn from the right, so
    // that a value can be left out where it would run into the next one.
    let mut free_until = plot.width() - AXIS_WIDTH + 1;
    for (x, sample) in samples.into_iter().rev() {
        let (glyph, style) = scene.path_look(sample.path);
        let y = row(sample.latency);
        plot.text(AXIS_WIDTH + x, y.max(0), glyph, style);
        if y < 0 {
            let figure = format!("↑{}", rounded(sample.latency));
            let fits = x + 1 + (figure.chars().count() as i32) < free_until;
            let shown = if fits {
                &figure
            } else if x + 1 < free_until {
                "↑"
            } else {
                ""
            };
            plot.text(AXIS_WIDTH + x + 1, 0, shown, style);
            free_until = x;
        }
    }
    draw_faults(&mut canvas.part(AXIS_WIDTH, rows, columns + label_width, 1), scene, |time| {
        axis.column(time)
    });
}

/// The network's limit for each path that the protocol has, if it is known, with its name. The
/// quicker comes last, so that it is drawn on top.
fn limits(scene: Scene<'_>) -> Vec<(&'static str, Duration, Style)> {
    if !scene.observed.model().knows_the_limit() {
        return Vec::new();
    }
    // Where leaders have different limits, blocks lie on both sides of the mean, so that is not
    // called a limit.
    let is_one_limit = scene.ui.limits.windows(2).all(|pair| pair[0] == pair[1]);
    let line = |path| {
        let [one, mean] = match path {
            _ if !scene.tables().has_two_paths() => ["limit", "mean limit"],
            Path::Fast => ["fast limit", "fast, mean"],
            _ => ["slow limit", "slow, mean"],
        };
        let (_, style) = scene.path_look(path);
        Some((if is_one_limit { one } else { mean }, limit_of_path(scene, path)?, style))
    };
    paths(scene.tables()).into_iter().rev().filter_map(line).collect()
}

/// The mean over all leaders of the network's limit for `path`, if it has one that is known.
pub fn limit_of_path(scene: Scene<'_>, path: Path) -> Option<Duration> {
    match path {
        _ if !scene.observed.model().knows_the_limit() => None,
        Path::Fast => Some(scene.mean_limit(|limit| limit.fast)),
        Path::Slow => Some(scene.mean_limit(|limit| limit.slow)),
        Path::Implicit => None,
    }
}

/// The bottom and the top of the latency axis, in seconds. They cover both limits and all samples
/// but the far outliers, and are rounded to steps so that the axis holds still.
fn latency_range(scene: Scene<'_>, samples: &[(i32, &Sample)]) -> (f64, f64) {
    let [fast, slow] = [
        scene.mean_limit(|limit| limit.sooner()),
        scene.mean_limit(|limit| limit.slow.max(limit.fast)),
    ]
    .map(|limit| limit.as_secs_f64());
    let mut values: Vec<f64> =
        samples.iter().map(|(_, sample)| sample.latency.as_secs_f64()).collect();
    // In a stall on a real network, nothing else gives the axis a scale.
    let usual = scene.observed.metrics().latency.quantile(0.5);
    if samples.is_empty() && slow == 0.0 {
        values.extend(usual.map(|usual| usual.as_secs_f64()));
    }
    values.sort_by(f64::total_cmp);
    let typical = values.get(values.len() / 2).map_or(slow, |median| median.max(slow)).max(1e-4);
    let highest =
        values.iter().rfind(|&&value| value <= 2.0 * typical).map_or(slow, |value| value.max(slow));
    let step = if slow > 0.0 { slow / 6.0 } else { 2f64.powf(typical.log2().floor()) };
    let lowest = values.first().map_or(fast, |value| value.min(fast));
    let low = ((lowest / step + 1e-6).floor() * step).max(0.0);
    (low, ((highest.max(slow * 1.1) / step).ceil() * step).max(low + step))
}

/// Marks each fault under a chart, with as much of its text as fits before the next. `column` gives
/// the column of a time, if the chart shows that.
pub fn draw_faults(
    canvas: &mut Canvas<'_>,
    scene: Scene<'_>,
    column: impl Fn(Time) -> Option<i32>,
) {
    let mut columns: std::collections::BTreeMap<i32, Vec<&Action>> = Default::default();
    for (time, action) in &scene.observed.metrics().marks {
        if let Some(x) = column(*time) {
            columns.entry(x).or_default().push(action);
        }
    }
    let mut end = canvas.width();
    for (&x, actions) in columns.iter().rev() {
        let (glyph, style) = if actions.iter().all(|action| action.is_remedy()) {
            ("▼", FAST)
        } else {
            ("▲", DANGER)
        };
        let texts: Vec<_> = actions.iter().map(ToString::to_string).collect();
        let verb = texts[0].split(' ').next().unwrap_or_default();
        canvas.text(x, 0, glyph, style);
        canvas.text(x + 2, 0, &fitting(end - x - 3, [&texts.join(", "), verb, ""]), DIM);
        end = x;
    }
}

/// The quantiles and the fast share of the blocks in the chart, and the meaning of the fault marks.
fn legend(scene: Scene<'_>, recent: &Recent<'_>, axis: &TimeAxis) -> Vec<Vec<Span<'static>>> {
    let metrics = scene.observed.metrics();
    let figure = |name, value: String| vec![span(name, DIM), span(value, BOLD)];
    let figures = scene.observed.figures();
    let quantile = |name, quantile| {
        recent.latency.quantile(quantile).map(|value| figure(name, figures.written(value)))
    };
    let mut legend = Vec::from_iter(quantile("p50 ", 0.5));
    if scene.tables().has_two_paths()
        && let Some(share) = recent.fast_share
    {
        legend.push(figure("fast ", fast_share(figures, share)));
    }
    legend.extend(quantile("p99 ", 0.99));
    if metrics.marks.iter().any(|(time, _)| axis.column(*time).is_some()) {
        legend.push(vec![
            span("▲", DANGER),
            span(" fault ", DIM),
            span("▼", FAST),
            span(" lifted", DIM),
        ]);
    }
    legend
}
