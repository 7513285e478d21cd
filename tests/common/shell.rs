//! Scripts run in a folder of their own, with the binary on their path.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

pub struct Shell(pub tempfile::TempDir);

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Shell {
    pub fn new() -> Self {
        super::heed_all_signals();
        Self(tempfile::tempdir().unwrap())
    }

    pub fn command(&self, script: &str) -> Command {
        let folder = Path::new(super::BINARY).parent().unwrap().display();
        let mut command = Command::new("sh");
        command.args(["-c", script]).current_dir(&self.0).env("TMPDIR", self.0.path());
        command.env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap()));
        command.env_remove("NO_COLOR");
        command.env("FIXTURES", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"));
        command
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap_or_default()
    }

    pub fn run(&self, script: &str) -> Ran {
        let output = self.command(script).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran {
            code: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        let Ran { code, out, err } = self.run(script);
        assert_eq!(code, 0, "{script}\n{out}{err}");
        out
    }

    #[track_caller]
    pub fn json(&self, script: &str) -> Value {
        serde_json::from_str(&self.ok(script)).unwrap()
    }

    #[track_caller]
    pub fn fails(&self, script: &str, expected_code: i32, words: &str) {
        let Ran { code, out, err } = self.run(script);
        assert!(
            code == expected_code && (out.clone() + &err).contains(words),
            "{script} gave {code}:\n{out}{err}"
        );
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }
}
