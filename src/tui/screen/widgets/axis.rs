//! A time axis across the columns of a canvas.

use std::time::Duration;

use crate::consensus::Time;
use crate::input::units::{format_duration, rounded};
use crate::observe::diagram::stretch::Stretch;
use crate::tui::screen::canvas::{Canvas, fitting};
use crate::tui::screen::theme::{DIM, FRAME};

/// The least columns from one tick to the next.
const TICK_SPACING: i32 = 12;

/// A stretch of time, spread over some columns.
#[derive(Clone, Copy)]
pub struct Axis {
    pub stretch: Stretch,
    pub columns: i32,
}

impl Axis {
    /// Where `time` is, in columns and their fractions. It may be outside the axis.
    pub fn position(&self, time: Time) -> f64 {
        self.stretch.fraction(time) * f64::from(self.columns - 1)
    }

    /// The column of `time`, kept within the axis.
    pub fn x(&self, time: Time) -> i32 {
        (self.position(time).round() as i32).clamp(0, (self.columns - 1).max(0))
    }

    /// A round length of time that leaves room for a label between two ticks.
    fn tick_step(&self) -> Duration {
        self.stretch.tick_step((self.columns / TICK_SPACING).max(1) as u32)
    }

    /// Draws the axis with the time since its start, which it calls `origin`.
    pub fn draw_from_start(&self, canvas: &mut Canvas<'_>, origin: &str) {
        let start = self.stretch.start;
        self.draw(canvas, start, |time| {
            if time == start { origin.to_owned() } else { rounded(time - start) }
        });
    }

    /// Draws the axis with the run's own time.
    pub fn draw_clock(&self, canvas: &mut Canvas<'_>) {
        let step = self.tick_step().as_micros() as u64;
        let first = Time::from_micros(
            (self.stretch.start.as_micros() as u64).div_ceil(step).saturating_mul(step),
        );
        self.draw(canvas, first, format_duration);
    }

    /// Draws the line, and a labelled tick at each step from `first` on.
    fn draw(&self, canvas: &mut Canvas<'_>, first: Time, label: impl Fn(Time) -> String) {
        canvas.repeat(0, 0, self.columns, "─", FRAME);
        let step = self.tick_step();
        let times = (0..64).map(|tick| first.saturating_add(step.saturating_mul(tick)));
        for time in times.take_while(|&time| time <= self.stretch.end()) {
            let x = self.x(time);
            canvas.text(x, 0, "┴", FRAME);
            canvas.text(x + 1, 0, &fitting(self.columns - x - 1, [&(label(time) + " "), ""]), DIM);
        }
    }
}
