//! Tests of the Stage view's keys, of presenting, and of the pictures of lessons and forks.

use ratatui::style::Color;

use super::*;
use crate::lab::explore::Case;
use crate::lesson::BUILT_IN;
use crate::picture::compose;
use crate::picture::shapes::Sheet;
use crate::view::Picture;

impl User {
    /// The picture on the stage, as a lesson's card leaves room for it at 80x24.
    fn sheet(&self) -> Sheet {
        let ui = &self.app.ui;
        assert_eq!(ui.view, View::Stage);
        self.app.playback.with_observed(|observed, companion| {
            compose(ui.picture.unwrap(), ui.subject(observed, companion), (80, 14)).unwrap()
        })
    }
}

#[test]
fn v_goes_through_the_pictures_that_the_protocol_has() {
    let chosen = |protocol: &str, keys: &str| {
        let cluster = testkit::cluster(&format!("replicas: 7\nprotocol: {protocol}"), &[]);
        let mut user = User::of_cluster(cluster, Duration::from_secs(1));
        assert!(user.types(keys).contains("9 Stage") && user.app.ui.view == View::Stage);
        user.app.ui.picture
    };
    assert_eq!(chosen("banyan", "vvv"), Some(Picture::Unlock));
    assert_eq!(chosen("icc", "vvv"), Some(Picture::Logs));
    assert_eq!(chosen("icc", "V"), Some(Picture::Race));
    assert_eq!(chosen("icc", "vvvvv"), None);
}

#[test]
fn presenting_leaves_the_picture_and_its_sentence_with_nothing_grey_and_the_fault_keys_work() {
    let mut user = User::of_simulation();
    let screen = user.types("P");
    assert!(screen.contains(" leads") && screen.contains("▌ Round "), "{screen}");
    assert!(!screen.contains("banyan") && !screen.contains("quit"), "{screen}");
    for keys in ["jc", "v", "v", "v", "v", "v", "?"] {
        user.types(keys);
        let is_grey = |cell: &ratatui::buffer::Cell| matches!(cell.fg, Color::Indexed(232..));
        assert!(!user.buffer().content.iter().any(is_grey), "{}", user.screen());
    }
    assert_eq!(user.faults(), ["crash 1"]);
    assert!(user.types(" :crash").contains(":crash"));
    user.press(KeyCode::Esc);
    assert!(user.types("P").contains("9 Stage"));
}

#[test]
fn a_run_with_places_opens_on_its_map() {
    let opening = |yaml| User::of_cluster(testkit::cluster(yaml, &[]), Duration::ZERO).app.ui.view;
    assert_eq!(opening("replicas: [us-east-1, eu-west-1, sa-east-1, ap-south-1]"), View::Stage);
    let own_places =
        "replicas: [{lat: 47.4, lon: 8.5, count: 2}, {lat: -1.3, lon: 36.8, count: 2}]";
    let written = Topology::from_yaml(own_places).unwrap().to_yaml();
    assert!(written.contains("{lat: -1.3, lon: 36.8, count: 2}"), "{written}");
    assert_eq!(opening(own_places), View::Stage);
    assert_eq!(opening("replicas: [{region: us-east-1, count: 4}]"), View::Cluster);
}

#[test]
fn every_step_of_every_lesson_has_a_picture_of_its_own() {
    for (name, text) in BUILT_IN {
        let lesson = Lesson::from_yaml(text).unwrap();
        let mut sheets = Vec::new();
        for (index, step) in lesson.steps.iter().enumerate() {
            let mut user = User::of_lesson(&lesson, index);
            user.app.playback.set_speed(100.0);
            user.wait(|app| app.card().is_some_and(|card| card.text == step.say));
            let sheet = user.sheet();
            assert!(!sheets.contains(&sheet), "{name}, step {}", index + 1);
            sheets.push(sheet);
        }
    }
}

#[test]
fn a_fork_opens_on_its_logs_and_each_step_changes_the_picture() {
    let mut cases: Vec<_> = std::fs::read_dir("tests/fixtures/release-2/cases")
        .unwrap()
        .map(|entry| Case::load(&entry.unwrap().path()).unwrap())
        .collect();
    let printed_unlock = Some(testkit::sabotage("printed-unlock"));
    cases.push(Case::generate(&Topology::load("demo").unwrap(), printed_unlock, 44));
    let mut recordings: Vec<_> = cases.iter().map(testkit::recording_of).collect();
    recordings.push(testkit::record("replicas: 7", &["equivocate 1,2,3"], 1.0));
    recordings.push(Recording::open("tests/fixtures/fork-v1.banyan").unwrap());
    recordings.retain(|recording| recording.observe().unwrap().safety().fork.is_some());
    assert!(recordings.len() >= 6);
    for recording in recordings {
        let steps = crate::explanation::explain(&recording, Default::default()).unwrap().steps;
        let mut user = User { app: App::for_replay(Player::new(recording).unwrap(), None) };
        let mut before = user.sheet();
        assert!(user.app.ui.picture == Some(Picture::Logs) && before.headline.contains("FORK"));
        for step in steps {
            let screen = user.types("]");
            assert!(user.sheet() != before, "{}\n{screen}", step.rule);
            before = user.sheet();
        }
    }
}

#[test]
fn the_sentence_below_a_race_gives_the_time_that_its_bar_does() {
    let cluster = testkit::cluster("replicas: [us-east-1, eu-west-1, sa-east-1, ap-south-1]", &[]);
    let mut user = User::of_cluster(cluster, Duration::from_secs(3));
    user.app.ui.round = Some(3);
    let screen = user.types("V");
    let bar = screen.lines().find(|line| line.starts_with(" Banyan")).unwrap();
    let words: Vec<_> = bar.split_whitespace().collect();
    assert!(screen.contains(&format!("({} ms)", words[words.len() - 2])), "{screen}");
}

#[test]
fn no_view_ticks_off_the_votes_of_a_garbled_block() {
    let yaml = "protocol: kudzu\nreplicas: 6\npayload: 1KB\nfaults: [garble 3]";
    // Round 3's block has every first vote by now, and the votes to skip it are on their way.
    let mut user = User::of_cluster(testkit::cluster(yaml, &[]), Duration::from_millis(320));
    let screen = user.types("9");
    assert!(screen.contains("timeout-fallback vote to r3"), "{screen}");
    user.press(KeyCode::Right);
    for keys in ["1", "3", "8", "9v", "v"] {
        let screen = user.types(keys);
        let mut rows = screen.lines().skip(1).take_while(|row| !row.contains('▌'));
        assert!(rows.clone().any(|row| row.contains("garbled")), "{screen}");
        let is_false = |row: &str| {
            ["✔", "has block", "split"].iter().any(|it| row.replace("✔ vote", "").contains(it))
        };
        assert!(!rows.any(is_false), "{screen}");
    }
}
