//! Exports Chrome's trace-event JSON. Each replica is a thread, with its rounds as slices and its
//! steps as instants, its messages as arrows, and a counter shows the latency. In that format `ph`
//! is the kind of an entry: `X` a slice, `i` an instant, `s` and `f` the two ends of an arrow, `C`
//! a counter and `M` metadata.

use std::io::Write;

use serde_json::{Value, json};

use super::ExportError;
use super::arrivals::Arrivals;
use crate::consensus::{BlockId, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Sending, What};
use crate::fault::Action;
use crate::input::units::millis;
use crate::observe::Observed;
use crate::observe::model::letters::Letters;
use crate::recording::Recording;
use crate::sentences;

/// The id of the trace's only process, and of the thread that faults belong to. It is not 0, which
/// some viewers take for the idle task.
const PROCESS: u32 = 1;

/// The id of a replica's thread. These ids follow that of the process.
fn thread(replica: ReplicaId) -> u32 {
    PROCESS + 1 + u32::from(replica)
}

fn micros(time: Time) -> u64 {
    time.as_micros() as u64
}

/// A trace that is being written.
struct Trace<'a> {
    out: &'a mut dyn Write,
    /// The replicas whose last report is of a rule that no timer set off.
    untimed: ReplicaSet,
    /// The round that each replica is in. A replica that has crashed or not yet started is in none.
    rounds: Vec<Option<OpenRound>>,
    letters: Letters,
    /// How many arrows have been written, which numbers the next.
    arrows: u64,
}

/// A round that a replica has entered and not yet left.
#[derive(Clone, Copy)]
struct OpenRound {
    round: Round,
    since: Time,
}

impl Trace<'_> {
    /// Writes an entry. The trace must already have one, since this starts with a comma.
    fn push(&mut self, mut event: Value) -> Result<(), ExportError> {
        event["pid"] = PROCESS.into();
        Ok(write!(self.out, ",\n{event}")?)
    }

    /// Writes the slice of the round that `replica` was in, and notes that it is in `next` from
    /// `now` on.
    fn switch_round(
        &mut self,
        replica: ReplicaId,
        next: Option<Round>,
        now: Time,
    ) -> Result<(), ExportError> {
        let Some(slot) = self.rounds.get_mut(usize::from(replica)) else { return Ok(()) };
        let ended = *slot;
        *slot = next.map(|round| OpenRound { round, since: now });
        let Some(OpenRound { round, since }) = ended else { return Ok(()) };
        let start = micros(since);
        let duration = micros(now.saturating_sub(since));
        self.push(json!({"ph": "X", "cat": "round", "name": format!("round {round}"), "tid": thread(replica), "ts": start, "dur": duration}))
    }

    /// Writes an instant on the thread of `replica`, for something that happened to `block`.
    fn instant(
        &mut self,
        replica: ReplicaId,
        name: &str,
        block: BlockId,
        now: Time,
    ) -> Result<(), ExportError> {
        let letter = self.letters.of(block).map(|letter| letter.to_string());
        let args = json!({"round": block.round, "rank": block.rank, "block": block.hash, "letter": letter});
        self.push(json!({"ph": "i", "s": "t", "cat": "block", "name": name, "tid": thread(replica), "ts": micros(now), "args": args}))
    }

    /// Writes the entries for `report`, if it is of a kind that the trace shows.
    fn report(
        &mut self,
        replica: ReplicaId,
        report: &Report,
        now: Time,
    ) -> Result<(), ExportError> {
        let is_untimed = self.untimed.contains(replica);
        if usize::from(replica) < self.rounds.len() {
            let reading =
                if let Report::Fired(firing) = report { Some(firing.reading) } else { None };
            self.untimed.set(replica, reading.is_some_and(|it| !it.is_timer()));
        }
        match *report {
            Report::Entered { parent } => {
                self.switch_round(replica, Some(parent.round.saturating_add(1)), now)
            }
            Report::Voted { block, .. } if block.is_nil() => self.instant(
                replica,
                if is_untimed { "voted to skip" } else { "timed out" },
                block,
                now,
            ),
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

    /// Writes an arrow for each copy of a message that arrived. An arrow must start and end in a
    /// slice, so each end gets one of no length.
    fn message(
        &mut self,
        sending: &Sending,
        sent: Time,
        arrivals: impl Iterator<Item = (ReplicaId, Time)>,
    ) -> Result<(), ExportError> {
        let kind = sending.envelope.kind.to_string();
        let from = sending.from;
        let letter = sending
            .envelope
            .block()
            .and_then(|block| self.letters.of(block))
            .map(|letter| letter.to_string());
        let args = json!({"round": sending.envelope.round(), "letter": letter, "from": from});
        let slice = |verb: &str, replica: ReplicaId, time: Time| json!({"ph": "X", "cat": "message", "name": format!("{verb} {kind}"), "tid": thread(replica), "ts": micros(time), "dur": 0, "args": args});
        self.push(slice("send", from, sent))?;
        let numbered: Vec<_> = (self.arrows..).zip(arrivals).collect();
        self.arrows += numbered.len() as u64;
        for &(id, _) in &numbered {
            self.push(json!({"ph": "s", "cat": "message", "name": kind, "id": id, "tid": thread(from), "ts": micros(sent)}))?;
        }
        for (id, (to, arrival)) in numbered {
            self.push(slice("receive", to, arrival))?;
            self.push(json!({"ph": "f", "bp": "e", "cat": "message", "name": kind, "id": id, "tid": thread(to), "ts": micros(arrival)}))?;
        }
        Ok(())
    }

    /// Writes an instant that spans all threads. A crash also ends the rounds of its replicas.
    fn fault(&mut self, action: &Action, now: Time) -> Result<(), ExportError> {
        if let Action::Crash(who) = action {
            for replica in who.iter() {
                self.switch_round(replica, None, now)?;
            }
        }
        self.push(json!({"ph": "i", "s": "g", "cat": "fault", "name": action.named(self.rounds.len()).to_string(), "tid": PROCESS, "ts": micros(now)}))
    }
}

pub fn write(recording: &Recording, out: &mut dyn Write) -> Result<(), ExportError> {
    let run = recording.run();
    let replicas = recording.run().topology.params.replicas();
    let title = sentences::title_parts(&Observed::new(run.clone())).join(", ");
    let first = json!({"ph": "M", "name": "process_name", "pid": PROCESS, "args": {"name": title}});
    write!(out, "{{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n{first}")?;
    let mut trace = Trace {
        out,
        untimed: ReplicaSet::EMPTY,
        rounds: vec![None; replicas.len()],
        letters: Letters::default(),
        arrows: 0,
    };
    let arrivals = Arrivals::of(recording)?;
    for replica in replicas.iter() {
        trace.push(json!({"ph": "M", "name": "thread_name", "tid": thread(replica), "args": {"name": format!("r{replica}")}}))?;
        trace.push(json!({"ph": "M", "name": "thread_sort_index", "tid": thread(replica), "args": {"sort_index": replica}}))?;
    }
    recording.for_each_event(|event| {
        trace.letters.apply(&event.what);
        match &event.what {
            What::Sending(sending) => {
                let arrived = |(to, arrival): (ReplicaId, Option<Time>)| {
                    Some((to, arrival.filter(|&time| time <= recording.end())?))
                };
                trace.message(
                    sending,
                    event.at,
                    arrivals.each(event.at, sending).filter_map(arrived),
                )
            }
            What::Report(replica, report) => trace.report(*replica, report, event.at),
            What::Fault(action) => trace.fault(action, event.at),
            What::Halted { replica, .. } if replicas.contains(*replica) => {
                trace.fault(&Action::Crash([*replica].into()), event.at)
            }
            _ => Ok(()),
        }
    })?;
    for replica in replicas.iter() {
        trace.switch_round(replica, None, recording.end())?;
    }
    Ok(writeln!(trace.out, "\n]}}")?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testkit::record;

    #[test]
    fn a_vote_to_skip_is_a_timeout_only_after_a_timer() {
        let skips = |fault| {
            let mut out = Vec::new();
            let recording = record("replicas: 7\nprotocol: votor\ndelta: 100ms", &[fault], 0.5);
            write(&recording, &mut out).unwrap();
            let trace = String::from_utf8(out).unwrap();
            ["timed out", "voted to skip"].map(|name| trace.contains(name))
        };
        assert_eq!(skips("crash 1"), [true, false]);
        assert_eq!(skips("equivocate 1"), [false, true]);
    }
}
