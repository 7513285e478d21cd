//! Reads measured times between regions, from the kinds of file that other projects publish.

mod cells;
mod columns;
mod json;
mod labels;
mod markdown;
mod row;
mod rows;
mod spaced;
mod table;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;

pub use labels::words_of;

use crate::input::{InputError, file, text, with_plain_spaces};

/// The longest time that a file may give: an hour.
const LONGEST_MS: f64 = 60.0 * 60.0 * 1000.0;
/// The longest label, in bytes. It bounds the memory, since each pair of regions copies both
/// labels.
const MAX_LABEL_BYTES: usize = 500;
/// The size limit of a latency file. It is above that of other files, since raw pings are long.
const MAX_FILE_BYTES: u64 = 32_000_000;

/// What the times in a latency file are. No file says so itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Holds {
    #[default]
    RoundTrips,
    OneWay,
}

impl Holds {
    pub const NAMED: [(&str, Self); 2] =
        [("round-trips", Self::RoundTrips), ("one-way", Self::OneWay)];
}

/// The times of a latency file in milliseconds, by the labels that they go from and to. Each label
/// has a row, which may be empty.
#[derive(Debug, Default, PartialEq)]
pub struct LatencyTable(BTreeMap<String, BTreeMap<String, f64>>);

impl LatencyTable {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        // The file has no text that is shown as it is: only times, and labels that are looked up.
        let text = with_plain_spaces(&file::read_up_to(path, MAX_FILE_BYTES)?);
        Self::parse(&text).map_err(|error| error.in_file(path.display()))
    }

    /// Parses JSON if a line opens an object or a list of them, and otherwise tables.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        let opens_object = |line: &str| {
            // Two braces open a template's tag in a Markdown page.
            let start = line.trim_start_matches([' ', '\t', '[']);
            start.starts_with('{') && !start.starts_with("{{")
        };
        let table = if markdown::has_table(text) {
            table::read(text)
        } else if text.trim_start().starts_with('<') && text.contains("</table>") {
            Err(InputError::new("this is HTML; paste its tables into a spreadsheet, and save CSV"))
        } else if text.lines().any(opens_object) {
            json::read(text)
        } else {
            table::read(text)
        }?;
        if table.0.is_empty() {
            return Err(InputError::new(
                "no round trips found: expected a table with regions across and down, or rows of from,to,ms",
            ));
        }
        Ok(table)
    }

    /// Adds the times of a further table in the same file, which must agree with those so far.
    fn join(&mut self, further: Self) -> Result<(), String> {
        for (from, times) in further.0 {
            let row = self.0.entry(from.clone()).or_default();
            for (to, millis) in times {
                if *row.entry(to.clone()).or_insert(millis) != millis {
                    let from = text::excerpt(&from);
                    let to = text::excerpt(&to);
                    return Err(format!(
                        "this table and an earlier one give {from} to {to} different round trips; keep only one"
                    ));
                }
            }
        }
        Ok(())
    }

    /// The label that `name` stands for.
    pub fn label(&self, name: &str) -> Result<&str, String> {
        labels::find(&with_plain_spaces(name), self.0.keys().map(String::as_str))
    }

    /// The time between two labels. If the file has only one direction, that stands for both.
    pub fn between(&self, from: &str, to: &str) -> Option<f64> {
        let get = |from: &str, to: &str| self.0.get(from)?.get(to).copied();
        get(from, to).or_else(|| get(to, from))
    }
}

/// The times that have been read so far, by the labels that they go from and to.
#[derive(Default)]
struct Samples(BTreeMap<(String, String), Vec<f64>>);

impl Samples {
    /// Adds a time that must be in range, and returns the first that was given for its direction.
    fn add(&mut self, from: &str, to: &str, millis: f64) -> Result<f64, String> {
        if from.is_empty() || to.is_empty() {
            return Err("a round trip lacks one of its regions".to_owned());
        }
        if let Some(long) = [from, to].into_iter().find(|label| label.len() > MAX_LABEL_BYTES) {
            let long = text::excerpt(long);
            return Err(format!(
                "the label `{long}` is longer than the limit of {MAX_LABEL_BYTES} bytes"
            ));
        }
        if !(0.0..=LONGEST_MS).contains(&millis) {
            let from = text::excerpt(from);
            let to = text::excerpt(to);
            return Err(format!("the round trip from {from} to {to} must be from 0 ms to an hour"));
        }
        let times = self.0.entry((labels::normalize(from), labels::normalize(to))).or_default();
        times.push(millis);
        Ok(times[0])
    }

    /// Adds a cell of a grid. A grid has one cell for each direction, so two that differ are a
    /// mistake.
    fn add_once(&mut self, from: &str, to: &str, millis: f64) -> Result<(), String> {
        if self.add(from, to, millis)? == millis {
            return Ok(());
        }
        Err(format!(
            "{} to {} has two different round trips",
            text::excerpt(from),
            text::excerpt(to)
        ))
    }

    /// The table with the median of each direction's times.
    fn into_table(self) -> LatencyTable {
        let mut table = LatencyTable::default();
        for ((from, to), mut times) in self.0 {
            times.sort_by(f64::total_cmp);
            let median = times[(times.len() - 1) / 2].midpoint(times[times.len() / 2]);
            table.0.entry(to.clone()).or_default();
            table.0.entry(from).or_default().insert(to, median);
        }
        table
    }
}
