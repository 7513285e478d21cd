//! The line that the user types after `:` or `/`, with its editing keys, completion and history.

use super::input::{KeyCode, KeyPress};
use crate::fault::VERBS;
use crate::input::text::printable;

/// The length in bytes at which a line takes no more characters.
pub const LONGEST_LINE: usize = 1000;

/// A word that says what a line does, with an example of its use.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Verb {
    word: &'static str,
    example: &'static str,
}

// The verbs that are not part of the fault language.
const GOTO: Verb = Verb { word: "goto", example: "goto 12.5s, or goto round 40" };

const HINT: Verb = Verb { word: "hint", example: "hint, in an exercise" };
const RETRY: Verb = Verb { word: "retry", example: "retry, in an exercise" };

fn verbs() -> impl Iterator<Item = Verb> {
    VERBS.into_iter().map(|(word, example)| Verb { word, example }).chain([GOTO, HINT, RETRY])
}

/// A line that is being typed.
#[derive(Clone, Debug, Default)]
pub struct Prompt {
    pub text: String,
    /// Whether the line is a search of the log. Otherwise it is a fault or a `goto`.
    pub is_search: bool,
    /// The help that is shown beside the line: the words that may come next, or an example.
    pub guidance: String,
    /// The words that stand for replicas in this run: its regions, `leader` and `all`.
    group_names: Vec<String>,
    /// The verbs of the faults that an exercise still allows, if this is one.
    allowed_verbs: Option<Vec<&'static str>>,
    /// How many lines back in the history the user has gone. Zero is a new line.
    history_depth: usize,
}

/// The state of a prompt after a key.
pub enum PromptState {
    Editing,
    Cancelled,
    Entered(String),
}

impl Prompt {
    /// Opens a prompt for a fault or a `goto`, with `text` already typed. It offers only the
    /// `allowed_verbs` of faults, if those are given.
    pub fn command(
        text: &str,
        regions: &[Option<String>],
        allowed_verbs: Option<Vec<&'static str>>,
    ) -> Self {
        let mut group_names: Vec<_> =
            regions.iter().flatten().cloned().chain(["leader".into(), "all".into()]).collect();
        group_names.sort();
        group_names.dedup();
        let mut prompt =
            Self { text: text.to_owned(), group_names, allowed_verbs, ..Self::default() };
        prompt.update_guidance();
        prompt
    }

    /// Opens a prompt for a search of the log.
    pub fn search() -> Self {
        Self {
            is_search: true,
            guidance: "Enter searches the log; an empty search shows all".into(),
            ..Self::default()
        }
    }

    /// Edits the line with `key`. `history` holds the earlier lines, oldest first.
    pub fn press(&mut self, key: KeyPress, history: &[String]) -> PromptState {
        let is_control = key.is_control;
        match key.code {
            KeyCode::Esc => return PromptState::Cancelled,
            KeyCode::Enter => return PromptState::Entered(self.text.trim().to_owned()),
            KeyCode::Backspace if self.text.is_empty() => return PromptState::Cancelled,
            KeyCode::Backspace => {
                self.text.pop();
            }
            KeyCode::Char('u') if is_control => self.text.clear(),
            KeyCode::Char('w') if is_control => {
                let last_word_start = self.text.trim_end().rfind(' ').map_or(0, |at| at + 1);
                self.text.truncate(last_word_start);
            }
            KeyCode::Char(c) if !is_control && self.text.len() < LONGEST_LINE => {
                self.text.push_str(&printable(&c.to_string()));
            }
            KeyCode::Tab if !self.is_search => self.complete(),
            KeyCode::Up | KeyCode::Down if !self.is_search => {
                let back = if key.code == KeyCode::Up {
                    self.history_depth + 1
                } else {
                    self.history_depth.saturating_sub(1)
                };
                self.history_depth = back.min(history.len());
                self.text =
                    history.get(history.len() - self.history_depth).cloned().unwrap_or_default();
            }
            _ => {}
        }
        self.update_guidance();
        PromptState::Editing
    }

    /// Replaces the line, for a browser, which has edited it in a field of its own.
    pub fn replace(&mut self, text: &str) {
        self.text = printable(&text[..text.floor_char_boundary(LONGEST_LINE)]);
        self.update_guidance();
    }

    /// Where the word that is being typed starts. It may still be empty.
    fn last_word_start(&self) -> usize {
        self.text.rfind([' ', ',', '|', '>']).map_or(0, |at| at + 1)
    }

    /// The first verb among the words that have been typed in full.
    fn verb(&self) -> Option<Verb> {
        let finished_words = &self.text[..self.last_word_start()];
        finished_words.split(' ').find_map(|word| verbs().find(|verb| verb.word == word))
    }

    /// The words that the one being typed could become.
    fn candidates(&self) -> Vec<&str> {
        let words: Vec<&str> = match self.verb() {
            None => {
                let faults =
                    self.allowed_verbs.clone().unwrap_or(VERBS.map(|(word, _)| word).into());
                faults
                    .into_iter()
                    .chain([GOTO.word, HINT.word, RETRY.word, "at", "round"])
                    .collect()
            }
            Some(GOTO) => vec!["round"],
            Some(_) => {
                self.group_names.iter().map(String::as_str).chain(["for", "amnesia"]).collect()
            }
        };
        let last_word = &self.text[self.last_word_start()..];
        words.into_iter().filter(|word| word.starts_with(last_word)).collect()
    }

    /// Extends the last word as far as all candidates agree, and ends it if there is only one.
    fn complete(&mut self) {
        let candidates = self.candidates();
        let Some(&first) = candidates.first() else { return };
        let mut prefixes = first.char_indices().map(|(at, c)| &first[..at + c.len_utf8()]);
        let common_prefix = prefixes
            .rfind(|prefix| candidates.iter().all(|other| other.starts_with(prefix)))
            .unwrap_or_default();
        let finished_words = &self.text[..self.last_word_start()];
        let space = if candidates.len() == 1 { " " } else { "" };
        self.text = format!("{finished_words}{common_prefix}{space}");
    }

    fn update_guidance(&mut self) {
        if self.is_search {
            return;
        }
        self.guidance = match self.verb() {
            Some(verb) => format!("as in: {}", verb.example),
            None => self.candidates().join(" "),
        };
    }
}
