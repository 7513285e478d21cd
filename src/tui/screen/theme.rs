//! Colours and glyphs. The colours are mid-tones of the 256-colour palette on the terminal's own
//! background, so they read on dark and light alike, and no meaning rests on colour alone.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};

use crate::consensus::Path;
use crate::observe::tree::Status;
use crate::observe::trouble::Trouble;

const fn ink(index: u8) -> Style {
    Style::new().fg(Color::Indexed(index))
}

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = Style::new().add_modifier(Modifier::BOLD);
pub const DIM: Style = ink(244);
pub const FRAME: Style = ink(242);
pub const ACCENT: Style = ink(32);
pub const FAST: Style = ink(35);
pub const SLOW: Style = ink(172);
pub const IMPLICIT: Style = ink(134);
pub const DANGER: Style = ink(197);

pub const fn bold(style: Style) -> Style {
    style.add_modifier(Modifier::BOLD)
}

/// Reverse video, so that it stands out without colour too.
pub const fn badge(style: Style) -> Style {
    bold(style).add_modifier(Modifier::REVERSED)
}

/// A round that ended without a block.
pub const TIMED_OUT: (&str, Style) = ("~", DANGER);

pub fn path(path: Path) -> (&'static str, Style) {
    match path {
        Path::Fast => ("◆", FAST),
        Path::Slow => ("■", SLOW),
        Path::Implicit => ("●", IMPLICIT),
    }
}

pub fn status(status: Status) -> (&'static str, Style) {
    match status {
        Status::Finalized(by) => path(by),
        Status::Extendable => ("◉", ACCENT),
        Status::Locked => ("◎", DANGER),
        Status::Proposed => ("○", PLAIN),
        Status::Abandoned => ("×", DANGER),
    }
}

pub fn trouble(trouble: Trouble) -> Style {
    match trouble {
        Trouble::Crashed | Trouble::Frozen => DANGER,
        Trouble::Compromised | Trouble::Behaving(_) => IMPLICIT,
        _ => SLOW,
    }
}

/// How the screen is drawn.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct Look {
    /// Draw with ASCII characters only
    #[arg(long)]
    pub ascii: bool,
    /// Draw without colour; setting NO_COLOR does the same
    #[arg(long)]
    pub no_color: bool,
}

impl Look {
    pub fn with_environment(self) -> Self {
        let is_set = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        Self { no_color: self.no_color || is_set, ..self }
    }

    /// Works on the finished picture, so no panel can forget, and legends change with their glyphs.
    pub fn apply(self, buffer: &mut Buffer) {
        for cell in &mut buffer.content {
            if self.no_color {
                (cell.fg, cell.bg) = (Color::Reset, Color::Reset);
            }
            if self.ascii && !cell.symbol().is_ascii() {
                cell.set_char(to_ascii(cell.symbol()));
            }
        }
    }
}

fn to_ascii(symbol: &str) -> char {
    const TABLE: [(&str, char); 22] = [
        ("◆", 'F'),
        ("■", 'S'),
        ("●", 'I'),
        ("◉", 'U'),
        ("◎", 'L'),
        ("○", 'o'),
        ("×", 'x'),
        ("─", '-'),
        ("━", '='),
        ("═", '~'),
        ("┄·…", '.'),
        ("│┊▌", '|'),
        ("╭╮╰╯├┤┬┴┼┿╪", '+'),
        ("█▁▂▃▄▅▆▇", '#'),
        ("▒", '%'),
        ("▸→▶", '>'),
        ("◂←", '<'),
        ("▲↑", '^'),
        ("▼↓", 'v'),
        ("✔", '*'),
        ("✖", '!'),
        ("‖", '"'),
    ];
    TABLE.iter().find(|(symbols, _)| symbols.contains(symbol)).map_or('?', |&(_, plain)| plain)
}
