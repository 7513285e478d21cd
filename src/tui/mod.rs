//! The dashboard, which shows a live run, a replay or a lesson.
//!
//! `terminal` reads the input and passes it to `app`, which looks it up in `keys`. A command
//! changes what is selected (`ui`) or which moment is shown (`playback`), and `screen` draws the
//! result. `teaching` makes such changes on the user's behalf.
//!
//! The exports draw the same screens. For that they use `screen`, `ui` and the cards of a fork, and
//! a page takes its keys and speeds from the dashboard's tables. In a browser, `crate::web` takes
//! the place of `terminal`.

mod app;
#[cfg(unix)]
mod in_terminal;
pub(crate) mod keys;
mod playback;
pub mod screen;
mod teaching;
#[cfg(unix)]
mod terminal;
#[cfg(test)]
mod tests;
pub mod ui;

use ratatui::buffer::Buffer;

pub(crate) use app::App;
#[cfg(unix)]
pub use in_terminal::{require_terminal, run_lesson, run_live, run_replay};
pub use playback::moment::Moment;
pub(crate) use playback::{Playback, SPEEDS};
pub use screen::theme::Look;
pub(crate) use teaching::fork_walk::ForkWalk;

use crate::observe::Observed;
use crate::topology::Topology;
use crate::view::{Picture, View};

/// Returns the name of each view and picture, and a function that draws it. This is public only for
/// the benchmarks, and is not part of the library's interface.
pub fn views_for_benchmarks(
    topology: &Topology,
) -> impl Iterator<Item = (String, impl Fn(&Observed, &mut Buffer) + use<>)> {
    let pictures = Picture::all().map(|picture| (View::Stage, Some(picture)));
    View::all().map(|view| (view, None)).chain(pictures).map(|(view, picture)| {
        let ui = ui::Ui { view, picture, ..ui::Ui::new(topology) };
        let draw = move |observed: &Observed, buffer: &mut Buffer| {
            screen::draw_still(observed, &ui, Look::default(), buffer)
        };
        (picture.map_or(format!("{view:?}"), |picture| format!("Stage, {}", picture.word())), draw)
    })
}
