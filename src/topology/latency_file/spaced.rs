//! Splits a table whose cells are separated only by spaces, as in `a b 128ms`, into rows of cells.

use super::cells::{self, is_blank, is_number};
use super::row::Row;

/// Signs that may stand between the cells, as in `a -> b: 128 ms`.
const SIGNS: [&str; 7] = ["<->", "->", "=>", "↔", "→", ": ", " = "];

/// Whether `line` has a character that separates the cells of a spreadsheet. A decimal comma is
/// none.
fn has_delimiter(line: &str) -> bool {
    let has_comma_between_cells = |word: &str| {
        word.contains(',')
            && !(is_number(word) && word.matches(',').count() == 1 && !word.ends_with(','))
    };
    line.contains([';', '\t', '|']) || line.split(' ').any(has_comma_between_cells)
}

/// Whether more lines of `text` end in a time after a space than have a delimiter.
pub fn has_table(text: &str) -> bool {
    let ends_in_time = |line: &str| {
        let last = cells::split_unit(line).0.rsplit_once(' ').map(|(_, last)| last);
        last.is_some_and(|last| is_number(last) || is_blank(last))
    };
    let lines = || content_of(text).filter(|line| !line.starts_with('#'));
    let spaced = lines().filter(|line| !has_delimiter(line) && ends_in_time(line)).count();
    spaced > lines().filter(|line| has_delimiter(line)).count()
}

/// Each line without the spaces around it, and without a comment at its end.
fn content_of(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(str::trim).map(|line| line.split(" # ").next().unwrap_or(line).trim_end())
}

/// The rows of the table. Every space separates two cells, except in quotes. But if some name has a
/// space, and all rows of times have wider gaps or signs between their cells, then only those do.
pub fn rows(text: &str) -> Vec<Row> {
    let widened = |line: &str| match line.strip_prefix('#') {
        Some(comment) => format!("#{}", comment.trim_start()),
        None => SIGNS.iter().fold(line.to_owned(), |line, sign| line.replace(sign, "  ")),
    };
    let lines = Vec::from_iter(content_of(text).map(widened));
    let split = |split: fn(&str) -> Vec<String>| {
        Vec::from_iter((1..).zip(&lines).map(|(number, line)| Row::new(number, split(line))))
    };
    let narrow = split(at_spaces);
    let wide = split(at_wide_gaps);
    let first = wide.iter().position(Row::has_time).unwrap_or(wide.len());
    let has_times =
        |(narrow, _): &(&Row, &Row)| narrow.has_time() && !narrow.cells[0].starts_with('#');
    let of_times = Vec::from_iter(narrow.iter().zip(&wide).skip(first).filter(has_times));
    // Where numbers are aligned on the right, the widest has only one space before it.
    let is_one_cell = |cell: &String| match cells::split_unit(cell).0.rsplit_once(' ') {
        Some((_, last)) => !is_number(cell) && !last.eq_ignore_ascii_case("nan"),
        None => true,
    };
    let is_even = |growth| {
        of_times.windows(2).all(|pair| pair[0].1.cells.len() + growth == pair[1].1.cells.len())
    };
    let is_wide = of_times.iter().any(|(narrow, wide)| narrow.cells != wide.cells)
        && of_times.iter().all(|(_, wide)| wide.has_time() && wide.cells.iter().all(is_one_cell))
        && (is_even(0) || is_even(1));
    if is_wide { wide } else { narrow }
}

fn at_wide_gaps(line: &str) -> Vec<String> {
    with_units(line.split("  ").map(str::trim))
}

fn at_spaces(line: &str) -> Vec<String> {
    // Every second part stands in quotes.
    let parts = line.split('"').enumerate();
    with_units(parts.flat_map(|(index, part)| part.split(move |c| c == ' ' && index % 2 == 0)))
}

/// The words that are not empty, with each unit joined to the number before it.
fn with_units<'a>(words: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut cells = Vec::<String>::new();
    for word in words.filter(|word| !word.is_empty()) {
        match cells.last_mut() {
            Some(last)
                if last.ends_with(|c: char| c.is_ascii_digit())
                    && is_number(last)
                    && cells::unit(word).is_some() =>
            {
                *last += &format!(" {word}")
            }
            _ => cells.push(word.to_owned()),
        }
    }
    cells
}
