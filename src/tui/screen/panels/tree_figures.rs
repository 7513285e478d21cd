//! The columns of figures to the right of each replica's tree.

use crate::consensus::Path;
use crate::crypto::ReplicaId;
use crate::observe::Figures;
use crate::observe::model::tree::Status;
use crate::sentences::blocks::status_word;
use crate::sentences::labels::paths;
use crate::tui::screen::canvas::Canvas;
use crate::tui::screen::theme::{self, BOLD, DIM, PLAIN};
use crate::tui::screen::{Scene, count};

/// The width of the column of a path, of the lock or of the best block.
const COLUMN_WIDTH: i32 = 6;
const LATENCY_WIDTH: i32 = 9;

/// The rounds of a replica's lock and best block, how many blocks it has finalized by each of the
/// protocol's paths, and its median latency.
pub struct FigureColumns<'a> {
    scene: Scene<'a>,
    figures: Figures<'a>,
    /// It is empty if there is no room for any figures.
    paths: Vec<Path>,
    shows_anchors: bool,
}

impl<'a> FigureColumns<'a> {
    /// The columns that fit in a panel whose inside is `width` wide.
    pub fn new(scene: Scene<'a>, width: i32) -> Self {
        let has_room = width >= 72 && scene.companion.is_none();
        Self {
            scene,
            figures: scene.observed.figures(),
            paths: if has_room { paths(scene.tables()) } else { Vec::new() },
            shows_anchors: has_room && width >= 100 && scene.knows_anchors(),
        }
    }

    pub fn width(&self) -> i32 {
        self.path_ends().last().map_or(0, |(_, end)| end + LATENCY_WIDTH)
    }

    /// Each path, with the column at which its count ends.
    fn path_ends(&self) -> impl Iterator<Item = (Path, i32)> {
        let first = if self.shows_anchors { 3 } else { 1 };
        self.paths.iter().copied().zip((first..).map(|place| place * COLUMN_WIDTH))
    }

    /// Draws two rows of headings.
    pub fn draw_heading(&self, canvas: &mut Canvas<'_>) {
        let mut headings = Vec::new();
        if self.shows_anchors {
            headings.push((COLUMN_WIDTH, ("lock", theme::LOCK.1), "round"));
            headings.push((2 * COLUMN_WIDTH, ("best", theme::BEST.1), "round"));
        }
        headings.extend(self.path_ends().map(|(path, end)| {
            let word = status_word(self.scene.tables(), Status::Finalized(path));
            (end, self.scene.path_look(path), if path == Path::Implicit { "impl" } else { word })
        }));
        headings.push((self.width(), ("median", DIM), "latency"));
        for (end, (above, style), below) in headings {
            canvas.right(end, 0, above, style);
            canvas.right(end, 1, below, DIM);
        }
    }

    /// Draws the row of `replica`.
    pub fn draw(&self, canvas: &mut Canvas<'_>, replica: ReplicaId) {
        let Self { scene, figures, .. } = *self;
        if let Some(anchor) = scene.observed.tree(replica).anchor.filter(|_| self.shows_anchors) {
            let lock = anchor.lock.map_or("-".to_owned(), |lock| count(lock.round));
            canvas.right(COLUMN_WIDTH, 0, &lock, PLAIN);
            canvas.right(2 * COLUMN_WIDTH, 0, &count(anchor.best.round), PLAIN);
        }
        let own = &scene.observed.metrics().replicas[usize::from(replica)];
        for (path, end) in self.path_ends() {
            let (blocks, (_, style)) = (own.blocks[path as usize], scene.path_look(path));
            canvas.right(end, 0, &count(blocks), if blocks == 0 { DIM } else { style });
        }
        let style = if replica == scene.ui.replica { BOLD } else { PLAIN };
        if let Some(median) = figures.latency_of(replica).quantile(0.5) {
            canvas.right(self.width(), 0, &figures.written(median), style);
        }
    }
}
