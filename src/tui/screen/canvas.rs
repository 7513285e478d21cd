//! A rectangle of the screen to draw in, and helpers that fit text into a width. Whatever falls
//! outside the rectangle is clipped, so no size of terminal can make a panel panic.

use std::cell::RefCell;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::Span;
use ratatui::widgets::{Block, BorderType, Clear, Widget};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::theme::{BOLD, FRAME};
use crate::tui::keys::Command;

/// The columns that a panel takes from its contents: a border and a space on each side.
pub const PANEL_SIDE_COLUMNS: i32 = 4;
/// The rows that a panel takes from its contents: its top and bottom borders.
pub const PANEL_BORDER_ROWS: i32 = 2;

/// The clickable areas of one picture, each with the command that a click gives.
#[derive(Default)]
pub struct ClickAreas(RefCell<Vec<(Rect, Command)>>);

impl ClickAreas {
    /// The commands of all areas that contain this cell, in the order in which they were drawn.
    pub fn at(&self, x: u16, y: u16) -> Vec<Command> {
        let click_areas = self.0.borrow();
        click_areas
            .iter()
            .filter(|(area, _)| area.contains(Position { x, y }))
            .map(|(_, command)| *command)
            .collect()
    }
}

/// A rectangle of the screen. Coordinates count from its top left corner, and may lie outside it.
pub struct Canvas<'a> {
    buffer: &'a mut Buffer,
    click_areas: &'a ClickAreas,
    area: Rect,
}

pub fn span<'a>(text: impl Into<std::borrow::Cow<'a, str>>, style: Style) -> Span<'a> {
    Span::styled(text, style)
}

/// How many columns `spans` take.
pub fn width_of(spans: &[Span<'_>]) -> i32 {
    spans.iter().map(|span| span.content.width() as i32).sum()
}

/// Returns the first of `wordings` that fits in `width`, or the last if none does.
pub fn fitting<S: AsRef<str>>(width: i32, wordings: impl IntoIterator<Item = S>) -> String {
    let mut last = String::new();
    for wording in wordings {
        wording.as_ref().clone_into(&mut last);
        if last.width() as i32 <= width {
            break;
        }
    }
    last
}

/// Returns `text` if it fits in `width`, or else as much of it as fits before an ellipsis.
pub fn shorten(text: &str, width: i32) -> String {
    if text.width() as i32 <= width {
        return text.to_owned();
    }
    let mut shortened = String::new();
    let mut used = 0;
    for c in text.chars() {
        used += c.width().unwrap_or(0) as i32;
        // The last column is kept for the ellipsis.
        if used >= width {
            break;
        }
        shortened.push(c);
    }
    if width > 0 {
        shortened.push('…');
    }
    shortened
}

/// Breaks `text` into lines between words, or inside a word that is longer than a line.
pub fn wrap(text: &str, width: i32) -> Vec<String> {
    let options = textwrap::Options::new(width.max(1) as usize)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::wrap(text, options)
        .into_iter()
        .filter(|line| !line.is_empty())
        .map(Into::into)
        .collect()
}

/// Returns the first of `total` items to show in `room` places, so that `chosen` is as near the
/// middle as it can be.
pub fn scroll_to(chosen: i32, total: i32, room: i32) -> i32 {
    (chosen - room / 2).min(total - room).max(0)
}

impl<'a> Canvas<'a> {
    pub fn new(buffer: &'a mut Buffer, click_areas: &'a ClickAreas) -> Self {
        Self { area: buffer.area, buffer, click_areas }
    }

    pub fn width(&self) -> i32 {
        self.area.width.into()
    }

    pub fn height(&self) -> i32 {
        self.area.height.into()
    }

    /// Clips a rectangle to this canvas, and returns it in the screen's coordinates.
    fn rect(&self, x: i32, y: i32, width: i32, height: i32) -> Rect {
        let clip = |start: i32, len: i32, limit: i32| {
            let first = start.clamp(0, limit);
            (first as u16, ((start + len).clamp(first, limit) - first) as u16)
        };
        let (x, width) = clip(x, width, self.width());
        let (y, height) = clip(y, height, self.height());
        Rect { x: self.area.x + x, y: self.area.y + y, width, height }
    }

    /// A canvas for a rectangle within this one.
    pub fn part(&mut self, x: i32, y: i32, width: i32, height: i32) -> Canvas<'_> {
        Canvas {
            area: self.rect(x, y, width, height),
            buffer: self.buffer,
            click_areas: self.click_areas,
        }
    }

    /// A canvas for `height` whole rows, from row `y` on.
    pub fn rows(&mut self, y: i32, height: i32) -> Canvas<'_> {
        self.part(0, y, self.width(), height)
    }

    /// Draws `text` on one row, cut off at the right edge. Returns the column after the text.
    pub fn text(&mut self, x: i32, y: i32, text: &str, style: Style) -> i32 {
        if (0..self.width()).contains(&x) && (0..self.height()).contains(&y) {
            let room = (self.width() - x) as usize;
            let style = Style::reset().patch(style);
            self.buffer.set_stringn(
                self.area.x + x as u16,
                self.area.y + y as u16,
                text,
                room,
                style,
            );
        }
        x + text.width() as i32
    }

    /// Like [`text`](Self::text), but marks what does not fit with an ellipsis.
    pub fn label(&mut self, x: i32, y: i32, text: &str, style: Style) -> i32 {
        self.text(x, y, &shorten(text, self.width() - x), style)
    }

    /// Draws `text` so that it ends just before column `end`.
    pub fn right(&mut self, end: i32, y: i32, text: &str, style: Style) {
        self.text(end - text.width() as i32, y, text, style);
    }

    /// Draws `spans` one after another. Returns the column after the last.
    pub fn spans(&mut self, mut x: i32, y: i32, spans: &[Span<'_>]) -> i32 {
        for span in spans {
            x = self.text(x, y, &span.content, span.style);
        }
        x
    }

    /// Draws groups of spans `gap` columns apart, and stops at the first that does not fit whole.
    pub fn groups(&mut self, mut x: i32, y: i32, gap: i32, groups: &[Vec<Span<'_>>]) {
        for group in groups {
            if x + width_of(group) > self.width() {
                return;
            }
            x = self.spans(x, y, group) + gap;
        }
    }

    /// Fills `len` cells of a row with `symbol`.
    pub fn repeat(&mut self, x: i32, y: i32, len: i32, symbol: &str, style: Style) {
        let area = self.rect(x, y, len, 1);
        let style = Style::reset().patch(style);
        for position in area.positions() {
            self.buffer[position].set_symbol(symbol).set_style(style);
        }
    }

    /// Draws `text` wrapped, from row `y` on, with an ellipsis if the rows run out. Returns the row
    /// after it.
    pub fn paragraph(&mut self, x: i32, y: i32, text: &str, style: Style) -> i32 {
        let mut lines = wrap(text, self.width() - x);
        let room = (self.height() - y).max(1) as usize;
        if lines.len() > room {
            let rest = lines.split_off(room - 1).join(" ");
            lines.push(rest);
        }
        for (row, line) in (y..).zip(&lines) {
            self.label(x, row, line, style);
        }
        y + lines.len() as i32
    }

    /// Draws a border along the edges of the canvas.
    pub fn outline(&mut self, style: Style) {
        Block::bordered()
            .border_type(BorderType::Rounded)
            .border_style(style)
            .render(self.area, self.buffer);
    }

    /// Draws a border with a title at the top and a legend at the bottom. Returns the inside, less
    /// a column of padding on each side.
    pub fn panel(&mut self, title: &str, legend: &[Vec<Span<'_>>]) -> Canvas<'_> {
        self.panel_in(FRAME, title, legend)
    }

    /// Like [`panel`](Self::panel), with the border in the style `frame`.
    pub fn panel_in(&mut self, frame: Style, title: &str, legend: &[Vec<Span<'_>>]) -> Canvas<'_> {
        let (width, height) = (self.width(), self.height());
        self.outline(frame);
        let inner_width = width - PANEL_SIDE_COLUMNS;
        let title = format!(" {} ", shorten(title, inner_width));
        self.part(1, 0, width - 2, 1).text(0, 0, &title, BOLD);
        let padded = |group: &Vec<Span<'_>>| -> Vec<Span<'static>> {
            let owned = group.iter().map(|part| span(part.content.to_string(), part.style));
            [Span::raw(" ")].into_iter().chain(owned).chain([Span::raw(" ")]).collect()
        };
        let legend: Vec<_> = legend.iter().map(padded).collect();
        self.part(1, height - 1, width - 2, 1).groups(0, 0, 0, &legend);
        self.inside_panel()
    }

    /// The inside of a panel that fills this canvas.
    pub fn inside_panel(&mut self) -> Canvas<'_> {
        let (width, height) =
            (self.width() - PANEL_SIDE_COLUMNS, self.height() - PANEL_BORDER_ROWS);
        self.part(PANEL_SIDE_COLUMNS / 2, 1, width, height)
    }

    /// Draws `groups` at the right of the top border of a panel, if they fit beside its `title`.
    pub fn note_beside_title(&mut self, title: &str, groups: &[Vec<Span<'_>>]) {
        let padded = |group: &Vec<Span<'_>>| width_of(group) + 2;
        let mut x = self.width() - 1 - groups.iter().map(padded).sum::<i32>();
        if x < title.width() as i32 + 3 {
            return;
        }
        for group in groups {
            self.repeat(x, 0, padded(group), " ", FRAME);
            x = self.spans(x + 1, 0, group) + 1;
        }
    }

    /// Clears a rectangle in the middle and returns it. Nothing drawn earlier can be clicked any
    /// more, and a click on this canvas closes the popup.
    pub fn popup(&mut self, width: i32, height: i32) -> Canvas<'_> {
        let (width, height) = (width.min(self.width()), height.min(self.height()));
        self.click_areas.0.borrow_mut().clear();
        self.on_click(0, 0, self.width(), self.height(), Command::Back);
        let popup =
            self.part((self.width() - width) / 2, (self.height() - height) / 2, width, height);
        Clear.render(popup.area, popup.buffer);
        popup
    }

    /// Makes a click in this rectangle give `command`.
    pub fn on_click(&mut self, x: i32, y: i32, width: i32, height: i32, command: Command) {
        self.click_areas.0.borrow_mut().push((self.rect(x, y, width, height), command));
    }
}

#[cfg(test)]
mod tests {
    use super::wrap;

    #[test]
    fn text_is_wrapped_whole_in_any_script() {
        assert_eq!(wrap("a fast-path block", 9), ["a", "fast-path", "block"]);
        assert_eq!(wrap("一二三四五", 4), ["一二", "三四", "五"]);
        assert!(wrap("", 10).is_empty());
    }
}
