//! Clocks, counts and the entries of legends, written alike in every panel.

use ratatui::style::Style;
use ratatui::text::Span;

use super::canvas::span;
use super::theme::{self, DIM};
use crate::consensus::{BlockId, Time};
use crate::observe::model::tree::Tree;

/// Formats a time as `01:02.3`, with hours once there are any and with milliseconds if `precise`.
pub fn clock(time: Time, precise: bool) -> String {
    let seconds = time.as_secs();
    let millis = time.subsec_millis();
    let hours = if seconds >= 3600 { format!("{}:", seconds / 3600) } else { String::new() };
    let fraction = if precise { format!("{millis:03}") } else { (millis / 100).to_string() };
    format!("{hours}{:02}:{:02}.{fraction}", seconds / 60 % 60, seconds % 60)
}

/// Formats a count, shortening large ones with `k` or `M` so that columns keep their width.
pub fn count(number: u64) -> String {
    match number {
        ..100_000 => number.to_string(),
        100_000..10_000_000 => format!("{}k", number / 1000),
        _ => format!("{}M", number / 1_000_000),
    }
}

/// A glyph followed by its meaning, for the legend of a panel.
pub fn legend_entry(
    (glyph, style): (&'static str, Style),
    meaning: &'static str,
) -> Vec<Span<'static>> {
    vec![span(glyph, style), span(" ", DIM), span(meaning, DIM)]
}

/// The mark and the word for each of being the lock and being the best block that holds for `block`
/// in `tree`.
pub fn anchor_marks(tree: &Tree, block: BlockId) -> Vec<((&'static str, Style), &'static str)> {
    let Some(anchor) = tree.anchor else { return Vec::new() };
    let lock = (anchor.lock == Some(block)).then_some((theme::LOCK, "lock"));
    let best = (anchor.best == block).then_some((theme::BEST, "best"));
    lock.into_iter().chain(best).collect()
}
