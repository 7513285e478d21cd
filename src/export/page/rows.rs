//! Writes a picture of the dashboard as lines of text, which `screen.js` reads.
//!
//! A row is a series of runs. Each is a tab, its colour's index if it has one, a letter for its
//! weight, and one character for each cell. A cell with several characters has them between U+0002
//! and U+0003.

use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};

pub fn rows(buffer: &Buffer) -> Vec<String> {
    buffer.content.chunks(usize::from(buffer.area.width)).map(row).collect()
}

fn row(cells: &[Cell]) -> String {
    let is_blank =
        |cell: &Cell| cell.symbol() == " " && !cell.modifier.contains(Modifier::REVERSED);
    let used = cells.iter().rposition(|cell| !is_blank(cell)).map_or(1, |last| last + 1);
    let mut text = String::new();
    let mut style = None::<(Color, Modifier)>;
    for cell in &cells[..used] {
        // A blank looks the same in any colour, so it continues the run.
        let continues = style.is_some_and(|run| {
            run == (cell.fg, cell.modifier) || is_blank(cell) && !run.1.contains(Modifier::REVERSED)
        });
        if !continues {
            style = Some((cell.fg, cell.modifier));
            text.push('\t');
            if let Color::Indexed(index) = cell.fg {
                text += &index.to_string();
            }
            text.push(match cell.modifier {
                modifier if modifier.contains(Modifier::REVERSED) => 'r',
                modifier if modifier.contains(Modifier::BOLD) => 'b',
                _ => 'p',
            });
        }
        let mut characters = cell.symbol().chars();
        match (characters.next(), characters.next()) {
            _ if cell.symbol().contains(char::is_control) => text.push('?'),
            (only, None) => text.push(only.unwrap_or(' ')),
            _ => text.extend(["\u{2}", cell.symbol(), "\u{3}"]),
        }
    }
    text
}
