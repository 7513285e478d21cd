//! Turns the terminal's keys and clicks into the dashboard's.

use crossterm::event::{
    self, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};

use crate::tui::keys::{KeyCode, KeyPress, Pointing};

/// The key that `event` presses. Some terminals also report a key's release, which is none.
pub fn key_press(event: KeyEvent) -> Option<KeyPress> {
    // Some terminals send Ctrl-H for Backspace.
    if event == KeyEvent::new(event::KeyCode::Char('h'), KeyModifiers::CONTROL) {
        return Some(KeyCode::Backspace.into());
    }
    let code = match event.code {
        event::KeyCode::Char(character) => KeyCode::Char(character),
        event::KeyCode::Enter => KeyCode::Enter,
        event::KeyCode::Esc => KeyCode::Esc,
        event::KeyCode::Backspace => KeyCode::Backspace,
        event::KeyCode::Tab => KeyCode::Tab,
        event::KeyCode::BackTab => KeyCode::BackTab,
        event::KeyCode::Up => KeyCode::Up,
        event::KeyCode::Down => KeyCode::Down,
        event::KeyCode::Left => KeyCode::Left,
        event::KeyCode::Right => KeyCode::Right,
        event::KeyCode::Home => KeyCode::Home,
        event::KeyCode::End => KeyCode::End,
        event::KeyCode::PageUp => KeyCode::PageUp,
        event::KeyCode::PageDown => KeyCode::PageDown,
        _ => KeyCode::Other,
    };
    (event.kind != KeyEventKind::Release).then_some(KeyPress {
        code,
        is_control: event.modifiers.contains(KeyModifiers::CONTROL),
        is_alt: event.modifiers.contains(KeyModifiers::ALT),
    })
}

/// What `event` does, if it is of the left button or of the wheel.
pub fn pointing(MouseEvent { kind, column, row, .. }: MouseEvent) -> Option<Pointing> {
    match kind {
        MouseEventKind::Down(MouseButton::Left) => Some(Pointing::Click(column, row)),
        MouseEventKind::Drag(MouseButton::Left) => Some(Pointing::Drag(column, row)),
        MouseEventKind::ScrollUp => Some(Pointing::Wheel(-1)),
        MouseEventKind::ScrollDown => Some(Pointing::Wheel(1)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_counts_when_it_goes_down_and_not_again_when_it_comes_up() {
        let j = |kind| KeyEvent::new_with_kind(event::KeyCode::Char('j'), KeyModifiers::NONE, kind);
        assert_eq!(key_press(j(KeyEventKind::Press)), Some(KeyCode::Char('j').into()));
        assert_eq!(key_press(j(KeyEventKind::Release)), None);
    }
}
