//! The page that runs the simulator, in a real browser. `web/build` must have made it, so these
//! tests are ignored unless they are asked for.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::common::shell::Shell;
use crate::common::{PROTOCOLS, eventually};
use crate::support::browser::Browser;

const WIDE: u32 = 1280;
const PHONE: u32 = 375;
const NONE: [&str; 0] = [];
/// All that the page shows of a run, apart from a notice, which passes.
const SCREEN: &str = "['sheet', 'sentence', 'card', 'hints'].map(id => byId(id)) \
                      .map(part => part.hidden ? '' : part.innerHTML).join()";

fn page() -> PathBuf {
    let page = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("web/banyan.html");
    assert!(page.exists(), "run web/build first");
    page
}

/// A browser that shows the page with this `fragment`, and saves its downloads in `shell`.
fn open(shell: &Shell, fragment: &str, width: u32) -> Browser {
    let mut browser = Browser::start().expect("these tests need Chromium");
    browser.call(
        "Browser.setDownloadBehavior",
        json!({"behavior": "allow", "downloadPath": shell.0.path()}),
    );
    browser.call(
        "Browser.grantPermissions",
        json!({"permissions": ["clipboardReadWrite", "clipboardSanitizedWrite"]}),
    );
    browser.call("Emulation.setFocusEmulationEnabled", json!({"enabled": true}));
    go_to(&mut browser, fragment, width);
    browser
}

fn go_to(browser: &mut Browser, fragment: &str, width: u32) {
    browser.open(&page(), fragment, width);
    browser.shows("#cells", "banyan");
}

fn type_line(browser: &mut Browser, line: &str) {
    browser.press(&[":"]);
    browser.call("Input.insertText", json!({"text": line}));
    browser.press(&["Enter"]);
}

/// Presses "Copy link", and returns what follows the page's name in the clipboard.
fn copy_link(browser: &mut Browser) -> String {
    browser.evaluate("navigator.clipboard.writeText('')");
    browser.touch("#copy-link", 0);
    let read = |text: Value| Some(text.as_str()?.split_once("banyan.html")?.1.to_owned());
    eventually("a link", || read(browser.evaluate("navigator.clipboard.readText()")))
}

/// Follows the page's link in a fresh page, which must come to show the same. Returns the link.
fn follow_copied_link(browser: &mut Browser, width: u32) -> String {
    let link = copy_link(browser);
    let screen = browser.evaluate(SCREEN);
    go_to(browser, &link, width);
    eventually(&format!("the screen of {link}"), || {
        (browser.evaluate(SCREEN) == screen).then_some(())
    });
    link
}

/// Saves the run, and moves the download to the file `name`.
fn save(browser: &mut Browser, shell: &Shell, name: &str) {
    browser.press(&["w"]);
    let [from, to] = ["run-1.banyan", name].map(|name| shell.0.path().join(name));
    // Chromium reserves the name with an empty file, and then moves the whole download over it.
    eventually("the download", || from.metadata().ok().filter(|file| file.len() > 0));
    std::fs::rename(from, to).unwrap();
}

#[test]
#[ignore = "needs web/build"]
fn the_demo_stalls_at_the_third_crash_and_its_link_shows_the_same_screen() {
    assert!(page().metadata().unwrap().len() < 6_000_000);
    let shell = Shell::new();
    let mut browser = open(&shell, "", WIDE);
    browser.shows("#cells", "demo · Banyan n=7 f=2 p=1 · sim, seed 1 · simulated signatures");
    browser.shows("#sentence", "went fast");
    browser.press(&["c", "j", "c", "+", "+"]);
    browser.shows("#cells", "faulty 2 of 2");
    browser.shows("#sentence", "slow");
    assert!(!browser.text("#cells").contains("stalled"));
    type_line(&mut browser, "crash 2");
    browser.shows("#cells", "stalled");

    browser.press(&[" ", "9"]);
    browser.shows("#play", "Play");
    browser.awaits("document.querySelector('#figure svg rect') != null");
    assert_eq!(follow_copied_link(&mut browser, WIDE).matches("fault=").count(), 3);

    // Looking back. The stalled round may have rival blocks, whose marks come after the crash.
    browser.press(&["1"]);
    eventually("the mark of the third crash", || {
        browser.press(&["["]);
        browser.text("#notice").contains("crash 2").then_some(())
    });
    browser.press(&["Home"]);
    browser.shows("#cells", "00:00.000");
    browser.press(&["End", "r"]);
    browser.shows("#notice", "r1 restarts");
    browser.awaits("!byId('cells').textContent.includes('stalled')");
    assert_eq!(browser.complaints(), NONE);
}

#[test]
#[ignore = "needs web/build"]
fn an_exercise_is_solved_on_a_phone_and_gets_the_same_mark_from_the_program() {
    let shell = Shell::new();
    let mut browser = open(&shell, "", PHONE);
    browser.touch("#open-menu", 0);
    browser.touch("#menu a[href='#learn=slow-round']", 0);
    browser.shows("#card-goal", "☐ r0 round 3 slow");
    for replica in ["r1", "r2", "r3"] {
        browser.touch("[data-key=ArrowDown]", 0);
        browser.shows("#replica", replica);
    }
    browser.touch("#hints [data-key=c]", 0);
    browser.shows("#notice", "crash 3");
    browser.touch("#play", 0);
    browser.shows("#card-feedback", "You did it");
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), PHONE);

    let lines = browser.text("#card-lines");
    let mark = shell.ok(&format!("banyan learn slow-round --headless --answer '{lines}'"));
    let (_, when) = mark.trim().split_once(" is met at ").unwrap();
    browser.shows("#card-feedback", &format!("the goal is met at {when}"));
    assert!(
        follow_copied_link(&mut browser, PHONE).starts_with("#learn=slow-round&step=1&answer=")
    );
    assert_eq!(browser.complaints(), NONE);
}

/// The events of a recording as JSON, without their signatures if those `may_differ`.
fn events(shell: &Shell, file: &str, may_differ: bool) -> Vec<Value> {
    let lines = shell.ok(&format!("banyan export {file} --to jsonl"));
    let read = |line| {
        let mut event: Value = serde_json::from_str(line).unwrap();
        for vote in event["votes"].as_array_mut().into_iter().flatten().filter(|_| may_differ) {
            vote.as_object_mut().map(|vote| vote.remove("signature"));
        }
        event
    };
    lines.lines().skip(1).map(read).collect()
}

#[test]
#[ignore = "needs web/build"]
fn a_seed_gives_the_same_events_in_the_page_as_in_the_program_under_every_protocol() {
    /// The keys of each topology, and whether the page swaps its real signatures.
    const SCENARIOS: [(&str, bool); 4] = [
        (
            "replicas: 7\npayload: 1KB\nnetwork: {delay: 40ms, jitter: 30ms}\nfaults: [at 500ms \
             equivocate 2, at 1s crash leader for 1s, at 2s loss all 20% for 1s, at 3s twin 5]",
            true,
        ),
        (
            "replicas: [us-east-1, eu-west-1, ap-south-1, sa-east-1, eu-north-1, us-west-2]\n\
             signatures: simulated\nleaders: shuffled\ndissemination: coded\npayload: 50KB\n\
             load: {rate: 900}\nnetwork: {p90: 1.5x, packet_loss: 1%, bandwidth: 50Mbps}",
            false,
        ),
        (
            "replicas: 9\nsignatures: simulated\ndelta: adaptive from 10ms\nnetwork: {delay: 30ms}\n\
             processing: {sign: 1ms, check: 2ms}\nfaults: [at 1s isolate 1 for 1s, at 3s restart 2 amnesia]",
            false,
        ),
        ("replicas: 4\nleaders: beacon\nnetwork: {delay: 300ms, jitter: 50ms}", false),
    ];
    let shell = Shell::new();
    let mut browser = open(&shell, "", WIDE);
    for (number, (keys, is_swapped)) in SCENARIOS.into_iter().enumerate() {
        for protocol in PROTOCOLS {
            shell.write(
                "p.yaml",
                &format!("protocol: {protocol}\nname: {protocol}{number}\n{keys}"),
            );
            browser.drop_file(&shell.0.path().join("p.yaml"));
            browser.shows("title", &format!("{protocol}{number}"));
            let link = copy_link(&mut browser);
            let topology = link.split('&').next().unwrap();
            browser.evaluate(&format!("location.hash = '{topology}&seed=7&at=4500001us'"));
            browser.shows("#notice", "Paused at the link's moment");
            save(&mut browser, &shell, "page.banyan");
            shell.run(
                "banyan run p.yaml --mode sim --seed 7 --headless --duration 4500001us \
                 --record own.banyan --force",
            );
            let [ours, theirs] =
                ["page.banyan", "own.banyan"].map(|it| events(&shell, it, is_swapped));
            assert!(ours.len() > 200, "{protocol}: {keys}");
            let difference = ours.iter().zip(&theirs).find(|(ours, theirs)| ours != theirs);
            assert_eq!((difference, ours.len()), (None, theirs.len()), "{protocol}: {keys}");
        }
    }
    assert_eq!(browser.complaints(), NONE);
}

#[test]
#[ignore = "needs web/build"]
fn a_dropped_recording_plays_and_branches_and_a_message_is_dropped_by_hand() {
    let shell = Shell::new();
    shell.ok("banyan run minimal --mode sim --headless --duration 1s --record r.banyan");
    let mut browser = open(&shell, "", WIDE);
    browser.drop_file(&shell.0.path().join("r.banyan"));
    browser.shows("#notice", "The recording ends here");
    type_line(&mut browser, "goto 520ms");
    browser.press(&["7", "n", "x"]);
    browser.shows("#notice", "Branched at 00:00.520 into a live run");
    browser.press(&["Escape", "Escape", "6"]);
    browser.shows("#cells", "drop");
    follow_copied_link(&mut browser, WIDE);
    save(&mut browser, &shell, "branch.banyan");
    assert!(shell.ok("banyan export branch.banyan --to topology").contains("drop"));
    assert_eq!(browser.complaints(), NONE);
}

#[test]
#[ignore = "needs web/build"]
fn a_strangers_text_stays_text_and_a_refusal_leaves_the_run_alone() {
    const MARKUP: &str = "</script><img src=x onerror=alert(1)>&amp;";
    let shell = Shell::new();
    let mut browser = open(&shell, "#run=%3Cimg+src=x+onerror=alert(1)%3E", WIDE);
    browser.shows("#problem", "`<img src=x onerror=alert(1)>`");
    browser.shows("#problem", "This is the demo instead.");

    let scene = json!({"topology": {"name": MARKUP, "replicas": 4}});
    let step = json!({"scene": scene, "say": MARKUP, "view": "stage", "choices": [MARKUP, "b"], "answer": "a"});
    shell.write("lesson.yaml", &json!({"title": MARKUP, "steps": [step]}).to_string());
    browser.drop_file(&shell.0.path().join("lesson.yaml"));
    for part in ["title", "#card-title", "#card-text", "#card-buttons"] {
        browser.shows(part, MARKUP);
    }
    assert!(follow_copied_link(&mut browser, WIDE).starts_with("#lesson="));

    for (text, cause) in [
        ("replicas: 100", "a page holds up to 25 replicas, and this has 100"),
        ("replicas: 4\nprocessing: measured", "state the costs"),
        ("title: t\nsteps: [{scene: {topology: other.yaml}, say: x}]", "cannot open further files"),
    ] {
        shell.write("bad.yaml", text);
        browser.drop_file(&shell.0.path().join("bad.yaml"));
        browser.shows("#problem", cause);
    }
    browser.shows("#card-text", MARKUP);
    assert_eq!(browser.evaluate("document.images.length"), 0);
    assert_eq!(browser.complaints(), NONE);
}

#[test]
#[ignore = "needs web/build"]
fn tab_and_the_paging_keys_stay_the_browsers() {
    let mut browser = open(&Shell::new(), "#run=minimal&at=1s", WIDE);
    browser.press(&["Tab", "Tab", "Enter"]);
    browser.shows("#views [aria-pressed=true]", "Replica");
    browser.press(&["PageDown"]);
    browser.awaits("scrollY > 0");
    assert_eq!(browser.text("#replica"), "r0");

    browser.press(&[":"]);
    browser.call("Input.insertText", json!({"text": "equi"}));
    browser.press(&["ArrowRight"]);
    browser.awaits("byId('line').value == 'equivocate '");
    browser.press(&["Escape", "?"]);
    browser.shows("#help[open]", "How Banyan works");
    assert_eq!(browser.complaints(), NONE);
}

#[test]
#[ignore = "needs web/build"]
fn a_run_that_would_fill_the_tab_is_stopped_and_can_still_be_saved() {
    let shell = Shell::new();
    let mut browser = open(&shell, "", WIDE);
    // Each lie is a new payload, and these stores keep them all.
    shell.write(
        "t.yaml",
        "replicas: 4\npayload: 4MB\nstore: {retain_bytes: 10GB}\nfaults: [equivocate 1]",
    );
    browser.drop_file(&shell.0.path().join("t.yaml"));
    browser.shows("#problem", "of memory that a page allows");
    browser.shows("#play", "Play");
    save(&mut browser, &shell, "full.banyan");
    shell.ok("banyan verify full.banyan");
    assert_eq!(browser.complaints(), NONE);
}
