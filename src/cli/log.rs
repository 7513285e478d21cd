//! `banyan log`: prints a running cluster's finalized transactions.

use serde_json::{Value, json};

use super::access::ClusterName;
use super::output::print;
use super::{Failure, complain};
use crate::crypto::ReplicaId;
use crate::deployment::client::read_log::{LogItem, ReadOptions, read};
use crate::input::text::printable;
use crate::observe::Outcome;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    cluster: ClusterName,
    /// Go on printing transactions as they are finalized
    #[arg(short, long)]
    follow: bool,
    /// Take this one replica's word [default: what f+1 replicas agree on]
    #[arg(long, value_name = "N")]
    replica: Option<ReplicaId>,
    /// Start at this round
    #[arg(long, default_value_t = 1, value_name = "ROUND")]
    from: u64,
    /// Print a JSON object for each, with its exact bytes
    #[arg(long)]
    json: bool,
}

/// Adds a transaction's `body` to `object`, as `text`, or as `hex` if it is not UTF-8.
pub fn add_body_to_json(body: &[u8], object: &mut Value) {
    match str::from_utf8(body) {
        Ok(text) => object["text"] = text.into(),
        Err(_) => object["hex"] = hex::encode(body).into(),
    }
}

/// Prints the log, and fails at the end if it had a gap.
pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let access = arguments.cluster.open()?;
    let params = access.manifest.topology.params;
    if let Some(replica) = arguments.replica {
        super::ensure_replica(replica, params)?;
    }
    let options = ReadOptions {
        replica: arguments.replica,
        above: arguments.from.saturating_sub(1),
        follows: arguments.follow,
    };
    let mut is_whole = true;
    read(access, &options, |item| {
        match item {
            LogItem::Block(round, transactions) => {
                for transaction in transactions {
                    let mut object = json!({"round": round});
                    add_body_to_json(&transaction.body, &mut object);
                    let text = printable(&String::from_utf8_lossy(&transaction.body));
                    print(if arguments.json {
                        object.to_string()
                    } else {
                        format!("{round}\t{text}")
                    })?;
                }
            }
            LogItem::Gap(first, last) => {
                is_whole = false;
                let cause = match arguments.replica {
                    Some(_) => "this replica never had the whole of".to_owned(),
                    None if params.f() == 0 => "no replica has".to_owned(),
                    None => format!("fewer than {} replicas have and agree on", params.f() + 1),
                };
                complain(
                    "warning",
                    format!("{cause} rounds {first} to {last}; transactions may be missing"),
                );
            }
            LogItem::Note(note) => complain("note", note),
        }
        Ok::<_, Failure>(())
    })?;
    if is_whole {
        Ok(Outcome::Passed)
    } else {
        Err(Failure::CouldNotRun("the log has a gap".to_owned()))
    }
}
