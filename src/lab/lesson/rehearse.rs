//! Whether what a lesson claims does happen.

use super::{Lesson, Step};
use crate::cluster::{Cluster, StartError};
use crate::consensus::Time;
use crate::observe::Observed;

/// A claim that did not come true.
#[derive(Debug, PartialEq)]
pub struct Broken {
    /// From 1.
    pub step: usize,
    pub claim: String,
    pub actual: String,
}

struct Stage {
    cluster: Cluster,
    observed: Observed,
}

impl Stage {
    fn new(cluster: Cluster) -> Self {
        Self { observed: Observed::new(cluster.run().clone()), cluster }
    }

    fn run_to(&mut self, until: Time) {
        loop {
            self.cluster.advance(until).iter().for_each(|event| self.observed.apply(event));
            if self.cluster.now() >= until {
                return;
            }
        }
    }
}

/// The main cluster's state, and that of the one beside it.
fn states(stages: &[Stage]) -> (&Observed, Option<&Observed>) {
    (&stages[0].observed, stages.get(1).map(|stage| &stage.observed))
}

/// Says whether the step's moment came.
fn await_moment(step: &Step, stages: &mut [Stage]) -> bool {
    let (deadline, mut until) = (Step::deadline(&stages[0].observed), stages[0].cluster.now());
    loop {
        stages.iter_mut().for_each(|stage| stage.run_to(until));
        let (observed, beside) = states(stages);
        let has_come = step.until.as_ref().is_none_or(|claim| claim.holds(observed, beside));
        if has_come || until >= deadline {
            return has_come;
        }
        until = stages[0].cluster.after_next_instant().min(deadline);
    }
}

impl Lesson {
    /// Runs the lesson with no screen, as a learner who presses what is asked. A moment that never
    /// comes ends its scene, since the steps after it would all fail for that one reason.
    pub fn rehearse(&self) -> Result<Vec<Broken>, StartError> {
        let (mut stages, mut broken, mut pressed) = (Vec::new(), Vec::new(), None);
        for (number, step) in (1..).zip(&self.steps) {
            if let Some(scene) = &step.scene {
                let (cluster, beside) = scene.start()?;
                stages = [cluster].into_iter().chain(beside).map(Stage::new).collect();
                pressed = None;
            }
            if stages.is_empty() {
                continue;
            }
            for fault in pressed.into_iter().chain(&step.faults) {
                stages.iter_mut().try_for_each(|stage| stage.cluster.inject(fault.clone()))?;
            }
            let has_come = await_moment(step, &mut stages);
            let (observed, beside) = states(&stages);
            let claims = step.broken_claims(observed, beside).into_iter().take(if has_come {
                usize::MAX
            } else {
                1
            });
            broken.extend(claims.map(|claim| Broken {
                step: number,
                claim: claim.text.clone(),
                actual: claim.actual(observed, beside),
            }));
            if !has_come {
                stages.clear();
            }
            pressed = step.press.as_ref().map(|(_, fault)| fault);
        }
        Ok(broken)
    }
}
