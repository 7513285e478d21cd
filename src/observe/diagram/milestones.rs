//! The moments at which a block got further at one replica. Space-time diagrams mark them on the
//! replica's lane.

use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Path, Time};
use crate::crypto::ReplicaId;
use crate::observe::Observed;
use crate::observe::model::tree::BlockView;

/// What happened to a block at one replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// The replica proposed the block, or received it with its payload.
    Received,
    /// The nil block was notarized, so the round has no block.
    Skipped,
    /// The block was notarized, and could be built on at once.
    Notarized,
    /// The block was notarized, but could not be built on yet.
    Locked,
    /// The block had been locked, and could now be built on.
    Unlocked,
    Finalized(Path),
    /// This path had enough votes too, although the other one finalized the block.
    LostRace(Path),
}

/// The milestones that `block` has reached at `replica`, each with its time, in the order of
/// [`Milestone`].
pub fn milestones(
    observed: &Observed,
    replica: ReplicaId,
    block: &BlockView,
) -> Vec<(Milestone, Time)> {
    let mut reached = Vec::new();
    // The tree knows only when the header came.
    let received_at = match observed.journal().page(block.id.round) {
        Some(page) if page.header(replica, block.id).is_some() => {
            page.had_block_at(replica, block.id)
        }
        _ => block.seen_at,
    };
    reached.extend(received_at.map(|at| (Milestone::Received, at)));
    if let Some(at) = block.notarized_at {
        let unlocked_at = block.unlocked.map(|(_, at)| at);
        if block.id.is_nil() {
            reached.push((Milestone::Skipped, at));
        } else if observed.tables().needs_unlocking() && unlocked_at.is_none_or(|later| later > at)
        {
            reached.push((Milestone::Locked, at));
            reached.extend(unlocked_at.map(|later| (Milestone::Unlocked, later)));
        } else {
            reached.push((Milestone::Notarized, at));
        }
    }
    if let Some((path, at)) = block.finalized {
        reached.push((Milestone::Finalized(path), at));
        reached.extend(lost_race(observed, block, path));
    }
    reached
}

/// The kind of certificate by which a block's own votes finalize it on `path`. There is none where
/// the votes for later blocks do that.
pub fn own_votes_row(observed: &Observed, path: Path) -> Option<&CertificateRow> {
    observed.tables().certificate(Proves::Finalized(path))
}

/// When the path other than `winner` had enough votes for `block`, if it has had them.
fn lost_race(observed: &Observed, block: &BlockView, winner: Path) -> Option<(Milestone, Time)> {
    let loser = match winner {
        Path::Fast => Path::Slow,
        Path::Slow => Path::Fast,
        Path::Implicit => return None,
    };
    let row = observed.tables().certificate(Proves::Finalized(loser))?;
    Some((Milestone::LostRace(loser), block.threshold_reached_at(row, observed.params())?))
}
