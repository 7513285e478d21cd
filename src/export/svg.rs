//! A picture of the dashboard. Lines and bars are drawn as shapes, so that they join up in any font.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::{self, Write};

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};
use unicode_width::UnicodeWidthStr;

const CELL_WIDTH: u32 = 9;
const CELL_HEIGHT: u32 = 18;
const MARGIN: u32 = 12;

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// The colour cube and the greys of xterm's palette, which is all that the theme uses.
fn colour(cell: &Cell, default: &str) -> String {
    let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
    let [red, green, blue] = match cell.fg {
        Color::Indexed(index @ 16..232) => {
            [(index - 16) / 36, (index - 16) / 6 % 6, (index - 16) % 6].map(level)
        }
        Color::Indexed(index @ 232..) => [8 + 10 * (index - 232); 3],
        _ => return default.to_owned(),
    };
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// A line-drawing character as a path from the cell's top left corner, with its stroke width.
fn stroke(symbol: &str) -> Option<(&'static str, u32)> {
    Some(match symbol {
        "─" => ("m0 9h9", 1),
        "━" => ("m0 9h9", 3),
        "═" => ("m0 7h9m-9 4h9", 1),
        "│" => ("m4.5 0v18", 1),
        "╭" => ("m9 9q-4.5 0-4.5 4.5v4.5", 1),
        "╮" => ("m0 9q4.5 0 4.5 4.5v4.5", 1),
        "╰" => ("m9 9q-4.5 0-4.5-4.5v-4.5", 1),
        "╯" => ("m0 9q4.5 0 4.5-4.5v-4.5", 1),
        "├" => ("m4.5 0v18m0-9h4.5", 1),
        "┤" => ("m4.5 0v18m0-9h-4.5", 1),
        "┬" => ("m0 9h9m-4.5 0v9", 1),
        "┴" => ("m0 9h9m-4.5 0v-9", 1),
        "┼" => ("m0 9h9m-4.5-9v18", 1),
        "┿" => ("m0 8h9m-9 1h9m-9 1h9m-4.5-10v18", 1),
        "╪" => ("m0 7h9m-9 4h9m-4.5-11v18", 1),
        "█" => ("m0 9h9", 14),
        "▌" => ("m2 0v18", 4),
        _ => return None,
    })
}

pub fn write(buffer: &Buffer, title: &str, is_light: bool, out: &mut dyn Write) -> io::Result<()> {
    let (ink, paper) = if is_light { ("#202020", "#fafafa") } else { ("#d4d4d4", "#16161e") };
    let (columns, rows) = (u32::from(buffer.area.width), u32::from(buffer.area.height));
    let (width, height) = (columns * CELL_WIDTH + 2 * MARGIN, rows * CELL_HEIGHT + 2 * MARGIN);
    writeln!(
        out,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"DejaVu Sans Mono,Menlo,Consolas,monospace\" font-size=\"14.95\">\n\
         <title>{}</title>\n<rect width=\"{width}\" height=\"{height}\" rx=\"8\" fill=\"{paper}\"/>",
        escape(title)
    )?;
    let mut paths: BTreeMap<(String, u32), String> = BTreeMap::new();
    for (y, row) in
        (MARGIN..).step_by(CELL_HEIGHT as usize).zip(buffer.content.chunks(columns.max(1) as usize))
    {
        let mut x = MARGIN;
        // Words keep together, and anything outside ASCII is placed alone since fonts differ in its width.
        let is_wordy = |cell: &Cell| cell.symbol().is_ascii();
        for run in row.chunk_by(|a, b| is_wordy(a) && is_wordy(b) && a.style() == b.style()) {
            let (text, fill): (String, _) =
                (run.iter().map(Cell::symbol).collect(), colour(&run[0], ink));
            let (run_width, is_reversed) =
                (run.len() as u32 * CELL_WIDTH, run[0].modifier.contains(Modifier::REVERSED));
            if is_reversed {
                writeln!(
                    out,
                    "<rect x=\"{x}\" y=\"{y}\" width=\"{run_width}\" height=\"{CELL_HEIGHT}\" fill=\"{fill}\"/>"
                )?;
            }
            if let Some((path, thickness)) = stroke(&text) {
                let _ = write!(paths.entry((fill, thickness)).or_default(), "M{x} {y}{path}");
            } else if !text.trim().is_empty() {
                let weight = if run[0].modifier.contains(Modifier::BOLD) {
                    " font-weight=\"bold\""
                } else {
                    ""
                };
                let fill = if is_reversed { paper } else { &fill };
                let start = x + (text.len() - text.trim_start().len()) as u32 * CELL_WIDTH;
                let (words, baseline) = (text.trim(), y + 14);
                let length = words.width() as u32 * CELL_WIDTH;
                writeln!(
                    out,
                    "<text x=\"{start}\" y=\"{baseline}\" textLength=\"{length}\" fill=\"{fill}\"{weight} xml:space=\"preserve\">{}</text>",
                    escape(words)
                )?;
            }
            x += run_width;
        }
    }
    for ((stroke, thickness), path) in paths {
        writeln!(
            out,
            "<path fill=\"none\" stroke=\"{stroke}\" stroke-width=\"{thickness}\" d=\"{path}\"/>"
        )?;
    }
    writeln!(out, "</svg>")
}
