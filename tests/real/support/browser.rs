//! Headless Chromium, driven over a pipe by its DevTools protocol.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::common::eventually;

/// Chromium reads its commands from descriptor 3 and answers on 4. It can resolve no name, so
/// nothing leaves the machine.
const START: &str = r#"exec "$0" --headless --no-sandbox --disable-gpu --disable-dev-shm-usage --disable-background-networking \
    --host-resolver-rules='MAP * ~NOTFOUND' --remote-debugging-pipe --user-data-dir="$1" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#;

pub struct Browser {
    child: Child,
    answers: BufReader<ChildStdout>,
    session: Option<Value>,
    calls: u64,
    /// Console messages, exceptions, dialogs, and requests for anything but the page itself.
    complaints: Vec<String>,
    page: String,
    _profile: tempfile::TempDir,
}

impl Browser {
    /// Starts Chromium, or says that the test is skipped if there is none.
    pub fn start() -> Option<Self> {
        let is_installed = |name: &&str| {
            Command::new(name).arg("--version").output().is_ok_and(|ran| ran.status.success())
        };
        let Some(program) = ["chromium", "chromium-browser"].into_iter().find(is_installed) else {
            // The test harness hides what `eprintln!` prints.
            std::io::stderr()
                .write_all(b"skipped: Chromium is not installed, so no page was opened\n")
                .unwrap();
            return None;
        };
        let profile = tempfile::tempdir().unwrap();
        let mut child = Command::new("sh")
            .args(["-c", START, program])
            .arg(profile.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap());
        let (session, calls, complaints, page) = Default::default();
        let mut browser =
            Self { child, answers, session, calls, complaints, page, _profile: profile };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({"targetId": target["targetId"], "flatten": true}),
        );
        browser.session = Some(attached["sessionId"].clone());
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        Some(browser)
    }

    /// Calls a method of the DevTools protocol.
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut request = json!({"id": self.calls, "method": method, "params": params});
        if let Some(session) = &self.session {
            request["sessionId"] = session.clone();
        }
        write!(self.child.stdin.as_mut().unwrap(), "{request}\0").unwrap();
        loop {
            let mut bytes = Vec::new();
            self.answers.read_until(0, &mut bytes).unwrap();
            assert_eq!(bytes.pop(), Some(0), "Chromium has quit");
            let message: Value = serde_json::from_slice(&bytes).unwrap();
            match message["method"].as_str() {
                None if message["id"] == self.calls => return message["result"].clone(),
                Some("Network.requestWillBeSent") => {
                    let url = message["params"]["request"]["url"].as_str().unwrap();
                    self.complaints.extend(
                        (url != self.page && url != "data:,").then(|| format!("request for {url}")),
                    );
                }
                Some("Page.javascriptDialogOpening") => {
                    panic!("a user's text ran as a script: {message}")
                }
                Some("Runtime.exceptionThrown" | "Runtime.consoleAPICalled" | "Log.entryAdded") => {
                    self.complaints.push(message.to_string())
                }
                _ => {}
            }
        }
    }

    /// Opens a file afresh in a window that is `width` pixels wide. A narrow one is a phone.
    pub fn open(&mut self, file: &Path, fragment: &str, width: u32) {
        let is_phone = width < 500;
        let height = if is_phone { 844 } else { 800 };
        self.call(
            "Emulation.setDeviceMetricsOverride",
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": is_phone}),
        );
        self.call("Emulation.setTouchEmulationEnabled", json!({"enabled": is_phone}));
        self.page = format!("file://{}", file.display());
        for url in ["about:blank".to_owned(), format!("{}{fragment}", self.page)] {
            self.call("Page.navigate", json!({"url": url}));
            let is_blank = url == "about:blank";
            self.awaits(&format!(
                "document.readyState == 'complete' && (location.protocol == 'about:') == {is_blank}"
            ));
        }
    }

    /// Makes the reader's theme the dark one.
    pub fn darken(&mut self) {
        let feature = json!({"name": "prefers-color-scheme", "value": "dark"});
        self.call("Emulation.setEmulatedMedia", json!({"features": [feature]}));
    }

    /// The name by which a screen reader calls the element that `selector` finds.
    pub fn accessible_name(&mut self, selector: &str) -> String {
        let expression = format!("document.querySelector({selector:?})");
        let element = self.call("Runtime.evaluate", json!({"expression": expression}));
        let asked = json!({"objectId": element["result"]["objectId"], "fetchRelatives": false});
        let tree = self.call("Accessibility.getPartialAXTree", asked);
        tree["nodes"][0]["name"]["value"].as_str().unwrap_or_default().to_owned()
    }

    pub fn evaluate(&mut self, expression: &str) -> Value {
        self.call(
            "Runtime.evaluate",
            json!({"expression": expression, "returnByValue": true, "awaitPromise": true}),
        )["result"]["value"]
            .clone()
    }

    /// The text of the element that `selector` finds, with single spaces between its words.
    pub fn text(&mut self, selector: &str) -> String {
        let text = self.evaluate(&format!("document.querySelector({selector:?})?.textContent"));
        text.as_str().unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[track_caller]
    pub fn awaits(&mut self, condition: &str) {
        eventually(condition, || (self.evaluate(condition) == true).then_some(()));
    }

    /// Waits until the element that `selector` finds has these `words`.
    #[track_caller]
    pub fn shows(&mut self, selector: &str, words: &str) {
        eventually(&format!("`{words}` in {selector}"), || {
            self.text(selector).contains(words).then_some(())
        });
    }

    /// Presses keys, each by the name that a browser's events give it, with `Shift+` before it or
    /// not.
    pub fn press(&mut self, keys: &[&str]) {
        /// The browser itself acts on a key only if it comes with its code.
        const CODES: [(&str, u8); 6] = [
            ("Tab", 9),
            ("Enter", 13),
            (" ", 32),
            ("PageUp", 33),
            ("PageDown", 34),
            ("ArrowLeft", 37),
        ];
        const SHIFT: u8 = 8;
        for (key, kind) in keys.iter().flat_map(|key| [(*key, "keyDown"), (*key, "keyUp")]) {
            let (key, modifiers) = key.strip_prefix("Shift+").map_or((key, 0), |key| (key, SHIFT));
            let code = CODES.iter().find(|(name, _)| *name == key).map_or(0, |&(_, code)| code);
            let text = match key {
                "Enter" => "\r",
                " " => " ",
                _ => "",
            };
            self.call(
                "Input.dispatchKeyEvent",
                json!({"type": kind, "key": key, "text": text, "modifiers": modifiers, "windowsVirtualKeyCode": code}),
            );
        }
    }

    /// Puts a finger on the middle of the element that `selector` finds, and lifts it `moved`
    /// pixels to the right.
    pub fn touch(&mut self, selector: &str, moved: i32) {
        let middle = self.evaluate(&format!(
            "{{ const it = document.querySelector({selector:?}); it.scrollIntoView({{block: 'nearest'}}); \
             const box = it.getBoundingClientRect(); [box.x + box.width / 2, box.y + box.height / 2] }}"
        ));
        let finger =
            |moved| json!([{"x": middle[0].as_f64().unwrap() + f64::from(moved), "y": middle[1]}]);
        self.call(
            "Input.dispatchTouchEvent",
            json!({"type": "touchStart", "touchPoints": finger(0)}),
        );
        if moved != 0 {
            self.call(
                "Input.dispatchTouchEvent",
                json!({"type": "touchMove", "touchPoints": finger(moved)}),
            );
        }
        self.call("Input.dispatchTouchEvent", json!({"type": "touchEnd", "touchPoints": []}));
    }

    /// Drops `file` on the page.
    pub fn drop_file(&mut self, file: &Path) {
        let data = json!({"items": [], "files": [file], "dragOperationsMask": 1});
        for kind in ["dragEnter", "dragOver", "drop"] {
            self.call(
                "Input.dispatchDragEvent",
                json!({"type": kind, "x": 100, "y": 300, "data": data}),
            );
        }
    }

    /// The console messages, exceptions and requests since the last call.
    pub fn complaints(&mut self) -> Vec<String> {
        self.evaluate("0");
        std::mem::take(&mut self.complaints)
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Chromium quits when its pipe closes, and takes its helper processes with it.
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}
