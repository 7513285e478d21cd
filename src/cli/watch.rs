//! What `run` and `attach` do with a cluster: show it or wait for it, record it, and report.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::output::{ReportFlags, progress_bar};
use super::{Failure, complain, files};
use crate::cluster::Cluster;
use crate::input::{InputError, text, units};
use crate::observe::Outcome;
use crate::recording::Recorder;
use crate::session::Witness;
use crate::stop::Stop;
use crate::topology::Topology;
use crate::tui;

#[derive(clap::Args)]
pub struct Faults {
    /// Inject a fault, such as 'at 5s crash 3'; repeatable
    #[arg(long = "fault", value_name = "FAULT")]
    faults: Vec<String>,
}

impl Faults {
    pub fn add_to(&self, topology: &mut Topology) -> Result<(), InputError> {
        self.faults.iter().try_for_each(|fault| {
            let added = fault.parse().and_then(|fault| topology.add_fault(fault));
            added.map_err(|error| error.in_file(format!("--fault '{}'", text::excerpt(fault))))
        })
    }
}

#[derive(clap::Args)]
pub struct WatchFlags {
    /// Stop after this long, in virtual time in sim [default when headless: 30s, or 10s after the last timed fault]
    #[arg(long, value_parser = units::duration, value_name = "TIME")]
    duration: Option<Duration>,
    /// Record the run for `banyan replay`
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    look: tui::Look,
}

impl WatchFlags {
    /// What can be refused before there is a cluster. `input` is the file that describes it.
    pub fn check(&self, input: &Path) -> Result<(), Failure> {
        if !self.report.is_headless() {
            tui::require_terminal()?;
        }
        if self
            .record
            .as_ref()
            .is_some_and(|record| files::is_same_file(record, input) && record.exists())
        {
            return Err(Failure::BadInput("the recording would overwrite the topology".to_owned()));
        }
        Ok(())
    }

    pub fn watch(&self, cluster: Cluster, input: &Path, stop: &Stop) -> Result<Outcome, Failure> {
        let in_use: Vec<&Path> = self.record.iter().map(PathBuf::as_path).chain([input]).collect();
        let destination = self.report.open(&in_use)?;
        let recorder = self.record.as_ref().map(|path| {
            Recorder::new(cluster.run(), files::create(path, self.report.force)?)
                .map_err(|e| Failure::system(path.display(), e))
        });
        let mut witness = Witness::of(&cluster, recorder.transpose()?);

        let mut trouble = None;
        if self.report.is_headless() {
            let until = self.duration.unwrap_or_else(|| cluster.run().topology.default_duration());
            let bar = progress_bar(until.as_secs(), "s");
            witness.watch(cluster, until, stop, |now| bar.set_position(now.as_secs()));
            bar.finish_and_clear();
        } else {
            let ending = tui::run_live(cluster, witness, self.duration, self.look, stop)?;
            (witness, trouble) = (ending.witness, ending.error.map(Failure::from));
            ending.notes.iter().for_each(|note| complain("note", note));
        }
        if let Some((path, Err(error))) =
            self.record.as_ref().zip(witness.recorder.map(Recorder::finish))
        {
            trouble = Some(Failure::system(
                format!("the recording {} is incomplete", path.display()),
                error,
            ));
        }
        match (destination.conclude(&witness.observed, self.report.is_headless()), trouble) {
            // A violation or a halt is the greater news.
            (ended @ (Ok(Outcome::Unsafe) | Err(_)), Some(Failure::CouldNotRun(message))) => {
                complain("error", message);
                ended
            }
            (ended, trouble) => trouble.map_or(ended, Err),
        }
    }
}
