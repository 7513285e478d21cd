//! Parameter sweeps: a plan read from YAML, its runs' results, and what is made of them.

mod figure;
mod plot;
mod read;
mod results;
mod summary;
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

pub const BUILT_IN: &[(&str, &str)] =
    built_in!(include_str, "experiments", "yaml": "paper", "slow-replica");

pub struct Experiment {
    pub name: String,
    pub description: String,
    pub studies: Vec<Study>,
}

/// One sweep, and so one table and one picture.
pub struct Study {
    /// Fit for a file's name.
    pub name: String,
    title: String,
    pub options: Options,
    pub duration: Duration,
    pub seeds: Vec<u64>,
    /// The first runs along the plots, and the rest tell their lines apart.
    axes: Vec<String>,
    points: Vec<Point>,
    plots: Vec<Plot>,
}

/// One combination of the swept values.
struct Point {
    /// One for each axis.
    labels: Vec<String>,
    topology: Topology,
    /// Somebody else's mean latency, to show beside ours.
    published: Option<Duration>,
}

#[derive(Clone, Copy)]
enum Plot {
    /// Against another figure, or else the first axis.
    Curve(Figure, Option<Figure>),
    Distribution,
}

/// Which study and which of its points a trial is for.
pub type Place = (usize, usize);

impl Experiment {
    pub fn load(name_or_path: &Path) -> Result<Self, InputError> {
        let source = Source::load("experiment", name_or_path, BUILT_IN)?;
        source.read(|root| read::experiment(root, &source))
    }

    pub fn trials(&self) -> (Vec<Place>, Vec<Trial<'_>>) {
        let mut trials = Vec::new();
        for (index, study) in self.studies.iter().enumerate() {
            for (position, Point { topology, .. }) in study.points.iter().enumerate() {
                trials.extend(study.seeds.iter().map(|&seed| {
                    let options = study.options.clone().with_seed(seed);
                    ((index, position), Trial { topology, options, duration: study.duration })
                }));
            }
        }
        trials.into_iter().unzip()
    }
}

impl Study {
    /// Runs it in another mode. Over TCP signatures are always real.
    pub fn move_to(&mut self, mode: Mode) {
        self.options.mode = mode;
        if mode != Mode::Sim {
            self.points.iter_mut().for_each(|point| point.topology.signatures = Scheme::Bls);
        }
    }

    /// How its figures came about, which every output states.
    fn method(&self) -> String {
        let is_simulated =
            self.points.iter().any(|point| point.topology.signatures == Scheme::Simulated);
        format!(
            "{}, {} signatures, {} a run, {} {}",
            self.options.mode,
            if is_simulated { "simulated" } else { "BLS" },
            units::format_duration(self.duration),
            self.seeds.len(),
            if self.seeds.len() == 1 { "seed" } else { "seeds" },
        )
    }
}
