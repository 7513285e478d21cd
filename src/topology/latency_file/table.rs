//! Reads times from a table, which is either a grid with regions across and down, or a list
//! of pairs.

use std::collections::BTreeSet;

use super::cells::{self, Notation, is_blank, is_number, milliseconds};
use super::columns::Columns;
use super::labels::normalize;
use super::row::Row;
use super::rows::{self, Rows};
use super::{LatencyTable, Samples};
use crate::input::InputError;

const WRONG_CELLS: &str = "this row has the wrong number of cells (a decimal comma needs quotes)";
const WRONG_SPACED_CELLS: &str = "this row has the wrong number of cells (where spaces part them, \
                                  a name with a space needs quotes, and an empty cell a `-`)";

/// Parses the tables in `text`, and joins them.
pub fn read(text: &str) -> Result<LatencyTable, InputError> {
    let tables = rows::read(text)?;
    let all_rows = tables.iter().flat_map(|table| &table.rows);
    let sources: BTreeSet<_> =
        all_rows.filter(|row| row.has_time()).map(|row| normalize(&row.cells[0])).collect();
    // A page may have tables of other things too. So a mistake is reported only in a table that
    // surely has times, or if no table could be read.
    let has_times = |table: &Rows| {
        table.rows.first().is_some_and(|Row { cells: header, .. }| {
            Columns::are_named_in(header)
                || header[1..].iter().any(|heading| sources.contains(&normalize(heading)))
        })
    };
    let mut joined = LatencyTable::default();
    let mut doubtful_error = None;
    for table in tables {
        let is_sure = has_times(&table);
        let line = table.rows.first().map_or(0, |row| row.line);
        match from_one_table(table) {
            Ok(times) => joined.join(times).map_err(|why| InputError::at_line(line, why))?,
            Err(error) if is_sure => return Err(error),
            Err(error) => doubtful_error = doubtful_error.or(Some(error)),
        }
    }
    match doubtful_error {
        Some(error) if joined.0.is_empty() => Err(error),
        _ => Ok(joined),
    }
}

/// Parses a table in any of the layouts.
fn from_one_table(table: Rows) -> Result<LatencyTable, InputError> {
    let Rows { mut opening_comments, mut rows, is_spaced } = table;
    // A comment can be the header only if it is about as wide as the table.
    let width = rows.first().map_or(0, |row| row.cells.len());
    opening_comments.retain(|comment| comment.cells.len() + 1 >= width);
    let without_comment = from_any_layout(&rows, is_spaced);
    let Some(comment) = opening_comments.pop() else { return without_comment };
    let names_columns = comment.cells.len() == width && Columns::of(&comment.cells).is_some();
    if without_comment.is_ok() && !names_columns {
        return without_comment;
    }
    rows.insert(0, comment);
    from_any_layout(&rows, is_spaced).or_else(|error| without_comment.map_err(|_| error))
}

fn wrong_cells(is_spaced: bool) -> String {
    if is_spaced { WRONG_SPACED_CELLS } else { WRONG_CELLS }.to_owned()
}

fn from_any_layout(rows: &[Row], is_spaced: bool) -> Result<LatencyTable, InputError> {
    // Spaces separate the words of a title too, which may well have `from` and `to` among them.
    let width = rows.last().map_or(0, |row| row.cells.len());
    let is_header = |row: &Row| {
        Columns::are_named_in(&row.cells) && !(is_spaced && row.cells.len() > width + 1)
    };
    match rows.iter().position(is_header) {
        Some(header) => from_named_columns(&rows[header..], is_spaced),
        None => from_rows(rows, is_spaced),
    }
}

/// Reads a list whose first row is a header that names its columns.
fn from_named_columns(rows: &[Row], is_spaced: bool) -> Result<LatencyTable, InputError> {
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
        let lacks_cell = is_spaced && cells.len() < header.len();
        let added = match milliseconds(cell(time), Notation { has_points, unit }) {
            _ if cells.len() > header.len() || lacks_cell => Err(wrong_cells(is_spaced)),
            Ok(Some(failed)) if has_pings && failed == -unit => Ok(()),
            Ok(Some(time)) if has_percentiles => samples.add_once(cell(from), cell(to), time),
            Ok(Some(time)) => samples.add(cell(from), cell(to), time).map(drop),
            blank_or_wrong => blank_or_wrong.map(drop),
        };
        added.map_err(|message| InputError::at_line(*line, message))?;
    }
    Ok(samples.into_table())
}

/// Reads rows that have no header naming `from` and `to`: either a grid, or a bare list of
/// `from,to,ms`.
fn from_rows(rows: &[Row], is_spaced: bool) -> Result<LatencyTable, InputError> {
    let Some(first) = rows.iter().position(Row::has_time) else {
        return Ok(LatencyTable::default());
    };
    // Where numbers name the regions, the first row with numbers is the header. Its corner is no
    // number, which tells it from the first row of a symmetric matrix that has no labels.
    let labels_below = rows[first + 1..].iter().map(|row| &row.cells[0]);
    let corner = &rows[first].cells[0];
    let across = &rows[first].cells[1..];
    let (header, first) = if !is_number(corner) && labels_below.eq(across) {
        (Some(first), first + 1)
    } else {
        (header_above(rows, first), first)
    };
    // Rows between the header and the first time have only blanks, as the top of a triangle does.
    let top = header.map_or(first, |at| at + 1);
    let header = header.map(|at| &rows[at].cells);
    let body: Vec<_> = rows[top..].iter().filter(|row| Some(&row.cells) != header).collect();
    if header.is_some_and(|header| !header.iter().any(|cell| is_number(cell)))
        && body.iter().flat_map(|row| &row.cells).all(|cell| cell.parse::<f64>().is_ok())
    {
        return Err(InputError::at_line(rows[first].line, "each row must name its region"));
    }
    let grid = header.map(|header| Grid::of(header, &body));
    let is_list = starts_like_a_list(&rows[first].cells, is_spaced)
        && !grid.as_ref().is_some_and(|grid| grid.has_known_labels);
    let has_points =
        body.iter().flat_map(|row| &row.cells).any(|c| is_number(c) && c.contains('.'));
    let notation = Notation { has_points, unit: 1.0 };
    // Where an empty cell leaves no trace, only the rows of a lower triangle can be short.
    let may_be_short =
        !is_spaced || body.windows(2).all(|pair| pair[0].cells.len() + 1 == pair[1].cells.len());
    let fits = |grid: &Grid<'_>, len| len == grid.width || may_be_short && len < grid.width;
    let mut samples = Samples::default();
    for Row { line, cells } in body {
        let added = match (is_list, &grid, &cells[..]) {
            (true, _, [from, to, time]) => milliseconds(time, notation).and_then(|millis| {
                millis.map_or(Ok(()), |millis| samples.add(from, to, millis).map(drop))
            }),
            (false, Some(grid), _) if fits(grid, cells.len()) => {
                grid.add_row(&mut samples, cells, notation)
            }
            (false, None, _) => Err("a row of regions must come first".to_owned()),
            _ => Err(wrong_cells(is_spaced)),
        };
        added.map_err(|message| InputError::at_line(*line, message))?;
    }
    Ok(samples.into_table())
}

/// The last row above the `first` one with a time that is more than a name and blanks.
fn header_above(rows: &[Row], first: usize) -> Option<usize> {
    // A region may be called `x` or `na`, which makes a header look blank.
    rows[..first].iter().rposition(Row::has_headings).or(first.checked_sub(1))
}

/// Whether a row has two regions and then a time. Spaces may have split the regions' names.
fn starts_like_a_list(cells: &[String], is_spaced: bool) -> bool {
    let is_name = |cell: &str| !is_number(cell) && cell.contains(char::is_alphabetic);
    let has_unit = |cell| cells::split_unit(cell).1.is_some();
    match cells {
        [_, to, time] if is_number(time) && has_unit(time) && !has_unit(to) && !is_blank(to) => {
            true
        }
        [_, to, time, ..] if is_name(to) && is_number(time) => true,
        [_, names @ .., _] => {
            is_spaced && names.iter().any(|cell| is_name(cell) && !is_blank(cell))
        }
        _ => false,
    }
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
        // Find the first column that holds regions from the header. It may lie one past the
        // header's end, since a blank heading there has been dropped.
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
        notation: Notation,
    ) -> Result<(), String> {
        let from = cells.get(self.labels).map_or("", String::as_str);
        for &(column, to) in
            self.destinations.iter().take_while(|(column, _)| *column < cells.len())
        {
            match milliseconds(&cells[column], notation)? {
                // Some programs mark the diagonal with a time that cannot be.
                Some(-1.0 | f64::INFINITY) if normalize(from) == normalize(to) => {}
                Some(millis) => samples.add_once(from, to, millis)?,
                None => {}
            }
        }
        Ok(())
    }
}
