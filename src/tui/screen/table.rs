//! Columns of text that drop from the right when there is no room.

use ratatui::style::Style;

use super::canvas::Canvas;
use super::theme::DIM;

/// Each column's heading and width; a negative width aligns it to the right.
pub struct Table<'a>(pub &'a [(&'a str, i32)]);

impl Table<'_> {
    pub fn heading(&self, canvas: &mut Canvas<'_>, y: i32) {
        self.row(canvas, y, self.0.iter().map(|(heading, _)| ((*heading).to_owned(), DIM)));
    }

    /// Returns the column after the last cell.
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
            x += width.abs() + 2;
        }
        x
    }
}
