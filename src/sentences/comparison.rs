//! The title of a comparison of several runs, and the sentences below its table.

use super::load;
use super::summary::remarks;
use super::title::Title;
use crate::consensus::Protocol;
use crate::observe::Observed;

/// The title of `runs` of one topology, with the sizes that they have in common.
pub fn title(runs: &[Observed]) -> Option<String> {
    let with_p = runs.iter().find(|run| run.protocol().definition().uses_p());
    let model = with_p.or(runs.first())?;
    let title = Title::of(model);
    let sizes = if runs.iter().all(|run| run.params().f() == model.params().f()) {
        title.sizes.clone()
    } else {
        format!("n={}", model.params().n())
    };
    Some(title.parts_with(sizes).join(", "))
}

/// How to read the table, the remarks on each run, and the signal that kept others from running.
pub fn notes(runs: &[Observed], ended_by: Option<&str>) -> Vec<String> {
    let baseline = Protocol::BASELINE;
    let mut lines = vec![
        format!("Latency is the mean at the proposer, and gain the share of {baseline}'s that is saved."),
        "The gap is the longest wait for a block, and f the faults that the protocol tolerates."
            .to_owned(),
        "Everywhere is the mean latency over all honest replicas. A transaction also waits for the \
         next block."
            .to_owned(),
    ];
    let loads =
        Vec::from_iter(runs.iter().filter_map(|run| Some((run.protocol(), run.figures().load()?))));
    if let Some((_, first)) = loads.first() {
        lines.push(format!(
            "Under the load of {}, a transaction also travels to the leader and waits for room.",
            load::rate(first.offered_per_s())
        ));
    }
    for (protocol, load) in loads.iter().filter(|(_, load)| load.is_saturated) {
        lines.push(format!(
            "{protocol} is saturated: it finalizes {}, and its backlog is {}.",
            load::rate(load.finalized_per_s()),
            load.backlog
        ));
    }
    let stopped: Vec<_> = runs.iter().filter(|run| run.figures().has_stopped).collect();
    if !stopped.is_empty() {
        lines.push(
            "A run that stops cannot be compared with the others. Its open waits count as far as \
             they had come (≥)."
                .to_owned(),
        );
    }
    if stopped.iter().any(|run| run.protocol() == baseline) {
        lines.push(format!("{baseline} stops, so no gain is given."));
    }
    for run in runs {
        lines.extend(remarks(run).iter().map(|remark| format!("{}: {remark}", run.protocol())));
    }
    lines.extend(
        ended_by.map(|signal| format!("Cut short by {signal}: the other protocols are missing.")),
    );
    lines
}
