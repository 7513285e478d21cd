//! A table of text. Columns that do not fit are left out, from the right.

use ratatui::style::Style;

use crate::tui::screen::canvas::Canvas;
use crate::tui::screen::theme::DIM;

/// The spaces between two columns of a table.
const GAP: i32 = 2;

/// The heading and the width of each column. A negative width aligns the column to the right.
pub struct Table<'a>(pub &'a [(&'a str, i32)]);

impl Table<'_> {
    /// Draws the headings on row `y`.
    pub fn heading(&self, canvas: &mut Canvas<'_>, y: i32) {
        self.row(canvas, y, self.0.iter().map(|(heading, _)| ((*heading).to_owned(), DIM)));
    }

    /// Draws `cells` on row `y`. Returns the `x` at which a further cell would start.
    pub fn row(
        &self,
        canvas: &mut Canvas<'_>,
        y: i32,
        cells: impl IntoIterator<Item = (String, Style)>,
    ) -> i32 {
        let mut x = 0;
        for (&(_, width), (text, style)) in self.0.iter().zip(cells) {
            if x + width.abs() > canvas.width() {
                break;
            }
            if width < 0 {
                canvas.right(x - width, y, &text, style);
            } else {
                canvas.part(x, y, width, 1).label(0, 0, &text, style);
            }
            x += width.abs() + GAP;
        }
        x
    }
}
