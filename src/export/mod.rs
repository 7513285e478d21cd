//! Recordings in other programs' formats.

mod blocks;
mod cast;
mod jsonl;
mod perfetto;
mod svg;

use std::io::Write;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use crate::cluster::Mode;
use crate::recording::{Player, Recording, RecordingError};
use crate::tui::ui::Ui;
use crate::tui::{Look, screen};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// One event a line
    Jsonl,
    /// One block a row
    Csv,
    /// The dashboard as an asciicast (version 2)
    Cast,
    /// A Chrome trace for ui.perfetto.dev, one track a replica
    Perfetto,
    /// The dashboard at one moment
    Svg,
    /// The topology with the recorded faults as its schedule
    Topology,
}

/// How `cast` and `svg` show the dashboard.
pub struct Picture {
    pub columns: u16,
    pub rows: u16,
    pub is_light: bool,
    pub look: Look,
    pub ui: Ui,
}

impl Picture {
    fn of(&self, player: &Player) -> Buffer {
        let mut buffer = Buffer::empty(Rect::new(0, 0, self.columns, self.rows));
        screen::draw_still(player.observed(), &self.ui, self.look, &mut buffer);
        buffer
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    #[error(transparent)]
    Read(#[from] RecordingError),
    #[error(transparent)]
    Write(#[from] std::io::Error),
}

/// `svg` shows the player's position, and `cast` starts there.
pub fn export(
    format: Format,
    mut player: Player,
    picture: &Picture,
    out: &mut dyn Write,
) -> Result<(), ExportError> {
    match format {
        Format::Jsonl => jsonl::write(player.recording(), out)?,
        Format::Csv => blocks::write(player.recording(), out)?,
        Format::Perfetto => perfetto::write(player.recording(), out)?,
        Format::Cast => cast::write(&mut player, picture, out)?,
        Format::Svg => svg::write(
            &picture.of(&player),
            &player.observed().title_parts().join(", "),
            picture.is_light,
            out,
        )?,
        Format::Topology => topology(player.recording(), out)?,
    }
    Ok(out.flush()?)
}

fn topology(recording: &Recording, out: &mut dyn Write) -> Result<(), ExportError> {
    let mut topology = recording.run().topology.clone();
    topology.faults = recording.faults()?;
    let (options, duration) =
        (&recording.run().options, crate::input::units::format_duration(recording.end()));
    let mode = if options.mode == Mode::Deployed { Mode::default() } else { options.mode };
    writeln!(
        out,
        "# Run it again with: banyan run FILE --mode {mode} --seed {} --duration {duration}",
        options.seed
    )?;
    Ok(out.write_all(topology.to_yaml().as_bytes())?)
}
