//! The user's choices in the dashboard, and the replica and round that are shown as a result.

use std::collections::BTreeSet;
use std::time::Duration;

use super::keys::prompt::Prompt;
use crate::cluster::Run;
use crate::consensus::{BlockId, Path, Round};
use crate::crypto::ReplicaId;
use crate::facts::message::LeadUp;
use crate::lesson::LessonStep;
use crate::observe::Observed;
use crate::observe::diagram::shown_messages::{
    MessageFilter, MessageQuery, ShownMessages, informed_replica,
};
use crate::observe::log::{Line, Topic};
use crate::observe::model::flights::FlightId;
use crate::picture::{self, Rehearsals, Spotlight, Subject};
use crate::sentences::log;
use crate::topology::{Limit, Topology};
use crate::view::{Picture, View};

/// How long the screen stays on a round that was forked, contested or not fast, so that the
/// sentence about it can be read.
const NOTABLE_FOR: Duration = Duration::from_millis(3500);
/// How many rounds before the finalized tip are searched for a notable one.
const NOTABLE_ROUNDS: Round = 8;
/// A replica that is more rounds than this behind the highest one counts as left behind.
const USUAL_LAG: Round = 3;

/// A box that is drawn over the view.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Popup {
    Help(HelpPlace),
    Violation,
}

/// Which part of the help is shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HelpPlace {
    /// Whether it is the glossary rather than the keys.
    pub is_glossary: bool,
    /// How many rows it is scrolled down by.
    pub scroll: u16,
}

/// A short message that tells the user what a key did, or why it was refused.
#[derive(Clone, Debug)]
pub struct Notice {
    pub text: String,
    pub is_refusal: bool,
    /// When it appeared, by the monotonic clock.
    pub shown_at: Duration,
}

/// What is selected in the Messages view.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selection {
    Message(FlightId),
    /// The selected replica's finalization of the chosen round.
    Finalization,
}

/// What the user has chosen to look at.
#[derive(Clone, Debug, Default)]
pub struct Ui {
    pub view: View,
    /// The Stage view's picture; without one it takes the one that fits the round.
    pub picture: Option<Picture>,
    /// What a step of a lesson or of a fork lights in that picture.
    pub spotlight: Spotlight,
    /// The selected replica.
    pub replica: ReplicaId,
    /// Whether the user has selected a replica, so that `replica` is more than the default.
    pub is_replica_chosen: bool,
    /// The chosen round; without one the screen follows the run.
    pub round: Option<Round>,
    /// The block that the Votes view is about, if a step of an explanation names one.
    pub block: Option<BlockId>,
    /// Whether the user is stepping through the run. The screen then follows the round that is
    /// still open.
    pub is_stepping: bool,
    /// The receiver of the chosen link; `replica` is its sender.
    pub link_to: ReplicaId,
    pub shows_traffic: bool,
    pub selection: Option<Selection>,
    pub message_filter: MessageFilter,
    /// The only topic that the log shows, if one is chosen.
    pub topic: Option<Topic>,
    /// Text that the log's lines must contain.
    pub search: String,
    /// The number of the log's top line; without one the newest is on top.
    pub log_anchor: Option<u64>,
    pub popup: Option<Popup>,
    pub prompt: Option<Prompt>,
    pub notice: Option<Notice>,
    /// Each leader's predicted latency, which is too slow to work out for every frame.
    pub limits: Vec<Limit>,
    /// The simulations for the `race` picture, of which the same holds.
    pub rehearsals: Rehearsals,
}

impl Ui {
    /// The first state for a cluster that runs today's rules.
    pub fn new(topology: &Topology) -> Self {
        Self::with_limits(topology.limits())
    }

    /// The first state for `run`, which may be a recording of earlier rules.
    pub fn of(run: &Run) -> Self {
        Self::with_limits(run.topology.limits_in(run.options.edition))
    }

    fn with_limits(limits: Vec<Limit>) -> Self {
        Self { link_to: 1, limits, ..Self::default() }
    }

    pub fn select(&mut self, replica: ReplicaId) {
        self.replica = replica;
        self.is_replica_chosen = true;
    }

    /// Chooses what a lesson's `step` looks at.
    pub fn follow(&mut self, step: &LessonStep) {
        if let Some(view) = step.view {
            (self.view, self.picture) = (view, step.picture);
        }
        self.spotlight = step.spotlight.clone();
        if let Some(replica) = step.replica {
            self.select(replica);
        }
        self.round = step.round;
        self.selection = None;
    }

    /// The replica whose messages of `round` a fault has touched, if the screen shows the round
    /// from its side. The Messages view does so until the user selects a replica.
    pub fn stand_in(&self, observed: &Observed, round: Round) -> Option<ReplicaId> {
        if self.follows_faults() { observed.model().flights().target(round) } else { None }
    }

    fn follows_faults(&self) -> bool {
        self.view == View::Messages && !self.is_replica_chosen
    }

    /// The replica that is marked as selected, which is the chosen round's stand-in if it has one.
    pub fn marked_replica(&self, observed: &Observed) -> ReplicaId {
        self.round.and_then(|round| self.stand_in(observed, round)).unwrap_or(self.replica)
    }

    /// The replica whose knowledge the panels and the sentence show. It is the selected one, or the
    /// next running one while the selected one is stopped and knows nothing of the round.
    pub fn viewer(&self, observed: &Observed) -> ReplicaId {
        if self.marked_replica(observed) != self.replica {
            return self.marked_replica(observed);
        }
        if self.view == View::Replica {
            return self.replica;
        }
        informed_replica(observed, self.replica, self.round)
    }

    /// The round that the panels and the sentence are about.
    pub fn focus(&self, observed: &Observed) -> Round {
        let tree = observed.tree(self.viewer(observed));
        let tip = tree.tip.round;
        let now = observed.now();
        if let Some(round) = self.round {
            return round;
        }
        if let Some(fork) =
            observed.safety().fork.filter(|fork| now.saturating_sub(fork.at) < NOTABLE_FOR)
        {
            return fork.round();
        }
        if self.is_stepping {
            return if tip > 0 && tree.progressed_at == now { tip } else { tip.saturating_add(1) };
        }
        let is_left_behind = tree.round.saturating_add(USUAL_LAG) < observed.highest_round();
        if tip == 0 || is_left_behind || observed.stalls().stalled_for().is_some() {
            return tree.round.max(1);
        }
        // In the Messages view a round is told only while it is in the picture.
        let notable_for = match self.view {
            View::Messages => observed
                .run()
                .topology
                .mean_limit(&self.limits, |limit| limit.slow)
                .min(NOTABLE_FOR),
            _ => NOTABLE_FOR,
        };
        let recent = tree.rounds.range(tip.saturating_sub(NOTABLE_ROUNDS)..=tip).filter_map(
            |(&round, view)| {
                let block = view.main_block(observed.tables())?;
                let (path, at) = block.finalized?;
                // The Messages view shows the proposer's lane too, so a round that was slow only
                // there is notable in it.
                let at_proposer = || observed.tree(block.proposer).block(block.id)?.finalized;
                let (path, at) = if self.view == View::Messages {
                    at_proposer().unwrap_or((path, at))
                } else {
                    (path, at)
                };
                let was_contested = view
                    .real_blocks()
                    .filter(|other| !other.notarizers(observed.tables()).is_empty())
                    .count()
                    > 1;
                (now.saturating_sub(at) < notable_for)
                    .then_some(((was_contested, path != Path::Fast), round))
            },
        );
        // A contested round is preferred, then one that was not fast, and then the newest.
        recent.max().map_or(tip, |(_, round)| round)
    }

    /// What the Stage view's picture is of.
    pub fn subject<'a>(
        &'a self,
        observed: &'a Observed,
        companion: Option<&'a Observed>,
    ) -> Subject<'a> {
        let viewer = self.viewer(observed);
        Subject {
            observed,
            companion,
            viewer,
            is_viewer_chosen: self.is_replica_chosen && viewer == self.replica,
            selected: Some(self.replica),
            round: self.focus(observed),
            is_round_chosen: self.round.is_some(),
            spotlight: &self.spotlight,
            rehearsals: &self.rehearsals,
        }
    }

    /// The picture that the Stage view shows of `subject`.
    pub fn picture_of(&self, subject: Subject<'_>) -> Picture {
        self.picture.unwrap_or_else(|| picture::fitting(subject))
    }

    /// The messages that the Messages view draws.
    pub fn shown_messages(&self, observed: &Observed) -> ShownMessages {
        let viewer = self.viewer(observed);
        let highlighted = match self.selection {
            Some(Selection::Message(id)) => BTreeSet::from([id]),
            Some(Selection::Finalization) => {
                let lead_up = LeadUp::of(observed, viewer, self.focus(observed));
                lead_up.into_iter().flat_map(|it| it.messages.into_keys()).collect()
            }
            None => BTreeSet::new(),
        };
        let query = MessageQuery {
            viewer,
            follows_faults: self.follows_faults(),
            round: self.round,
            filter: self.message_filter,
            highlighted,
            limits: &self.limits,
        };
        ShownMessages::new(observed, query)
    }

    /// The place of the selected message among those that are `shown`, if one is selected.
    pub fn place_of_selection(&self, shown: &ShownMessages) -> Option<usize> {
        shown
            .flights
            .iter()
            .position(|flight| self.selection == Some(Selection::Message(flight.id)))
    }

    /// The log's lines that pass the filter and the search, oldest first.
    pub fn log_lines<'a>(&self, observed: &'a Observed) -> Vec<&'a Line> {
        let search = self.search.to_lowercase();
        let matches = |line: &Line| {
            let speaker = line.replica.map_or(String::new(), |replica| format!("r{replica} "));
            (speaker + &log::text(observed, line)).to_lowercase().contains(&search)
        };
        let mut lines = observed.log().lines();
        lines.retain(|line| {
            self.topic.is_none_or(|topic| topic == line.topic())
                && (search.is_empty() || matches(line))
        });
        lines
    }
}
