//! Keys and clicks as the dashboard takes them, whether a terminal or a browser has read them.

/// A key of the keyboard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyCode {
    Char(char),
    Enter,
    Esc,
    Backspace,
    Tab,
    /// Tab with Shift.
    BackTab,
    Up,
    Down,
    Left,
    Right,
    Home,
    End,
    PageUp,
    PageDown,
    /// Any other key. None of those means anything.
    Other,
}

/// A key, and what was held down with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyPress {
    pub code: KeyCode,
    pub is_control: bool,
    pub is_alt: bool,
}

impl From<KeyCode> for KeyPress {
    fn from(code: KeyCode) -> Self {
        Self { code, is_control: false, is_alt: false }
    }
}

/// What a mouse or a finger has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pointing {
    /// It has gone down on the cell with this column and row.
    Click(u16, u16),
    /// It has moved to this cell while it was down.
    Drag(u16, u16),
    /// The wheel has turned this many notches down.
    Wheel(i8),
}
