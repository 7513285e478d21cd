//! `banyan verify`

use super::Failure;
use super::files::RecordingName;
use super::output::{print_verdict, progress_bar};
use crate::crypto::Scheme;
use crate::observe::Outcome;
use crate::recording::Verified;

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
    let Verified { events, certificates, begins_after, observed } =
        verified.map_err(|error| name.blame(error))?;

    let extent = if recording.is_cut() { ", but it is cut short" } else { "" };
    let worth = match recording.run().topology.signatures {
        Scheme::Bls => "valid under the recorded public keys",
        Scheme::Simulated => "consistent, but simulated signatures prove nothing",
    };
    let unproved = begins_after.map_or(String::new(), |round| {
        format!("; it begins late, so rounds up to {round} are not proved")
    });
    let agreement = match observed.state.safety.violation() {
        None => format!("ok: all replicas agree on {} rounds", observed.finalized_height()),
        Some(violation) => format!("VIOLATED: {violation}"),
    };
    print_verdict(format!(
        "{}\n  checksums     ok: {events} events{extent}\n  certificates  {certificates} {worth}{unproved}\n  safety        {agreement}",
        observed.title_parts().join(", ")
    ))?;
    Ok(if observed.is_safe() { Outcome::Passed } else { Outcome::Unsafe })
}
