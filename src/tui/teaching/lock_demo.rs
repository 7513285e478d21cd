//! The key that shows a locked block beside an unlocked one.
//!
//! The next leader signs two blocks, each for half of its peers. Some replicas of the first half
//! withhold their support, so that the first block is notarized but not unlocked. The round then
//! goes on until the second is notarized too.

use crate::consensus::{BlockId, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Action, Behaviour, Fault};
use crate::observe::Observed;
use crate::sentences::anchor::explain_lack_of_locks;
use crate::sentences::phrases::names;

/// How long the replicas misbehave, in deltas. That is long enough for the next round to be voted
/// on.
const DELTAS_OF_MISBEHAVIOUR: u32 = 6;
/// The dashboard stops waiting for the locked block this many rounds after the one that was to show
/// it.
const ROUNDS_TO_WAIT: Round = 3;

/// The faults that make a block locked, and the round in which they will.
pub struct Plan {
    pub faults: Vec<Fault>,
    pub round: Round,
    pub message: String,
}

/// A moment at which a replica has a locked block and an unlocked one in the same round.
pub struct Sighting {
    pub replica: ReplicaId,
    pub locked: BlockId,
    pub unlocked: BlockId,
    pub at: Time,
}

/// Works out the faults, or says why this cluster cannot show a locked block now.
pub fn plan(observed: &Observed) -> Result<Plan, String> {
    let params = observed.params();
    let threshold = observed
        .tables()
        .unlocking
        .map(|lock| (lock.threshold)(observed.params()))
        .ok_or_else(|| explain_lack_of_locks(observed))?;
    if !observed.faulty().is_empty() {
        return Err(format!(
            "This takes a cluster without faulty replicas, and {} counts as one.",
            names(observed.faulty().iter().take(1).collect())
        ));
    }
    let (round, leader) =
        observed.model().next_leader().ok_or("The beacon has not drawn the next leader yet.")?;
    let [first, second] = observed.model().conditions().sides(params.replicas().without(leader));
    // The leader supports both of its blocks.
    let too_many = (first.len() + 1).saturating_sub(threshold - 1);
    if second.len() + 1 < threshold || 1 + too_many > params.f() {
        return Err(format!(
            "With {params}, two halves of the cluster do not give one locked and one unlocked block."
        ));
    }

    // A withholder counts its own support and may leave on the locked block, so it had better not
    // lead next.
    let candidates = first - observed.proposer(round + 1, 0).into_iter().collect();
    let withholding: ReplicaSet = candidates.iter().take(too_many).collect();
    let acts = [([leader].into(), Behaviour::Equivocate), (withholding, Behaviour::Withhold)];
    let duration = Some(DELTAS_OF_MISBEHAVIOUR * observed.model().delta());
    let faults = acts.into_iter().filter(|(who, _)| !who.is_empty());
    let faults = faults
        .map(|(who, behaviour)| Fault { duration, ..Action::Misbehave(who, behaviour).into() })
        .collect();
    let accomplices = match too_many {
        0 => String::new(),
        _ => format!(", and {} will withhold support from the first", names(withholding)),
    };
    Ok(Plan {
        faults,
        round,
        message: format!("r{leader} will sign two blocks in round {round}{accomplices}."),
    })
}

/// The first moment at which a replica had both kinds of block in `round`, if one has.
pub fn sighting(observed: &Observed, round: Round) -> Option<Sighting> {
    let of_replica = |replica: ReplicaId| {
        let blocks = &observed.tree(replica).rounds.get(&round)?.blocks;
        let (unlocked, (_, unlocked_at)) =
            blocks.iter().find_map(|block| Some((block.id, block.unlocked?)))?;
        let mut still_locked = blocks.iter().filter(|block| block.unlocked.is_none());
        let (locked, notarized_at) =
            still_locked.find_map(|block| Some((block.id, block.notarized_at?)))?;
        Some(Sighting { replica, locked, unlocked, at: unlocked_at.max(notarized_at) })
    };
    (observed.params().replicas() - observed.model().byzantine())
        .iter()
        .filter_map(of_replica)
        .min_by_key(|sighting| sighting.at)
}

/// Whether the run has gone so far past `round` that no locked block will show in it.
pub fn is_overdue(observed: &Observed, round: Round) -> bool {
    observed.highest_round() > round + ROUNDS_TO_WAIT
}
