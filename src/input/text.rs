//! Decodes text files in the encodings that editors save, and makes a user's text safe to show.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::InputError;

/// The size limit of an input file. It is enough for the delay matrix of the largest cluster.
pub const MAX_FILE_BYTES: u64 = 2_000_000;

/// How many characters of a user's text a message quotes.
const EXCERPT_CHARS: usize = 60;

/// Reads a text file, as [`decode`] describes.
pub fn read(path: &Path) -> Result<String, InputError> {
    read_up_to(path, MAX_FILE_BYTES)
}

/// Like [`read`], with another `limit`, which is a whole number of megabytes.
pub fn read_up_to(path: &Path, limit: u64) -> Result<String, InputError> {
    let refusal = |message: String| InputError::new(message).in_file(path.display());
    if path.extension().is_some_and(|extension| extension == "banyan") {
        return Err(refusal("this is a recording, which `banyan replay` takes".to_owned()));
    }
    let mut bytes = Vec::new();
    // One byte more than the limit is enough to tell that the file is too large.
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| refusal(error.to_string()))?;
    if bytes.len() as u64 > limit {
        return Err(refusal(format!(
            "the file is larger than the limit of {} MB",
            limit / 1_000_000
        )));
    }
    decode(&bytes).map_err(|error| error.in_file(path.display()))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252. Every kind of line
/// ending becomes `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, InputError> {
    // Without a mark, UTF-16 shows by the zero byte in its first character.
    let (encoding, mark_len) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = &bytes[mark_len..];
    let text = match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        None if encoding == UTF_8 && !bytes.contains(&0) => Some(decode_legacy(bytes)?.into()),
        decoded => decoded,
    };
    let text = text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        InputError::new(
            "this is not a text file in UTF-8, UTF-16 or Windows-1252; save it as UTF-8",
        )
    })?;
    // Text pasted from a web page is indented with no-break spaces; DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n");
    Ok(text.replace(['\u{a0}', '\u{202f}'], " "))
}

/// Decodes a file that is not valid UTF-8, line by line. Nothing in a file names its code page, so
/// Windows-1252 is assumed only in comments, where a wrong guess does no harm, and in lines where it
/// gives the scattered accented letters of western languages.
fn decode_legacy(bytes: &[u8]) -> Result<String, InputError> {
    let mut text = String::new();
    for (number, line) in (1..).zip(bytes.split_inclusive(|&byte| byte == b'\n')) {
        let starts_comment =
            |&at: &usize| line[at] == b'#' && (at == 0 || line[at - 1].is_ascii_whitespace());
        let (content, comment) =
            line.split_at((0..line.len()).find(starts_comment).unwrap_or(line.len()));
        let has_non_ascii_run =
            content.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()));
        // These bytes are unassigned or rare in Windows-1252, and common in East Asian encodings.
        let has_unlikely_byte =
            content.iter().any(|byte| matches!(byte, 0x81..=0x83 | 0x8d | 0x8f | 0x90 | 0x9d));
        let has_utf8_letter = content.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
        let is_western = !has_non_ascii_run && !has_unlikely_byte && !has_utf8_letter;
        match str::from_utf8(content) {
            Ok(content) => text += content,
            Err(_) if is_western => text += &WINDOWS_1252.decode_without_bom_handling(content).0,
            Err(_) => {
                return Err(InputError::at_line(
                    number,
                    "this line is in neither UTF-8 nor Windows-1252; save the file as UTF-8",
                ));
            }
        }
        text += &WINDOWS_1252.decode_without_bom_handling(comment).0;
    }
    Ok(text)
}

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
    fn every_common_encoding_gives_the_same_text() {
        let text = "# café\nreplicas: 4\n";
        let utf16 =
            |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
        let marked = format!("\u{feff}{text}");
        let variants: [Vec<u8>; 8] = [
            marked.clone().into(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            utf16(text, u16::to_be_bytes),
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            b"# caf\xe9\nreplicas:\xa04\n".to_vec(),
        ];
        for bytes in variants {
            assert_eq!(decode(&bytes).unwrap(), text);
        }
    }

    #[test]
    fn another_code_page_is_refused_unless_it_is_only_in_a_comment() {
        for encoding in [encoding_rs::WINDOWS_1251, encoding_rs::GBK, encoding_rs::SHIFT_JIS] {
            let word = encoding.encode("Тест").0;
            let refusal = decode(&[b"a: 1\nname: ", &word[..]].concat()).unwrap_err();
            assert!(refusal.line == Some(2) && refusal.message.contains("save the file as UTF-8"));
            assert!(
                decode(&["name: é # ".as_bytes(), &word].concat())
                    .unwrap()
                    .starts_with("name: é #")
            );
        }
        assert_eq!(decode(b"name: Gr\xfc\xdfe").unwrap(), "name: Grüße");
        assert!(decode(b"name: \xc3\xa9 \xe9").is_err());
    }

    #[test]
    fn binary_and_huge_files_are_refused() {
        assert!(decode(b"PK\x03\x04\0\0").unwrap_err().message.contains("not a text file"));
        assert!(read(Path::new("/dev/zero")).unwrap_err().message.contains("limit of 2 MB"));
    }

    #[test]
    fn escape_codes_are_disarmed() {
        assert_eq!(printable("a\x1b[31m\u{9b}\u{202e}é"), "a?[31m??é");
    }
}
