//! Chrome's trace-event JSON: a thread for each replica, with its rounds as slices and its steps as
//! instants, and a counter of latency.

use std::io::Write;

use serde_json::{Value, json};

use super::ExportError;
use crate::consensus::{BlockId, Report, Round, Time};
use crate::crypto::ReplicaId;
use crate::event::What;
use crate::fault::Action;
use crate::input::units::millis;
use crate::observe::Observed;
use crate::recording::Recording;

/// Ids of 0 mean the idle task to some viewers.
const PROCESS: u32 = 1;

fn thread(replica: ReplicaId) -> u32 {
    u32::from(replica) + 2
}

fn micros(time: Time) -> u64 {
    time.as_micros() as u64
}

struct Trace<'a> {
    out: &'a mut dyn Write,
    /// The round that each replica is in, and since when.
    rounds: Vec<Option<(Round, Time)>>,
}

impl Trace<'_> {
    fn push(&mut self, mut event: Value) -> Result<(), ExportError> {
        event["pid"] = PROCESS.into();
        Ok(write!(self.out, ",\n{event}")?)
    }

    fn switch_round(
        &mut self,
        replica: ReplicaId,
        next: Option<Round>,
        now: Time,
    ) -> Result<(), ExportError> {
        let slot = self.rounds.get_mut(usize::from(replica));
        let Some((round, since)) =
            slot.and_then(|slot| std::mem::replace(slot, next.map(|round| (round, now))))
        else {
            return Ok(());
        };
        let (start, duration) = (micros(since), micros(now.saturating_sub(since)));
        self.push(json!({"ph": "X", "cat": "round", "name": format!("round {round}"), "tid": thread(replica), "ts": start, "dur": duration}))
    }

    fn instant(
        &mut self,
        replica: ReplicaId,
        name: &str,
        block: BlockId,
        now: Time,
    ) -> Result<(), ExportError> {
        let args = json!({"round": block.round, "rank": block.rank, "block": block.hash});
        self.push(json!({"ph": "i", "s": "t", "cat": "block", "name": name, "tid": thread(replica), "ts": micros(now), "args": args}))
    }

    fn report(
        &mut self,
        replica: ReplicaId,
        report: &Report,
        now: Time,
    ) -> Result<(), ExportError> {
        match *report {
            Report::Entered { parent } => {
                self.switch_round(replica, Some(parent.round.saturating_add(1)), now)
            }
            Report::Voted { block, .. } if block.is_nil() => {
                self.instant(replica, "timed out", block, now)
            }
            Report::Notarized { block } if block.is_nil() => {
                self.instant(replica, "skipped", block, now)
            }
            Report::Proposed { block, .. } => self.instant(replica, "proposed", block, now),
            Report::Voted { block, kind } => {
                self.instant(replica, &format!("voted {kind}"), block, now)
            }
            Report::Notarized { block } => self.instant(replica, "notarized", block, now),
            Report::Unlocked { block, condition } => {
                self.instant(replica, &format!("unlocked by {condition}"), block, now)
            }
            Report::Finalized { block, path, latency, .. } => {
                if let Some(latency) = latency {
                    self.push(json!({"ph": "C", "name": "latency", "ts": micros(now), "args": {"ms": millis(latency)}}))?;
                }
                self.instant(replica, &format!("finalized {path}"), block, now)
            }
            _ => Ok(()),
        }
    }

    fn fault(&mut self, action: &Action, now: Time) -> Result<(), ExportError> {
        if let Action::Crash(who) = action {
            who.iter().try_for_each(|replica| self.switch_round(replica, None, now))?;
        }
        self.push(json!({"ph": "i", "s": "g", "cat": "fault", "name": action.to_string(), "tid": PROCESS, "ts": micros(now)}))
    }
}

pub fn write(recording: &Recording, out: &mut dyn Write) -> Result<(), ExportError> {
    let (run, replicas) = (recording.run(), recording.run().topology.params.replicas());
    let title = Observed::new(run.clone()).title_parts().join(", ");
    let first = json!({"ph": "M", "name": "process_name", "pid": PROCESS, "args": {"name": title}});
    write!(out, "{{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n{first}")?;
    let mut trace = Trace { out, rounds: vec![None; replicas.len()] };
    for replica in replicas.iter() {
        trace.push(json!({"ph": "M", "name": "thread_name", "tid": thread(replica), "args": {"name": format!("r{replica}")}}))?;
        trace.push(json!({"ph": "M", "name": "thread_sort_index", "tid": thread(replica), "args": {"sort_index": replica}}))?;
    }
    recording.for_each_event(|event| match &event.what {
        What::Report(replica, report) => trace.report(*replica, report, event.at),
        What::Fault(action) => trace.fault(action, event.at),
        What::Halted { replica, .. } if replicas.contains(*replica) => {
            trace.fault(&Action::Crash([*replica].into()), event.at)
        }
        _ => Ok(()),
    })?;
    replicas.iter().try_for_each(|replica| trace.switch_round(replica, None, recording.end()))?;
    Ok(writeln!(trace.out, "\n]}}")?)
}
