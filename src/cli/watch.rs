//! The part that `run` and `attach` share: showing a cluster or waiting for it, recording it, and
//! reporting on it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::output::{Destination, ReportFlags, progress_bar};
use super::record::RecordTo;
use super::{Failure, complain, files};
use crate::cluster::Cluster;
use crate::input::{InputError, text, units};
use crate::observe::Outcome;
use crate::os::Stop;
use crate::session::Session;
use crate::topology::Topology;
use crate::tui;

// The `--fault` flags. Clap could show a doc comment here as help, so this is a plain one.
#[derive(clap::Args)]
pub struct Faults {
    /// Inject a fault, such as 'at 5s crash 3'; repeatable
    #[arg(long = "fault", value_name = "FAULT")]
    faults: Vec<String>,
}

impl Faults {
    /// Adds the faults to the schedule of `topology`. An error names the flag that caused it.
    pub fn add_to(&self, topology: &mut Topology) -> Result<(), InputError> {
        for written in &self.faults {
            let blame =
                |error: InputError| error.in_file(format!("--fault '{}'", text::excerpt(written)));
            let fault = topology.parse_fault(written).map_err(blame)?;
            topology.add_fault(fault).map_err(blame)?;
        }
        Ok(())
    }
}

// The flags that say how long to watch a cluster, and what to show, record and report.
#[derive(clap::Args)]
pub struct WatchFlags {
    /// Stop after this long, in virtual time in sim [default when headless: 30s, or 10s after the
    /// last timed fault]
    #[arg(long, value_parser = units::duration, value_name = "TIME")]
    duration: Option<Duration>,
    /// Record the run for `banyan replay`; `-` is standard output and implies --headless
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    look: tui::Look,
}

/// The places that a run will write to.
pub struct Outputs {
    destination: Destination,
    record_to: Option<RecordTo>,
}

impl WatchFlags {
    fn records_to_stdout(&self) -> bool {
        self.record.as_deref().is_some_and(files::leads_to_stdout)
    }

    fn is_headless(&self) -> bool {
        self.report.is_headless() || self.records_to_stdout()
    }

    /// Makes the checks that need no cluster and reserves the outputs, so that none is started in
    /// vain. `input` is the file that describes the cluster.
    pub fn prepare(&self, input: &Path) -> Result<Outputs, Failure> {
        if !self.is_headless() {
            tui::require_terminal()?;
        }
        if self.records_to_stdout() && self.report.takes_stdout() {
            return Err(Failure::BadInput(
                "the recording and the report cannot both go to standard output".to_owned(),
            ));
        }
        let record = self.record.as_deref();
        if record.is_some_and(|record| files::is_same_file(record, input) && record.exists()) {
            return Err(Failure::BadInput("the recording would overwrite the topology".to_owned()));
        }
        let record_to =
            record.map(|path| RecordTo::reserve(path, self.report.force)).transpose()?;
        let mut destination =
            self.report.open(&Vec::from_iter(record.into_iter().chain([input])))?;
        if self.records_to_stdout() {
            destination.leave_stdout();
        }
        Ok(Outputs { destination, record_to })
    }

    /// Runs `cluster` to its end, with or without the dashboard, and delivers the report.
    pub fn watch(
        &self,
        cluster: Cluster,
        outputs: Outputs,
        stop: &Stop,
    ) -> Result<Outcome, Failure> {
        let Outputs { destination, record_to } = outputs;
        let (recorder, recording) =
            record_to.map(|to| to.begin(cluster.run())).transpose()?.unzip();
        let mut session = Session::new(&cluster, recorder);

        // A failure of the dashboard or of the recording waits until the report has been delivered.
        let mut output_failure = None;
        if self.is_headless() {
            let until = self.duration.unwrap_or_else(|| cluster.run().topology.default_duration());
            let bar = progress_bar(until.as_secs(), "s");
            session.watch(cluster, until, stop, |now| bar.set_position(now.as_secs()));
            bar.finish_and_clear();
        } else {
            let closed = tui::run_live(cluster, session, self.duration, self.look, stop)?;
            session = closed.session;
            output_failure = closed.error.map(Failure::from);
            for note in &closed.notes {
                complain("note", note);
            }
        }
        if let Some((recording, recorder)) = recording.zip(session.recorder) {
            output_failure = recording.finish(recorder, stop).err().or(output_failure);
        }
        let verdict = destination.conclude(&session.observed, self.is_headless());
        match (verdict, output_failure) {
            // A violation or a halt matters more, so it decides the exit status, and the other
            // failure is only printed.
            (verdict @ (Ok(Outcome::Unsafe) | Err(_)), Some(Failure::CouldNotRun(message))) => {
                complain("error", message);
                verdict
            }
            (_, Some(failure)) => Err(failure),
            (verdict, None) => verdict,
        }
    }
}
