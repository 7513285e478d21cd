//! Finds the tables in a Markdown page, and splits them into rows of cells.

use super::row::Row;

/// The ways in which a cell breaks its line.
const LINE_BREAKS: [&str; 4] = ["<br>", "<br/>", "<br />", "</br>"];

/// Whether a line is the rule under a table's header.
fn is_rule(line: &str) -> bool {
    line.contains('-') && line.contains('|') && line.chars().all(|c| "|-:+ \t".contains(c))
}

/// Whether `text` has a table, which shows by its rule.
pub fn has_table(text: &str) -> bool {
    text.lines().any(is_rule)
}

/// The rows of each table. Other lines are left out, even if they have a bar in them.
pub fn tables(text: &str) -> Vec<Vec<Row>> {
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).peekable();
    let mut tables = Vec::new();
    let mut rows = Vec::new();
    // The last line that belonged to a table, unless other text has come since.
    let mut last_in_table = None;
    while let Some((number, line)) = lines.next() {
        let is_above_rule = lines.peek().is_some_and(|(_, next)| is_rule(next));
        let above = last_in_table.take();
        let looks_like_row = is_above_rule || line.trim_start().starts_with('|');
        if !line.contains('|') || above.is_none() && !looks_like_row {
            continue;
        }
        last_in_table = Some(number);
        // Some tables have a rule below every row, so a header must also have a gap above it.
        if is_above_rule && above != Some(number - 1) {
            tables.push(std::mem::take(&mut rows));
        }
        if !is_rule(line) {
            rows.push(Row::new(number, line.split('|').map(plain)));
        }
    }
    tables.push(rows);
    tables
}

/// A cell without line breaks, and without the address if it is a link.
fn plain(cell: &str) -> String {
    let cell = cell.trim();
    let link = cell.strip_prefix('[').and_then(|rest| rest.strip_suffix(')')?.split_once("]("));
    let text = link.map_or(cell, |(text, _)| text).to_owned();
    let unbroken = LINE_BREAKS.iter().fold(text, |text, tag| text.replace(tag, " "));
    Vec::from_iter(unbroken.split_whitespace()).join(" ")
}
