//! Refuses an output file whose name promises another format than the one that it would hold.

use std::path::Path;

use super::Failure;

/// What a command writes into a file.
#[derive(Clone, Copy)]
pub struct Content {
    /// What a message calls it.
    name: &'static str,
    /// Its usual ending, and then those of other formats whose programs can read it too.
    endings: &'static [&'static str],
}

pub const ASCIICAST: Content =
    Content { name: "an asciicast", endings: &["cast", "json", "jsonl"] };
pub const CSV: Content = Content { name: "CSV", endings: &["csv"] };
pub const HTML: Content = Content { name: "HTML", endings: &["html", "htm"] };
pub const JSON: Content = Content { name: "JSON", endings: &["json", "jsonl", "yaml", "yml"] };
pub const JSON_LINES: Content = Content { name: "lines of JSON", endings: &["jsonl", "json"] };
pub const RECORDING: Content = Content { name: "a recording", endings: &["banyan"] };
pub const SVG: Content = Content { name: "SVG", endings: &["svg", "html", "htm"] };
pub const YAML: Content = Content { name: "YAML", endings: &["yaml", "yml"] };

/// The endings that stand for one format. Any other, such as `txt` or `out`, promises nothing.
#[rustfmt::skip]
const PROMISING: [&str; 39] = [
    "banyan", "cast", "csv", "htm", "html", "json", "jsonl", "svg", "yaml", "yml",
    "avif", "bmp", "emf", "eps", "gif", "jpeg", "jpg", "pdf", "png", "svgz", "tif", "tiff", "webp",
    "mov", "mp4", "webm",
    "docx", "ods", "parquet", "pptx", "tex", "tsv", "xls", "xlsx",
    "bz2", "gz", "tgz", "xz", "zip",
];

/// Fails if the ending of `path` is that of a format which `content` is not.
pub fn ensure_fits(path: &Path, content: Content) -> Result<(), Failure> {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if !PROMISING.contains(&&*ending) || content.endings.contains(&&*ending) {
        return Ok(());
    }
    Err(Failure::BadInput(format!(
        "{} would hold {}, which is not what `.{ending}` stands for; end the name in `.{}`",
        path.display(),
        content.name,
        content.endings[0]
    )))
}
