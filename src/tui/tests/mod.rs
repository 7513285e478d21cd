//! Tests that press keys and click on a paused simulation, a replay and the lessons.

mod stage;
mod teaching;

use std::time::{Duration, Instant};

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::app::fault_keys;
use super::keys::{self, Command, KeyCode, Pointing};
use super::*;
use crate::cluster::Cluster;
use crate::lesson::{BUILT_IN, Lesson};
use crate::recording::{Player, Recording, SHIPPED};
use crate::session::Session;
use crate::testkit;

/// Works a dashboard as a user would, and reads its screen.
struct User {
    app: App,
}

impl User {
    fn of(playback: Playback) -> Self {
        Self { app: App::new(playback) }
    }

    /// A simulation of seven replicas that is paused after its first second.
    fn of_simulation() -> Self {
        Self::of_cluster(testkit::cluster("replicas: 7", &[]), Duration::from_secs(1))
    }

    /// A simulation that is paused at `time`.
    fn of_cluster(cluster: Cluster, time: Duration) -> Self {
        let session = Session::new(&cluster, None);
        let mut user = Self::of(Playback::live(cluster, None, session, None, false).unwrap());
        user.run_to(time);
        user
    }

    /// A paused replay of the built-in recording with this index.
    fn of_replay(index: usize) -> Self {
        let (_, bytes) = SHIPPED[index];
        let recording = Recording::from_bytes(bytes).unwrap();
        Self::of(Playback::replay(Player::new(recording).unwrap(), false))
    }

    fn of_lesson(lesson: &Lesson, first_step: usize) -> Self {
        Self { app: App::for_lesson(lesson.clone(), first_step).unwrap() }
    }

    fn wait_for_faults(&self) {
        if let Some(run) = self.app.playback.live_run() {
            run.wait_for_faults();
        }
    }

    fn run_to(&mut self, time: Duration) {
        self.app.playback.live_run().unwrap().update(|shared| shared.fast_forward_to = Some(time));
        self.wait(|app| !app.playback.is_busy());
    }

    fn wait(&mut self, condition: impl Fn(&App) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(120);
        while !condition(&self.app) {
            assert!(Instant::now() < deadline, "gave up waiting:\n{}", self.screen());
            self.app.tick();
            std::thread::yield_now();
        }
        self.app.tick();
    }

    fn press(&mut self, code: KeyCode) -> String {
        self.app.press(code.into());
        self.wait_for_faults();
        self.screen()
    }

    /// Presses each of `keys`, where `\n` is Enter and `\t` is Tab. Returns the screen afterwards.
    fn types(&mut self, keys: &str) -> String {
        for key in keys.chars() {
            self.press(match key {
                '\n' => KeyCode::Enter,
                '\t' => KeyCode::Tab,
                _ => KeyCode::Char(key),
            });
        }
        self.screen()
    }

    fn buffer(&mut self) -> Buffer {
        let mut buffer = Buffer::empty(Rect::new(0, 0, 120, 36));
        self.app.draw(Look::default(), &mut buffer);
        buffer
    }

    fn screen(&mut self) -> String {
        screen::text_of(&self.buffer())
    }

    fn click_on(&mut self, text: &str) {
        let screen = self.screen();
        let (row, line) = screen.lines().enumerate().find(|(_, line)| line.contains(text)).unwrap();
        let column = line[..line.find(text).unwrap()].chars().count() as u16;
        assert!(self.app.point(Pointing::Click(column, row as u16)));
    }

    fn faults(&self) -> Vec<String> {
        self.app.playback.with_observed(|observed, _| {
            observed.metrics().marks.iter().map(|(_, action)| action.to_string()).collect()
        })
    }

    fn now(&self) -> Duration {
        self.app.playback.with_observed(|observed, _| observed.now())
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
        KeyCode::Other,
    ];
    for view in View::all() {
        let mut user = User::of_replay(1);
        for code in (' '..='~').filter(|key| *key != 'q').map(KeyCode::Char).chain(special) {
            if matches!(keys::command(code, view), Some(Command::Fault(_))) && view != View::Network
            {
                continue;
            }
            user.app.playback = User::of_replay(1).app.playback;
            user.app.playback.seek(Moment::Time(Duration::from_millis(4100))).unwrap();
            user.app.ui = ui::Ui {
                view,
                replica: 1,
                limits: user.app.ui.limits.clone(),
                ..Default::default()
            };
            let before = user.buffer();
            user.app.press(code.into());
            assert!(user.buffer() != before, "{code:?} in {view:?}");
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
    user.wait_for_faults();
    assert_eq!(
        (user.app.ui.replica, user.app.ui.round, user.app.ui.view),
        (4, Some(7), View::Round)
    );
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
    user.wait(|app| !app.playback.is_playing());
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
        User::of(Playback::replay(player, false))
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
        let mut user = User::of_lesson(&lesson, 0);
        for step in &lesson.steps {
            let is_waiting = |app: &App| app.card().is_some_and(|card| card.text == step.say);
            user.app.playback.set_speed(100.0);
            user.wait(is_waiting);
            let screen = user.screen();
            assert!(!screen.contains("does not bear"), "{name}:\n{screen}");
            user.app.ui.popup = None;
            if let Some((key, fault)) = &step.press {
                let Some(Command::Fault(key)) =
                    keys::command(KeyCode::Char(*key), user.app.ui.view)
                else {
                    panic!("{key}")
                };
                let (action, _) = user
                    .app
                    .playback
                    .with_observed(|observed, _| fault_keys::interpret(key, &user.app.ui, observed))
                    .unwrap();
                assert_eq!(action.to_string(), fault.to_string(), "{name}");
            }
            let key = step
                .question
                .as_ref()
                .map(|question| question.answer)
                .or(step.press.as_ref().map(|(key, _)| *key));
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
        let says = |app: &App| app.card().map(|card| card.text);
        user.wait(|app| {
            let is_there = says(app).as_ref() == Some(&lesson.steps[step].say);
            if !is_there && let Some(run) = app.playback.live_run() {
                run.update(|shared| shared.speed = 100.0);
            }
            is_there
        });
        user.wait_for_faults();
        (user.now(), user.faults())
    };
    let mut user = User::of_lesson(&lesson, 3);
    let fourth = moment(&mut user, 3);
    assert_eq!(user.faults(), ["crash 6", "crash 5"]);
    user.press(KeyCode::Backspace);
    let (_, faults) = moment(&mut user, 2);
    assert_eq!(faults, ["crash 6"]);
    user.types("c");
    assert_eq!(moment(&mut user, 3), fourth);
    user.press(KeyCode::Home);
    assert_eq!(moment(&mut user, 3), fourth);

    let mut user = User::of_lesson(&lesson, 6);
    moment(&mut user, 6);
    assert!(user.types("r").contains("r5 restarts from its store"));
}

impl User {
    /// Presses each of `keys`, and waits after each until the picture stands still.
    fn types_slowly(&mut self, keys: &str) -> String {
        for key in keys.chars() {
            self.types(&key.to_string());
            self.wait(|app| !app.playback.is_busy());
        }
        self.screen()
    }

    /// The run so far as a recording.
    fn recording(&mut self) -> Recording {
        let Session { observed, recorder } =
            &mut self.app.playback.live_run().unwrap().lock().session;
        recorder.as_mut().unwrap().spooled(observed.run()).unwrap()
    }
}

fn events_of(recording: &Recording) -> Vec<crate::event::Event> {
    let mut events = Vec::new();
    let keep = |event: &crate::event::Event| {
        events.push(event.clone());
        Ok::<_, crate::recording::RecordingError>(())
    };
    recording.for_each_event(keep).unwrap();
    events
}

#[test]
fn messages_are_taken_in_hand_and_the_exported_topology_repeats_the_run() {
    let mut user =
        User::of_cluster(testkit::cluster("replicas: 4", &[]), Duration::from_millis(10));
    assert!(user.types("7\n").contains("Select a message in flight first"));
    assert!(user.types_slowly("n").contains("From r1 to r0: block 1 ("));
    assert!(user.types_slowly("\n").contains("r0 got it and cast a fast vote"));
    assert!(user.types_slowly("x").contains("That message is not in flight."));
    assert!(user.types_slowly("nd").contains("block held"));
    assert!(user.types_slowly("nx").contains("block dropped"));
    user.types_slowly(".");
    assert_eq!(user.now().as_millis(), 60);
    let taken = ["deliver 1->0", "hold 1->2", "drop 1->3"]
        .map(|verb| format!("{verb} block in round 1 sent 0ms"));
    assert_eq!(user.faults(), taken);
    user.types("h");
    user.run_to(Duration::from_secs(1));

    let recording = user.recording();
    let mut topology = recording.run().topology.clone();
    topology.faults = recording.faults().unwrap();
    let topology = Topology::from_yaml(&topology.to_yaml()).unwrap();
    let mut again = User::of_cluster(
        Cluster::start(topology, recording.run().options.clone()).unwrap(),
        Duration::from_secs(1),
    );
    assert!(events_of(&again.recording()) == events_of(&recording));
}

#[test]
fn in_a_replay_a_message_taken_in_hand_branches_and_stays_paused() {
    let mut user = User::of_replay(0);
    user.types(":goto 2s\n7");
    let screen = user.types_slowly("n\n");
    assert!(
        screen.contains("took") && screen.contains("through a fault") && screen.contains("paused"),
        "{screen}"
    );
    assert!(user.app.playback.live_run().is_some() && user.now().as_millis() == 2000);
    assert!(user.faults()[0].starts_with("deliver "));
}

#[test]
fn a_finalization_is_selected_and_the_filter_goes_round() {
    let mut user = User::of_simulation();
    let screen = user.types("7f");
    assert!(
        screen.contains("Round 9: blocks, and the votes that go to r0")
            && screen.contains("The 11 messages that led to it"),
        "{screen}"
    );
    for title in [
        "all messages",
        "only blocks",
        "only relays",
        "only fast votes",
        "only finalization votes",
        "only certificates",
        "the votes that go to",
    ] {
        assert!(user.types("m").contains(title), "{title}");
    }
    user.click_on("r2 → r0");
    assert!(user.screen().contains("From r2 to r0: block 9 ("));
}

#[test]
fn the_demo_shows_a_locked_block_beside_an_unlocked_one_whoever_leads() {
    for (seed, millis) in
        (1..=3).flat_map(|seed| (1000..4800).step_by(270).map(move |millis| (seed, millis)))
    {
        let topology = Topology {
            signatures: crate::crypto::Scheme::Simulated,
            ..Topology::load("demo").unwrap()
        };
        let options = crate::cluster::Options::new(crate::cluster::Mode::Sim).with_seed(seed);
        let mut user = User::of_cluster(
            Cluster::start(topology, options).unwrap(),
            Duration::from_millis(millis),
        );
        let round = user.app.playback.with_observed(|observed, _| observed.highest_round());
        user.types("u");
        user.run_to(Duration::from_millis(millis + 6000));
        let (screen, next) = (user.screen(), round + 1);
        assert!(
            screen.contains(&format!("{next}B is unlocked and {next}A is locked"))
                && screen.contains(&format!("◎ {next}A"))
                && screen.contains(&format!("◉ {next}B")),
            "seed {seed} at {millis}:\n{screen}"
        );
        assert_eq!(user.app.ui.round, Some(round + 1));
        assert!(
            user.app.playback.with_observed(|observed, _| !observed.model().was_ever_beyond_f())
        );
    }
    assert!(
        User::of_cluster(testkit::cluster("replicas: 7\nprotocol: icc", &[]), Duration::ZERO)
            .types("u")
            .contains("ICC has no locks.")
    );
}

#[test]
fn the_lock_key_shows_a_replicas_lock_or_says_what_the_protocol_has_instead() {
    for (protocol, words) in [
        ("hotstuff", "r0 is locked on block 2, and its best block is block 3."),
        ("streamlet", "r0 is locked on block 4, which is also its best block."),
        ("icc", "one that 5 replicas notarized in the round before"),
        ("minimmit", "one that 3 replicas notarized in an earlier round"),
    ] {
        let cluster = testkit::cluster(&format!("replicas: 7\nprotocol: {protocol}"), &[]);
        let mut user = User::of_cluster(cluster, Duration::from_millis(420));
        user.types("u");
        let notice = &user.app.ui.notice.as_ref().unwrap().text;
        assert!(notice.contains(words), "{notice}");
        assert_eq!(user.app.ui.view == View::Replica, notice.contains("locked on"));
        assert!(user.app.playback.with_observed(|observed, _| observed.faulty().is_empty()));
    }
}
