//! The sentence that says who is finalizing nothing, and what the faults in force amount to.

use std::time::Duration;

use super::phrases::{counted, grouped, names, quoted_first};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::stall::{Cause, Despite, Excess, Standstill};
use crate::fault::Action;
use crate::input::units::{format_bandwidth, rounded};
use crate::observe::Observed;
use crate::observe::model::trouble::Trouble;
use crate::observe::monitor::promise::{LinkFlaws, needed_for_progress};

/// From this length on a wait is given in whole seconds, so that the sentence holds still.
const LONG_WAIT: Duration = Duration::from_millis(1950);

/// Why the cluster has stalled, or `None` while it makes progress.
pub fn explain_stall(observed: &Observed) -> Option<String> {
    observed.stalls().stalled_for().map(|_| stall_in_words(observed))
}

/// Says who is finalizing nothing and why. The caller decides whether there is a stall.
pub fn stall_in_words(observed: &Observed) -> String {
    let lead = match Standstill::of(observed) {
        Standstill::At(still) => format!("Nothing is being finalized at {}:", names(still)),
        Standstill::Cluster(waited) if waited >= LONG_WAIT => {
            format!("Nothing finalized for {:.0} s:", waited.as_secs_f64())
        }
        Standstill::Cluster(waited) if !waited.is_zero() => {
            format!("Nothing finalized for {}:", rounded(waited))
        }
        Standstill::Cluster(_) if observed.model().elapsed().is_zero() => {
            "Nothing finalized yet:".to_owned()
        }
        Standstill::Cluster(_) => "A block was finalized just now, but".to_owned(),
    };
    format!("{lead} {}.", cause_in_words(observed, &Cause::of(observed)))
}

fn cause_in_words(observed: &Observed, cause: &Cause) -> String {
    let healing = |would_resume| if would_resume { ". Healing resumes it" } else { "" };
    match *cause {
        Cause::Promised(despite) => despite_promise(observed, despite),
        Cause::TooManyFaulty(ref faulty, excess) => too_many_faulty(observed, faulty, excess),
        Cause::OnMessages { ref faults, would_healing_resume } => {
            let quoted = faults.first().map_or(String::new(), |first| {
                let first = Action::OnMessages(first.clone()).named(observed.params().n());
                quoted_first(&first, faults.len() - 1)
            });
            format!(
                "no progress is promised under {quoted}, and resent copies fare no better{}",
                healing(would_healing_resume)
            )
        }
        Cause::Leaderless(in_a_row) => {
            let needed = match in_a_row {
                1 => "a correct leader".to_owned(),
                count => format!("{count} correct leaders in a row"),
            };
            format!("the schedule of leaders never has {needed}, and then no progress is promised")
        }
        Cause::Divided { connected, needed, would_healing_resume } => {
            let reach = match connected {
                0 | 1 => "no two correct replicas can reach each other".to_owned(),
                count => format!("at most {count} correct replicas can reach each other"),
            };
            let healing = healing(would_healing_resume);
            if connected < observed.tables().fewest_to_finalize(observed.params()) {
                format!("{}, but {reach}{healing}", votes_needed(observed))
            } else {
                format!("{reach}, and progress is promised only to {needed}{healing}")
            }
        }
        Cause::Untimely(flaws) => untimely(observed, flaws),
        Cause::Unclear => {
            "too many links are faulty to tell whether progress is promised".to_owned()
        }
    }
}

/// Says how many votes it takes to finalize a block. It says what for if fewer notarize one.
fn votes_needed(observed: &Observed) -> String {
    let (tables, params) = (observed.tables(), observed.params());
    let needed = tables.fewest_to_finalize(params);
    let purpose = if tables.quorum(params) < needed { " to be finalized" } else { "" };
    format!("a block needs {}{purpose}", counted(needed, "vote"))
}

fn untimely(observed: &Observed, LinkFlaws { are_lossy, are_slow }: LinkFlaws) -> String {
    let model = observed.model();
    let with_work = match model.processing_time() {
        Duration::ZERO => String::new(),
        work => format!("with up to {} of processing ", rounded(work)),
    };
    let slow = format!("{with_work}take longer than delta ({}) at worst", rounded(model.delta()));
    let flaws = match (are_lossy, are_slow) {
        (true, true) => format!("lose messages or {slow}"),
        (true, false) => "lose messages".to_owned(),
        (false, _) => slow,
    };
    format!("links {flaws}, and then no progress is promised")
}

fn too_many_faulty(observed: &Observed, faulty: &[(ReplicaId, Trouble)], excess: Excess) -> String {
    let word = |id| faulty.iter().find(|(it, _)| *it == id).map_or("faulty", |(_, it)| it.word());
    let who =
        grouped(faulty.iter().map(|(id, _)| *id).collect::<ReplicaSet>(), ["is", "are"], word);
    let consequence = match excess {
        Excess::TooFewRunning => votes_needed(observed),
        Excess::MayEquivocate(who) => format!(
            "{} may have signed two blocks in a round. Then no progress is promised",
            names(who)
        ),
        Excess::NoPromise => "then no progress is promised".to_owned(),
    };
    let (count, f) = (faulty.len(), observed.params().f());
    if count < observed.faulty().len() {
        return format!("{who}, and {consequence}");
    }
    let bound = if count > f { format!(", more than f={f}") } else { String::new() };
    format!("{who}. That is {count} faulty{bound}, and {consequence}")
}

fn despite_promise(observed: &Observed, despite: Despite) -> String {
    let model = observed.model();
    let network = &model.run().topology.network;
    let f = model.params().f();
    let within = if model.faulty().len() <= f {
        format!("faults are within f={f}")
    } else {
        let needed = counted(needed_for_progress(model), "correct replica");
        format!("faults leave the {needed} that {} needs", model.protocol())
    };
    match despite {
        Despite::Fork => {
            "the chain has forked, and a replica that holds finalizations of both sides stops"
                .into()
        }
        Despite::LiftedDelay => String::from(
            "messages that a lifted delay held up may still be on their way, and nothing overtakes them",
        ),
        Despite::OverloadedUplinks if !network.own_bandwidths.is_empty() => format!(
            "some replicas send more than their uplinks carry in time, so messages take longer \
             than delta ({}). Raise delta or the bandwidth",
            rounded(model.delta())
        ),
        Despite::OverloadedUplinks => format!(
            "the replicas send more than uplinks of {} carry in time, so messages take longer \
             than delta ({}). Raise delta or the bandwidth",
            format_bandwidth(network.bandwidth),
            rounded(model.delta())
        ),
        Despite::RealNetwork => format!(
            "the known {within}. The real network may keep {} from reaching each other in time",
            counted(model.quorum(), "replica")
        ),
        Despite::Sabotage(rule) => {
            format!("the {within}, but a rule was broken on purpose: {rule}")
        }
        Despite::Failure { is_simulated: true } => {
            format!("the {within}, so progress was promised. This is a bug")
        }
        Despite::Failure { is_simulated: false } => format!(
            "the {within}, so progress was promised. This is a bug, or the machine is too busy"
        ),
        Despite::Nothing => {
            format!("the {within}, so it should resume as replicas resend and time out")
        }
    }
}
