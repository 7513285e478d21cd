//! A row of a table, whatever separated its cells.

use super::cells::{is_blank, is_number};

/// A row of the file, without the empty cells at its end.
pub struct Row {
    /// Its line in the file, for error messages.
    pub line: usize,
    pub cells: Vec<String>,
}

impl Row {
    /// A row of these cells, each [`unmarked`].
    pub fn new(line: usize, cells: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut cells = Vec::from_iter(cells.into_iter().map(|cell| unmarked(cell.as_ref())));
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        Self { line, cells }
    }

    /// Whether any cell after the first is a number.
    pub fn has_time(&self) -> bool {
        self.cells.iter().skip(1).any(|cell| is_number(cell))
    }

    /// Whether the cells after the first could head columns.
    pub fn has_headings(&self) -> bool {
        !self.has_time() && !self.cells.iter().skip(1).all(|cell| is_blank(cell))
    }
}

/// A cell without spaces, quotes or Markdown's emphasis around it.
pub fn unmarked(cell: &str) -> String {
    cell.trim().trim_matches(['"', '*', '`']).trim().to_owned()
}
