//! Splits a spreadsheet or a Markdown table into rows of cells.

use crate::input::InputError;

/// A row of the file, without the empty cells at its end.
pub struct Row {
    /// Its line in the file, for error messages.
    pub line: usize,
    pub cells: Vec<String>,
}

/// The rows of a file, without titles, empty rows, a row of units, and any empty columns on the left.
pub struct Rows {
    /// The comments above the first row, without their `#`. One of them may be the header.
    pub opening_comments: Vec<Row>,
    pub rows: Vec<Row>,
}

/// Guesses the character between cells. Another is preferred to the comma if it is in more than half
/// as many lines, since commas may then be decimal marks. A Markdown table shows by its rule, however
/// many commas the text around it has.
fn guess_delimiter(text: &str) -> char {
    let is_rule = |line: &str| {
        line.contains("--") && line.contains('|') && line.chars().all(|c| "|-: ".contains(c))
    };
    if text.lines().any(is_rule) {
        return '|';
    }
    let lines_with = |delimiter| text.lines().filter(|line| line.contains(delimiter)).count();
    let with_commas = lines_with(',');
    [';', '\t', '|'].into_iter().find(|&other| lines_with(other) * 2 > with_commas).unwrap_or(',')
}

/// Whether a cell is blank, a unit, or a part of the rule under a Markdown header.
fn is_decoration(cell: &str) -> bool {
    ["", "ms"].contains(&cell.trim_matches(['(', ')', '[', ']', '-', ':']))
}

pub fn read(text: &str) -> Result<Rows, InputError> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(guess_delimiter(text) as u8)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes());
    let (mut opening_comments, mut rows) = (Vec::new(), Vec::<Row>::new());
    for record in reader.records() {
        let record = record.map_err(InputError::new)?;
        let unmarked = |cell: &str| cell.trim_matches(['"', '*', '`']).trim().to_owned();
        let mut cells: Vec<_> = record.iter().map(unmarked).collect();
        while cells.last().is_some_and(String::is_empty) {
            cells.pop();
        }
        // A lower triangle begins with a row that has only its region. If the header starts with that
        // too, it has left its corner out.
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
        let line = record.position().map_or(0, |position| position.line() as usize);
        if !cells[0].starts_with('#') {
            rows.push(Row { line, cells });
        } else if rows.is_empty() {
            cells[0] = unmarked(cells[0].trim_start_matches(['#', ' ']));
            opening_comments.push(Row { line, cells });
        }
    }
    let indent = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
    let empty_columns = rows.iter().map(indent).min().unwrap_or(0);
    for row in &mut rows {
        row.cells.drain(..empty_columns);
    }
    Ok(Rows { opening_comments, rows })
}
