//! The dashboard's log: a line of text for each notable event, kept by topic.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::model::bounded::push_bounded;
use super::model::interruptions::{HALT_REASON_LENGTH, Pause};
use super::model::letters::{Letter, Letters};
use super::monitor::liveness::Failure;
use super::monitor::violation::Violation;
use crate::consensus::{BlockId, Condition, Path, Report, Round, Time};
use crate::crypto::ReplicaId;
use crate::fault::{Action, Who};
use crate::input::text::{excerpt_of, printable};
use crate::input::units::rounded;

/// Lines kept of each topic, so that a flood of blocks does not push out the faults.
pub const LINES_KEPT: usize = 256;

/// What a line is about. The dashboard filters by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Topic {
    /// A halt, a violation of safety or a failure of liveness.
    Alarm,
    /// An injected fault, or the lifting of one.
    Fault,
    /// A replica caught signing twice, or a refused message.
    Evidence,
    /// A restart, a pause, a checkpoint, a resend or a change of the delay bound.
    Recovery,
    /// A block that was finalized, locked or unlocked.
    Block,
}

impl Topic {
    pub const ALL: [Self; 5] =
        [Self::Alarm, Self::Fault, Self::Evidence, Self::Recovery, Self::Block];

    pub fn word(self) -> &'static str {
        ["alarm", "fault", "evidence", "recovery", "block"][self as usize]
    }
}

/// What a line says. Most lines are about finalized blocks, so those are formatted only when they
/// are shown.
#[derive(Clone, Serialize, Deserialize)]
enum LineContent {
    Text(String),
    Finalized { block: BlockId, letter: Option<Letter>, proposer: ReplicaId, path: Path },
}

/// One line of the log.
#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    /// Its place among the lines of all topics.
    pub number: u64,
    pub at: Time,
    pub topic: Topic,
    /// The replica that is the subject of the text, if there is one.
    pub replica: Option<ReplicaId>,
    content: LineContent,
}

impl Line {
    pub fn text(&self) -> String {
        match &self.content {
            LineContent::Text(text) => printable(text),
            LineContent::Finalized {
                block: BlockId { round, rank, hash },
                letter,
                proposer,
                path,
            } => {
                let letter = letter.map_or(String::new(), |letter| format!("{letter} "));
                format!(
                    "is first to finalize round {round}, {path}: block {letter}by r{proposer}, rank {rank}, hash {hash:?}"
                )
            }
        }
    }
}

/// The latest [`LINES_KEPT`] lines of each topic.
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

    /// The lines of `topic` that are still kept, oldest first.
    pub fn of(&self, topic: Topic) -> impl DoubleEndedIterator<Item = &Line> {
        self.topics[topic as usize].iter()
    }

    fn push(&mut self, at: Time, topic: Topic, replica: Option<ReplicaId>, content: LineContent) {
        let line = Line { number: self.written, at, topic, replica, content };
        push_bounded(&mut self.topics[topic as usize], line, LINES_KEPT);
        self.written = self.written.saturating_add(1);
    }

    pub(super) fn fault(&mut self, at: Time, action: &Action<Who>) {
        self.push(at, Topic::Fault, None, LineContent::Text(action.to_string()));
    }

    pub(super) fn halted(&mut self, at: Time, replica: ReplicaId, reason: &str) {
        self.push(
            at,
            Topic::Alarm,
            Some(replica),
            LineContent::Text(format!("halted: {}", excerpt_of(reason, HALT_REASON_LENGTH))),
        );
    }

    pub(super) fn paused(&mut self, at: Time, pause: Pause) {
        let who = if pause.replica.is_some() { "" } else { "banyan itself " };
        let text = format!("{who}was paused for {}", rounded(pause.length));
        self.push(at, Topic::Recovery, pause.replica, LineContent::Text(text));
    }

    pub(super) fn violation(&mut self, at: Time, violation: Violation) {
        self.push(
            at,
            Topic::Alarm,
            None,
            LineContent::Text(format!("safety violated: {violation}")),
        );
    }

    pub(super) fn stalled(&mut self, at: Time, failure: Failure) {
        self.push(at, Topic::Alarm, None, LineContent::Text(format!("liveness failed: {failure}")));
    }

    /// Whether the log has a line for the finalization of `round` or a later one. The cluster's
    /// height cannot tell, since it leaves out Byzantine replicas and one of them may have been
    /// first.
    fn has_finalized(&self, round: Round) -> bool {
        let newest = self.of(Topic::Block).rev().find_map(|line| match line.content {
            LineContent::Finalized { block, .. } => Some(block.round),
            LineContent::Text(_) => None,
        });
        newest >= Some(round)
    }

    /// Writes a line for `report` if it is notable. `height` is what the cluster had finalized
    /// before it.
    pub(super) fn report(
        &mut self,
        at: Time,
        replica: ReplicaId,
        report: &Report,
        height: Round,
        letters: &Letters,
    ) {
        let (topic, text) = match report {
            Report::Finalized { block, proposer, path, .. }
                if block.round > height && !self.has_finalized(block.round) =>
            {
                return self.push(
                    at,
                    Topic::Block,
                    Some(replica),
                    LineContent::Finalized {
                        block: *block,
                        letter: letters.of(*block),
                        proposer: *proposer,
                        path: *path,
                    },
                );
            }
            Report::Locked { block } => (
                Topic::Block,
                format!(
                    "sees {} of round {} notarized but locked",
                    letters.name(*block),
                    block.round
                ),
            ),
            Report::Unlocked { block, condition: Condition::Two } => (
                Topic::Block,
                format!("unlocks {} of round {} by condition 2", letters.name(*block), block.round),
            ),
            Report::Caught { evidence } => {
                let [a, b] = evidence.blocks();
                let culprit = evidence.culprit();
                let Some(offence) = evidence.offence() else { return };
                (
                    Topic::Evidence,
                    format!(
                        "caught r{culprit} signing {offence} in round {}: {} and {}",
                        a.round,
                        letters.name(a),
                        letters.name(b)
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
        self.push(at, topic, Some(replica), LineContent::Text(text));
    }
}
