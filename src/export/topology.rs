//! Exports the topology of a recorded run, with the faults that occurred as its schedule.

use std::io::Write;

use super::ExportError;
use crate::cluster::Mode;
use crate::consensus::Time;
use crate::input::units::format_duration;
use crate::recording::{Mark, Recording};

/// Writes the topology as YAML, below a comment with the command that runs it again.
pub fn write(recording: &Recording, out: &mut dyn Write) -> Result<(), ExportError> {
    let mut topology = recording.run().topology.clone();
    topology.faults = recording.faults()?;
    let options = &recording.run().options;
    // `banyan run` cannot start a deployed cluster, so the default mode stands in for it.
    let mode = if options.mode == Mode::Deployed { Mode::default() } else { options.mode };
    // A run stops just before its duration is up, so a violation at the very end needs a little
    // more.
    let is_violated = recording.marks().any(|(_, mark)| mark == Mark::Violation);
    let duration = recording.end() + Time::from_millis(is_violated.into());
    let seed = options.seed;
    let duration = format_duration(duration);
    let sabotage = options.sabotage.map_or(String::new(), |rule| format!(" --sabotage {rule}"));
    writeln!(
        out,
        "# Run it again with: banyan run FILE --mode {mode} --seed {seed} --duration {duration}{sabotage}"
    )?;
    Ok(out.write_all(topology.to_yaml().as_bytes())?)
}
