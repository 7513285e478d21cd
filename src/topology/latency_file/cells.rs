//! Reads the time in a cell.

use crate::input::text;

/// What people and programs write where they have no time.
const BLANKS: [&str; 15] = [
    "", "-", "--", "---", "x", "–", "—", "n/a", "#n/a", "na", "<na>", "nan", "-nan", "null", "none",
];
/// The words for each unit of time, and its length in milliseconds.
pub const UNITS: [(&[&str], f64); 4] = [
    (&["ms", "msec", "millis", "milliseconds"], 1.0),
    (&["ns", "nanos", "nanoseconds"], 1e-6),
    (&["us", "µs", "μs", "usec", "micros", "microseconds"], 1e-3),
    (&["s", "sec", "secs", "seconds"], 1e3),
];

/// How a table writes its times.
#[derive(Clone, Copy)]
pub struct Notation {
    /// Whether any cell has a decimal point, so that a comma must be something else.
    pub has_points: bool,
    /// The milliseconds that 1 stands for in a cell that has no unit.
    pub unit: f64,
}

/// The milliseconds that `word` stands for, if it is a unit.
pub fn unit(word: &str) -> Option<f64> {
    let is_named = |words: &[&str]| words.iter().any(|known| known.eq_ignore_ascii_case(word));
    UNITS.iter().find(|(words, _)| is_named(words)).map(|&(_, worth)| worth)
}

/// A cell without its unit, and if it has one, the milliseconds that the unit stands for.
pub fn split_unit(cell: &str) -> (&str, Option<f64>) {
    let number = cell.trim_end_matches(char::is_alphabetic);
    match unit(&cell[number.len()..]) {
        Some(worth) => (number.trim(), Some(worth)),
        None => (cell.trim(), None),
    }
}

pub fn is_blank(cell: &str) -> bool {
    let (rest, _) = split_unit(cell);
    BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(rest))
}

/// Whether a cell is meant as a number, though it may be mistyped. A name such as `6th of October`
/// starts with a digit too, but has more letters.
pub fn is_number(cell: &str) -> bool {
    let (number, _) = split_unit(cell);
    number.starts_with(|c: char| c.is_ascii_digit())
        && number.matches(char::is_alphabetic).count() < 2
}

/// Parses a cell as milliseconds, or returns `None` if it is left blank. A comma is read as a
/// decimal mark, unless it could separate thousands: when three digits follow it, or when other
/// cells use a decimal point.
pub fn milliseconds(cell: &str, notation: Notation) -> Result<Option<f64>, String> {
    if is_blank(cell) {
        return Ok(None);
    }
    let ((number, unit), shown) = (split_unit(cell), text::excerpt(cell));
    if number.split_once(',').is_some_and(|(_, digits)| notation.has_points || digits.len() == 3) {
        return Err(format!(
            "the comma in `{shown}` could mark decimals or thousands; use a decimal point"
        ));
    }
    match number.replace(',', ".").parse::<f64>() {
        Ok(time) => Ok(Some(time * unit.unwrap_or(notation.unit))),
        Err(_) => Err(format!("`{shown}` is not a time in milliseconds")),
    }
}
