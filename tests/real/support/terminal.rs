//! The real binary in a pseudo-terminal.

use std::io::{Read, Write};
use std::path::Path;
use std::sync::{Arc, Condvar, Mutex};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use crate::common::{BINARY, PATIENCE, eventually};

struct Shown {
    parser: vt100::Parser,
    raw: Vec<u8>,
}

pub struct Terminal {
    master: Box<dyn MasterPty + Send>,
    keys: Box<dyn Write + Send>,
    child: Box<dyn Child + Send + Sync>,
    shown: Arc<(Mutex<Shown>, Condvar)>,
    /// Its working directory and its `TMPDIR`.
    pub home: tempfile::TempDir,
}

pub fn command(program: &str, arguments: &[&str], home: &Path) -> CommandBuilder {
    crate::common::heed_all_signals();
    let mut command = CommandBuilder::new(program);
    command.args(arguments);
    command.cwd(home);
    command.env("TMPDIR", home);
    command.env("TERM", "xterm-256color");
    command.env("LC_ALL", "C.UTF-8");
    command.env("BANYAN", BINARY);
    ["NO_COLOR", "COLORTERM", "ENV"].into_iter().for_each(|name| command.env_remove(name));
    command
}

pub fn size(cols: u16, rows: u16) -> PtySize {
    PtySize { rows, cols, ..PtySize::default() }
}

impl Terminal {
    pub fn banyan(arguments: &[&str]) -> Self {
        Self::start(BINARY, arguments)
    }

    pub fn start(program: &str, arguments: &[&str]) -> Self {
        let pair = native_pty_system().openpty(size(120, 36)).unwrap();
        let home = tempfile::tempdir().unwrap();
        let child = pair.slave.spawn_command(command(program, arguments, home.path())).unwrap();
        let shown = Arc::new((
            Mutex::new(Shown { parser: emulator(120, 36), raw: Vec::new() }),
            Condvar::new(),
        ));
        let mut reader = pair.master.try_clone_reader().unwrap();
        let written = shown.clone();
        std::thread::spawn(move || {
            let mut bytes = [0; 1 << 16];
            while let Ok(len @ 1..) = reader.read(&mut bytes) {
                let mut shown = written.0.lock().unwrap();
                shown.parser.process(&bytes[..len]);
                shown.raw.extend(&bytes[..len]);
                written.1.notify_all();
            }
        });
        Self { keys: pair.master.take_writer().unwrap(), master: pair.master, child, shown, home }
    }

    pub fn pid(&self) -> u32 {
        self.child.process_id().unwrap()
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.keys.write_all(keys.as_bytes()).unwrap();
        self
    }

    #[track_caller]
    pub fn wait(&mut self, condition: impl Fn(&vt100::Screen) -> bool) -> &mut Self {
        let waited =
            self.shown.1.wait_timeout_while(self.shown.0.lock().unwrap(), PATIENCE, |shown| {
                !condition(shown.parser.screen())
            });
        let (shown, outcome) = waited.unwrap();
        let contents = shown.parser.screen().contents();
        drop(shown);
        assert!(!outcome.timed_out(), "gave up waiting at:\n{contents}");
        self
    }

    #[track_caller]
    pub fn sees(&mut self, text: &str) -> &mut Self {
        self.wait(|screen| screen.contents().contains(text))
    }

    pub fn raw(&self) -> String {
        String::from_utf8_lossy(&self.shown.0.lock().unwrap().raw).into_owned()
    }

    pub fn resize(&mut self, columns: u16, rows: u16) -> &mut Self {
        self.master.resize(size(columns, rows)).unwrap();
        self
    }

    pub fn exit_code(&mut self) -> u32 {
        eventually("the exit", || self.child.try_wait().unwrap()).exit_code()
    }

    /// Waits until the screen, the cursor, the mouse and the line discipline are as a shell
    /// expects.
    #[track_caller]
    pub fn is_restored(&mut self) -> &mut Self {
        self.wait(|screen| {
            !screen.alternate_screen()
                && !screen.hide_cursor()
                && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
        });
        let modes = || format!("{:?}", self.master.get_termios().unwrap().local_flags);
        eventually("cooked mode", || modes().contains("ICANON").then_some(()));
        self
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
    }
}

pub fn emulator(columns: u16, rows: u16) -> vt100::Parser {
    vt100::Parser::new(rows.try_into().unwrap(), columns.try_into().unwrap(), 0)
}
