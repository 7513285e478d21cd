//! Commands that go on running while a test does something else.

use std::process::Child;

use super::processes::signal;
use crate::common::eventually;
use crate::common::shell::Shell;

impl Shell {
    /// Starts one command, which is killed when the result is dropped.
    pub fn spawn(&self, command: &str) -> Background {
        Background(self.command(&format!("exec {command}")).spawn().unwrap())
    }

    #[track_caller]
    pub fn awaits(&self, name: &str, words: &str) {
        eventually(&format!("`{words}` in {name}"), || {
            self.read(name).contains(words).then_some(())
        });
    }
}

pub struct Background(pub Child);

impl Background {
    #[track_caller]
    pub fn exit_code(&mut self) -> Option<i32> {
        eventually("the exit", || self.0.try_wait().unwrap()).code()
    }

    #[track_caller]
    pub fn terminate(&mut self) -> Option<i32> {
        signal(self.0.id(), rustix::process::Signal::TERM);
        self.exit_code()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}
