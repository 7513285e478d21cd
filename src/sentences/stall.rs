//! What a stalled cluster is waiting for, in words.

use super::phrases::{grouped, names, quoted_first};
use crate::event::run::Mode;
use crate::fault::Action;
use crate::input::units::{format_bandwidth, rounded};
use crate::observe::Observed;
use crate::observe::model::Model;
use crate::observe::monitor::promise::{
    ProgressPromise, needed_for_progress, possible_equivocators, progress_promise,
    progress_promise_under,
};

/// Why the cluster has stalled, or `None` while it makes progress.
pub fn explain_stall(observed: &Observed) -> Option<String> {
    observed.stalls().stalled_for().map(|_| stall_in_words(observed))
}

/// Says who is finalizing nothing and gives the likeliest cause. The caller decides whether
/// there is a stall.
pub fn stall_in_words(observed: &Observed) -> String {
    let cause = cause_of_stall(observed);
    let stalls = observed.stalls();
    let behind = stalls.left_behind();
    if stalls.stalled_for().is_none() && !behind.is_empty() {
        return format!("Nothing is being finalized at {}: {cause}.", names(behind));
    }
    format!("Nothing finalized for {:.0} s: {cause}.", observed.model().waiting_for().as_secs_f64())
}

fn cause_of_stall(observed: &Observed) -> String {
    let model = observed.model();
    let quorum = model.quorum();
    let delta = rounded(model.delta());
    match progress_promise(model) {
        ProgressPromise::Promised(_) => cause_despite_promise(observed),
        ProgressPromise::TooManyFaulty => faulty_replicas_in_words(model),
        ProgressPromise::Divided(_) | ProgressPromise::Untimely
            if let Some(faults) = message_faults_in_words(model) =>
        {
            format!(
                "no progress is promised under {faults}, which resent copies do not get past either. Healing resumes it"
            )
        }
        ProgressPromise::Leaderless => {
            let needed = match model.protocol().definition().discipline.correct_leaders_in_a_row {
                1 => "a correct leader".to_owned(),
                count => format!("{count} correct leaders in a row"),
            };
            format!("the schedule of leaders never has {needed}, and then no progress is promised")
        }
        ProgressPromise::Divided(connected) if connected >= quorum => format!(
            "at most {connected} correct replicas can reach each other, and progress is promised only to {}",
            needed_for_progress(model)
        ),
        ProgressPromise::Divided(connected) => format!(
            "a block needs {quorum} votes, but at most {connected} correct replicas can reach \
             each other. Healing resumes it"
        ),
        ProgressPromise::Untimely if !model.processing_time().is_zero() => format!(
            "links lose messages, or with up to {} of processing take longer than delta \
             ({delta}), and then no progress is promised",
            rounded(model.processing_time())
        ),
        ProgressPromise::Untimely => format!(
            "links lose messages or take longer than delta ({delta}), and then no progress is promised"
        ),
        ProgressPromise::Unclear => {
            "too many links are faulty to tell whether progress is promised".to_owned()
        }
    }
}

/// Names the faulty replicas, when there are too many, and says what follows from that.
fn faulty_replicas_in_words(model: &Model) -> String {
    let faulty = model.faulty();
    let word = |id| model.troubles(id).first().map_or("faulty", |trouble| trouble.word());
    let who = grouped(faulty, ["is", "are"], word);
    let quorum = model.quorum();
    let equivocators = possible_equivocators(model);
    let consequence = if model.running().len() < quorum {
        format!("a block needs {quorum} votes")
    } else if !equivocators.is_empty() {
        let who = names(equivocators);
        format!("{who} may have signed two blocks in a round. Then no progress is promised")
    } else {
        "then no progress is promised".to_owned()
    };
    let count = faulty.len();
    let f = model.params().f();
    format!("{who}. That is {count} faulty, more than f={f}, and {consequence}")
}

/// The likeliest cause of a stall although progress is promised.
fn cause_despite_promise(observed: &Observed) -> String {
    let model = observed.model();
    let run = model.run();
    let f = model.params().f();
    let within = if model.faulty().len() <= f {
        format!("faults are within f={f}")
    } else {
        let needed = needed_for_progress(model);
        format!("faults leave the {needed} correct replicas that {} needs", model.protocol())
    };
    if observed.stalls().has_delayed_messages() {
        String::from(
            "messages that a lifted delay held up may still be on their way, and nothing overtakes them",
        )
    } else if overloads_uplinks(observed) {
        format!(
            "the replicas send more than uplinks of {} carry in time, so messages take longer \
             than delta ({}). Raise delta or the bandwidth",
            format_bandwidth(run.topology.network.bandwidth),
            rounded(model.delta())
        )
    } else if run.options.mode == Mode::Deployed {
        format!(
            "the known {within}. If it lasts, the real network keeps {} replicas from reaching each other in time",
            model.quorum()
        )
    } else if let Some(rule) = run.options.sabotage {
        format!("the {within}, but a rule was broken on purpose: {rule}")
    } else if observed.liveness().failure.is_some() {
        format!("the {within}, so progress was promised. This is a bug")
    } else {
        format!("the {within}, so it should resume as replicas resend and time out")
    }
}

/// Names the faults on messages that can hold the cluster up, unless it would have no promise of
/// progress without them either.
fn message_faults_in_words(model: &Model) -> Option<String> {
    let in_reach = model.faults_in_reach();
    // The one on the latest rounds is the likeliest cause.
    let first = in_reach.iter().max_by_key(|fault| fault.rounds.map(|rounds| rounds.first))?;
    let is_promised_without =
        matches!(progress_promise_under(model, &[]), ProgressPromise::Promised(_));
    let first = Action::OnMessages(first.clone()).named(model.params().n());
    is_promised_without.then(|| quoted_first(&first, in_reach.len() - 1))
}

/// Whether an uplink has made messages late during the cluster's present wait, or during the one
/// that failed the liveness check.
fn overloads_uplinks(observed: &Observed) -> bool {
    let waiting_since = observed.now().saturating_sub(observed.model().waiting_for());
    let failure = observed.liveness().failure.map(|failed| failed.at.saturating_sub(failed.waited));
    let since = failure.unwrap_or(waiting_since).min(waiting_since);
    observed.model().uplinks().were_overloaded_since(since)
}
