//! The Round view: the race of the votes above, the thresholds and the unlock proof below.

use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{Canvas, PANEL_BORDER_ROWS};
use crate::tui::screen::panels::race::{self, CHROME_ROWS};
use crate::tui::screen::panels::{gauges, unlock};

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let width = canvas.width();
    let height = canvas.height();
    let n = scene.n();
    let least_rows_below = if height < 16 { 6 } else { (height / 3).clamp(7, 12) };
    // Without an unlock proof, the gauges give up their spare rows so that every replica has one.
    let gauge_rows = PANEL_BORDER_ROWS + scene.tables().certificates.len() as i32;
    let least_rows_below = if scene.has_locks() {
        least_rows_below
    } else {
        least_rows_below.min(height - CHROME_ROWS - n).max(gauge_rows)
    };
    let room = height - least_rows_below - CHROME_ROWS;
    let rows_per_replica = (room / n).clamp(1, 3);
    let race_height = CHROME_ROWS + room.min(rows_per_replica * n);
    race::draw(&mut canvas.rows(0, race_height), scene, rows_per_replica);
    let gauges_width = if width >= 100 && scene.has_locks() {
        (width * 9 / 20).min(72)
    } else if scene.has_locks() {
        0
    } else {
        width
    };
    gauges::draw(&mut canvas.part(0, race_height, gauges_width, height - race_height), scene);
    if let Some(grid) = unlock::grid(scene) {
        grid.draw(
            &mut canvas.part(gauges_width, race_height, width - gauges_width, height - race_height),
            scene,
        );
    }
}
