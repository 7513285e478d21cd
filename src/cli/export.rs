//! `banyan export`

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::Failure;
use super::files::{self, RecordingName};
use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::export::{ExportError, Format, Picture, export};
use crate::observe::Outcome;
use crate::recording::Player;
use crate::tui::ui::{Ui, View};
use crate::tui::{Look, Moment};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    name: RecordingName,
    /// The format
    #[arg(long, value_enum, ignore_case = true, value_name = "FORMAT")]
    to: Format,
    /// Write here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Overwrite the output if it exists
    #[arg(long)]
    force: bool,
    /// The moment that svg shows (default: soon after --round, or the end) or at which cast starts, such as 12.5s or 'round 40'
    #[arg(long, value_name = "MOMENT", help_heading = PICTURE)]
    at: Option<Moment>,
    /// The terminal's size
    #[arg(long, default_value = "120x36", value_parser = size, value_name = "COLUMNSxROWS", help_heading = PICTURE)]
    size: (u16, u16),
    /// The view
    #[arg(long, value_enum, default_value_t, ignore_case = true, help_heading = PICTURE)]
    view: View,
    /// The selected replica
    #[arg(long, default_value_t = 0, value_name = "N", help_heading = PICTURE)]
    replica: ReplicaId,
    /// The selected round
    #[arg(long, value_name = "K", help_heading = PICTURE)]
    round: Option<u64>,
    /// A light background for svg
    #[arg(long, help_heading = PICTURE)]
    light: bool,
    #[command(flatten, next_help_heading = PICTURE)]
    look: Look,
}

const PICTURE: &str = "For svg and cast";

fn size(text: &str) -> Result<(u16, u16), &'static str> {
    let parsed = text
        .split_once(['x', 'X'])
        .and_then(|(columns, rows)| columns.parse().ok().zip(rows.parse().ok()));
    parsed
        .filter(|size| matches!(size, (60..=500, 14..=200)))
        .ok_or("a size is from 60x14 to 500x200")
}

pub fn run(arguments: &Arguments) -> Result<Outcome, Failure> {
    let Arguments { name, to, replica, .. } = arguments;
    let recording = name.open()?;
    let topology = &recording.run().topology;
    super::ensure_replica(*replica, topology.params)?;
    if arguments.at.is_some() && !matches!(to, Format::Svg | Format::Cast) {
        return Err(Failure::BadInput("--at applies only to svg and cast".to_owned()));
    }
    let ui =
        Ui { view: arguments.view, replica: *replica, round: arguments.round, ..Ui::new(topology) };
    let picture = Picture {
        columns: arguments.size.0,
        rows: arguments.size.1,
        is_light: arguments.light,
        look: arguments.look,
        ui,
    };
    let mut player = Player::new(recording).map_err(|error| name.blame(error))?;
    let moment = match (arguments.at, to) {
        (None, Format::Svg) => {
            Some(Moment::Time(time_to_show(arguments.round, &mut player, name)?))
        }
        (at, _) => at,
    };
    moment.map_or(Ok(()), |moment| moment.seek(&mut player)).map_err(Failure::BadInput)?;

    let path = arguments.output.as_ref().filter(|path| path.as_os_str() != "-");
    let out: Box<dyn Write> = match path {
        Some(path) if files::is_same_file(path, &name.recording) && path.exists() => {
            return Err(Failure::BadInput("the output would overwrite the recording".to_owned()));
        }
        Some(path) => Box::new(files::create(path, arguments.force)?),
        None => Box::new(io::stdout().lock()),
    };
    match (export(*to, player, &picture, &mut BufWriter::new(out)), path) {
        (Ok(()), _) => Ok(Outcome::Passed),
        (Err(ExportError::Read(error)), _) => Err(name.blame(error)),
        (Err(ExportError::Write(error)), Some(path)) => Err(Failure::system(path.display(), error)),
        (Err(ExportError::Write(error)), None) => Err(error.into()),
    }
}

/// The end; but a tree keeps only its recent rounds, so for a chosen one soon after it.
fn time_to_show(
    round: Option<u64>,
    player: &mut Player,
    name: &RecordingName,
) -> Result<Time, Failure> {
    const ROUNDS_TO_SETTLE: u64 = 4;
    let end = player.recording().end();
    let Some(round) = round else { return Ok(end) };
    Moment::Round(round).seek(player).map_err(Failure::BadInput)?;
    let settled = player.time_of_round(round.saturating_add(ROUNDS_TO_SETTLE));
    Ok(settled.map_err(|error| name.blame(error))?.unwrap_or(end))
}
