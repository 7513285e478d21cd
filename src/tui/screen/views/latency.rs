//! The Latency view: over time, as a histogram, by path and by proposer. Under a load, its backlog
//! comes first.

use std::time::Duration;

use crate::input::units::{format_size, rounded};
use crate::observe::Figures;
use crate::sentences::figures::{fast_share, whole_span};
use crate::sentences::labels::{path_word, paths};
use crate::tui::screen::canvas::{Canvas, PANEL_SIDE_COLUMNS, fitting, span};
use crate::tui::screen::panels::{backlog, chart, histogram};
use crate::tui::screen::theme::{BOLD, DIM, FAST, FINAL, PLAIN, SLOW};
use crate::tui::screen::widgets::table::Table;
use crate::tui::screen::{Scene, count, legend_entry};

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let Some(load) = scene.observed.figures().load() else { return draw_blocks(canvas, scene) };
    let height = canvas.height();
    let rows = (height / 4).clamp(5, 9).min(height);
    backlog::draw(&mut canvas.rows(0, rows), scene, load);
    draw_blocks(&mut canvas.rows(rows, height - rows), scene);
}

/// Lays out the four panels about blocks. The list of proposers gets the whole right side if it is
/// too long to share it with the histogram and the screen is wide.
fn draw_blocks(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let (width, height) = (canvas.width(), canvas.height());
    let right_width = if width >= 110 { (width / 3).min(56) } else { 33 };
    let left_width = width - right_width;
    let table_height = 8.min(height / 2);
    let top_height = height - table_height;
    let list_height = (scene.n() + 3).max(table_height);
    if list_height + 8 <= height || width < 110 {
        let list_height = list_height.min(height - 8).max(table_height);
        chart::draw(&mut canvas.part(0, 0, left_width, top_height), scene);
        histogram::draw(&mut canvas.part(left_width, 0, right_width, height - list_height), scene);
        draw_by_proposer(
            &mut canvas.part(left_width, height - list_height, right_width, list_height),
            scene,
        );
    } else {
        let chart_height = top_height / 2 + 2;
        chart::draw(&mut canvas.part(0, 0, left_width, chart_height), scene);
        histogram::draw(
            &mut canvas.part(0, chart_height, left_width, top_height - chart_height),
            scene,
        );
        draw_by_proposer(&mut canvas.part(left_width, 0, right_width, height), scene);
    }
    draw_by_path(&mut canvas.part(0, height - table_height, left_width, table_height), scene);
}

fn duration_or_dash(duration: Option<Duration>) -> String {
    duration.map_or("-".to_owned(), rounded)
}

/// One of the run's waits, which is marked if it is only a lower bound.
fn wait_or_dash(figures: Figures<'_>, wait: Option<Duration>) -> String {
    wait.map_or("-".to_owned(), |wait| figures.written(wait))
}

/// Draws the table of latencies for each path, and the throughput below it.
fn draw_by_path(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    const TABLE: Table<'_> = Table(&[
        ("path", 10),
        ("blocks", -6),
        ("p50", -7),
        ("limit", -7),
        ("p99", -7),
        ("mean", -7),
        ("max", -7),
    ]);
    let observed = scene.observed;
    let metrics = scene.observed.metrics();
    let note = observed
        .model()
        .knows_the_limit()
        .then(|| vec![span("a limit is the mean over all leaders", DIM)]);
    let mut canvas = canvas
        .panel(&format!("By path at the proposer, {}", whole_span(observed)), note.as_slice());
    TABLE.heading(&mut canvas, 0);
    for (y, path) in (1..).zip(paths(scene.tables())) {
        let latencies = &metrics.latency_by_path[path as usize];
        let (glyph, style) = scene.path_look(path);
        let figures = [
            latencies.quantile(0.5),
            chart::limit_of_path(scene, path),
            latencies.quantile(0.99),
            latencies.mean(),
            latencies.max(),
        ];
        let figures = figures
            .into_iter()
            .zip([BOLD, DIM, PLAIN, PLAIN, PLAIN])
            .map(|(figure, style)| (duration_or_dash(figure), style));
        let name = format!("{glyph} {}", path_word(scene.tables(), path));
        let lead = [(name, style), (count(metrics.blocks()[path as usize]), PLAIN)];
        TABLE.row(&mut canvas, y, lead.into_iter().chain(figures));
    }
    let rate = metrics
        .throughput(observed.model())
        .map_or("-".to_owned(), |rate| format!("{}/s", format_size(rate as u64)));
    let lag = metrics.lag.mean().map(|lag| ("processing lag ", rounded(lag)));
    let figures = observed.figures();
    let interval = wait_or_dash(figures, figures.block_interval());
    let figures = [("a block every ", interval), ("payload ", rate)].into_iter().chain(lag);
    let groups: Vec<_> =
        figures.map(|(name, value)| vec![span(name, DIM), span(value, BOLD)]).collect();
    canvas.groups(0, (canvas.height() - 1).max(4), 3, &groups);
}

/// Draws each proposer's median latency, with a bar if there is room. Beside it stands the share of
/// its blocks that were fast, or their number if the protocol has one path.
fn draw_by_proposer(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let observed = scene.observed;
    let room = canvas.height() - 3;
    let pitch = (room / scene.n()).clamp(1, 3);
    let (replicas, note) = scene.visible_replicas(room / pitch);
    let has_two_paths = scene.tables().has_two_paths();
    let knows_the_limit = observed.model().knows_the_limit();
    let mut legend = if has_two_paths {
        vec![legend_entry(("━", FAST), "mostly fast"), legend_entry(("═", SLOW), "not")]
    } else {
        vec![legend_entry(("━", FINAL), "p50")]
    };
    legend.extend(knows_the_limit.then(|| legend_entry(("┿", PLAIN), "limit")));
    let has_bars = canvas.width() >= 38;
    let title = format!("By proposer, {}", whole_span(observed));
    let titles = [format!("{title}{note}"), format!("{title} ({}/{})", replicas.len(), scene.n())];
    let title = fitting(canvas.width() - PANEL_SIDE_COLUMNS, titles);
    let mut canvas = canvas.panel(&title, if has_bars { &legend } else { &[] });
    let limit_of = |id: usize| {
        let limit = scene.ui.limits.get(id).filter(|_| knows_the_limit)?;
        Some(limit.of(observed.protocol()))
    };
    let figures = observed.figures();
    let all_replicas = observed.params().replicas();
    let medians: Vec<_> =
        all_replicas.iter().map(|id| figures.latency_of(id).quantile(0.5)).collect();
    let longest = medians
        .iter()
        .flatten()
        .copied()
        .fold(scene.mean_limit(|limit| limit.slow) * 11 / 10, Duration::max);

    let left_width = scene.name_width();
    let width = canvas.width();
    let second = if has_two_paths { ("fast", -4) } else { ("blocks", -6) };
    let columns = [("p50", if has_bars { -8 } else { -7 }), second, ("limit", -7)];
    let table = Table(&columns[..if has_bars { 2 } else { 3 }]);
    table.heading(&mut canvas.part(left_width, 0, width, 1), 0);
    for (y, replica) in (1..).step_by(pitch as usize).zip(replicas) {
        let id = usize::from(replica);
        scene.name(&mut canvas, y, replica);
        let share = figures.fast_share_of(replica);
        let second = match share {
            _ if !has_two_paths => count(observed.metrics().replicas[id].own_blocks.iter().sum()),
            Some(share) => fast_share(figures, share),
            None => "-".to_owned(),
        };
        let mut row = canvas.part(left_width, y, width, 1);
        let x = table.row(
            &mut row,
            0,
            [
                (wait_or_dash(figures, medians[id]), BOLD),
                (second, PLAIN),
                (duration_or_dash(limit_of(id)), DIM),
            ],
        );
        if has_bars {
            let room = f64::from(row.width() - x - 1);
            let cells_for = |value: Duration| {
                (value.div_duration_f64(longest.max(Duration::from_micros(1))).min(1.0) * room)
                    as i32
            };
            let (line, crossing, style) = match share {
                _ if !has_two_paths => ("━", "┿", FINAL),
                Some(share) if share > 0.5 => ("━", "┿", FAST),
                _ => ("═", "╪", SLOW),
            };
            let cells = medians[id].map_or(0, |median| cells_for(median) + 1);
            row.repeat(x, 0, cells, line, style);
            if let Some(limit) = limit_of(id).map(cells_for) {
                row.text(x + limit, 0, if limit < cells { crossing } else { "│" }, PLAIN);
            }
        }
    }
}
