//! A diagram's legend, which lists only what is in the picture.

use super::ink::{self, Glyph, Pen};
use super::sheet::{CHAR_WIDTH, MARGIN, ROW_HEIGHT, Sheet, text_width};
use super::sketch::Sketch;

/// What an entry of the legend shows before its name.
#[derive(PartialEq)]
enum Sample {
    Line(Pen),
    Mark(Glyph),
    Letter { is_filled: bool },
}

/// Draws an entry for each sort of line and mark in the picture, from height `y` on. Returns the last row's height.
pub fn draw(sheet: &mut Sheet, sketch: &Sketch, mut y: f64, width: f64) -> f64 {
    let receipt = |is_filled| {
        (Sample::Letter { is_filled }, if is_filled { "proposes" } else { "has the block" })
    };
    let all = (sketch.arrows.iter().map(|arrow| (Sample::Line(arrow.pen), &*arrow.name)))
        .chain(
            sketch
                .backdrop
                .first()
                .map(|_| (Sample::Line(ink::BACKDROP), "vote to another replica")),
        )
        .chain(
            sketch.arrows.iter().filter_map(|arrow| Some((Sample::Mark(ink::LOST), arrow.ending?))),
        )
        .chain(sketch.busy.first().map(|_| (Sample::Line(ink::BUSY), "working")))
        .chain([true, false].into_iter().filter(|_| !sketch.receipts.is_empty()).map(receipt))
        .chain(
            sketch
                .thresholds
                .iter()
                .map(|threshold| (Sample::Mark(threshold.glyph), threshold.name)),
        );
    let mut drawn = Vec::new();
    let mut x = MARGIN;
    for entry in all {
        if drawn.contains(&entry) {
            continue;
        }
        let (sample, name) = &entry;
        let sample_width = if matches!(sample, Sample::Line(_)) { 40.0 } else { 20.0 };
        if x + sample_width + text_width(name) > width {
            x = MARGIN;
            y += ROW_HEIGHT + 2.0;
        }
        match *sample {
            Sample::Line(pen) => sheet.line(
                (x, y - 5.0),
                (x + 34.0, y - 5.0),
                pen,
                ![ink::BACKDROP, ink::BUSY].contains(&pen),
            ),
            Sample::Mark(glyph) => sheet.glyph((x + 7.0, y - 5.0), glyph),
            Sample::Letter { is_filled } => {
                sheet.letter((x + 7.0, y - 5.0), "A", ink::LETTERS[0], is_filled)
            }
        }
        sheet.text((x + sample_width, y), name, ink::TEXT, "");
        x += sample_width + text_width(name) + 2.0 * CHAR_WIDTH;
        drawn.push(entry);
    }
    y
}
