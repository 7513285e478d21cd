//! `banyan submit`

use std::ffi::OsString;
use std::io::{self, BufRead, IsTerminal, Read};
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;

use bytes::Bytes;
use serde_json::json;
use tokio::sync::mpsc;

use super::access::ClusterName;
use super::log::body_as_json;
use super::output::print_verdict;
use super::{Failure, complain};
use crate::deployment::receipts::Receipt;
use crate::deployment::submit::submit;
use crate::input::text::{excerpt, printable};
use crate::input::units;
use crate::input::units::rounded;
use crate::ledger::{MAX_BODY_BYTES, Refusal};
use crate::observe::Outcome;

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

/// A line without its ending. Of one that is too long, only enough is kept to show that.
fn next_line(input: &mut impl BufRead) -> io::Result<Option<Bytes>> {
    let mut line = Vec::new();
    if input.take(MAX_BODY_BYTES as u64 + 2).read_until(b'\n', &mut line)? == 0 {
        return Ok(None);
    }
    if line.pop_if(|last| *last == b'\n').is_some() {
        line.pop_if(|last| *last == b'\r');
    } else if line.len() > MAX_BODY_BYTES {
        input.skip_until(b'\n')?;
    }
    Ok(Some(line.into()))
}

fn bodies(given: Vec<OsString>) -> mpsc::Receiver<io::Result<Bytes>> {
    let (sender, bodies) = mpsc::channel(64);
    // Never joined: a read from a terminal may not return.
    std::thread::spawn(move || {
        let send = |body| sender.blocking_send(body).ok();
        if !given.is_empty() {
            return given.into_iter().try_for_each(|text| send(Ok(text.into_vec().into())));
        }
        let mut input = io::stdin().lock();
        if input.is_terminal() {
            complain("note", "each line that you type is a transaction; Ctrl-D ends");
        }
        std::iter::from_fn(|| next_line(&mut input).transpose())
            .filter(|line| !line.as_ref().is_ok_and(Bytes::is_empty))
            .try_for_each(send)
    });
    bodies
}

pub fn run(arguments: Arguments) -> Result<Outcome, Failure> {
    let (mut count, mut failed, mut is_bad_input) = (0, 0, false);
    let mut cause = String::new();
    submit(
        arguments.cluster.open()?,
        bodies(arguments.transactions),
        arguments.timeout,
        |body, receipt| {
            let shown = printable(&excerpt(&String::from_utf8_lossy(body)));
            if let Receipt::Unsent(why) = &receipt {
                cause = format!("; {why}");
            }
            let (mut object, line) = match receipt {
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
                Receipt::Refused(why) => {
                    is_bad_input |= why == Refusal::TooLarge;
                    (
                        json!({"status": "refused", "reason": why.to_string()}),
                        format!("refused: {why}: {shown}"),
                    )
                }
                Receipt::Unsent(why) => (
                    json!({"status": "unconfirmed", "reason": format!("it was never handed over: {why}")}),
                    format!("unconfirmed, and never handed over: {shown}"),
                ),
                Receipt::Unconfirmed => (
                    json!({"status": "unconfirmed"}),
                    format!("unconfirmed, and may yet be finalized or have been: {shown}"),
                ),
            };
            count += 1;
            failed += u64::from(object["status"] != "finalized");
            body_as_json(body, &mut object);
            print_verdict(if arguments.json { object.to_string() } else { line })
        },
    )?;
    let message = format!("{failed} of {count} transactions are not known to be finalized{cause}");
    match failed {
        0 => Ok(Outcome::Passed),
        _ if is_bad_input => Err(Failure::BadInput(message)),
        _ => Err(Failure::CouldNotRun(message)),
    }
}
