//! Bytes to text, and text that is safe to show.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::InputError;

/// Enough for the delay matrix of the largest cluster.
pub const MAX_FILE_BYTES: u64 = 2_000_000;

pub fn read(path: &Path) -> Result<String, InputError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(InputError::new)
        .and_then(|_| decode(&bytes))
        .map_err(|error| error.in_file(path.display()))
}

/// Accepts UTF-8 and UTF-16 with or without a byte-order mark, else Windows-1252, and any line ending.
pub fn decode(bytes: &[u8]) -> Result<String, InputError> {
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(InputError::new("the file is larger than the limit of 2 MB"));
    }
    let (encoding, mark_len) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ if std::str::from_utf8(bytes).is_ok() => (encoding_rs::UTF_8, 0),
        _ => (WINDOWS_1252, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_len..]);
    let text = text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        InputError::new(
            "this is not a text file in UTF-8, UTF-16 or Windows-1252; save it as UTF-8",
        )
    })?;
    // Text pasted from a web page is indented with no-break spaces; DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n");
    Ok(text.replace(['\u{a0}', '\u{202f}'], " "))
}

/// Replaces whatever could move a terminal's cursor or reorder its text.
pub fn printable(text: &str) -> String {
    let is_active = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars().map(|c| if is_active(c) { '?' } else { c }).collect()
}

/// Spreadsheets run a cell that starts like a formula.
pub fn as_cell(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

/// The start of a user's text, short enough to quote in a message.
pub fn excerpt(text: &str) -> String {
    excerpt_of(text, 60)
}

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
    fn binary_and_huge_files_are_refused() {
        assert!(decode(b"PK\x03\x04\0\0").unwrap_err().message.contains("not a text file"));
        assert!(decode(&vec![b' '; 2_000_001]).unwrap_err().message.contains("2 MB"));
    }

    #[test]
    fn escape_codes_are_disarmed() {
        assert_eq!(printable("a\x1b[31m\u{9b}\u{202e}é"), "a?[31m??é");
    }
}
