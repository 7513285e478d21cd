//! What is said of a violation of safety from one state of a run, without its events.
//!
//! The sentence that names a violation stays with the monitor, since the report holds it, and a
//! topology's expectations are judged by the report.

use crate::facts::fork::Cause;
use crate::observe::Observed;
use crate::observe::monitor::violation::{Fork, Side, Violation};
use crate::sentences::phrases::{counted, names};

/// The sentence that scripts know, followed by the blocks' letters, for a command's summary.
pub fn with_letters_last(violation: Violation) -> String {
    let sentence = violation.with_hashes_only();
    let Violation::Fork(Fork { sides: [first, second], .. }) = violation else { return sentence };
    let rounds = [first.block.round, second.block.round];
    match first.letter.zip(second.letter) {
        Some((a, b)) if rounds[0] != rounds[1] => {
            format!("{sentence} (blocks {a} of round {} and {b} of round {})", rounds[0], rounds[1])
        }
        Some((a, b)) if a != b => format!("{sentence} (blocks {a} and {b})"),
        _ => sentence,
    }
}

/// Whether `fork` is between logs or certificates, in a sentence.
pub fn kind_of_fork(fork: Fork) -> &'static str {
    let [first, second] = fork.sides;
    match (first.has_finalized, second.has_finalized) {
        (true, true) if first.replica == second.replica => "One replica has finalized both.",
        (true, true) => "Two logs differ.",
        (false, false) => "Two certificates contradict each other.",
        _ => "That is one log and a certificate against it.",
    }
}

/// What the replica of `side` has of its block, as a label.
pub fn holding_in_words(side: Side) -> &'static str {
    if side.has_finalized { "in its log" } else { "certificate" }
}

/// The likely cause of `violation`, in whole sentences.
pub fn cause_in_words(observed: &Observed, violation: Violation) -> String {
    if let Some(rule) = observed.run().options.sabotage {
        return format!("A rule was broken on purpose: {rule}.");
    }
    let f = observed.params().f();
    let promise = format!("and the protocol promises safety only up to f={f}");
    match (Cause::of(observed, violation.round()), violation) {
        (Cause::Unknown, _) => {
            "The events of a deployed cluster do not tell which replicas are faulty.".to_owned()
        }
        (Cause::Liars(liars), Violation::Fork(_)) => {
            format!("{} could lie ({}), {promise}.", counted(liars.len(), "replica"), names(liars))
        }
        (Cause::EarlierLiars(liars), Violation::Fork(_)) => format!(
            "In the course of the run {} could lie ({}), {promise}.",
            counted(liars.len(), "replica"),
            names(liars)
        ),
        _ => "No fault of the run accounts for this, so the protocol or the program has a bug. \
              Press w to save the run."
            .to_owned(),
    }
}
