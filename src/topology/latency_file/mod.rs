//! Measured round trips between regions, from cloudping's JSON or from CSV.

mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::regions::WITHIN_A_REGION_MS;
use crate::input::{self, InputError, text};

/// Milliseconds by (from, to).
#[derive(Debug, Default, PartialEq)]
pub struct RoundTrips(BTreeMap<(String, String), f64>);

fn region(name: &str) -> String {
    name.trim().to_lowercase().replace([' ', '_'], "-")
}

impl RoundTrips {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::parse(&text::read(path)?).map_err(|error| error.in_file(path.display()))
    }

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

    /// One direction stands for both, and a missing diagonal is taken from the distance model.
    pub fn between(&self, from: &str, to: &str) -> Result<f64, String> {
        let known: BTreeSet<&str> = self.0.keys().flat_map(|(a, b)| [a.as_str(), b]).collect();
        let (from, to) = (region(from), region(to));
        if let Some(missing) = [&from, &to].into_iter().find(|name| !known.contains(name.as_str()))
        {
            return Err(format!(
                "in the latency file: {}",
                input::unknown("region", missing, known)
            ));
        }
        let get = |a: &str, b: &str| self.0.get(&(a.to_owned(), b.to_owned())).copied();
        (get(&from, &to).or(get(&to, &from)).or((from == to).then_some(WITHIN_A_REGION_MS)))
            .ok_or_else(|| format!("the latency file has no round trip between {from} and {to}"))
    }

    fn insert(&mut self, from: &str, to: &str, millis: f64) -> Result<(), String> {
        let pair = || format!("{} to {}", text::excerpt(from), text::excerpt(to));
        if !(0.0..=3_600_000.0).contains(&millis) {
            return Err(format!("the round trip from {} must be from 0 ms to an hour", pair()));
        }
        match self.0.insert((region(from), region(to)), millis) {
            Some(earlier) if earlier != millis => {
                Err(format!("{} has two different round trips", pair()))
            }
            _ => Ok(()),
        }
    }

    fn json(text: &str) -> Result<Self, InputError> {
        use serde_json::Value;
        let root: Value = serde_json::from_str(text).map_err(|error| {
            InputError::at_line(error.line(), format!("not valid JSON: {error}"))
        })?;
        let shape =
            || InputError::new(r#"expected {"data": {"region": {"region": milliseconds}}}"#);
        let entries = root.as_object().ok_or_else(shape)?;
        let data =
            entries.iter().find(|(key, _)| input::is_same_word(key, "data")).map_or(&root, |e| e.1);
        let mut table = Self::default();
        for (from, row) in data.as_object().ok_or_else(shape)? {
            for (to, cell) in row.as_object().ok_or_else(shape)? {
                let millis = match cell {
                    Value::Null => None,
                    Value::String(cell) => milliseconds(cell, true).map_err(InputError::new)?,
                    _ => Some(cell.as_f64().ok_or_else(shape)?),
                };
                millis
                    .map_or(Ok(()), |millis| table.insert(from, to, millis))
                    .map_err(InputError::new)?;
            }
        }
        Ok(table)
    }
}

/// `None` for a cell left open. `has_points` says whether other cells use a decimal point.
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
