//! Tests that make the requests of the page's script. `tests/real/web.rs` has those in a browser.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::Window;
use super::link::Link;
use crate::lesson::tests::{SOLUTIONS, graded};
use crate::lesson::{BUILT_IN, Grade, Lesson};
use crate::recording::SHIPPED;
use crate::sentences::feedback;
use crate::testkit;

#[derive(Default)]
struct Page(Window);

impl Page {
    fn ask(&mut self, request: Value, file: &[u8]) -> Result<Value, String> {
        let reply = self.0.answer([format!("{request}\n").as_bytes(), file].concat());
        let reply: Value = serde_json::from_slice(&reply).unwrap();
        reply["error"].as_str().map_or(Ok(reply["value"].clone()), |error| Err(error.to_owned()))
    }

    fn try_link(link: &str) -> Result<Self, String> {
        let mut page = Self::default();
        page.ask(json!({"openLink": link}), &[])?;
        page.settle().map(|_| page)
    }

    fn at(link: &str) -> Self {
        Self::try_link(link).unwrap()
    }

    fn try_file(name: &str, bytes: &[u8]) -> Result<Self, String> {
        let mut page = Self::default();
        page.ask(json!({"openFile": name}), bytes).map(|_| page)
    }

    fn frame(&mut self) -> Result<Value, String> {
        self.ask(json!("redraw"), &[])?;
        self.ask(json!({"frame": {"columns": 120, "rows": 30, "ticks": true}}), &[])
    }

    /// Waits until nothing moves any more, and returns the frame without its passing notice.
    fn settle(&mut self) -> Result<Value, String> {
        let deadline = Instant::now() + Duration::from_secs(120);
        let mut still_frames = 0;
        loop {
            let mut frame = self.frame()?;
            let opened = self.0.opened.as_ref().unwrap();
            let is_still = !opened.is_arriving() && !opened.app.playback.is_busy();
            still_frames = if is_still { still_frames + 1 } else { 0 };
            if still_frames == 2 {
                frame["notice"].take();
                return Ok(frame);
            }
            assert!(Instant::now() < deadline, "gave up waiting: {frame}");
        }
    }

    /// Presses each of the keys that `names` lists with spaces between them.
    fn press(&mut self, names: &str) {
        for name in names.split(' ') {
            self.ask(json!({"key": if name == "Space" { " " } else { name }}), &[]).unwrap();
            self.0
                .opened
                .as_ref()
                .unwrap()
                .app
                .playback
                .live_run()
                .inspect(|it| it.wait_for_faults());
        }
    }

    fn type_line(&mut self, line: &str) {
        self.press(":");
        self.ask(json!({"typed": line}), &[]).unwrap();
        self.press("Enter");
    }

    /// Runs a paused simulation on by so many milliseconds.
    fn run_for(&mut self, millis: u64) {
        let playback = &mut self.0.opened.as_mut().unwrap().app.playback;
        playback.fast_forward(Some(playback.shown_time() + Duration::from_millis(millis)));
        self.settle().unwrap();
    }

    fn link(&mut self) -> String {
        self.ask(json!("link"), &[]).unwrap().as_str().unwrap().to_owned()
    }

    /// Checks that its link shows the same frame, and gives the same link again. Returns the link.
    #[track_caller]
    fn is_repeated_by_its_link(&mut self) -> String {
        let frame = self.settle().unwrap();
        let link = self.link();
        let mut other = Self::at(&link);
        assert_eq!(other.settle().unwrap(), frame, "{link}");
        assert_eq!(other.link(), link);
        link
    }
}

#[test]
fn a_link_opens_its_run_with_the_seed_and_the_faults() {
    let mut page = Page::at("run=minimal&seed=3&fault=crash%203&fault=at+1s+restart+3&at=2s");
    let rows = page.settle().unwrap()["rows"].to_string();
    assert!(rows.contains("minimal") && rows.contains("simulated signatures"), "{rows}");
    let faults = page.0.opened.unwrap().app.playback.with_observed(|observed, _| {
        assert_eq!(observed.run().options.seed, 3);
        Vec::from_iter(observed.metrics().marks.iter().map(|(at, it)| format!("{at:?} {it}")))
    });
    assert_eq!(faults, ["0ns crash 3", "1s restart 3"]);
}

#[test]
fn a_copied_link_repeats_the_keys_and_the_typed_faults_under_every_protocol() {
    for protocol in testkit::shipped_protocols() {
        let mut page = Page::at(&format!("protocol={}&seed=5&at=1234567us", protocol.word()));
        page.press("j c");
        page.run_for(700);
        page.type_line("delay leader 200ms for 2s");
        page.type_line("at round 7 equivocate 3");
        page.run_for(4000);
        page.press("r 3 ArrowLeft");
        let link = page.is_repeated_by_its_link();
        assert!(link.contains("&fault=at+1.234567s+crash+1&") && link.contains("view=round"));
    }
}

#[test]
fn a_copied_link_repeats_messages_that_were_handled_by_hand() {
    let mut page = Page::at("run=minimal&view=messages&at=120ms");
    for keys in ["n x", "n d", "n Enter"] {
        page.press(keys);
        page.settle().unwrap();
    }
    page.press("Escape 1");
    page.run_for(500);
    assert_eq!(page.is_repeated_by_its_link().matches("fault=").count(), 3);
}

#[test]
fn a_copied_link_repeats_a_step_and_a_chosen_link_of_the_network() {
    let mut page = Page::at("at=5s");
    page.press(".");
    assert!(page.is_repeated_by_its_link().contains("round=open"));
    page.press("5 ArrowRight ArrowRight");
    assert!(page.is_repeated_by_its_link().contains("to=3"));
}

#[test]
fn a_link_to_the_past_opens_at_that_moment() {
    let mut page = Page::at("run=chaos&view=latency&at=9s");
    page.type_line("goto 4s");
    let past = page.settle().unwrap();
    let linked = Page::at(&page.link()).settle().unwrap();
    assert_eq!((&linked["sentence"], &linked["rows"][0]), (&past["sentence"], &past["rows"][0]));
}

#[test]
fn each_built_in_recording_has_a_link_and_so_has_its_branch() {
    for (name, _) in SHIPPED {
        let mut page = Page::at(&format!("replay={name}&at=1500ms"));
        assert!(page.is_repeated_by_its_link().starts_with("replay="));
        page.type_line("crash 2");
        let reply = loop {
            let notice = page.frame().unwrap()["notice"]["text"].to_string();
            if !notice.contains("again up to") {
                break notice;
            }
        };
        assert!(reply.contains("into a live run"), "{name}: {reply}");
        page.press("Space");
        assert!(page.is_repeated_by_its_link().starts_with("topology="));
    }
}

#[test]
fn an_answer_in_a_link_gets_the_mark_that_the_program_gives() {
    for (name, answer) in SOLUTIONS {
        let Grade::Met(at) = graded(&Lesson::load(name.as_ref()).unwrap(), answer) else {
            panic!()
        };
        let mut link = Link::default();
        link.add("learn", name);
        answer.iter().for_each(|line| link.add("answer", line));
        let mut page = Page::at(&link.to_string());
        assert_eq!(page.settle().unwrap()["card"]["feedback"], feedback::goal_met(at), "{name}");
        page.is_repeated_by_its_link();
    }
}

#[test]
fn no_line_of_an_answer_counts_if_one_is_refused() {
    let mut page = Page::default();
    page.ask(json!({"openLink": "learn=slow-round&answer=crash+3&answer=crash+1"}), &[]).unwrap();
    assert!(page.settle().unwrap_err().contains("allows 1 fault, not 2"));
    page.press("End");
    assert_eq!(page.settle().unwrap()["card"]["isRight"], false);
}

#[test]
fn an_answer_can_name_a_twin_once_it_has_started_it() {
    let text = "title: t\nsteps: [{scene: {topology: minimal}, say: a, goal: [r0 round 9 fast]}]";
    let lesson = Link::holding("lesson", text);
    let with = |answer: &str| Page::try_link(&format!("{lesson}&{answer}"));
    let mut page = with("answer=twin+3&answer=isolate+3b").unwrap();
    assert_eq!(page.settle().unwrap()["card"]["isRight"], true);
    let refusal = with("answer=isolate+3b&answer=twin+3").err().unwrap();
    assert!(refusal.contains("there is no twin 3b"), "{refusal}");
}

#[test]
fn an_attempt_that_is_open_or_has_failed_has_a_link_too() {
    let mut page = Page::at("learn=slow-round");
    page.press("c");
    page.run_for(100);
    assert!(page.is_repeated_by_its_link().contains("answer=at+200.001ms+crash+0"));
    page.press("Home");
    page.settle().unwrap();
    page.press("j c End");
    assert_eq!(page.settle().unwrap()["card"]["isRight"], false);
    page.is_repeated_by_its_link();
}

#[test]
fn an_attempt_that_marking_would_not_repeat_gets_no_link() {
    let lesson = "title: t\nsteps:\n- {scene: {topology: minimal}, say: a, goal: [r0 round 2 fast]}\n\
                  - {say: b, goal: [r0 round 9 slow]}";
    let mut page = Page::try_file("two.yaml", lesson.as_bytes()).unwrap();
    for key in ["End", "Enter"] {
        page.settle().unwrap();
        page.press(key);
    }
    page.settle().unwrap();
    assert_eq!(page.ask(json!("link"), &[]).unwrap_err(), feedback::NOTHING_TO_HAND_IN);
}

#[test]
fn every_lesson_comes_true_with_simulated_signatures_and_its_buttons_lead_through_it() {
    for number in 0..BUILT_IN.len() {
        let mut page = Page::default();
        page.ask(json!({"openLink": format!("learn={number}")}), &[]).unwrap();
        loop {
            let frame = page.frame().unwrap();
            let card = &frame["card"];
            let Some(feedback) = card["feedback"].as_str() else { break };
            assert!(!feedback.contains(&feedback::not_borne_out(&[])[..20]), "{card}");
            let button = card["answers"][0][0].as_str().or(frame["hints"][0][0].as_str());
            page.press(button.unwrap());
        }
        page.press("Space c");
        page.press("9");
        page.run_for(300);
        assert!(page.is_repeated_by_its_link().starts_with("topology="), "{number}");
    }
}

#[test]
fn a_dropped_lesson_or_topology_goes_into_the_link() {
    let lesson =
        "title: Café <b>\r\nsteps:\r\n- {scene: {topology: minimal}, say: one}\r\n- say: two";
    let utf16: Vec<_> =
        format!("\u{feff}{lesson}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut page = Page::try_file("mine.txt", &utf16).unwrap();
    page.settle().unwrap();
    page.press("Enter");
    assert_eq!(page.settle().unwrap()["card"]["title"], "Café <b> · 2 of 2");
    assert!(page.is_repeated_by_its_link().starts_with("lesson="));

    let mut page = Page::try_file("ours.yaml", b"replicas: 5\nleaders: shuffled").unwrap();
    page.press("Space");
    page.run_for(900);
    assert_eq!(page.settle().unwrap()["title"], "ours");
    page.is_repeated_by_its_link();
}

#[test]
fn a_link_that_is_wrong_is_refused_with_its_cause() {
    let holding = |text: &str| Link::holding("topology", text).to_string();
    let whole = holding("replicas: 4");
    let cases = [
        ("run=minimall", "did you mean `minimal`"),
        ("run=/etc/passwd", "topology `/etc/passwd`"),
        ("learn=", "lesson ``"),
        ("learn=99", "lesson `99`"),
        ("sead=3", "did you mean `seed`"),
        ("seed=-1", "`seed=-1`: it must be a whole number"),
        ("seed=1&seed=2", "`seed` twice"),
        ("run=demo&learn=1", "both `run` and `learn`"),
        ("learn=1&fault=crash+1", "`fault` goes only with `run`"),
        ("fault=crash+9", "`fault=crash 9`: there is no replica 9"),
        ("fault=%1b[31m%ff", "`fault=?[31m\u{fffd}`"),
        ("replica=7", "from 0 to 6"),
        ("speed=NaN", "speed runs from"),
        ("at=2y", "the limit of a year"),
        ("replay=partition&at=1h", "the recording runs from"),
        ("learn=1&step=0", "from 1 to"),
        ("learn=1&answer=crash+1", "no exercise"),
        ("learn=slow-round&answer=equivocate+1", "the link's answer: Cannot do that"),
        ("edition=3", "not edition 3"),
        (&whole[..whole.len() - 4], "cut short or damaged"),
        (&holding("replicas: 4\nreplica: 5"), "the link's topology, line 2"),
        (&holding(&" ".repeat(2_000_001)), "the limit of 2 MB"),
        (&holding("replicas: 26"), "up to 25 replicas, and this has 26"),
        (&holding("{replicas: 4, payload: 9MB}"), "payloads of up to 8.0 MB"),
        (&holding("{replicas: 17, leaders: beacon}"), "add `signatures: simulated`"),
        (&whole.replace("topology", "beside"), "different replicas"),
        (&"fault=heal&".repeat(1001), "over 1000 faults"),
        (&"x".repeat(2_000_001), "the limit of 2 MB"),
    ];
    for (link, cause) in cases {
        let refusal = Page::try_link(link).err().unwrap_or_default();
        assert!(refusal.contains(cause) && refusal.len() < 500, "{link:.40}: {refusal}");
    }
}

#[test]
fn a_file_that_is_wrong_is_refused_with_its_name_and_cause() {
    let (_, recording) = SHIPPED[0];
    let large = "title: t\nsteps: [{scene: {topology: {replicas: 30}}, say: x}]";
    let cases: [(&str, &[u8], &str); 6] = [
        ("a.yaml", b"replicas: 4\nfaults: [crush 1]", "a.yaml, line 2"),
        ("a.yaml", large.as_bytes(), "a.yaml: a page holds up to 25 replicas"),
        ("a.pdf", b"%PDF\0\x01\x02", "not a text file"),
        ("a.banyan", b"replicas: 4", "a.banyan: this is not a banyan recording"),
        ("a.bin", &recording[..30], "a.bin: the recording is cut off"),
        ("a.banyan", &vec![0; 50_000_001], "a file of up to 50.0 MB"),
    ];
    for (name, bytes, cause) in cases {
        let refusal = Page::try_file(name, bytes).err().unwrap_or_default();
        assert!(refusal.contains(cause), "{name}: {refusal}");
    }
    let refusal = Page::try_file("a", recording).unwrap().ask(json!("link"), &[]).unwrap_err();
    assert!(refusal.contains("cannot hold a recording"));
}

#[test]
fn every_button_has_a_key_and_the_help_names_none_that_the_browser_keeps() {
    for link in ["at=1s", "learn=0", "learn=fork-it"] {
        let mut page = Page::at(link);
        for view in 1..=9 {
            page.press(&view.to_string());
            let hints = page.frame().unwrap()["hints"].clone();
            assert!(hints.as_array().unwrap().iter().all(|hint| hint[0].is_string()), "{hints}");
        }
        page.press("?");
        let help = page.frame().unwrap()["help"]["sections"].to_string();
        assert!(help.contains("crash, restart"));
        assert!(["Tab", "Pg", "Ctrl", "quit"].iter().all(|key| !help.contains(key)), "{help}");
    }
}
