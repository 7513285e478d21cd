//! The result of `banyan verify` as a few lines for people.

use super::phrases::counted;
use super::title::title_parts;
use super::verdict::{safety_in_words, unchecked_safety};
use crate::crypto::Scheme;
use crate::facts::verification::Verification;
use crate::observe::{Observed, SafetyVerdict};

/// What was `found` in a recording whose events add up to `observed`.
pub fn summary(observed: &Observed, found: &Verification) -> String {
    let cut_note = if found.is_cut { ", but it is cut short" } else { "" };
    let validity = match observed.run().topology.signatures {
        Scheme::Bls => "valid under the recorded public keys",
        Scheme::Simulated => "consistent, but simulated signatures prove nothing",
    };
    let sabotage = observed.run().options.sabotage;
    let sabotage_note =
        sabotage.map_or(String::new(), |rule| format!("; counted under the broken rule {rule}"));
    let late_note = found.begins_after.map_or(String::new(), |round| {
        format!("; it begins late, so rounds up to {round} are not proved")
    });
    let mut unchecked = unchecked_safety(observed);
    let is_fully_checked = observed.safety_verdict() == SafetyVerdict::Ok && unchecked.is_empty();
    let agreement = match observed.finalized_height() {
        rounds @ 1.. if is_fully_checked => {
            format!("ok: all replicas agree on {}", counted(rounds as usize, "round"))
        }
        _ => safety_in_words(observed),
    };
    let mut lines = vec![
        title_parts(observed).join(", "),
        format!("  checksums     ok: {}{cut_note}", counted(found.events as usize, "event")),
        format!("  certificates  {} {validity}{sabotage_note}{late_note}", found.certificates),
        format!("  safety        {agreement}"),
    ];
    unchecked.extend(match found.unproved {
        0 => None,
        1 => Some("the certificate of 1 block, finalized after that had been forgotten".to_owned()),
        blocks => Some(format!(
            "the certificates of {blocks} blocks, finalized after those had been forgotten"
        )),
    });
    lines.extend(unchecked.iter().map(|what| format!("  unchecked     {what}")));
    lines.join("\n")
}
