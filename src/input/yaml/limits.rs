//! The limits of a YAML file, and a first pass that stops where the file goes beyond one.
//!
//! serde_yaml parses a whole document before it shows any of it, in time that is quadratic in the
//! depth of its brackets. This pass takes the same parser's events one at a time, so the two agree
//! on what is a bracket and what is text or a comment.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};

use libyaml::{Event, Parser};

use crate::input::text::excerpt;

/// The most nodes in a tree. This and the next two limits hold after aliases are expanded, so that
/// a small file cannot become a huge tree.
pub const MAX_NODES: usize = 100_000;
/// The most bytes in all scalars and tags together.
pub const MAX_TEXT_BYTES: usize = 4_000_000;
/// The deepest nesting of lists and maps.
pub const MAX_DEPTH: usize = 16;
/// The most `%TAG` lines. The parser compares each with all others before it gives any event.
const MAX_TAG_DIRECTIVES: usize = 100;
/// How many bytes the parser is given at a time.
const READ_LEN: usize = 256;

pub fn too_deep() -> String {
    format!("the nesting is deeper than the limit of {MAX_DEPTH}")
}

pub fn too_large() -> String {
    format!("with its aliases expanded the file exceeds the limit of {MAX_NODES} values or 4 MB")
}

fn defined_twice(anchor: &str) -> String {
    format!("the anchor `&{}` is defined twice; rename the second", excerpt(anchor))
}

/// Why a text is refused.
pub enum Refusal<'a> {
    /// It is nested too deeply, shortly before the end of this part of it.
    TooDeep(&'a str),
    Other(String),
}

/// Checks that serde_yaml can read `text` in linear time, and will resolve its aliases rightly.
/// A mistake in the syntax passes, since serde_yaml stops there too and describes it better.
pub fn check(text: &str) -> Result<(), Refusal<'_>> {
    if text.matches("%TAG").count() > MAX_TAG_DIRECTIVES {
        let message = format!("there are more %TAG lines than the limit of {MAX_TAG_DIRECTIVES}");
        return Err(Refusal::Other(message));
    }
    let mut unread = ShortReads(text.as_bytes());
    let mut tally = Tally::default();
    let parser = Parser::new(&mut unread).expect("a parser needs only memory to start");
    for event in parser.into_iter().map_while(Result::ok) {
        tally.add(event).map_err(Refusal::Other)?;
        // The innermost list may be empty, and is then no deeper than a scalar in its place.
        if tally.open.len() > MAX_DEPTH + 1 {
            break;
        }
    }
    if tally.open.len() > MAX_DEPTH + 1 {
        let read_len = text.floor_char_boundary(text.len() - unread.0.len());
        return Err(Refusal::TooDeep(&text[..read_len]));
    }
    Ok(())
}

/// Hands out bytes a few at a time, so that what remains shows how far the parser has come.
struct ShortReads<'a>(&'a [u8]);

impl Read for ShortReads<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.by_ref().take(READ_LEN as u64).read(buffer)
    }
}

/// The size of what has been parsed so far.
#[derive(Default)]
struct Tally {
    /// The bytes of text, with aliases expanded.
    bytes: usize,
    /// Each list or map that is open, with its anchor and the bytes before it.
    open: Vec<(Option<String>, usize)>,
    /// The bytes that each anchor stands for.
    anchors: HashMap<String, usize>,
    /// The latest anchor if it has been defined before, and whether an alias has used it since.
    /// serde_yaml gives its aliases the value of the next anchor, if there is one.
    reused_anchor: Option<(String, bool)>,
    /// The anchors that it has confused in that way.
    confused: HashSet<String>,
}

impl Tally {
    fn add(&mut self, event: Event) -> Result<(), String> {
        let len = |tag: Option<String>| tag.map_or(0, |tag| tag.len());
        match event {
            Event::Scalar { anchor, tag, value, .. } => {
                self.begin(anchor)?;
                self.bytes += value.len() + len(tag);
                self.end();
            }
            Event::SequenceStart { anchor, tag, .. } | Event::MappingStart { anchor, tag, .. } => {
                self.begin(anchor)?;
                self.bytes += len(tag);
            }
            Event::SequenceEnd | Event::MappingEnd => self.end(),
            Event::Alias { anchor } if self.confused.contains(&anchor) => {
                return Err(defined_twice(&anchor));
            }
            Event::Alias { anchor } => {
                self.bytes += self.anchors.get(&anchor).unwrap_or(&0);
                if let Some((reused, is_used)) = &mut self.reused_anchor {
                    *is_used |= *reused == anchor;
                }
            }
            _ => {}
        }
        if self.bytes > MAX_TEXT_BYTES { Err(too_large()) } else { Ok(()) }
    }

    fn begin(&mut self, anchor: Option<String>) -> Result<(), String> {
        if let Some(anchor) = &anchor {
            match self.reused_anchor.take() {
                Some((reused, true)) => return Err(defined_twice(&reused)),
                unused => self.confused.extend(unused.map(|(reused, _)| reused)),
            }
            self.confused.remove(anchor);
            let earlier = self.anchors.insert(anchor.clone(), 0);
            self.reused_anchor = earlier.map(|_| (anchor.clone(), false));
        }
        self.open.push((anchor, self.bytes));
        Ok(())
    }

    fn end(&mut self) {
        if let Some((Some(anchor), bytes_before)) = self.open.pop() {
            self.anchors.insert(anchor, self.bytes - bytes_before);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::read;

    fn refusal(text: &str) -> String {
        read(text, |_| Ok(())).unwrap_err().to_string()
    }

    #[test]
    fn deep_nesting_is_found_within_the_first_lines_however_it_is_hidden() {
        let open = "[".repeat(200);
        let close = "]".repeat(200);
        for piece in [
            format!("{open} #{close}\n"),
            format!("{open} '{close}',\n"),
            format!("{open} \"\\\"{close}\","),
            format!("{} #{}\u{85}", "{a: ".repeat(50), "}".repeat(50)),
            "- ".repeat(200),
            "? ".repeat(200),
        ] {
            for start in ["", "a: 1\n---\n"] {
                let text = start.to_owned() + &piece.repeat(2000);
                assert!(
                    matches!(check(&text), Err(Refusal::TooDeep(read)) if read.len() < 2000),
                    "{start}{piece}"
                );
            }
            assert_eq!(
                refusal(&format!("\n\n{}", piece.repeat(9))),
                format!("line 3: {}", too_deep())
            );
        }
    }

    #[test]
    fn brackets_in_text_and_comments_are_no_nesting() {
        let open = "[{".repeat(500);
        let text = format!("a: '{open}'\nb: |\n  {open}\nc: x{open} # {open}\n");
        assert_eq!(read(&text, |root| Ok(root.entries()?.len())), Ok(3));
        let nested = |depth| "[".repeat(depth) + "x" + &"]".repeat(depth);
        assert_eq!(read(&nested(MAX_DEPTH), |_| Ok(())), Ok(()));
        assert!(refusal(&nested(MAX_DEPTH + 1)).contains(&too_deep()));
    }

    #[test]
    fn long_numbers_and_tags_count_as_they_are_written() {
        let zeros = "0".repeat(100_000);
        for text in [
            format!("a: &a [0.{zeros}]\nb: [{}]", "*a,".repeat(50)),
            format!("%TAG !t! tag:{zeros}\n---\n[{}]", "!t!a b,".repeat(50)),
        ] {
            assert_eq!(refusal(&text), too_large());
        }
        let directives: String = (0..200).map(|i| format!("%TAG !t{i}! a\n")).collect();
        assert!(refusal(&(directives + "---\na")).contains("limit of 100"));
    }

    #[test]
    fn a_map_with_very_many_keys_is_not_merged() {
        let keys: String = (0..200).map(|i| format!("k{i}: 1, ")).collect();
        let merged = read(&format!("[{{a: {{}}}}, a, {{{keys}}}]"), |root| {
            let [base, key, value] = root.list()? else { panic!("the list has three items") };
            base.clone().set(key, value)
        });
        assert!(merged.unwrap_err().message.contains("limit of 100"));
    }

    #[test]
    fn an_anchor_that_is_defined_again_gives_its_latest_value_or_a_message() {
        let last = |text| read(text, |root| root.list()?.last().unwrap().whole_number::<u8>());
        assert_eq!(last("[&x 1, &x 2, *x]"), Ok(2));
        assert_eq!(last("[&x 1, *x, &x 2, &y 3, *y]"), Ok(3));
        for confused in ["[&x 1, &x 2, &y 3, *x]", "[&x 1, &x 2, *x, &y 3]"] {
            assert!(last(confused).unwrap_err().message.contains("`&x` is defined twice"));
        }
    }
}
