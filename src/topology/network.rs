//! Reads from a topology file where the replicas are, and the delays between them.

use std::path::Path;
use std::time::Duration;

use super::latency_file::RoundTrips;
use super::regions::{self, Coordinates};
use crate::consensus::LONGEST_DELAY;
use crate::fault::{Network, Who};
use crate::input::yaml::{Node, Problem, optional};
use crate::input::{self, text, units};

/// The keys under `network`.
pub const KEYS: [&str; 5] = ["delay", "matrix", "latency_file", "jitter", "bandwidth"];
/// Keys that people tend to write under `network`, and the advice for each.
const MISPLACED: [(&[&str], &str); 2] = [
    (&["latency", "rtt"], "did you mean `delay`, which is one way?"),
    (&["loss"], "that is a fault, as in `faults: [loss all 1%]`"),
];
/// The one-way delay when a topology gives neither delays nor places.
const DEFAULT_DELAY: Duration = Duration::from_millis(50);
/// The longest name of a region, in bytes.
const MAX_REGION_LEN: usize = 40;

/// Where one replica is.
#[derive(Clone)]
pub struct Site<'a> {
    pub region: Option<String>,
    coordinates: Option<Coordinates>,
    /// The node that describes it, at which errors are reported.
    node: &'a Node,
}

impl<'a> Site<'a> {
    /// The site of a replica that has no region and no coordinates.
    pub fn nowhere(node: &'a Node) -> Self {
        Self { region: None, coordinates: None, node }
    }

    /// Reads one item of a `replicas` list, and how many replicas it stands for.
    pub fn read(node: &'a Node) -> Result<(Self, usize), Problem> {
        let [region, count, latitude, longitude] = match node.is_map() {
            true => node.fields(["region", "count", "lat", "lon"])?,
            false => [Some(node), None, None, None],
        };
        let region = optional(region, region_name)?;
        let coordinates = match (latitude, longitude) {
            (Some(latitude), Some(longitude)) => Some(Coordinates {
                latitude: degrees(latitude, 90.0)?,
                longitude: degrees(longitude, 180.0)?,
            }),
            (None, None) => region.as_deref().and_then(regions::locate),
            _ => return Err(node.problem("`lat` and `lon` go together")),
        };
        Ok((Self { region, coordinates, node }, count.map_or(Ok(1), Node::whole_number)?))
    }

    /// The coordinates, or an error that says how to give them.
    fn coordinates(&self) -> Result<Coordinates, Problem> {
        self.coordinates.ok_or_else(|| match &self.region {
            Some(region) => self.node.problem(format!(
                "{} (a place of your own needs `lat` and `lon`, or a `network` with its delays)",
                input::unknown("region", region, regions::names())
            )),
            None => self.node.problem("this replica needs a `region`, or `lat` and `lon`"),
        })
    }
}

/// Normalizes a region's name, and checks that a fault could refer to it.
fn region_name(text: &str) -> Result<String, String> {
    let name = text.to_lowercase().replace(' ', "-");
    if Who::is_name(&name)
        && name.len() <= MAX_REGION_LEN
        && !["leader", "all"].contains(&name.as_str())
    {
        return Ok(name);
    }
    Err(format!(
        "`{}` cannot name a region: use up to {MAX_REGION_LEN} letters, digits and dashes, starting with a letter",
        text::excerpt(text)
    ))
}

/// Reads an angle from `-limit` to `limit`.
fn degrees(node: &Node, limit: f64) -> Result<f64, Problem> {
    Some(node.number()?)
        .filter(|degrees| degrees.abs() <= limit)
        .ok_or_else(|| node.problem(format!("degrees here run from -{limit} to {limit}")))
}

/// Reads the `network` key for replicas at `sites`. A latency file is looked for in `folder`, and
/// refused if there is none.
pub fn read(
    node: Option<&Node>,
    sites: &[Site<'_>],
    folder: Option<&Path>,
) -> Result<Network, Problem> {
    if let Some(node) = node {
        node.redirect(&MISPLACED)?;
    }
    let [delay, matrix, file, jitter, bandwidth] =
        node.map_or(Ok([None; KEYS.len()]), |node| node.fields(KEYS))?;
    let n = sites.len();
    let delays = match (delay, matrix, file) {
        (Some(delay), None, None) => Network::uniform(n, delay.parse(link_delay)?).delays,
        (None, Some(matrix), None) => self::matrix(matrix, n)?,
        (None, None, Some(file)) => delays_from_file(file, sites, folder)?,
        (None, None, None)
            if sites.iter().all(|s| s.region.is_none() && s.coordinates.is_none()) =>
        {
            Network::uniform(n, DEFAULT_DELAY).delays
        }
        (None, None, None) => one_way_delays(sites, |from, to| {
            Ok(regions::round_trip_ms(from.coordinates()?, to.coordinates()?))
        })?,
        (_, _, Some(extra)) | (_, Some(extra), _) => {
            return Err(extra.problem("give only one of `delay`, `matrix` and `latency_file`"));
        }
    };
    let rate = |text: &str| match input::is_same_word(text, "unlimited") {
        true => Ok(None),
        false => units::bandwidth(text).map(Some),
    };
    let jitter = optional(jitter, link_delay)?.unwrap_or_default();
    Ok(Network { delays, jitter, bandwidth: optional(bandwidth, rate)?.flatten() })
}

fn link_delay(text: &str) -> Result<Duration, String> {
    Some(units::duration(text)?)
        .filter(|delay| *delay <= LONGEST_DELAY)
        .ok_or_else(|| "a delay may be at most an hour".to_owned())
}

fn from_millis(millis: f64) -> Duration {
    Duration::from_micros((millis * 1000.0).round() as u64)
}

/// Reads `n` rows of `n` one-way delays. A bare number is in milliseconds, and the diagonal is taken as
/// zero.
fn matrix(node: &Node, n: usize) -> Result<Vec<Vec<Duration>>, Problem> {
    fn sized<'a>(node: &'a Node, n: usize, what: &str) -> Result<&'a [Node], Problem> {
        match node.list()? {
            items if items.len() == n => Ok(items),
            items => {
                Err(node.problem(format!("{n} replicas need {n} {what}, not {}", items.len())))
            }
        }
    }
    let cell = |node: &Node, is_diagonal: bool| {
        let delay = match node.number() {
            Ok(millis) if (0.0..=units::millis(LONGEST_DELAY)).contains(&millis) => {
                from_millis(millis)
            }
            Ok(_) => return Err(node.problem("a delay may be from 0 ms to an hour")),
            Err(_) => node.parse(link_delay)?,
        };
        Ok(if is_diagonal { Duration::ZERO } else { delay })
    };
    let row = |(from, row): (usize, &Node)| {
        let cells = sized(row, n, "delays in each row")?;
        cells.iter().enumerate().map(|(to, node)| cell(node, from == to)).collect()
    };
    sized(node, n, "rows")?.iter().enumerate().map(row).collect()
}

/// The one-way delays between the sites' regions according to a latency file.
fn delays_from_file(
    file: &Node,
    sites: &[Site<'_>],
    folder: Option<&Path>,
) -> Result<Vec<Vec<Duration>>, Problem> {
    let folder = folder.ok_or_else(|| file.problem("this topology may not refer to a file"))?;
    let round_trips = RoundTrips::read(&folder.join(file.text()?))?;
    one_way_delays(sites, |from, to| match (&from.region, &to.region) {
        (Some(a), Some(b)) => round_trips.between(a, b).map_err(|message| file.problem(message)),
        _ => Err(file.problem("a latency file needs every replica to name its `region`")),
    })
}

/// The one-way delay between each two sites, as half of their `round_trip` in milliseconds.
fn one_way_delays(
    sites: &[Site<'_>],
    round_trip: impl Fn(&Site<'_>, &Site<'_>) -> Result<f64, Problem>,
) -> Result<Vec<Vec<Duration>>, Problem> {
    let delay = |from: usize, to: usize| match from == to {
        true => Ok(Duration::ZERO),
        false => Ok(from_millis(round_trip(&sites[from], &sites[to])? / 2.0)),
    };
    (0..sites.len()).map(|from| (0..sites.len()).map(|to| delay(from, to)).collect()).collect()
}
