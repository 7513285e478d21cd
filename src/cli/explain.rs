//! `banyan explain` tells why a recorded round went as it did, or how a fork or a stall came about.

use std::io::IsTerminal;

use super::Failure;
use super::output::print;
use super::recording_name::RecordingName;
use crate::consensus::Round;
use crate::crypto::ReplicaId;
use crate::explanation::{ExplainError, Question, explain};
use crate::observe::Outcome;

/// The columns to which the text is wrapped, unless the terminal has fewer.
const WIDEST_TEXT: usize = 120;
const NARROWEST_TEXT: usize = 60;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    name: RecordingName,
    /// The round (default: a fork, or else a stall, or else the first round that stands out)
    #[arg(long, value_name = "K")]
    round: Option<Round>,
    /// Tell it from this replica's side
    #[arg(long, value_name = "N")]
    replica: Option<ReplicaId>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(&Arguments { ref name, round, replica, json }: &Arguments) -> Result<Outcome, Failure> {
    let recording = name.open()?;
    super::ensure_replica(replica.unwrap_or(0), recording.run().topology.params)?;
    let explanation =
        explain(&recording, Question { round, replica }).map_err(|error| match error {
            ExplainError::Recording(error) => name.blame(error),
            ExplainError::NotRecorded(why) => Failure::BadInput(why),
        })?;
    let sabotage = recording.run().options.sabotage;
    if json {
        let mut account = explanation.json();
        account["sabotage"] = sabotage.map(|rule| rule.to_string()).into();
        print(format_args!("{account:#}"))?;
    } else {
        let width = match crossterm::terminal::size() {
            Ok((columns, _)) if std::io::stdout().is_terminal() => columns.into(),
            _ => WIDEST_TEXT,
        };
        print(explanation.text(width.clamp(NARROWEST_TEXT, WIDEST_TEXT)))?;
        if let Some(rule) = sabotage {
            print(format_args!("This run had the SABOTAGE {rule}."))?;
        }
    }
    Ok(Outcome::Passed)
}
