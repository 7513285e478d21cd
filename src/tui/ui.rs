//! What the user has chosen to look at.

use std::time::Instant;

use super::prompt::Prompt;
use crate::consensus::Round;
use crate::crypto::ReplicaId;
use crate::observe::Observed;
use crate::observe::log::{Line, Topic};
use crate::topology::{Limit, Topology};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum View {
    #[default]
    Cluster,
    Replica,
    Round,
    Latency,
    Network,
    Log,
}

impl View {
    pub const ALL: [Self; 6] =
        [Self::Cluster, Self::Replica, Self::Round, Self::Latency, Self::Network, Self::Log];
}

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
