//! What a fork is put down to, in words.

use crate::facts::fork::{Blame, Gap, Overlap, Verdict};
use crate::observe::Observed;
use crate::sentences::phrases::{all_names, counted};
use crate::sentences::wording::Wording;

/// Words `verdict`. `observed` is a state of its run.
pub fn in_words(observed: &Observed, wording: &Wording<'_>, verdict: &Verdict) -> String {
    let Verdict { could_lie, lied, blame, gap } = *verdict;
    let f = wording.params.f();
    let count = match could_lie.len() {
        0 => "No replica is known to be Byzantine".to_owned(),
        count => format!("{} could lie ({})", counted(count, "replica"), all_names(could_lie)),
    };
    let within = match could_lie.len() {
        0 => count.clone(),
        _ => format!("{count}, within f = {f}"),
    };
    let sabotage = observed.run().options.sabotage;
    let judgement = match blame {
        Blame::Rule => {
            let broken = sabotage.map(|name| format!(", which the sabotage {name} broke"));
            format!("{within}. So the fault is the rule's{}.", broken.unwrap_or_default())
        }
        Blame::LiarsAndRule(replica) => format!(
            "{count}, more than f = {f}, and the true rule also refuses a step of r{replica}."
        ),
        Blame::Liars(overlap) => {
            let liars = if lied.len() > f {
                format!("More than f lied: {} signed both ways", all_names(lied))
            } else {
                format!("More than f were faulty: {count}")
            };
            let overlap = overlap.map(|overlap| overlap_in_words(wording, overlap));
            format!(
                "{liars}, and safety is promised only up to f = {f}.{}",
                overlap.unwrap_or_default()
            )
        }
        Blame::Protocol => {
            let protocol = observed.protocol();
            let subject = match sabotage {
                Some(name) => format!("{protocol} with the sabotage {name}"),
                None => format!("{protocol}, as it ran here,"),
            };
            format!(
                "{within}, so {subject} is unsafe. The account finds no step that goes against \
                 {protocol}'s rules."
            )
        }
        Blame::Unknown => format!("{within}. The account does not find what is to blame."),
    };
    let caveat = gap.map(|gap| match gap {
        Gap::TooLong => " The recording is too long to be read whole, so no step was judged.",
        Gap::StartsLate => " The recording begins after the branches do, so it may lack a step.",
        Gap::Deployed => " The recording of a deployed cluster may lack a step, or a liar.",
    });
    judgement + caveat.unwrap_or_default()
}

fn overlap_in_words(wording: &Wording<'_>, Overlap { blocks, shared }: Overlap) -> String {
    let signers = match shared.len() {
        0 => "no signer".to_owned(),
        _ => format!("only {}", all_names(shared)),
    };
    format!(
        " The certificates for {} share {signers}, so no honest vote is in both.",
        wording.blocks(blocks)
    )
}
