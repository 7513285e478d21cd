//! Round trips from a spreadsheet: a grid with regions across and down, or a list of pairs.

use std::collections::BTreeSet;

use super::{RoundTrips, milliseconds, region};
use crate::input::InputError;

/// A CSV row with its line.
type Row = (usize, Vec<String>);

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
    pub(super) fn csv(text: &str) -> Result<Self, InputError> {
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
            let is_units = cells
                .iter()
                .all(|cell| ["", "-", "ms"].contains(&cell.trim_matches(['(', ')', '[', ']'])));
            // Titles, comments, empty rows and a row of units.
            if cells.len() >= 2
                && !is_units
                && !cells[0].starts_with('#')
                && !cells[0].starts_with("sep=")
            {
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

    /// With no header that names `from` and `to`.
    fn from_rows(rows: &[Row]) -> Result<Self, InputError> {
        let Some(first) =
            rows.iter().position(|(_, cells)| cells[1..].iter().any(|cell| is_number(cell)))
        else {
            return Ok(Self::default());
        };
        let header = first.checked_sub(1).map(|above| &rows[above].1);
        let body: Vec<_> =
            rows[first..].iter().filter(|(_, cells)| Some(cells) != header).collect();
        let grid = header.map(|header| Grid::of(header, &body));
        let is_list = matches!(&rows[first].1[..], [_, to, cell, ..] if to.starts_with(char::is_alphabetic) && is_number(cell))
            && !grid.as_ref().is_some_and(|grid| grid.has_known_labels);
        let has_points =
            body.iter().flat_map(|(_, cells)| cells).any(|c| is_number(c) && c.contains('.'));
        let mut table = Self::default();
        for (line, cells) in body {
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

fn is_number(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
}

/// Where a table with regions across and down puts things.
struct Grid<'a> {
    width: usize,
    /// The column that names each row's region.
    labels: usize,
    /// Whether any of those regions is in the header too.
    has_known_labels: bool,
    destinations: Vec<(usize, &'a str)>,
}

impl<'a> Grid<'a> {
    const NOTES: [&'static str; 6] = ["note", "notes", "comment", "comments", "remark", "remarks"];

    fn of(header: &'a [String], body: &[&Row]) -> Self {
        let regions: BTreeSet<_> =
            header.iter().map(|name| region(name)).filter(|name| !name.is_empty()).collect();
        // A blank heading at the end of the header is not in it.
        let known = (0..=header.len()).find(|&column| {
            body.iter()
                .filter_map(|(_, cells)| cells.get(column))
                .any(|cell| regions.contains(&region(cell)))
        });
        let labels = known.unwrap_or(0);
        let is_destination = |&(column, name): &(usize, &str)| {
            column != labels && !Self::NOTES.contains(&&*region(name))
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
