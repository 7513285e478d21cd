//! YAML as a tree whose errors know their line.

mod parse;

use std::fmt;
use std::str::FromStr;

use super::InputError;
use super::text::excerpt;

#[derive(Clone, Debug)]
pub struct Node {
    /// The node's place in reading order, which is how its line is found again.
    ordinal: usize,
    value: Value,
}

#[derive(Clone, Debug)]
enum Value {
    Empty,
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

/// A complaint about one node, or about something that the node refers to.
#[derive(Debug)]
pub struct Problem {
    ordinal: Option<usize>,
    error: InputError,
}

impl Problem {
    /// Says under what circumstances it arose.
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

pub fn read_file<T>(
    path: &std::path::Path,
    interpret: impl FnOnce(&Node) -> Result<T, Problem>,
) -> Result<T, InputError> {
    read(&super::text::read(path)?, interpret).map_err(|error| error.in_file(path.display()))
}

/// A string as YAML that reads back as that string, whatever it holds.
pub fn quote(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

impl Node {
    pub fn problem(&self, message: impl fmt::Display) -> Problem {
        Problem { ordinal: Some(self.ordinal), error: InputError::new(message) }
    }

    /// The tree of another file, whose problems are all laid at this node's door.
    pub fn include(&self, text: &str) -> Result<Self, InputError> {
        fn relocate(node: &mut Node, ordinal: usize) {
            node.ordinal = ordinal;
            match &mut node.value {
                Value::List(items) => items.iter_mut().for_each(|item| relocate(item, ordinal)),
                Value::Map(entries) => entries
                    .iter_mut()
                    .flat_map(|(key, value)| [key, value])
                    .for_each(|node| relocate(node, ordinal)),
                Value::Empty | Value::Scalar(_) => {}
            }
        }
        let mut root = parse::tree(text)?;
        relocate(&mut root, self.ordinal);
        Ok(root)
    }

    /// Puts `value` under `key`, in which a dot goes one level down. Two maps are merged.
    pub fn set(&mut self, key: &Self, value: &Self) -> Result<(), Problem> {
        let mut place = self;
        for name in key.text()?.splitn(parse::MAX_DEPTH, '.') {
            if matches!(place.value, Value::Empty) {
                place.value = Value::Map(Vec::new());
            }
            let Value::Map(entries) = &mut place.value else {
                return Err(key.problem(format!("there is no key `{}`", excerpt(key.text()?))));
            };
            let is_named = |(known, _): &(Self, Self)| {
                known.text().is_ok_and(|known| super::is_same_word(known, name))
            };
            let index = entries.iter().position(is_named).unwrap_or_else(|| {
                let at_key = |value| Self { ordinal: key.ordinal, value };
                entries.push((at_key(Value::Scalar(name.to_owned())), at_key(Value::Empty)));
                entries.len() - 1
            });
            place = &mut entries[index].1;
        }
        match &value.value {
            Value::Map(entries) if place.is_map() => {
                entries.iter().try_for_each(|(key, value)| place.set(key, value))?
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
        Ok(Self { ordinal: self.ordinal, value: Value::List(items) })
    }

    /// The node on one line, to name it by.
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

    pub fn text(&self) -> Result<&str, Problem> {
        match &self.value {
            Value::Scalar(text) => Ok(text.trim()),
            _ => Err(self.expected("a single value")),
        }
    }

    pub fn parse<T, E: fmt::Display>(
        &self,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T, Problem> {
        parse(self.text()?).map_err(|message| self.problem(message))
    }

    pub fn whole_number<T: FromStr>(&self) -> Result<T, Problem> {
        self.text()?.parse().map_err(|_| self.expected("a whole number, 0 or more"))
    }

    pub fn number(&self) -> Result<f64, Problem> {
        let number = self.text()?.parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| self.expected("a number"))
    }

    /// A single value stands for a list of one.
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

    /// Refuses keys that people write here but that belong elsewhere, each kind with its own advice.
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

    /// The value of each of `keys`, in their order. Any other key is an error; an empty value is absent.
    pub fn fields<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<&Node>; N], Problem> {
        let (mut values, mut seen) = ([None; N], [false; N]);
        for (key, value) in self.entries()? {
            let name = key.text()?;
            let index = keys.iter().position(|known| super::is_same_word(known, name));
            let index = index.ok_or_else(|| key.problem(super::unknown("key", name, keys)))?;
            if std::mem::replace(&mut seen[index], true) {
                return Err(key.problem(format!("`{}` is given twice", keys[index])));
            }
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
