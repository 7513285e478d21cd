//! Experiments, which are sweeps over a topology's parameters: their plan as read from YAML, the
//! results of their runs, and the tables and plots made from those.

mod chart;
mod columns;
mod figure;
mod index;
mod labels;
mod markers;
mod panel;
mod plot;
mod read;
mod results;
mod scale;
mod summary;
mod svg_text;
mod sweep;
mod table;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::time::Duration;

pub use results::Results;

use super::trial::Trial;
use crate::cluster::{Mode, Options};
use crate::crypto::Scheme;
use crate::input::{InputError, Source, built_in, units};
use crate::topology::Topology;
use figure::Figure;

/// The built-in experiments' names and texts.
pub const BUILT_IN: &[(&str, &str)] = built_in!(include_str, "experiments", "yaml":
    "choosing",
    "paper",
    "slow-replica",
    "successors"
);

/// The studies of one experiment file.
pub struct Experiment {
    pub name: String,
    pub description: String,
    pub studies: Vec<Study>,
    /// The text of its file.
    source: String,
}

/// One sweep, which gives one table and one picture.
pub struct Study {
    /// Its name, reduced to what is safe in a file's name.
    pub name: String,
    title: String,
    /// What a reader must know about its figures, such as where the published ones come from.
    note: Option<String>,
    pub options: Options,
    /// How long each run lasts.
    pub duration: Duration,
    /// Each point is run once with each of these seeds.
    pub seeds: Vec<u64>,
    /// The names of what is swept. The first is the plots' x axis, and the rest tell their lines
    /// apart.
    axes: Vec<String>,
    points: Vec<Point>,
    plots: Vec<PlotKind>,
}

/// One combination of the swept values.
struct Point {
    /// Its value on each axis.
    labels: Vec<String>,
    topology: Topology,
    /// Somebody else's mean latency, to show beside ours.
    published: Option<Duration>,
    /// The same for the latency over all honest replicas.
    published_everywhere: Option<Duration>,
}

/// What one of a study's plots shows.
#[derive(Clone, Copy)]
enum PlotKind {
    /// The figure `y` against the figure `x`, or against the first axis if there is no `x`.
    Curve { y: Figure, x: Option<Figure>, logarithmic: Logarithmic },
    /// The share of blocks that were finalized within each latency.
    Distribution(Logarithmic),
}

/// Which axes of a plot are logarithmic.
#[derive(Clone, Copy, Default)]
struct Logarithmic {
    x: bool,
    y: bool,
}

/// Which study and which of its points a trial is for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct PointId {
    study: usize,
    point: usize,
}

impl Experiment {
    /// Loads a file, or a built-in experiment by its name.
    pub fn load(name_or_path: &Path) -> Result<Self, InputError> {
        let source = Source::load("experiment", name_or_path, BUILT_IN)?;
        source.read(|root| read::experiment(root, &source))
    }

    /// Every run to be made, and in a list of the same order the point that each is for.
    pub fn trials(&self) -> (Vec<PointId>, Vec<Trial<'_>>) {
        let mut point_ids = Vec::new();
        let mut trials = Vec::new();
        for (index, study) in self.studies.iter().enumerate() {
            for (position, Point { topology, .. }) in study.points.iter().enumerate() {
                for &seed in &study.seeds {
                    let options = study.options.clone().with_seed(seed);
                    point_ids.push(PointId { study: index, point: position });
                    trials.push(Trial { topology, options, duration: study.duration });
                }
            }
        }
        (point_ids, trials)
    }
}

impl Study {
    /// Makes the study run in another mode. Over TCP that also makes its signatures real.
    pub fn set_mode(&mut self, mode: Mode) {
        self.options.mode = mode;
        if mode != Mode::Sim {
            for point in &mut self.points {
                point.topology.signatures = Scheme::Bls;
            }
        }
    }

    /// Whether a plot runs along the first axis. With distributions alone, each point is a series
    /// of its own.
    fn has_curves(&self) -> bool {
        self.plots.iter().any(|plot| matches!(plot, PlotKind::Curve { .. }))
    }

    /// Whether its points tolerate different numbers of faults, so that they are not like for like.
    fn has_several_f(&self) -> bool {
        self.points
            .windows(2)
            .any(|pair| pair[0].topology.params.f() != pair[1].topology.params.f())
    }

    /// A phrase that says how the study was run, for its summaries and its picture.
    fn method(&self) -> String {
        let is_simulated =
            self.points.iter().any(|point| point.topology.signatures == Scheme::Simulated);
        let is_modelled =
            self.points.iter().any(|point| self.options.processing_of(&point.topology).is_some());
        format!(
            "{}, {} signatures{}, {} a run, {} {}",
            self.options.mode,
            if is_simulated { "simulated" } else { "BLS" },
            if is_modelled {
                format!(", {}", crate::sentences::MODELLED_PROCESSING)
            } else {
                String::new()
            },
            units::format_duration(self.duration),
            self.seeds.len(),
            if self.seeds.len() == 1 { "seed" } else { "seeds" },
        )
    }
}
