//! Parses YAML text into a tree of limited size.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::limits::{self, MAX_DEPTH, MAX_NODES, MAX_TEXT_BYTES, Refusal, too_deep, too_large};
use super::{Node, Value, spelling};
use crate::input::InputError;

/// The tree of `text`.
pub fn tree(text: &str) -> Result<Node, InputError> {
    limits::check(text).map_err(|refusal| match refusal {
        Refusal::TooDeep(start) => {
            InputError { line: line_of(start, MAX_NODES), ..InputError::new(too_deep()) }
        }
        Refusal::Other(message) => InputError::new(message),
    })?;
    let root = parse(text, MAX_NODES)
        .and_then(|mut root| spelling::restore(text, &mut root).map(|()| root));
    root.map_err(|error| syntax_error(text, &error))
}

/// The line of the node with this `ordinal`. serde_yaml gives positions only with errors, so this
/// parses the text again and fails at that node.
pub fn line_of(text: &str, ordinal: usize) -> Option<usize> {
    Some(parse(text, ordinal).err()?.location()?.line())
}

/// Rewords the parser's error, with advice for the common mistakes.
fn syntax_error(text: &str, error: &serde_yaml::Error) -> InputError {
    // Look for control characters first, since serde_yaml gives no line for them.
    let is_forbidden = |c: char| c.is_control() && !matches!(c, '\t' | '\r' | '\u{85}');
    if let Some(index) = text.lines().position(|line| line.contains(is_forbidden)) {
        return InputError::at_line(
            index + 1,
            "this line has a control character; remove it, or save the file as UTF-8",
        );
    }
    let line = error.location().map(|location| location.line());
    let source_line = line.and_then(|line| text.lines().nth(line - 1)).unwrap_or_default();
    let cause = error.to_string();
    let message = if source_line.trim_start_matches(' ').starts_with('\t') {
        "YAML cannot be indented with tabs; use spaces".to_owned()
    } else if source_line.starts_with("```") {
        "this line is a Markdown fence, which is no part of the YAML; remove it".to_owned()
    } else if cause.contains("mapping values are not allowed") {
        "YAML takes `: ` for the end of a key; put text that has it in quotes, or check the indentation".to_owned()
    } else if cause.contains("repetition limit") || cause.contains(&too_large()) {
        too_large()
    } else if cause.contains(&too_deep()) {
        too_deep()
    } else {
        format!("not valid YAML: {cause}")
    };
    InputError { file: None, line, message }
}

fn parse(text: &str, max_nodes: usize) -> Result<Node, serde_yaml::Error> {
    let nodes = &Cell::new(0);
    let text_bytes = &Cell::new(0);
    NodeBuilder { nodes, text_bytes, max_nodes, depth: 0 }
        .deserialize(serde_yaml::Deserializer::from_str(text))
}

/// The serde visitor that builds nodes and enforces the limits. All copies share the counts of
/// nodes and bytes so far.
#[derive(Clone, Copy)]
struct NodeBuilder<'a> {
    nodes: &'a Cell<usize>,
    text_bytes: &'a Cell<usize>,
    max_nodes: usize,
    depth: usize,
}

impl NodeBuilder<'_> {
    /// Numbers the next node and checks the limits, then lets `value` read its contents one level
    /// deeper.
    fn node<E: de::Error>(self, value: impl FnOnce(Self) -> Result<Value, E>) -> Result<Node, E> {
        let ordinal = self.nodes.get();
        self.nodes.set(ordinal + 1);
        if ordinal >= self.max_nodes || self.text_bytes.get() > MAX_TEXT_BYTES {
            return Err(E::custom(too_large()));
        }
        if self.depth > MAX_DEPTH {
            return Err(E::custom(too_deep()));
        }
        Ok(Node::new(ordinal, value(Self { depth: self.depth + 1, ..self })?))
    }

    fn scalar<E: de::Error>(self, value: impl ToString) -> Result<Node, E> {
        let text = value.to_string();
        self.text_bytes.set(self.text_bytes.get() + text.len());
        self.node(|_| Ok(Value::Scalar(text)))
    }
}

impl<'de> DeserializeSeed<'de> for NodeBuilder<'_> {
    type Value = Node;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(self)
    }
}

/// Defines visitor methods that each keep a scalar as its text.
macro_rules! visit_scalars {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E: de::Error>(self, value: $type) -> Result<Node, E> {
            self.scalar(value)
        }
    )*};
}

impl<'de> Visitor<'de> for NodeBuilder<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("plain YAML without tags")
    }

    visit_scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_i128: i128, visit_u128: u128);
    visit_scalars!(visit_f64: f64, visit_str: &str);

    fn visit_unit<E: de::Error>(self) -> Result<Node, E> {
        self.node(|_| Ok(Value::Empty))
    }

    fn visit_none<E: de::Error>(self) -> Result<Node, E> {
        self.visit_unit()
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Node, A::Error> {
        self.node(|inner| {
            let items = std::iter::from_fn(|| items.next_element_seed(inner).transpose());
            items.collect::<Result<_, _>>().map(Value::List)
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Node, A::Error> {
        self.node(|inner| {
            let entries = std::iter::from_fn(|| entries.next_entry_seed(inner, inner).transpose());
            entries.collect::<Result<_, _>>().map(Value::Map)
        })
    }
}
