//! `banyan compare`: runs one topology under several protocols and prints their figures side by
//! side.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use super::Failure;
use super::output::{Destination, progress_bar};
use super::run::Tuning;
use super::watch::Faults;
use crate::cluster::Mode;
use crate::consensus::Protocol;
use crate::input::units;
use crate::lab::compare::Comparison;
use crate::lab::trial::{Trial, run_all};
use crate::observe::Outcome;
use crate::os::Stop;
use crate::topology::Topology;

/// The default of `--protocol`, as it would be typed.
static DEFAULT_PROTOCOLS: LazyLock<String> =
    LazyLock::new(|| Protocol::COMPARED_BY_DEFAULT.map(Protocol::word).join(","));

/// A protocol, or `None` for all of them.
type Choice = Option<Protocol>;

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file, or a built-in name from `banyan list`
    #[arg(default_value = "demo")]
    topology: PathBuf,
    /// The protocols, with commas between them
    #[arg(
        long = "protocol",
        alias = "protocols",
        value_parser = super::words::protocol_or_all(),
        ignore_case = true,
        value_delimiter = ',',
        default_value = DEFAULT_PROTOCOLS.as_str()
    )]
    protocols: Vec<Choice>,
    /// Where the replicas run
    #[arg(long, value_parser = super::words::mode(), default_value_t = Mode::Sim, ignore_case = true)]
    mode: Mode,
    /// How long each runs [default: 30s, or 10s after the last timed fault]
    #[arg(long, value_parser = units::duration, value_name = "TIME")]
    duration: Option<Duration>,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    faults: Faults,
    /// Write every run's report as JSON; `-` is standard output
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// The same as --report -
    #[arg(long, conflicts_with = "report")]
    json: bool,
    /// Overwrite files that exist
    #[arg(long)]
    force: bool,
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    // The topology's expectations are dropped, since they are about its own protocol only.
    let mut topology = Topology { expect: Vec::new(), ..Topology::load(&arguments.topology)? };
    arguments.faults.add_to(&mut topology)?;
    let report = arguments.report.as_deref().or(arguments.json.then_some(Path::new("-")));
    let destination = Destination::open(report, arguments.force, &[&arguments.topology])?;

    let duration = arguments.duration.unwrap_or_else(|| topology.default_duration());
    let chosen =
        |&choice: &Choice| Protocol::all().filter(move |&one| choice.is_none_or(|it| it == one));
    let protocols = arguments.protocols.iter().flat_map(chosen);
    let topologies: Vec<_> = protocols.map(|protocol| topology.under(protocol)).collect();
    let trial =
        |topology| Trial { topology, options: arguments.tuning.options(arguments.mode), duration };
    let trials: Vec<_> = topologies.iter().map(trial).collect();

    let bar = progress_bar(trials.len() as u64, "runs");
    let mut runs = BTreeMap::new();
    let stop = Stop::on_signals()?;
    let result = run_all(&trials, &stop, |index, observed| {
        runs.insert(index, observed);
        bar.inc(1);
        Ok::<_, Failure>(())
    });
    bar.finish_and_clear();
    result?;
    let ended_by = if runs.len() < trials.len() { stop.signal() } else { None };
    let comparison = Comparison { runs: runs.into_values().collect(), ended_by };
    destination.deliver(&comparison.table(), &comparison.json())?;
    let outcome = Failure::unless_halted(comparison.outcome(), comparison.breakdown())?;
    Failure::unless_complete(outcome, comparison.runs.len(), trials.len())
}
