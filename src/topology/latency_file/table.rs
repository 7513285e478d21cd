//! Reads times from a table, which is either a grid with regions across and down, or a list
//! of pairs.

use std::collections::BTreeSet;

use super::labels::normalize;
use super::rows::{self, Row, Rows};
use super::{LatencyTable, Samples, milliseconds};
use crate::input::InputError;

const WRONG_CELLS: &str = "this row has the wrong number of cells (a decimal comma needs quotes)";

/// The columns of a list that hold the two regions and the round trip.
struct Columns {
    from: usize,
    to: usize,
    time: usize,
}

impl Columns {
    /// Words by which a heading names the column `from`. `TO` and `TIME` do so for the other two.
    const FROM: [&str; 4] = ["from", "source", "src", "origin"];
    const TO: [&str; 4] = ["to", "destination", "dst", "target"];
    const TIME: [&str; 5] = ["ms", "rtt", "latency", "ping", "trip"];

    /// Words for the typical one of several times, as in `min,avg,max`.
    const TYPICAL: [&str; 4] = ["avg", "average", "mean", "median"];

    /// The columns whose heading has one of `words`.
    fn with_any_word(header: &[String], words: &[&str]) -> Vec<usize> {
        let has_word = |cell: &str| {
            cell.to_lowercase()
                .split(|c: char| !c.is_alphanumeric())
                .any(|word| words.contains(&word))
        };
        (0..header.len()).filter(|&column| has_word(&header[column])).collect()
    }

    /// The columns `from` and `to`. They must differ, because the corner of a grid may say "from / to"
    /// in one cell.
    fn region_columns(header: &[String]) -> Option<(usize, usize)> {
        let [from, to] = [Self::FROM, Self::TO]
            .map(|words| Self::with_any_word(header, &words).first().copied());
        from.zip(to).filter(|(from, to)| from != to)
    }

    fn are_named_in(header: &[String]) -> bool {
        Self::region_columns(header).is_some()
    }

    /// Finds all three columns. The time is in the one that remains of three, or else in the only one
    /// whose heading says that it is a time, or a typical one.
    fn of(header: &[String]) -> Option<Self> {
        let (from, to) = Self::region_columns(header)?;
        let only = |mut columns: Vec<usize>| {
            columns.retain(|column| ![from, to].contains(column));
            (columns.len() == 1).then(|| columns[0])
        };
        let time = only((0..header.len()).collect())
            .or_else(|| only(Self::with_any_word(header, &Self::TIME)))
            .or_else(|| only(Self::with_any_word(header, &Self::TYPICAL)))?;
        Some(Self { from, to, time })
    }
}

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
    let Columns { from, to, time } = Columns::of(header).ok_or_else(|| {
        InputError::at_line(*line, "exactly one column must hold the round trips; call it `ms`")
    })?;
    let has_points =
        rows[1..].iter().any(|row| row.cells.get(time).is_some_and(|cell| cell.contains('.')));
    let mut samples = Samples::default();
    for Row { line, cells } in rows.iter().filter(|row| row.cells != *header) {
        let cell = |column: usize| cells.get(column).map_or("", String::as_str);
        let added = if cells.len() > header.len() {
            Err(WRONG_CELLS.to_owned())
        } else {
            add_pair(&mut samples, [from, to, time].map(cell), has_points)
        };
        added.map_err(|message| InputError::at_line(*line, message))?;
    }
    Ok(samples.into_table())
}

/// Adds a row of a list, unless its time is blank.
fn add_pair(
    samples: &mut Samples,
    [from, to, time]: [&str; 3],
    has_points: bool,
) -> Result<(), String> {
    milliseconds(time, has_points)?.map_or(Ok(()), |millis| samples.add(from, to, millis).map(drop))
}

/// Reads rows that have no header naming `from` and `to`: either a grid, or a bare list of
/// `from,to,ms`.
fn from_rows(rows: &[Row]) -> Result<LatencyTable, InputError> {
    let Some(first) = rows.iter().position(|row| row.cells[1..].iter().any(|cell| is_number(cell)))
    else {
        return Ok(LatencyTable::default());
    };
    // Where numbers name the regions, the first row with numbers is the header.
    let labels_below = rows[first + 1..].iter().map(|row| &row.cells[0]);
    let first = first + usize::from(labels_below.eq(&rows[first].cells[1..]));
    let header = first.checked_sub(1).map(|above| &rows[above].cells);
    let body: Vec<_> = rows[first..].iter().filter(|row| Some(&row.cells) != header).collect();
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
            (true, _, [from, to, time]) => add_pair(&mut samples, [from, to, time], has_points),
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
        let is_destination = |&(column, name): &(usize, &str)| {
            column != labels && !Self::NOTES.contains(&normalize(name).as_str())
        };
        Self {
            width: header.len().max(labels + 1),
            labels,
            has_known_labels: known.is_some(),
            destinations: header
                .iter()
                .map(String::as_str)
                .enumerate()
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
