//! When each honest leader's block is due to be final on a timely network, and whether it was.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use super::network::{Conduct, TimelyNetwork};
use crate::consensus::tables::{Finality, Proves};
use crate::consensus::{BlockId, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::input::units::format_duration;
use crate::observe::Observed;
use crate::topology::Topology;

/// How many rounds of a run are checked.
const ROUNDS_CHECKED: Round = 10;
/// The closed form is read for this many replicas. In fewer, a leader's own vote can save a step.
const REPLICAS_OF_CLOSED_FORM: usize = 11;

/// How an honest leader's block fell short on a timely network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lateness {
    pub round: Round,
    leader: ReplicaId,
    shortfall: Shortfall,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shortfall {
    /// The chain went on without it.
    PassedOver,
    /// This `replica` did not know it to be final after so many `steps` of the `longest_delay`.
    Late { replica: ReplicaId, steps: u32, longest_delay: Time },
}

impl fmt::Display for Lateness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { round, leader, shortfall } = *self;
        match shortfall {
            Shortfall::PassedOver => write!(
                f,
                "the chain has no block of honest r{leader}, which led round {round} on a timely \
                 network"
            ),
            Shortfall::Late { replica, steps, longest_delay } => write!(
                f,
                "honest r{leader}'s block of round {round} was still not final at r{replica} when \
                 its {steps} steps of at most {} had passed",
                format_duration(longest_delay)
            ),
        }
    }
}

/// A round whose leader's block is to be finalized.
struct Owed {
    leader: ReplicaId,
    /// The block and the time by which it must be final, once it has been proposed.
    proposal: Option<(BlockId, Time)>,
    /// The replicas that do not know of a finalization that reaches its round.
    waiting: ReplicaSet,
    /// Whether a replica has finalized it.
    is_in_chain: bool,
}

/// Follows a run's events, and holds the next few rounds against their deadlines.
pub struct Deadlines {
    rounds: BTreeMap<Round, Owed>,
    responders: ReplicaSet,
    /// How many messages in a row it may take to finalize a block.
    steps: u32,
    longest_delay: Time,
    /// The first shortfall.
    pub missed: Option<Lateness>,
    /// How many blocks were final in time.
    pub met: u64,
}

impl Deadlines {
    /// For a run in which from now on just the `responders` work.
    pub fn new(observed: &Observed, responders: ReplicaSet, network: &TimelyNetwork) -> Self {
        let topology = &observed.run().topology;
        let leader = |round| topology.leaders().planned_leader(round);
        // Where later blocks finalize a block, the leaders around it must respond too.
        let (before, after) = match topology.protocol.tables().finality {
            Finality::ByOwnVotes => (0, 0),
            // One more leader than the chain has blocks may be needed, to collect the last votes.
            Finality::Chained(chain) => (chain.rounds_before, chain.headers as Round + 1),
        };
        let is_owed = |&round: &Round| {
            (round - before..=round + after).all(|it| responders.contains(leader(it)))
        };
        let owed = |round| {
            let leader = leader(round);
            (round, Owed { leader, proposal: None, waiting: responders, is_in_chain: false })
        };
        // The round under way and the next may still feel what came before.
        let first = observed.highest_round() + 2;
        Self {
            rounds: (first..first + ROUNDS_CHECKED).filter(is_owed).map(owed).collect(),
            responders,
            steps: steps_allowed(topology, responders.len(), network.conduct),
            longest_delay: network.longest_delay,
            missed: None,
            met: 0,
        }
    }

    /// Whether a deadline was missed, or all were met.
    pub fn are_settled(&self) -> bool {
        self.missed.is_some() || self.rounds.is_empty()
    }

    pub fn apply(&mut self, event: &Event, observed: &Observed) {
        self.check(event.at);
        let What::Report(replica, report) = &event.what else { return };
        if self.are_settled() || !self.responders.contains(*replica) {
            return;
        }
        match report {
            Report::Proposed { block, .. } => {
                // The simulator rounds each delay up to a microsecond.
                let due = event.at + self.steps * (self.longest_delay + Time::from_micros(1));
                let owed = self.rounds.get_mut(&block.round).filter(|owed| owed.leader == *replica);
                owed.into_iter().for_each(|owed| owed.proposal = Some((*block, due)));
            }
            Report::Certified { certificate } => {
                let decided = certificate.decided_block(observed.tables());
                for (_, owed) in self.rounds.range_mut(..=decided.round) {
                    owed.waiting = owed.waiting.without(*replica);
                }
            }
            Report::Finalized { block, parent, .. } if parent.round < block.round => {
                for (&round, owed) in self.rounds.range_mut(parent.round + 1..=block.round) {
                    owed.is_in_chain = owed.proposal.is_some_and(|(own, _)| own == *block);
                    if !owed.is_in_chain {
                        let shortfall = Shortfall::PassedOver;
                        self.missed.get_or_insert(Lateness {
                            round,
                            leader: owed.leader,
                            shortfall,
                        });
                    }
                }
            }
            _ => return,
        }
        let is_met = |_: &Round, owed: &mut Owed| owed.is_in_chain && owed.waiting.is_empty();
        self.met += self.rounds.extract_if(.., is_met).count() as u64;
    }

    /// Notes the first deadline that has passed by `now`.
    fn check(&mut self, now: Time) {
        let late = |(&round, owed): (&Round, &Owed)| {
            owed.proposal.filter(|&(_, due)| due < now)?;
            let (steps, longest_delay) = (self.steps, self.longest_delay);
            let replica = owed.waiting.iter().next()?;
            let shortfall = Shortfall::Late { replica, steps, longest_delay };
            Some(Lateness { round, leader: owed.leader, shortfall })
        };
        self.missed = self.missed.or_else(|| self.rounds.iter().find_map(late));
    }
}

/// How many messages in a row finalize a block when so many replicas respond. That is the
/// protocol's closed form on links of one unit, which no sabotage changes.
fn steps_allowed(topology: &Topology, responders: usize, conduct: Conduct) -> u32 {
    let unit = Duration::from_millis(1);
    let uniform = Topology::uniform(topology.protocol, REPLICAS_OF_CLOSED_FORM, unit);
    let Topology { dissemination, payload, .. } = *topology;
    let limit = Topology { dissemination, payload, ..uniform }.limits()[0];
    let fast_quorum = topology.protocol.tables().threshold(Proves::FAST, topology.params);
    let is_fast = fast_quorum.is_some_and(|needed| responders >= needed);
    let time = match conduct {
        // A replica that has been made to jump over a round votes in it only on its certificate.
        Conduct::Hurrying(_) => limit.slow.max(limit.fast + unit),
        _ if is_fast => limit.fast,
        _ => limit.slow,
    };
    time.as_millis() as u32
}
