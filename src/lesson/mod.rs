//! Lessons: data files that steer a simulated cluster and make claims about it. `docs/lessons.md`
//! gives the format.

mod answer;
mod attempt;
#[cfg(test)]
mod attempt_tests;
mod check;
mod claim;
#[cfg(test)]
mod claim_tests;
mod exercise;
mod film;
mod grade;
mod read;
mod read_exercise;
mod read_scene;
mod round_claim;
mod take;
#[cfg(test)]
pub mod tests;
mod vote_claim;

use std::path::Path;

pub use answer::{MOST_FAULTS, read_answer};
pub use attempt::{Attempt, Miss, Verdict};
pub use check::BrokenClaim;
pub use claim::Claim;
pub use exercise::{Allowance, Exercise};
pub use film::Frame;
pub use grade::Grade;
pub use take::Take;

use crate::cluster::sim::Simulator;
use crate::cluster::{Cluster, Mode, Options, StartError};
use crate::consensus::{Protocol, Round, Time};
use crate::crypto::ReplicaId;
use crate::fault::Fault;
use crate::input::{self, InputError, Source, built_in, yaml};
use crate::observe::Observed;
use crate::picture::Spotlight;
use crate::protocols::Sabotage;
use crate::sentences::feedback;
use crate::topology::Topology;
use crate::view::{Picture, View};

/// The built-in lessons' names and texts, in teaching order, which numbers them from 0.
pub const BUILT_IN: &[(&str, &str)] = built_in!(include_str, "lessons", "yaml":
    "from-raft",
    "two-steps",
    "crashes",
    "dead-leader",
    "equivocation",
    "conditions",
    "why-unlock",
    "choosing-p",
    "partition",
    "printed-rule",
    "two-step-prices",
    "three-in-a-row",
    "five-f-plus-one",
    "second-look"
);

/// The built-in exercises' names and texts, from the easiest to the hardest.
pub const EXERCISES: &[(&str, &str)] = built_in!(include_str, "exercises", "yaml":
    "slow-round",
    "stop-the-chain",
    "third-in-line",
    "break-the-run",
    "running-on-empty",
    "left-out",
    "fast-and-slow",
    "locked-block",
    "fork-it"
);

/// The built-in lessons and then the built-in exercises.
pub fn all_built_in() -> Vec<(&'static str, &'static str)> {
    [BUILT_IN, EXERCISES].concat()
}

/// How long a step waits for its `until` claim or its goal, as a multiple of the topology's
/// `delta`.
pub const MAX_WAIT_DELTAS: u32 = 200;

/// A guided run of a simulated cluster, told in steps.
#[derive(Clone, Debug)]
pub struct Lesson {
    pub title: String,
    /// The steps in order. The first always has a scene.
    pub steps: Vec<LessonStep>,
    /// What its author may not have meant.
    pub warnings: Vec<String>,
}

/// One step of a lesson. It starts its scene, injects its faults, runs until its claim holds,
/// points the dashboard somewhere, makes its checks, shows its text, and waits for the learner, in
/// that order.
#[derive(Clone, Debug)]
pub struct LessonStep {
    /// A fresh cluster to start. Without one, the previous step's cluster goes on.
    pub scene: Option<ClusterSetup>,
    pub faults: Vec<Fault>,
    /// The speed at which to play, which lasts until the next scene.
    pub speed: Option<f64>,
    /// The claim that ends the step's run as soon as it holds.
    pub until: Option<Claim>,
    /// The view to show.
    pub view: Option<View>,
    /// The picture to show, if that view is the Stage. Without one, it is the one that fits.
    pub picture: Option<Picture>,
    /// What is lit in the picture.
    pub spotlight: Spotlight,
    /// The replica to select.
    pub replica: Option<ReplicaId>,
    /// The round to select.
    pub round: Option<Round>,
    /// Claims that must hold when the step's run ends.
    pub checks: Vec<Claim>,
    /// The text for the learner.
    pub say: String,
    pub question: Option<Question>,
    /// A key for the learner to press, and the fault that it injects.
    pub press: Option<(char, Fault)>,
    pub exercise: Option<Exercise>,
}

/// A question with several choices, which the learner answers with a key.
#[derive(Clone, Debug)]
pub struct Question {
    pub choices: Vec<String>,
    /// The key of the right choice.
    pub answer: char,
}

impl Question {
    /// Says whether `letter` is the right choice, and which that is.
    pub fn judge(&self, letter: char) -> String {
        let choice = &self.choices[self.answer as usize - 'a' as usize];
        feedback::prediction(letter == self.answer, choice)
    }
}

/// How to start the cluster of a scene.
#[derive(Clone, Debug)]
pub struct ClusterSetup {
    /// The cluster, with the scene's script if it has one.
    pub topology: Topology,
    /// The protocol of a second cluster that runs on the same network, for comparison. A lesson's
    /// file calls it `beside`.
    companion: Option<Protocol>,
    sabotage: Option<Sabotage>,
}

impl ClusterSetup {
    /// Starts the cluster, and the one that runs beside it if there is one.
    pub fn start(&self) -> Result<(Cluster, Option<Cluster>), StartError> {
        let start = |protocol| {
            let mut topology = self.topology.under(protocol);
            topology.leader_schedule.fix_shuffle(topology.params, None);
            let options = Options { sabotage: self.sabotage, ..Options::new(Mode::Sim) };
            let simulator = Simulator::new(&topology, &options)?;
            Ok::<_, StartError>(Cluster::simulating(topology, options, simulator))
        };
        Ok((start(self.topology.protocol)?, self.companion.map(start).transpose()?))
    }
}

impl LessonStep {
    /// The time at which a step that begins now gives up waiting for its `until` claim or its goal.
    pub fn deadline(observed: &Observed) -> Time {
        observed.now() + observed.run().topology.delta * MAX_WAIT_DELTAS
    }

    /// The claims of this step that do not hold, with its `until` claim first.
    pub fn broken_claims(&self, observed: &Observed, companion: Option<&Observed>) -> Vec<&Claim> {
        self.until
            .iter()
            .chain(&self.checks)
            .filter(|claim| !claim.holds(observed, companion))
            .collect()
    }
}

/// The name of the built-in lesson that has this number.
pub fn numbered(number: &str) -> Option<&'static str> {
    BUILT_IN.get(number.parse::<usize>().ok()?).map(|&(name, _)| name)
}

impl Lesson {
    /// Loads a file, or a built-in lesson by its name or number.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let numbered =
            if input::is_bare_name(path) { path.to_str().and_then(numbered) } else { None };
        Self::from_source(&Source::load(
            "lesson",
            numbered.map_or(path, Path::new),
            &all_built_in(),
        )?)
    }

    pub fn from_source(source: &Source) -> Result<Self, InputError> {
        source.read(|root| Self::read(root, source.folder.as_deref()))
    }

    /// Reads a lesson that is not in a file, and so cannot refer to other files.
    pub fn from_yaml(text: &str) -> Result<Self, InputError> {
        yaml::read(text, |root| Self::read(root, None))
    }
}
