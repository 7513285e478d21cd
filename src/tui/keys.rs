//! The one table of keys. Dispatch, the hints and the help all come from it.

use crossterm::event::KeyCode::{
    self, BackTab, Backspace, Char, Down, End, Enter, Esc, Home, Left, PageDown, PageUp, Right,
    Tab, Up,
};

use super::ui::View;
use crate::consensus::{Round, Time};
use crate::crypto::ReplicaId;
use crate::observe::log::Topic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Fault(FaultKey),
    Prompt,
    Goto,
    Show(View),
    NextView(i8),
    /// Up and down.
    Row(i8),
    /// Left and right.
    Column(i8),
    Open,
    Back,
    Pause,
    Step {
        forward: bool,
    },
    Jump {
        forward: bool,
    },
    Speed(i8),
    Start,
    Now,
    /// Of a lesson.
    StepBefore,
    Save,
    ToggleTraffic,
    NextTopic,
    Search,
    Help,
    Quit,
    // Only the mouse gives these.
    Select(ReplicaId),
    SelectReceiver(ReplicaId),
    Focus(Round),
    Filter(Option<Topic>),
    Seek(Time),
    Answer(char),
}

/// A key that stands for a fault, given the selection and the faults in force.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKey {
    Crash,
    Restart,
    CrashLeader,
    Freeze,
    Delay(i8),
    Equivocate,
    EquivocateLeader,
    Isolate,
    Partition,
    Heal,
    LinkDelay(i8),
    LinkLoss(i8),
    LinkCut,
}

struct Binding {
    label: &'static str,
    keys: &'static [(KeyCode, Command)],
    meaning: &'static str,
    /// The only view in which it applies, if there is one. Such bindings come before the general ones.
    view: Option<View>,
}

const fn key(
    label: &'static str,
    keys: &'static [(KeyCode, Command)],
    meaning: &'static str,
) -> Binding {
    Binding { label, keys, meaning, view: None }
}

impl Binding {
    const fn only_in(self, view: View) -> Self {
        Self { view: Some(view), ..self }
    }
}

use Command::*;
use FaultKey::*;

#[rustfmt::skip]
const SECTIONS: [(&str, &[Binding]); 3] = [
    ("Faults, on the selected replica", &[
        key("c r", &[(Char('c'), Fault(Crash)), (Char('r'), Fault(Restart))], "crash, restart"),
        key("d D", &[(Char('d'), Fault(Delay(1))), (Char('D'), Fault(Delay(-1)))], "more, less delay"),
        key("e", &[(Char('e'), Fault(Equivocate))], "equivocate (again: stop)"),
        key("C E", &[(Char('C'), Fault(CrashLeader)), (Char('E'), Fault(EquivocateLeader))], "c, e on the next leader"),
        key("z", &[(Char('z'), Fault(Freeze))], "freeze (again: thaw)"),
        key("i p", &[(Char('i'), Fault(Isolate)), (Char('p'), Fault(Partition))], "isolate, partition"),
        key("h", &[(Char('h'), Fault(Heal))], "heal the network"),
        key(":", &[(Char(':'), Prompt)], "any fault; Tab completes"),
        key("d D", &[(Char('d'), Fault(LinkDelay(1))), (Char('D'), Fault(LinkDelay(-1)))], "Network: the link's delay").only_in(View::Network),
        key("l L x", &[(Char('l'), Fault(LinkLoss(1))), (Char('L'), Fault(LinkLoss(-1))), (Char('x'), Fault(LinkCut))], "Network: its loss; cut it").only_in(View::Network),
    ]),
    ("Looking around", &[
        key("↑ ↓ j k", &[(Up, Row(-1)), (Down, Row(1)), (Char('k'), Row(-1)), (Char('j'), Row(1))], "select a replica"),
        key("PgUp PgDn", &[(PageUp, Row(-10)), (PageDown, Row(10))], "ten at a time"),
        key("← →", &[(Left, Column(-1)), (Right, Column(1))], "select a round"),
        key("Enter Esc", &[(Enter, Open), (Esc, Back)], "open, go back"),
        key("1-6 Tab", &[
            (Char('1'), Show(View::Cluster)), (Char('2'), Show(View::Replica)), (Char('3'), Show(View::Round)),
            (Char('4'), Show(View::Latency)), (Char('5'), Show(View::Network)), (Char('6'), Show(View::Log)),
            (Tab, NextView(1)), (BackTab, NextView(-1)),
        ], "views; the mouse works too"),
        key("t", &[(Char('t'), ToggleTraffic)], "Network: delay or traffic").only_in(View::Network),
        key("f", &[(Char('f'), NextTopic)], "Log: filter").only_in(View::Log),
        key("/", &[(Char('/'), Search)], "search the log"),
        key("?", &[(Char('?'), Help)], "this help"),
        key("q Ctrl-C", &[(Char('q'), Quit)], "quit"),
    ]),
    ("Time", &[
        key("Space", &[(Char(' '), Pause)], "pause, play"),
        key(", .", &[(Char(','), Step { forward: false }), (Char('.'), Step { forward: true })], "step back, forward"),
        key("[ ]", &[(Char('['), Jump { forward: false }), (Char(']'), Jump { forward: true })], "last, next fault or fork"),
        key("- +", &[(Char('-'), Speed(-1)), (Char('+'), Speed(1)), (Char('='), Speed(1))], "slower, faster"),
        key("g", &[(Char('g'), Goto)], "go to a time or round"),
        key("Home End", &[(Home, Start), (End, Now)], "to the start, back to now"),
        key("Backspace", &[(Backspace, StepBefore)], "lesson: the step before"),
        key("w", &[(Char('w'), Save)], "save the run as a recording"),
    ]),
];

fn bindings() -> impl Iterator<Item = &'static Binding> + Clone {
    SECTIONS.iter().flat_map(|(_, bindings)| *bindings)
}

pub fn command(code: KeyCode, view: View) -> Option<Command> {
    let applying =
        bindings().filter(|b| b.view == Some(view)).chain(bindings().filter(|b| b.view.is_none()));
    applying
        .flat_map(|binding| binding.keys)
        .find(|(key, _)| *key == code)
        .map(|(_, command)| *command)
}

/// Each section's title, and its keys with their meanings.
pub fn help() -> Vec<(&'static str, Vec<(&'static str, &'static str)>)> {
    let entries = |bindings: &[Binding]| {
        bindings.iter().map(|binding| (binding.label, binding.meaning)).collect()
    };
    SECTIONS.iter().map(|(title, bindings)| (*title, entries(bindings))).collect()
}

/// While a lesson has the controls.
/// The first is left out where a step asks for another key.
pub const LESSON_HINTS: [(&str, &str, Command); 5] = [
    ("enter", "go on", Open),
    ("backspace", "step before", StepBefore),
    ("home", "again", Start),
    ("?", "help", Help),
    ("q", "quit", Quit),
];

/// The keys worth showing at the foot, most useful first, ending in help and quit.
pub fn hints(view: View, has_timeline: bool) -> Vec<(&'static str, &'static str, Command)> {
    let of_view: &[_] = match view {
        View::Network => {
            &[("d", "delay"), ("l", "loss"), ("x", "cut"), ("t", "traffic"), ("h", "heal")]
        }
        View::Log => &[("f", "filter"), ("/", "search")],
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
    let mut hints: Vec<(&str, &str, Command)> = Vec::new();
    for &(label, word) in of_view.iter().chain(of_time).chain(&general) {
        let code =
            Char(if label == "space" { ' ' } else { label.chars().next().unwrap_or_default() });
        if hints.iter().all(|(shown, ..)| *shown != label) {
            hints.extend(command(code, view).map(|command| (label, word, command)));
        }
    }
    hints
}
