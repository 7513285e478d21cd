//! Lessons: data files that steer a simulated cluster and make claims about it. `docs/lessons.md`
//! gives the format.

mod claim;
mod read;
mod rehearse;
mod script;
#[cfg(test)]
mod tests;

use std::path::Path;

pub use claim::Claim;
pub use rehearse::Broken;

use crate::cluster::sim::Simulator;
use crate::cluster::{Cluster, Mode, Options, Sabotage, StartError};
use crate::consensus::{Protocol, Round, Time};
use crate::crypto::ReplicaId;
use crate::fault::Fault;
use crate::input::{self, InputError, Source, built_in, yaml};
use crate::observe::Observed;
use crate::topology::Topology;
use crate::view::View;
use script::Script;

/// In teaching order, which gives them their numbers.
pub const BUILT_IN: &[(&str, &str)] = built_in!(include_str, "lessons", "yaml":
    "two-steps",
    "crashes",
    "dead-leader",
    "equivocation",
    "conditions",
    "why-unlock",
    "choosing-p",
    "partition"
);

/// A step waits this many `delta` for its moment.
const PATIENCE: u32 = 200;

#[derive(Clone, Debug)]
pub struct Lesson {
    pub title: String,
    /// The first has a scene.
    pub steps: Vec<Step>,
}

/// In this order: start the scene, inject the faults, run to the moment, point, check, speak, wait.
#[derive(Clone, Debug)]
pub struct Step {
    pub scene: Option<Scene>,
    pub faults: Vec<Fault>,
    pub speed: Option<f64>,
    pub until: Option<Claim>,
    pub view: Option<View>,
    pub replica: Option<ReplicaId>,
    pub round: Option<Round>,
    pub checks: Vec<Claim>,
    pub say: String,
    pub question: Option<Question>,
    /// A key for the learner to press, and its fault.
    pub press: Option<(char, Fault)>,
}

#[derive(Clone, Debug)]
pub struct Question {
    pub choices: Vec<String>,
    pub answer: char,
}

/// A fresh cluster.
#[derive(Clone, Debug)]
pub struct Scene {
    pub topology: Topology,
    beside: Option<Protocol>,
    sabotage: Option<Sabotage>,
    script: Script,
}

impl Scene {
    /// The cluster, and the one that runs beside it.
    pub fn start(&self) -> Result<(Cluster, Option<Cluster>), StartError> {
        let start = |protocol| {
            let topology = Topology { protocol, ..self.topology.clone() };
            let options = Options { sabotage: self.sabotage, ..Options::new(Mode::Sim) };
            let mut simulator = Simulator::new(&topology, &options)?;
            self.script.stage(&mut simulator, &topology);
            Ok::<_, StartError>(Cluster::simulating(topology, options, simulator))
        };
        Ok((start(self.topology.protocol)?, self.beside.map(start).transpose()?))
    }
}

impl Step {
    /// When to give up on this step's moment.
    pub fn deadline(observed: &Observed) -> Time {
        observed.now() + observed.run.topology.delta * PATIENCE
    }

    /// The claims of this step that do not hold, its moment among them.
    pub fn broken_claims(&self, observed: &Observed, beside: Option<&Observed>) -> Vec<&Claim> {
        self.until
            .iter()
            .chain(&self.checks)
            .filter(|claim| !claim.holds(observed, beside))
            .collect()
    }
}

/// The name of the built-in lesson that has this number.
pub fn numbered(number: &str) -> Option<&'static str> {
    Some(BUILT_IN.get(number.parse::<usize>().ok()?.checked_sub(1)?)?.0)
}

impl Lesson {
    /// A file, or a built-in lesson by name or number.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let numbered = path.to_str().and_then(numbered).filter(|_| input::is_bare_name(path));
        let source = Source::load("lesson", numbered.map_or(path, Path::new), BUILT_IN)?;
        source.read(|root| Self::read(root, source.folder.as_deref()))
    }

    pub fn from_yaml(text: &str) -> Result<Self, InputError> {
        yaml::read(text, |root| Self::read(root, None))
    }
}
