//! Lessons: data files that steer a simulated cluster and make claims about it. `docs/lessons.md`
//! gives the format.

mod claim;
mod script;
#[cfg(test)]
mod tests;

use std::path::Path;

pub use claim::Claim;

use crate::cluster::sim::Simulator;
use crate::cluster::{Cluster, Mode, Options, Sabotage, StartError};
use crate::consensus::{Protocol, Round, Time};
use crate::crypto::ReplicaId;
use crate::fault::Fault;
use crate::input::yaml::{self, Node, Problem, each, optional};
use crate::input::{self, InputError, text};
use crate::observe::Observed;
use crate::topology::{Topology, read_topology};
use script::Script;

macro_rules! built_in {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../lessons/", $name, ".yaml")))),*]
    };
}

/// In teaching order, which gives them their numbers.
pub const BUILT_IN: &[(&str, &str)] = built_in!(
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
const VIEWS: [&str; 6] = ["cluster", "replica", "round", "latency", "network", "log"];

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
    /// The view's place among the dashboard's tabs.
    pub view: Option<usize>,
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
    fn read(node: &Node, folder: Option<&Path>) -> Result<Self, Problem> {
        let [topology, beside, sabotage, script] =
            node.fields(["topology", "beside", "sabotage", "script"])?;
        let topology = match yaml::required(node, "topology", topology)? {
            keys if keys.is_map() => read_topology(keys, "unnamed", folder)?,
            name => Topology::named_by(name, folder)?.0,
        };
        if let Some(script) =
            script.filter(|_| topology.has_beacon || topology.protocol.is_chained())
        {
            return Err(script.problem("a script needs Banyan or ICC, with leaders in rotation"));
        }
        Ok(Self {
            beside: optional(beside, |word| input::choose("protocol", word, &Protocol::NAMED))?,
            sabotage: optional(sabotage, |word| input::choose("sabotage", word, &Sabotage::NAMED))?,
            script: Script::read(script, topology.params)?,
            topology,
        })
    }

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
    /// `topology` is that of the scene so far, and is replaced by this step's.
    fn read(
        node: &Node,
        topology: &mut Option<Topology>,
        folder: Option<&Path>,
    ) -> Result<Self, Problem> {
        #[rustfmt::skip]
        let [scene, faults, speed, until, view, replica, round, check, say, choices, answer, press] = node.fields([
            "scene", "faults", "speed", "until", "view", "replica", "round", "check", "say", "choices", "answer", "press",
        ])?;
        let scene = scene.map(|scene| Scene::read(scene, folder)).transpose()?;
        *topology = scene.as_ref().map(|scene| scene.topology.clone()).or(topology.take());
        let topology =
            topology.as_ref().ok_or_else(|| node.problem("the first step needs a `scene`"))?;
        let fault = |node: &Node| node.parse(|text| topology.parse_fault(text));
        let claim = |node: &Node| node.parse(|text| Claim::parse(text, topology.params));
        let words = |node: &Node| {
            Ok(text::printable(&node.text()?.split_whitespace().collect::<Vec<_>>().join(" ")))
        };
        let pace = |text: &str| {
            text.parse()
                .ok()
                .filter(|speed| (0.01..=100.0).contains(speed))
                .ok_or("a speed is from 0.01 to 100")
        };

        let choices: Vec<String> = each(choices, words)?;
        let is_choice =
            |letter: &char| ('a'..='f').take(choices.len()).any(|choice| choice == *letter);
        let answer = optional(answer, |text| {
            text.to_lowercase()
                .parse()
                .ok()
                .filter(is_choice)
                .ok_or("the answer is the letter of a choice, from a")
        })?;
        if answer.is_some() == choices.is_empty()
            || choices.len() > 6
            || (answer.is_some() && press.is_some())
        {
            return Err(node.problem(
                "a step has either `press`, or up to six `choices` with their `answer`, or neither",
            ));
        }
        let press = press.map(|press| match press.fields(["key", "fault"])? {
            [Some(key), Some(effect)] => Ok((
                key.parse(|key| {
                    key.parse::<char>()
                        .ok()
                        .filter(char::is_ascii_alphabetic)
                        .ok_or("a key is one letter")
                })?,
                fault(effect)?,
            )),
            _ => Err(press.problem("`press` needs a `key` and a `fault`")),
        });
        let views: Vec<_> = VIEWS.into_iter().zip(0..).collect();
        Ok(Self {
            scene,
            faults: each(faults, fault)?,
            speed: optional(speed, pace)?,
            until: until.map(claim).transpose()?,
            view: optional(view, |word| input::choose("view", word, &views))?,
            replica: optional(replica, |word| claim::replica(word, topology.params))?,
            round: round.map(Node::whole_number).transpose()?,
            checks: each(check, claim)?,
            say: words(say.ok_or_else(|| node.problem("every step needs something to `say`"))?)?,
            question: answer.map(|answer| Question { choices, answer }),
            press: press.transpose()?,
        })
    }

    /// When to give up on this step's moment.
    pub fn deadline(observed: &Observed) -> Time {
        observed.now() + observed.run.topology.delta * PATIENCE
    }

    /// The claims of this step that do not hold, its moment among them.
    pub fn broken_claims(&self, observed: &Observed, beside: Option<&Observed>) -> Vec<String> {
        let broken =
            self.until.iter().chain(&self.checks).filter(|claim| !claim.holds(observed, beside));
        broken.map(|claim| claim.text.clone()).collect()
    }
}

impl Lesson {
    /// A file, or a built-in lesson by name or number.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        if !input::is_bare_name(path) {
            return yaml::read_file(path, |root| Self::read(root, path.parent()));
        }
        Self::from_yaml(Self::source(&path.to_string_lossy())?)
    }

    pub fn source(name: &str) -> Result<&'static str, InputError> {
        let numbered =
            name.parse().ok().and_then(|number: usize| BUILT_IN.get(number.checked_sub(1)?));
        numbered
            .map_or_else(|| input::choose("lesson", name, BUILT_IN), |lesson| Ok(lesson.1))
            .map_err(InputError::new)
    }

    pub fn from_yaml(text: &str) -> Result<Self, InputError> {
        yaml::read(text, |root| Self::read(root, None))
    }

    fn read(root: &Node, folder: Option<&Path>) -> Result<Self, Problem> {
        let [title, steps] = root.fields(["title", "steps"])?;
        let mut topology = None;
        match (title, each(steps, |step| Step::read(step, &mut topology, folder))?) {
            (Some(title), steps) if !steps.is_empty() => {
                Ok(Self { title: text::printable(title.text()?), steps })
            }
            _ => Err(root.problem("a lesson needs a `title` and `steps`")),
        }
    }

    /// Runs the lesson with no screen, as a learner who presses what is asked, and returns each
    /// step's number with each claim that did not come true.
    pub fn rehearse(&self) -> Result<Vec<(usize, String)>, StartError> {
        let mut stages: Vec<(Cluster, Observed)> = Vec::new();
        let (mut broken, mut pressed) = (Vec::new(), None);
        for (number, step) in (1..).zip(&self.steps) {
            if let Some(scene) = &step.scene {
                let (cluster, beside) = scene.start()?;
                let observe = |cluster: Cluster| (Observed::new(cluster.run().clone()), cluster);
                stages =
                    [cluster].into_iter().chain(beside).map(observe).map(|(o, c)| (c, o)).collect();
                pressed = None;
            }
            for fault in pressed.into_iter().chain(&step.faults) {
                stages.iter_mut().try_for_each(|(cluster, _)| cluster.inject(fault.clone()))?;
            }
            let (deadline, mut until) = (Step::deadline(&stages[0].1), stages[0].0.now());
            loop {
                for (cluster, observed) in &mut stages {
                    while {
                        cluster.advance(until).iter().for_each(|event| observed.apply(event));
                        cluster.now() < until
                    } {}
                }
                let (observed, beside) = (&stages[0].1, stages.get(1).map(|stage| &stage.1));
                if until >= deadline
                    || step.until.as_ref().is_none_or(|claim| claim.holds(observed, beside))
                {
                    broken.extend(
                        step.broken_claims(observed, beside)
                            .into_iter()
                            .map(|claim| (number, claim)),
                    );
                    break;
                }
                until = stages[0].0.after_next_instant().min(deadline);
            }
            pressed = step.press.as_ref().map(|(_, fault)| fault);
        }
        Ok(broken)
    }
}
