//! Marks a student's answer to an exercise without a screen.

use super::rehearse::{BrokenClaim, Stage};
use super::{Claim, Lesson, Step};
use crate::cluster::StartError;
use crate::consensus::Time;
use crate::fault::Fault;
use crate::input::text::excerpt;
use crate::observe::Observed;

/// How an answer fares.
#[derive(Debug, PartialEq)]
pub enum Mark {
    /// The goal was met at this time.
    Met(Time),
    /// The goal was not met by `deadline`. These claims of it never held; the others may not have held together.
    Missed { deadline: Time, never_held: Vec<BrokenClaim> },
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

    /// Runs the lesson up to the exercise at `index`, injects the faults of `answer` there, and runs on
    /// until the goal is met or the time is up.
    pub fn mark(&self, index: usize, answer: &[String]) -> Result<Mark, StartError> {
        let Some(exercise) = &self.steps[index].exercise else {
            return Ok(Mark::Refused(format!("step {} is not an exercise", index + 1)));
        };
        let (broken, stage) = self.rehearse_first(index + 1)?;
        let Some(mut stage) = stage else { return Ok(Mark::Unreachable(broken)) };
        let allowed =
            |faults: Vec<Fault>| exercise.allowance.clone().spend(&faults).map(|()| faults);
        match read_answer(&stage, answer).and_then(allowed) {
            Ok(faults) => stage.inject(&faults)?,
            Err(why) => return Ok(Mark::Refused(why)),
        }

        let deadline = Step::deadline(stage.states().0);
        // Each claim is kept with what was the case instead, which is noted before its round is forgotten.
        let mut never_held: Vec<(&Claim, Option<String>)> =
            exercise.goal.iter().map(|claim| (claim, None)).collect();
        let mut look = |observed: &Observed, beside: Option<&Observed>| {
            never_held.retain(|(claim, _)| !claim.holds(observed, beside));
            for (claim, actual) in &mut never_held {
                if actual.is_none() && claim.is_settled(observed, beside) {
                    *actual = Some(claim.actual(observed, beside));
                }
            }
            never_held.is_empty() && exercise.is_met(observed, beside)
        };
        // A stall can begin after the last event, so there is one more look at the deadline itself.
        let is_met = stage.run_until(deadline, &mut look) || {
            stage.catch_up_clocks();
            stage.run_until(deadline, &mut look)
        };
        let (observed, beside) = stage.states();
        let broken = |(claim, actual): (&Claim, Option<String>)| BrokenClaim {
            step: index + 1,
            claim: claim.text.clone(),
            actual: actual.unwrap_or_else(|| claim.actual(observed, beside)),
        };
        Ok(match is_met {
            true => Mark::Met(observed.now()),
            false => {
                Mark::Missed { deadline, never_held: never_held.into_iter().map(broken).collect() }
            }
        })
    }
}

/// Reads the faults of an answer, and checks them against the cluster as the dashboard's prompt would.
fn read_answer(stage: &Stage, answer: &[String]) -> Result<Vec<Fault>, String> {
    let (observed, _) = stage.states();
    let topology = &observed.run.topology;
    let mut twinned = observed.state.conditions.twinned | topology.scheduled_twins();
    let read = |text: &String| {
        let checked = topology.parse_fault(text).and_then(|fault| {
            observed.run.admits(&fault)?;
            twinned |= fault.twins_started(&topology.regions);
            fault.check_twins(twinned).map(|()| fault)
        });
        checked.map_err(|error| format!("`{}`: {error}", excerpt(text)))
    };
    answer.iter().map(read).collect()
}
