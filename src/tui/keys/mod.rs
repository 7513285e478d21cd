//! The dashboard's commands, and the table of the keys that give them. The help and the hints take
//! their commands from the same table, so they cannot disagree with it.

pub mod prompt;

use crossterm::event::KeyCode::{
    self, BackTab, Backspace, Char, Down, End, Enter, Esc, Home, Left, PageDown, PageUp, Right,
    Tab, Up,
};

use crate::consensus::{Round, Time};
use crate::crypto::ReplicaId;
use crate::fault::Handling;
use crate::observe::log::Topic;
use crate::observe::model::flights::FlightId;
use crate::view::View;

/// What a key or a click asks the dashboard to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    /// Injects the fault that the key stands for.
    Fault(FaultKey),
    /// Has the next round show a locked block beside an unlocked one.
    ShowLock,
    /// Acts on the Messages view.
    Messages(MessageKey),
    /// Opens the command prompt.
    Prompt,
    /// Opens the command prompt with `goto` already typed.
    Goto,
    Show(View),
    /// Moves this many views to the right.
    NextView(i8),
    /// Moves this many rows down, through the replicas, the log or the help.
    Row(i8),
    /// Moves this many columns to the right, through the rounds or the links.
    Column(i8),
    /// Opens a more detailed view of the selection, or goes on in a lesson.
    Open,
    /// Closes a popup, or undoes the choice of a search, a round or a view.
    Back,
    /// Pauses or plays.
    Pause,
    /// Goes to the next or previous thing that the selected replica did.
    Step {
        forward: bool,
    },
    /// Goes to the next or previous mark on the timeline, or step of a fork's explanation.
    Jump {
        forward: bool,
    },
    /// Plays this many steps faster.
    Speed(i8),
    /// Goes to the start of the run, or of a lesson's step.
    Start,
    /// Goes to the present of a live run, or to the end of a replay.
    Now,
    PreviousLessonStep,
    /// Gives the next hint of an exercise.
    ShowHint,
    Save,
    /// Switches the Network view between delays and bytes sent.
    ToggleTraffic,
    /// Filters the log by the next topic.
    NextTopic,
    Search,
    Help,
    Quit,

    // The table of keys has none of the rest. They come from clicks, or from a key in a lesson.
    Select(ReplicaId),
    /// Selects the receiving end of a link.
    SelectReceiver(ReplicaId),
    /// Selects a round.
    Focus(Round),
    /// Filters the log by one topic, or by none.
    Filter(Option<Topic>),
    Seek(Time),
    /// Gives a lesson the key that it is waiting for.
    Answer(char),
}

/// A key that injects a fault. Which fault depends on the selection and on the faults in force. A
/// number is 1 for one step more, and -1 for one step less.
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

/// A key or a click in the Messages view.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageKey {
    /// Selects the message that arrives this many places later.
    Next(i8),
    /// Selects the finalization of the round in focus, or lets go of it.
    Finalization,
    /// Shows other kinds of message.
    NextFilter,
    /// Delivers, holds back or drops the selected message.
    Handle(Handling),
    /// Selects the message that was clicked.
    Pick(FlightId),
    /// Selects the finalization of this round, which was clicked.
    PickFinalization(Round),
}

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
        key("1-8 Tab", &[
            (Char('1'), Show(View::Cluster)), (Char('2'), Show(View::Replica)), (Char('3'), Show(View::Round)),
            (Char('4'), Show(View::Latency)), (Char('5'), Show(View::Network)), (Char('6'), Show(View::Log)),
            (Char('7'), Show(View::Messages)), (Char('8'), Show(View::Votes)), (Tab, NextView(1)), (BackTab, NextView(-1)),
        ], "views; the mouse works too"),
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

/// Every key that means the same in all views, with its command.
pub fn general() -> impl Iterator<Item = (KeyCode, Command)> {
    bindings().filter(|binding| binding.view.is_none()).flat_map(|binding| binding.keys).copied()
}

/// Returns each section's title, with the label and the meaning of each of its bindings.
pub fn help() -> Vec<(&'static str, Vec<(&'static str, &'static str)>)> {
    let entries = |bindings: &[Binding]| {
        bindings.iter().map(|binding| (binding.label, binding.meaning)).collect()
    };
    SECTIONS.iter().map(|(title, bindings)| (*title, entries(bindings))).collect()
}

/// A reminder of one key in the bottom row of the screen.
pub struct Hint {
    /// How the key is written.
    pub label: &'static str,
    pub meaning: &'static str,
    /// What a click on the hint does.
    pub command: Command,
}

/// The hints while a lesson has the controls. Enter is left out if the step asks for another key.
pub fn lesson_hints(asks_for_key: bool) -> Vec<Hint> {
    let hint = |label, meaning, command| Hint { label, meaning, command };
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

/// The hints while the student tries an exercise.
pub fn exercise_hints(view: View, has_selected_message: bool) -> Vec<Hint> {
    let hint = |label, meaning, command| Hint { label, meaning, command };
    let mut all = vec![
        hint(":", "fault", Prompt),
        hint("space", "pause", Pause),
        hint("H", "hint", ShowHint),
        hint("home", "retry", Start),
    ];
    let further = hints(view, false, has_selected_message).into_iter();
    all.extend(further.filter(|other| ![Prompt, Pause].contains(&other.command)));
    all
}

/// The hints while a fork's steps are walked through.
pub fn fork_walk_hints() -> Vec<Hint> {
    let hint = |label, meaning, command| Hint { label, meaning, command };
    vec![
        hint("]", "next step", Jump { forward: true }),
        hint("[", "step before", Jump { forward: false }),
        hint("7", "messages", Show(View::Messages)),
        hint("esc", "leave", Back),
        hint("?", "help", Help),
        hint("q", "quit", Quit),
    ]
}

/// The hints for `view`. The most useful come first, and help and quit come last.
pub fn hints(view: View, has_timeline: bool, has_selected_message: bool) -> Vec<Hint> {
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
    let mut hints: Vec<Hint> = Vec::new();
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
            hints.push(Hint { label, meaning, command });
        }
    }
    hints
}
