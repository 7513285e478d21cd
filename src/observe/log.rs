//! The events worth a line of text.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::liveness::Failure;
use super::metrics::push_bounded;
use super::mishaps::Pause;
use super::violation::Violation;
use crate::consensus::{BlockId, Condition, Path, Report, Round, Time};
use crate::crypto::ReplicaId;
use crate::fault::Action;
use crate::input::text::{excerpt_of, printable};
use crate::input::units::rounded;

/// Lines kept of each topic, so that a flood of blocks does not push out the faults.
pub const LINES_KEPT: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Topic {
    Alarm,
    Fault,
    Evidence,
    Recovery,
    Block,
}

impl Topic {
    pub const ALL: [Self; 5] =
        [Self::Alarm, Self::Fault, Self::Evidence, Self::Recovery, Self::Block];

    pub fn word(self) -> &'static str {
        ["alarm", "fault", "evidence", "recovery", "block"][self as usize]
    }
}

/// Blocks are the bulk, so they are put into words only when they are shown.
#[derive(Clone, Serialize, Deserialize)]
enum Words {
    Text(String),
    Finalized(BlockId, ReplicaId, Path),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    /// Its place among the lines of all topics.
    pub number: u64,
    pub at: Time,
    pub topic: Topic,
    pub replica: Option<ReplicaId>,
    words: Words,
}

impl Line {
    pub fn text(&self) -> String {
        match &self.words {
            Words::Text(text) => printable(text),
            Words::Finalized(BlockId { round, rank, hash }, proposer, path) => {
                format!(
                    "is first to finalize round {round}, {path}: block {hash:?} by r{proposer}, rank {rank}"
                )
            }
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Log {
    topics: [VecDeque<Line>; 5],
    /// How many lines there have ever been.
    pub written: u64,
}

impl Log {
    /// The lines still kept, oldest first.
    pub fn lines(&self) -> Vec<&Line> {
        let mut lines: Vec<_> = self.topics.iter().flatten().collect();
        lines.sort_by_key(|line| line.number);
        lines
    }

    pub fn of(&self, topic: Topic) -> impl DoubleEndedIterator<Item = &Line> {
        self.topics[topic as usize].iter()
    }

    fn push(&mut self, at: Time, topic: Topic, replica: Option<ReplicaId>, words: Words) {
        let line = Line { number: self.written, at, topic, replica, words };
        push_bounded(&mut self.topics[topic as usize], line, LINES_KEPT);
        self.written = self.written.saturating_add(1);
    }

    pub(super) fn fault(&mut self, at: Time, action: &Action) {
        self.push(at, Topic::Fault, None, Words::Text(action.to_string()));
    }

    pub(super) fn halted(&mut self, at: Time, replica: ReplicaId, reason: &str) {
        self.push(
            at,
            Topic::Alarm,
            Some(replica),
            Words::Text(format!("halted: {}", excerpt_of(reason, 400))),
        );
    }

    pub(super) fn paused(&mut self, at: Time, pause: Pause) {
        let who = if pause.replica.is_some() { "" } else { "banyan itself " };
        let text = format!("{who}was paused for {}", rounded(pause.length));
        self.push(at, Topic::Recovery, pause.replica, Words::Text(text));
    }

    pub(super) fn violation(&mut self, at: Time, violation: Violation) {
        self.push(at, Topic::Alarm, None, Words::Text(format!("safety violated: {violation}")));
    }

    pub(super) fn stalled(&mut self, at: Time, failure: Failure) {
        self.push(at, Topic::Alarm, None, Words::Text(format!("liveness failed: {failure}")));
    }

    /// The cluster's height does not say, since a Byzantine replica may have been first.
    fn has_finalized(&self, round: Round) -> bool {
        let newest = self.of(Topic::Block).rev().find_map(|line| match line.words {
            Words::Finalized(block, ..) => Some(block.round),
            Words::Text(_) => None,
        });
        newest >= Some(round)
    }

    /// `height` is what the cluster had finalized before this report.
    pub(super) fn report(&mut self, at: Time, replica: ReplicaId, report: &Report, height: Round) {
        let (topic, text) = match report {
            Report::Finalized { block, proposer, path, .. }
                if block.round > height && !self.has_finalized(block.round) =>
            {
                return self.push(
                    at,
                    Topic::Block,
                    Some(replica),
                    Words::Finalized(*block, *proposer, *path),
                );
            }
            Report::Locked { block } => (
                Topic::Block,
                format!("sees {:?} of round {} notarized but locked", block.hash, block.round),
            ),
            Report::Unlocked { block, condition: Condition::Two } => (
                Topic::Block,
                format!("unlocks {:?} of round {} by condition 2", block.hash, block.round),
            ),
            Report::Caught { evidence } => {
                let ([a, b], culprit) = (evidence.blocks(), evidence.culprit());
                let Some(offence) = evidence.offence() else { return };
                (
                    Topic::Evidence,
                    format!(
                        "caught r{culprit} signing {offence} in round {}: {:?} and {:?}",
                        a.round, a.hash, b.hash
                    ),
                )
            }
            Report::Rejected { from, reason } => {
                (Topic::Evidence, format!("refused a message from r{from}: {reason}"))
            }
            Report::Started { tip } if tip.round > 0 => (
                Topic::Recovery,
                format!("is back from its store, finalized up to round {}", tip.round),
            ),
            Report::Started { .. } if height > 0 => {
                (Topic::Recovery, "starts from genesis".to_owned())
            }
            Report::Checkpoint { from, block } => (
                Topic::Recovery,
                format!(
                    "resumed from a checkpoint at round {}: its peers no longer keep what followed round {from}",
                    block.round
                ),
            ),
            Report::Adapted { delta } => {
                (Topic::Recovery, format!("sets its delay bound to {}", rounded(*delta)))
            }
            Report::Resent { round } => {
                (Topic::Recovery, format!("is stuck in round {round} and resends"))
            }
            _ => return,
        };
        self.push(at, topic, Some(replica), Words::Text(text));
    }
}
