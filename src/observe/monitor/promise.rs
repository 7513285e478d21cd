//! Whether the protocol owes progress under the faults in force, and to which replicas.
//!
//! Progress is promised while enough replicas are honest, running, and joined by links that lose
//! nothing and keep within `delta`. The protocol says how many are enough, and most say `n - f`. With a
//! schedule of leaders, it must also have such replicas lead.

use std::collections::BTreeSet;
use std::time::Duration;

use super::discipline::Leaders;
use crate::consensus::LONGEST_ADAPTED_DELTA;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Behaviour, MessageFault, Treatment};
use crate::input::units::MILLION;
use crate::observe::Observed;

/// How many steps the search for joined replicas may take. Only a large tangle of faulty links
/// needs more.
const SEARCH_STEPS: u32 = 4096;

/// Whether progress is promised, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProgressPromise {
    /// These replicas must go on finalizing.
    Promised(ReplicaSet),
    /// More replicas are faulty than the protocol can spare.
    TooManyFaulty,
    /// Cuts leave at most this many correct replicas connected to each other.
    Divided(usize),
    /// Links are lossy or slower than `delta`.
    Untimely,
    /// The schedule of leaders never has enough correct ones in a row.
    Leaderless,
    /// So many links are faulty that the monitor gave up looking for enough good ones.
    Unclear,
}

/// The pairs of replicas that lack a good link in one direction or both. A set with no such pair is
/// called joined.
struct BadLinks {
    /// For each replica, the peers to which or from which its link is not good.
    peers: Vec<ReplicaSet>,
}

/// The search used up its [`SEARCH_STEPS`] without an answer.
struct OutOfSteps;

impl BadLinks {
    fn new(replicas: ReplicaSet, is_good: impl Fn(ReplicaId, ReplicaId) -> bool) -> Self {
        let bad_peers_of =
            |a| replicas.iter().filter(|&b| a != b && !(is_good(a, b) && is_good(b, a))).collect();
        Self { peers: replicas.iter().map(bad_peers_of).collect() }
    }

    /// The members of `set` with which `replica` has a bad link.
    fn bad_peers(&self, set: ReplicaSet, replica: ReplicaId) -> ReplicaSet {
        self.peers[usize::from(replica)] & set
    }

    /// A joined subset of `set` that has at least `needed` members, if there is one. Such a subset
    /// lacks either the replica with the most bad links or all its bad peers, so trying both misses
    /// nothing.
    fn find_joined(
        &self,
        set: ReplicaSet,
        needed: usize,
        steps_left: &mut u32,
    ) -> Result<Option<ReplicaSet>, OutOfSteps> {
        if set.len() < needed {
            return Ok(None);
        }
        *steps_left = steps_left.checked_sub(1).ok_or(OutOfSteps)?;
        let worst = set.iter().max_by_key(|&id| self.bad_peers(set, id).len());
        let Some(worst) = worst.filter(|&id| !self.bad_peers(set, id).is_empty()) else {
            return Ok(Some(set));
        };
        match self.find_joined(set.without(worst), needed, steps_left)? {
            None => self.find_joined(set - self.bad_peers(set, worst), needed, steps_left),
            found => Ok(found),
        }
    }

    /// The size of the largest joined subset that a search of bounded length finds.
    fn most_joined(&self, set: ReplicaSet) -> usize {
        let mut most = 0;
        let mut steps_left = SEARCH_STEPS;
        while let Ok(Some(larger)) = self.find_joined(set, most + 1, &mut steps_left) {
            most = larger.len();
        }
        most
    }
}

impl Observed {
    /// How long modelled work can keep a message waiting. To the protocol that is part of its delay.
    pub(crate) fn processing_time(&self) -> Duration {
        self.processing().map_or(Duration::ZERO, |_| self.run.topology.processing_time())
    }

    /// The links that lose messages or can take longer than the delay bound.
    fn untimely_links(&self, on_messages: &[MessageFault]) -> BadLinks {
        let topology = &self.run.topology;
        let faults = &self.state.conditions;
        let slack = topology.network.jitter + topology.broadcast_time() + self.processing_time();
        let bound = if topology.adapts_delta {
            LONGEST_ADAPTED_DELTA.max(topology.delta)
        } else {
            topology.delta
        };
        BadLinks::new(topology.params.replicas(), |a, b| {
            let delay = (topology.network.delay(a, b) + slack).saturating_add(faults.delay(a, b));
            let treatment = Treatment::on_link(on_messages, a, b);
            faults.loss(a, b) == 0
                && !treatment.is_dropped
                && delay.saturating_add(treatment.delay) <= bound
        })
    }

    /// A joined set of enough correct replicas whose members lead as many rounds in a row as the
    /// protocol needs. Rotation and the beacon see to that for any such set, like `any_core`.
    fn core_with_leaders(
        &self,
        links: &BadLinks,
        correct: ReplicaSet,
        any_core: ReplicaSet,
    ) -> Result<Option<ReplicaSet>, OutOfSteps> {
        let schedule = &self.run.topology.leader_schedule;
        if schedule.is_empty() {
            return Ok(Some(any_core));
        }
        let in_a_row = self.protocol().definition().discipline.correct_leaders_in_a_row;
        let leaders_from = |start| {
            (start..start + in_a_row).map(|place| schedule[place % schedule.len()]).collect()
        };
        let needed = self.needed_for_progress();
        let mut steps_left = SEARCH_STEPS;
        for leaders in (0..schedule.len()).map(leaders_from).collect::<BTreeSet<ReplicaSet>>() {
            // The search removes only replicas that have a bad link, so it keeps these leaders.
            let candidates =
                leaders.iter().fold(correct, |set, leader| set - links.bad_peers(correct, leader));
            if leaders.is_subset(candidates)
                && let Some(core) = links.find_joined(candidates, needed, &mut steps_left)?
            {
                return Ok(Some(core));
            }
        }
        Ok(None)
    }

    /// The replicas that may sign two blocks in a round, or may have in one that is still open. One that
    /// has lost its store can do so too.
    pub(crate) fn possible_equivocators(&self) -> ReplicaSet {
        let faults = &self.state.conditions;
        let liars =
            faults.behaving(Behaviour::Equivocate) | faults.twinned | self.state.compromised;
        liars | self.still_tainted()
    }

    /// How many correct replicas on good links the protocol needs to promise progress, under the faults
    /// in force.
    pub(crate) fn needed_for_progress(&self) -> usize {
        let leaders = if self.possible_equivocators().is_empty() {
            Leaders::SignOneBlock
        } else {
            Leaders::MayEquivocate
        };
        (self.protocol().definition().discipline.needed_for_progress)(self.params(), leaders)
    }

    /// How many leaders in a row may fail while the cluster goes on, or `None` if nothing says that it can.
    /// It can while it has a quorum on good links and correct leaders. That needs no promise, as where
    /// `f` is set low.
    pub(crate) fn failing_leaders(&self, promise: ProgressPromise) -> Option<usize> {
        let params = self.params();
        let faults = &self.state.conditions;
        let connected = match promise {
            ProgressPromise::Promised(owed) => owed,
            _ => {
                let links = self.untimely_links(&self.state.message_faults.in_reach);
                let running = params.replicas() - faults.crashed - faults.frozen;
                links.find_joined(running, self.quorum(), &mut { SEARCH_STEPS }).ok()??
            }
        };
        let good = connected - self.faulty();
        Some(self.longest_bad_stretch(good)?.max(params.n() - good.len()).max(params.f()))
    }

    /// The most leaders' turns that pass without as many `good` leaders in a row as finalize a block,
    /// counted in such rows. It is `None` if those never come. A beacon's order is taken to be the rotation.
    fn longest_bad_stretch(&self, good: ReplicaSet) -> Option<usize> {
        let topology = &self.run.topology;
        let rotation = Vec::from_iter(topology.params.replicas().iter());
        let order =
            if topology.leader_schedule.is_empty() { &rotation } else { &topology.leader_schedule };
        let in_a_row = self.protocol().definition().discipline.correct_leaders_in_a_row;
        let is_good_from = |&start: &usize| {
            (start..start + in_a_row).all(|turn| good.contains(order[turn % order.len()]))
        };
        let starts = Vec::from_iter((0..2 * order.len()).filter(is_good_from));
        starts.windows(2).map(|pair| (pair[1] - pair[0] - 1).div_ceil(in_a_row)).max()
    }

    /// Whether progress is promised under the faults in force.
    pub(crate) fn progress_promise(&self) -> ProgressPromise {
        self.progress_promise_under(&self.state.message_faults.in_reach)
    }

    /// The same, with these as the only faults on messages.
    pub(crate) fn progress_promise_under(&self, on_messages: &[MessageFault]) -> ProgressPromise {
        let params = self.params();
        let faults = &self.state.conditions;
        let needed = self.needed_for_progress();
        let correct = params.replicas() - self.faulty();
        if correct.len() < needed || (self.byzantine() | self.still_tainted()).len() > params.f() {
            return ProgressPromise::TooManyFaulty;
        }
        let untimely = self.untimely_links(on_messages);
        let mut steps_left = SEARCH_STEPS;
        let Ok(core) = untimely.find_joined(correct, needed, &mut steps_left) else {
            return ProgressPromise::Unclear;
        };
        if let Some(core) = core {
            let Ok(led) = self.core_with_leaders(&untimely, correct, core) else {
                return ProgressPromise::Unclear;
            };
            let Some(core) = led else { return ProgressPromise::Leaderless };
            // Any other replica that runs the protocol and hears them well must keep up with them. That
            // includes one which counts against `f` until it has caught up.
            let running = params.replicas() - faults.crashed - faults.frozen - self.byzantine();
            let is_owed = |&id: &ReplicaId| (core - untimely.bad_peers(core, id)).len() >= needed;
            return ProgressPromise::Promised(running.iter().filter(is_owed).collect());
        }
        let on_all_kinds = on_messages.iter().filter(|fault| fault.kinds.is_empty());
        let cut = BadLinks::new(params.replicas(), |a, b| {
            faults.loss(a, b) < MILLION
                && !Treatment::on_link(on_all_kinds.clone(), a, b).is_dropped
        });
        match cut.most_joined(correct) {
            connected if connected < needed => ProgressPromise::Divided(connected),
            _ => ProgressPromise::Untimely,
        }
    }

    /// The replicas to which progress is promised just now.
    pub(crate) fn owed_progress(&self) -> ReplicaSet {
        match self.progress_promise() {
            ProgressPromise::Promised(replicas) => replicas,
            _ => ReplicaSet::EMPTY,
        }
    }
}
