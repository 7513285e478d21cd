//! Tells who waits for what while nothing is finalized, and tells of blocks that a replica gave up.

use std::ops::ControlFlow;

use super::account::{Explanation, ExplanationStep};
use crate::consensus::{BlockId, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::stall::{LostBlocks, Resumption, StallFacts, StallFault};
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
    let mut read = 0;
    let mut stalled = None;
    recording.for_each_event_since(Time::ZERO, |event| {
        if read == events {
            stalled = Some(observed.clone());
        }
        read += 1;
        observed.apply(event);
        let height = observed.finalized_height();
        let has_resumed = stalled.as_ref().is_some_and(|it| height > it.finalized_height());
        if has_resumed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    let stalled = stalled.as_ref().unwrap_or(&observed);
    Ok(tell(stalled, Resumption::between(stalled, &observed), viewer))
}

/// Says what each replica is waiting for in `observed`, or only what `viewer` is, and how that
/// ended if the cluster is known to have `resumed`.
fn tell(
    observed: &Observed,
    resumed: Option<Resumption>,
    viewer: Option<ReplicaId>,
) -> Explanation {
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
    let fault_step = |fault: &StallFault| {
        of_faults(fault.strike.at, waits::fault(observed, fault, resumed.is_some()))
    };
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
    let ending = resumed.map_or(String::new(), |it| waits::stall_ending(observed, it));
    Explanation::new(waits::summary(observed) + &ending, facts.round, steps)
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
