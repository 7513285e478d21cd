//! The rows of the tables by leader. A large cluster gets one for each region.

use std::time::Duration;

use crate::consensus::{Path, Protocol};
use crate::crypto::ReplicaId;
use crate::topology::{Limit, Topology};

/// Up to this many replicas, each leader has a row of its own.
pub const MOST_SINGLE_ROWS: usize = 20;

/// The leaders of one row.
pub struct Leaders<'a> {
    pub region: Option<&'a str>,
    /// Each one's number and limit.
    members: Vec<(usize, Limit)>,
}

/// The rows of `topology`. A region with several bandwidths has one for each, and replicas without
/// a region share one if their limits are the same.
pub fn rows(topology: &Topology) -> Vec<Leaders<'_>> {
    let is_grouped = topology.params.n() > MOST_SINGLE_ROWS;
    let bandwidth = |id: usize| topology.network.bandwidth_of(id as ReplicaId);
    let mut rows: Vec<Leaders<'_>> = Vec::new();
    for (member, region) in topology.limits().into_iter().enumerate().zip(&topology.regions) {
        let region = region.as_deref();
        let takes_it = |row: &&mut Leaders<'_>| {
            let (first, limit) = row.members[0];
            let is_alike = match region {
                Some(_) => bandwidth(first) == bandwidth(member.0),
                None => limit == member.1,
            };
            is_grouped && row.region == region && is_alike
        };
        match rows.iter_mut().find(takes_it) {
            Some(row) => row.members.push(member),
            None => rows.push(Leaders { region, members: vec![member] }),
        }
    }
    rows
}

/// The heading of a table with these `rows`.
pub fn heading(rows: &[Leaders<'_>]) -> String {
    let has_means = rows.iter().any(|row| row.members.len() > 1);
    format!(
        "Predicted latency at the leader, {}without faults, jitter or processing:",
        if has_means { "as a mean for each row, " } else { "" }
    )
}

impl Leaders<'_> {
    /// Who they are, as in `r3`, `r0-r9` or `10 replicas`.
    pub fn name(&self) -> String {
        match self.members[..] {
            [(first, _), .., (last, _)] if last - first + 1 == self.members.len() => {
                format!("r{first}-r{last}")
            }
            [_, _, ..] => format!("{} replicas", self.members.len()),
            _ => format!("r{}", self.members[0].0),
        }
    }

    pub fn mean(&self, figure: impl Fn(&Limit) -> Duration) -> Duration {
        let sum: Duration = self.members.iter().map(|(_, limit)| figure(limit)).sum();
        sum / self.members.len() as u32
    }

    pub fn latency(&self, protocol: Protocol) -> Duration {
        self.mean(|limit| limit.of(protocol))
    }

    /// The path that wins for them, or for how many the fast one does.
    pub fn winner(&self) -> String {
        match self.members.iter().filter(|(_, limit)| limit.winner() == Path::Fast).count() {
            0 => Path::Slow.to_string(),
            fast if fast == self.members.len() => Path::Fast.to_string(),
            fast => format!("fast for {fast} of {}", self.members.len()),
        }
    }
}
