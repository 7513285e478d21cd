//! The bottom of the screen: the sentence that explains what is happening, the key hints or the
//! prompt, and the reply to the last key.

use std::time::Duration;

use ratatui::style::Style;
use unicode_width::UnicodeWidthStr;

use crate::picture;
use crate::sentences;
use crate::tui::keys::hints::{self, KeyHint};
use crate::tui::keys::prompt::Prompt;
use crate::tui::screen::canvas::{Canvas, span, width_of, wrap};
use crate::tui::screen::theme::{ACCENT, BOLD, DANGER, DIM, PLAIN, SLOW, badge, bold};
use crate::tui::screen::{CardKeys, Scene};
use crate::tui::ui::Selection;
use crate::view::View;

/// How long the sentence reports a replica's halt.
const HALT_SHOWN_FOR: Duration = Duration::from_secs(6);
/// The columns between two hints.
const HINT_GAP: i32 = 2;
/// How many hints at the end of the row are never dropped. They are help and quit.
const HINTS_ALWAYS_SHOWN: usize = 2;
/// The columns that a prompt needs besides its text: the `:` or `/`, the cursor and one to spare.
const PROMPT_MARGIN: i32 = 3;

pub fn sentence(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let (style, text) = styled_sentence(scene);
    let rows = canvas.paragraph(2, 0, &text, PLAIN);
    for y in 0..rows {
        canvas.text(0, y, "▌", style);
    }
}

/// The words of the sentence, which a narrow screen may cut short.
pub fn sentence_of(scene: Scene<'_>) -> String {
    styled_sentence(scene).1
}

/// The sentence that explains the round in focus, and the style of its bar. While the screen
/// follows the run, a violation, a recent halt or a stall takes its place, in that order.
fn styled_sentence(scene: Scene<'_>) -> (Style, String) {
    let observed = scene.observed;
    let round = scene.focus();
    let follows_run = scene.ui.round.is_none();
    let recent_halt = (observed.log().latest_halt())
        .filter(|&(at, ..)| observed.now().saturating_sub(at) < HALT_SHOWN_FOR);
    if let Some(text) = about_selection(scene) {
        (ACCENT, text)
    } else if follows_run && let Some(violation) = observed.safety().violation() {
        let violation = sentences::fork::violation_in_words(observed, violation);
        (DANGER, format!("Safety is violated: {violation}."))
    } else if follows_run && let Some((_, replica, reason)) = recent_halt {
        (DANGER, sentences::log::halt(replica, reason))
    } else if follows_run && let Some(stall) = sentences::explain_stall(observed) {
        (DANGER, stall)
    } else {
        let target = scene.ui.stand_in(observed, round);
        let teller = if scene.ui.view == View::Stage {
            let subject = scene.ui.subject(observed, scene.companion);
            picture::witness(scene.ui.picture_of(subject), subject)
        } else {
            target.unwrap_or(scene.viewer())
        };
        let block = observed
            .tree(teller)
            .rounds
            .get(&round)
            .and_then(|view| view.main_block(scene.tables()));
        let style = match block.and_then(|block| block.finalized) {
            Some((path, _)) => {
                let (_, style) = scene.path_look(path);
                style
            }
            None => ACCENT,
        };
        let whose = target.map_or(String::new(), |replica| format!("At r{replica}: "));
        (style, whose + &sentences::explain_round(observed, teller, round))
    }
}

/// The sentence about what is selected in the Messages view, if anything is.
fn about_selection(scene: Scene<'_>) -> Option<String> {
    if scene.ui.view != View::Messages {
        return None;
    }
    let observed = scene.observed;
    Some(match scene.ui.selection? {
        Selection::Message(id) => sentences::explain_flight(
            observed,
            &observed.model().timed(observed.model().flights().find(id)?),
        ),
        Selection::Finalization => {
            sentences::explain_finalization(observed, scene.viewer(), scene.focus())
        }
    })
}

/// The keys that are of most use in `scene`, with those for a timeline if it `has_timeline`.
pub fn hints_of(scene: Scene<'_>, has_timeline: bool) -> Vec<KeyHint> {
    let has_selected_message = matches!(scene.ui.selection, Some(Selection::Message(_)));
    match scene.card.map(|card| card.keys) {
        Some(CardKeys::Lesson) => hints::in_lesson(false),
        Some(CardKeys::LessonAsking) => hints::in_lesson(true),
        Some(CardKeys::Exercise) => {
            let verbs = scene.card.map_or(&[][..], |card| &card.verbs);
            hints::in_exercise(scene.ui.view, has_selected_message, verbs)
        }
        Some(CardKeys::ForkWalk) => hints::in_fork_walk(),
        None => hints::in_view(scene.ui.view, has_timeline, has_selected_message),
    }
}

/// Draws the prompt if one is open, or else as many key hints as fit.
pub fn keys(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    if let Some(prompt) = &scene.ui.prompt {
        return self::prompt(canvas, prompt);
    }
    let spans_of = |hint: &KeyHint| {
        let would_play = hint.meaning == "pause" && scene.status.is_paused;
        let meaning = if would_play { "play" } else { hint.meaning };
        [span(hint.label, bold(ACCENT)), span(" ", DIM), span(meaning, DIM)]
    };
    let row_width = |hints: &[KeyHint]| {
        hints.iter().map(|hint| width_of(&spans_of(hint)) + HINT_GAP).sum::<i32>() - HINT_GAP
    };
    let mut hints = hints_of(scene, scene.status.timeline.is_some());
    while hints.len() > HINTS_ALWAYS_SHOWN && row_width(&hints) > canvas.width() {
        let least_useful = hints.len() - HINTS_ALWAYS_SHOWN - 1;
        hints.remove(least_useful);
    }
    let mut x = 0;
    for hint in &hints {
        let spans = spans_of(hint);
        canvas.on_click(x, 0, width_of(&spans), 1, hint.command);
        x = canvas.spans(x, 0, &spans) + HINT_GAP;
    }
}

/// Draws the line that is being typed, a cursor and the guidance. Of a long line it shows the end.
fn prompt(canvas: &mut Canvas<'_>, prompt: &Prompt) {
    let mut shown = prompt.text.as_str();
    while shown.width() as i32 > canvas.width() - PROMPT_MARGIN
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

/// Draws the reply to the last key over the bottom border of the panels, where it hides the least.
pub fn notice(canvas: &mut Canvas<'_>, scene: Scene<'_>) {
    let Some(notice) = &scene.ui.notice else { return };
    let style = badge(if notice.is_refusal { SLOW } else { ACCENT });
    let lines = wrap(&notice.text, canvas.width() - 2);
    let width =
        lines.iter().map(|line| line.width() as i32 + 2).max().unwrap_or(0).min(canvas.width());
    for (y, line) in (canvas.height() - lines.len() as i32..).zip(&lines) {
        canvas.repeat(0, y, width, " ", style);
        canvas.label(1, y, line, style);
    }
}
