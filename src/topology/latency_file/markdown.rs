//! Finds the tables in a Markdown page, and splits them into rows of cells.

use super::rows::Row;

/// The ways in which a cell breaks its line.
const LINE_BREAKS: [&str; 4] = ["<br>", "<br/>", "<br />", "</br>"];

/// Whether a line is the rule under a table's header.
fn is_rule(line: &str) -> bool {
    line.contains('-') && line.contains('|') && line.chars().all(|c| "|-: \t".contains(c))
}

/// Whether `text` has a table, which shows by its rule.
pub fn has_table(text: &str) -> bool {
    text.lines().any(is_rule)
}

/// The rows of each table. Other lines are left out, even if they have a bar in them.
pub fn tables(text: &str) -> Vec<Vec<Row>> {
    let lines = Vec::from_iter((1..).zip(text.lines()));
    let (mut tables, mut is_in_table) = (Vec::<Vec<Row>>::new(), false);
    for block in lines.chunk_by(|(_, a), (_, b)| a.contains('|') == b.contains('|')) {
        let (_, first) = block[0];
        if !first.contains('|') {
            is_in_table &= block.iter().all(|(_, line)| line.trim().is_empty());
            continue;
        }
        if block.iter().any(|(_, line)| is_rule(line)) {
            tables.push(Vec::new());
            is_in_table = true;
        }
        // Rows that an empty line or a heading has parted from their table still belong to it.
        is_in_table |= first.trim_start().starts_with('|');
        if let Some(table) = tables.last_mut().filter(|_| is_in_table) {
            let rows = block.iter().filter(|(_, line)| !is_rule(line));
            table.extend(rows.map(|&(line, text)| Row::new(line, text.split('|').map(plain))));
        }
    }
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
