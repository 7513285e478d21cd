//! The dashboard's log: an entry for each notable event, kept by topic. `sentences/log.rs` words
//! them.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::model::Model;
use super::model::bounded::push_bounded;
use super::model::interruptions::{HALT_REASON_LENGTH, Pause};
use super::model::letters::Letter;
use super::model::lock::LockSource;
use super::monitor::liveness::Failure;
use super::monitor::violation::Violation;
use crate::consensus::{BlockId, Condition, Path, Rejection, Report, Round, Time, VoteKind};
use crate::crypto::ReplicaId;
use crate::fault::Action;
use crate::input::text::excerpt_of;

/// Lines kept of each topic, so that a flood of blocks does not push out the faults.
pub const LINES_KEPT: usize = 256;

/// What a line is about. The dashboard filters by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Topic {
    /// A halt, a violation of safety or a failure of liveness.
    Alarm,
    /// An injected fault, or the lifting of one.
    Fault,
    /// A replica caught signing twice, a garbled block, or a refused message.
    Evidence,
    /// A restart, a pause, a checkpoint, a resend or a change of the delay bound.
    Recovery,
    /// A block that was finalized, locked or unlocked.
    Block,
}

impl Topic {
    pub const ALL: [Self; 5] =
        [Self::Alarm, Self::Fault, Self::Evidence, Self::Recovery, Self::Block];
}

/// A block with its letter, which is kept here since a line outlasts its round.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LetteredBlock {
    pub id: BlockId,
    pub letter: Option<Letter>,
}

/// How the votes on which a replica unlocked a block stand to the stated conditions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum UnlockGround {
    Met(Condition),
    /// They meet neither, and the protocol has a rule of its own that they do meet.
    OwnRule,
    /// They meet neither, and a sabotage let them pass.
    BrokenRule,
    /// The events do not show those votes.
    Unknown,
}

/// What a line is about. Its subject is the line's replica, if it has one.
#[derive(Clone, Serialize, Deserialize)]
pub enum Entry {
    Halted {
        reason: String,
    },
    Violation(Violation),
    LivenessFailed(Failure),
    Fault(Action),
    /// It holds two conflicting messages of `culprit`. One with no kind of vote is a proposal.
    Caught {
        culprit: ReplicaId,
        signed: [(Option<VoteKind>, LetteredBlock); 2],
    },
    Refused {
        from: ReplicaId,
        reason: Rejection,
    },
    /// It started, or came into sight, with the chain finalized up to this round.
    Started {
        tip: Round,
    },
    /// It stood still. Without a replica, the process that watches the run did.
    Paused(Duration),
    /// Its chain ended at round `from`, and it went on at round `to` without what lay between.
    Checkpoint {
        from: Round,
        to: Round,
    },
    Adapted {
        delta: Duration,
    },
    Resent {
        round: Round,
    },
    /// It was the first to finalize the block's round.
    Finalized {
        block: LetteredBlock,
        proposer: ReplicaId,
        path: Path,
    },
    Locked(LetteredBlock),
    /// It says that the block is unlocked by condition 2, which is the rare one.
    Unlocked(LetteredBlock, UnlockGround),
    /// It finds that the block's fragments do not fit together.
    Garbled(LetteredBlock),
}

impl Entry {
    fn topic(&self) -> Topic {
        match self {
            Self::Halted { .. } | Self::Violation(_) | Self::LivenessFailed(_) => Topic::Alarm,
            Self::Fault(_) => Topic::Fault,
            Self::Caught { .. } | Self::Refused { .. } | Self::Garbled(_) => Topic::Evidence,
            Self::Started { .. }
            | Self::Paused(_)
            | Self::Checkpoint { .. }
            | Self::Adapted { .. }
            | Self::Resent { .. } => Topic::Recovery,
            Self::Finalized { .. } | Self::Locked(_) | Self::Unlocked(..) => Topic::Block,
        }
    }
}

/// One line of the log.
#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    /// Its place among the lines of all topics.
    pub number: u64,
    pub at: Time,
    /// The replica that is the subject of the entry, if there is one.
    pub replica: Option<ReplicaId>,
    pub entry: Entry,
}

impl Line {
    pub fn topic(&self) -> Topic {
        self.entry.topic()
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

    /// When which replica halted and why, if that is the latest alarm.
    pub fn latest_halt(&self) -> Option<(Time, ReplicaId, &str)> {
        let line = self.of(Topic::Alarm).next_back()?;
        let Entry::Halted { reason } = &line.entry else { return None };
        Some((line.at, line.replica?, reason))
    }

    fn push(&mut self, at: Time, replica: Option<ReplicaId>, entry: Entry) {
        let line = Line { number: self.written, at, replica, entry };
        push_bounded(&mut self.topics[line.topic() as usize], line, LINES_KEPT);
        self.written = self.written.saturating_add(1);
    }

    pub(super) fn fault(&mut self, at: Time, action: &Action) {
        self.push(at, None, Entry::Fault(action.clone()));
    }

    pub(super) fn halted(&mut self, at: Time, replica: ReplicaId, reason: &str) {
        let reason = excerpt_of(reason, HALT_REASON_LENGTH).to_string();
        self.push(at, Some(replica), Entry::Halted { reason });
    }

    pub(super) fn paused(&mut self, at: Time, pause: Pause) {
        self.push(at, pause.replica, Entry::Paused(pause.length));
    }

    pub(super) fn violation(&mut self, at: Time, violation: Violation) {
        self.push(at, None, Entry::Violation(violation));
    }

    pub(super) fn stalled(&mut self, at: Time, failure: Failure) {
        self.push(at, None, Entry::LivenessFailed(failure));
    }

    /// Whether the log has a line for the finalization of `round` or a later one. The cluster's
    /// height cannot tell, since it leaves out Byzantine replicas and one of them may have been
    /// first.
    fn has_finalized(&self, round: Round) -> bool {
        let newest = self.of(Topic::Block).rev().find_map(|line| match line.entry {
            Entry::Finalized { block, .. } => Some(block.id.round),
            _ => None,
        });
        newest >= Some(round)
    }

    /// Writes a line for `report` if it is notable. `model` has taken it in, and `height` is what
    /// the cluster had finalized before.
    pub(super) fn report(
        &mut self,
        model: &Model,
        height: Round,
        replica: ReplicaId,
        report: &Report,
    ) {
        let lettered = |id| LetteredBlock { id, letter: model.letters().of(id) };
        let entry = match *report {
            Report::Finalized { block, proposer, path, .. }
                if block.round > height && !self.has_finalized(block.round) =>
            {
                Entry::Finalized { block: lettered(block), proposer, path }
            }
            Report::Garbled { block } => Entry::Garbled(lettered(block)),
            Report::Locked { block } => Entry::Locked(lettered(block)),
            Report::Unlocked { block, condition: Condition::Two } => {
                Entry::Unlocked(lettered(block), ground_of_second_condition(model, replica, block))
            }
            Report::Caught { ref evidence } if evidence.offence().is_some() => Entry::Caught {
                culprit: evidence.culprit(),
                signed: evidence.messages().map(|(kind, block)| (kind, lettered(block))),
            },
            Report::Rejected { from, reason } => Entry::Refused { from, reason },
            Report::Started { tip } if tip.round > 0 || height > 0 => {
                Entry::Started { tip: tip.round }
            }
            Report::Checkpoint { from, block } => Entry::Checkpoint { from, to: block.round },
            Report::Adapted { delta } => Entry::Adapted { delta },
            Report::Resent { round } => Entry::Resent { round },
            _ => return,
        };
        self.push(model.now(), Some(replica), entry);
    }
}

/// What there is to the word of `replica` that condition 2 has just unlocked `block`. A sabotage or
/// a variant's rule can say so of votes that do not meet it.
fn ground_of_second_condition(model: &Model, replica: ReplicaId, block: BlockId) -> UnlockGround {
    let view = model.tree(replica).rounds.get(&block.round);
    let Some(lock) = view.and_then(|view| model.lock(view, view.block(block)?)) else {
        return UnlockGround::Unknown;
    };
    match lock.condition_met() {
        _ if lock.meets(Condition::Two) => UnlockGround::Met(Condition::Two),
        _ if lock.source == LockSource::Heard => UnlockGround::Unknown,
        Some(condition) => UnlockGround::Met(condition),
        None if lock.is_unlocked_by_definition => UnlockGround::OwnRule,
        None => UnlockGround::BrokenRule,
    }
}
