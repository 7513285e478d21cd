//! Converts recordings to other programs' formats, with one file for each format.

mod arrivals;
mod blocks_csv;
#[cfg(unix)]
mod cast;
mod cells;
pub mod diagram;
mod error;
mod jsonl;
pub mod page;
mod perfetto;
mod svg;
mod topology;

use std::io::Write;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

pub use error::ExportError;

use crate::consensus::{Round, Time};
use crate::picture::{Subject, compose};
use crate::recording::Player;
use crate::sentences;
use crate::tui::ui::Ui;
use crate::tui::{Look, screen};

/// A format that a recording can be exported to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// One event a line
    Jsonl,
    /// One block a row
    Csv,
    /// The dashboard as an asciicast (version 2)
    #[cfg(unix)]
    Cast,
    /// A Chrome trace for ui.perfetto.dev, one track a replica
    Perfetto,
    /// The dashboard at one moment
    Svg,
    /// The topology with the recorded faults as its schedule
    Topology,
    /// A page that plays the recording in a browser, with no network
    Html,
    /// A space-time diagram of --round or --rounds, or a --picture, as SVG
    Diagram,
}

/// How `cast`, `svg`, `html` and `diagram` show the run.
pub struct PictureOptions {
    pub columns: u16,
    pub rows: u16,
    /// Whether an SVG has a light background.
    pub is_light: bool,
    pub look: Look,
    /// The view, the replica and the round to show.
    pub ui: Ui,
    /// The last round of a diagram, whose first is the one that `ui` has chosen.
    pub last_round: Option<Round>,
    /// The time at which a page ends.
    pub until: Time,
}

impl PictureOptions {
    /// Draws the dashboard at the player's position.
    fn draw(&self, player: &Player) -> Buffer {
        let mut buffer = Buffer::empty(Rect::new(0, 0, self.columns, self.rows));
        screen::draw_still(player.observed(), &self.ui, self.look, &mut buffer);
        buffer
    }
}

/// Writes the player's recording to `out` in `format`. An SVG or a picture shows the player's
/// position, and a cast or a page starts there. A space-time diagram has its rounds, and the other
/// formats cover the whole recording.
pub fn export(
    format: Format,
    mut player: Player,
    picture: &PictureOptions,
    out: &mut dyn Write,
) -> Result<(), ExportError> {
    match format {
        Format::Jsonl => jsonl::write(player.recording(), out)?,
        Format::Csv => blocks_csv::write(player.recording(), out)?,
        Format::Perfetto => perfetto::write(player.recording(), out)?,
        #[cfg(unix)]
        Format::Cast => cast::write(&mut player, picture, out)?,
        Format::Svg => svg::write(
            &picture.draw(&player),
            &sentences::title_parts(player.observed()).join(", "),
            picture.is_light,
            out,
        )?,
        Format::Html => {
            let PictureOptions { columns, rows, look, until, ref ui, .. } = *picture;
            // The page has a timeline and keys of its own, in place of the dashboard's two rows.
            let options = page::PageOptions {
                from: player.position(),
                until,
                size: (columns, rows - 2),
                look,
                ui: ui.clone(),
            };
            out.write_all(page::of_recording(&mut player, &options)?.as_bytes())?
        }
        Format::Diagram if let Some(chosen) = picture.ui.picture => {
            let subject = Subject { selected: None, ..picture.ui.subject(player.observed(), None) };
            let size = (picture.columns.into(), picture.rows.into());
            let sheet = compose(chosen, subject, size).map_err(ExportError::Refused)?;
            out.write_all(diagram::figure::svg(&sheet, picture.look.no_color).as_bytes())?
        }
        Format::Diagram => {
            let ui = &picture.ui;
            let is_grey = picture.look.no_color;
            let first = ui.round.ok_or_else(|| {
                ExportError::Refused("a diagram needs --round K or --rounds K-L".to_owned())
            })?;
            let rounds = first..=picture.last_round.unwrap_or(first);
            let viewer = ui.is_replica_chosen.then_some(ui.replica);
            diagram::write(&mut player, &diagram::DiagramOptions { rounds, viewer, is_grey }, out)?
        }
        Format::Topology => topology::write(player.recording(), out)?,
    }
    Ok(out.flush()?)
}
