//! `banyan run`: starts a cluster and watches it, on the dashboard or headless.

use std::path::PathBuf;

use super::Failure;
use super::output::print_built_in;
use super::watch::{Faults, WatchFlags};
use crate::cluster::{Cluster, Mode, Options, Verify};
use crate::consensus::Protocol;
use crate::observe::Outcome;
use crate::os::Stop;
use crate::protocols::Sabotage;
use crate::topology::{self, Topology};

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file, or a built-in name from `banyan list`
    #[arg(default_value = "demo")]
    topology: PathBuf,
    /// Print a built-in topology's YAML, to copy and change
    #[arg(long)]
    print: bool,
    #[command(flatten)]
    flags: Flags,
}

#[derive(clap::Args)]
pub struct Flags {
    /// Where the replicas run
    #[arg(long, value_parser = super::words::mode(), default_value_t, ignore_case = true)]
    mode: Mode,
    /// Run this protocol instead of the topology's
    #[arg(long, value_parser = super::words::protocol(), ignore_case = true)]
    protocol: Option<Protocol>,
    /// Break a rule on purpose, to watch what follows; needs --mode sim
    #[arg(long, value_parser = super::words::sabotage(), ignore_case = true, value_name = "RULE")]
    sabotage: Option<Sabotage>,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    faults: Faults,
    #[command(flatten)]
    watch: WatchFlags,
}

/// What `run` and `compare` let you choose besides the mode.
#[derive(clap::Args)]
pub struct Tuning {
    /// Decides jitter, loss and payloads, and in sim the whole run
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// Whether replicas in one process may share signature checks
    #[arg(long, value_parser = super::words::verify(), default_value = "shared", ignore_case = true)]
    verify: Verify,
}

impl Tuning {
    /// The options for a cluster in `mode`, without a sabotage.
    pub fn options(&self, mode: Mode) -> Options {
        Options { verify: self.verify, ..Options::new(mode).with_seed(self.seed) }
    }
}

impl Arguments {
    /// The arguments that `banyan` runs with when it is given no command.
    pub fn demo(flags: Flags) -> Self {
        Self { topology: "demo".into(), print: false, flags }
    }
}

pub fn run(Arguments { topology: path, print, flags }: Arguments) -> Result<Outcome, Failure> {
    if print {
        return print_built_in("topology", &path.to_string_lossy(), topology::BUILT_IN);
    }
    let mut topology = Topology::load(&path)?;
    if let Some(protocol) = flags.protocol {
        topology.set_protocol(protocol);
    }
    if let Some(rule) = flags.sabotage {
        rule.check_applies_to(topology.protocol).map_err(Failure::BadInput)?;
    }
    let options = Options { sabotage: flags.sabotage, ..flags.tuning.options(flags.mode) };
    flags.faults.add_to(&mut topology)?;
    let outputs = flags.watch.prepare(&path)?;

    // Signals are caught from here on, since there will be stores and child processes to clean up.
    let stop = Stop::on_signals()?;
    flags.watch.watch(Cluster::start(topology, options)?, outputs, &stop)
}
