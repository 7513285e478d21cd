//! The keys of a topology file and their defaults.

use std::path::Path;
use std::time::Duration;

use super::Topology;
use super::network::{self, Site};
use crate::consensus::{CHAIN_GAP, LONGEST_DELAY, Params, ParamsError, Protocol, Relay};
use crate::crypto::{MAX_REPLICAS, Scheme};
use crate::fault::Fault;
use crate::input::yaml::{Node, Problem, each, optional};
use crate::input::{choose, text, units};
use crate::store::{Durability, Retention};

const MAX_PAYLOAD: u64 = 32_000_000;
const MAX_FAULTS: usize = 10_000;

pub(super) const LEADERS: [(&str, bool); 2] = [("round-robin", false), ("beacon", true)];
pub(super) const RELAYS: [(&str, Relay); 2] = [("header", Relay::Header), ("block", Relay::Block)];
pub(super) const SCHEMES: [(&str, Scheme); 2] =
    [("bls", Scheme::Bls), ("simulated", Scheme::Simulated)];
pub(super) const DURABILITIES: [(&str, Durability); 2] =
    [("process", Durability::Process), ("power-loss", Durability::PowerLoss)];

const MISPLACED: [(&[&str], &str); 8] = [
    (&["steps"], "this looks like a lesson, which `banyan learn` takes"),
    (&["hostile_for"], "this looks like a saved failure, which `banyan explore --case` takes"),
    (
        &["sweep", "studies", "plots"],
        "this looks like an experiment, which `banyan experiment` takes",
    ),
    (&["n", "nodes", "size"], "did you mean `replicas`?"),
    (&network::KEYS, "it belongs under `network`, and in a sweep after `network.`"),
    (&["latency"], "did you mean `delay`, under `network`?"),
    (&STORE_KEYS, "it belongs under `store`, and in a sweep after `store.`"),
    (
        &["mode", "seed", "duration", "verify"],
        "that is a flag of `banyan run`, or a key of an experiment",
    ),
];
const STORE_KEYS: [&str; 3] = ["durability", "retain_blocks", "retain_bytes"];

/// `folder` is where the files it names are; `None` forbids naming any.
pub fn topology(
    root: &Node,
    default_name: &str,
    folder: Option<&Path>,
) -> Result<Topology, Problem> {
    root.redirect(&MISPLACED)?;
    #[rustfmt::skip]
    let [name, description, protocol, replicas, f, p, delta, payload, leaders, relay, signatures, network, store, faults, expect] =
        root.fields([
            "name", "description", "protocol", "replicas", "f", "p", "delta", "payload", "leaders",
            "relay", "signatures", "network", "store", "faults", "expect",
        ])?;
    let replicas =
        replicas.ok_or_else(|| root.problem("`replicas` is missing; `replicas: 4` is enough"))?;
    let sites = sites(replicas)?;
    let regions: Vec<_> = sites.iter().map(|site| site.region.clone()).collect();
    let (given_delta, adapts_delta) = optional(delta, delay_bound)?.unwrap_or_default();
    let (durability, retention) = store.map(self::store).transpose()?.unwrap_or_default();
    if let Some(faults) =
        faults.filter(|faults| faults.list().is_ok_and(|all| all.len() > MAX_FAULTS))
    {
        return Err(faults.problem(format!("there are more faults than the limit of {MAX_FAULTS}")));
    }
    let mut topology = Topology {
        name: text::printable(name.map_or(Ok(default_name), Node::text)?),
        description: text::printable(description.map_or(Ok(""), Node::text)?),
        protocol: optional(protocol, |word| choose("protocol", word, &Protocol::NAMED))?
            .unwrap_or_default(),
        params: params(sites.len(), replicas, f, p)?,
        delta: Duration::ZERO,
        adapts_delta,
        has_beacon: optional(leaders, |word| choose("leader order", word, &LEADERS))?
            .unwrap_or(false),
        payload: optional(payload, payload_size)?.unwrap_or(0),
        relay: optional(relay, |word| choose("relay", word, &RELAYS))?.unwrap_or_default(),
        signatures: optional(signatures, |word| choose("scheme", word, &SCHEMES))?
            .unwrap_or_default(),
        network: network::read(network, &sites, folder)?,
        durability,
        retention,
        faults: Vec::new(),
        expect: each(expect, |item| item.parse(str::parse))?,
        regions,
    };
    topology.faults = topology.read_faults(faults)?;
    topology.delta = given_delta.unwrap_or_else(|| default_delta(&topology));
    Ok(topology)
}

fn sites(replicas: &Node) -> Result<Vec<Site<'_>>, Problem> {
    let mut sites = Vec::new();
    for group in replicas.list()? {
        let (site, count) = match replicas.is_list() {
            true => Site::read(group)?,
            false => (Site::nowhere(group), group.whole_number()?),
        };
        if count > MAX_REPLICAS - sites.len() {
            return Err(
                group.problem(format!("that is more replicas than the limit of {MAX_REPLICAS}"))
            );
        }
        sites.extend(std::iter::repeat_n(site, count));
    }
    Ok(sites)
}

fn params(
    n: usize,
    replicas: &Node,
    f: Option<&Node>,
    p: Option<&Node>,
) -> Result<Params, Problem> {
    let given_p: Option<usize> = p.map(Node::whole_number).transpose()?;
    let given_f = f.map(Node::whole_number).transpose()?;
    // With only `p` given, an `f` of at least `p` lets the error say how many replicas would do.
    let most = Params::largest_f(n, given_p.unwrap_or(1)).max(given_p.unwrap_or(0));
    let tolerated = given_f.unwrap_or(most);
    Params::new(n, tolerated, given_p.unwrap_or(tolerated.min(1))).map_err(|error| {
        let culprit = match error {
            ParamsError::Size(_) => None,
            ParamsError::PAboveF { .. } => p,
            ParamsError::TooFew { .. } => f.or(p),
        };
        culprit.unwrap_or(replicas).problem(error)
    })
}

fn payload_size(text: &str) -> Result<u32, String> {
    match units::size(text)? {
        size @ ..=MAX_PAYLOAD => Ok(size as u32),
        _ => Err(format!("a payload of {} is above the limit of 32MB", text::excerpt(text))),
    }
}

/// `500ms`, `adaptive` or `adaptive from 500ms`: the bound if one is given, and whether it adapts.
fn delay_bound(text: &str) -> Result<(Option<Duration>, bool), String> {
    let lower = text.to_lowercase();
    let (bound, adapts) = match lower.strip_prefix("adaptive").map(str::trim) {
        Some("") => return Ok((None, true)),
        Some(rest) => (
            rest.strip_prefix("from").ok_or("write `adaptive`, or as in `adaptive from 10ms`")?,
            true,
        ),
        None => (text, false),
    };
    let allowed = Duration::from_millis(1)..=LONGEST_DELAY;
    match units::duration(bound)? {
        delta if allowed.contains(&delta) => Ok((Some(delta), adapts)),
        _ => Err("delta may be from 1ms to 1h".to_owned()),
    }
}

/// Twice the slowest delivery of a block, plus time for one machine to do every replica's checking
/// and hashing. Too small a bound costs finalizations; too large a one only slows down bad rounds.
fn default_delta(topology: &Topology) -> Duration {
    let network = &topology.network;
    let delivery = network.longest_delay() + network.jitter + topology.broadcast_time();
    let processing = Duration::from_millis(10) + Duration::from_nanos(5) * topology.payload;
    let delta = 2 * delivery + processing * topology.params.n() as u32;
    Duration::from_millis((delta.as_micros() as u64).div_ceil(10_000) * 10).min(LONGEST_DELAY)
}

fn store(node: &Node) -> Result<(Durability, Retention), Problem> {
    let [durability, blocks, bytes] = node.fields(STORE_KEYS)?;
    let mut retention = Retention::default();
    if let Some(blocks) = blocks {
        retention.blocks = blocks.whole_number()?;
        if !(1..=CHAIN_GAP).contains(&retention.blocks) {
            return Err(blocks.problem(format!("retain_blocks may be from 1 to {CHAIN_GAP}")));
        }
    }
    retention.bytes = optional(bytes, units::size)?.unwrap_or(retention.bytes);
    let durability = optional(durability, |word| choose("durability", word, &DURABILITIES))?;
    Ok((durability.unwrap_or_default(), retention))
}

impl Topology {
    /// A list of faults for this cluster.
    pub(crate) fn read_faults(&self, list: Option<&Node>) -> Result<Vec<Fault>, Problem> {
        let is_rest_of_another = |item: &&Node| {
            item.text().is_ok_and(|text| {
                text.trim_start_matches('r').starts_with(|c: char| c.is_ascii_digit())
            })
        };
        match list.map_or(Ok(&[][..]), Node::list)?.iter().skip(1).find(is_rest_of_another) {
            Some(item) => Err(item.problem(format!(
                "`{}` is not a fault. In brackets YAML splits at every comma, so use quotes, as in [\"crash 1,2\"]",
                text::excerpt(item.text()?)
            ))),
            None => each(list, |item| item.parse(|text| self.parse_fault(text))),
        }
    }
}
