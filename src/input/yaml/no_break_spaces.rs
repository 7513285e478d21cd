//! Turns the no-break spaces of a YAML file into plain ones, except inside quoted values.
//!
//! YAML that is pasted from a web page is indented with no-break spaces, which a parser takes for
//! letters. But what stands in quotes is the user's own text, and stays as it is.

use libyaml::{Event, Parser};

use super::limits;
use crate::input::{NO_BREAK_SPACES, with_plain_spaces};

/// `text` with plain spaces everywhere but in quoted values.
pub fn respace(text: &str) -> String {
    if !text.contains(NO_BREAK_SPACES) {
        return text.to_owned();
    }
    let mut respaced = String::new();
    let mut copied = 0;
    for start in opening_quotes(text) {
        let Some(before) = text.get(copied..start) else { continue };
        respaced += &with_plain_spaces(before);
        copied = start + quoted_len(&text[start..]);
        // The later lines of a quoted value are indented, and that is no part of the value.
        for line in text[start..copied].split_inclusive('\n') {
            let (indent, content) = line.split_at(line.len() - line.trim_start().len());
            respaced += &with_plain_spaces(indent);
            respaced += content;
        }
    }
    respaced + &with_plain_spaces(&text[copied..])
}

/// The offsets of the quotes that open a value, as opposed to those in comments or within a text.
///
/// Only the parser can tell the two apart, and it reports no offsets. So it is given a copy in
/// which each candidate has its offset in front as a tag, as in `name: !6 "a"`. Before an opening
/// quote that comes back as the value's tag, and anywhere else it is just more text.
fn opening_quotes(text: &str) -> Vec<usize> {
    let mut tagged = String::new();
    for (offset, c) in text.char_indices() {
        let can_open = tagged.is_empty() || tagged.ends_with([' ', '\t', '\n', '[', '{', ',', ':']);
        if can_open && matches!(c, '"' | '\'') {
            tagged += &format!("!{offset} ");
        }
        tagged.push(if NO_BREAK_SPACES.contains(&c) { ' ' } else { c });
    }
    // A text beyond the limits could keep the parser busy for minutes.
    if limits::check(&tagged).is_err() {
        return Vec::new();
    }
    let is_quote = |&offset: &usize| matches!(text.as_bytes().get(offset), Some(b'"' | b'\''));
    let offset_of = |event| match event {
        Event::Scalar { tag, .. } => tag?.strip_prefix('!')?.parse().ok().filter(is_quote),
        _ => None,
    };
    let parser = Parser::new(tagged.as_bytes()).expect("a parser needs only memory to start");
    parser.into_iter().map_while(Result::ok).filter_map(offset_of).collect()
}

/// The length of the quoted value at the start of `text`, with both its quotes.
fn quoted_len(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mut len = 1;
    loop {
        match (bytes[0], bytes.get(len..).unwrap_or_default()) {
            (_, []) => return text.len(),
            (b'"', [b'\\', ..]) | (b'\'', [b'\'', b'\'', ..]) => len += 2,
            (quote, [next, ..]) if *next == quote => return len + 1,
            _ => len += 1,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks a text in which `~` is a no-break space that must stay, and `_` one that must not.
    fn assert_respaces(marked: &str) {
        for space in NO_BREAK_SPACES.map(String::from) {
            let expected = marked.replace('~', &space).replace('_', " ");
            assert_eq!(respace(&marked.replace(['~', '_'], &space)), expected, "{marked}");
        }
    }

    #[test]
    fn quoted_values_keep_their_no_break_spaces() {
        for text in [
            "a:_\"é~:~b\"_#_c\nd:\n__-_'e~f'\n__-_50_ms",
            "{\"a~b\":\"c~d\",'e':_['f~g','',_&h_\"i~j\"]}_",
            r#"["a\"~\\",_'b''~\',_"c '~' d",_e_f]"#,
            "a:_\"b~c\n__d~e\\\n__f\"\ng:_h",
            "'~'",
        ] {
            assert_respaces(text);
        }
    }

    #[test]
    fn a_quote_within_a_text_or_a_comment_opens_nothing() {
        for text in [
            "a:_Well,_'tis_so\nb:\n__-_'c~d'",
            "#_\"a_b\nc:_\"d~e\"_#_'f_g'",
            "a:_|\n__\"b_c\n__d:_'e_f'\ng:_\"h~i\"",
            "a:_b\n__\"c_d\"",
        ] {
            assert_respaces(text);
        }
    }

    #[test]
    fn a_text_that_will_be_refused_only_loses_its_no_break_spaces() {
        for text in ["a:_\"b_c", "a:_!3_é_b", &"[_'a_b',".repeat(50_000)] {
            assert_respaces(text);
        }
    }
}
