//! Grades a learner's answer to an exercise without a screen.

use super::check::{BrokenClaim, SceneClusters};
use super::{Attempt, Lesson, Miss, Verdict};
use crate::cluster::StartError;
use crate::consensus::Time;
use crate::fault::Fault;
use crate::input::text::excerpt;

/// Whether an answer meets the goal of its exercise.
#[derive(Debug, PartialEq)]
pub enum Grade {
    /// The goal was met at this time.
    Met(Time),
    Missed(Miss),
    /// The answer has a fault that cannot be read, or that the exercise does not allow.
    Refused(String),
    /// The lesson does not get as far as the exercise.
    Unreachable(Vec<BrokenClaim>),
}

impl Lesson {
    /// The indices of the steps that are exercises.
    pub fn exercises(&self) -> impl Iterator<Item = usize> {
        (0..self.steps.len()).filter(|&index| self.steps[index].exercise.is_some())
    }

    /// Whether a run of the lesson gets as far as the step at `index`.
    pub fn reaches(&self, index: usize) -> Result<bool, StartError> {
        Ok(self.check_first(index + 1)?.1.is_some())
    }

    /// Runs the lesson up to the exercise at `index`, injects the faults of `answer` there, and
    /// runs on until the goal is met or can no longer be.
    pub fn grade(&self, index: usize, answer: &[String]) -> Result<Grade, StartError> {
        let Some(exercise) = &self.steps[index].exercise else {
            return Ok(Grade::Refused(format!("step {} is not an exercise", index + 1)));
        };
        let (broken, clusters) = self.check_first(index + 1)?;
        let Some(mut clusters) = clusters else { return Ok(Grade::Unreachable(broken)) };
        let regions = &clusters.states().0.run().topology.regions;
        let allowed = |faults: Vec<Fault>| {
            exercise.allowance.clone().spend(&faults, regions).map(|()| faults)
        };
        match checked_faults(&clusters, answer).and_then(allowed) {
            Ok(faults) => clusters.inject(&faults)?,
            Err(why) => return Ok(Grade::Refused(why)),
        }
        let attempt = Attempt::new(exercise, clusters.states().0).handed_in();
        Ok(match clusters.run_attempt(attempt) {
            Verdict::Met(at) => Grade::Met(at),
            Verdict::Missed(miss) => Grade::Missed(miss),
        })
    }
}

/// Reads the faults of an answer, and checks them against the cluster as the dashboard's prompt
/// would.
fn checked_faults(clusters: &SceneClusters, answer: &[String]) -> Result<Vec<Fault>, String> {
    let (observed, _) = clusters.states();
    let topology = &observed.run().topology;
    let mut check = observed.fault_check();
    let read = |text: &String| {
        let checked = topology.parse_fault(text).and_then(|fault| check(&fault).map(|()| fault));
        checked.map_err(|error| format!("`{}`: {error}", excerpt(text)))
    };
    answer.iter().map(read).collect()
}
