//! Taking the terminal over, and always giving it back.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crossbeam_channel::Receiver;
use crossterm::event::{self, Event};
use crossterm::{cursor, execute, terminal};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};

/// Clicks and the wheel only. crossterm's own command also reports every movement, which would
/// send a stream of packets over SSH.
const MOUSE_ON: &str = "\x1b[?1000h\x1b[?1006h";
const MOUSE_OFF: &str = "\x1b[?1006l\x1b[?1000l";

static TAKEN: AtomicBool = AtomicBool::new(false);

pub(super) struct TerminalGuard(
    std::mem::ManuallyDrop<Terminal<CrosstermBackend<io::BufWriter<io::Stdout>>>>,
);

impl TerminalGuard {
    pub fn open() -> io::Result<Self> {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            previous(panic);
        }));
        Self::take()
    }

    /// Stops the whole job, as Ctrl-Z would on an ordinary terminal, and returns when it is resumed.
    pub fn suspend(&mut self) -> io::Result<()> {
        restore();
        nix::sys::signal::kill(nix::unistd::Pid::from_raw(0), nix::sys::signal::SIGTSTP)?;
        // Dropping the old one would give the terminal back again.
        std::mem::forget(std::mem::replace(self, Self::take()?));
        Ok(())
    }

    fn take() -> io::Result<Self> {
        let backend = CrosstermBackend::new(io::BufWriter::with_capacity(1 << 16, io::stdout()));
        let screen = Self(std::mem::ManuallyDrop::new(Terminal::new(backend)?));
        terminal::enable_raw_mode()?;
        TAKEN.store(true, SeqCst);
        execute!(
            io::stdout(),
            terminal::EnterAlternateScreen,
            terminal::Clear(terminal::ClearType::All),
            crossterm::style::Print(MOUSE_ON)
        )?;
        Ok(screen)
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame)) -> io::Result<()> {
        // Another thread's panic has put its message on the ordinary screen.
        if !TAKEN.load(SeqCst) {
            return Err(io::Error::other("stopped by an internal error"));
        }
        self.0.draw(draw).map(drop)
    }
}

/// The `Terminal` itself is never dropped: it would panic if the terminal had hung up.
impl Drop for TerminalGuard {
    fn drop(&mut self) {
        restore();
    }
}

/// Errors mean that the terminal has gone, and then there is nothing to restore.
fn restore() {
    if TAKEN.swap(false, SeqCst) {
        let _ = io::stdout().write_all(MOUSE_OFF.as_bytes());
        let _ = execute!(io::stdout(), terminal::LeaveAlternateScreen, cursor::Show);
        let _ = terminal::disable_raw_mode();
    }
}

/// Keys come from the terminal itself, so they work while standard input is a pipe.
pub(super) fn events() -> io::Result<Receiver<Event>> {
    let (sender, receiver) = crossbeam_channel::unbounded();
    let read = move || while event::read().is_ok_and(|event| sender.send(event).is_ok()) {};
    std::thread::Builder::new().name("keys".to_owned()).spawn(read)?;
    Ok(receiver)
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use portable_pty::{CommandBuilder, PtySize, native_pty_system};

    /// The test runs itself again inside a pseudo-terminal, and panics there.
    #[test]
    fn a_panic_on_any_thread_gives_the_terminal_back() {
        const INSIDE: &str = "SKEWSCOPE_TEST_PANIC";
        if std::env::var_os(INSIDE).is_some() {
            let _screen = super::TerminalGuard::open().unwrap();
            let _ = std::thread::spawn(|| panic!("on purpose")).join();
            // Leaves without running destructors, so only the panic hook can have restored it.
            std::process::exit(0);
        }
        let terminal = native_pty_system().openpty(PtySize::default()).unwrap();
        let mut command = CommandBuilder::new(std::env::current_exe().unwrap());
        command.args(["--nocapture", "a_panic_on_any_thread"]);
        command.env(INSIDE, "1");
        let mut child = terminal.slave.spawn_command(command).unwrap();
        drop(terminal.slave);
        let (mut output, mut parser) = (Vec::new(), vt100::Parser::default());
        terminal.master.try_clone_reader().unwrap().read_to_end(&mut output).unwrap();
        child.wait().unwrap();
        parser.process(&output);
        assert!(output.windows(6).any(|bytes| bytes == b"?1049h"), "it never took the screen");
        assert!(
            !parser.screen().alternate_screen()
                && parser.screen().contents().contains("on purpose")
        );
    }
}
