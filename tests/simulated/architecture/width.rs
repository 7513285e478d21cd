//! Comments and prose wrap where the code does. rustfmt sees only to the code.

use std::path::{Path, PathBuf};

const WIDTH: usize = 100;

/// Every file in `folder` and below it, apart from fixtures, which must stay as they were written.
fn files(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for path in std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()) {
        if path.is_file() {
            found.push(path);
        } else if !path.ends_with("fixtures") && !path.ends_with("target") {
            found.extend(files(&path));
        }
    }
    found
}

/// The numbers of the lines that are too long, in a file whose name ends in `extension`. Tables and
/// blocks of code in Markdown cannot be wrapped, so they may be longer.
fn long_lines(extension: &str, text: &str) -> Vec<usize> {
    let comment_marks: &[&str] = match extension {
        "rs" => &["//"],
        "js" | "css" | "html" => &["//", "/*", "* ", "<!--"],
        _ => &["#"],
    };
    let mut is_in_block = false;
    let mut found = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let start = line.trim_start();
        is_in_block ^= start.starts_with("```");
        let is_prose = match extension {
            "md" => !is_in_block && !start.starts_with('|'),
            _ => {
                comment_marks.iter().any(|mark| start.starts_with(mark))
                    || line.contains("; // ")
                    || line.contains(", // ")
            }
        };
        if is_prose && line.chars().count() > WIDTH {
            found.push(number);
        }
    }
    found
}

#[test]
fn comments_and_prose_wrap_at_100_columns() {
    let words = "é ".repeat(WIDTH / 2);
    let page = format!("{words}\n{words}x\n| {words}\n```\n{words}x\n```\n- {words}");
    assert_eq!(long_lines("md", &page), [2, 7]);
    assert_eq!(long_lines("rs", &format!("f(\"{words}\");\n    /// {words}")), [2]);

    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders = ".ci .github benches docs examples exercises experiments lessons recordings src \
                   tests topologies web";
    let mut paths =
        ["README.md", "CONTRIBUTING.md", "Cargo.toml"].map(|name| root.join(name)).to_vec();
    paths.extend(folders.split(' ').flat_map(|folder| files(&root.join(folder))));
    let mut found = String::new();
    for path in paths {
        // Recordings are no text.
        let Ok(text) = std::fs::read_to_string(&path) else { continue };
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        for number in long_lines(&extension, &text) {
            found += &format!("{}:{number}\n", path.display());
        }
    }
    assert!(found.is_empty(), "these lines have more than {WIDTH} columns:\n{found}");
}
