//! Finds out how the scalars of a tree were written. serde_yaml tells that only to a reader that
//! asks for a string, and so this is a second pass, which knows the tree's shape from the first.

use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::{Node, Value};

/// Adds to `root` the spellings in `source`, from which it was parsed.
pub fn restore(source: &str, root: &mut Node) -> Result<(), serde_yaml::Error> {
    if root.is_empty() {
        return Ok(());
    }
    Speller { source, node: root }.deserialize(serde_yaml::Deserializer::from_str(source)).map(drop)
}

/// The serde visitor for one node. It returns the character before the node if that is a scalar on
/// one line, which is a quote if it has quotes.
struct Speller<'a> {
    source: &'a str,
    node: &'a mut Node,
}

impl<'de> DeserializeSeed<'de> for Speller<'_> {
    type Value = Option<char>;

    fn deserialize<D: de::Deserializer<'de>>(
        self,
        deserializer: D,
    ) -> Result<Self::Value, D::Error> {
        match self.node.value {
            Value::Empty => deserializer.deserialize_ignored_any(IgnoredAny).map(|_| None),
            Value::Scalar(_) => deserializer.deserialize_str(self),
            Value::List(_) | Value::Map(_) => deserializer.deserialize_any(self),
        }
    }
}

impl<'de> Visitor<'de> for Speller<'_> {
    type Value = Option<char>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("what the first pass found")
    }

    fn visit_str<E: de::Error>(self, written: &str) -> Result<Self::Value, E> {
        if matches!(&self.node.value, Value::Scalar(reading) if reading != written) {
            self.node.spelling = Some(written.trim().into());
        }
        Ok(None)
    }

    /// A borrowed string is a piece of the source, so its address says where it stands.
    fn visit_borrowed_str<E: de::Error>(self, written: &'de str) -> Result<Self::Value, E> {
        let offset = written.as_ptr().addr().wrapping_sub(self.source.as_ptr().addr());
        let before = self.source.get(..offset).and_then(|before| before.trim_end().chars().last());
        self.visit_str(written).map(|_| before)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Self::Value, A::Error> {
        let Value::List(items) = &mut self.node.value else { return Ok(None) };
        let mut was_bare = false;
        for item in items {
            let before = access.next_element_seed(Speller { source: self.source, node: item })?;
            item.follows_bare_comma = was_bare && before == Some(Some(','));
            was_bare = matches!(before, Some(Some('[' | ',')));
        }
        Ok(None)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Self::Value, A::Error> {
        let Value::Map(entries) = &mut self.node.value else { return Ok(None) };
        for (key, value) in entries {
            let [key, value] = [key, value].map(|node| Speller { source: self.source, node });
            access.next_entry_seed(key, value)?;
        }
        Ok(None)
    }
}

#[cfg(test)]
mod tests {
    use crate::input::yaml::read;

    #[test]
    fn text_keeps_its_spelling_and_numbers_their_value() {
        for written in ["1.10", "1e3", "0x10", "+5", "True", ".inf", "-0", "1.0", "007"] {
            let yaml = format!("a: &a {written}\nb: [~, {{c: *a}}]");
            let text = read(&yaml, |root| {
                Ok(root.get("b").unwrap().list()?[1].get("c").unwrap().text()?.to_owned())
            });
            assert_eq!(text.unwrap(), written);
        }
        for (written, value) in [("1e3", 1000), ("0x10", 16), ("4.0", 4)] {
            assert_eq!(read(written, |root| root.whole_number()), Ok(value));
        }
    }

    #[test]
    fn only_a_comma_between_unquoted_items_in_brackets_is_doubtful() {
        let is_split = |yaml| read(yaml, |root| Ok(root.is_split_at_bare_comma())).unwrap();
        assert_eq!(["[yes, é, no]", "['a', b,\n 3]"].map(is_split), [true; 2]);
        assert_eq!(
            ["['a, b', \"c\"]", "[a, 'b', c]", "- a,\n- b", "a, b"].map(is_split),
            [false; 4]
        );
    }
}
