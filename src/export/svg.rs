//! Exports a picture of the dashboard as SVG.

use std::collections::BTreeMap;
use std::io::{self, Write};

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::Modifier;
use unicode_width::UnicodeWidthStr;

use super::cells::{BASELINE, CELL_HEIGHT, CELL_WIDTH, DOT_SIZE, STROKES, braille_dots, hex};
use crate::input::text::as_markup;

/// The pixels around the picture.
const MARGIN: u32 = 12;

pub fn write(buffer: &Buffer, title: &str, is_light: bool, out: &mut dyn Write) -> io::Result<()> {
    let (foreground, background) =
        if is_light { ("#202020", "#fafafa") } else { ("#d4d4d4", "#16161e") };
    let (columns, rows) = (u32::from(buffer.area.width), u32::from(buffer.area.height));
    let width = columns * CELL_WIDTH + 2 * MARGIN;
    let height = rows * CELL_HEIGHT + 2 * MARGIN;
    writeln!(
        out,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"DejaVu Sans Mono,Menlo,Consolas,monospace\" font-size=\"14.95\">\n\
         <title>{}</title>\n<rect width=\"{width}\" height=\"{height}\" rx=\"8\" fill=\"{background}\"/>",
        as_markup(title)
    )?;
    // All shapes of one colour and stroke width are gathered into one path.
    let mut paths: BTreeMap<(String, u32), String> = BTreeMap::new();
    for (y, row) in
        (MARGIN..).step_by(CELL_HEIGHT as usize).zip(buffer.content.chunks(columns.max(1) as usize))
    {
        let mut x = MARGIN;
        // Neighbouring ASCII cells of one style are drawn as one run of text. Any other character
        // is placed on its own, because its width differs between fonts.
        let is_ascii = |cell: &Cell| cell.symbol().is_ascii();
        for run in row.chunk_by(|a, b| is_ascii(a) && is_ascii(b) && a.style() == b.style()) {
            let text: String = run.iter().map(Cell::symbol).collect();
            let fill = hex(run[0].fg).unwrap_or_else(|| foreground.to_owned());
            let run_width = run.len() as u32 * CELL_WIDTH;
            let is_reversed = run[0].modifier.contains(Modifier::REVERSED);
            if is_reversed {
                writeln!(
                    out,
                    "<rect x=\"{x}\" y=\"{y}\" width=\"{run_width}\" height=\"{CELL_HEIGHT}\" fill=\"{fill}\"/>"
                )?;
            }
            if let Some(&(_, path, thickness)) = STROKES.iter().find(|(symbol, ..)| *symbol == text)
            {
                let shapes = paths.entry((fill, thickness)).or_default();
                shapes.push_str(&format!("M{x} {y}{path}"));
            } else if let Some(dots) = braille_dots(&text) {
                let shapes = paths.entry((fill, DOT_SIZE)).or_default();
                shapes.extend(dots.map(|(right, down)| {
                    format!("M{} {}h{DOT_SIZE}", x as f32 + right, y as f32 + down)
                }));
            } else if !text.trim().is_empty() {
                let weight = if run[0].modifier.contains(Modifier::BOLD) {
                    " font-weight=\"bold\""
                } else {
                    ""
                };
                let fill = if is_reversed { background } else { &fill };
                let start = x + (text.len() - text.trim_start().len()) as u32 * CELL_WIDTH;
                let words = text.trim();
                let baseline = y + BASELINE;
                let length = words.width() as u32 * CELL_WIDTH;
                writeln!(
                    out,
                    "<text x=\"{start}\" y=\"{baseline}\" textLength=\"{length}\" fill=\"{fill}\"{weight} xml:space=\"preserve\">{}</text>",
                    as_markup(words)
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
