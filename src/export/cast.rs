//! Exports the dashboard as an asciicast of version 2, which is a header line and then a line
//! `[seconds, "o", text]` for each picture. The text redraws only the cells that have changed.

use std::io::Write;
use std::time::Duration;

use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use serde_json::json;

use super::{ExportError, PictureOptions};
use crate::recording::Player;
use crate::sentences;

/// The time of the run between two pictures.
const PICTURE_INTERVAL: Duration = Duration::from_millis(100);

const HIDE_CURSOR: &str = "\x1b[?25l";
const SHOW_CURSOR: &str = "\x1b[?25h";
const CLEAR_SCREEN: &str = "\x1b[2J";
const CLEAR_LINE: &str = "\x1b[2K";

/// Writes a cast that runs from the player's position to the end of the recording.
pub fn write(
    player: &mut Player,
    picture: &PictureOptions,
    out: &mut dyn Write,
) -> Result<(), ExportError> {
    // The options alone decide on colour, where crossterm would read NO_COLOR by itself.
    crossterm::style::force_color_output(true);
    let title = sentences::title_parts(player.observed()).join(", ");
    let header = json!({"version": 2, "width": picture.columns, "height": picture.rows, "title": title, "env": {"TERM": "xterm-256color"}});
    writeln!(out, "{header}")?;
    let (start, end) = (player.position(), player.recording().end());
    let mut previous = Buffer::empty(Rect::new(0, 0, picture.columns, picture.rows));
    let mut text = format!("{HIDE_CURSOR}{CLEAR_SCREEN}").into_bytes();
    loop {
        let current = picture.draw(player);
        CrosstermBackend::new(&mut text).draw(previous.diff(&current).into_iter())?;
        let is_last = player.position() >= end;
        if is_last {
            // The cursor moves to the last row and clears the key hints, to leave room for the
            // shell's prompt.
            write!(text, "\x1b[{};1H{CLEAR_LINE}{SHOW_CURSOR}", picture.rows)?;
        }
        let seconds = (player.position() - start).as_secs_f64();
        writeln!(out, "{}", json!([seconds, "o", String::from_utf8_lossy(&text)]))?;
        if is_last {
            return Ok(());
        }
        previous = current;
        text.clear();
        player.seek(player.position() + PICTURE_INTERVAL)?;
    }
}
