//! Finds the input that a user named, which is either a file or something built in.

use std::path::{Path, PathBuf};

use super::words::choose;
use super::{InputError, file, yaml};

/// Builds a table of names and the contents of this package's files of those names, which are
/// embedded with the macro `$include`.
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

/// Returns what is built in under the name `path`, or `None` if a file is meant. If it is neither,
/// the error suggests what was meant, given that files of this `kind` end in `extension`.
pub fn built_in_or_file<T: Copy>(
    kind: &str,
    path: &Path,
    extension: &str,
    built_in: &[(&str, T)],
) -> Result<Option<T>, InputError> {
    let named = |name: &Path| choose(kind, &name.to_string_lossy(), built_in);
    let stem = path.with_extension("");
    let completed = path.with_extension(extension);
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
    /// The file's name without its extension, which is the default name for what it describes.
    pub name: String,
    /// The folder that paths in the text are relative to. A built-in text has none.
    pub folder: Option<PathBuf>,
    /// The path or name as the user gave it, for error messages.
    display_path: String,
}

impl Source {
    /// Reads the file at `path`, or takes the text of that name from `built_in`.
    pub fn load(kind: &str, path: &Path, built_in: &[(&str, &str)]) -> Result<Self, InputError> {
        let (text, folder) = match built_in_or_file(kind, path, "yaml", built_in)? {
            Some(text) => (text.to_owned(), None),
            None => (yaml::text_of_file(path)?, path.parent().map(Into::into)),
        };
        Ok(Self::new(path, text, folder))
    }

    /// The text in `bytes`, which were a file called `name` and can refer to no other.
    pub fn of_bytes(name: &str, bytes: &[u8]) -> Result<Self, InputError> {
        let text =
            file::decode_up_to(bytes, file::MAX_FILE_BYTES).map_err(|it| it.in_file(name))?;
        Ok(Self::new(Path::new(name), yaml::respace(&text), None))
    }

    fn new(path: &Path, text: String, folder: Option<PathBuf>) -> Self {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into();
        Self { text, name, folder, display_path: path.to_string_lossy().into_owned() }
    }

    /// Parses the text and hands its root to `interpret`. An error gets the file's name and its
    /// line.
    pub fn read<T>(
        &self,
        interpret: impl FnOnce(&yaml::Node) -> Result<T, yaml::Problem>,
    ) -> Result<T, InputError> {
        yaml::read(&self.text, interpret).map_err(|error| error.in_file(&self.display_path))
    }
}
