//! A plot is an attack on the first few rounds of a run, which is laid out round by round.

use crate::consensus::Round;
use crate::input::yaml::{Node, Problem, each};

/// The most rounds that a plot attacks.
pub const MOST_ROUNDS: usize = 16;

/// One side of what the adversary does in a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// Which messages between honest replicas are late or lost.
    Network,
    /// What its keys propose, and who gets which block.
    Blocks,
    /// Who gets which of its votes.
    Votes,
    /// Who is shown the certificates that it assembles.
    Certificates,
    /// Which honest replicas it kills and restarts.
    Reboots,
}

impl Part {
    pub const ALL: [Self; 5] =
        [Self::Network, Self::Blocks, Self::Votes, Self::Certificates, Self::Reboots];
    /// Their keys in a case file, in the same order.
    const KEYS: [&str; 5] = ["network", "blocks", "votes", "certificates", "reboots"];

    pub fn key(self) -> &'static str {
        Self::KEYS[self as usize]
    }
}

/// For each [`Part`] of a round, the seed that it is drawn from, or `None` if it is left out. So
/// one part can be changed or dropped while all others stay as they were.
pub type RoundSeeds = [Option<u32>; Part::ALL.len()];

/// The seeds of rounds 1, 2 and so on. The network heals once a replica has left the last of them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plot(pub Vec<RoundSeeds>);

impl Plot {
    pub fn last_round(&self) -> Round {
        self.0.len() as Round
    }

    /// Its lines in a case file.
    pub fn to_yaml(&self) -> Vec<String> {
        let line = |seeds: &RoundSeeds| {
            let parts = Part::KEYS.iter().zip(seeds);
            let parts = parts.filter_map(|(key, seed)| Some(format!("{key}: {}", (*seed)?)));
            format!("  - {{{}}}", Vec::from_iter(parts).join(", "))
        };
        let heading = if self.0.is_empty() { "plot: []" } else { "plot:" };
        [heading.to_owned()].into_iter().chain(self.0.iter().map(line)).collect()
    }

    pub fn read(node: &Node) -> Result<Self, Problem> {
        if node.list()?.len() > MOST_ROUNDS {
            return Err(node.problem(format!("a plot has at most {MOST_ROUNDS} rounds")));
        }
        let round = |node: &Node| {
            let mut seeds = RoundSeeds::default();
            for (seed, given) in seeds.iter_mut().zip(node.fields(Part::KEYS)?) {
                *seed = given.map(Node::whole_number).transpose()?;
            }
            Ok(seeds)
        };
        each(Some(node), round).map(Self)
    }
}
