//! Reading a topology from YAML: its keys, their limits and their defaults.

use std::time::Duration;

use super::delta::DelayBound;
use super::leader_order;
use super::load::Load;
use super::network::{self, Folders, Site};
use super::processing::{self, Processing};
use super::script::Script;
use super::sizing::Sizing;
use super::{MAX_PAYLOAD, Topology};
use crate::consensus::{CHAIN_GAP, Dissemination, Params, ParamsError, Protocol, Relay};
use crate::crypto::{MAX_REPLICAS, Scheme};
use crate::fault::Fault;
use crate::input::yaml::{Node, Problem, each, optional};
use crate::input::{choose, text, units};
use crate::store::{Durability, Retention};

const MAX_FAULTS: usize = 10_000;

pub(super) const RELAYS: [(&str, Relay); 2] = [("header", Relay::Header), ("block", Relay::Block)];
pub(super) const DISSEMINATIONS: [(&str, Dissemination); 2] =
    [("direct", Dissemination::Direct), ("coded", Dissemination::Coded)];
pub(super) const SCHEMES: [(&str, Scheme); 2] =
    [("bls", Scheme::Bls), ("simulated", Scheme::Simulated)];
pub(super) const DURABILITIES: [(&str, Durability); 2] =
    [("process", Durability::Process), ("power-loss", Durability::PowerLoss)];

/// Keys that people put at the top of a topology by mistake, with the hint that each gets.
const MISPLACED_KEYS: [(&[&str], &str); 10] = [
    (&["steps"], "this looks like a lesson, which `banyan learn` takes"),
    (&["hostile_for"], "this looks like a saved failure, which `banyan explore --case` takes"),
    (
        &["sweep", "studies", "plots"],
        "this looks like an experiment, which `banyan experiment` takes",
    ),
    (&["n", "nodes", "size"], "did you mean `replicas`?"),
    (&network::KEYS, "it belongs under `network`, and in a sweep after `network.`"),
    (&processing::KEYS, "it belongs under `processing`, and in a sweep after `processing.`"),
    (&["rate"], "it belongs under `load`, and in a sweep after `load.`"),
    (&["latency"], "did you mean `delay`, under `network`?"),
    (&STORE_KEYS, "it belongs under `store`, and in a sweep after `store.`"),
    (
        &["mode", "seed", "duration", "verify"],
        "that is a flag of `banyan run`, or a key of an experiment",
    ),
];
const STORE_KEYS: [&str; 3] = ["durability", "retain_blocks", "retain_bytes"];

/// Reads and validates a topology. The files that it names are in `folders`.
pub fn topology(
    root: &Node,
    default_name: &str,
    folders: Folders<'_>,
) -> Result<Topology, Problem> {
    root.redirect(&MISPLACED_KEYS)?;
    #[rustfmt::skip]
    let [name, description, protocol, replicas, f, p, delta, payload, load, leaders, relay,
        dissemination, signatures, network, processing, store, faults, script, expect] =
        root.fields([
            "name", "description", "protocol", "replicas", "f", "p", "delta", "payload", "load",
            "leaders", "relay", "dissemination", "signatures", "network", "processing", "store",
            "faults", "script", "expect",
        ])?;
    let replicas =
        replicas.ok_or_else(|| root.problem("`replicas` is missing; `replicas: 4` is enough"))?;
    let latency_file = network.and_then(|network| network.get("latency_file"));
    let sites = sites(replicas, latency_file.is_some_and(|file| !file.is_empty()))?;
    let regions: Vec<_> = sites.iter().map(|site| site.region.clone()).collect();
    let delta = optional(delta, DelayBound::parse)?.unwrap_or_default();
    let (durability, retention) = store.map(self::store).transpose()?.unwrap_or_default();
    if let Some(faults) = faults
        && faults.list().is_ok_and(|all| all.len() > MAX_FAULTS)
    {
        return Err(faults.problem(format!("there are more faults than the limit of {MAX_FAULTS}")));
    }
    let protocol = optional(protocol, Protocol::parse)?.unwrap_or_default();
    let sizing = Sizing {
        p: p.map(Node::whole_number).transpose()?,
        f: f.map(Node::whole_number).transpose()?,
    };
    let params = params(protocol, sizing, sites.len(), replicas, [f, p])?;
    let (has_beacon, leader_schedule) =
        leaders.map(|node| leader_order::read(node, params)).transpose()?.unwrap_or_default();
    let (network, delay_source) = network::read(network, &sites, folders)?;
    let (payload, load) = contents(payload, load)?;
    if let Some(script) = script.filter(|_| load.is_some()) {
        return Err(script.problem("a script's blocks take no transactions, so leave out `load`"));
    }
    let mut topology = Topology {
        name: text::printable(name.map_or(Ok(default_name), Node::text)?),
        description: text::printable(description.map_or(Ok(""), Node::text)?),
        protocol,
        params,
        sizing,
        delta: Duration::ZERO,
        adapts_delta: delta.adapts,
        has_beacon,
        leader_schedule,
        payload,
        load,
        relay: optional(relay, |word| choose("relay", word, &RELAYS))?.unwrap_or_default(),
        dissemination: optional(dissemination, |word| {
            choose("dissemination", word, &DISSEMINATIONS)
        })?
        .unwrap_or_default(),
        signatures: optional(signatures, |word| choose("scheme", word, &SCHEMES))?
            .unwrap_or_default(),
        network,
        delay_source,
        processing: processing.map(Processing::read).transpose()?.flatten(),
        durability,
        retention,
        faults: Vec::new(),
        script: Script::default(),
        expect: each(expect, |item| item.parse(str::parse))?,
        regions,
        places: sites.iter().map(|site| site.coordinates).collect(),
    };
    topology.faults = topology.read_faults(faults)?;
    if let Some(script) = script {
        topology.script = topology.read_script(script)?;
    }
    topology.delta = delta.for_cluster(&topology);
    Ok(topology)
}

/// Reads `replicas`, which is a number or a list of groups, into one site for each replica.
fn sites(replicas: &Node, has_latency_file: bool) -> Result<Vec<Site<'_>>, Problem> {
    let mut sites = Vec::new();
    for group in replicas.list()? {
        let (site, count) = if replicas.is_list() {
            Site::read(group, has_latency_file)?
        } else {
            (Site::nowhere(group), group.whole_number()?)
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

/// The sizes of a cluster of `n`, or the problem at the key that is to blame.
fn params(
    protocol: Protocol,
    sizing: Sizing,
    n: usize,
    replicas: &Node,
    [f, p]: [Option<&Node>; 2],
) -> Result<Params, Problem> {
    let definition = protocol.definition();
    let at_f = |error| f.unwrap_or(replicas).problem(error);
    if !definition.sizes.has_p()
        && let Some(given) = sizing.f
    {
        definition.check_f(n, given, 0).map_err(at_f)?;
    }
    let params = sizing.params(protocol, n).map_err(|error| {
        let key_at_fault = match error {
            ParamsError::Size(_) => None,
            ParamsError::PAboveF { .. } => p,
            ParamsError::TooFew { .. } => f.or(p),
        };
        key_at_fault.unwrap_or(replicas).problem(error)
    })?;
    definition.check_sizes(params).map_err(at_f)?;
    Ok(params)
}

/// Reads `payload` and `load`, which together say what a block holds.
fn contents(payload: Option<&Node>, load: Option<&Node>) -> Result<(u32, Option<Load>), Problem> {
    let given = optional(payload, payload_size)?;
    let Some(node) = load else { return Ok((given.unwrap_or(0), None)) };
    let load = Load::read(node)?;
    Ok((load.payload(given).map_err(|why| payload.unwrap_or(node).problem(why))?, Some(load)))
}

fn payload_size(text: &str) -> Result<u32, String> {
    match units::size(text)? {
        size @ ..=MAX_PAYLOAD => Ok(size as u32),
        _ => Err(format!("a payload of {} is above the limit of 32MB", text::excerpt(text))),
    }
}

/// Reads the keys under `store`.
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
    /// Reads a list of faults, and checks that the replicas they name exist.
    pub(crate) fn read_faults(&self, list: Option<&Node>) -> Result<Vec<Fault>, Problem> {
        // An item that starts with a replica's number is the tail of a fault that YAML split at a
        // comma.
        let is_tail_of_another = |item: &&Node| {
            item.text().is_ok_and(|text| {
                text.trim_start_matches('r').starts_with(|c: char| c.is_ascii_digit())
            })
        };
        let items = list.map_or(Ok(&[][..]), Node::list)?;
        match items.iter().skip(1).find(is_tail_of_another) {
            Some(item) => Err(item.problem(format!(
                "`{}` is not a fault. In brackets YAML splits at every comma, so use quotes, as in [\"crash 1,2\"]",
                text::excerpt(item.text()?)
            ))),
            None => each(list, |item| item.parse(|text| self.parse_fault(text))),
        }
    }
}
