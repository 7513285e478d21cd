//! `banyan verify`: checks a recording's checksums and certificates, and that its replicas agree.

use super::Failure;
use super::output::{print_verdict, progress_bar};
use super::recording_name::RecordingName;
use crate::facts::verification::Verification;
use crate::observe::Outcome;
use crate::recording::Verified;
use crate::sentences::verification;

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

    let is_cut = recording.is_cut();
    let found = Verification { events, certificates, is_cut, begins_after, unproved };
    print_verdict(verification::summary(&observed, &found))?;
    Ok(if observed.is_safe() { Outcome::Passed } else { Outcome::Unsafe })
}
