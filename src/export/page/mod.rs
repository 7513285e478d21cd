//! Exports a recording or a lesson as one HTML page that needs no network.
//!
//! The dashboard's own code draws every picture beforehand, and `data.rs` packs them. The script in
//! the page only chooses among them and shows them.

mod controls;
mod data;
mod figures;
mod lesson;
mod recording;
mod rows;

use ratatui::style::Color;
use serde_json::{Map, Value, json};

pub use controls::{LEFT_TO_BROWSER, browser_name};
pub use lesson::of_lesson;
pub use recording::{PageOptions, of_recording};
pub use rows::rows;

use super::cells::{self, STROKES};
use crate::input::text::as_markup;
use crate::picture::braille;

const TEMPLATE: &str = include_str!("page.html");
const STYLE: &str = concat!(include_str!("base.css"), include_str!("page.css"));
const SCRIPTS: [&str; 7] = [
    include_str!("data.js"),
    include_str!("elements.js"),
    include_str!("screen.js"),
    include_str!("figure.js"),
    include_str!("panels.js"),
    include_str!("stage.js"),
    include_str!("player.js"),
];

/// The page that plays `data`, which `data.js` describes.
fn html(title: &str, mut data: Value) -> String {
    data["title"] = title.into();
    data["cells"] = cells_json();
    data["controls"] = controls::json();
    // With no `<` in it, no text can end the element that holds it.
    let data = data.to_string().replace('<', "\\u003c");
    let title = as_markup(title);
    let script = SCRIPTS.concat();
    // Each slot is filled once, in order, so that a slot's name in a user's text stays as it is.
    let fillings = [&*title, STYLE, &data, &script, ""];
    TEMPLATE.split("{{slot}}").zip(fillings).flat_map(<[&str; 2]>::from).collect()
}

/// The size of a cell, the palette, and the path and the stroke's width of each symbol that is
/// drawn as a shape.
pub fn cells_json() -> Value {
    let mut shapes: Map<_, _> = STROKES
        .iter()
        .map(|(symbol, path, width)| (symbol.to_string(), json!([path, width])))
        .collect();
    for symbol in (1..=u8::MAX).map(|bits| braille::character(bits).to_string()) {
        let mut path = String::new();
        let mut pen = (0.0, 0.0);
        for (x, y) in cells::braille_dots(&symbol).into_iter().flatten() {
            path += &format!("m{} {}h{}", x - pen.0, y - pen.1, cells::DOT_SIZE);
            pen = (x + cells::DOT_SIZE as f32, y);
        }
        shapes.insert(symbol, json!([path, cells::DOT_SIZE]));
    }
    let palette: Vec<_> = (0..=u8::MAX).map(|index| cells::hex(Color::Indexed(index))).collect();
    json!({"width": cells::CELL_WIDTH, "height": cells::CELL_HEIGHT, "baseline": cells::BASELINE, "palette": palette, "shapes": shapes})
}
