//! Writes an experiment's results as Markdown.

use super::Results;
use super::table::{HOW_TO_READ, Table};

/// Puts a backslash before each character that Markdown, or the HTML in it, would act on.
fn escaped(text: &str) -> String {
    let escape = |c: char| "\\`*_[]<>|&#!~$".contains(c).then_some('\\').into_iter().chain([c]);
    text.chars().flat_map(escape).collect()
}

/// One row of a Markdown table.
fn row(cells: impl Iterator<Item = String>) -> String {
    format!("| {} |", cells.collect::<Vec<_>>().join(" | "))
}

impl Results<'_> {
    /// The contents of `summary.md`: a picture, a table and remarks for each study.
    pub fn markdown(&self) -> String {
        let mut parts = vec![
            format!("# {}", escaped(&self.experiment.name)),
            escaped(&self.experiment.description),
        ];
        if let Some(cause) = self.ended_by {
            parts.push(format!("**Cut short by {cause}: some runs are missing.**"));
        }
        parts.push(HOW_TO_READ.to_owned());
        for (index, study) in self.experiment.studies.iter().enumerate() {
            let remarks: String = self
                .remarks(index)
                .iter()
                .map(|remark| format!("- {}\n", escaped(remark)))
                .collect();
            parts.extend([
                format!("## {}", escaped(&study.title)),
                format!("Method: {}.", study.method()),
                study.note.as_deref().map(escaped).unwrap_or_default(),
                format!("![{}]({}.svg)", escaped(&study.title), study.name),
                markdown_table(self.table(index)),
                self.table_key(index),
                remarks.trim_end().to_owned(),
            ]);
        }
        parts.retain(|part| !part.is_empty());
        parts.join("\n\n") + "\n"
    }
}

fn markdown_table(Table { label_columns, headings, rows }: Table) -> String {
    let line = |cells: &[String]| {
        let (labels, figures) = cells.split_at(label_columns);
        let figures = figures.iter().map(|cell| cell.replace("beyond f", "**beyond f**"));
        row(labels.iter().map(|label| escaped(label)).chain(figures))
    };
    let rule = (0..headings.len())
        .map(|column| if column < label_columns { "---" } else { "--:" }.to_owned());
    let lines =
        [line(&headings), row(rule)].into_iter().chain(rows.iter().map(|row| line(&row.cells)));
    lines.collect::<Vec<_>>().join("\n")
}
