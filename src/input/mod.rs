//! Files and quantities as people write them. Every file a user edits is read through here.

pub mod text;
pub mod units;
pub mod yaml;

use std::fmt;
use std::path::{Path, PathBuf};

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

    /// Names the file, unless the error is about another that this one refers to.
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

/// "unknown `kind` `word`", with the nearest known word or else all of them.
pub fn unknown<'a>(kind: &str, word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let word = text::excerpt(word);
    let known: Vec<_> = known.into_iter().collect();
    let distance = |other: &&str| strsim::damerau_levenshtein(&word.to_lowercase(), other);
    let is_typo = |other: &&str| {
        distance(other) <= (other.len() / 3).max(1).min(other.len().saturating_sub(1))
    };
    let typo = known.iter().copied().filter(is_typo).min_by_key(distance);
    match typo.or_else(|| known.iter().copied().find(|other| other.starts_with(&word))) {
        Some(nearest) => format!("unknown {kind} `{word}`; did you mean `{nearest}`?"),
        None if known.is_empty() => format!("unknown {kind} `{word}`"),
        None => format!("unknown {kind} `{word}`; the choices are {}", known.join(", ")),
    }
}

/// Looks `word` up in a table, whatever its case and whether it has `-` or `_`.
pub fn choose<T: Copy>(kind: &str, word: &str, table: &[(&str, T)]) -> Result<T, String> {
    let found = table.iter().find(|(name, _)| is_same_word(name, word));
    found.map(|(_, value)| *value).ok_or_else(|| unknown(kind, word, table.iter().map(|row| row.0)))
}

/// The reverse of [`choose`], for a table that names every value.
pub fn word_for<T: PartialEq>(table: &[(&'static str, T)], value: T) -> &'static str {
    table.iter().find(|(_, listed)| *listed == value).expect("the table names every value").0
}

pub fn is_same_word(a: &str, b: &str) -> bool {
    let fold = |word: &str| word.trim().to_lowercase().replace(['_', ' '], "-");
    fold(a) == fold(b)
}

/// A table of names and the contents of this package's files of those names.
macro_rules! built_in {
    ($include:ident, $folder:literal, $extension:literal: $($name:literal),*) => {
        &[$((
            $name,
            $include!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $folder, "/", $name, ".", $extension)),
        )),*]
    };
}
pub(crate) use built_in;

/// Whether `path` should be looked up among the built-in names rather than opened.
pub fn is_bare_name(path: &Path) -> bool {
    path.extension().is_none() && path.components().count() <= 1 && !path.is_file()
}

/// What is built in under the name `path`; `None` if a file is meant. Files of this `kind` end in `extension`.
pub fn built_in_or_file<T: Copy>(
    kind: &str,
    path: &Path,
    extension: &str,
    built_in: &[(&str, T)],
) -> Result<Option<T>, InputError> {
    let named = |name: &Path| choose(kind, &name.to_string_lossy(), built_in);
    let (stem, completed) = (path.with_extension(""), path.with_extension(extension));
    let is_missing = path.try_exists().is_ok_and(|exists| !exists);
    let hint = if is_bare_name(path) {
        match named(path) {
            Ok(found) => return Ok(Some(found)),
            Err(unknown) if !completed.is_file() => return Err(InputError::new(unknown)),
            Err(_) => format!("did you mean `{}`?", completed.display()),
        }
    } else if is_missing && completed.is_file() {
        format!("did you mean `{}`?", completed.display())
    } else if is_missing && named(&stem).is_ok() {
        format!("the built-in {kind} is called `{}`", stem.display())
    } else {
        return Ok(None);
    };
    Err(InputError::new(format!("there is no such file; {hint}")).in_file(path.display()))
}

/// The text of a YAML file that the user named, or of the built-in one of that name.
pub struct Source {
    pub text: String,
    /// What it is called unless it says otherwise.
    pub name: String,
    /// What the paths in it are relative to. A built-in one has none.
    pub folder: Option<PathBuf>,
    shown: String,
}

impl Source {
    pub fn load(kind: &str, path: &Path, built_in: &[(&str, &str)]) -> Result<Self, InputError> {
        let shown = path.to_string_lossy().into_owned();
        let (text, folder) = match built_in_or_file(kind, path, "yaml", built_in)? {
            Some(text) => (text.to_owned(), None),
            None => (text::read(path)?, path.parent().map(Into::into)),
        };
        Ok(Self {
            text,
            name: path.file_stem().unwrap_or_default().to_string_lossy().into(),
            folder,
            shown,
        })
    }

    pub fn read<T>(
        &self,
        interpret: impl FnOnce(&yaml::Node) -> Result<T, yaml::Problem>,
    ) -> Result<T, InputError> {
        yaml::read(&self.text, interpret).map_err(|error| error.in_file(&self.shown))
    }
}
