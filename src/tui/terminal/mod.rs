//! Taking the terminal over, and giving it back however the program ends.

pub mod event_loop;
mod input;

use std::io::{self, BufWriter, IsTerminal, Stdout};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Once, mpsc};
use std::time::Duration;

use crossterm::event::{self, DisableMouseCapture, EnableMouseCapture, Event};
use crossterm::terminal::{
    self, BeginSynchronizedUpdate, Clear, ClearType, EndSynchronizedUpdate, EnterAlternateScreen,
    LeaveAlternateScreen,
};
use crossterm::{cursor, execute, queue};
use ratatui::backend::CrosstermBackend;
use ratatui::buffer::Buffer;
use rustix::process::{Signal, getpgrp, getsid, kill_current_process_group};
use signal_hook::consts::{
    SIGALRM, SIGCONT, SIGPROF, SIGQUIT, SIGTSTP, SIGUSR1, SIGUSR2, SIGVTALRM, SIGXCPU,
};
use signal_hook::iterator::Signals;

use crate::os::signals;

/// Whether the terminal is in the dashboard's modes. It is global so that the panic hook can see
/// it.
static IS_TAKEN: AtomicBool = AtomicBool::new(false);
/// How many input events may be queued while the dashboard is busy.
const INPUT_BACKLOG: usize = 256;
/// The size of the output buffer, which lets a typical redraw reach the terminal in one write.
const OUTPUT_BUFFER_BYTES: usize = 1 << 16;

/// How long a fatal signal waits for the terminal to be given back, since the terminal may be
/// stuck.
const GIVE_BACK_TIMEOUT: Duration = Duration::from_secs(1);

/// Whether both standard input and standard output are terminals.
pub fn is_available() -> bool {
    io::stdin().is_terminal() && io::stdout().is_terminal()
}

/// Switches to raw mode and the alternate screen, and asks for mouse and paste events.
fn take_over() -> io::Result<()> {
    IS_TAKEN.store(true, Ordering::SeqCst);
    // Raw mode is turned off first so that crossterm really sets it again. A shell resets the modes
    // while the program is suspended, and crossterm does not notice.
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

/// Undoes [`take_over`], if that is in force. Errors are ignored, since the terminal may be gone.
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

/// Has the signals that end a process at once give the terminal back first.
fn give_back_on_fatal_signals() -> io::Result<()> {
    let fatal = [SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGVTALRM, SIGPROF, SIGXCPU];
    let mut caught = Signals::new(signals::heeded(fatal))?;
    std::thread::spawn(move || {
        let Some(signal) = caught.forever().next() else { return };
        let (done, is_done) = mpsc::channel();
        std::thread::spawn(move || {
            // The lock is never released, so that the dashboard cannot draw over the shell's
            // screen.
            std::mem::forget(io::stdout().lock());
            give_back();
            let _ = done.send(());
        });
        let _ = is_done.recv_timeout(GIVE_BACK_TIMEOUT);
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    });
    Ok(())
}

/// The terminal while the dashboard has it. Dropping this gives it back.
pub struct Terminal {
    /// Ratatui's terminal. It is never dropped, because dropping it prints any error, and printing
    /// panics when the terminal is gone.
    screen: ManuallyDrop<ratatui::Terminal<CrosstermBackend<BufWriter<Stdout>>>>,
    /// Keys, clicks, pastes and resizes, which a thread of their own reads.
    pub input: mpsc::Receiver<Event>,
    /// Set by SIGTSTP.
    suspend_requested: Arc<AtomicBool>,
    /// Set when the program continues after being suspended.
    continued: Arc<AtomicBool>,
}

impl Terminal {
    /// Takes the terminal over. A panic on any thread gives it back before its message is printed.
    pub fn open() -> io::Result<Self> {
        static PANIC_HOOK: Once = Once::new();
        PANIC_HOOK.call_once(|| {
            let report = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                give_back();
                report(panic);
            }));
        });
        let suspend_requested = Arc::new(AtomicBool::new(false));
        let continued = Arc::new(AtomicBool::new(false));
        give_back_on_fatal_signals()?;
        for signal in signals::heeded([SIGTSTP]) {
            signal_hook::flag::register(signal, suspend_requested.clone())?;
        }
        // A process continues whether or not it ignores this signal, and must then redraw.
        signal_hook::flag::register(SIGCONT, continued.clone())?;
        let backend =
            CrosstermBackend::new(BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, io::stdout()));
        let (sender, input) = mpsc::sync_channel(INPUT_BACKLOG);
        let terminal = Self {
            screen: ManuallyDrop::new(ratatui::Terminal::new(backend)?),
            input,
            suspend_requested,
            continued,
        };
        take_over()?;
        // This thread is never joined, because `read` may not return once the terminal is closed.
        std::thread::spawn(move || {
            while let Ok(event) = event::read() {
                if sender.send(event).is_err() {
                    break;
                }
            }
        });
        Ok(terminal)
    }

    /// Whether the dashboard may still draw. It may not once the terminal has been closed, or a
    /// panic on another thread has given it back.
    pub fn is_ours(&self) -> bool {
        is_available() && (IS_TAKEN.load(Ordering::SeqCst) || self.continued.load(Ordering::SeqCst))
    }

    /// Carries out Ctrl-Z, which raw mode delivers as a key. It suspends the whole process group at
    /// once, as the terminal would, or a script that started the program would keep the shell
    /// waiting. It does nothing if SIGTSTP is ignored, or if the group leads its session, since
    /// there is then no shell in which to type `fg`.
    pub fn suspend(&self) {
        if getsid(None) != Ok(getpgrp()) && !signals::heeded([SIGTSTP]).is_empty() {
            give_back();
            let _ = kill_current_process_group(Signal::STOP);
            self.continued.store(true, Ordering::SeqCst);
        }
    }

    /// Gives the terminal back and suspends the program if SIGTSTP has arrived, and takes it over
    /// again after `fg`. Returns whether the screen must be drawn afresh.
    pub fn follow_job_control(&mut self) -> io::Result<bool> {
        let suspends = self.suspend_requested.swap(false, Ordering::SeqCst);
        if suspends {
            give_back();
            signal_hook::low_level::emulate_default_handler(SIGTSTP)?;
        }
        let has_continued = self.continued.swap(false, Ordering::SeqCst);
        if !has_continued && !suspends {
            return Ok(false);
        }
        take_over()?;
        // The screen has been cleared, so ratatui must forget its last picture and draw every cell.
        self.screen.swap_buffers();
        Ok(true)
    }

    /// Draws the picture that `paint` makes as one synchronized update, so that it does not
    /// flicker.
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

    /// The test runs itself again in a pseudo-terminal, and there panics without dropping the
    /// `Terminal`, so that only the panic hook can give it back.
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
        let mut reader = pair.master.try_clone_reader().unwrap();
        let mut parser = vt100::Parser::default();
        let mut bytes = [0];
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
