//! Exports the events as JSON, one on each line. `docs/recordings.md` lists their fields.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use serde_json::{Value, json};

use super::ExportError;
use super::arrivals::Arrivals;
use crate::consensus::{BlockId, Condition, Firing, Report, Time};
use crate::crypto::ReplicaSet;
use crate::event::{Event, Sending, What};
use crate::observe::model::letters::Letters;
use crate::recording::Recording;

/// Writes a line that describes the run, and then a line for each event.
pub fn write(recording: &Recording, out: &mut dyn Write) -> Result<(), ExportError> {
    let run = recording.run();
    let topology = &run.topology;
    let options = &run.options;
    let header = json!({
        "t_us": 0, "event": "run", "name": topology.name, "protocol": topology.protocol, "mode": options.mode,
        "n": topology.params.n(), "f": topology.params.f(), "p": topology.params.p(), "seed": options.seed,
        "signatures": topology.signatures, "sabotage": options.sabotage,
    });
    writeln!(out, "{header}")?;
    let mut context = Context {
        n: topology.params.n(),
        letters: Letters::default(),
        arrivals: Arrivals::of(recording)?,
    };
    // The replicas whose last message has had its line already, from the event that describes it.
    let mut described = BTreeSet::new();
    // The rule behind each replica's next report.
    let mut firings = BTreeMap::new();
    recording.for_each_event(|event| {
        context.letters.apply(&event.what);
        let mut firing = None;
        match &event.what {
            What::Report(replica, Report::Fired(next)) => {
                firings.insert(*replica, next.clone());
            }
            What::Report(replica, _) => firing = firings.remove(replica),
            What::Sending(sending) => {
                described.insert(sending.from);
            }
            What::Sent { from, .. } if described.remove(from) => return Ok(()),
            _ => {}
        }
        match line(event, firing.as_ref(), &context) {
            Some(line) => Ok(writeln!(out, "{line}")?),
            None => Ok(()),
        }
    })
}

/// What a line needs besides its own event.
struct Context {
    n: usize,
    letters: Letters,
    arrivals: Arrivals,
}

impl Context {
    fn letter(&self, block: BlockId) -> Value {
        self.letters.of(block).map(|letter| letter.to_string()).into()
    }

    /// The fields of a message that is sent at `sent`.
    fn describe_message(&self, sent: Time, sending: &Sending) -> Value {
        let Sending { to, lost, bytes, envelope, .. } = *sending;
        let block = envelope.block().filter(|block| !block.is_nil());
        let arrivals = self
            .arrivals
            .each(sent, sending)
            .map(|(_, arrival)| arrival.map(|time| time.as_micros() as u64));
        let mut fields = json!({
            "to": ids(to), "lost": ids(lost), "bytes": bytes,
            "kind": envelope.kind.to_string(), "round": envelope.round(),
            "block": block.map(|block| block.hash), "letter": block.map(|block| self.letter(block)),
            "arrives_us": arrivals.collect::<Value>(),
        });
        if sending.is_from_twin {
            fields["twin"] = true.into();
        }
        fields
    }
}

fn ids(set: ReplicaSet) -> Vec<u16> {
    set.iter().collect()
}

/// The JSON object for `event`: its time and name, the replica and the block that it is about if it
/// has them, and then the fields of its kind. `firing` is the rule behind it, which has no line of
/// its own.
fn line(event: &Event, firing: Option<&Firing>, context: &Context) -> Option<Value> {
    let (name, replica, block, fields) = match &event.what {
        What::Report(replica, report) => {
            let (name, block, fields) = describe_report(report, firing, context)?;
            (name, Some(*replica), block, fields)
        }
        What::Sending(sending) => {
            ("sent", Some(sending.from), None, context.describe_message(event.at, sending))
        }
        // Recordings of the first release say no more than this of a message.
        What::Sent { from, to, lost, bytes } => {
            let fields = json!({
                "to": ids(*to), "lost": ids(*lost), "bytes": bytes,
                "kind": null, "round": null, "block": null, "letter": null,
                "arrives_us": vec![Value::Null; to.len()],
            });
            ("sent", Some(*from), None, fields)
        }
        What::Named { block, .. } => ("named", None, Some(*block), Value::Null),
        What::Worked { replica, handling, sending } => (
            "worked",
            Some(*replica),
            None,
            json!({"handling_us": handling.as_micros() as u64, "sending_us": sending.as_micros() as u64}),
        ),
        What::Lag { replica, messages, total } => (
            "lag",
            Some(*replica),
            None,
            json!({"messages": messages, "total_us": total.as_micros() as u64}),
        ),
        What::Fault(action) => {
            ("fault", None, None, json!({"action": action.named(context.n).to_string()}))
        }
        What::Halted { replica, reason } => {
            ("halted", Some(*replica), None, json!({"reason": reason}))
        }
        What::Compromised(keys) => ("compromised", None, None, json!({"replicas": ids(*keys)})),
        What::Resumed(past) => {
            let faults: Vec<_> =
                past.faults.iter().map(|action| action.named(context.n).to_string()).collect();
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
    if let Some(block @ BlockId { round, rank, hash }) = block {
        line["round"] = round.into();
        line["rank"] = rank.into();
        line["block"] = hash.to_string().into();
        line["letter"] = context.letter(block);
    }
    if let (Value::Object(line), Value::Object(fields)) = (&mut line, fields) {
        line.extend(fields);
    }
    Some(line)
}

/// Returns the name of `report`, the block that it is about, and its other fields, if it has a
/// line.
fn describe_report(
    report: &Report,
    firing: Option<&Firing>,
    context: &Context,
) -> Option<(&'static str, Option<BlockId>, Value)> {
    let rule = firing.map(|firing| &firing.rule);
    Some(match *report {
        Report::Fired(_) => return None,
        // A nil block stands for a round's timeout, so these three have names of their own.
        Report::Voted { block, .. } if block.is_nil() => {
            ("timed_out", None, json!({"round": block.round, "rule": rule}))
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
            json!({"round": parent.round.saturating_add(1), "parent": parent.hash, "rule": rule}),
        ),
        Report::Proposed { block, parent } => {
            ("proposed", Some(block), json!({"parent": parent.hash, "rule": rule}))
        }
        Report::Admitted { block, parent, proposer, from } => (
            "admitted",
            Some(block),
            json!({"parent": parent.hash, "proposer": proposer, "from": from}),
        ),
        Report::Voted { block, kind } => {
            ("voted", Some(block), json!({"kind": kind.to_string(), "rule": rule}))
        }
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
        Report::Adopted(ref adoption) => {
            let votes = adoption.votes.iter().map(|votes| {
                let block = votes.rival.unwrap_or(adoption.block);
                let block = if block.is_nil() { None } else { Some(block) };
                json!({
                    "kind": votes.kind.to_string(),
                    "block": block.map(|block| block.hash),
                    "letter": block.map(|block| context.letter(block)),
                    "signers": ids(votes.replicas),
                })
            });
            let (round, path) =
                adoption.finalizes.map(|(round, path)| (round, path.to_string())).unzip();
            let fields = json!({
                "round": adoption.block.round, "votes": votes.collect::<Value>(), "from": adoption.from,
                "finalizes": round, "path": path,
            });
            ("certificate", Some(adoption.block).filter(|block| !block.is_nil()), fields)
        }
        Report::Certified { ref certificate } => {
            let votes = certificate.votes.iter().map(|votes| {
let signers = ids(votes.aggregate.signers);
let signature = votes.aggregate.signature;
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
            let [first, second] = evidence.blocks();
            let offence = evidence.offence().map(|offence| offence.to_string());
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
        Report::PayloadAwaited { block } => ("payload_awaited", Some(block), Value::Null),
        Report::PayloadReceived { block, from, was_fetched } => {
            ("payload_received", Some(block), json!({"from": from, "fetched": was_fetched}))
        }
        Report::FragmentReceived { block, owner, from } => {
            ("fragment_received", Some(block), json!({"owner": owner, "from": from}))
        }
        Report::Rebuilt { block } => ("rebuilt", Some(block), Value::Null),
        Report::Garbled { block } => ("garbled", Some(block), Value::Null),
        Report::Anchored { best, lock } => {
            let fields = json!({
                "best": best.hash, "best_round": best.round,
                "lock": lock.map(|lock| lock.hash), "lock_round": lock.map(|lock| lock.round),
            });
            ("anchored", None, fields)
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testkit;

    const ACTS: [&str; 4] = ["proposed", "voted", "timed_out", "entered"];

    fn lines_of(recording: &Recording) -> Vec<Value> {
        let mut out = Vec::new();
        write(recording, &mut out).unwrap();
        let text = String::from_utf8(out).unwrap();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    fn is_act(line: &Value) -> bool {
        ACTS.iter().any(|act| line["event"] == *act)
    }

    #[test]
    fn each_act_and_no_other_line_names_its_rule() {
        let lines =
            lines_of(&testkit::record("replicas: 4\nprotocol: hotstuff", &["crash 3"], 3.0));
        assert!(lines.iter().all(|line| line["rule"].is_string() == is_act(line)));
        let first = |event: &str| lines.iter().find(|line| line["event"] == event).unwrap();
        let rules = ACTS.map(|act| first(act)["rule"].as_str().unwrap());
        assert_eq!(rules, ["propose", "vote", "time out", "start"]);

        let moved = lines.iter().find(|line| line["best_round"] == 2).unwrap();
        assert_eq!((&moved["event"], &moved["lock_round"]), (&json!("anchored"), &json!(1)));
        assert_eq!(moved["lock"], first("proposed")["block"]);
    }

    #[test]
    fn the_rule_is_null_in_a_recording_of_an_earlier_version() {
        for version in 1..=3 {
            let path = format!("tests/fixtures/recording-v{version}.banyan");
            let mut lines = lines_of(&Recording::open(path).unwrap());
            lines.retain(is_act);
            assert!(lines.len() > 10);
            assert!(lines.iter().all(|line| line.get("rule") == Some(&Value::Null)));
        }
    }
}
