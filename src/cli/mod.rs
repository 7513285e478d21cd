//! The command line: one file a command.

mod access;
mod attach;
mod check;
mod compare;
mod deploy;
mod endings;
mod experiment;
mod explain;
mod explore;
mod export;
mod failure;
mod files;
mod help;
mod keygen;
mod learn;
mod list;
mod log;
mod marking;
mod node;
mod output;
mod record;
mod record_lesson;
mod recording_name;
mod reference;
mod replay;
mod run;
mod submit;
mod verify;
mod watch;
mod words;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::cluster;
use crate::consensus::{Params, Protocol};
use crate::crypto::ReplicaId;
use crate::input::text::printable;
use crate::observe::Outcome;
use failure::Failure;

const EXAMPLES: &str = "\
Examples:
  banyan                                     the dashboard on the demo cluster; press ? for the keys
  banyan run minimal --mode multi-process    four replicas, one process each
  banyan run --mode sim --headless --duration 30s --fault 'at 5s crash 3' --report -
  banyan learn 0                             the first guided lesson
  banyan replay equivocation                 a recording that is built in
  banyan explore --sabotage printed-unlock

Exit status: 0 done, 1 could not run or a replica halted, 2 bad usage or input,
3 safety violated, 4 an expectation or the liveness check failed.";

/// Watch, break and measure the Banyan BFT consensus protocol.
#[derive(Parser)]
#[command(name = "banyan", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true)]
// The list of rules would bury the other flags here, and `run --help` has it.
#[command(mut_arg("sabotage", |rule| rule.hide_possible_values(true)))]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run::Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Run a cluster, on the dashboard or headless
    #[command(after_help = examples(&["run minimal --mode multi-process", "run demo --print > mine.yaml", "run --mode sim --headless --fault 'at 5s crash 3' --report -", "run --mode sim --sabotage small-fast-quorum --fault 'equivocate 1,2'"]))]
    Run(run::Arguments),
    /// Validate a topology and print its thresholds and predicted latencies
    #[command(after_help = examples(&["check worldwide"]))]
    Check(check::Arguments),
    /// List what is built in
    List,
    /// Play a recording on the dashboard, or report on it
    #[command(after_help = examples(&["replay equivocation --at 'round 8'", "replay run-1.banyan --report -"]))]
    Replay(replay::Arguments),
    /// Tell why a recorded round went as it did, or how a fork or a stall came about
    #[command(after_help = examples(&["explain dropped-votes --round 5", "explain partition", "explain equivocation --replica 2 --json"]))]
    Explain(explain::Arguments),
    /// Check a recording's integrity, certificates and safety
    #[command(after_help = examples(&["verify run-1.banyan"]))]
    Verify(verify::Arguments),
    /// Convert a recording to events, a table, a trace, a screencast or a picture
    #[command(after_help = examples(&["export slow-path --to csv", "export equivocation --to svg --at 11s -o fork.svg"]))]
    Export(export::Arguments),
    /// Take a guided lesson, or try an exercise
    #[command(after_help = examples(&["learn 1", "learn 4 --step 3", "learn crashes --print > mine.yaml", "learn slow-round --headless --answer 'crash 5'"]))]
    Learn(learn::Arguments),
    /// Run several protocols under the same network and faults
    #[command(after_help = examples(&["compare four-replicas", &format!("compare minimal --protocol {},{} --fault 'crash 3' --json", Protocol::default().word(), Protocol::BASELINE.word())]))]
    Compare(compare::Arguments),
    /// Sweep topology keys and seeds, into tables and plots
    #[command(after_help = examples(&["experiment paper --out paper", "experiment slow-replica --print > mine.yaml"]))]
    Experiment(experiment::Arguments),
    /// Search hostile schedules for violations
    #[command(after_help = examples(&[
        "explore minimal --seeds 2000",
        "explore minimal --sizes 4-10 --time 60s --json",
        "explore --sabotage printed-unlock",
    ]))]
    Explore(explore::Arguments),
    /// Write the keys and files for a cluster on hosts, Compose, a swarm or Kubernetes
    #[command(after_help = examples(&["deploy minimal --to compose --out cluster --allow-faults", "deploy minimal --to hosts --hosts a.lan,b.lan,c.lan,d.lan --out cluster"]))]
    Deploy(deploy::Arguments),
    /// Make one replica's secrets on its own host, and print its public entry
    #[command(after_help = examples(&["keygen --address a.lan >> members.yaml", "deploy minimal --to hosts --members members.yaml --out cluster"]))]
    Keygen(keygen::Arguments),
    /// Run one replica of a deployed cluster
    #[command(after_help = examples(&["node --config cluster/replica-0/node.yaml"]))]
    Node(node::Arguments),
    /// Watch a deployed cluster, on the dashboard or headless
    #[command(after_help = examples(&["attach cluster", "attach cluster --headless --fault 'at 5s crash 3 for 5s' --record run.banyan"]))]
    Attach(attach::Arguments),
    /// Hand transactions to a cluster and wait until they are finalized
    #[command(after_help = examples(&["submit local hello world", "submit cluster < lines.txt"]))]
    Submit(submit::Arguments),
    /// Print a cluster's finalized transactions in order
    #[command(after_help = examples(&["log --follow", "log cluster --replica 2 --json"]))]
    Log(log::Arguments),
    /// Print the completion script for a shell
    #[command(after_help = examples(&["completions bash > ~/.local/share/bash-completion/completions/banyan"]))]
    Completions(reference::Completions),
    /// Print the manual page
    #[command(after_help = examples(&["man --out ~/.local/share/man/man1"]))]
    Man(reference::Man),
    /// Print the JSON Schema of topologies, for editors
    #[command(after_help = examples(&["schema > topology.schema.json"]))]
    Schema,
    #[command(name = cluster::REPLICA_PROCESS_ARGUMENT, hide = true)]
    ReplicaProcess,
}

fn examples(commands: &[&str]) -> String {
    commands
        .iter()
        .fold("Examples:".to_owned(), |text, command| format!("{text}\n  banyan {command}"))
}

/// Refuses the number of a replica that the cluster does not have.
fn ensure_replica(replica: ReplicaId, params: Params) -> Result<(), Failure> {
    if params.replicas().contains(replica) {
        return Ok(());
    }
    Err(Failure::BadInput(format!(
        "there is no replica {replica}; they are 0 to {}",
        params.n() - 1
    )))
}

/// Prints to standard error, which may be closed.
fn complain(label: &str, message: impl Display) {
    let _ = writeln!(io::stderr(), "{label}: {}", printable(&message.to_string()));
}

/// Runs the command given by the process's arguments.
pub fn main() -> ExitCode {
    let matches = help::grouped(Cli::command()).get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let outcome = match cli.command.unwrap_or_else(|| Command::Run(run::Arguments::demo(cli.run))) {
        Command::Run(arguments) => run::run(arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::List => list::run(),
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Explain(arguments) => explain::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Learn(arguments) => learn::run(&arguments),
        Command::Explore(arguments) => explore::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Experiment(arguments) => experiment::run(&arguments),
        Command::Deploy(arguments) => deploy::run(arguments),
        Command::Keygen(arguments) => keygen::run(arguments),
        Command::Node(arguments) => node::run(arguments),
        Command::Attach(arguments) => attach::run(&arguments),
        Command::Submit(arguments) => submit::run(arguments),
        Command::Log(arguments) => log::run(&arguments),
        Command::Completions(arguments) => reference::completions(&arguments),
        Command::Man(arguments) => reference::man(&arguments),
        Command::Schema => reference::schema(),
        Command::ReplicaProcess => {
            cluster::run_replica_process().map(|()| Outcome::Passed).map_err(Failure::from)
        }
    };
    failure::exit_status(outcome)
}
