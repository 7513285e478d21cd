//! Reads measured round trips between regions, from cloudping's JSON or from CSV.

mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::regions::WITHIN_A_REGION_MS;
use crate::input::{self, InputError, text};

/// The longest round trip that a file may give: an hour.
const LONGEST_MS: f64 = 60.0 * 60.0 * 1000.0;

/// Round trips in milliseconds, by the regions that they go from and to.
#[derive(Debug, Default, PartialEq)]
pub struct RoundTrips(BTreeMap<(String, String), f64>);

/// A region's name in the one spelling under which it is stored: lower case, with dashes.
fn normalize_region(name: &str) -> String {
    name.trim().to_lowercase().replace([' ', '_'], "-")
}

impl RoundTrips {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::parse(&text::read(path)?).map_err(|error| error.in_file(path.display()))
    }

    /// Parses JSON if any line starts with `{`, and otherwise CSV.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        let table = if text.lines().any(|line| line.trim_start().starts_with('{')) {
            Self::json(text)
        } else {
            Self::csv(text)
        }?;
        if table.0.is_empty() {
            return Err(InputError::new(
                "no round trips found: expected a table with regions across and down, or rows of from,to,ms",
            ));
        }
        Ok(table)
    }

    /// The round trip between two regions, in milliseconds. If the file has only one direction, that
    /// stands for both. If it has none within a region, the distance model's is used.
    pub fn between(&self, from: &str, to: &str) -> Result<f64, String> {
        let known: BTreeSet<&str> = self.0.keys().flat_map(|(a, b)| [a.as_str(), b]).collect();
        let (from, to) = (normalize_region(from), normalize_region(to));
        if let Some(missing) = [&from, &to].into_iter().find(|name| !known.contains(name.as_str()))
        {
            return Err(format!(
                "in the latency file: {}",
                input::unknown("region", missing, known)
            ));
        }
        let get = |a: &str, b: &str| self.0.get(&(a.to_owned(), b.to_owned())).copied();
        let measured = get(&from, &to).or(get(&to, &from));
        measured
            .or((from == to).then_some(WITHIN_A_REGION_MS))
            .ok_or_else(|| format!("the latency file has no round trip between {from} and {to}"))
    }

    /// Adds a round trip. It must be in range, and equal to any that was given for the same direction
    /// before.
    fn insert(&mut self, from: &str, to: &str, millis: f64) -> Result<(), String> {
        let pair = || format!("{} to {}", text::excerpt(from), text::excerpt(to));
        if !(0.0..=LONGEST_MS).contains(&millis) {
            return Err(format!("the round trip from {} must be from 0 ms to an hour", pair()));
        }
        match self.0.insert((normalize_region(from), normalize_region(to)), millis) {
            Some(earlier) if earlier != millis => {
                Err(format!("{} has two different round trips", pair()))
            }
            _ => Ok(()),
        }
    }

    /// Parses a map from regions to maps from regions to milliseconds, which may be under the key
    /// `data`.
    fn json(text: &str) -> Result<Self, InputError> {
        use serde_json::Value;
        let root: Value = serde_json::from_str(text).map_err(|error| {
            InputError::at_line(error.line(), format!("not valid JSON: {error}"))
        })?;
        let shape =
            || InputError::new(r#"expected {"data": {"region": {"region": milliseconds}}}"#);
        let entries = root.as_object().ok_or_else(shape)?;
        let data = entries.iter().find(|(key, _)| input::is_same_word(key, "data"));
        let data = data.map_or(&root, |(_, value)| value);
        let mut table = Self::default();
        for (from, row) in data.as_object().ok_or_else(shape)? {
            for (to, cell) in row.as_object().ok_or_else(shape)? {
                let millis = match cell {
                    Value::Null => None,
                    Value::String(cell) => milliseconds(cell, true).map_err(InputError::new)?,
                    _ => Some(cell.as_f64().ok_or_else(shape)?),
                };
                if let Some(millis) = millis {
                    table.insert(from, to, millis).map_err(InputError::new)?;
                }
            }
        }
        Ok(table)
    }
}

/// Parses a cell as milliseconds, or returns `None` if it is left blank. A comma is read as a decimal
/// mark, unless it could separate thousands: when three digits follow it, or when other cells use a
/// decimal point, as `has_points` says.
fn milliseconds(cell: &str, has_points: bool) -> Result<Option<f64>, String> {
    let lower = cell.to_lowercase();
    let number = lower.trim_end_matches("ms").trim();
    if ["", "-", "n/a"].contains(&number) {
        return Ok(None);
    }
    let shown = text::excerpt(cell);
    if number.split_once(',').is_some_and(|(_, digits)| has_points || digits.len() == 3) {
        return Err(format!(
            "the comma in `{shown}` could mark decimals or thousands; use a decimal point"
        ));
    }
    number
        .replace(',', ".")
        .parse()
        .map(Some)
        .map_err(|_| format!("`{shown}` is not a time in milliseconds"))
}
