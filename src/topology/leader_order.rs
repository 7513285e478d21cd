//! The key `leaders`: how it is read and written, and what its order costs when a region fails.

use super::Topology;
use crate::consensus::{LeaderSchedule, Params, Shuffle};
use crate::crypto::ReplicaId;
use crate::input::yaml::{Node, Problem, each};
use crate::input::{choose, word_for};

const MAX_SCHEDULED_LEADERS: usize = 10_000;

/// The ways in which a cluster can order its leaders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeaderOrder {
    RoundRobin,
    Beacon,
    Shuffled,
    Listed,
}

impl LeaderOrder {
    /// The orders that a topology names with a word.
    const NAMED: [(&str, Self); 3] =
        [("round-robin", Self::RoundRobin), ("beacon", Self::Beacon), ("shuffled", Self::Shuffled)];

    /// Its word in a report.
    pub fn word(self) -> &'static str {
        if self == Self::Listed { "schedule" } else { word_for(&Self::NAMED, self) }
    }
}

/// Reads `leaders` as whether there is a beacon, and the schedule.
pub fn read(node: &Node, params: Params) -> Result<(bool, LeaderSchedule), Problem> {
    if node.is_list() {
        return Ok((false, list(node, params.n())?.into()));
    }
    node.parse(|text| {
        if text.starts_with(|c: char| c.is_ascii_digit()) {
            return Err("write a schedule of leaders in brackets, as in `[0, 0, 1, 2]`".to_owned());
        }
        if let Some(seed) = text.to_lowercase().strip_prefix("shuffled ") {
            let seed = seed.trim().strip_prefix("by").and_then(|seed| seed.trim().parse().ok());
            let seed = seed.ok_or("write `shuffled`, or with a seed as in `shuffled by 7`")?;
            return Ok((false, LeaderSchedule::shuffled(params, Shuffle::By(seed))));
        }
        Ok(match choose("leader order", text, &LeaderOrder::NAMED)? {
            LeaderOrder::Shuffled => (false, LeaderSchedule::shuffled(params, Shuffle::ByTheRun)),
            order => (order == LeaderOrder::Beacon, LeaderSchedule::default()),
        })
    })
}

/// Reads `leaders` when it is a list of replicas, in a cluster of `n`.
fn list(list: &Node, n: usize) -> Result<Vec<ReplicaId>, Problem> {
    if !(1..=MAX_SCHEDULED_LEADERS).contains(&list.list()?.len()) {
        return Err(
            list.problem(format!("a schedule has from 1 to {MAX_SCHEDULED_LEADERS} leaders"))
        );
    }
    each(Some(list), |item| match item.whole_number::<usize>()? {
        leader if leader < n => Ok(leader as ReplicaId),
        stranger => {
            Err(item.problem(format!("there is no replica {stranger}; they are 0 to {}", n - 1)))
        }
    })
}

impl Topology {
    pub(crate) fn leader_order(&self) -> LeaderOrder {
        match self.leader_schedule.shuffle() {
            _ if self.has_beacon => LeaderOrder::Beacon,
            Some(_) => LeaderOrder::Shuffled,
            None if self.leader_schedule.is_empty() => LeaderOrder::RoundRobin,
            None => LeaderOrder::Listed,
        }
    }

    /// The value of the key `leaders`, as in `beacon`, `shuffled by 7` or `[0, 0, 1]`.
    pub(crate) fn leaders_text(&self) -> String {
        match (self.leader_schedule.listed(), self.leader_schedule.shuffle()) {
            (_, Some(Shuffle::By(seed))) => format!("shuffled by {seed}"),
            ([], _) => self.leader_order().word().to_owned(),
            (listed, _) => format!("{listed:?}"),
        }
    }

    /// The region that leads the most rounds in a row, with their number, if leaders rotate by
    /// number and that is more than one. If every replica is in that region, no order would help.
    pub(crate) fn region_leading_in_a_row(&self) -> Option<(&str, usize)> {
        // The rotation wraps round, so it is looked at twice.
        let twice = Vec::from_iter(self.regions.iter().chain(&self.regions));
        let runs = twice.chunk_by(PartialEq::eq);
        let runs = runs.filter_map(|run| Some((run[0].as_deref()?, run.len())));
        let longest = runs.rev().max_by_key(|(_, rounds)| *rounds);
        let rotates = self.leader_order() == LeaderOrder::RoundRobin;
        longest.filter(|(_, rounds)| rotates && (2..self.params.n()).contains(rounds))
    }
}
