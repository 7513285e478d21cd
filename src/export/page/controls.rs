//! The page's keys, views and speeds. They come from the dashboard's tables, so they cannot
//! disagree with it.

use serde_json::{Map, Value, json};

use crate::tui::SPEEDS;
use crate::tui::keys::KeyCode::{self, BackTab, PageDown, PageUp, Tab};
use crate::tui::keys::{self, Command};
use crate::tui::screen::HEADER_ROWS;
use crate::view::{Picture, View};

/// The dashboard's keys that a page leaves to the browser, which moves the focus and scrolls by
/// them.
pub const LEFT_TO_BROWSER: [KeyCode; 4] = [Tab, BackTab, PageUp, PageDown];

pub fn json() -> Value {
    let keys: Map<_, _> = keys::general()
        .filter(|(code, _)| !LEFT_TO_BROWSER.contains(code))
        .map(|(code, command)| (browser_name(code), action(command)))
        .collect();
    let views: Vec<_> = View::all().map(|view| format!("{view:?}")).collect();
    let pictures: Vec<_> = Picture::all().map(Picture::word).collect();
    json!({
        "keys": keys, "views": views, "stage": View::Stage as usize, "pictures": pictures,
        "headerRows": HEADER_ROWS, "speeds": SPEEDS,
    })
}

/// What a browser's events call a key.
pub fn browser_name(code: KeyCode) -> String {
    match code {
        KeyCode::Char(character) => character.to_string(),
        KeyCode::Up | KeyCode::Down | KeyCode::Left | KeyCode::Right => format!("Arrow{code:?}"),
        KeyCode::Esc => "Escape".to_owned(),
        other => format!("{other:?}"),
    }
}

/// The name of the player's function that carries `command` out, and its argument.
fn action(command: Command) -> Value {
    let sign = |forward| if forward { 1 } else { -1 };
    match command {
        Command::Pause => json!(["pause"]),
        Command::Step { forward } => json!(["step", sign(forward)]),
        Command::Jump { forward } => json!(["jump", sign(forward)]),
        Command::Speed(steps) => json!(["speed", steps]),
        Command::Show(view) => json!(["view", view as usize]),
        Command::NextPicture(steps) => json!(["nextPicture", steps]),
        Command::Row(rows) => json!(["replica", rows]),
        Command::Column(columns) => json!(["round", columns]),
        Command::Open => json!(["open"]),
        Command::Back => json!(["back"]),
        Command::Start => json!(["start"]),
        Command::Now => json!(["end"]),
        Command::Goto => json!(["goto"]),
        Command::PreviousLessonStep => json!(["stepBefore"]),
        Command::Help => json!(["help"]),
        _ => json!(["needsProgram"]),
    }
}
