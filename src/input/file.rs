//! Reads a text file of limited size.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::UTF_8;

use super::{InputError, legacy_encodings};

/// The size limit of an input file. It is enough for the delay matrix of the largest cluster.
pub const MAX_FILE_BYTES: u64 = 2_000_000;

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
    if cfg!(not(unix)) {
        let cause = "a page cannot open further files, so put what this one says into the first";
        return Err(refusal(cause.to_owned()));
    }
    let mut bytes = Vec::new();
    // One byte more than the limit is enough to tell that the file is too large.
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| refusal(error.to_string()))?;
    decode_up_to(&bytes, limit).map_err(|error| error.in_file(path.display()))
}

/// Like [`read_up_to`], for the contents of a file.
pub(super) fn decode_up_to(bytes: &[u8], limit: u64) -> Result<String, InputError> {
    if bytes.len() as u64 > limit {
        let megabytes = limit / 1_000_000;
        return Err(InputError::new(format!(
            "the file is larger than the limit of {megabytes} MB"
        )));
    }
    decode(bytes)
}

/// Decodes UTF-8, or the UTF-16 that a byte-order mark announces, or else one of the
/// [`legacy_encodings`]. Every kind of line ending becomes `\n`.
fn decode(bytes: &[u8]) -> Result<String, InputError> {
    let (mut text, _, is_malformed) = UTF_8.decode(bytes);
    if is_malformed || text.contains('\0') {
        text = legacy_encodings::decode(bytes)?.into();
    }
    // DOS tools end a file with Ctrl-Z.
    Ok(text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml;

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
            assert_eq!(yaml::respace(&decode(&bytes).unwrap()), text);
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
    fn lines_in_utf_8_and_in_windows_1252_may_share_a_file() {
        for mark in ["", "\u{feff}"] {
            let bytes = [mark.as_bytes(), "- Köln\n".as_bytes(), b"- S\xe3o Paulo\n- 50\xb5s\n"];
            assert_eq!(decode(&bytes.concat()).unwrap(), "- Köln\n- São Paulo\n- 50µs\n");
        }
    }

    #[test]
    fn broken_utf_16_is_refused() {
        for bytes in [&b"\xff\xfea\0b"[..], b"\xfe\xff\xd8\x01", b"a\0b", b"a\0\0\0"] {
            assert!(decode(bytes).unwrap_err().message.contains("not a text file"), "{bytes:?}");
        }
    }
}
