//! Reads YAML into a tree of nodes, so that an error about any value can name its line.

mod limits;
mod no_break_spaces;
mod parse;
mod spelling;

use std::fmt;
use std::path::Path;
use std::str::FromStr;

pub(super) use no_break_spaces::respace;

use super::InputError;
use super::text::excerpt;

/// The most keys in a map that is merged into. Each new key is compared with all the others.
const MAX_MERGED_KEYS: usize = 100;

/// One value in a YAML file: a scalar, a list, a map, or nothing.
#[derive(Clone, Debug)]
pub struct Node {
    /// The node's place in reading order, which is how its line is found again.
    ordinal: usize,
    value: Value,
    /// A scalar as it was written, where YAML reads it as something else, as it reads `1.10` as
    /// `1.1`.
    spelling: Option<Box<str>>,
    /// Whether this item and the one before it stand in brackets without quotes, so that the comma
    /// between them may have been meant as text.
    follows_bare_comma: bool,
}

/// What a node holds. A scalar is kept as text, whatever type YAML would give it.
#[derive(Clone, Debug)]
enum Value {
    Empty,
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

/// An error about one node, or about a file that a node refers to. [`read`] turns it into an
/// [`InputError`] with a line.
#[derive(Debug)]
pub struct Problem {
    /// The node that it is about, unless the error comes from elsewhere.
    ordinal: Option<usize>,
    error: InputError,
}

impl Problem {
    /// Adds to the message the circumstances in which the problem arose.
    pub fn when(mut self, circumstances: impl fmt::Display) -> Self {
        self.error.message = format!("{} (with {circumstances})", self.error.message);
        self
    }
}

impl From<InputError> for Problem {
    fn from(error: InputError) -> Self {
        Self { ordinal: None, error }
    }
}

/// Parses `text`, hands its root to `interpret`, and gives any problem its line.
pub fn read<T>(
    text: &str,
    interpret: impl FnOnce(&Node) -> Result<T, Problem>,
) -> Result<T, InputError> {
    interpret(&parse::tree(text)?).map_err(|Problem { ordinal, mut error }| {
        error.line = error.line.or_else(|| parse::line_of(text, ordinal?));
        error
    })
}

/// The text of a YAML file, with plain spaces for the no-break spaces outside quotes.
pub(super) fn text_of_file(path: &Path) -> Result<String, InputError> {
    Ok(respace(&super::file::read(path)?))
}

/// As [`read`], for the text of a file, which any error then names.
pub fn read_file<T>(
    path: &Path,
    interpret: impl FnOnce(&Node) -> Result<T, Problem>,
) -> Result<T, InputError> {
    read(&text_of_file(path)?, interpret).map_err(|error| error.in_file(path.display()))
}

/// Quotes `text` so that YAML reads it back unchanged, whatever it holds.
pub fn quote(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

impl Node {
    fn new(ordinal: usize, value: Value) -> Self {
        Self { ordinal, value, spelling: None, follows_bare_comma: false }
    }

    /// An error at this node's line.
    pub fn problem(&self, message: impl fmt::Display) -> Problem {
        Problem { ordinal: Some(self.ordinal), error: InputError::new(message) }
    }

    /// Parses the `text` of another file. Any later problem with its nodes is reported at this
    /// node's line.
    pub fn include(&self, text: &str) -> Result<Self, InputError> {
        fn relocate(node: &mut Node, ordinal: usize) {
            node.ordinal = ordinal;
            match &mut node.value {
                Value::List(items) => {
                    for item in items {
                        relocate(item, ordinal);
                    }
                }
                Value::Map(entries) => {
                    for (key, value) in entries {
                        relocate(key, ordinal);
                        relocate(value, ordinal);
                    }
                }
                Value::Empty | Value::Scalar(_) => {}
            }
        }
        let mut root = parse::tree(text)?;
        relocate(&mut root, self.ordinal);
        Ok(root)
    }

    /// Puts `value` under `key`, which may be a path such as `network.delay`. If the old and the
    /// new value are both maps, they are merged.
    pub fn set(&mut self, key: &Self, value: &Self) -> Result<(), Problem> {
        let mut place = self;
        for name in key.text()?.splitn(limits::MAX_DEPTH, '.') {
            if matches!(place.value, Value::Empty) {
                place.value = Value::Map(Vec::new());
            }
            let Value::Map(entries) = &mut place.value else {
                return Err(key.problem(format!("there is no key `{}`", excerpt(key.text()?))));
            };
            let is_named = |(known, _): &(Self, Self)| {
                known.text().is_ok_and(|known| super::is_same_word(known, name))
            };
            let index = entries.iter().position(is_named).unwrap_or(entries.len());
            if index >= MAX_MERGED_KEYS {
                let message =
                    format!("there are more keys here than the limit of {MAX_MERGED_KEYS}");
                return Err(key.problem(message));
            }
            if index == entries.len() {
                let at_key = |value| Self::new(key.ordinal, value);
                entries.push((at_key(Value::Scalar(name.to_owned())), at_key(Value::Empty)));
            }
            let (_, child) = &mut entries[index];
            place = child;
        }
        match &value.value {
            Value::Map(entries) if place.is_map() => {
                for (key, value) in entries {
                    place.set(key, value)?;
                }
            }
            _ => *place = value.clone(),
        }
        Ok(())
    }

    /// The value of `key`, if this is a map that has it.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let is_named =
            |known: &Self| known.text().is_ok_and(|known| super::is_same_word(known, key));
        self.entries().ok()?.iter().find(|(known, _)| is_named(known)).map(|(_, value)| value)
    }

    /// This list with the items of `earlier` in front.
    pub fn after(&self, earlier: Option<&Self>) -> Result<Self, Problem> {
        let lists = earlier.into_iter().chain([self]).filter(|list| !list.is_empty());
        let items = lists.map(Self::list).collect::<Result<Vec<_>, _>>()?.concat();
        Ok(Self::new(self.ordinal, Value::List(items)))
    }

    /// The node's contents on one line, for use as a label.
    pub fn outline(&self) -> String {
        match &self.value {
            Value::Scalar(text) => text.trim().to_owned(),
            Value::List(items) if !items.is_empty() => {
                items.iter().map(Self::outline).collect::<Vec<_>>().join("; ")
            }
            Value::Map(entries) if !entries.is_empty() => {
                let entry =
                    |(key, value): &(Self, Self)| format!("{}={}", key.outline(), value.outline());
                entries.iter().map(entry).collect::<Vec<_>>().join(" ")
            }
            _ => "none".to_owned(),
        }
    }

    pub fn is_list(&self) -> bool {
        matches!(self.value, Value::List(_))
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.value, Value::Empty)
    }

    pub fn is_map(&self) -> bool {
        matches!(self.value, Value::Map(_))
    }

    /// An error that says what was `wanted` here and what was found.
    fn expected(&self, wanted: &str) -> Problem {
        let found = match &self.value {
            Value::Empty => "nothing".to_owned(),
            Value::Scalar(text) if text.contains(':') && !text.contains(": ") => {
                format!("`{}` (a colon needs a space after it)", excerpt(text))
            }
            Value::Scalar(text) => format!("`{}`", excerpt(text)),
            Value::List(_) => "a list".to_owned(),
            Value::Map(_) => "keys and values".to_owned(),
        };
        self.problem(format!("expected {wanted}, but found {found}"))
    }

    /// Whether this is a list in brackets that YAML has split at a comma between unquoted texts.
    pub fn is_split_at_bare_comma(&self) -> bool {
        matches!(&self.value, Value::List(items) if items.iter().any(|item| item.follows_bare_comma))
    }

    /// The text of a scalar as it was written, without spaces around it.
    pub fn text(&self) -> Result<&str, Problem> {
        self.spelling.as_deref().map_or_else(|| self.reading(), Ok)
    }

    /// The text of a scalar as YAML reads it, which turns `1e3` and `0x3e8` into `1000`.
    fn reading(&self) -> Result<&str, Problem> {
        match &self.value {
            Value::Scalar(text) => Ok(text.trim()),
            _ => Err(self.expected("a single value")),
        }
    }

    /// Reads a scalar with `parse`, and reports its error at this node. `parse` sees only plain
    /// spaces, so that `"50 ms"` is a duration whichever space it has.
    pub fn parse<T, E: fmt::Display>(
        &self,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, Problem> {
        parse(&super::with_plain_spaces(self.reading()?)).map_err(|message| self.problem(message))
    }

    pub fn whole_number<T: FromStr>(&self) -> Result<T, Problem> {
        self.reading()?.parse().map_err(|_| self.expected("a whole number, 0 or more"))
    }

    /// The scalar as a finite number.
    pub fn number(&self) -> Result<f64, Problem> {
        let number = self.reading()?.parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| self.expected("a number"))
    }

    /// The items of a list. A single value stands for a list of one.
    pub fn list(&self) -> Result<&[Node], Problem> {
        match &self.value {
            Value::List(items) => Ok(items),
            Value::Scalar(_) => Ok(std::slice::from_ref(self)),
            _ => Err(self.expected("a list, each item after `- `")),
        }
    }

    /// The entries of a map, in order.
    pub fn entries(&self) -> Result<&[(Node, Node)], Problem> {
        match &self.value {
            Value::Map(entries) => Ok(entries),
            _ => Err(self.expected("`key: value` lines")),
        }
    }

    /// Refuses keys that people tend to write here but that belong elsewhere. Each row of
    /// `misplaced` has such keys and the advice to give for them.
    pub fn redirect(&self, misplaced: &[(&[&str], &str)]) -> Result<(), Problem> {
        for (names, advice) in misplaced {
            for (key, _) in self.entries()? {
                let name = key.text()?;
                if names.iter().any(|known| super::is_same_word(known, name)) {
                    return Err(key.problem(format!("unknown key `{name}`; {advice}")));
                }
            }
        }
        Ok(())
    }

    /// The value of each of `keys` in a map, in their order. A key that is unknown or repeated is
    /// an error, and an empty value counts as absent.
    pub fn fields<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<&Node>; N], Problem> {
        let mut values = [None; N];
        let mut seen = [false; N];
        for (key, value) in self.entries()? {
            let name = key.text()?;
            let index = keys.iter().position(|known| super::is_same_word(known, name));
            let index = index.ok_or_else(|| key.problem(super::unknown("key", name, keys)))?;
            if seen[index] {
                return Err(key.problem(format!("`{}` is given twice", keys[index])));
            }
            seen[index] = true;
            values[index] = Some(value).filter(|value| !value.is_empty());
        }
        Ok(values)
    }
}

/// The value of a key that `parent` must have.
pub fn required<'a>(
    parent: &Node,
    key: &str,
    value: Option<&'a Node>,
) -> Result<&'a Node, Problem> {
    value.ok_or_else(|| parent.problem(format!("`{key}` is missing")))
}

/// Reads an optional field with `parse`.
pub fn optional<T, E: fmt::Display>(
    node: Option<&Node>,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>, Problem> {
    node.map(|node| node.parse(parse)).transpose()
}

/// Reads each item of an optional list with `read`.
pub fn each<T>(
    node: Option<&Node>,
    read: impl FnMut(&Node) -> Result<T, Problem>,
) -> Result<Vec<T>, Problem> {
    node.map_or(Ok(&[][..]), Node::list)?.iter().map(read).collect()
}
