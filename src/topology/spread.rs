//! When each replica can vote for a leader's block, and when those votes arrive, if nothing goes
//! wrong. Times are in nanoseconds, which sort several times as fast as durations.

use std::cell::OnceCell;
use std::ops::Range;
use std::time::Duration;

use super::Topology;
use crate::consensus::{Config, Params, Protocol};
use crate::crypto::ReplicaId;

/// How a block gets to the replicas. Each has the bytes of one `copy`, which is the payload or a
/// fragment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Way {
    Whole {
        copy: usize,
    },
    /// Each replica passes its fragment on, and votes once it has as many as are `needed`.
    PassedOn {
        copy: usize,
        needed: usize,
    },
    /// Each replica votes on its own fragment, and the vote carries that.
    InVotes {
        copy: usize,
    },
}

impl Way {
    /// The way of a block on the network of `topology`, under this protocol and these sizes.
    pub fn of(topology: &Topology, (protocol, params): (Protocol, Params)) -> Self {
        // Under a load a block can be empty, and a limit must hold for that one too.
        let payload = if topology.load.is_some() { 0 } else { topology.payload as usize };
        let coding = Config { protocol, params, ..topology.config() }.coding();
        let Some(coding) = coding.filter(|_| payload > 0) else {
            return Self::Whole { copy: payload };
        };
        let copy = coding.piece_len(payload);
        if protocol.tables().fragments.travel_in_votes {
            Self::InVotes { copy }
        } else {
            Self::PassedOn { copy, needed: coding.needed }
        }
    }

    fn copy(self) -> usize {
        let (Self::Whole { copy } | Self::PassedOn { copy, .. } | Self::InVotes { copy }) = self;
        copy
    }
}

/// When a replica can cast its first vote for a block, and when fragments of that block keep its
/// uplink busy.
#[derive(Clone)]
pub(super) struct FirstVote {
    pub cast: u64,
    busy: Range<u64>,
}

impl FirstVote {
    /// When a vote leaves that the replica casts `at` this time.
    pub fn leaves(&self, at: u64) -> u64 {
        if self.busy.contains(&at) { self.busy.end } else { at }
    }

    pub fn sent(&self) -> u64 {
        self.leaves(self.cast)
    }
}

/// The times of blocks that travel in one [`Way`] over one network.
pub(super) struct Spread {
    way: Way,
    /// For each replica, how long each voter's first vote takes to it.
    votes_to: Vec<Vec<u64>>,
    /// For each leader that has been asked about, each replica's first vote.
    first_votes: Vec<OnceCell<Vec<FirstVote>>>,
    /// How long each replica's uplink takes for one copy.
    copy_times: Vec<u64>,
    /// `delays[from][to]`.
    delays: Vec<Vec<u64>>,
}

impl Spread {
    pub fn new(topology: &Topology, way: Way) -> Self {
        let nanos = |row: &Vec<Duration>| row.iter().map(|it| it.as_nanos() as u64).collect();
        let delays: Vec<Vec<u64>> = topology.network.delays.iter().map(nanos).collect();
        let n = delays.len();
        let copy_time = |id| topology.network.transmission_by(id, way.copy()).as_nanos() as u64;
        let copy_times = Vec::from_iter(topology.params.replicas().iter().map(copy_time));
        let load = |from: usize| if let Way::InVotes { .. } = way { copy_times[from] } else { 0 };
        let vote = |from: usize, to: usize| load(from) * place(from, to, n) + delays[from][to];
        let votes_to = (0..n).map(|to| (0..n).map(|from| vote(from, to)).collect()).collect();
        Self { way, votes_to, first_votes: vec![OnceCell::new(); n], copy_times, delays }
    }

    pub fn way(&self) -> Way {
        self.way
    }

    /// How long the uplink of `leader` is busy with one copy for each peer.
    pub fn handing_out(&self, leader: ReplicaId) -> Duration {
        Duration::from_nanos(self.copy_times[usize::from(leader)] * (self.delays.len() as u64 - 1))
    }

    /// Each replica's first vote for `leader`'s block.
    pub fn first_votes(&self, leader: ReplicaId) -> &[FirstVote] {
        let leader = usize::from(leader);
        self.first_votes[leader].get_or_init(|| {
            let (n, copy) = (self.delays.len(), &self.copy_times);
            let from_leader = |to| copy[leader] * place(leader, to, n) + self.delays[leader][to];
            let vote = |voter| match self.way {
                Way::PassedOn { needed, .. } if voter != leader => {
                    // Nobody passes a fragment on to the leader.
                    let arrival = |owner| {
                        let [own, leaders] = [voter, leader].map(|to| place(owner, to, n));
                        from_leader(owner)
                            + copy[owner] * (own - u64::from(leaders < own))
                            + self.delays[owner][voter]
                    };
                    let mut times = Vec::from_iter((0..n).filter(|&it| it != leader).map(arrival));
                    let cast = *times.select_nth_unstable(needed - 1).1;
                    let has_own = from_leader(voter);
                    FirstVote { cast, busy: has_own..has_own + copy[voter] * (n as u64 - 2) }
                }
                Way::InVotes { .. } if voter == leader => {
                    FirstVote { cast: 0, busy: 0..copy[leader] * (n as u64 - 1) }
                }
                _ => FirstVote { cast: from_leader(voter), busy: 0..0 },
            };
            (0..n).map(vote).collect()
        })
    }

    /// When `replica` has each first vote for `leader`'s block, in the order of the voters.
    pub fn votes_at(&self, leader: ReplicaId, replica: ReplicaId) -> Vec<u64> {
        let (votes, replica) = (self.first_votes(leader), usize::from(replica));
        let legs = votes.iter().zip(&self.votes_to[replica]);
        let mut times = Vec::from_iter(legs.map(|(vote, way)| vote.sent().saturating_add(*way)));
        // Its own vote does not wait for its uplink.
        times[replica] = votes[replica].cast.saturating_add(self.delays[replica][replica]);
        times
    }
}

/// How many copies an uplink has sent when that for `to` has left. It serves the peers in turn,
/// starting after the sender.
fn place(from: usize, to: usize, n: usize) -> u64 {
    ((to + n - from) % n) as u64
}
