//! Taking the terminal over, and giving it back however the program ends.

use std::io::{self, BufWriter, IsTerminal, Stdout};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Once, mpsc};

use crossterm::event::{self, DisableMouseCapture, EnableMouseCapture, Event};
use crossterm::terminal::{
    self, BeginSynchronizedUpdate, Clear, ClearType, EndSynchronizedUpdate, EnterAlternateScreen,
    LeaveAlternateScreen,
};
use crossterm::{cursor, execute, queue};
use ratatui::backend::CrosstermBackend;
use ratatui::buffer::Buffer;
use rustix::process::{Signal, getpgrp, getsid, kill_current_process_group};
use signal_hook::consts::{SIGCONT, SIGTSTP};

static IS_TAKEN: AtomicBool = AtomicBool::new(false);
/// Keys typed ahead while the dashboard is busy.
const INPUT_BACKLOG: usize = 256;

pub fn is_available() -> bool {
    io::stdin().is_terminal() && io::stdout().is_terminal()
}

fn take_over() -> io::Result<()> {
    IS_TAKEN.store(true, Ordering::SeqCst);
    // A shell resets the modes while we are stopped, so do not trust crossterm's memory of them.
    terminal::disable_raw_mode()?;
    terminal::enable_raw_mode()?;
    execute!(
        io::stdout(),
        EnterAlternateScreen,
        EnableMouseCapture,
        event::EnableBracketedPaste,
        cursor::Hide,
        Clear(ClearType::All)
    )
}

/// Errors are ignored: the terminal may be gone.
fn give_back() {
    if IS_TAKEN.swap(false, Ordering::SeqCst) {
        let _ = execute!(
            io::stdout(),
            EndSynchronizedUpdate,
            DisableMouseCapture,
            event::DisableBracketedPaste,
            LeaveAlternateScreen,
            cursor::Show
        );
        let _ = terminal::disable_raw_mode();
    }
}

pub struct Terminal {
    /// Dropping ratatui's terminal prints its errors, and so panics when the terminal is gone.
    screen: ManuallyDrop<ratatui::Terminal<CrosstermBackend<BufWriter<Stdout>>>>,
    pub input: mpsc::Receiver<Event>,
    stop_requested: Arc<AtomicBool>,
    continued: Arc<AtomicBool>,
}

impl Terminal {
    pub fn open() -> io::Result<Self> {
        static PANIC_HOOK: Once = Once::new();
        PANIC_HOOK.call_once(|| {
            let report = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                give_back();
                report(panic);
            }));
        });
        let (stop_requested, continued) = <(Arc<AtomicBool>, Arc<AtomicBool>)>::default();
        signal_hook::flag::register(SIGTSTP, stop_requested.clone())?;
        signal_hook::flag::register(SIGCONT, continued.clone())?;
        let backend = CrosstermBackend::new(BufWriter::with_capacity(1 << 16, io::stdout()));
        let (sender, input) = mpsc::sync_channel(INPUT_BACKLOG);
        let terminal = Self {
            screen: ManuallyDrop::new(ratatui::Terminal::new(backend)?),
            input,
            stop_requested,
            continued,
        };
        take_over()?;
        // Never joined: on a closed terminal `read` may not return.
        std::thread::spawn(
            move || while event::read().is_ok_and(|event| sender.send(event).is_ok()) {},
        );
        Ok(terminal)
    }

    /// False once the terminal has been closed, or a panic on another thread has given it back.
    pub fn is_ours(&self) -> bool {
        is_available() && (IS_TAKEN.load(Ordering::SeqCst) || self.continued.load(Ordering::SeqCst))
    }

    /// Stops the whole group in one stroke, as the terminal would, or a script around us would keep the
    /// shell waiting. A group that leads its session has no shell above it in which to type `fg`.
    pub fn suspend(&self) {
        if getsid(None) != Ok(getpgrp()) {
            give_back();
            let _ = kill_current_process_group(Signal::STOP);
            self.continued.store(true, Ordering::SeqCst);
        }
    }

    /// Carries out SIGTSTP and `fg`. Says whether the screen must be drawn afresh.
    pub fn follow_job_control(&mut self) -> io::Result<bool> {
        let stops = self.stop_requested.swap(false, Ordering::SeqCst);
        if stops {
            give_back();
            signal_hook::low_level::emulate_default_handler(SIGTSTP)?;
        }
        if !self.continued.swap(false, Ordering::SeqCst) && !stops {
            return Ok(false);
        }
        take_over()?;
        // Forgets what it believes to be on screen.
        self.screen.swap_buffers();
        Ok(true)
    }

    pub fn draw(&mut self, paint: impl FnOnce(&mut Buffer)) -> io::Result<()> {
        queue!(self.screen.backend_mut(), BeginSynchronizedUpdate)?;
        self.screen.draw(|frame| paint(frame.buffer_mut()))?;
        execute!(self.screen.backend_mut(), EndSynchronizedUpdate)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        give_back();
    }
}

#[cfg(test)]
mod tests {
    use portable_pty::{CommandBuilder, PtySize, native_pty_system};

    /// The test runs itself again in a pseudo-terminal, and there panics without unwinding the terminal.
    #[test]
    fn a_panic_gives_the_terminal_back_before_its_message() {
        if std::env::var_os("BANYAN_PANIC").is_some() {
            std::mem::forget(super::Terminal::open().unwrap());
            panic!("on purpose");
        }
        let pair = native_pty_system().openpty(PtySize::default()).unwrap();
        let mut command = CommandBuilder::new(std::env::current_exe().unwrap());
        command.args(["a_panic_gives_the_terminal_back", "--nocapture"]);
        command.env("BANYAN_PANIC", "1");
        command.env("RUST_BACKTRACE", "0");
        let mut child = pair.slave.spawn_command(command).unwrap();
        let (mut reader, mut parser, mut bytes) =
            (pair.master.try_clone_reader().unwrap(), vt100::Parser::default(), [0]);
        let mut was_taken = false;
        while !parser.screen().contents().contains("test result") {
            reader.read_exact(&mut bytes).unwrap();
            parser.process(&bytes);
            was_taken |= parser.screen().alternate_screen();
        }
        let screen = parser.screen();
        assert!(
            was_taken
                && !screen.alternate_screen()
                && !screen.hide_cursor()
                && screen.contents().contains("on purpose")
        );
        assert!(format!("{:?}", pair.master.get_termios().unwrap().local_flags).contains("ICANON"));
        assert!(!child.wait().unwrap().success());
    }
}
