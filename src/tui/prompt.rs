//! The `:` and `/` prompts: editing, completion and history.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::fault::VERBS;

const LONGEST_LINE: usize = 1000;
const GOTO: (&str, &str) = ("goto", "goto 12.5s, or goto round 40");

#[derive(Clone, Debug, Default)]
pub struct Prompt {
    pub text: String,
    pub is_search: bool,
    /// What may come next.
    pub guidance: String,
    /// Words that name replicas here.
    names: Vec<String>,
    /// How many lines back in the history the text is from.
    recalled: usize,
}

pub enum Edit {
    Editing,
    Cancelled,
    Entered(String),
}

impl Prompt {
    pub fn command(text: &str, regions: &[Option<String>]) -> Self {
        let mut names: Vec<_> =
            regions.iter().flatten().cloned().chain(["leader".into(), "all".into()]).collect();
        names.dedup();
        let mut prompt = Self { text: text.to_owned(), names, ..Self::default() };
        prompt.guide();
        prompt
    }

    pub fn search() -> Self {
        Self {
            is_search: true,
            guidance: "Enter searches the log; an empty search shows all".into(),
            ..Self::default()
        }
    }

    pub fn press(&mut self, key: KeyEvent, history: &[String]) -> Edit {
        let is_control = key.modifiers.contains(KeyModifiers::CONTROL);
        match key.code {
            KeyCode::Esc => return Edit::Cancelled,
            KeyCode::Enter => return Edit::Entered(self.text.trim().to_owned()),
            KeyCode::Backspace if self.text.is_empty() => return Edit::Cancelled,
            KeyCode::Backspace => _ = self.text.pop(),
            KeyCode::Char('u') if is_control => self.text.clear(),
            KeyCode::Char('w') if is_control => {
                self.text.truncate(self.text.trim_end().rfind(' ').map_or(0, |at| at + 1))
            }
            KeyCode::Char(c) if !is_control && self.text.len() < LONGEST_LINE => {
                self.text.push_str(&crate::input::text::printable(&c.to_string()));
            }
            KeyCode::Tab if !self.is_search => self.complete(),
            KeyCode::Up | KeyCode::Down if !self.is_search => {
                let back = if key.code == KeyCode::Up {
                    self.recalled + 1
                } else {
                    self.recalled.saturating_sub(1)
                };
                self.recalled = back.min(history.len());
                self.text = history.get(history.len() - self.recalled).cloned().unwrap_or_default();
            }
            _ => {}
        }
        self.guide();
        Edit::Editing
    }

    /// The words before the last, and the last as far as it is typed.
    fn split(&self) -> (&str, &str) {
        self.text.split_at(self.text.rfind([' ', ',', '|', '>']).map_or(0, |at| at + 1))
    }

    fn verb(&self) -> Option<(&'static str, &'static str)> {
        self.split()
            .0
            .split(' ')
            .find_map(|word| VERBS.into_iter().chain([GOTO]).find(|(verb, _)| *verb == word))
    }

    fn candidates(&self) -> Vec<&str> {
        let words: Vec<&str> = match self.verb() {
            None => VERBS.iter().map(|(verb, _)| *verb).chain([GOTO.0, "at", "round"]).collect(),
            Some(GOTO) => vec!["round"],
            Some(_) => self.names.iter().map(String::as_str).chain(["for", "amnesia"]).collect(),
        };
        words.into_iter().filter(|word| word.starts_with(self.split().1)).collect()
    }

    /// Extends the last word as far as all candidates agree.
    fn complete(&mut self) {
        let candidates = self.candidates();
        let Some(&first) = candidates.first() else { return };
        let prefixes = first.char_indices().map(|(at, c)| &first[..at + c.len_utf8()]);
        let shared =
            prefixes.rev().find(|prefix| candidates.iter().all(|other| other.starts_with(prefix)));
        self.text = format!(
            "{}{}{}",
            self.split().0,
            shared.unwrap_or_default(),
            if candidates.len() == 1 { " " } else { "" }
        );
    }

    fn guide(&mut self) {
        if !self.is_search {
            self.guidance = self.verb().map_or_else(
                || self.candidates().join(" "),
                |(_, example)| format!("as in: {example}"),
            );
        }
    }
}
