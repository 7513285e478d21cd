//! `banyan list`: prints the built-in topologies, recordings, lessons and experiments.

use super::Failure;
use super::output::print;
use crate::lab::experiment::{self, Experiment};
use crate::lesson::{BUILT_IN, EXERCISES, Lesson};
use crate::observe::Outcome;
use crate::recording::{Recording, SHIPPED};
use crate::topology::Topology;

/// The line that describes a topology, or a recording of it.
fn row(topology: &Topology) -> String {
    format!("  {:<17} {:<14} {}", topology.name, topology.params.to_string(), topology.description)
}

/// The headings and lines for the lessons and exercises, which `banyan learn` prints too.
pub fn lessons() -> Result<Vec<String>, Failure> {
    let mut lines = vec!["Lessons (banyan learn NUMBER)".to_owned()];
    for (number, (name, text)) in (0..).zip(BUILT_IN) {
        lines.push(format!("  {number}  {name:<14} {}", Lesson::from_yaml(text)?.title));
    }
    lines.push("\nExercises (banyan learn NAME)".to_owned());
    for (name, text) in EXERCISES {
        lines.push(format!("  {name:<17} {}", Lesson::from_yaml(text)?.title));
    }
    Ok(lines)
}

pub fn run() -> Result<Outcome, Failure> {
    let mut lines = vec!["Topologies (banyan run NAME)".to_owned()];
    lines.extend(Topology::built_in().map(|topology| row(&topology)));
    lines.push("\nRecordings (banyan replay NAME)".to_owned());
    for (name, bytes) in SHIPPED {
        let recording =
            Recording::from_bytes(*bytes).map_err(|error| Failure::system(name, error))?;
        lines.push(row(&recording.run().topology));
    }
    lines.push(String::new());
    lines.extend(lessons()?);
    lines.push("\nExperiments (banyan experiment NAME)".to_owned());
    for (name, _) in experiment::BUILT_IN {
        lines.push(format!("  {name:<17} {}", Experiment::load(name.as_ref())?.description));
    }
    print(lines.join("\n"))?;
    Ok(Outcome::Passed)
}
