//! The first section that `banyan check` prints: a topology's settings, and what is doubtful in
//! them.

use std::collections::BTreeMap;

use super::predictions::format_ms;
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Coding, Params, Protocol};
use crate::crypto::{ReplicaSet, Scheme};
use crate::fault::Network;
use crate::input::text::printable;
use crate::input::units::{format_bandwidth, format_percentage, format_size};
use crate::sentences::load::rate;
use crate::sentences::phrases::{all_names, counted};
use crate::topology::{Holds, LeaderOrder, Topology};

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
pub fn overview(topology: &Topology) -> Vec<String> {
    let params = topology.params;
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
    ]);
    lines.extend(topology.load.map(|load| {
        format!(
            "  load                             {} of {}; a block holds {}, and the predictions \
             are for empty ones",
            rate(Some(load.rate)),
            format_size(load.size.into()),
            load.count_in(topology.payload)
        )
    }));
    lines.extend(links(&topology.network));
    lines.extend([format!(
        "  store                            keeps {} or {}",
        counted(topology.retention.blocks as usize, "block"),
        format_size(topology.retention.bytes)
    )]);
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
        lines.push(format!(
            "warning: a block can take {} to arrive, longer than delta, so finalization is not \
             promised",
            format_ms(delivery)
        ));
    }
    lines
}

/// The lines about the links of `network`.
fn links(network: &Network) -> Vec<String> {
    let mut lines = vec![format!(
        "  links                            up to {} one way, jitter {}, uplink {}",
        format_ms(network.longest_delay()),
        format_ms(network.jitter),
        format_bandwidth(network.bandwidth)
    )];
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
