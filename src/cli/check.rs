//! `banyan check`: validates a topology, and prints its settings and the latencies predicted for
//! it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use unicode_width::UnicodeWidthStr;

use super::Failure;
use super::output::print;
use crate::cluster::Cluster;
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Coding, Params, Path, Protocol};
use crate::crypto::{ReplicaSet, Scheme};
use crate::input::text::printable;
use crate::input::units::{format_bandwidth, format_percentage, format_size, millis};
use crate::lab::forecast::{Forecast, forecast};
use crate::observe::Outcome;
use crate::protocols::Sabotage;
use crate::sentences::load::rate;
use crate::sentences::phrases::{all_names, counted, list};
use crate::topology::{Holds, LeaderOrder, Limit, Topology};

/// Up to this many replicas, the table of choices lists every `f` for each `p`, and not only the
/// largest.
const LARGEST_SMALL_CLUSTER: usize = 32;

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file, or a built-in name from `banyan list`
    topology: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let mut topology = Topology::load(&arguments.topology)?;
    Cluster::measure_costs(&mut topology)?;
    // The tables compare the fast path with the slow one, so they use the default protocol if the
    // topology's has no fast path. One that has no `p` has no such choices, and gets a table of its
    // own.
    let has_p = topology.protocol.definition().sizes.has_p();
    let protocol = if topology.protocol.has_fast_path() || !has_p {
        topology.protocol
    } else {
        Protocol::default()
    };
    let with_fast_path = Topology { protocol, ..topology.clone() };
    let [by_leader, by_choice, others] = if has_p {
        [latency_by_leader, latency_by_choice, other_protocols].map(|table| table(&with_fast_path))
    } else {
        [own_latency_by_leader(&topology), Vec::new(), Vec::new()]
    };
    let sections = [
        overview(&topology),
        by_leader,
        by_choice,
        others,
        every_protocol(&topology),
        with_processing(&topology),
        sabotages(&topology),
        schedule(&topology),
        script(&topology)?,
    ];
    let sections: Vec<_> =
        sections.iter().filter(|lines| !lines.is_empty()).map(|lines| lines.join("\n")).collect();
    print(sections.join("\n\n"))?;
    Ok(Outcome::Passed)
}

fn format_ms(duration: Duration) -> String {
    format!("{:.1} ms", millis(duration))
}

/// The thresholds of `protocol`, each with its label.
fn thresholds(protocol: Protocol, params: Params) -> Vec<String> {
    let tables = protocol.tables();
    if !protocol.definition().uses_p() {
        let line = |row: &CertificateRow| {
            format!("  {:<33}{}", row.name, counted((row.threshold)(params), "vote"))
        };
        return tables.certificates.iter().map(line).collect();
    }
    let quorum = tables.quorum(params);
    let slow = tables.threshold(Proves::SLOW, params);
    let is_shared = slow == Some(quorum);
    let rows = [
        (
            if is_shared { "notarization, slow finalization" } else { "notarization" },
            Some(quorum),
            "vote",
        ),
        ("slow finalization", if is_shared { None } else { slow }, "vote"),
        ("fast finalization", tables.threshold(Proves::FAST, params), "vote"),
        ("unlock", tables.unlocking.map(|lock| (lock.threshold)(params)), "fast vote"),
    ];
    let line = |(label, count, unit): (&str, Option<usize>, &str)| {
        Some(format!("  {label:<33}{}", counted(count?, unit)))
    };
    rows.into_iter().filter_map(line).collect()
}

/// The settings of `topology`, with the thresholds of its protocol.
fn overview(topology: &Topology) -> Vec<String> {
    let params = topology.params;
    let network = &topology.network;
    let uplink = format_bandwidth(network.bandwidth);
    let scheme = if topology.signatures == Scheme::Bls { "BLS" } else { "simulated" };
    let mut lines = vec![format!(
        "{} is valid: {} {}, {scheme} signatures",
        topology.name,
        topology.protocol,
        topology.sizes_text()
    )];
    lines.extend(thresholds(topology.protocol, params));
    lines.extend([
        format!("  delta                            {}", topology.delta_text()),
        format!(
            "  leaders                          {}",
            match topology.leader_order() {
                LeaderOrder::Beacon => "drawn by the beacon".to_owned(),
                LeaderOrder::RoundRobin => "in rotation".to_owned(),
                LeaderOrder::Shuffled => format!("in rotation, {}", topology.leaders_text()),
                LeaderOrder::Listed => format!("{}, repeating", topology.leaders_text()),
            }
        ),
        format!("  payload                          {}", format_size(topology.payload.into())),
        format!(
            "  links                            up to {} one way, jitter {}, uplink {uplink}",
            format_ms(network.longest_delay()),
            format_ms(network.jitter)
        ),
        format!(
            "  store                            keeps {} or {}",
            counted(topology.retention.blocks as usize, "block"),
            format_size(topology.retention.bytes)
        ),
    ]);
    if let Some(load) = topology.load {
        lines.push(format!(
            "  load                             {} of {}; a block holds {}, and the predictions are for empty ones",
            rate(Some(load.rate)),
            format_size(load.size.into()),
            load.count_in(topology.payload)
        ));
    }
    let mut by_bandwidth = BTreeMap::<_, ReplicaSet>::new();
    for (&replica, &own) in &network.own_bandwidths {
        by_bandwidth.entry(own).or_default().insert(replica);
    }
    for (own, replicas) in by_bandwidth {
        lines.push(format!("{:35}uplink {} at {}", "", format_bandwidth(own), all_names(replicas)));
    }
    if let Some(longest) = network.p90.iter().flatten().max() {
        lines.push(format!(
            "  tails                            p90 up to {} one way; the predictions leave them out",
            format_ms(*longest)
        ));
    }
    if network.packet_loss > 0 {
        lines.push(format!(
            "  packet loss                      {}; the predictions leave it out",
            format_percentage(network.packet_loss)
        ));
    }
    lines.extend(
        topology
            .coding()
            .map(|coding| format!("  {:<33}{}", "coding", coding_text(topology, coding))),
    );
    let delivery = topology.slowest_delivery();
    lines.extend(topology.delay_source.holds.map(|holds| {
        let reading = match holds {
            Holds::RoundTrips => "taken as round trips and halved; if it is one-way, set `latency_file_holds: one-way`",
            Holds::OneWay => "taken as one-way delays",
        };
        format!("  latency file                     {reading}")
    }));
    for (region, label) in &topology.delay_source.partial_matches {
        lines.push(printable(&format!("{:35}`{region}` is its `{label}`", "")));
    }
    if let Some(model) = topology.processing {
        lines.push(format!("  processing                       {model}"));
    }
    if let Some((region, rounds)) = topology.region_leading_in_a_row() {
        lines.push(format!(
            "note: {region} leads {rounds} rounds in a row, so its outage is one long wait; see \
             `leaders: shuffled`"
        ));
    }
    if delivery > topology.delta && !topology.adapts_delta {
        lines.push(format!("warning: a block can take {} to arrive, longer than delta, so finalization is not promised", format_ms(delivery)));
    }
    lines
}

/// What becomes of a block of `topology` under its `coding`.
fn coding_text(topology: &Topology, coding: Coding) -> String {
    let Coding { n, needed } = coding;
    let (size, remark) = match coding.piece_len(topology.payload as usize) {
        0 => (String::new(), "; an empty one is not coded"),
        bytes => (format!(" of {}", format_size(bytes as u64)), ""),
    };
    format!("any {needed} of {n} fragments{size} rebuild a block{remark}")
}

/// The protocol that is just the slow path of the one in `topology`, if there is one.
fn slow_path_owner(topology: &Topology) -> Option<Protocol> {
    (topology.protocol.family() == Protocol::BASELINE.family()).then_some(Protocol::BASELINE)
}

/// A table of each leader's predicted latency on both paths.
fn latency_by_leader(topology: &Topology) -> Vec<String> {
    let width = topology.regions.iter().flatten().map(|region| region.width()).max().unwrap_or(0);
    let row = |[leader, region, fast, slow, winner]: [&str; 5]| {
        let padding = " ".repeat(width - region.width());
        format!("  {leader:<6} {region}{padding} {fast:>11} {slow:>16}  {winner}")
            .trim_end()
            .to_owned()
    };
    let mut lines = vec![
        "Predicted latency at the leader, without faults, jitter or processing:".to_owned(),
        row([
            "leader",
            "",
            "fast path",
            &slow_path_owner(topology)
                .map_or("slow path".to_owned(), |it| format!("slow path ({it})")),
            &format!("{} takes", topology.protocol),
        ]),
    ];
    for (leader, (limit, region)) in topology.limits().iter().zip(&topology.regions).enumerate() {
        let region = region.as_deref().unwrap_or_default();
        lines.push(row([
            &format!("r{leader}"),
            region,
            &format_ms(limit.fast),
            &format_ms(limit.slow),
            &limit.winner().to_string(),
        ]));
    }
    lines
}

/// A table of the mean latency for each choice of `f` and `p`. It has every `p` with the largest
/// `f` that goes with it, and in a small cluster every smaller `f` too.
fn latency_by_choice(topology: &Topology) -> Vec<String> {
    let n = topology.params.n();
    let tolerances = |p| {
        let most = topology.protocol.definition().sizes.largest_f(n, p);
        let least = if n <= LARGEST_SMALL_CLUSTER { p } else { most };
        (least..=most).rev().filter_map(move |f| Params::new(n, f, p).ok())
    };
    // A `p` of 0 is a choice only where it buys a further fault.
    let sizes = topology.protocol.definition().sizes;
    let least_p = usize::from(sizes.largest_f(n, 0) == sizes.largest_f(n, 1));
    let mut choices: Vec<_> = (least_p..n).flat_map(tolerances).collect();
    if !choices.contains(&topology.params) {
        choices.push(topology.params);
    }
    let variants: Vec<_> = choices.iter().map(|&params| (topology.protocol, params)).collect();
    let row = |(params, limits): (Params, Vec<Limit>)| {
        let [sooner, slow] = [Limit::sooner, |limit: &Limit| limit.slow]
            .map(|figure| format_ms(topology.mean_limit(&limits, figure)));
        let winners: String = limits
            .iter()
            .map(|limit| if limit.winner() == Path::Fast { 'F' } else { 's' })
            .collect();
        let mark = if params == topology.params { "  (this topology)" } else { "" };
        format!("  {:>2} {:>2} {sooner:>11} {slow:>11}  {winners}{mark}", params.f(), params.p())
    };
    let heading = [
        format!("Mean over leaders for the choices that {n} replicas allow:"),
        format!(
            "   f  p {:>11} {:>11}  F where the fast path wins and s where the slow one does, for r0, r1, ...",
            topology.protocol,
            slow_path_owner(topology).map_or("slow path".to_owned(), |it| it.to_string())
        ),
    ];
    heading
        .into_iter()
        .chain(choices.into_iter().zip(topology.limits_under(&variants)).map(row))
        .collect()
}

/// A table of each leader's predicted latency, for a protocol that has no `p` to choose.
fn own_latency_by_leader(topology: &Topology) -> Vec<String> {
    let row = |(leader, (limit, region)): (usize, (&Limit, &Option<String>))| {
        let path = if topology.protocol.tables().has_two_paths() {
            format!("  {}", limit.winner())
        } else {
            String::new()
        };
        let latency = format_ms(limit.of(topology.protocol));
        let region = region.as_deref().unwrap_or_default();
        format!("  r{leader:<5} {latency:>11}{path}  {region}").trim_end().to_owned()
    };
    let heading =
        "Predicted latency at the leader, without faults, jitter or processing:".to_owned();
    [heading]
        .into_iter()
        .chain(topology.limits().iter().zip(&topology.regions).enumerate().map(row))
        .collect()
}

/// A table of each protocol's mean latency on this network, beside the faults that it tolerates.
fn every_protocol(topology: &Topology) -> Vec<String> {
    let variants: Vec<_> =
        Protocol::all().map(|protocol| (protocol, topology.under(protocol).params)).collect();
    let row = |(&(protocol, params), limits): (&(Protocol, Params), Vec<Limit>)| {
        let latency = format_ms(topology.mean_limit(&limits, |limit| limit.of(protocol)));
        format!("  {protocol:<10} f={:<3} {latency:>11}", params.f())
    };
    let heading =
        "Mean over leaders for each protocol, with the faults that it tolerates:".to_owned();
    [heading]
        .into_iter()
        .chain(variants.iter().zip(topology.limits_under(&variants)).map(row))
        .collect()
}

/// A table of each protocol's latency and block interval under the processing model, the topology's
/// own first. In a large cluster it has only that one, since each takes a simulation.
fn with_processing(topology: &Topology) -> Vec<String> {
    if topology.processing.is_none() {
        return Vec::new();
    }
    let row = |protocol: Protocol| {
        let figures = match forecast(&topology.under(protocol)) {
            Ok(Some(Forecast { latency, block_interval })) => {
                format!("{:>11}, a block every {}", format_ms(latency), format_ms(block_interval))
            }
            Ok(None) => "stalls; a larger delta may help".to_owned(),
            Err(error) => format!("cannot be simulated: {error}"),
        };
        format!("  {protocol:<10} {figures}")
    };
    let heading =
        "Predicted mean latency with processing, from a short simulation without faults or jitter:"
            .to_owned();
    let mut lines = vec![heading, row(topology.protocol)];
    if topology.params.n() <= LARGEST_SMALL_CLUSTER {
        lines.extend(Protocol::all().filter(|&other| other != topology.protocol).map(row));
    }
    lines
}

/// The mean latency of the protocols of a default comparison that the tables leave out.
fn other_protocols(topology: &Topology) -> Vec<String> {
    let others = Protocol::COMPARED_BY_DEFAULT
        .into_iter()
        .filter(|&other| other != topology.protocol && Some(other) != slow_path_owner(topology));
    let phrase = |(index, protocol): (usize, Protocol)| {
        let latency = format_ms(topology.under(protocol).own_limit());
        format!("{protocol} {}{latency}", if index == 0 { "takes " } else { "" })
    };
    vec![format!("With leaders in rotation, {}.", list(others.enumerate().map(phrase).collect()))]
}

/// What `--sabotage` takes under the topology's protocol, with each threshold at its true number.
fn sabotages(topology: &Topology) -> Vec<String> {
    let protocol = topology.protocol;
    let groups = [
        Sabotage::thresholds_of(protocol, topology.params, 0),
        Sabotage::omissions_of(protocol),
        Sabotage::named_of(protocol),
    ];
    let layout = textwrap::Options::new(100)
        .initial_indent("  ")
        .subsequent_indent("  ")
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    let wrapped = |group: Vec<Sabotage>| {
        textwrap::fill(&Vec::from_iter(group.iter().map(Sabotage::to_string)).join(", "), &layout)
    };
    let heading = format!(
        "What --sabotage can break in {protocol}; each threshold has its true number here:"
    );
    [heading].into_iter().chain(groups.map(wrapped)).collect()
}

/// A line for each of the topology's faults and expectations.
fn schedule(topology: &Topology) -> Vec<String> {
    let faults = topology.faults.iter().map(|fault| format!("fault   {fault}"));
    faults
        .chain(topology.expect.iter().map(|expectation| format!("expect  {expectation}")))
        .collect()
}

/// The lines of the topology's script, and then what is doubtful about them.
fn script(topology: &Topology) -> Result<Vec<String>, Failure> {
    let plan = topology.script_plan()?;
    let lines = topology.script.lines().iter().map(|line| format!("script  {}", printable(line)));
    let mut warnings = plan.warnings.clone();
    let (liars, f) = (plan.senders().len(), topology.params.f());
    if liars > f {
        warnings
            .push(format!("the script has {}, which is more than f={f}", counted(liars, "liar")));
    }
    Ok(lines.chain(warnings.iter().map(|warning| format!("warning: {warning}"))).collect())
}
