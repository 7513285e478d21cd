//! Keys against a paused simulation, a replay and the lessons.

use std::time::Duration;

use crossterm::event::{
    KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::keys::{self, Command};
use super::ui::View;
use super::*;
use crate::lab::lesson::BUILT_IN;
use crate::recording::{Recording, SHIPPED};
use crate::testkit;

struct User(App);

impl User {
    fn of_simulation() -> Self {
        let cluster = testkit::cluster("replicas: 7", &[]);
        let witness = Witness::of(&cluster, None);
        let mut user = Self(App::new(Deck::live(cluster, None, witness, None, false).unwrap()));
        user.run_to(Duration::from_secs(1));
        user
    }

    fn of_replay(index: usize) -> Self {
        Self(App::new(Deck::replay(
            Player::new(Recording::from_bytes(SHIPPED[index].1).unwrap()).unwrap(),
            false,
        )))
    }

    fn run_to(&mut self, time: Duration) {
        self.0.deck.live.as_ref().unwrap().steer(|shared| shared.rush_until = Some(time));
        self.wait(|app| !app.deck.is_busy());
    }

    fn wait(&mut self, condition: impl Fn(&App) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(120);
        while !condition(&self.0) {
            assert!(Instant::now() < deadline, "gave up waiting:\n{}", self.screen());
            self.0.tick();
            std::thread::yield_now();
        }
        self.0.tick();
    }

    fn press(&mut self, code: KeyCode) -> String {
        self.0.press(code.into());
        self.0.deck.live.iter().for_each(|live| live.settle());
        self.screen()
    }

    /// `\n` and `\t` are Enter and Tab. Returns the screen afterwards.
    fn types(&mut self, keys: &str) -> String {
        let code = |key| {
            [('\n', KeyCode::Enter), ('\t', KeyCode::Tab)]
                .into_iter()
                .find(|k| k.0 == key)
                .map_or(KeyCode::Char(key), |k| k.1)
        };
        keys.chars().map(|key| self.press(code(key))).last().unwrap()
    }

    fn buffer(&mut self) -> Buffer {
        let mut buffer = Buffer::empty(Rect::new(0, 0, 120, 36));
        self.0.draw(Look::default(), &mut buffer);
        buffer
    }

    fn screen(&mut self) -> String {
        screen::text_of(&self.buffer())
    }

    fn click_on(&mut self, text: &str) {
        let screen = self.screen();
        let (row, line) = screen.lines().enumerate().find(|(_, line)| line.contains(text)).unwrap();
        let column = line[..line.find(text).unwrap()].chars().count() as u16;
        let kind = MouseEventKind::Down(MouseButton::Left);
        assert!(self.0.click(MouseEvent {
            kind,
            column,
            row: row as u16,
            modifiers: KeyModifiers::NONE
        }));
    }

    fn faults(&self) -> Vec<String> {
        self.0.deck.view(|observed, _| {
            observed.state.metrics.marks.iter().map(|(_, action)| action.to_string()).collect()
        })
    }

    fn now(&self) -> Duration {
        self.0.deck.view(|observed, _| observed.now())
    }
}

#[test]
fn fault_keys_speak_the_fault_language() {
    let mut user = User::of_simulation();
    user.types("jcrddDeezziiph5l\n");
    user.press(KeyCode::Right);
    user.types("dlxx1CE");
    let expected = [
        "crash 1",
        "restart 1",
        "delay 1 50ms",
        "delay 1 100ms",
        "delay 1 50ms",
        "equivocate 1",
        "honest 1 equivocate",
        "freeze 1",
        "thaw 1",
        "isolate 1",
        "rejoin 1",
        "partition 1,2,3|0,4,5,6",
        "heal",
        "delay 1->2 50ms",
        "loss 1->2 10%",
        "loss 1->2 100%",
        "loss 1->2 0%",
        "crash 4",
        "equivocate 5",
    ];
    assert_eq!(user.faults(), expected);
}

#[test]
fn equivocation_happens_in_the_round_that_the_screen_names() {
    let mut user = User::of_simulation();
    assert!(user.types("je").contains("r1 will sign two blocks when it leads round 15"));
    user.run_to(Duration::from_secs(2));
    assert!(user.types("6ff\n").contains("equivocate 1"));
    assert!(user.types("/round 15\nf").contains("caught r1 signing two blocks in round 15"));
}

#[test]
fn every_key_answers_on_screen_even_when_it_can_do_nothing() {
    let special = [
        KeyCode::Up,
        KeyCode::Left,
        KeyCode::Right,
        KeyCode::Enter,
        KeyCode::Esc,
        KeyCode::Tab,
        KeyCode::End,
        KeyCode::F(5),
    ];
    for view in View::all() {
        let mut user = User::of_replay(1);
        for code in (' '..='~').filter(|key| *key != 'q').map(KeyCode::Char).chain(special) {
            if matches!(keys::command(code, view), Some(Command::Fault(_))) && view != View::Network
            {
                continue;
            }
            user.0.deck = User::of_replay(1).0.deck;
            user.0.deck.seek(Moment::Time(Duration::from_millis(4100))).unwrap();
            user.0.ui =
                ui::Ui { view, replica: 1, limits: user.0.ui.limits.clone(), ..Default::default() };
            let before = user.buffer();
            user.0.press(code.into());
            assert!(user.buffer() != before, "{code} in {view:?}");
        }
    }
    let mut user = User::of_simulation();
    for (key, refusal) in [
        ("r", "r0 is running"),
        ("D", "No delay is added"),
        ("h", "no faults to heal"),
        ("cc", "crashed already"),
    ] {
        assert!(user.types(key).contains(refusal), "{key}");
    }
}

#[test]
fn a_keys_press_and_release_act_once() {
    let mut user = User::of_simulation();
    for kind in [KeyEventKind::Press, KeyEventKind::Release] {
        user.0.press(KeyEvent::new_with_kind(KeyCode::Char('j'), KeyModifiers::NONE, kind));
    }
    assert_eq!(user.0.ui.replica, 1);
}

#[test]
fn the_prompt_completes_remembers_and_keeps_a_line_that_is_refused() {
    let mut user = User::of_simulation();
    assert!(user.types(":wi\tle\t").contains(":withhold leader"));
    user.types("for 1s\n");
    let screen = user.types(":crash 9\n");
    assert!(screen.contains("there is no replica 9") && screen.contains(":crash 9"));
    user.press(KeyCode::Backspace);
    user.types("2\n:");
    user.press(KeyCode::Up);
    assert!(user.press(KeyCode::Up).contains(":withhold leader for 1s"));
    assert_eq!(user.faults(), ["withhold 4", "crash 2"]);
}

#[test]
fn the_mouse_selects_replicas_rounds_views_and_hints() {
    let mut user = User::of_simulation();
    user.click_on("r4 up");
    user.click_on("7     8");
    user.click_on("c crash");
    user.click_on("3 Round");
    user.0.deck.live.iter().for_each(|live| live.settle());
    assert_eq!((user.0.ui.replica, user.0.ui.round, user.0.ui.view), (4, Some(7), View::Round));
    assert_eq!(user.faults(), ["crash 4"]);
}

#[test]
fn a_live_run_can_be_stepped_and_looked_back_on() {
    let mut user = User::of_simulation();
    user.types("c");
    user.run_to(Duration::from_secs(3));
    assert!(user.types("[").contains("At 00:01."));
    assert!(user.types("j:goto round 3\n").contains("looking back"));
    assert_eq!(user.now(), Duration::from_millis(200));
    user.types(".");
    assert_eq!(user.now(), Duration::from_millis(250));
    user.types(",,");
    assert_eq!(user.now(), Duration::from_millis(150));
    assert!(
        !user.press(KeyCode::End).contains("looking back") && user.now() >= Duration::from_secs(3)
    );
}

#[test]
fn a_replay_jumps_plays_and_ends() {
    let mut user = User::of_replay(1);
    assert!(user.types("]").contains("At 00:03.000: crash 3."));
    assert!(user.types("]").contains("At 00:09.000: crash 5."));
    assert!(user.types("g0:20\n").contains("At 00:20.000."));
    assert!(user.types("+++++++").contains("Speed runs from 0.01x to 100x"));
    user.types(" ");
    user.wait(|app| !app.deck.is_playing());
    assert_eq!(user.now(), Duration::from_secs(25));
}

#[test]
fn a_fault_key_branches_a_simulated_recording_at_that_instant() {
    let mut user = User::of_replay(1);
    user.types("g4.2s\nc");
    user.wait(|app| {
        app.ui.notice.as_ref().is_some_and(|notice| notice.text.starts_with("Branched"))
    });
    assert!(user.screen().contains("Branched at 00:04.200 into a live run"));
    user.types(" ");
    user.run_to(Duration::from_secs(15));
    assert_eq!(user.faults(), ["crash 3", "crash 0", "crash 5"]);
    assert!(user.screen().contains("That is 3 faulty, more than f=2"));
}

#[test]
fn a_tcp_recording_says_why_it_cannot_branch() {
    let player =
        Player::new(Recording::open("tests/fixtures/recording-v1.banyan").unwrap()).unwrap();
    assert!(
        User(App::new(Deck::replay(player, false)))
            .types("c")
            .contains("cannot branch: it ran over TCP")
    );
}

#[test]
fn a_violation_stops_the_screen_and_shows_both_chains() {
    let mut user = User::of_simulation();
    user.types("ejeje ");
    user.wait(|app| app.ui.popup.is_some());
    let screen = user.screen();
    assert!(
        screen.contains("Safety violated")
            && screen.contains("differ")
            && screen.contains("paused"),
        "{screen}"
    );
}

#[test]
fn a_learner_gets_through_each_lesson_with_the_dashboards_own_keys() {
    for (name, text) in BUILT_IN {
        let lesson = Lesson::from_yaml(text).unwrap();
        let mut user = User(tutor::open(lesson.clone(), 0).unwrap());
        for step in &lesson.steps {
            let is_waiting = |app: &App| {
                app.tutor
                    .as_ref()
                    .and_then(|tutor| tutor.card())
                    .is_some_and(|card| card.text == step.say)
            };
            user.0.deck.set_speed(100.0);
            user.wait(is_waiting);
            let screen = user.screen();
            assert!(!screen.contains("does not bear"), "{name}:\n{screen}");
            user.0.ui.popup = None;
            if let Some((key, fault)) = &step.press {
                let Some(Command::Fault(key)) = keys::command(KeyCode::Char(*key), user.0.ui.view)
                else {
                    panic!("{key}")
                };
                let action = user
                    .0
                    .deck
                    .view(|observed, _| fault_keys::interpret(key, &user.0.ui, observed))
                    .unwrap()
                    .0;
                assert_eq!(action.to_string(), fault.to_string(), "{name}");
            }
            let key = step
                .question
                .as_ref()
                .map(|question| question.answer)
                .or(step.press.as_ref().map(|press| press.0));
            assert!(key.is_none() || user.types("\n").contains("Press"));
            user.types(&key.unwrap_or('\n').to_string());
        }
        assert!(user.screen().contains("The controls are yours"), "{name}");
    }
}

#[test]
fn a_lessons_step_is_the_same_however_it_is_reached() {
    let lesson = Lesson::load("crashes".as_ref()).unwrap();
    let moment = |user: &mut User, step: usize| {
        let says =
            |app: &App| app.tutor.as_ref().and_then(|tutor| tutor.card()).map(|card| card.text);
        user.wait(|app| {
            says(app).as_ref() == Some(&lesson.steps[step].say) || {
                app.deck.live.iter().for_each(|live| live.steer(|shared| shared.speed = 100.0));
                false
            }
        });
        user.0.deck.live.iter().for_each(|live| live.settle());
        (user.now(), user.faults())
    };
    let mut user = User(tutor::open(lesson.clone(), 3).unwrap());
    let fourth = moment(&mut user, 3);
    assert_eq!(fourth.1, ["crash 6", "crash 5"]);
    user.press(KeyCode::Backspace);
    assert_eq!(moment(&mut user, 2).1, ["crash 6"]);
    user.types("c");
    assert_eq!(moment(&mut user, 3), fourth);
    user.press(KeyCode::Home);
    assert_eq!(moment(&mut user, 3), fourth);

    let mut user = User(tutor::open(lesson.clone(), 6).unwrap());
    moment(&mut user, 6);
    assert!(user.types("r").contains("r5 restarts from its store"));
}
