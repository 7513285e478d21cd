//! Tells who waits for what while nothing is finalized, and tells of blocks that a replica gave up.

use std::ops::ControlFlow;

use super::account::{Explanation, ExplanationStep};
use crate::consensus::{BlockId, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::stall::{LostBlocks, StallFacts, StallFault};
use crate::observe::Observed;
use crate::recording::{Recording, RecordingError};
use crate::sentences::waits;

/// How many of the faults that bear on a stall are told before the waits.
const FAULTS_TOLD: usize = 6;

/// Tells the stall that `recording` is in after so many `events`. They are read again for that,
/// since only a stall that is told is worth a journal.
pub fn explain_stall(
    recording: &Recording,
    events: u64,
    viewer: Option<ReplicaId>,
) -> Result<Explanation, RecordingError> {
    let mut observed = Observed::with_journal(recording.run().clone());
    let mut left = events;
    recording.for_each_event_since(Time::ZERO, |event| {
        let Some(fewer) = left.checked_sub(1) else { return ControlFlow::Break(()) };
        left = fewer;
        observed.apply(event);
        ControlFlow::Continue(())
    })?;
    Ok(tell(&observed, viewer))
}

/// Says what each replica is waiting for in `observed`, or only what `viewer` is.
fn tell(observed: &Observed, viewer: Option<ReplicaId>) -> Explanation {
    let facts = StallFacts::of(observed);
    let of_faults = |at, text| {
        ExplanationStep::new(
            at,
            viewer.unwrap_or_default(),
            "fault",
            BlockId::nil(facts.round),
            text,
        )
    };
    let fault_step = |fault: &StallFault| of_faults(fault.strike.at, waits::fault(observed, fault));
    // The latest faults are told, since the cluster went on under the earlier ones.
    let (untold, told) = facts.faults.split_at(facts.faults.len().saturating_sub(FAULTS_TOLD));
    let mut steps: Vec<_> = told.iter().map(fault_step).collect();
    if !untold.is_empty() {
        steps.push(of_faults(observed.now(), waits::untold_faults(untold.len())));
    }

    let wait_step = |(group, text): (ReplicaSet, String)| {
        let replica = group.iter().next().unwrap_or_default();
        let block = BlockId::nil(observed.tree(replica).round);
        ExplanationStep::new(observed.now(), replica, "wait", block, text)
    };
    let asked = (0..).zip(&facts.waits).filter(|(id, _)| viewer.is_none_or(|viewer| viewer == *id));
    steps.extend(waits::waits(observed, asked).into_iter().map(wait_step));
    Explanation::new(waits::summary(observed), facts.round, steps)
}

/// Tells that a replica has just given up some blocks.
pub fn explain_lost_blocks(observed: &Observed, lost: &LostBlocks) -> Explanation {
    let step =
        |rule, text| ExplanationStep::new(observed.now(), lost.replica, rule, lost.block, text);
    let mut steps = vec![step("catch up", waits::resumption(lost))];
    if lost.was_credulous {
        steps.push(step(ExplanationStep::TRUE_RULE, waits::doubt_of_pruning(observed)));
    }
    Explanation::new(waits::lost_blocks_summary(lost), lost.from.saturating_add(1), steps)
}
