//! Reads the file in which a learner hands in the answer to an exercise.

use std::path::Path;

use crate::input::{InputError, file};

/// The most faults in one answer. Each slows the run down, and a class waits for its marks.
pub const MOST_FAULTS: usize = 1000;

/// The faults of the answer at `path`, as they are written.
pub fn read_answer(path: &Path) -> Result<Vec<String>, InputError> {
    // Opening a pipe would wait for a writer, so the kind of file is checked first.
    match std::fs::metadata(path) {
        Ok(found) if found.is_file() => faults_in(&file::read(path)?),
        Ok(found) if found.is_dir() => {
            Err(InputError::new("this is a folder, and the files in it are not marked"))
        }
        Ok(_) => Err(InputError::new("this is not an ordinary file")),
        Err(error) => Err(InputError::new(error)),
    }
}

/// The lines of `text` that are not blank, each without its `#` comment.
fn faults_in(text: &str) -> Result<Vec<String>, InputError> {
    let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    let faults: Vec<_> =
        lines.filter(|line| !line.is_empty()).take(MOST_FAULTS + 1).map(str::to_owned).collect();
    if faults.len() > MOST_FAULTS {
        return Err(InputError::new(format!("an answer has at most {MOST_FAULTS} faults")));
    }
    Ok(faults)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_and_blank_lines_are_left_out_and_the_number_of_faults_is_limited() {
        let text = "# Ada\n\n  crash 3  # the leader\n\u{a0}\t\nheal";
        assert_eq!(faults_in(text).unwrap(), ["crash 3", "heal"]);
        assert_eq!(faults_in(&"heal\n#\n".repeat(MOST_FAULTS)).unwrap().len(), MOST_FAULTS);
        assert!(faults_in(&"heal\n".repeat(MOST_FAULTS + 1)).is_err());
    }
}
