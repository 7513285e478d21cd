//! What commands print and write: reports, summaries and progress bars.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::files::{self, Reserved};
use super::{Failure, endings};
use crate::input::choose;
use crate::input::text::printable;
use crate::observe::{Observed, Outcome};
use crate::sentences;

/// Prints a line to standard output. Unlike `println!`, it does not panic if that is closed.
pub fn print(text: impl Display) -> Result<(), Failure> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

/// Prints the text that `table` has under `name`, for `--print`.
pub fn print_built_in(kind: &str, name: &str, table: &[(&str, &str)]) -> Result<Outcome, Failure> {
    if Path::new(name).is_file() && choose(kind, name, table).is_err() {
        return Err(Failure::BadInput(format!(
            "--print copies a built-in {kind}, and {name} is a file already"
        )));
    }
    let text = choose(kind, name, table).map_err(Failure::BadInput)?;
    print(text.trim_end())?;
    Ok(Outcome::Passed)
}

/// Prints text that goes with a verdict. It ignores a closed output, so that the exit status still
/// gives the verdict.
pub fn print_verdict(text: impl Display) -> Result<(), Failure> {
    match print(text) {
        Err(Failure::OutputClosed) => Ok(()),
        printed => printed,
    }
}

/// A path as it must be typed in a command that we suggest.
pub fn for_shell(path: &Path) -> String {
    shell_words::quote(&printable(&path.to_string_lossy())).into_owned()
}

/// A bar that counts up to `length`. It is drawn on standard error, and only if that is a terminal.
pub fn progress_bar(length: u64, unit: &str) -> ProgressBar {
    let template = format!("{{bar:40}} {{human_pos}}/{{human_len}} {unit}, {{eta}} left");
    let bar = ProgressBar::new(length)
        .with_style(ProgressStyle::with_template(&template).expect("the template is valid"));
    if !bar.is_hidden() {
        // With a tick, only the bar's own thread draws, so a paused terminal holds up no run.
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar
}

// The flags that say how a run's result is given. A doc comment here could become help text.
#[derive(clap::Args)]
pub struct ReportFlags {
    /// No dashboard: run to the end and print a summary
    #[arg(long)]
    headless: bool,
    /// Write the report as JSON; `-` is standard output and implies --headless
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Overwrite files that exist
    #[arg(long)]
    pub force: bool,
}

/// Where a run's result goes. It is opened before the run, so that a bad path is found before any
/// time is spent.
pub struct Destination {
    report: ReportTo,
    /// Whether standard output carries data, so that the summary must go to standard error.
    is_stdout_taken: bool,
}

enum ReportTo {
    Nowhere,
    Stdout,
    File(Reserved),
}

impl ReportFlags {
    pub fn is_headless(&self) -> bool {
        self.headless || self.takes_stdout()
    }

    pub fn takes_stdout(&self) -> bool {
        self.report.as_deref().is_some_and(files::leads_to_stdout)
    }

    pub fn open(&self, in_use: &[&Path]) -> Result<Destination, Failure> {
        Destination::open(self.report.as_deref(), self.force, in_use)
    }
}

impl Destination {
    /// Opens the destination that `--report` names. It refuses any of `in_use`, which are the
    /// command's other files.
    pub fn open(report: Option<&Path>, force: bool, in_use: &[&Path]) -> Result<Self, Failure> {
        let is_stdout_taken = report.is_some_and(files::leads_to_stdout);
        let report = match report {
            None => ReportTo::Nowhere,
            Some(path) if files::is_standard_stream(path) => ReportTo::Stdout,
            Some(path) if in_use.iter().any(|other| files::is_same_file(path, other)) => {
                return Err(Failure::BadInput(format!(
                    "the report needs a file of its own, not {}",
                    path.display()
                )));
            }
            Some(path) => {
                endings::ensure_fits(path, endings::JSON)?;
                ReportTo::File(Reserved::for_report(path, force)?)
            }
        };
        Ok(Self { report, is_stdout_taken })
    }

    /// Keeps the summary off standard output, which something else has taken.
    pub fn leave_stdout(&mut self) {
        self.is_stdout_taken = true;
    }

    /// Delivers a run's result and returns its outcome. A halted replica fails only a headless run,
    /// since the dashboard shows the halt and can restart the replica.
    pub fn conclude(self, observed: &Observed, is_headless: bool) -> Result<Outcome, Failure> {
        self.deliver(&observed.summary(), &observed.report())?;
        let breakdown = if is_headless { sentences::breakdown(observed) } else { None };
        Failure::unless_halted(observed.outcome_of_checks(), breakdown)
    }

    /// Prints the summary, and writes the report if one was asked for.
    pub fn deliver(self, summary: &str, report: &serde_json::Value) -> Result<(), Failure> {
        let print_summary = || {
            if self.is_stdout_taken {
                writeln!(io::stderr(), "{summary}").or(Ok(()))
            } else {
                print_verdict(summary)
            }
        };
        match self.report {
            ReportTo::Nowhere => print_summary(),
            ReportTo::Stdout => print_summary().and(print_verdict(format_args!("{report:#}"))),
            ReportTo::File(file) => {
                let written = file.write(&format!("{report:#}\n"));
                print_summary().and(written)
            }
        }
    }
}
