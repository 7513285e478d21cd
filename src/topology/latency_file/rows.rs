//! Splits a file into its tables, and those into rows of cells.

use super::columns::Columns;
use super::row::{Row, unmarked};
use super::{markdown, spaced};
use crate::input::InputError;

/// A table, without titles, empty rows, a row of units, and any empty columns on the left.
pub struct Rows {
    /// The comments above the first row, without their `#`. One of them may be the header.
    pub opening_comments: Vec<Row>,
    pub rows: Vec<Row>,
    /// Whether only spaces separate its cells, so that an empty one leaves no trace.
    pub is_spaced: bool,
}

/// The tables in `text`.
pub fn read(text: &str) -> Result<Vec<Rows>, InputError> {
    let is_markdown = markdown::has_table(text);
    let is_spaced = !is_markdown && spaced::has_table(text);
    let tables = if is_markdown {
        markdown::tables(text)
    } else if is_spaced {
        vec![spaced::rows(text)]
    } else {
        vec![spreadsheet_rows(text)?]
    };
    Ok(tables.into_iter().flat_map(|rows| split_at_headers(tidied(rows, is_spaced))).collect())
}

/// Guesses the character between cells. Another is preferred to the comma if it is in more than
/// half as many lines, since commas may then be decimal marks.
fn guess_delimiter(text: &str) -> char {
    let lines_with = |delimiter| text.lines().filter(|line| line.contains(delimiter)).count();
    let with_commas = lines_with(',');
    [';', '\t', '|'].into_iter().find(|&other| lines_with(other) * 2 > with_commas).unwrap_or(',')
}

fn spreadsheet_rows(text: &str) -> Result<Vec<Row>, InputError> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(guess_delimiter(text) as u8)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        // A record's position is that of any empty lines above it.
        let line = record.position().map_or(0, |position| {
            let rest = text.bytes().skip(position.byte() as usize);
            position.line() as usize + rest.take_while(|&byte| byte == b'\n').count()
        });
        Row::new(line, &record)
    };
    reader.records().map(|record| record.map(row).map_err(InputError::new)).collect()
}

/// Whether a cell is blank, a unit, or a part of a rule under the header.
fn is_decoration(cell: &str) -> bool {
    ["", "ms"].contains(&cell.trim_matches(['(', ')', '[', ']', '-', ':', '=']))
}

/// Drops the rows and columns that hold no data, and sets the opening comments aside.
fn tidied(all: Vec<Row>, is_spaced: bool) -> Rows {
    let mut opening_comments = Vec::new();
    let mut rows = Vec::<Row>::new();
    for mut row in all {
        let cells = &mut row.cells;
        // A lower triangle begins with a row that has only its region. If the header starts with
        // that too, it has left its corner out.
        if let ([region], [Row { cells: header, .. }]) = (&cells[..], &mut rows[..])
            && header[0] == *region
        {
            header.insert(0, String::new());
        }
        if cells.len() < 2
            || cells.iter().all(|cell| is_decoration(cell))
            || cells[0].starts_with("sep=")
        {
            continue;
        }
        if !cells[0].starts_with('#') {
            rows.push(row);
        } else if rows.is_empty() {
            cells[0] = unmarked(cells[0].trim_start_matches(['#', ' ']));
            opening_comments.push(row);
        }
    }
    let indent = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
    let empty_columns = rows.iter().map(indent).min().unwrap_or(0);
    for row in &mut rows {
        row.cells.drain(..empty_columns);
    }
    Rows { opening_comments, rows, is_spaced }
}

/// Splits grids that stand one below the other, as they do when a page is pasted into a
/// spreadsheet. Each begins with a header that has the same corner as the first.
fn split_at_headers(mut table: Rows) -> Vec<Rows> {
    let first_time = table.rows.iter().position(Row::has_time).unwrap_or(0);
    let header = table.rows[..first_time].iter().rfind(|row| row.has_headings());
    let Some(header) = header.filter(|header| !Columns::are_named_in(&header.cells)) else {
        return vec![table];
    };
    // In a list, or under a header without a corner, the corner is a region's name.
    let corner = &header.cells[0];
    if table.rows.iter().any(|row| row.has_time() && row.cells[0] == *corner && !corner.is_empty())
    {
        return vec![table];
    }
    let is_header = |&index: &usize| {
        let row = &table.rows[index];
        row.cells[0] == *corner && row.has_headings() && row.cells != header.cells
    };
    let starts = Vec::from_iter((first_time..table.rows.len()).filter(is_header));
    let below = |start| Rows {
        opening_comments: Vec::new(),
        rows: table.rows.split_off(start),
        is_spaced: table.is_spaced,
    };
    let mut tables = Vec::from_iter(starts.into_iter().rev().map(below));
    tables.push(table);
    tables.reverse();
    tables
}
