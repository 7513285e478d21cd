//! `banyan check`: validates a topology, and prints its settings and the latencies predicted for
//! it.

mod leader_rows;
mod predictions;
mod settings;

use std::path::PathBuf;

use super::Failure;
use super::output::print;
use crate::cluster::Cluster;
use crate::consensus::Protocol;
use crate::input::text::printable;
use crate::observe::Outcome;
use crate::protocols::Sabotage;
use crate::sentences::phrases::counted;
use crate::topology::Topology;
use predictions::{
    every_protocol, latency_by_choice, latency_by_leader, other_protocols, own_latency_by_leader,
    with_processing,
};
use settings::overview;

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
