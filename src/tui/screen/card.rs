//! The panel with the text of a lesson's step or a fork's, which takes the place of the sentence
//! below the view.

use super::canvas::{Canvas, PANEL_BORDER_ROWS, PANEL_SIDE_COLUMNS, shorten, span, wrap};
use super::theme::{ACCENT, BOLD, DIM, FAST, PLAIN, SLOW, bold};
use crate::sentences::feedback;
use crate::tui::keys::Command;

/// The fewest rows inside the panel. Most texts fit in them, so the view above holds still.
const FEWEST_ROWS: i32 = 4;
const MOST_ROWS: i32 = 15;
/// The most rows for the lines of a solution.
const MOST_LINES: usize = 4;
/// The columns of the `a) ` before a choice.
const CHOICE_LABEL_WIDTH: i32 = 3;
/// The columns between two choices on the same row.
const CHOICE_GAP: i32 = 3;

/// Which keys a card offers in the bottom row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CardKeys {
    /// Enter goes on.
    #[default]
    Lesson,
    /// The lesson waits for a prediction or a fault key, and so not for Enter.
    LessonAsking,
    Exercise,
    ForkWalk,
}

/// A remark on the learner's last prediction, or on a claim of the lesson that did not come true.
#[derive(Clone, Debug)]
pub struct Feedback {
    pub is_right: bool,
    pub text: String,
}

/// One step as the user sees it.
#[derive(Clone, Debug, Default)]
pub struct Card {
    pub title: String,
    /// What is shown above the text, about the last prediction or a broken claim.
    pub feedback: Option<Feedback>,
    pub text: String,
    /// The lines of a solution to an exercise, which stand below the text.
    pub lines: Vec<String>,
    /// The predictions to choose from, if the step asks a question.
    pub choices: Vec<String>,
    /// The claims of an exercise's goal, each with whether it holds at present.
    pub goal: Vec<(String, bool)>,
    pub keys: CardKeys,
    /// The fault key that the step asks for.
    pub awaited_key: Option<char>,
    /// The verbs of the faults that an exercise still allows. Only their keys are offered.
    pub verbs: Vec<&'static str>,
    /// What the learner has to do next.
    pub instruction: String,
}

/// How many rows the choices take: one if they all fit side by side, or else one each.
fn choice_rows(card: &Card, width: i32) -> i32 {
    let columns = |choice: &String| CHOICE_LABEL_WIDTH + choice.chars().count() as i32 + CHOICE_GAP;
    let fit_on_one_row = card.choices.iter().map(columns).sum::<i32>() <= width;
    let count = card.choices.len() as i32;
    if fit_on_one_row { count.min(1) } else { count }
}

/// The goal as one paragraph, with a tick for each claim that holds.
fn goal_text(card: &Card) -> String {
    let claims = card
        .goal
        .iter()
        .map(|(claim, holds)| format!("[{}] {claim}", if *holds { "✔" } else { "\u{a0}" }));
    if card.goal.is_empty() {
        String::new()
    } else {
        format!("Goal: {}", claims.collect::<Vec<_>>().join("  "))
    }
}

/// The lines of a solution, or as many as have room and then the number of the others.
fn shown_lines(card: &Card) -> Vec<String> {
    if card.lines.len() <= MOST_LINES {
        return card.lines.clone();
    }
    let (first, others) = card.lines.split_at(MOST_LINES - 1);
    first.iter().cloned().chain([feedback::more_lines(others.len())]).collect()
}

/// An exercise's limits, if they are too long for the border around rows of this `width`. They then
/// stand below the goal, since a learner needs all of them.
fn long_limits(card: &Card, width: i32) -> &str {
    let is_long = card.keys == CardKeys::Exercise && wrap(&card.instruction, width).len() > 1;
    if is_long { &card.instruction } else { "" }
}

/// How many rows the panel wants, with its border, on a screen that is `width` columns wide.
pub fn height(card: &Card, width: i32) -> i32 {
    let inner_width = width - PANEL_SIDE_COLUMNS;
    let rows_of = |text: &str| wrap(text, inner_width).len() as i32;
    let feedback_rows = card.feedback.as_ref().map_or(0, |feedback| rows_of(&feedback.text));
    let rows = feedback_rows
        + rows_of(&card.text)
        + shown_lines(card).iter().map(|line| rows_of(line)).sum::<i32>()
        + rows_of(&goal_text(card))
        + rows_of(long_limits(card, inner_width))
        + choice_rows(card, inner_width);
    PANEL_BORDER_ROWS + rows.clamp(FEWEST_ROWS, MOST_ROWS)
}

pub fn draw(canvas: &mut Canvas<'_>, card: &Card) {
    let inner_width = canvas.width() - PANEL_SIDE_COLUMNS;
    let limits = long_limits(card, inner_width);
    let legend = [vec![span(shorten(&card.instruction, inner_width), bold(ACCENT))]];
    let mut canvas =
        canvas.panel_in(ACCENT, &card.title, if limits.is_empty() { &legend } else { &[] });
    let mut y = 0;
    if let Some(feedback) = &card.feedback {
        let style = bold(if feedback.is_right { FAST } else { SLOW });
        y = canvas.paragraph(0, 0, &feedback.text, style);
    }
    // If rows are short the text is cut, not the choices, without which the lesson cannot go on.
    let choice_rows = choice_rows(card, canvas.width());
    let goal = goal_text(card);
    let text_rows = canvas.height()
        - choice_rows
        - (wrap(&goal, inner_width).len() + wrap(limits, inner_width).len()) as i32;
    let mut text_end = canvas.rows(0, text_rows).paragraph(0, y, &card.text, PLAIN);
    for line in shown_lines(card) {
        text_end = canvas.rows(0, text_rows).paragraph(0, text_end, &line, bold(ACCENT));
    }
    y = canvas.paragraph(0, text_end.min(text_rows.max(0)), &goal, BOLD);
    y = canvas.paragraph(0, y, limits, bold(ACCENT));

    let mut x = 0;
    for (letter, choice) in ('a'..).zip(&card.choices) {
        let spans =
            [span(letter.to_string(), bold(ACCENT)), span(") ", DIM), span(choice.as_str(), BOLD)];
        let end = canvas.spans(x, y, &spans);
        canvas.on_click(x, y, end - x, 1, Command::Answer(letter));
        if choice_rows == 1 {
            x = end + CHOICE_GAP;
        } else {
            y += 1;
        }
    }
}
