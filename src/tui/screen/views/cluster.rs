//! The Cluster view: every replica's own block-tree, with the rounds aligned.

use super::messages;
use crate::sentences::labels;
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::Canvas;
use crate::tui::screen::panels::trees::{self, CHROME_ROWS, Caption};
use crate::tui::screen::panels::{chart, gauges};
use crate::tui::screen::theme::Look;

/// Draws the cluster, or two clusters side by side if there is a companion.
pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>, look: Look) {
    let Some(companion) = scene.companion else {
        let legend = trees::legend(scene, canvas.width());
        return draw_cluster(canvas, scene, ("Block trees", &legend), look);
    };
    let half = canvas.width() / 2;
    let height = canvas.height();
    let other = Scene { observed: companion, ..scene };
    let left_legend = trees::legend(scene, half);
    let mut right_legend = trees::legend(other, half);
    // Two narrow panels share one legend, and the left one has room for its ways of being final.
    if half < 56 {
        let shown = &left_legend[..labels::paths(scene.tables()).len()];
        right_legend.retain(|entry| !shown.contains(entry));
    }
    for (x, width, scene, legend) in
        [(0, half, scene, left_legend), (half, canvas.width() - half, other, right_legend)]
    {
        let title = scene.observed.protocol().to_string();
        draw_cluster(&mut canvas.part(x, 0, width, height), scene, (&title, &legend), look);
    }
}

/// Draws one cluster's trees, and below them the gauges and the chart if there is room. While the
/// trees have no branches they need one row each, and a diagram of the messages gets the rows that
/// this frees.
fn draw_cluster(canvas: &mut Canvas<'_>, scene: Scene<'_>, caption: Caption<'_>, look: Look) {
    let width = canvas.width();
    let height = canvas.height();
    let n = scene.n();
    let has_branches = trees::have_branches_in_sight(scene, width);
    // The trees come first: the panels below give way until every replica has a row, or two for
    // branches.
    let least_rows = if has_branches && CHROME_ROWS + 2 * n <= height { 2 * n } else { n };
    let least_rows_below = match height - CHROME_ROWS - least_rows {
        spare @ 6..8 => spare,
        0..6 if n <= 10 => 0,
        _ if height < 16 => 0,
        spare @ 8.. => (height / 4).clamp(6, 8).min(spare),
        _ => (height / 4).clamp(6, 8),
    };
    let room = height - least_rows_below - CHROME_ROWS;
    let spare_rows = room - n;
    let shows_messages =
        !has_branches && scene.companion.is_none() && spare_rows >= messages::least_rows(scene);
    let lanes =
        if shows_messages { 1 } else { (room / n).clamp(1, if height > 40 { 4 } else { 3 }) };
    let mut trees_height =
        if least_rows_below == 0 { height } else { CHROME_ROWS + room.min(lanes * n) };
    trees::draw(&mut canvas.rows(0, trees_height), scene, caption, lanes);
    if shows_messages {
        trees_height +=
            messages::draw_compact(&mut canvas.rows(trees_height, spare_rows), scene, look);
    }

    let below = height - trees_height;
    let left = if scene.companion.is_some() { 0 } else { (width * 9 / 20).clamp(40, 72) };
    if below > 0 {
        gauges::draw(&mut canvas.part(0, trees_height, left, below), scene);
        chart::draw(&mut canvas.part(left, trees_height, width - left, below), scene);
    }
}
