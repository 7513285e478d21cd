//! Writes an experiment's results as one HTML page: its plots, its tables and the file that made
//! it.

use super::Results;
use super::table::{HOW_TO_READ, Row, Table};
use crate::input::text::as_markup;

const STYLE: &str = include_str!("index.css");

/// The files beside the page that it links to.
const DATA_FILES: [&str; 4] = ["runs.csv", "runs.jsonl", "summary.json", "summary.md"];

/// An element that holds `text`.
fn element(name: &str, text: &str) -> String {
    format!("<{name}>{}</{name}>", as_markup(text))
}

/// A link to a file in the same folder.
fn link(file: &str) -> String {
    format!("<a href=\"./{0}\">{0}</a>", as_markup(file))
}

fn html_table(Table { label_columns, headings, rows }: Table) -> String {
    let cell = |(column, text): (usize, &String)| {
        element(if column < label_columns { "th" } else { "td" }, text)
    };
    let row = |Row { cells, is_beyond_f, has_stopped }: &Row| {
        let class = match (is_beyond_f, has_stopped) {
            (true, true) => " class=\"beyond stops\"",
            (true, false) => " class=\"beyond\"",
            (false, true) => " class=\"stops\"",
            (false, false) => "",
        };
        format!("<tr{class}>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
    };
    format!(
        "<div class=\"table\"><table>\n<thead><tr>{}</tr></thead>\n<tbody>\n{}</tbody></table></div>",
        headings.iter().map(|heading| element("th", heading)).collect::<String>(),
        rows.iter().map(row).collect::<String>()
    )
}

impl Results<'_> {
    /// The contents of `index.html`. The plots are part of it, so it can be sent on by itself.
    pub fn html(&self) -> String {
        let experiment = self.experiment;
        let mut parts =
            vec![element("h1", &experiment.name), element("p", &experiment.description)];
        parts.extend(self.ended_by.map(|cause| {
            element("strong", &format!("Cut short by {cause}: some runs are missing."))
        }));
        parts.push(element("p", HOW_TO_READ));
        parts.push(format!("<p>Beside this page: {}.</p>", DATA_FILES.map(link).join(", ")));
        for (index, study) in experiment.studies.iter().enumerate() {
            parts.extend([
                element("h2", &study.title),
                element("p", &format!("Method: {}.", study.method())),
            ]);
            parts.extend(study.note.iter().map(|note| element("p", note)));
            // The first picture holds all panels, and is needed only if they have none of their
            // own.
            let names = study.picture_names();
            let pictures = self.pictures(index);
            let panels = names.iter().zip(&pictures).skip(usize::from(names.len() > 1));
            let figures = panels.map(|(name, svg)| {
                format!("<figure>{svg}<figcaption>{}</figcaption></figure>", link(name))
            });
            parts.push(format!("<div class=\"plots\">{}</div>", figures.collect::<String>()));
            parts.extend([html_table(self.table(index)), element("p", &self.table_key(index))]);
            parts.push(format!(
                "<ul>{}</ul>",
                self.remarks(index).iter().map(|remark| element("li", remark)).collect::<String>()
            ));
        }
        let lines: Vec<_> =
            experiment.source.lines().map(|line| as_markup(&line.replace('\t', "    "))).collect();
        parts.extend([
            element("h2", "The file that made it"),
            element("p", "Flags can change its studies, seeds, mode and duration. Each study's method says what was run."),
            format!("<pre>{}</pre>", lines.join("\n")),
        ]);
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<link rel=\"icon\" href=\"data:,\">\n\
             {}\n<style>\n{STYLE}</style>\n</head>\n<body>\n{}\n</body>\n</html>\n",
            element("title", &experiment.name),
            parts.join("\n")
        )
    }
}
