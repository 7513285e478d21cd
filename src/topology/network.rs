//! Reads from a topology file where the replicas are, and the delays between them.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use super::latency_file::{Holds, LatencyTable};
use super::link_times::{self, from_millis, link_delay};
use super::regions::{self, Coordinates};
use super::{region_names, tails};
use crate::fault::{HIGHEST_PACKET_LOSS, Network};
use crate::input::text::excerpt;
use crate::input::yaml::{Node, Problem, optional};
use crate::input::{self, letters_of, units};

/// The keys under `network`.
pub const KEYS: [&str; 9] = [
    "delay",
    "matrix",
    "latency_file",
    "latency_file_holds",
    "p90",
    "p90_file",
    "jitter",
    "packet_loss",
    "bandwidth",
];
/// Keys that people tend to write under `network`, and the advice for each.
const MISPLACED: [(&[&str], &str); 2] = [
    (&["latency", "rtt"], "did you mean `delay`, which is one way?"),
    (
        &["loss"],
        "did you mean `packet_loss`? Losing whole messages is a fault, as in \
         `faults: [loss all 1%]`",
    ),
];
/// The one-way delay when a topology gives neither delays nor places.
const DEFAULT_DELAY: Duration = Duration::from_millis(50);

/// The folders to which the names of a topology's files are relative. Without its folder, a file is
/// refused. They differ only where an experiment names one file and its topology the other.
#[derive(Clone, Copy)]
pub struct Folders<'a> {
    pub of_latency_file: Option<&'a Path>,
    pub of_p90_file: Option<&'a Path>,
}

impl<'a> From<Option<&'a Path>> for Folders<'a> {
    fn from(folder: Option<&'a Path>) -> Self {
        Self { of_latency_file: folder, of_p90_file: folder }
    }
}

/// Where one replica is.
#[derive(Clone)]
pub struct Site<'a> {
    pub region: Option<String>,
    /// The region as it was written, by which it is looked up in a latency file.
    label: Option<&'a str>,
    pub coordinates: Option<Coordinates>,
    /// What its `bandwidth` says, if it has that key.
    bandwidth: Option<Option<u64>>,
    /// The node that describes it, at which errors are reported.
    node: &'a Node,
}

impl<'a> Site<'a> {
    /// The site of a replica that has no region and no coordinates.
    pub fn nowhere(node: &'a Node) -> Self {
        Self { region: None, label: None, coordinates: None, bandwidth: None, node }
    }

    /// Reads one item of a `replicas` list, and how many replicas it stands for.
    /// With `has_latency_file`, a region may be any label that such a file has.
    pub fn read(node: &'a Node, has_latency_file: bool) -> Result<(Self, usize), Problem> {
        let [region, count, latitude, longitude, bandwidth] = if node.is_map() {
            node.fields(["region", "count", "lat", "lon", "bandwidth"])?
        } else {
            [Some(node), None, None, None, None]
        };
        let label = region.map(Node::text).transpose()?;
        let region = optional(region, |text| {
            if has_latency_file {
                Ok(region_names::of_label(text))
            } else {
                region_names::of_place(text)
            }
        })?;
        let coordinates = match (latitude, longitude) {
            (Some(latitude), Some(longitude)) => Some(Coordinates {
                latitude: degrees(latitude, 90.0)?,
                longitude: degrees(longitude, 180.0)?,
            }),
            (None, None) => region.as_deref().and_then(regions::locate),
            _ => return Err(node.problem("`lat` and `lon` go together")),
        };
        let bandwidth = optional(bandwidth, rate)?;
        Ok((
            Self { region, label, coordinates, bandwidth, node },
            count.map_or(Ok(1), Node::whole_number)?,
        ))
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

/// How a latency file was understood, if the delays came from one.
#[derive(Clone, Debug, Default)]
pub struct DelaySource {
    pub holds: Option<Holds>,
    /// The regions that are only a part of a label, each with that label.
    pub partial_matches: BTreeMap<String, String>,
}

/// Two topologies with the same delays are the same cluster, wherever those came from.
impl PartialEq for DelaySource {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Reads an angle from `-limit` to `limit`.
fn degrees(node: &Node, limit: f64) -> Result<f64, Problem> {
    let degrees = node.number()?;
    if degrees.abs() > limit {
        return Err(node.problem(format!("degrees here run from -{limit} to {limit}")));
    }
    Ok(degrees)
}

/// Reads the `network` key for replicas at `sites`.
pub fn read(
    node: Option<&Node>,
    sites: &[Site<'_>],
    folders: Folders<'_>,
) -> Result<(Network, DelaySource), Problem> {
    if let Some(node) = node {
        node.redirect(&MISPLACED)?;
    }
    let [delay, matrix, file, holds, p90, p90_file, jitter, packet_loss, bandwidth] =
        node.map_or(Ok([None; KEYS.len()]), |node| node.fields(KEYS))?;
    if let (Some(holds), None) = (holds, file) {
        return Err(holds.problem("`latency_file_holds` goes with `latency_file`"));
    }
    let holds = optional(holds, |word| input::choose("kind of time", word, &Holds::NAMED))?
        .unwrap_or_default();
    let n = sites.len();
    let mut source = DelaySource::default();
    let delays = match (delay, matrix, file) {
        (Some(delay), None, None) => Network::uniform(n, delay.parse(link_delay)?).delays,
        (None, Some(matrix), None) => link_times::matrix(matrix, n)?,
        (None, None, Some(file)) => {
            let within_region = regions::WITHIN_A_REGION_MS / 2.0;
            let (delays, file_source) =
                delays_from_file((file, folders.of_latency_file), holds, sites, |_, _| {
                    within_region
                })?;
            source = file_source;
            delays
        }
        (None, None, None)
            if sites.iter().all(|s| s.region.is_none() && s.coordinates.is_none()) =>
        {
            Network::uniform(n, DEFAULT_DELAY).delays
        }
        (None, None, None) => one_way_delays(sites, |from, to| {
            Ok(regions::round_trip_ms(from.coordinates()?, to.coordinates()?) / 2.0)
        })?,
        (_, _, Some(extra)) | (_, Some(extra), _) => {
            return Err(extra.problem("give only one of `delay`, `matrix` and `latency_file`"));
        }
    };
    let name = |id: usize| sites[id].region.clone().unwrap_or_else(|| format!("r{id}"));
    let p90 = match (p90, p90_file) {
        (None, None) => Vec::new(),
        (Some(p90), None) => tails::checked(p90, tails::read(p90, &delays)?, &delays, name)?,
        (None, Some(p90_file)) if file.is_some() => {
            let median = |from: usize, to: usize| units::millis(delays[from][to]);
            let (p90, _) = delays_from_file((p90_file, folders.of_p90_file), holds, sites, median)?;
            tails::checked(p90_file, p90, &delays, name)?
        }
        (None, Some(p90_file)) => {
            return Err(
                p90_file.problem("`p90_file` goes with `latency_file`, which has the medians")
            );
        }
        (Some(_), Some(extra)) => {
            return Err(extra.problem("give only one of `p90` and `p90_file`"));
        }
    };
    let jitter = optional(jitter, link_delay)?.unwrap_or_default();
    let bandwidth = optional(bandwidth, rate)?.flatten();
    let packet_loss = optional(packet_loss, self::packet_loss)?.unwrap_or(0);
    let own = (0..).zip(sites).filter_map(|(id, site)| Some((id, site.bandwidth?)));
    let own_bandwidths = own.filter(|(_, own)| *own != bandwidth).collect();
    Ok((Network { delays, jitter, bandwidth, own_bandwidths, p90, packet_loss }, source))
}

/// Reads a bandwidth in bits a second, or `unlimited`.
fn rate(text: &str) -> Result<Option<u64>, String> {
    if input::is_same_word(text, "unlimited") { Ok(None) } else { units::bandwidth(text).map(Some) }
}

fn packet_loss(text: &str) -> Result<u32, String> {
    units::percentage(text).ok().filter(|&loss| loss <= HIGHEST_PACKET_LOSS).ok_or_else(|| {
        let highest = units::format_percentage(HIGHEST_PACKET_LOSS);
        format!("`packet_loss` is a percentage from 0% to {highest}, not `{}`", excerpt(text))
    })
}

/// The one-way delays between the sites' regions according to a latency file in `folder`. If it has
/// no time within a region, `within_region` gives that between two replicas, in milliseconds.
fn delays_from_file(
    (file, folder): (&Node, Option<&Path>),
    holds: Holds,
    sites: &[Site<'_>],
    within_region: impl Fn(usize, usize) -> f64,
) -> Result<(Vec<Vec<Duration>>, DelaySource), Problem> {
    if file.text()?.is_empty() {
        return Err(file.problem("`latency_file` and `p90_file` need the name of a file"));
    }
    let folder = folder.ok_or_else(|| file.problem("this topology may not refer to a file"))?;
    let table = LatencyTable::read(&folder.join(file.text()?))?;
    let label = |site: &Site<'_>| {
        let name = site.label.ok_or_else(|| {
            file.problem("a latency file needs every replica to name its `region`")
        })?;
        table.label(name).map_err(|why| site.node.problem(format!("in the latency file: {why}")))
    };
    let labels = sites.iter().map(label).collect::<Result<Vec<_>, _>>()?;
    let names = sites.iter().filter_map(|site| site.label.map(str::to_lowercase));
    let pairs = names.zip(labels.iter().map(|&label| label.to_owned()));
    let partial_matches =
        pairs.filter(|(name, label)| letters_of(name) != letters_of(label)).collect();
    let places = Vec::from_iter(labels.into_iter().enumerate());
    let delays = one_way_delays(&places, |&(sender, from), &(receiver, to)| {
        match (table.between(from, to), holds) {
            (Some(millis), Holds::OneWay) => Ok(millis),
            (Some(millis), Holds::RoundTrips) => Ok(millis / 2.0),
            (None, _) if from == to => Ok(within_region(sender, receiver)),
            (None, _) => {
                Err(file
                    .problem(format!("the latency file has no round trip between {from} and {to}")))
            }
        }
    })?;
    Ok((delays, DelaySource { holds: Some(holds), partial_matches }))
}

/// The delay between each two places, where `one_way` gives it in milliseconds.
fn one_way_delays<T>(
    places: &[T],
    one_way: impl Fn(&T, &T) -> Result<f64, Problem>,
) -> Result<Vec<Vec<Duration>>, Problem> {
    let delay = |from: usize, to: usize| {
        if from == to {
            Ok(Duration::ZERO)
        } else {
            one_way(&places[from], &places[to]).map(from_millis)
        }
    };
    (0..places.len()).map(|from| (0..places.len()).map(|to| delay(from, to)).collect()).collect()
}
