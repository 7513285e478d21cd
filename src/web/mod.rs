//! The dashboard in a browser's window, in place of a terminal. It is public only for the crate in
//! `web/`, and is not part of the library's interface.
//!
//! The page's script sends requests, and this file answers them. `opened.rs` opens a `link` or a
//! file within the `limits` of a tab, `arrival.rs` goes to the `sight` that the link names, and
//! `frame.rs` draws.

mod arrival;
mod basics;
mod frame;
mod limits;
mod link;
mod opened;
mod sight;
#[cfg(test)]
mod tests;

use bytes::Bytes;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::InputError;
use crate::export::page::browser_name;
#[cfg(not(unix))]
pub use crate::os::set_clock;
use crate::tui::keys::{self, KeyCode, Pointing};
use crate::tui::ui::Popup;
use opened::Opened;

/// What the page's script can ask.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Request {
    Basics,
    /// Opens what follows the `#` of an address.
    OpenLink(String),
    /// Opens the file of this name, whose bytes follow the request.
    OpenFile(String),
    /// The other requests are for the dashboard that is open.
    #[serde(untagged)]
    Input(Input),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Input {
    /// Draws a frame of this size if it may differ from the last. Time passes first if it `ticks`.
    Frame {
        columns: u16,
        rows: u16,
        ticks: bool,
    },
    /// A key, by the name that a browser gives it.
    Key(String),
    /// The prompt's field has this text now.
    Typed(String),
    Click(u16, u16),
    Drag(u16, u16),
    /// Shows this as the reply to the last key.
    Notice(String),
    CloseHelp,
    /// Asks for a frame even if nothing has changed.
    Redraw,
    /// Asks for the link to what is on screen.
    Link,
}

/// One page's dashboard.
#[derive(Default)]
pub struct Window {
    opened: Option<Opened>,
    /// The size of the last frame, unless something has happened since that a tick does not report.
    drawn_size: Option<(u16, u16)>,
    /// The bytes that are to follow the next reply.
    attachment: Vec<u8>,
}

impl Window {
    /// Answers a request. Both are a line of JSON, after which come the bytes of a file if there is
    /// one. A reply has either a `value` or an `error`.
    pub fn answer(&mut self, request: Vec<u8>) -> Vec<u8> {
        let mut file = Bytes::from(request);
        let line = file.split_to(file.iter().position(|&it| it == b'\n').map_or(0, |end| end + 1));
        let request = serde_json::from_slice(&line).map_err(InputError::new);
        let reply = match request.and_then(|request| self.serve(request, file)) {
            Ok(value) => json!({"value": value}),
            Err(error) => json!({"error": error.to_string()}),
        };
        [format!("{reply}\n").into_bytes(), std::mem::take(&mut self.attachment)].concat()
    }

    fn serve(&mut self, request: Request, file: Bytes) -> Result<Value, InputError> {
        self.opened = Some(match request {
            Request::Basics => return Ok(basics::json()),
            Request::Input(input) => return self.take(input),
            Request::OpenLink(text) => Opened::link(&text.parse()?)?,
            Request::OpenFile(name) => Opened::file(&name, file)?,
        });
        self.drawn_size = None;
        Ok(Value::Null)
    }

    fn take(&mut self, input: Input) -> Result<Value, InputError> {
        let opened = self.opened.as_mut().ok_or_else(|| InputError::new("nothing is open"))?;
        match input {
            Input::Link => return Ok(opened.link_to_screen()?.into()),
            Input::Frame { columns, rows, ticks } => {
                let is_drawn = self.drawn_size.take() == Some((columns, rows));
                let has_changed = ticks && opened.tick()?;
                self.drawn_size = Some((columns, rows));
                if is_drawn && !has_changed {
                    return Ok(Value::Null);
                }
                let mut frame = frame::draw(&mut opened.app, columns, rows);
                frame["wantsMenu"] = std::mem::take(&mut opened.app.should_quit).into();
                #[cfg(not(unix))]
                if let Some((name, bytes)) = opened.app.playback.take_download() {
                    (frame["download"], self.attachment) = (name.into(), bytes);
                }
                return Ok(frame);
            }
            Input::Key(name) => opened.press(key_named(&name)),
            Input::Typed(text) => opened.app.ui.prompt.iter_mut().for_each(|it| it.replace(&text)),
            Input::Notice(text) => opened.app.show_reply(Ok(text)),
            Input::CloseHelp => _ = opened.app.ui.popup.take_if(|it| matches!(it, Popup::Help(_))),
            Input::Redraw => {}
            Input::Click(column, row) => _ = opened.app.point(Pointing::Click(column, row)),
            Input::Drag(column, row) => _ = opened.app.point(Pointing::Drag(column, row)),
        }
        self.drawn_size = None;
        Ok(Value::Null)
    }
}

/// The key that a browser calls `name`.
fn key_named(name: &str) -> KeyCode {
    let known = || keys::codes().find(|&code| browser_name(code) == name);
    name.parse().ok().map(KeyCode::Char).or_else(known).unwrap_or(KeyCode::Other)
}
