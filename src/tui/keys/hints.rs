//! The reminders of keys in the bottom row of the screen.

use super::Command::{self, *};
use super::KeyCode::{Char, Enter};
use super::{FaultKey, MessageKey, command};
use crate::fault::Handling;
use crate::input::word_for;
use crate::view::View;

/// A reminder of one key in the bottom row of the screen.
pub struct KeyHint {
    /// How the key is written.
    pub label: &'static str,
    pub meaning: &'static str,
    /// What a click on the hint does.
    pub command: Command,
}

/// The hints while a lesson has the controls. Enter is left out if the step asks for another key.
pub fn in_lesson(asks_for_key: bool) -> Vec<KeyHint> {
    let hint = |label, meaning, command| KeyHint { label, meaning, command };
    let mut hints = Vec::new();
    if !asks_for_key {
        hints.push(hint("enter", "go on", Open));
    }
    hints.extend([
        hint("backspace", "step before", PreviousLessonStep),
        hint("home", "again", Start),
        hint("?", "glossary", Help),
        hint("q", "quit", Quit),
    ]);
    hints
}

/// The hints while the learner tries an exercise that still allows the faults with these `verbs`.
pub fn in_exercise(view: View, has_selected_message: bool, verbs: &[&str]) -> Vec<KeyHint> {
    let hint = |label, meaning, command| KeyHint { label, meaning, command };
    let mut all = vec![
        hint(":", "fault", Prompt),
        hint("space", "play", Pause),
        hint("H", "hint", ShowHint),
        hint("home", "retry", Start),
    ];
    let further = in_view(view, false, has_selected_message).into_iter();
    let (mut further, last): (Vec<_>, Vec<_>) = further
        .filter(|other| ![Prompt, Pause].contains(&other.command))
        .partition(|other| ![Save, Help, Quit].contains(&other.command));
    // The row drops hints from its end, so the keys with which to solve the exercise come first.
    further.sort_by_key(|it| view != View::Messages && verb_of(it.command, view).is_none());
    further.insert(if verbs.is_empty() { 0 } else { further.len() }, hint("end", "verdict", Now));
    all.extend(further.into_iter().chain(last));
    all.retain(|hint| match verb_of(hint.command, view) {
        Some(verb) => verbs.contains(&verb),
        None => hint.command != Prompt || !verbs.is_empty(),
    });
    all
}

/// The verb of the fault that `command` starts in `view`, if it starts one.
fn verb_of(command: Command, view: View) -> Option<&'static str> {
    Some(match command {
        Fault(FaultKey::Crash | FaultKey::CrashLeader) => "crash",
        Fault(FaultKey::Restart) => "restart",
        Fault(FaultKey::Freeze) => "freeze",
        Fault(FaultKey::Delay(_) | FaultKey::LinkDelay(_)) => "delay",
        Fault(FaultKey::Equivocate | FaultKey::EquivocateLeader) => "equivocate",
        Fault(FaultKey::Isolate) => "isolate",
        Fault(FaultKey::Partition) => "partition",
        Fault(FaultKey::Heal) => "heal",
        Fault(FaultKey::LinkLoss(_) | FaultKey::LinkCut) => "loss",
        Messages(MessageKey::Handle(handling)) => word_for(&Handling::NAMED, handling),
        Open if view == View::Messages => "deliver",
        _ => return None,
    })
}

/// The hints while a fork's steps are walked through.
pub fn in_fork_walk() -> Vec<KeyHint> {
    let hint = |label, meaning, command| KeyHint { label, meaning, command };
    vec![
        hint("]", "next step", Jump { forward: true }),
        hint("[", "step before", Jump { forward: false }),
        hint("v", "picture", NextPicture(1)),
        hint("8", "votes", Show(View::Votes)),
        hint("esc", "leave", Back),
        hint("?", "help", Help),
        hint("q", "quit", Quit),
    ]
}

/// The hints for `view`. The most useful come first, and help and quit come last.
pub fn in_view(view: View, has_timeline: bool, has_selected_message: bool) -> Vec<KeyHint> {
    let of_view: &[_] = match view {
        View::Messages if has_selected_message => &[
            ("enter", "deliver"),
            ("d", "hold"),
            ("x", "drop"),
            (".", "next delivery"),
            ("n", "next"),
        ],
        View::Messages => &[
            ("n", "select"),
            ("f", "why final"),
            ("m", "kinds"),
            ("space", "pause"),
            (".", "next delivery"),
            ("-", "slower"),
        ],
        View::Network => {
            &[("d", "delay"), ("l", "loss"), ("x", "cut"), ("t", "traffic"), ("h", "heal")]
        }
        View::Log => &[("f", "filter"), ("/", "search")],
        View::Stage => &[("v", "picture"), ("P", "present")],
        _ => &[],
    };
    let of_time: &[_] = if has_timeline {
        &[("space", "pause"), (".", "step"), ("]", "next mark"), ("+", "faster"), ("g", "go to")]
    } else {
        &[]
    };
    let general = [
        ("c", "crash"),
        ("r", "restart"),
        ("d", "delay"),
        ("e", "equivocate"),
        ("h", "heal"),
        ("space", "pause"),
        ("i", "isolate"),
        (":", "command"),
        ("p", "partition"),
        ("w", "save"),
        ("?", "help"),
        ("q", "quit"),
    ];
    let mut hints: Vec<KeyHint> = Vec::new();
    for &(label, meaning) in of_view.iter().chain(of_time).chain(&general) {
        let code = match label {
            "space" => Char(' '),
            "enter" => Enter,
            _ => Char(label.chars().next().unwrap_or_default()),
        };
        // In the Messages view `d` holds a message back, so it is not offered as a delay.
        let is_taken = view == View::Messages && meaning == "delay";
        let is_new = !is_taken && hints.iter().all(|hint| hint.label != label);
        if is_new && let Some(command) = command(code, view) {
            hints.push(KeyHint { label, meaning, command });
        }
    }
    hints
}
