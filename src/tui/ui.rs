//! What the user has chosen to look at.

use std::time::{Duration, Instant};

use super::prompt::Prompt;
use crate::consensus::{Path, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::State;
use crate::observe::Observed;
use crate::observe::log::{Line, Topic};
use crate::topology::{Limit, Topology};
pub use crate::view::View;

/// How long the sentence stays with a round that was not fast, so that it can be read.
const NOTABLE_FOR: Duration = Duration::from_millis(3500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Popup {
    /// Scrolled down by this many rows.
    Help(u16),
    Violation,
}

/// The answer to a key.
#[derive(Clone, Debug)]
pub struct Notice {
    pub text: String,
    pub is_refusal: bool,
    pub shown_at: Instant,
}

#[derive(Clone, Debug, Default)]
pub struct Ui {
    pub view: View,
    pub replica: ReplicaId,
    /// The chosen round; without one the screen follows the run.
    pub round: Option<Round>,
    /// While stepping, the screen follows the round that is still open.
    pub is_stepping: bool,
    /// The receiver of the chosen link; `replica` is its sender.
    pub link_to: ReplicaId,
    pub shows_traffic: bool,
    pub topic: Option<Topic>,
    pub search: String,
    /// The number of the log's top line; without one the newest is on top.
    pub log_anchor: Option<u64>,
    pub popup: Option<Popup>,
    pub prompt: Option<Prompt>,
    pub notice: Option<Notice>,
    /// Each leader's predicted latency, which is too slow to work out for every frame.
    pub limits: Vec<Limit>,
}

impl Ui {
    pub fn new(topology: &Topology) -> Self {
        Self { link_to: 1, limits: topology.limits(), ..Self::default() }
    }

    /// Whose eyes the panels and the sentence see through: the selected replica's, or while that
    /// one is stopped and knows nothing of the round, the next running one's.
    pub fn viewer(&self, observed: &Observed) -> ReplicaId {
        let is_up = |&id: &ReplicaId| observed.state.conditions.state(id) == State::Up;
        let knows_round =
            self.round.is_some_and(|round| round <= observed.tree(self.replica).tip.round);
        if is_up(&self.replica) || knows_round || self.view == View::Replica {
            return self.replica;
        }
        let running: ReplicaSet = observed.params().replicas().iter().filter(is_up).collect();
        running.next_after(self.replica).unwrap_or(self.replica)
    }

    /// The round that the panels and the sentence are about.
    pub fn focus(&self, observed: &Observed) -> Round {
        let tree = observed.tree(self.viewer(observed));
        let (tip, now) = (tree.tip.round, observed.now());
        if let Some(round) = self.round {
            return round;
        }
        if let Some(fork) =
            observed.state.safety.fork.filter(|fork| now.saturating_sub(fork.at) < NOTABLE_FOR)
        {
            return fork.round();
        }
        if self.is_stepping {
            return if tip > 0 && tree.progressed_at == now { tip } else { tip.saturating_add(1) };
        }
        let is_left_behind = tree.round.saturating_add(3) < observed.state.highest_round;
        if tip == 0 || is_left_behind || observed.stalled_for().is_some() {
            return tree.round.max(1);
        }
        let recent = tree.rounds.range(tip.saturating_sub(8)..=tip).filter_map(|(&round, view)| {
            let block = view.main_block()?;
            let (path, at) = block.finalized?;
            let was_contested =
                view.real_blocks().filter(|other| !other.notarizers().is_empty()).count() > 1;
            (now.saturating_sub(at) < NOTABLE_FOR)
                .then_some(((was_contested, path != Path::Fast), round))
        });
        recent.max().map_or(tip, |(_, round)| round)
    }

    /// The log's lines that pass the filter and the search, oldest first.
    pub fn log_lines<'a>(&self, observed: &'a Observed) -> Vec<&'a Line> {
        let search = self.search.to_lowercase();
        let matches = |line: &Line| {
            let speaker = line.replica.map_or(String::new(), |replica| format!("r{replica} "));
            (speaker + &line.text()).to_lowercase().contains(&search)
        };
        let mut lines = observed.state.log.lines();
        lines.retain(|line| {
            self.topic.is_none_or(|topic| topic == line.topic)
                && (search.is_empty() || matches(line))
        });
        lines
    }
}
