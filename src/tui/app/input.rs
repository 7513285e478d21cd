//! Decides who gets a key or a click: the prompt, a popup, the lesson or the dashboard.

use super::App;
use crate::tui::keys::prompt::PromptState;
use crate::tui::keys::{self, Command, KeyCode, KeyPress, Pointing};
use crate::tui::ui::{HelpPlace, Popup};

/// How many rows one press of an arrow key scrolls the help by.
const HELP_SCROLL_STEP: i16 = 4;
const UNBOUND_KEY: &str = "That key does nothing here; ? lists the keys.";

impl App {
    /// Acts on a key. An open prompt gets it first, then a lesson, and then the table of keys.
    pub fn press(&mut self, key: KeyPress) {
        if key.is_control && key.code == KeyCode::Char('c') {
            self.should_quit = true;
        } else if let Some(prompt) = &mut self.ui.prompt {
            match prompt.press(key, &self.history) {
                PromptState::Editing => {}
                PromptState::Cancelled => self.ui.prompt = None,
                PromptState::Entered(line) => self.enter_line(line),
            }
        } else if key.is_control || key.is_alt {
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
    pub fn point(&mut self, pointing: Pointing) -> bool {
        let commands = match pointing {
            Pointing::Click(column, row) => self.drawn.click_areas.at(column, row),
            Pointing::Drag(column, row) => {
                let mut commands = self.drawn.click_areas.at(column, row);
                commands.retain(|command| matches!(command, Command::Seek(_)));
                commands
            }
            Pointing::Wheel(notches) => vec![Command::Row(notches)],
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
