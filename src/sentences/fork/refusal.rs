//! Why the true rules refuse a step, in words.

use crate::consensus::BlockId;
use crate::facts::fork::objection::Objection;
use crate::facts::fork::{Refusal, Step};
use crate::sentences::phrases::{all_names, counted, seconds};
use crate::sentences::wording::Wording;

/// Words the `refusal` of `step`.
pub fn in_words(wording: &Wording<'_>, step: &Step, refusal: &Refusal) -> String {
    let because = |reason| format!("The true rule refuses that vote, because {reason}.");
    match *refusal {
        Refusal::Forged { impersonated } => format!(
            "The true rule checks a certificate's signatures, and this one is forged: {} had cast \
             no such vote.",
            all_names(impersonated)
        ),
        Refusal::WrongRank { path } => format!(
            "The true rule finalizes only a leader's block by the {path} path, and {} has rank {}.",
            wording.name(step.block),
            step.block.rank
        ),
        Refusal::TooFewVotes { path, has, needed } => format!(
            "The true rule takes {} for the {path} path, and these are {has}.",
            counted(needed, "vote")
        ),
        Refusal::TooFewToEndRound { has, needed } => format!(
            "The true rule takes {} to {}, and these are {has}.",
            counted(needed, "vote"),
            if step.block.is_nil() { "skip a round" } else { "notarize a block" }
        ),
        Refusal::GapInChain { ref chain } => gap_in_chain(wording, chain),
        Refusal::Locked(ref lock) => wording.refusal(lock),
        Refusal::FalseHeader { certified } => format!(
            "The true rule takes a fetched header only if it has the hash that its child names. \
             The real ancestors of {} do not lead this way.",
            wording.name(certified)
        ),
        Refusal::SignedBoth { restart: Some(at) } => format!(
            "The true rule stores what a replica signs before it is sent, and holds the replica to \
             it after a restart. r{} restarted in between, at {}.",
            step.replica,
            seconds(at)
        ),
        Refusal::SignedBoth { restart: None } => {
            "The true rule lets no replica sign both.".to_owned()
        }
        Refusal::UnprovenParent { parent } => because(format!(
            "r{} had no proof that the parent, {}, was notarized{}",
            step.replica,
            wording.name(parent),
            if wording.tables.needs_unlocking() { " and unlocked" } else { "" }
        )),
        Refusal::Objected(objection) => because(reason(wording, objection)),
    }
}

fn gap_in_chain(wording: &Wording<'_>, chain: &[BlockId]) -> String {
    format!(
        "The true rule wants a chain of consecutive rounds, and this one is of {}.",
        wording.rounds_of(chain)
    )
}

/// The `objection` as a clause that fits after "because".
fn reason(wording: &Wording<'_>, objection: Objection) -> String {
    match objection {
        Objection::BehindLock { parent, locked_by, shortfall, unit } => format!(
            "its parent, {}, is {} behind the lock that the voter took on seeing {} notarized",
            wording.name(parent),
            counted(shortfall as usize, unit),
            wording.name(locked_by)
        ),
        Objection::LeavesOut { parent, round } => format!(
            "it leaves out round {round} by extending {}. There was no certificate that skips that \
             round, since too few had voted for one",
            wording.name(parent)
        ),
        Objection::BelowValue { parent, round, value } => format!(
            "its parent, {}, is too old. In any certificate that skips round {round}, some replica \
             signs at least {value} as {}",
            wording.name(parent),
            wording.tables.signed_value.map_or("its value", |it| it.meaning)
        ),
        Objection::TooFewOpponents { voted_for, seen, step, needed } => format!(
            "the voter had voted for {}, and had seen {} vote otherwise, where {step} takes {}",
            wording.name(voted_for),
            counted(seen, "replica"),
            wording.formula(needed)
        ),
    }
}
