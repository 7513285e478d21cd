//! The Round view: the race of the votes above, the thresholds and the unlock conditions below.

use super::canvas::Canvas;
use super::race::{self, CHROME_ROWS};
use super::{Scene, conditions, gauges};

pub fn draw(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let (width, height, n) = (canvas.width(), canvas.height(), scene.n());
    let least_below = if height < 16 { 6 } else { (height / 3).clamp(7, 12) };
    let room = height - least_below - CHROME_ROWS;
    let pitch = (room / n).clamp(1, 3);
    let top = CHROME_ROWS + room.min(pitch * n);
    race::draw(&mut canvas.rows(0, top), scene, pitch);
    let left = if width >= 100 && scene.has_locks() {
        (width * 9 / 20).min(72)
    } else if scene.has_locks() {
        0
    } else {
        width
    };
    gauges::draw(&mut canvas.part(0, top, left, height - top), scene);
    conditions::draw(&mut canvas.part(left, top, width - left, height - top), scene);
}
