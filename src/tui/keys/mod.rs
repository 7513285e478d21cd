//! The table of the keys and the commands that they give. The help and the hints take their
//! commands from the same table, so they cannot disagree with it.

mod commands;
pub mod hints;
mod input;
pub mod prompt;

use crate::consensus::rules::{Remembers, Rules};
use crate::fault::Handling;
use crate::view::View;
pub use commands::{Command, FaultKey, MessageKey};
pub use input::{KeyCode, KeyPress, Pointing};

/// One line of the help: a few related keys, and the command that each gives.
struct Binding {
    /// How the help writes the keys.
    label: &'static str,
    keys: &'static [(KeyCode, Command)],
    meaning: &'static str,
    /// The only view in which the keys apply, if there is one. There they override the general
    /// keys.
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
use KeyCode::{
    BackTab, Backspace, Char, Down, End, Enter, Esc, Home, Left, PageDown, PageUp, Right, Tab, Up,
};
use MessageKey::{Finalization, Handle, Next, NextFilter};

/// Every binding, under the title of its section in the help.
#[rustfmt::skip]
const SECTIONS: [(&str, &[Binding]); 3] = [
    ("Faults, on the selected replica", &[
        key("c r", &[(Char('c'), Fault(Crash)), (Char('r'), Fault(Restart))], "crash, restart"),
        key("d D", &[(Char('d'), Fault(Delay(1))), (Char('D'), Fault(Delay(-1)))], "more, less delay"),
        key("e", &[(Char('e'), Fault(Equivocate))], "equivocate (again: stop)"),
        key("C E", &[(Char('C'), Fault(CrashLeader)), (Char('E'), Fault(EquivocateLeader))], "c, e on the next leader"),
        key("u", &[(Char('u'), ShowLock)], "show a locked block"),
        key("z", &[(Char('z'), Fault(Freeze))], "freeze (again: thaw)"),
        key("i p", &[(Char('i'), Fault(Isolate)), (Char('p'), Fault(Partition))], "isolate, partition"),
        key("h", &[(Char('h'), Fault(Heal))], "heal the network"),
        key(":", &[(Char(':'), Prompt)], "any fault; Tab completes"),
        key("d D", &[(Char('d'), Fault(LinkDelay(1))), (Char('D'), Fault(LinkDelay(-1)))], "Network: the link's delay").only_in(View::Network),
        key("l L x", &[(Char('l'), Fault(LinkLoss(1))), (Char('L'), Fault(LinkLoss(-1))), (Char('x'), Fault(LinkCut))], "Network: its loss; cut it").only_in(View::Network),
        key("Enter d x", &[(Char('d'), Messages(Handle(Handling::Hold))), (Char('x'), Messages(Handle(Handling::Drop)))], "Messages: deliver/hold/drop").only_in(View::Messages),
    ]),
    ("Looking around", &[
        key("↑ ↓ j k", &[(Up, Row(-1)), (Down, Row(1)), (Char('k'), Row(-1)), (Char('j'), Row(1))], "select a replica"),
        key("PgUp PgDn", &[(PageUp, Row(-10)), (PageDown, Row(10))], "ten at a time"),
        key("← →", &[(Left, Column(-1)), (Right, Column(1))], "select a round"),
        key("Enter Esc", &[(Enter, Open), (Esc, Back)], "open, go back"),
        key("1-9 Tab", &[
            (Char('1'), Show(View::Cluster)), (Char('2'), Show(View::Replica)), (Char('3'), Show(View::Round)),
            (Char('4'), Show(View::Latency)), (Char('5'), Show(View::Network)), (Char('6'), Show(View::Log)),
            (Char('7'), Show(View::Messages)), (Char('8'), Show(View::Votes)), (Char('9'), Show(View::Stage)),
            (Tab, NextView(1)), (BackTab, NextView(-1)),
        ], "views; the mouse works too"),
        key("v V", &[(Char('v'), NextPicture(1)), (Char('V'), NextPicture(-1))], "Stage: choose the picture"),
        key("P", &[(Char('P'), Present)], "present: the picture alone"),
        key("t", &[(Char('t'), ToggleTraffic)], "Network: delay or traffic").only_in(View::Network),
        key("f", &[(Char('f'), NextTopic)], "Log: filter").only_in(View::Log),
        key("n N", &[(Char('n'), Messages(Next(1))), (Char('N'), Messages(Next(-1)))], "Messages: select one").only_in(View::Messages),
        key("f m", &[(Char('f'), Messages(Finalization)), (Char('m'), Messages(NextFilter))], "Messages: causes; kinds").only_in(View::Messages),
        key("/", &[(Char('/'), Search)], "search the log"),
        key("?", &[(Char('?'), Help)], "this help, and the glossary"),
        key("q Ctrl-C", &[(Char('q'), Quit)], "quit"),
    ]),
    ("Time", &[
        key("Space", &[(Char(' '), Pause)], "pause, play"),
        key(", .", &[(Char(','), Step { forward: false }), (Char('.'), Step { forward: true })], "step back, forward"),
        key("[ ]", &[(Char('['), Jump { forward: false }), (Char(']'), Jump { forward: true })], "marks, and a fork's steps"),
        key("- +", &[(Char('-'), Speed(-1)), (Char('+'), Speed(1)), (Char('='), Speed(1))], "slower, faster"),
        key("g", &[(Char('g'), Goto)], "go to a time or round"),
        key("Home End", &[(Home, Start), (End, Now)], "to the start, back to now"),
        key("Backspace", &[(Backspace, PreviousLessonStep)], "lesson: the step before"),
        key("H", &[(Char('H'), ShowHint)], "exercise: a hint"),
        key("w", &[(Char('w'), Save)], "save the run as a recording"),
    ]),
];

fn bindings() -> impl Iterator<Item = &'static Binding> + Clone {
    SECTIONS.iter().flat_map(|(_, bindings)| *bindings)
}

/// The command that the key `code` gives in `view`, if it gives one.
pub fn command(code: KeyCode, view: View) -> Option<Command> {
    let of_view = bindings().filter(|binding| binding.view == Some(view));
    let general = bindings().filter(|binding| binding.view.is_none());
    let mut keys = of_view.chain(general).flat_map(|binding| binding.keys);
    keys.find(|(key, _)| *key == code).map(|(_, command)| *command)
}

/// The first key that gives `wanted` in `view`.
pub fn code_of(wanted: Command, view: View) -> Option<KeyCode> {
    codes().find(|&code| command(code, view) == Some(wanted))
}

/// Every key that means something in some view.
pub fn codes() -> impl Iterator<Item = KeyCode> {
    bindings().flat_map(|binding| binding.keys).map(|&(code, _)| code)
}

/// Every key that means the same in all views, with its command.
pub fn general() -> impl Iterator<Item = (KeyCode, Command)> {
    bindings().filter(|binding| binding.view.is_none()).flat_map(|binding| binding.keys).copied()
}

/// Returns each section's title, with the label and the meaning of each of its bindings that is of
/// use under a protocol with these `rules`.
pub fn help(rules: &Rules) -> Vec<(&'static str, Vec<(&'static str, &'static str)>)> {
    let entry = |binding: &Binding| {
        let meaning = match (binding.keys, rules.remembers) {
            ([(_, ShowLock)], Remembers::Anchor { .. }) => "show its lock",
            ([(_, ShowLock)], _) if !rules.tables.needs_unlocking() => return None,
            _ => binding.meaning,
        };
        Some((binding.label, meaning))
    };
    let entries = |bindings: &[Binding]| bindings.iter().filter_map(entry).collect();
    SECTIONS.iter().map(|(title, bindings)| (*title, entries(bindings))).collect()
}
