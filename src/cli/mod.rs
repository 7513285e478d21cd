//! The command line: one file a command.

mod check;
mod explore;
mod export;
mod files;
mod learn;
mod list;
mod output;
mod replay;
mod run;
mod verify;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::{Parser, Subcommand};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::InputError;
use crate::cluster::{self, StartError};
use crate::input::text::printable;
use crate::observe::Outcome;

const EXAMPLES: &str = "\
Examples:
  banyan                                     the dashboard on the demo cluster; press ? for the keys
  banyan run minimal --mode multi-process    four replicas, one process each
  banyan run --mode sim --headless --duration 30s --fault 'at 5s crash 3' --report -
  banyan learn 1                             the first guided lesson
  banyan replay equivocation                 a recording that is built in
  banyan explore --sabotage printed-unlock --seeds 20000

Exit status: 0 done, 1 could not run, 2 bad usage or input, 3 safety violated,
4 an expectation or the liveness check failed.";

/// Watch, break and measure the Banyan BFT consensus protocol.
#[derive(Parser)]
#[command(name = "banyan", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run::Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Run a cluster, on the dashboard or headless
    Run(run::Arguments),
    /// Validate a topology and print its thresholds and predicted latencies
    Check(check::Arguments),
    /// List what is built in
    List,
    /// Play a recording on the dashboard, or report on it
    Replay(replay::Arguments),
    /// Check a recording's integrity, certificates and safety
    Verify(verify::Arguments),
    /// Convert a recording to events, a table, a trace, a screencast or a picture
    Export(export::Arguments),
    /// Take a guided lesson
    Learn(learn::Arguments),
    /// Search hostile schedules for violations
    Explore(explore::Arguments),
    #[command(name = cluster::REPLICA_PROCESS_ARGUMENT, hide = true)]
    ReplicaProcess,
}

/// Why a command could not do its job.
enum Failure {
    CouldNotRun(String),
    BadInput(String),
    /// Whoever reads our output has seen enough.
    OutputClosed,
}

impl Failure {
    fn system(subject: impl Display, error: impl Display) -> Self {
        Self::CouldNotRun(format!("{subject}: {error}"))
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self::BadInput(error.to_string())
    }
}

impl From<StartError> for Failure {
    fn from(error: StartError) -> Self {
        match error {
            StartError::Input(error) => error.into(),
            StartError::System(_) => Self::CouldNotRun(error.to_string()),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::OutputClosed,
            _ => Self::CouldNotRun(error.to_string()),
        }
    }
}

/// Prints to standard error, which may be closed.
fn complain(label: &str, message: impl Display) {
    let _ = writeln!(io::stderr(), "{label}: {}", printable(&message.to_string()));
}

/// A flag that is set when the process is asked to end, so that it can tidy up and report.
fn stop_signal() -> io::Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register(signal, stop.clone())?;
    }
    Ok(stop)
}

/// Runs the command given by the process's arguments.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match cli.command.unwrap_or_else(|| Command::Run(run::Arguments::demo(cli.run))) {
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::List => list::run(),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Learn(arguments) => learn::run(&arguments),
        Command::Explore(arguments) => explore::run(&arguments),
        Command::ReplicaProcess => {
            cluster::run_replica_process().map(|()| Outcome::Passed).map_err(Failure::from)
        }
    };
    ExitCode::from(match outcome {
        Ok(Outcome::Passed) | Err(Failure::OutputClosed) => 0,
        Ok(Outcome::Unsafe) => 3,
        Ok(Outcome::Failed) => 4,
        Err(Failure::CouldNotRun(message)) => {
            complain("error", message);
            1
        }
        Err(Failure::BadInput(message)) => {
            complain("error", message);
            2
        }
    })
}
