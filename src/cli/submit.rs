//! `banyan submit`: hands transactions to a running cluster and prints what became of each.

use std::ffi::OsString;
use std::io::{self, BufRead, IsTerminal, Read};
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;

use bytes::Bytes;
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::access::ClusterName;
use super::log::add_body_to_json;
use super::output::print_verdict;
use super::{Failure, complain};
use crate::deployment::client::receipts::Receipt;
use crate::deployment::client::submit::submit;
use crate::input::text::{excerpt, printable};
use crate::input::units;
use crate::input::units::rounded;
use crate::ledger::{MAX_BODY_BYTES, Refusal};
use crate::observe::Outcome;
use crate::sentences::phrases::counted;

/// How many transactions are read ahead of their submission.
const BODIES_BUFFERED: usize = 256;
/// The longest line that can be a transaction: the largest body and a CR LF.
const MAX_LINE_BYTES: u64 = MAX_BODY_BYTES as u64 + 2;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    cluster: ClusterName,
    /// The transactions; without any, each line of standard input is one
    #[arg(value_name = "TEXT")]
    transactions: Vec<OsString>,
    /// How long to try to reach the cluster, and then to wait for each transaction
    #[arg(long, default_value = "30s", value_parser = units::duration, value_name = "TIME")]
    timeout: Duration,
    /// Print a JSON object for each
    #[arg(long)]
    json: bool,
}

/// Reads a line without its ending, or `None` at the end of the input. Of a line that is too long,
/// only enough is kept to show that.
fn next_line(input: &mut impl BufRead) -> io::Result<Option<Bytes>> {
    let mut line = Vec::new();
    if input.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? == 0 {
        return Ok(None);
    }
    if line.pop_if(|last| *last == b'\n').is_some() {
        line.pop_if(|last| *last == b'\r');
    } else if line.len() > MAX_BODY_BYTES {
        input.skip_until(b'\n')?;
    }
    Ok(Some(line.into()))
}

/// Starts a thread that sends the `given` transactions, or if there are none, each line of standard
/// input that is not empty.
fn read_bodies(given: Vec<OsString>) -> mpsc::Receiver<io::Result<Bytes>> {
    let (sender, bodies) = mpsc::channel(BODIES_BUFFERED);
    // The thread is never joined, since a read from a terminal may not return.
    std::thread::spawn(move || {
        if !given.is_empty() {
            for text in given {
                if sender.blocking_send(Ok(text.into_vec().into())).is_err() {
                    break;
                }
            }
            return;
        }
        let mut input = io::stdin().lock();
        if input.is_terminal() {
            complain("note", "each line that you type is a transaction; Ctrl-D ends");
        }
        while let Some(line) = next_line(&mut input).transpose() {
            if line.as_ref().is_ok_and(Bytes::is_empty) {
                continue;
            }
            if sender.blocking_send(line).is_err() {
                break;
            }
        }
    });
    bodies
}

/// A receipt as a JSON object and as a line of text, in which `shown` stands for the body.
fn describe(receipt: Receipt, shown: &str) -> (Value, String) {
    match receipt {
        Receipt::Finalized { round, path, took } => {
            let path = path.map(|path| path.to_string());
            let line = format!(
                "round {round:<7} {:<8} {:>7}  {shown}",
                path.as_deref().unwrap_or("-"),
                rounded(took)
            );
            (
                json!({"status": "finalized", "round": round, "path": path, "time_ms": units::millis(took)}),
                line,
            )
        }
        Receipt::Refused(why) => (
            json!({"status": "refused", "reason": why.to_string()}),
            format!("refused: {why}: {shown}"),
        ),
        Receipt::Unsent(why) => (
            json!({"status": "unconfirmed", "reason": format!("it was never handed over: {why}")}),
            format!("unconfirmed, and never handed over: {shown}"),
        ),
        Receipt::Unconfirmed => (
            json!({"status": "unconfirmed"}),
            format!("unconfirmed, and may yet be finalized or have been: {shown}"),
        ),
    }
}

/// Submits the transactions and prints a line for each. It fails unless all were finalized.
pub fn run(arguments: Arguments) -> Result<Outcome, Failure> {
    let mut count = 0;
    let mut failed = 0;
    let mut is_bad_input = false;
    let mut cause = String::new();
    submit(
        arguments.cluster.open()?,
        read_bodies(arguments.transactions),
        arguments.timeout,
        |body, receipt| {
            let shown = printable(&excerpt(&String::from_utf8_lossy(body)));
            count += 1;
            failed += u64::from(!matches!(receipt, Receipt::Finalized { .. }));
            is_bad_input |= matches!(receipt, Receipt::Refused(Refusal::TooLarge));
            if let Receipt::Unsent(why) = &receipt {
                cause = format!("; {why}");
            }
            let (mut object, line) = describe(receipt, &shown);
            add_body_to_json(body, &mut object);
            print_verdict(if arguments.json { object.to_string() } else { line })
        },
    )?;
    let verb = if failed == 1 { "is" } else { "are" };
    let all = counted(count as usize, "transaction");
    let message = format!("{failed} of {all} {verb} not known to be finalized{cause}");
    match failed {
        0 => Ok(Outcome::Passed),
        _ if is_bad_input => Err(Failure::BadInput(message)),
        _ => Err(Failure::CouldNotRun(message)),
    }
}
