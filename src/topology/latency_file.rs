//! Measured round trips between regions, from cloudping's JSON or from CSV.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::regions::WITHIN_A_REGION_MS;
use crate::input::{self, InputError, text};

/// Milliseconds by (from, to).
#[derive(Debug, Default, PartialEq)]
pub struct RoundTrips(BTreeMap<(String, String), f64>);

/// A CSV row with its line.
type Row = (usize, Vec<String>);

fn region(name: &str) -> String {
    name.trim().to_lowercase().replace([' ', '_'], "-")
}

const WRONG_CELLS: &str = "this row has the wrong number of cells (a decimal comma needs quotes)";

/// Where a list's header puts things.
struct Columns {
    from: usize,
    to: usize,
    time: usize,
}

impl Columns {
    const FROM: [&str; 4] = ["from", "source", "src", "origin"];
    const TO: [&str; 4] = ["to", "destination", "dst", "target"];
    const TIME: [&str; 5] = ["ms", "rtt", "latency", "ping", "trip"];

    fn called(header: &[String], words: &[&str]) -> Vec<usize> {
        let has_word = |cell: &str| {
            cell.to_lowercase()
                .split(|c: char| !c.is_alphanumeric())
                .any(|word| words.contains(&word))
        };
        (0..header.len()).filter(|&column| has_word(&header[column])).collect()
    }

    /// A table's corner may say "from / to" in one cell.
    fn ends(header: &[String]) -> Option<(usize, usize)> {
        let [from, to] =
            [Self::FROM, Self::TO].map(|words| Self::called(header, &words).first().copied());
        from.zip(to).filter(|(from, to)| from != to)
    }

    fn are_named_in(header: &[String]) -> bool {
        Self::ends(header).is_some()
    }

    fn of(header: &[String]) -> Option<Self> {
        let (from, to) = Self::ends(header)?;
        let mut others =
            if header.len() == 3 { vec![0, 1, 2] } else { Self::called(header, &Self::TIME) };
        others.retain(|column| ![from, to].contains(column));
        (others.len() == 1).then(|| Self { from, to, time: others[0] })
    }
}

impl RoundTrips {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Self::parse(&text::read(path)?).map_err(|error| error.in_file(path.display()))
    }

    pub fn parse(text: &str) -> Result<Self, InputError> {
        let table =
            if text.trim_start().starts_with('{') { Self::json(text) } else { Self::csv(text) }?;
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

    fn csv(text: &str) -> Result<Self, InputError> {
        // With semicolons or tabs between the cells, commas are free to be decimal marks.
        let lines_with = |delimiter| text.lines().filter(|line| line.contains(delimiter)).count();
        let most = lines_with(',');
        let delimiter =
            [';', '\t', '|'].into_iter().find(|&d| lines_with(d) * 2 > most).unwrap_or(',');
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter as u8)
            .has_headers(false)
            .flexible(true)
            .trim(csv::Trim::All)
            .from_reader(text.as_bytes());
        let mut rows: Vec<Row> = Vec::new();
        for record in reader.records() {
            let record = record.map_err(InputError::new)?;
            let unquoted = |cell: &str| cell.trim_matches('"').trim().to_owned();
            let mut cells: Vec<_> = record.iter().map(unquoted).collect();
            while cells.pop_if(|cell| cell.is_empty()).is_some() {}
            // Titles, comments and empty rows.
            if cells.len() >= 2 && !cells[0].starts_with('#') && !cells[0].starts_with("sep=") {
                rows.push((
                    record.position().map_or(0, |position| position.line() as usize),
                    cells,
                ));
            }
        }
        while !rows.is_empty()
            && rows.iter().all(|(_, cells)| cells.len() > 1 && cells[0].is_empty())
        {
            rows.iter_mut().for_each(|(_, cells)| drop(cells.remove(0)));
        }
        rows.iter().position(|(_, cells)| Columns::are_named_in(cells)).map_or_else(
            || Self::from_rows(&rows),
            |header| Self::from_named_columns(&rows[header..]),
        )
    }

    /// `rows` begin with the header.
    fn from_named_columns(rows: &[Row]) -> Result<Self, InputError> {
        let (line, header) = &rows[0];
        let Columns { from, to, time } = Columns::of(header).ok_or_else(|| {
            InputError::at_line(*line, "exactly one column must hold the round trips; call it `ms`")
        })?;
        let has_points = rows[1..]
            .iter()
            .any(|(_, cells)| cells.get(time).is_some_and(|cell| cell.contains('.')));
        let mut table = Self::default();
        for (line, cells) in rows.iter().filter(|(_, cells)| cells != header) {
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

    fn add(&mut self, from: &str, to: &str, cell: &str, has_points: bool) -> Result<(), String> {
        match milliseconds(cell, has_points)? {
            Some(_) if from.is_empty() || to.is_empty() => {
                Err("a round trip lacks one of its regions".to_owned())
            }
            Some(millis) => self.insert(from, to, millis),
            None => Ok(()),
        }
    }

    fn from_rows(rows: &[Row]) -> Result<Self, InputError> {
        let is_number = |cell: &String| cell.starts_with(|c: char| c.is_ascii_digit());
        let Some(first) = rows.iter().position(|(_, cells)| cells[1..].iter().any(is_number))
        else {
            return Ok(Self::default());
        };
        let header = first.checked_sub(1).map(|above| &rows[above].1);
        let heads_a_row = |name: &String| {
            rows[first..].iter().any(|(_, cells)| region(&cells[0]) == region(name))
        };
        let is_list = matches!(&rows[first].1[..], [_, to, cell, ..] if to.starts_with(char::is_alphabetic) && is_number(cell))
            && !header.is_some_and(|header| header[1..].iter().any(heads_a_row));
        let has_points = rows[first..]
            .iter()
            .flat_map(|(_, cells)| cells)
            .any(|c| is_number(c) && c.contains('.'));
        let mut table = Self::default();
        for (line, cells) in rows[first..].iter().filter(|(_, cells)| Some(cells) != header) {
            let entries: Vec<(&String, &String)> = match (is_list, header, &cells[..]) {
                (true, _, [_, to, cell]) => vec![(to, cell)],
                (false, Some(header), _) if cells.len() <= header.len() => {
                    header.iter().zip(cells).skip(1).collect()
                }
                (false, None, _) => {
                    return Err(InputError::at_line(*line, "a row of regions must come first"));
                }
                _ => return Err(InputError::at_line(*line, WRONG_CELLS)),
            };
            for (to, cell) in entries {
                table
                    .add(&cells[0], to, cell, has_points)
                    .map_err(|message| InputError::at_line(*line, message))?;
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
