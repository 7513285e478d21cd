//! Files and quantities as people write them. Every file a user edits is read through here.

pub mod file;
mod legacy_encodings;
pub mod patterns;
mod source;
pub mod text;
pub mod units;
mod words;
pub mod yaml;

use std::fmt;

pub(crate) use source::built_in;
pub use source::{Source, built_in_or_file, is_bare_name};
pub use words::{
    NO_BREAK_SPACES, choose, is_same_word, letters_of, unknown, with_plain_spaces, word_for,
};

/// What is wrong with a user's input, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InputError {
    /// The file, if it came from one.
    pub file: Option<String>,
    /// The line, counted from 1.
    pub line: Option<usize>,
    /// The cause.
    pub message: String,
}

impl InputError {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self { file: None, line: None, message: message.to_string() }
    }

    pub(crate) fn at_line(line: usize, message: impl fmt::Display) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    /// Says which file the error is in. An error that already names a file keeps it, since it then
    /// comes from a file that this one refers to.
    pub(crate) fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.file.get_or_insert_with(|| file.to_string());
        self
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = match (&self.file, self.line) {
            (Some(file), Some(line)) => format!("{file}, line {line}: "),
            (Some(file), None) => format!("{file}: "),
            (None, Some(line)) => format!("line {line}: "),
            (None, None) => String::new(),
        };
        write!(f, "{}{}", text::printable(&place), text::printable(&self.message))
    }
}

impl std::error::Error for InputError {}
