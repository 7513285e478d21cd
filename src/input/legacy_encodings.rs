//! Decodes the files that are not UTF-8 and do not say what they are: UTF-16 without a byte-order
//! mark, Windows-1252, and mixtures of that with UTF-8.
//!
//! Released versions read these files, so they must go on giving the same text. A detector such as
//! chardetng cannot promise that, since it picks one encoding for a whole file and guesses wrongly
//! from a few letters. Nothing is to be added here: any other file is to be saved as UTF-8.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::InputError;

pub fn decode(bytes: &[u8]) -> Result<String, InputError> {
    let strictly = |encoding: &'static Encoding| {
        encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
    };
    let text = match bytes {
        // With a mark, UTF-16 comes here only if it is broken.
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => None,
        // Without one, it shows by the zero byte in its first character.
        [1..=255, 0, ..] => strictly(UTF_16LE),
        [0, 1..=255, ..] => strictly(UTF_16BE),
        _ if bytes.contains(&0) => None,
        [0xef, 0xbb, 0xbf, lines @ ..] | lines => Some(decode_lines(lines)?),
    };
    text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        InputError::new(
            "this is not a text file in UTF-8, UTF-16 or Windows-1252; save it as UTF-8",
        )
    })
}

/// Decodes each line as UTF-8, or else as Windows-1252. A comment is never refused, since a wrong
/// letter does no harm there.
fn decode_lines(bytes: &[u8]) -> Result<String, InputError> {
    let mut text = String::new();
    for (number, line) in (1..).zip(bytes.split_inclusive(|&byte| byte == b'\n')) {
        let starts_comment =
            |&at: &usize| line[at] == b'#' && (at == 0 || line[at - 1].is_ascii_whitespace());
        let (content, comment) =
            line.split_at((0..line.len()).find(starts_comment).unwrap_or(line.len()));
        match str::from_utf8(content) {
            Ok(content) => text += content,
            Err(_) if is_western(content) => {
                text += &WINDOWS_1252.decode_without_bom_handling(content).0;
            }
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

/// Whether Windows-1252 turns `line` into the scattered accented letters of a western language.
fn is_western(line: &[u8]) -> bool {
    let has_non_ascii_run = line.windows(3).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    // These bytes are unassigned or rare in Windows-1252, and common in East Asian encodings.
    let has_unlikely_byte =
        line.iter().any(|byte| matches!(byte, 0x81..=0x83 | 0x8d | 0x8f | 0x90 | 0x9d));
    let has_utf8_letter = line.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    !has_non_ascii_run && !has_unlikely_byte && !has_utf8_letter
}
