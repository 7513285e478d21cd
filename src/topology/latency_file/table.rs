//! Reads times from a table, which is either a grid with regions across and down, or a list
//! of pairs.

use std::collections::BTreeSet;

use super::columns::Columns;
use super::labels::normalize;
use super::rows::{self, Row, Rows};
use super::{LatencyTable, Samples, milliseconds};
use crate::input::InputError;

const WRONG_CELLS: &str = "this row has the wrong number of cells (a decimal comma needs quotes)";

/// Parses a table in any of the layouts.
pub fn read(text: &str) -> Result<LatencyTable, InputError> {
    let Rows { mut opening_comments, mut rows } = rows::read(text)?;
    // A comment can be the header only if it is about as wide as the table.
    let width = rows.first().map_or(0, |row| row.cells.len());
    opening_comments.retain(|comment| comment.cells.len() + 1 >= width);
    let without_comment = from_any_layout(&rows);
    let Some(comment) = opening_comments.pop() else { return without_comment };
    let names_columns = comment.cells.len() == width && Columns::of(&comment.cells).is_some();
    if without_comment.is_ok() && !names_columns {
        return without_comment;
    }
    rows.insert(0, comment);
    from_any_layout(&rows).or_else(|error| without_comment.map_err(|_| error))
}

fn from_any_layout(rows: &[Row]) -> Result<LatencyTable, InputError> {
    match rows.iter().position(|row| Columns::are_named_in(&row.cells)) {
        Some(header) => from_named_columns(&rows[header..]),
        None => from_rows(rows),
    }
}

/// Reads a list whose first row is a header that names its columns.
fn from_named_columns(rows: &[Row]) -> Result<LatencyTable, InputError> {
    let Row { line, cells: header } = &rows[0];
    let Columns { from, to, time, unit, has_pings, has_percentiles } = Columns::of(header)
        .ok_or_else(|| {
            InputError::at_line(*line, "exactly one column must hold the round trips; call it `ms`")
        })?;
    let has_points =
        rows[1..].iter().any(|row| row.cells.get(time).is_some_and(|cell| cell.contains('.')));
    let mut samples = Samples::default();
    for Row { line, cells } in rows.iter().filter(|row| row.cells != *header) {
        let cell = |column: usize| cells.get(column).map_or("", String::as_str);
        let added = match milliseconds(cell(time), has_points) {
            _ if cells.len() > header.len() => Err(WRONG_CELLS.to_owned()),
            Ok(Some(failed)) if has_pings && (failed == -1.0 || failed.is_nan()) => Ok(()),
            Ok(Some(time)) if has_percentiles => {
                samples.add_once(cell(from), cell(to), time * unit)
            }
            Ok(Some(time)) => samples.add(cell(from), cell(to), time * unit).map(drop),
            blank_or_wrong => blank_or_wrong.map(drop),
        };
        added.map_err(|message| InputError::at_line(*line, message))?;
    }
    Ok(samples.into_table())
}

/// Reads rows that have no header naming `from` and `to`: either a grid, or a bare list of
/// `from,to,ms`.
fn from_rows(rows: &[Row]) -> Result<LatencyTable, InputError> {
    let Some(first) = rows.iter().position(|row| row.cells[1..].iter().any(|cell| is_number(cell)))
    else {
        return Ok(LatencyTable::default());
    };
    // Where numbers name the regions, the first row with numbers is the header. Its corner is no number,
    // which tells it from the first row of a symmetric matrix that has no labels.
    let labels_below = rows[first + 1..].iter().map(|row| &row.cells[0]);
    let (corner, across) = (&rows[first].cells[0], &rows[first].cells[1..]);
    let first = first + usize::from(!is_number(corner) && labels_below.eq(across));
    let header = first.checked_sub(1).map(|above| &rows[above].cells);
    let body: Vec<_> = rows[first..].iter().filter(|row| Some(&row.cells) != header).collect();
    if header.is_some_and(|header| !header.iter().any(|cell| is_number(cell)))
        && body.iter().flat_map(|row| &row.cells).all(|cell| cell.parse::<f64>().is_ok())
    {
        return Err(InputError::at_line(rows[first].line, "each row must name its region"));
    }
    let grid = header.map(|header| Grid::of(header, &body));
    let starts_like_a_list = match &rows[first].cells[..] {
        [_, to, cell, ..] => to.starts_with(char::is_alphabetic) && is_number(cell),
        _ => false,
    };
    let is_list = starts_like_a_list && !grid.as_ref().is_some_and(|grid| grid.has_known_labels);
    let has_points =
        body.iter().flat_map(|row| &row.cells).any(|c| is_number(c) && c.contains('.'));
    let mut samples = Samples::default();
    for Row { line, cells } in body {
        let added = match (is_list, &grid, &cells[..]) {
            (true, _, [from, to, time]) => milliseconds(time, has_points).and_then(|millis| {
                millis.map_or(Ok(()), |millis| samples.add(from, to, millis).map(drop))
            }),
            (false, Some(grid), _) if cells.len() <= grid.width => {
                grid.add_row(&mut samples, cells, has_points)
            }
            (false, None, _) => Err("a row of regions must come first".to_owned()),
            _ => Err(WRONG_CELLS.to_owned()),
        };
        added.map_err(|message| InputError::at_line(*line, message))?;
    }
    Ok(samples.into_table())
}

/// Whether a cell looks like a number, which is to say that it starts with a digit.
fn is_number(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
}

/// The layout of a table with regions across and down.
struct Grid<'a> {
    /// The most cells that a row may have.
    width: usize,
    /// The column that names each row's region.
    labels: usize,
    /// Whether any of those regions is in the header too.
    has_known_labels: bool,
    /// Each column of round trips, and the region that they go to.
    destinations: Vec<(usize, &'a str)>,
}

impl<'a> Grid<'a> {
    /// The headings of columns that hold remarks, and are ignored.
    const NOTES: [&'static str; 6] = ["note", "notes", "comment", "comments", "remark", "remarks"];

    fn of(header: &'a [String], body: &[&Row]) -> Self {
        let regions: BTreeSet<_> =
            header.iter().map(|name| normalize(name)).filter(|name| !name.is_empty()).collect();
        // Find the first column that holds regions from the header. It may lie one past the header's
        // end, since a blank heading there has been dropped.
        let is_region = |cell: &String| regions.contains(&normalize(cell));
        let known = body
            .iter()
            .filter_map(|row| row.cells.iter().take(header.len() + 1).position(is_region))
            .min();
        let labels = known.unwrap_or(0);
        // A header that starts with a region, above a column of regions, has left its corner out.
        let starts_a_row =
            |name: &String| body.iter().any(|row| normalize(&row.cells[0]) == normalize(name));
        let shift =
            usize::from(known == Some(0) && !header[0].is_empty() && starts_a_row(&header[0]));
        let is_destination = |&(column, name): &(usize, &str)| {
            column != labels && !Self::NOTES.contains(&normalize(name).as_str())
        };
        Self {
            width: (header.len() + shift).max(labels + 1),
            labels,
            has_known_labels: known.is_some(),
            destinations: (shift..)
                .zip(header.iter().map(String::as_str))
                .filter(is_destination)
                .collect(),
        }
    }

    /// Adds the times in a row of at most `width` cells.
    fn add_row(
        &self,
        samples: &mut Samples,
        cells: &[String],
        has_points: bool,
    ) -> Result<(), String> {
        let from = cells.get(self.labels).map_or("", String::as_str);
        for &(column, to) in
            self.destinations.iter().take_while(|(column, _)| *column < cells.len())
        {
            if let Some(millis) = milliseconds(&cells[column], has_points)? {
                samples.add_once(from, to, millis)?;
            }
        }
        Ok(())
    }
}
