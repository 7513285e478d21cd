//! The dashboard as asciicast version 2: a header line, then `[seconds, "o", text]` for each frame.

use std::io::Write;
use std::time::Duration;

use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use serde_json::json;

use super::{ExportError, Picture};
use crate::recording::Player;

const FRAME: Duration = Duration::from_millis(100);

pub fn write(
    player: &mut Player,
    picture: &Picture,
    out: &mut dyn Write,
) -> Result<(), ExportError> {
    // The file's colours follow --no-color, not the environment of whoever exports it.
    crossterm::style::force_color_output(true);
    let title = player.observed().title_parts().join(", ");
    let header = json!({"version": 2, "width": picture.columns, "height": picture.rows, "title": title, "env": {"TERM": "xterm-256color"}});
    writeln!(out, "{header}")?;
    let (start, end) = (player.position(), player.recording().end());
    let (mut shown, mut text) = (None, b"\x1b[?25l\x1b[2J".to_vec());
    loop {
        let frame = picture.of(player);
        let previous = shown.unwrap_or_else(|| Buffer::empty(frame.area));
        CrosstermBackend::new(&mut text).draw(previous.diff(&frame).into_iter())?;
        let is_last = player.position() >= end;
        if is_last {
            // The shell's prompt takes the place of the key hints.
            write!(text, "\x1b[{};1H\x1b[2K\x1b[?25h", picture.rows)?;
        }
        writeln!(
            out,
            "{}",
            json!([(player.position() - start).as_secs_f64(), "o", String::from_utf8_lossy(&text)])
        )?;
        if is_last {
            return Ok(());
        }
        (shown, text) = (Some(frame), Vec::new());
        player.seek(player.position() + FRAME)?;
    }
}
