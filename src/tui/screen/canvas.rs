//! A rectangle to draw in. Whatever falls outside is clipped, so no size can make a panel panic.

use std::cell::RefCell;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::Span;
use ratatui::widgets::{Block, BorderType, Clear, Widget};
use unicode_width::UnicodeWidthStr;

use super::theme::{BOLD, FRAME};
use crate::tui::keys::Command;

/// What a click at each place does.
#[derive(Default)]
pub struct Hits(RefCell<Vec<(Rect, Command)>>);

impl Hits {
    pub fn at(&self, x: u16, y: u16) -> Vec<Command> {
        let hits = self.0.borrow();
        hits.iter()
            .filter(|(area, _)| area.contains(Position { x, y }))
            .map(|(_, command)| *command)
            .collect()
    }
}

pub struct Canvas<'a> {
    buffer: &'a mut Buffer,
    hits: &'a Hits,
    area: Rect,
}

pub fn span<'a>(text: impl Into<std::borrow::Cow<'a, str>>, style: Style) -> Span<'a> {
    Span::styled(text, style)
}

pub fn width_of(spans: &[Span<'_>]) -> i32 {
    spans.iter().map(|span| span.content.width() as i32).sum()
}

/// The first of the wordings that fits, or the last.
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

/// `text`, or as much as fits and an ellipsis.
pub fn shorten(text: &str, width: i32) -> String {
    if text.width() as i32 <= width {
        return text.to_owned();
    }
    let mut used = 0;
    let fits = |c: &char| {
        used += unicode_width::UnicodeWidthChar::width(*c).unwrap_or(0) as i32;
        used < width
    };
    text.chars().take_while(fits).chain((width > 0).then_some('…')).collect()
}

/// Breaks `text` between words, or inside one that is longer than a line.
pub fn wrap(text: &str, width: i32) -> Vec<String> {
    let options = textwrap::Options::new(width.max(1) as usize)
        .word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::wrap(text, options)
        .into_iter()
        .filter(|line| !line.is_empty())
        .map(Into::into)
        .collect()
}

/// The first of `total` items to show in `room` places so that `chosen` is among them.
pub fn scroll_to(chosen: i32, total: i32, room: i32) -> i32 {
    (chosen - room / 2).min(total - room).max(0)
}

impl<'a> Canvas<'a> {
    pub fn new(buffer: &'a mut Buffer, hits: &'a Hits) -> Self {
        Self { area: buffer.area, buffer, hits }
    }

    pub fn width(&self) -> i32 {
        self.area.width.into()
    }

    pub fn height(&self) -> i32 {
        self.area.height.into()
    }

    fn rect(&self, x: i32, y: i32, width: i32, height: i32) -> Rect {
        let clip = |start: i32, len: i32, limit: i32| {
            let first = start.clamp(0, limit);
            (first as u16, ((start + len).clamp(first, limit) - first) as u16)
        };
        let ((x, width), (y, height)) =
            (clip(x, width, self.width()), clip(y, height, self.height()));
        Rect { x: self.area.x + x, y: self.area.y + y, width, height }
    }

    pub fn part(&mut self, x: i32, y: i32, width: i32, height: i32) -> Canvas<'_> {
        Canvas { area: self.rect(x, y, width, height), buffer: self.buffer, hits: self.hits }
    }

    pub fn rows(&mut self, y: i32, height: i32) -> Canvas<'_> {
        self.part(0, y, self.width(), height)
    }

    /// Returns the column after the text.
    pub fn text(&mut self, x: i32, y: i32, text: &str, style: Style) -> i32 {
        if (0..self.width()).contains(&x) && (0..self.height()).contains(&y) {
            let (room, style) = ((self.width() - x) as usize, Style::reset().patch(style));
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

    /// Text that ends just before column `end`.
    pub fn right(&mut self, end: i32, y: i32, text: &str, style: Style) {
        self.text(end - text.width() as i32, y, text, style);
    }

    pub fn spans(&mut self, x: i32, y: i32, spans: &[Span<'_>]) -> i32 {
        spans.iter().fold(x, |x, span| self.text(x, y, &span.content, span.style))
    }

    /// Draws as many whole groups as fit, `gap` apart.
    pub fn groups(&mut self, mut x: i32, y: i32, gap: i32, groups: &[Vec<Span<'_>>]) {
        for group in groups {
            if x + width_of(group) > self.width() {
                return;
            }
            x = self.spans(x, y, group) + gap;
        }
    }

    pub fn repeat(&mut self, x: i32, y: i32, len: i32, symbol: &str, style: Style) {
        let (area, style) = (self.rect(x, y, len, 1), Style::reset().patch(style));
        for position in area.positions() {
            self.buffer[position].set_symbol(symbol).set_style(style);
        }
    }

    /// Wrapped text from row `y` on. Returns the row after it.
    pub fn paragraph(&mut self, x: i32, y: i32, text: &str, style: Style) -> i32 {
        let (mut lines, room) = (wrap(text, self.width() - x), (self.height() - y).max(1) as usize);
        if lines.len() > room {
            let rest = lines.split_off(room - 1).join(" ");
            lines.push(rest);
        }
        (y..).zip(&lines).for_each(|(y, line)| _ = self.label(x, y, line, style));
        y + lines.len() as i32
    }

    pub fn outline(&mut self, style: Style) {
        Block::bordered()
            .border_type(BorderType::Rounded)
            .border_style(style)
            .render(self.area, self.buffer);
    }

    /// Draws a frame with a title and a legend, and returns the padded inside.
    pub fn panel(&mut self, title: &str, legend: &[Vec<Span<'_>>]) -> Canvas<'_> {
        self.panel_in(FRAME, title, legend)
    }

    pub fn panel_in(&mut self, frame: Style, title: &str, legend: &[Vec<Span<'_>>]) -> Canvas<'_> {
        let (width, height) = (self.width(), self.height());
        self.outline(frame);
        self.part(1, 0, width - 2, 1).text(0, 0, &format!(" {} ", shorten(title, width - 4)), BOLD);
        let padded = |group: &Vec<Span<'_>>| -> Vec<Span<'static>> {
            let owned = group.iter().map(|part| span(part.content.to_string(), part.style));
            [Span::raw(" ")].into_iter().chain(owned).chain([Span::raw(" ")]).collect()
        };
        self.part(1, height - 1, width - 2, 1).groups(
            0,
            0,
            0,
            &legend.iter().map(padded).collect::<Vec<_>>(),
        );
        self.part(2, 1, width - 4, height - 2)
    }

    /// A cleared rectangle in the middle, which hides what could be clicked beneath.
    pub fn popup(&mut self, width: i32, height: i32) -> Canvas<'_> {
        let (width, height) = (width.min(self.width()), height.min(self.height()));
        self.hits.0.borrow_mut().clear();
        self.on_click(0, 0, self.width(), self.height(), Command::Back);
        let popup =
            self.part((self.width() - width) / 2, (self.height() - height) / 2, width, height);
        Clear.render(popup.area, popup.buffer);
        popup
    }

    pub fn on_click(&mut self, x: i32, y: i32, width: i32, height: i32, command: Command) {
        self.hits.0.borrow_mut().push((self.rect(x, y, width, height), command));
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
