//! `banyan check`

use std::path::PathBuf;
use std::time::Duration;

use super::Failure;
use super::output::print;
use crate::consensus::{Params, Path, Protocol};
use crate::crypto::Scheme;
use crate::input::units::{format_bandwidth, format_size, millis};
use crate::observe::Outcome;
use crate::topology::{Limit, Topology};

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file, or a built-in name from `banyan list`
    topology: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let topology = Topology::load(&arguments.topology)?;
    let ranked = Topology { protocol: Protocol::Banyan, ..topology.clone() };
    let sections = [
        overview(&topology),
        by_leader(&ranked),
        choices(&ranked),
        baselines(&topology),
        schedule(&topology),
    ];
    let sections: Vec<_> =
        sections.iter().filter(|lines| !lines.is_empty()).map(|lines| lines.join("\n")).collect();
    print(sections.join("\n\n"))?;
    Ok(Outcome::Passed)
}

fn ms(duration: Duration) -> String {
    format!("{:.1} ms", millis(duration))
}

fn overview(topology: &Topology) -> Vec<String> {
    let (params, network) = (topology.params, &topology.network);
    let uplink = format_bandwidth(network.bandwidth);
    let scheme = if topology.signatures == Scheme::Bls { "BLS" } else { "simulated" };
    let mut lines = vec![
        format!("{} is valid: {} {params}, {scheme} signatures", topology.name, topology.protocol),
        format!("  notarization, slow finalization  {} votes", params.quorum()),
        format!("  fast finalization                {} votes", params.fast_quorum()),
        format!("  unlock                           {} supporters", params.unlock_quorum()),
        format!("  delta                            {}", topology.delta_text()),
        format!(
            "  leaders                          {}",
            if topology.has_beacon { "drawn by the beacon" } else { "in rotation" }
        ),
        format!("  payload                          {}", format_size(topology.payload.into())),
        format!(
            "  links                            up to {} one way, jitter {}, uplink {uplink}",
            ms(network.longest_delay()),
            ms(network.jitter)
        ),
        format!(
            "  store                            keeps {} blocks or {}",
            topology.retention.blocks,
            format_size(topology.retention.bytes)
        ),
    ];
    let delivery = network.longest_delay() + network.jitter + topology.broadcast_time();
    if delivery > topology.delta && !topology.adapts_delta {
        lines.push(format!("warning: a block can take {} to arrive, longer than delta, so finalization is not promised", ms(delivery)));
    }
    lines
}

fn by_leader(topology: &Topology) -> Vec<String> {
    let width =
        topology.regions.iter().flatten().map(|region| region.chars().count()).max().unwrap_or(0);
    let row = |[leader, region, fast, slow, winner]: [&str; 5]| {
        format!("  {leader:<6} {region:<width$} {fast:>11} {slow:>16}  {winner}")
            .trim_end()
            .to_owned()
    };
    let mut lines = vec![
        "Predicted latency at the leader, without faults, jitter or processing:".to_owned(),
        row(["leader", "", "fast path", "slow path (ICC)", "Banyan takes"]),
    ];
    for (leader, (limit, region)) in topology.limits().iter().zip(&topology.regions).enumerate() {
        let region = region.as_deref().unwrap_or_default();
        lines.push(row([
            &format!("r{leader}"),
            region,
            &ms(limit.fast),
            &ms(limit.slow),
            &limit.winner().to_string(),
        ]));
    }
    lines
}

/// Every `p` with the largest `f` that goes with it, and in a small cluster every smaller `f` too.
fn choices(topology: &Topology) -> Vec<String> {
    let n = topology.params.n();
    let tolerances = |p| {
        let most = Params::largest_f(n, p);
        (if n <= 32 { p } else { most }..=most).rev().filter_map(move |f| Params::new(n, f, p).ok())
    };
    let mut choices: Vec<_> = (1..n).flat_map(tolerances).collect();
    choices.extend((!choices.contains(&topology.params)).then_some(topology.params));
    let row = |&params: &Params| {
        let limits = Topology { params, ..topology.clone() }.limits();
        let [banyan, icc] = [Limit::banyan, |limit: &Limit| limit.slow]
            .map(|figure| ms(Topology::mean_limit(&limits, figure)));
        let winners: String = limits
            .iter()
            .map(|limit| if limit.winner() == Path::Fast { 'F' } else { 's' })
            .collect();
        let mark = if params == topology.params { "  (this topology)" } else { "" };
        format!("  {:>2} {:>2} {banyan:>11} {icc:>11}  {winners}{mark}", params.f(), params.p())
    };
    let heading = [
        format!("Mean over leaders for the choices that {n} replicas allow:"),
        "   f  p      Banyan         ICC  F where the fast path wins and s where the slow one does, for r0, r1, ...".to_owned(),
    ];
    heading.into_iter().chain(choices.iter().map(row)).collect()
}

fn baselines(topology: &Topology) -> Vec<String> {
    let [hotstuff, streamlet] = [Protocol::HotStuff, Protocol::Streamlet]
        .map(|protocol| ms(Topology { protocol, ..topology.clone() }.own_limit()));
    vec![format!("With leaders in rotation, HotStuff takes {hotstuff} and Streamlet {streamlet}.")]
}

fn schedule(topology: &Topology) -> Vec<String> {
    let faults = topology.faults.iter().map(|fault| format!("fault   {fault}"));
    faults
        .chain(topology.expect.iter().map(|expectation| format!("expect  {expectation}")))
        .collect()
}
