//! A table with one column for each replica, in which each row is a set of voters and its count.

use ratatui::style::Style;
use ratatui::text::Span;

use crate::crypto::{ReplicaId, ReplicaSet};
use crate::tui::screen::Scene;
use crate::tui::screen::canvas::{
    Canvas, PANEL_BORDER_ROWS, PANEL_SIDE_COLUMNS, fitting, span, width_of,
};
use crate::tui::screen::theme::{ACCENT, DANGER, DIM, FRAME, badge, bold};

/// The most columns from one voter's cell to the next.
const WIDEST_PITCH: i32 = 4;
/// The cells are set closer together to leave this many columns for the remarks, if that is
/// possible.
const REMARK_WIDTH: i32 = 14;

/// One set of voters.
pub struct Row {
    pub label: Vec<Span<'static>>,
    /// The voters that count, and the mark in each one's cell.
    pub voters: (ReplicaSet, Span<'static>),
    /// Further voters that do not count, and their mark.
    pub others: (ReplicaSet, Span<'static>),
    /// The count, with spaces that are dropped where there is no room for them.
    pub tally: (String, Style),
    pub remark: String,
    /// Where not all rows fit, the least important are left out.
    pub importance: u8,
}

pub struct Grid {
    pub title: Vec<String>,
    pub legend: Vec<Vec<Span<'static>>>,
    /// Wordings of a last entry of the legend, from the longest to the shortest.
    pub footnote: Vec<String>,
    pub rows: Vec<Row>,
    /// The replicas whose names are marked as wrongdoers.
    pub accused: ReplicaSet,
}

impl Grid {
    /// How many rows the whole panel takes.
    pub fn height(&self) -> i32 {
        PANEL_BORDER_ROWS + 1 + self.rows.len() as i32
    }

    /// Draws the grid as a panel, under the longest wording of its title that fits.
    pub fn draw(mut self, canvas: &mut Canvas<'_>, scene: Scene<'_>) {
        let hidden = (self.height() - canvas.height()).clamp(0, self.rows.len() as i32);
        for _ in 0..hidden {
            let least = (0..self.rows.len()).rev().min_by_key(|&index| self.rows[index].importance);
            self.rows.remove(least.unwrap_or_default());
        }
        let free = canvas.width()
            - PANEL_SIDE_COLUMNS
            - self.legend.iter().map(|entry| width_of(entry) + 2).sum::<i32>();
        let footnote = fitting(free, &self.footnote);
        self.legend.extend((!footnote.is_empty()).then(|| vec![span(footnote, DIM)]));
        self.legend.extend((hidden > 0).then(|| vec![span(format!("+{hidden} more"), DIM)]));
        let title = fitting(canvas.width() - PANEL_SIDE_COLUMNS, &self.title);
        let mut canvas = canvas.panel(&title, &self.legend);

        let left = self.rows.iter().map(|row| width_of(&row.label)).max().unwrap_or(0) + 1;
        let tally_width = |is_spaced: bool| {
            let length =
                |row: &Row| row.tally.0.chars().filter(|&c| is_spaced || c != ' ').count() as i32;
            self.rows.iter().map(length).max().unwrap_or(0)
        };
        let room = canvas.width() - left;
        let n = scene.n();
        let named_pitch = scene.name_width() - 1;
        let pitch_beside = |width: i32| ((room - width) / n).min(WIDEST_PITCH);
        let pitch = pitch_beside(tally_width(true) + REMARK_WIDTH)
            .max(pitch_beside(tally_width(false)).min(named_pitch));
        let tally_start = left + pitch.max(0) * n + i32::from(pitch == 1);
        let is_spaced = tally_start + tally_width(true) <= canvas.width();
        let column = |replica: ReplicaId| left + i32::from(replica) * pitch;
        let replicas =
            if pitch > 0 { scene.observed.params().replicas() } else { ReplicaSet::EMPTY };

        for replica in replicas.iter() {
            let name = fitting(
                (pitch - 1).max(1),
                [format!("r{replica}"), replica.to_string(), (replica % 10).to_string()],
            );
            let style = match (self.accused.contains(replica), replica == scene.viewer()) {
                (true, _) => badge(DANGER),
                (false, true) => bold(ACCENT),
                (false, false) => DIM,
            };
            canvas.text(column(replica), 0, &name, style);
        }
        for (y, row) in (1..).zip(&self.rows) {
            canvas.spans(0, y, &row.label);
            for replica in replicas.iter() {
                let mark = [&row.voters, &row.others]
                    .into_iter()
                    .find(|(voters, _)| voters.contains(replica));
                let mark = mark.map_or(span("·", FRAME), |(_, mark)| mark.clone());
                canvas.spans(column(replica) + i32::from(pitch >= 3), y, &[mark]);
            }
            let (tally, style) = &row.tally;
            canvas.text(
                tally_start,
                y,
                &if is_spaced { tally.clone() } else { tally.replace(' ', "") },
                *style,
            );
            let x = tally_start + tally_width(true) + 1;
            canvas.text(x, y, &fitting(canvas.width() - x, [&row.remark, ""]), DIM);
        }
    }
}
