//! `banyan run`

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::output::{ReportFlags, progress_bar};
use super::{Failure, complain, files, stop_signal};
use crate::cluster::{Cluster, Mode, Options, Verify};
use crate::consensus::Protocol;
use crate::fault::Trigger;
use crate::input::{InputError, text, units};
use crate::observe::{Observed, Outcome};
use crate::recording::Recorder;
use crate::session::Witness;
use crate::topology::Topology;
use crate::tui;

#[derive(clap::Args)]
pub struct Arguments {
    /// A YAML file, or a built-in name from `banyan list`
    #[arg(default_value = "demo")]
    topology: PathBuf,
    #[command(flatten)]
    flags: Flags,
}

#[derive(clap::Args)]
pub struct Flags {
    /// Where the replicas run
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    mode: Mode,
    /// Run this protocol instead of the topology's
    #[arg(long, value_enum, ignore_case = true)]
    protocol: Option<Protocol>,
    /// Stop after this long, in virtual time in sim [default when headless: 30s, or 10s after the last timed fault]
    #[arg(long, value_parser = units::duration, value_name = "TIME")]
    duration: Option<Duration>,
    /// Decides jitter, loss and payloads, and in sim the whole run
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// Inject a fault, such as 'at 5s crash 3'; repeatable
    #[arg(long = "fault", value_name = "FAULT")]
    faults: Vec<String>,
    /// Record the run for `banyan replay`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Whether replicas in one process may share signature checks
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    verify: Verify,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    look: tui::Look,
}

impl Arguments {
    pub fn demo(flags: Flags) -> Self {
        Self { topology: "demo".into(), flags }
    }

    fn topology(&self) -> Result<Topology, InputError> {
        let mut topology = Topology::load(&self.topology)?;
        self.flags.protocol.iter().for_each(|&protocol| topology.set_protocol(protocol));
        for fault in &self.flags.faults {
            let added = fault.parse().and_then(|fault| topology.add_fault(fault));
            added.map_err(|error| error.in_file(format!("--fault '{}'", text::excerpt(fault))))?;
        }
        Ok(topology)
    }
}

fn default_duration(topology: &Topology) -> Duration {
    let ends = topology.faults.iter().map(|fault| {
        let start =
            if let Some(Trigger::Time(time)) = fault.trigger { time } else { Duration::ZERO };
        start + fault.duration.unwrap_or_default() + Duration::from_secs(10)
    });
    ends.fold(Duration::from_secs(30), Duration::max)
}

pub fn run(arguments: Arguments) -> Result<Outcome, Failure> {
    let (topology, flags) = (arguments.topology()?, &arguments.flags);
    if !flags.report.is_headless() {
        tui::require_terminal()?;
    }
    if flags
        .record
        .as_ref()
        .is_some_and(|record| files::is_same_file(record, &arguments.topology) && record.exists())
    {
        return Err(Failure::BadInput("the recording would overwrite the topology".to_owned()));
    }
    // From here on there are stores and children to clean up.
    let stop = stop_signal()?;
    let verify = if flags.mode == Mode::MultiProcess { Verify::Each } else { flags.verify };
    let cluster = Cluster::start(
        topology,
        Options { verify, ..Options::new(flags.mode).with_seed(flags.seed) },
    )?;

    let in_use: Vec<&Path> =
        flags.record.iter().map(PathBuf::as_path).chain([&*arguments.topology]).collect();
    let destination = flags.report.open(&in_use)?;
    let recorder = flags.record.as_ref().map(|path| {
        Recorder::new(cluster.run(), files::create(path, flags.report.force)?)
            .map_err(|e| Failure::system(path.display(), e))
    });
    let mut witness =
        Witness { observed: Observed::new(cluster.run().clone()), recorder: recorder.transpose()? };
    let mut trouble = None;
    if flags.report.is_headless() {
        let until = flags.duration.unwrap_or_else(|| default_duration(&cluster.run().topology));
        let bar = progress_bar(until.as_secs(), "s");
        witness.watch(cluster, until, &stop, |now| bar.set_position(now.as_secs()));
        bar.finish_and_clear();
    } else {
        let ending = tui::run_live(cluster, witness, flags.duration, flags.look, &stop)?;
        (witness, trouble) = (ending.witness, ending.error.map(Failure::from));
        ending.notes.iter().for_each(|note| complain("note", note));
    }

    if let Some((path, Err(error))) =
        flags.record.as_ref().zip(witness.recorder.map(Recorder::finish))
    {
        trouble =
            Some(Failure::system(format!("the recording {} is incomplete", path.display()), error));
    }
    match (destination.conclude(&witness.observed)?, trouble) {
        // A violation is the greater news.
        (Outcome::Unsafe, Some(Failure::CouldNotRun(message))) => {
            complain("error", message);
            Ok(Outcome::Unsafe)
        }
        (outcome, trouble) => trouble.map_or(Ok(outcome), Err),
    }
}
