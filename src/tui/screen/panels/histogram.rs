//! The histogram of latency over the whole run.

use std::time::Duration;

use crate::consensus::Path;
use crate::input::units::rounded;
use crate::tui::screen::canvas::Canvas;
use crate::tui::screen::theme::{self, DIM, FRAME};
use crate::tui::screen::{Scene, legend_entry};

/// The fill of each path's part of a bar, in the order of [`Path::ALL`].
const FILLS: [&str; 3] = ["█", "▒", "┊"];

/// Draws the histogram, with each bar stacked by path.
pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let metrics = scene.observed.metrics();
    let legend: Vec<_> = Path::ALL
        .iter()
        .zip(FILLS)
        .zip(["fast", "slow", "implicit"])
        .map(|((&path, fill), word)| {
            let (_, style) = theme::path(path);
            legend_entry((fill, style), word)
        })
        .collect();
    let mut canvas = canvas.panel("Distribution", &legend);
    let (columns, rows) = (canvas.width(), canvas.height() - 1);
    let (least, median) = match (metrics.latency.min(), metrics.latency.quantile(0.5)) {
        (Some(least), Some(median)) if columns > 1 && rows > 0 => (least, median),
        _ => {
            canvas.label(0, 0, "No block is finalized yet.", DIM);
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
            let (_, style) = theme::path(path);
            for _ in 0..(blocks * rows as u64).div_ceil(tallest) {
                y -= 1;
                canvas.text(x, y, FILLS[path as usize], style);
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
