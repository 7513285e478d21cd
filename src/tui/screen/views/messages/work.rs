//! Thickens a replica's lane where a processing model has it busy.

use ratatui::style::Style;

use super::diagram::Diagram;
use super::plot::Plot;
use crate::tui::screen::canvas::span;
use crate::tui::screen::theme::{Look, PLAIN};

/// A cell is marked if the replica worked for at least this share of its time.
const LEAST_SHARE: f64 = 1.0 / 3.0;

pub fn glyph(look: Look) -> (&'static str, Style) {
    (if look.ascii { "=" } else { "━" }, PLAIN)
}

/// Marks the busy cells that no threshold's mark has taken.
pub fn draw(plot: &mut Plot, diagram: &Diagram<'_>) {
    let observed = diagram.scene.observed;
    let axis = diagram.axis;
    if observed.model().processing().is_none() {
        return;
    }
    let shown =
        axis.stretch.start..(axis.stretch.start + axis.stretch.duration).min(observed.now());
    let (symbol, style) = glyph(diagram.look);
    for replica in diagram.replicas.clone() {
        let mut shares = vec![0.0; axis.columns.max(0) as usize];
        for period in observed.model().flights().busy.within(replica, shown.clone()) {
            // A cell reaches half a column to each side of its middle.
            let [start, end] = [period.start, period.end].map(|time| axis.position(time) + 0.5);
            for (x, share) in
                shares.iter_mut().enumerate().take(end as usize + 1).skip(start as usize)
            {
                *share += end.min(x as f64 + 1.0) - start.max(x as f64);
            }
        }
        for (x, _) in (0..).zip(shares).filter(|(_, share)| *share >= LEAST_SHARE) {
            plot.mark((x, diagram.y(replica)), span(symbol, style));
        }
    }
}
