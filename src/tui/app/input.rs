//! Decides who gets a key or a click: the prompt, a popup, the lesson or the dashboard.

use crossterm::event::{
    KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};

use super::App;
use crate::tui::keys::prompt::PromptState;
use crate::tui::keys::{self, Command};
use crate::tui::ui::{HelpPlace, Popup};

/// How many rows one press of an arrow key scrolls the help by.
const HELP_SCROLL_STEP: i16 = 4;
const UNBOUND_KEY: &str = "That key does nothing here; ? lists the keys.";

impl App {
    /// Acts on a key. An open prompt gets it first, then a lesson, and then the table of keys.
    pub fn press(&mut self, key: KeyEvent) {
        if key.kind == KeyEventKind::Release {
            return;
        }
        let is_control = key.modifiers.contains(KeyModifiers::CONTROL);
        if is_control && key.code == KeyCode::Char('c') {
            self.should_quit = true;
        } else if let Some(prompt) = &mut self.ui.prompt {
            match prompt.press(key, &self.history) {
                PromptState::Editing => {}
                PromptState::Cancelled => self.ui.prompt = None,
                PromptState::Entered(line) => self.enter_line(line),
            }
        } else if is_control || key.modifiers.contains(KeyModifiers::ALT) {
            self.show_reply(Err(UNBOUND_KEY.to_owned()));
        } else if let KeyCode::Char(letter) = key.code
            && self.tutor.as_ref().is_some_and(|tutor| tutor.is_waiting_for(letter))
        {
            self.dispatch(Some(Command::Answer(letter)));
        } else {
            self.dispatch(keys::command(key.code, self.ui.view));
        }
    }

    /// Acts on a click, a drag along the timeline or the wheel. Returns whether it meant anything.
    pub fn handle_mouse(&mut self, mouse: MouseEvent) -> bool {
        let commands = match mouse.kind {
            MouseEventKind::Down(MouseButton::Left) => {
                self.drawn.click_areas.at(mouse.column, mouse.row)
            }
            MouseEventKind::Drag(MouseButton::Left) => {
                let mut commands = self.drawn.click_areas.at(mouse.column, mouse.row);
                commands.retain(|command| matches!(command, Command::Seek(_)));
                commands
            }
            MouseEventKind::ScrollUp => vec![Command::Row(-1)],
            MouseEventKind::ScrollDown => vec![Command::Row(1)],
            _ => Vec::new(),
        };
        for &command in &commands {
            self.dispatch(Some(command));
        }
        !commands.is_empty()
    }

    /// Gives `command` to the open popup, the lesson or the dashboard, whichever takes it first.
    /// `None` stands for a key that has no meaning. Every command closes the popup, except those
    /// that scroll the help or turn its page.
    pub(super) fn dispatch(&mut self, command: Option<Command>) {
        let closed_popup = self.ui.popup.take();
        match (closed_popup, command) {
            (Some(Popup::Help(place)), Some(Command::Row(rows))) => {
                let scroll = place.scroll.saturating_add_signed(i16::from(rows) * HELP_SCROLL_STEP);
                let scroll = scroll.min(self.drawn.help_scroll_limit);
                self.ui.popup = Some(Popup::Help(HelpPlace { scroll, ..place }));
            }
            (Some(Popup::Help(place)), Some(Command::NextView(_) | Command::Column(_))) => {
                self.ui.popup =
                    Some(Popup::Help(HelpPlace { is_glossary: !place.is_glossary, scroll: 0 }));
            }
            (Some(Popup::Violation), Some(Command::Jump { .. })) => {
                let reply = self.open_fork_walk();
                self.show_reply(reply);
            }
            // In these two cases the key does nothing but close the popup.
            (Some(Popup::Help(_)), _) if command != Some(Command::Quit) => {}
            (Some(Popup::Violation), None | Some(Command::Back)) => {}
            (_, None) => self.show_reply(Err(UNBOUND_KEY.to_owned())),
            (_, Some(command)) => {
                if let Some(tutor) = &mut self.tutor
                    && let Some(reply) = tutor.intercept(command, &mut self.playback, &mut self.ui)
                {
                    self.show_reply(reply);
                } else {
                    let reply = self.perform(command);
                    self.show_reply(reply);
                }
            }
        }
    }
}
