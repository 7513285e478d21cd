//! `banyan verify`: checks a recording's checksums and certificates, and that its replicas agree.

use super::Failure;
use super::output::{print_verdict, progress_bar};
use super::recording_name::RecordingName;
use crate::crypto::Scheme;
use crate::observe::{Outcome, SafetyVerdict};
use crate::recording::Verified;
use crate::sentences;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    name: RecordingName,
}

pub fn run(Arguments { name }: &Arguments) -> Result<Outcome, Failure> {
    let recording = name.open()?;
    let bar = progress_bar(recording.end().as_secs(), "s");
    let verified = recording.verify(|time| bar.set_position(time.as_secs()));
    bar.finish_and_clear();
    let Verified { events, certificates, begins_after, observed, unproved } =
        verified.map_err(|error| name.blame(error))?;

    let cut_note = if recording.is_cut() { ", but it is cut short" } else { "" };
    let validity = match recording.run().topology.signatures {
        Scheme::Bls => "valid under the recorded public keys",
        Scheme::Simulated => "consistent, but simulated signatures prove nothing",
    };
    let sabotage = recording.run().options.sabotage;
    let sabotage_note =
        sabotage.map_or(String::new(), |rule| format!("; counted under the broken rule {rule}"));
    let late_note = begins_after.map_or(String::new(), |round| {
        format!("; it begins late, so rounds up to {round} are not proved")
    });
    let is_fully_checked = observed.safety_verdict() == SafetyVerdict::Ok
        && sentences::unchecked_safety(&observed).is_empty();
    let agreement = match observed.finalized_height() {
        rounds @ 1.. if is_fully_checked => format!("ok: all replicas agree on {rounds} rounds"),
        _ => sentences::safety_in_words(&observed),
    };
    let mut lines = vec![
        sentences::title_parts(&observed).join(", "),
        format!("  checksums     ok: {events} events{cut_note}"),
        format!("  certificates  {certificates} {validity}{sabotage_note}{late_note}"),
        format!("  safety        {agreement}"),
    ];
    let forgotten = (unproved > 0).then(|| {
        format!("the certificates of {unproved} blocks, finalized after those had been forgotten")
    });
    let unchecked = sentences::unchecked_safety(&observed).into_iter().chain(forgotten);
    lines.extend(unchecked.map(|what| format!("  unchecked     {what}")));
    print_verdict(lines.join("\n"))?;
    Ok(if observed.is_safe() { Outcome::Passed } else { Outcome::Unsafe })
}
