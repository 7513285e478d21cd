//! The tables of predicted latencies that `banyan check` prints.

use std::time::Duration;

use unicode_width::UnicodeWidthStr;

use super::leader_rows::{self, Leaders, MOST_SINGLE_ROWS};
use crate::consensus::{Params, Path, Protocol};
use crate::input::units::millis;
use crate::lab::forecast::{Forecast, forecast};
use crate::sentences::phrases::list;
use crate::topology::{Limit, Topology};

/// Up to this many replicas, the table of choices lists every `f` for each `p`, and not only the
/// largest.
const LARGEST_SMALL_CLUSTER: usize = 32;

pub fn format_ms(duration: Duration) -> String {
    format!("{:.1} ms", millis(duration))
}

/// The protocol that is just the slow path of the one in `topology`, if there is one.
fn slow_path_owner(topology: &Topology) -> Option<Protocol> {
    (topology.protocol.family() == Protocol::BASELINE.family()).then_some(Protocol::BASELINE)
}

/// The width of the column that names the leaders of these `rows`.
fn name_width(rows: &[Leaders<'_>]) -> usize {
    rows.iter().map(|row| row.name().len()).fold("leader".len(), usize::max)
}

/// A table of each leader's predicted latency on both paths.
pub fn latency_by_leader(topology: &Topology) -> Vec<String> {
    let width = topology.regions.iter().flatten().map(|region| region.width()).max().unwrap_or(0);
    let rows = leader_rows::rows(topology);
    let name_width = name_width(&rows);
    let row = |[leader, region, fast, slow, winner]: [&str; 5]| {
        let padding = " ".repeat(width - region.width());
        format!("  {leader:<name_width$} {region}{padding} {fast:>11} {slow:>16}  {winner}")
            .trim_end()
            .to_owned()
    };
    let mut lines = vec![
        leader_rows::heading(&rows),
        row([
            "leader",
            "",
            "fast path",
            &slow_path_owner(topology)
                .map_or("slow path".to_owned(), |it| format!("slow path ({it})")),
            &format!("{} takes", topology.protocol),
        ]),
    ];
    for leaders in &rows {
        lines.push(row([
            &leaders.name(),
            leaders.region.unwrap_or_default(),
            &format_ms(leaders.mean(|limit| limit.fast)),
            &format_ms(leaders.mean(|limit| limit.slow)),
            &leaders.winner(),
        ]));
    }
    lines
}

/// A table of the mean latency for each choice of `f` and `p`. It has every `p` with the largest
/// `f` that goes with it, and in a small cluster every smaller `f` too.
pub fn latency_by_choice(topology: &Topology) -> Vec<String> {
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
        let is_fast = limits.iter().map(|limit| limit.winner() == Path::Fast);
        let winners = if n > MOST_SINGLE_ROWS {
            format!("{:>3}", is_fast.filter(|is_fast| *is_fast).count())
        } else {
            is_fast.map(|is_fast| if is_fast { 'F' } else { 's' }).collect()
        };
        let mark = if params == topology.params { "  (this topology)" } else { "" };
        format!("  {:>2} {:>2} {sooner:>11} {slow:>11}  {winners}{mark}", params.f(), params.p())
    };
    let last_column = if n > MOST_SINGLE_ROWS {
        "leaders for which the fast path wins"
    } else {
        "F where the fast path wins and s where the slow one does, for r0, r1, ..."
    };
    let heading = [
        format!("Mean over leaders for the choices that {n} replicas allow:"),
        format!(
            "   f  p {:>11} {:>11}  {last_column}",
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
pub fn own_latency_by_leader(topology: &Topology) -> Vec<String> {
    let rows = leader_rows::rows(topology);
    let name_width = name_width(&rows);
    let row = |leaders: &Leaders<'_>| {
        let path = if topology.protocol.tables().has_two_paths() {
            format!("  {}", leaders.winner())
        } else {
            String::new()
        };
        let latency = format_ms(leaders.latency(topology.protocol));
        let region = leaders.region.unwrap_or_default();
        format!("  {:<name_width$} {latency:>11}{path}  {region}", leaders.name())
            .trim_end()
            .to_owned()
    };
    [leader_rows::heading(&rows)].into_iter().chain(rows.iter().map(row)).collect()
}

/// A table of each protocol's mean latency on this network, beside the faults that it tolerates.
pub fn every_protocol(topology: &Topology) -> Vec<String> {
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
pub fn with_processing(topology: &Topology) -> Vec<String> {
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
pub fn other_protocols(topology: &Topology) -> Vec<String> {
    let others = Protocol::COMPARED_BY_DEFAULT
        .into_iter()
        .filter(|&other| other != topology.protocol && Some(other) != slow_path_owner(topology));
    let phrase = |(index, protocol): (usize, Protocol)| {
        let latency = format_ms(topology.under(protocol).own_limit());
        format!("{protocol} {}{latency}", if index == 0 { "takes " } else { "" })
    };
    vec![format!("With leaders in rotation, {}.", list(others.enumerate().map(phrase).collect()))]
}
