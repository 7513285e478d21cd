//! The histogram of latency over the whole run.

use std::time::Duration;

use crate::consensus::Path;
use crate::input::units::rounded;
use crate::sentences::figures::{no_latency, span_in_words};
use crate::sentences::labels::{path_word, paths};
use crate::tui::screen::canvas::Canvas;
use crate::tui::screen::theme::{DIM, FRAME};
use crate::tui::screen::{Scene, legend_entry};

/// The fill of the part of a bar that stands for `path`.
fn fill(scene: Scene<'_>, path: Path) -> &'static str {
    match path {
        Path::Implicit => "┊",
        Path::Slow if scene.tables().has_two_paths() => "▒",
        Path::Fast | Path::Slow => "█",
    }
}

/// Draws the histogram, with each bar stacked by path.
pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let metrics = scene.observed.metrics();
    let entry = |path: Path| {
        let (_, style) = scene.path_look(path);
        legend_entry((fill(scene, path), style), path_word(scene.tables(), path))
    };
    let legend: Vec<_> = paths(scene.tables()).into_iter().map(entry).collect();
    let covered = scene.observed.figures().span();
    let mut canvas = canvas.panel(&format!("Distribution, {}", span_in_words(covered)), &legend);
    let (columns, rows) = (canvas.width(), canvas.height() - 1);
    let (least, median) = match (metrics.latency.min(), metrics.latency.quantile(0.5)) {
        (Some(least), Some(median)) if columns > 1 && rows > 0 => (least, median),
        (Some(_), Some(_)) => return,
        _ => {
            canvas.paragraph(0, 0, &no_latency(scene.observed, covered), DIM);
            return;
        }
    };
    // The axis covers both limits and the usual latencies, with a tenth to spare on each side.
    // Whatever is slower falls into the last column.
    let low = least.min(scene.mean_limit(|limit| limit.sooner())).mul_f64(0.9);
    let tail = metrics.latency.quantile(0.99).unwrap_or(median).min(median.saturating_mul(3));
    let high =
        tail.max(scene.mean_limit(|limit| limit.slow)).mul_f64(1.1) + Duration::from_micros(10);
    let column = |latency: Duration| {
        (latency.saturating_sub(low).div_duration_f64(high - low) * f64::from(columns))
            .min(f64::from(columns - 1)) as usize
    };
    let mut bins = vec![[0u64; 3]; columns as usize];
    for (path, latencies) in metrics.latency_by_path.iter().enumerate() {
        for (latency, count) in latencies.buckets() {
            bins[column(latency)][path] += count;
        }
    }
    let tallest = bins.iter().map(|bin| bin.iter().sum::<u64>()).max().unwrap_or(0).max(1);
    for (x, bin) in (0..).zip(&bins) {
        let mut y = rows;
        for (path, &blocks) in Path::ALL.into_iter().zip(bin) {
            let (_, style) = scene.path_look(path);
            for _ in 0..(blocks * rows as u64).div_ceil(tallest) {
                y -= 1;
                canvas.text(x, y, fill(scene, path), style);
            }
        }
    }
    canvas.repeat(0, rows, columns, "─", FRAME);
    canvas.text(0, rows, &format!("{} ", rounded(low)), DIM);
    canvas.right(columns, rows, &format!(" {} and up", rounded(high)), DIM);
    if columns >= 50 {
        canvas.text(columns / 2, rows, &format!("┴{} ", rounded((low + high) / 2)), DIM);
    }
}
