//! One frame of the dashboard as JSON, which `web/frame.js` describes and shows. The view is in
//! cells, the stage's picture is SVG, and the words around them are plain text, so that the browser
//! can wrap them.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use serde_json::{Value, json};

use crate::export::diagram::figure;
use crate::export::page::{browser_name, rows};
use crate::input::text::printable;
use crate::picture::compose;
use crate::sentences::glossary;
use crate::tui::keys::{self, Command, FaultKey};
use crate::tui::screen::{self, Card, Scene};
use crate::tui::ui::Popup;
use crate::tui::{App, Look};

/// A figure has this share of the columns and rows that it covers, which makes its text larger.
const FIGURE_SHARE: f32 = 0.75;

/// Draws `app` in this many `columns` and `lines`.
pub fn draw(app: &mut App, columns: u16, lines: u16) -> Value {
    app.draw_by(Look::default(), |scene, look| {
        let mut buffer = Buffer::empty(Rect::new(0, 0, columns, lines));
        let (drawn, stage) = screen::draw_for_browser(scene, look, &mut buffer);
        let Scene { observed, ui, status, .. } = scene;
        let frame = json!({
            "title": observed.run().topology.name(),
            "rows": rows(&buffer),
            "stage": stage.map(|rows| picture(scene, columns.into(), rows)),
            "sentence": scene.card.is_none().then(|| printable(&screen::sentence_of(scene))),
            "card": scene.card.map(card),
            "hints": hints(scene),
            "prompt": ui.prompt.as_ref().map(|it| {
                json!({"text": it.text, "guidance": it.guidance, "isSearch": it.is_search})
            }),
            "notice": ui.notice.as_ref().map(|it| json!({"text": it.text, "isRefusal": it.is_refusal})),
            "help": match ui.popup {
                Some(Popup::Help(place)) => help(scene, place.is_glossary),
                _ => Value::Null,
            },
            "view": ui.view as usize,
            "replica": ui.marked_replica(observed),
            "speed": status.speed,
            "isPaused": status.is_paused,
            "isPresenting": look.present,
        });
        (drawn, frame)
    })
}

/// The Stage view's figure for these `rows`, or why there is none.
fn picture(scene: Scene<'_>, columns: i32, rows: Range<i32>) -> Value {
    let subject = screen::subject_of(scene);
    let chosen = scene.ui.picture_of(subject);
    let sheet = |share: f32| {
        let part = |whole: i32| (whole as f32 * share) as i32;
        compose(chosen, subject, (part(columns), part(rows.len() as i32)))
    };
    let (svg, refusal) = match sheet(FIGURE_SHARE).or_else(|_| sheet(1.0)) {
        Ok(sheet) => (Some(figure::svg(&sheet, false)), None),
        Err(why) => (None, Some(printable(&why))),
    };
    json!({"top": rows.start, "rows": rows.len(), "svg": svg, "refusal": refusal})
}

fn card(card: &Card) -> Value {
    let choices = ('a'..).zip(&card.choices).map(|(key, it)| (key, printable(it)));
    let awaited = card.awaited_key.map(|key| (key, "Go ahead".to_owned()));
    let goal = card.goal.iter().map(|(claim, holds)| (printable(claim), holds));
    json!({
        "title": printable(&card.title),
        "feedback": card.feedback.as_ref().map_or(String::new(), |it| printable(&it.text)),
        "isRight": card.feedback.as_ref().is_some_and(|it| it.is_right),
        "text": printable(&card.text),
        "lines": Vec::from_iter(card.lines.iter().map(|line| printable(line))),
        "goal": Vec::from_iter(goal),
        "answers": Vec::from_iter(choices.chain(awaited)),
        "instruction": card.instruction,
    })
}

/// The dashboard's hints as buttons, apart from those that the page always has.
fn hints(scene: Scene<'_>) -> Value {
    use Command::{Fault, Help, Pause, Quit, Save, Speed};
    let mut hints = screen::hints_of(scene, false);
    hints.retain(|hint| !matches!(hint.command, Pause | Speed(_) | Save | Help | Quit));
    let button = |hint: &keys::hints::KeyHint| {
        let key = keys::code_of(hint.command, scene.ui.view).map(browser_name);
        // These two name their replica, which shows what the selection is for.
        let meaning = match hint.command {
            Fault(FaultKey::Crash | FaultKey::Restart) => {
                format!("{} r{}", hint.meaning, scene.ui.marked_replica(scene.observed))
            }
            _ => hint.meaning.to_owned(),
        };
        json!([key, hint.label, meaning])
    };
    hints.iter().map(button).collect()
}

fn help(scene: Scene<'_>, is_glossary: bool) -> Value {
    let observed = scene.observed;
    let sections = keys::help(&observed.protocol().definition().rules).into_iter();
    let sections = sections.map(|(title, entries)| {
        (title, Vec::from_iter(entries.into_iter().filter_map(as_in_browser)))
    });
    json!({
        "sections": Vec::from_iter(sections),
        "heading": format!("How {} works", observed.protocol()),
        "primer": glossary::primer(observed),
        "glossary": glossary::terms(observed),
        "isGlossary": is_glossary,
    })
}

/// A line of the help as it holds in a browser, which keeps Tab, the paging keys and Ctrl.
fn as_in_browser(entry: (&'static str, &'static str)) -> Option<(&'static str, &'static str)> {
    Some(match entry {
        ("PgUp PgDn", _) => return None,
        ("1-9 Tab", meaning) => ("1-9", meaning),
        (":", _) => (":", "any fault; → completes"),
        ("q Ctrl-C", _) => ("q", "choose a lesson or another run"),
        _ => entry,
    })
}
