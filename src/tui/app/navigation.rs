//! What the arrow keys and Esc do: moving the selection through replicas, links, rounds,
//! pictures and the log.

use crate::observe::Observed;
use crate::picture;
use crate::tui::playback::Reply;
use crate::tui::ui::Ui;
use crate::view::{Picture, View};

impl Ui {
    /// Moves `rows` down: through the log's lines in its view, and otherwise through the replicas.
    /// A single step wraps around at either end of those, while a longer one stops there.
    pub fn move_down(&mut self, observed: &Observed, rows: i64) -> Reply {
        if self.view == View::Log {
            return self.scroll_log(observed, rows as isize);
        }
        let n = observed.params().n() as i64;
        let row = i64::from(self.replica) + rows;
        self.select(if rows.abs() == 1 { row.rem_euclid(n) } else { row.clamp(0, n - 1) } as u16);
        Ok(String::new())
    }

    /// Moves `columns` right: through a link's receivers in the Network view, and otherwise through
    /// the rounds.
    pub fn move_right(&mut self, observed: &Observed, columns: i64) -> Reply {
        if self.view != View::Network {
            return self.move_round(observed, columns);
        }
        self.link_to =
            (i64::from(self.link_to) + columns).rem_euclid(observed.params().n() as i64) as u16;
        Ok(String::new())
    }

    /// Shows the picture that is `step` places on among those of this protocol, and says which.
    /// Between the last and the first comes whichever fits the round.
    pub fn turn_picture(&mut self, observed: &Observed, step: i8) -> String {
        let pictures = Picture::all().filter(|&it| picture::applies(it, observed));
        let choices: Vec<_> = [None].into_iter().chain(pictures.map(Some)).collect();
        let place = choices.iter().position(|&it| it == self.picture).unwrap_or(0) as isize;
        self.picture =
            choices[(place + isize::from(step)).rem_euclid(choices.len() as isize) as usize];
        self.view = View::Stage;
        let word = self.picture.map_or("whichever fits the round".to_owned(), Picture::word);
        format!("Picture: {word}.")
    }

    /// Scrolls the log `rows` lines towards its oldest. At the top it follows new lines again.
    fn scroll_log(&mut self, observed: &Observed, rows: isize) -> Reply {
        let newest_first: Vec<u64> =
            self.log_lines(observed).iter().rev().map(|line| line.number).collect();
        let last = newest_first.len().saturating_sub(1);
        let is_shown = |&number: &u64| self.log_anchor.is_none_or(|anchor| number <= anchor);
        let old_top = newest_first.iter().position(is_shown).unwrap_or(last);
        let new_top = old_top.saturating_add_signed(rows).min(last);
        self.log_anchor = (new_top > 0).then(|| newest_first[new_top]);
        if new_top == old_top { Err("The log ends here.".to_owned()) } else { Ok(String::new()) }
    }

    /// Selects the round that is `rounds` later. Going past the newest follows the run again.
    fn move_round(&mut self, observed: &Observed, rounds: i64) -> Reply {
        let kept = &observed.tree(self.viewer(observed)).rounds;
        let focus = self.focus(observed);
        let oldest = kept.keys().next().map_or(1, |&round| round.max(1));
        match focus.saturating_add_signed(rounds) {
            round if round > observed.highest_round() => {
                self.round = None;
                Ok("Following the run.".to_owned())
            }
            0 => Err("Round 1 is the first.".to_owned()),
            round if round < oldest && focus == oldest => {
                Err("Older rounds are out of sight; g goes back in time to one.".to_owned())
            }
            round => Ok(match self.round.replace(round.max(oldest)) {
                None => "Staying on this round; Esc follows the run again.".to_owned(),
                Some(_) => String::new(),
            }),
        }
    }

    /// Undoes one choice: the log's search and scrolling or a selected message, or else the round,
    /// or else the view.
    pub fn go_back(&mut self) -> Reply {
        if self.view == View::Log && (!self.search.is_empty() || self.log_anchor.is_some()) {
            self.search.clear();
            self.log_anchor = None;
        } else if self.view == View::Messages && self.selection.is_some() {
            self.selection = None;
        } else if self.round.take().is_some() {
            return Ok("Following the run.".to_owned());
        } else if self.view == View::Cluster {
            let way_out = if cfg!(unix) { "; q quits" } else { "" };
            return Err(format!("There is nothing to go back from{way_out}."));
        } else {
            self.view = View::Cluster;
        }
        Ok(String::new())
    }
}
