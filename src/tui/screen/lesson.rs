//! A lesson's words, in place of the sentence.

use super::canvas::{Canvas, span, wrap};
use super::theme::{ACCENT, BOLD, DIM, FAST, PLAIN, SLOW, bold};

/// One step of a lesson as the learner sees it.
#[derive(Clone, Debug, Default)]
pub struct Card {
    pub title: String,
    /// Whether the last answer was right, and what to say about it.
    pub verdict: Option<(bool, String)>,
    pub text: String,
    pub choices: Vec<String>,
    /// Whether it waits for a prediction or a fault key, and so not for Enter.
    pub asks: bool,
    /// What to do next.
    pub cue: String,
}

fn choice_rows(card: &Card, width: i32) -> i32 {
    let fit_on_one_row =
        card.choices.iter().map(|choice| choice.chars().count() as i32 + 6).sum::<i32>() <= width;
    if fit_on_one_row { card.choices.len().min(1) as i32 } else { card.choices.len() as i32 }
}

/// It grows for a long text but does not shrink for a short one, so that the view above holds still.
pub fn height(card: &Card, width: i32) -> i32 {
    let verdict = card.verdict.iter().map(|(_, text)| wrap(text, width - 4).len()).sum::<usize>();
    let rows = (verdict + wrap(&card.text, width - 4).len()) as i32 + choice_rows(card, width - 4);
    2 + rows.clamp(4, 15)
}

pub fn draw(canvas: &mut Canvas<'_>, card: &Card) {
    let cue = [vec![span(card.cue.as_str(), bold(ACCENT))]];
    let mut canvas = canvas.panel_in(ACCENT, &card.title, &cue);
    let mut y = card.verdict.as_ref().map_or(0, |(is_right, text)| {
        canvas.paragraph(0, 0, text, bold(if *is_right { FAST } else { SLOW }))
    });
    // The text gives way to the choices, without which the lesson cannot go on.
    let room = canvas.height() - choice_rows(card, canvas.width());
    y = canvas.rows(0, room).paragraph(0, y, &card.text, PLAIN).min(room.max(0));
    let (on_one_row, mut x) = (choice_rows(card, canvas.width()) == 1, 0);
    for (letter, choice) in ('a'..).zip(&card.choices) {
        let end = canvas.spans(
            x,
            y,
            &[span(letter.to_string(), bold(ACCENT)), span(") ", DIM), span(choice.as_str(), BOLD)],
        );
        canvas.on_click(x, y, end - x, 1, crate::tui::keys::Command::Answer(letter));
        (x, y) = if on_one_row { (end + 3, y) } else { (0, y + 1) };
    }
}
