//! Makes a user's text safe to show: on a terminal, in a page, in a spreadsheet or in a message.

/// How many characters of a user's text a message quotes.
const EXCERPT_CHARS: usize = 60;

/// Whether a character could move a terminal's cursor or reorder its text.
pub fn is_active(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// Replaces with `?` each character that [`is_active`].
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if is_active(c) { '?' } else { c }).collect()
}

/// Makes `text` safe in HTML or SVG, as an element's content or a quoted attribute's value.
pub fn as_markup(text: &str) -> String {
    let escaped = printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    escaped.replace('"', "&quot;")
}

/// Makes `text` safe as a CSV cell. One that starts like a formula gets a `'` in front, or a
/// spreadsheet would run it.
pub fn as_cell(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

/// The start of a user's text, short enough to quote in a message.
pub fn excerpt(text: &str) -> String {
    excerpt_of(text, EXCERPT_CHARS)
}

/// The first `chars` characters of `text`, followed by `...` if it has more.
pub fn excerpt_of(text: &str, chars: usize) -> String {
    match text.char_indices().nth(chars) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_codes_are_disarmed() {
        assert_eq!(printable("a\x1b[31m\u{9b}\u{202e}é"), "a?[31m??é");
    }
}
