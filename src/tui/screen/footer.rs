//! The sentence, the key hints or the prompt, and the answer to the last key.

use unicode_width::UnicodeWidthStr;

use super::Scene;
use super::canvas::{Canvas, span, width_of, wrap};
use super::theme::{self, ACCENT, BOLD, DANGER, DIM, PLAIN, SLOW, badge, bold};
use crate::observe::log::Topic;
use crate::tui::keys::{self, Command};
use crate::tui::prompt::Prompt;

pub fn sentence(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let (observed, round) = (scene.observed, scene.focus());
    let follows = scene.ui.round.is_none();
    let halt = observed.state.log.of(Topic::Alarm).next_back().filter(|line| {
        follows && line.replica.is_some() && observed.now().saturating_sub(line.at).as_secs() < 6
    });
    let (style, text) = if let Some(violation) =
        observed.state.safety.violation().filter(|_| follows)
    {
        (DANGER, format!("Safety is violated: {violation}."))
    } else if let Some(line) = halt {
        (DANGER, format!("r{} {}.", line.replica.unwrap_or_default(), line.text()))
    } else if let Some(stall) = observed.explain_stall().filter(|_| follows) {
        (DANGER, stall)
    } else {
        let block = scene.tree().rounds.get(&round).and_then(|view| view.main_block());
        let style =
            block.and_then(|block| block.finalized).map_or(ACCENT, |(path, _)| theme::path(path).1);
        (style, observed.explain_round(scene.viewer(), round))
    };
    for y in 0..canvas.paragraph(2, 0, &text, PLAIN) {
        canvas.text(0, y, "▌", style);
    }
}

pub fn keys(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    if let Some(prompt) = &scene.ui.prompt {
        return self::prompt(canvas, prompt);
    }
    let hint = |(key, word, command): (&'static str, &'static str, Command)| {
        let word = if word == "pause" && scene.transport.is_paused { "play" } else { word };
        ([span(key, bold(ACCENT)), span(" ", DIM), span(word, DIM)], command)
    };
    let hints = match scene.lesson {
        Some(card) => keys::LESSON_HINTS[usize::from(card.asks)..].to_vec(),
        None => keys::hints(scene.ui.view, scene.transport.timeline.is_some()),
    };
    let mut hints: Vec<_> = hints.into_iter().map(hint).collect();
    // Help and quit, the last two, always stay.
    while hints.len() > 2
        && hints.iter().map(|(spans, _)| width_of(spans) + 2).sum::<i32>() - 2 > canvas.width()
    {
        hints.remove(hints.len() - 3);
    }
    let mut x = 0;
    for (spans, command) in hints {
        canvas.on_click(x, 0, width_of(&spans), 1, command);
        x = canvas.spans(x, 0, &spans) + 2;
    }
}

fn prompt(canvas: &mut Canvas<'_>, prompt: &Prompt) {
    let mut shown = prompt.text.as_str();
    while shown.width() as i32 > canvas.width() - 3
        && let Some(first) = shown.chars().next()
    {
        shown = &shown[first.len_utf8()..];
    }
    let sigil = if prompt.is_search { "/" } else { ":" };
    let x = canvas.spans(
        0,
        0,
        &[span(sigil, bold(ACCENT)), span(shown, BOLD), span(" ", badge(PLAIN))],
    );
    canvas.label(x + 2, 0, &prompt.guidance, DIM);
}

/// Over the foot of the panels, where it hides no data.
pub fn notice(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let Some(notice) = &scene.ui.notice else { return };
    let style = badge(if notice.is_refusal { SLOW } else { ACCENT });
    let lines = wrap(&notice.text, canvas.width() - 2);
    let width =
        lines.iter().map(|line| line.width() as i32 + 2).max().unwrap_or(0).min(canvas.width());
    // Or the end of a legend would be left over, and read as part of the notice.
    canvas.repeat(0, canvas.height() - 1, canvas.width(), "─", theme::FRAME);
    for (y, line) in (canvas.height() - lines.len() as i32..).zip(&lines) {
        canvas.repeat(0, y, width, " ", style);
        canvas.label(1, y, line, style);
    }
}
