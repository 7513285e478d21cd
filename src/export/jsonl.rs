//! Events as JSON, one a line. docs/recordings.md lists their fields.

use std::io::Write;

use serde_json::{Value, json};

use super::ExportError;
use crate::consensus::{BlockId, Condition, Report};
use crate::crypto::ReplicaSet;
use crate::event::{Event, What};
use crate::recording::Recording;

pub fn write(recording: &Recording, out: &mut dyn Write) -> Result<(), ExportError> {
    let run = recording.run();
    let (topology, options) = (&run.topology, &run.options);
    let header = json!({
        "t_us": 0, "event": "run", "name": topology.name, "protocol": topology.protocol, "mode": options.mode,
        "n": topology.params.n(), "f": topology.params.f(), "p": topology.params.p(), "seed": options.seed,
        "signatures": topology.signatures, "sabotage": options.sabotage,
    });
    writeln!(out, "{header}")?;
    recording.for_each_event(|event| Ok(writeln!(out, "{}", line(event))?))
}

fn ids(set: ReplicaSet) -> Vec<u16> {
    set.iter().collect()
}

fn line(event: &Event) -> Value {
    let (name, replica, block, fields) = match &event.what {
        What::Report(replica, report) => {
            let (name, block, fields) = of_report(report);
            (name, Some(*replica), block, fields)
        }
        What::Sent { from, to, lost, bytes } => {
            ("sent", Some(*from), None, json!({"to": ids(*to), "lost": ids(*lost), "bytes": bytes}))
        }
        What::Lag { replica, messages, total } => (
            "lag",
            Some(*replica),
            None,
            json!({"messages": messages, "total_us": total.as_micros() as u64}),
        ),
        What::Fault(action) => ("fault", None, None, json!({"action": action.to_string()})),
        What::Halted { replica, reason } => {
            ("halted", Some(*replica), None, json!({"reason": reason}))
        }
        What::Compromised(keys) => ("compromised", None, None, json!({"replicas": ids(*keys)})),
        What::Resumed(past) => {
            let faults: Vec<_> = past.faults.iter().map(ToString::to_string).collect();
            ("resumed", None, None, json!({"round": past.round, "faults": faults}))
        }
        What::Suspended(gap) => {
            ("suspended", None, None, json!({"for_us": gap.as_micros() as u64}))
        }
        What::Paused { replica, length } => {
            ("paused", Some(*replica), None, json!({"for_us": length.as_micros() as u64}))
        }
        What::Interrupted { cause } => ("interrupted", None, None, json!({"cause": cause})),
        What::Hostile { until } => {
            ("hostile", None, None, json!({"until_us": until.as_micros() as u64}))
        }
        What::End => ("end", None, None, Value::Null),
    };
    let mut line = json!({"t_us": event.at.as_micros() as u64, "event": name});
    if let Some(replica) = replica {
        line["replica"] = replica.into();
    }
    if let Some(BlockId { round, rank, hash }) = block {
        (line["round"], line["rank"], line["block"]) =
            (round.into(), rank.into(), hash.to_string().into());
    }
    if let (Value::Object(line), Value::Object(fields)) = (&mut line, fields) {
        line.extend(fields);
    }
    line
}

fn of_report(report: &Report) -> (&'static str, Option<BlockId>, Value) {
    match *report {
        Report::Voted { block, .. } if block.is_nil() => {
            ("timed_out", None, json!({"round": block.round}))
        }
        Report::Notarized { block } if block.is_nil() => {
            ("skipped", None, json!({"round": block.round}))
        }
        Report::Heard { block, voters, from, .. } if block.is_nil() => (
            "heard_timeout",
            None,
            json!({"round": block.round, "voters": ids(voters), "from": from}),
        ),
        Report::Drew { round, value } => ("beacon", None, json!({"round": round, "value": value})),
        Report::Adapted { delta } => {
            ("adapted", None, json!({"delta_us": delta.as_micros() as u64}))
        }
        Report::Started { tip } => ("started", None, json!({"finalized_height": tip.round})),
        Report::Entered { parent } => (
            "entered",
            None,
            json!({"round": parent.round.saturating_add(1), "parent": parent.hash}),
        ),
        Report::Proposed { block, parent } => {
            ("proposed", Some(block), json!({"parent": parent.hash}))
        }
        Report::Admitted { block, parent, proposer, from } => (
            "admitted",
            Some(block),
            json!({"parent": parent.hash, "proposer": proposer, "from": from}),
        ),
        Report::Voted { block, kind } => ("voted", Some(block), json!({"kind": kind.to_string()})),
        Report::Heard { block, kind, voters, from } => (
            "heard",
            Some(block),
            json!({"kind": kind.to_string(), "voters": ids(voters), "from": from}),
        ),
        Report::Notarized { block } => ("notarized", Some(block), Value::Null),
        Report::Locked { block } => ("locked", Some(block), Value::Null),
        Report::Unlocked { block, condition } => {
            let condition = match condition {
                Condition::One => json!(1),
                Condition::Two => json!(2),
                Condition::Finalized => json!("finalized"),
            };
            ("unlocked", Some(block), json!({"condition": condition}))
        }
        Report::Certified { ref certificate } => {
            let votes = certificate.votes.iter().map(|votes| {
                let (signers, signature) = (ids(votes.aggregate.signers), votes.aggregate.signature);
                json!({"kind": votes.kind.to_string(), "block": votes.block.hash, "signers": signers, "signature": signature})
            });
            ("certified", Some(certificate.block), json!({"votes": votes.collect::<Value>()}))
        }
        Report::Finalized { block, parent, proposer, path, payload_len, latency } => {
            let latency = latency.map(|latency| latency.as_micros() as u64);
            let path = path.to_string();
            let fields = json!({"parent": parent.hash, "path": path, "proposer": proposer, "payload_bytes": payload_len, "latency_us": latency});
            ("finalized", Some(block), fields)
        }
        Report::Checkpoint { from, block } => {
            ("checkpoint", Some(block), json!({"from_round": from}))
        }
        Report::Conflict { finalized, rival } => {
            ("conflict", Some(finalized), json!({"rival": rival.hash}))
        }
        Report::Caught { ref evidence } => {
            let ([first, second], offence) =
                (evidence.blocks(), evidence.offence().map(|offence| offence.to_string()));
            (
                "caught",
                Some(first),
                json!({"culprit": evidence.culprit(), "offence": offence, "rival": second.hash}),
            )
        }
        Report::Rejected { from, reason } => {
            ("rejected", None, json!({"from": from, "reason": reason.to_string()}))
        }
        Report::Resent { round } => ("resent", None, json!({"round": round})),
    }
}
