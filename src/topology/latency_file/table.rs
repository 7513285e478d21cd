//! Reads round trips from a spreadsheet, which is either a grid with regions across and down, or a list
//! of pairs.

use std::collections::BTreeSet;

use super::{RoundTrips, milliseconds, normalize_region};
use crate::input::InputError;

/// A row of the file, without the empty cells at its end.
struct Row {
    /// Its line in the file, for error messages.
    line: usize,
    cells: Vec<String>,
}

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
    /// whose heading says so.
    fn of(header: &[String]) -> Option<Self> {
        let (from, to) = Self::region_columns(header)?;
        let mut others = if header.len() == 3 {
            vec![0, 1, 2]
        } else {
            Self::with_any_word(header, &Self::TIME)
        };
        others.retain(|column| ![from, to].contains(column));
        (others.len() == 1).then(|| Self { from, to, time: others[0] })
    }
}

/// Guesses the character between cells. Another is preferred to the comma if it is in more than half
/// as many lines, since commas may then be decimal marks.
fn guess_delimiter(text: &str) -> char {
    let lines_with = |delimiter| text.lines().filter(|line| line.contains(delimiter)).count();
    let with_commas = lines_with(',');
    [';', '\t', '|'].into_iter().find(|&other| lines_with(other) * 2 > with_commas).unwrap_or(',')
}

/// Splits `text` into rows. It leaves out titles, comments, empty rows, a row of units, and any empty
/// columns on the left.
fn read_rows(text: &str) -> Result<Vec<Row>, InputError> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(guess_delimiter(text) as u8)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    let mut rows = Vec::new();
    for record in reader.records() {
        let record = record.map_err(InputError::new)?;
        let unquoted = |cell: &str| cell.trim_matches('"').trim().to_owned();
        let mut cells: Vec<_> = record.iter().map(unquoted).collect();
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        let is_units = cells
            .iter()
            .all(|cell| ["", "-", "ms"].contains(&cell.trim_matches(['(', ')', '[', ']'])));
        if cells.len() >= 2
            && !is_units
            && !cells[0].starts_with('#')
            && !cells[0].starts_with("sep=")
        {
            let line = record.position().map_or(0, |position| position.line() as usize);
            rows.push(Row { line, cells });
        }
    }
    while !rows.is_empty() && rows.iter().all(|row| row.cells.len() > 1 && row.cells[0].is_empty())
    {
        for row in &mut rows {
            row.cells.remove(0);
        }
    }
    Ok(rows)
}

impl RoundTrips {
    /// Parses CSV in any of the layouts.
    pub(super) fn csv(text: &str) -> Result<Self, InputError> {
        let rows = read_rows(text)?;
        match rows.iter().position(|row| Columns::are_named_in(&row.cells)) {
            Some(header) => Self::from_named_columns(&rows[header..]),
            None => Self::from_rows(&rows),
        }
    }

    /// Reads a list whose first row is a header that names its columns.
    fn from_named_columns(rows: &[Row]) -> Result<Self, InputError> {
        let Row { line, cells: header } = &rows[0];
        let Columns { from, to, time } = Columns::of(header).ok_or_else(|| {
            InputError::at_line(*line, "exactly one column must hold the round trips; call it `ms`")
        })?;
        let has_points =
            rows[1..].iter().any(|row| row.cells.get(time).is_some_and(|cell| cell.contains('.')));
        let mut table = Self::default();
        for Row { line, cells } in rows.iter().filter(|row| row.cells != *header) {
            let cell = |column: usize| cells.get(column).map_or("", String::as_str);
            let added = if cells.len() > header.len() {
                Err(WRONG_CELLS.to_owned())
            } else {
                table.add(cell(from), cell(to), cell(time), has_points)
            };
            added.map_err(|message| InputError::at_line(*line, message))?;
        }
        Ok(table)
    }

    /// Adds the round trip in `cell`, unless that is blank.
    fn add(&mut self, from: &str, to: &str, cell: &str, has_points: bool) -> Result<(), String> {
        match milliseconds(cell, has_points)? {
            Some(_) if from.is_empty() || to.is_empty() => {
                Err("a round trip lacks one of its regions".to_owned())
            }
            Some(millis) => self.insert(from, to, millis),
            None => Ok(()),
        }
    }

    /// Reads rows that have no header naming `from` and `to`: either a grid, or a bare list of
    /// `from,to,ms`.
    fn from_rows(rows: &[Row]) -> Result<Self, InputError> {
        let Some(first) =
            rows.iter().position(|row| row.cells[1..].iter().any(|cell| is_number(cell)))
        else {
            return Ok(Self::default());
        };
        let header = first.checked_sub(1).map(|above| &rows[above].cells);
        let body: Vec<_> = rows[first..].iter().filter(|row| Some(&row.cells) != header).collect();
        let grid = header.map(|header| Grid::of(header, &body));
        let starts_like_a_list = match &rows[first].cells[..] {
            [_, to, cell, ..] => to.starts_with(char::is_alphabetic) && is_number(cell),
            _ => false,
        };
        let is_list =
            starts_like_a_list && !grid.as_ref().is_some_and(|grid| grid.has_known_labels);
        let has_points =
            body.iter().flat_map(|row| &row.cells).any(|c| is_number(c) && c.contains('.'));
        let mut table = Self::default();
        for Row { line, cells } in body {
            let added = match (is_list, &grid, &cells[..]) {
                (true, _, [from, to, cell]) => table.add(from, to, cell, has_points),
                (false, Some(grid), _) if cells.len() <= grid.width => {
                    let cell = |column: usize| cells.get(column).map_or("", String::as_str);
                    grid.destinations.iter().try_for_each(|&(column, to)| {
                        table.add(cell(grid.labels), to, cell(column), has_points)
                    })
                }
                (false, None, _) => Err("a row of regions must come first".to_owned()),
                _ => Err(WRONG_CELLS.to_owned()),
            };
            added.map_err(|message| InputError::at_line(*line, message))?;
        }
        Ok(table)
    }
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
        let regions: BTreeSet<_> = header
            .iter()
            .map(|name| normalize_region(name))
            .filter(|name| !name.is_empty())
            .collect();
        // Find the first column that holds regions from the header. It may lie one past the header's
        // end, since a blank heading there has been dropped.
        let known = (0..=header.len()).find(|&column| {
            body.iter()
                .filter_map(|row| row.cells.get(column))
                .any(|cell| regions.contains(&normalize_region(cell)))
        });
        let labels = known.unwrap_or(0);
        let is_destination = |&(column, name): &(usize, &str)| {
            column != labels && !Self::NOTES.contains(&normalize_region(name).as_str())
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
}
