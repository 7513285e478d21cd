//! Whether what a lesson claims does happen.

use super::{Lesson, Step};
use crate::cluster::{Cluster, StartError};
use crate::observe::Observed;

impl Lesson {
    /// Runs the lesson with no screen, as a learner who presses what is asked, and returns each
    /// step's number with each claim that did not come true.
    pub fn rehearse(&self) -> Result<Vec<(usize, String)>, StartError> {
        let mut stages: Vec<(Cluster, Observed)> = Vec::new();
        let (mut broken, mut pressed) = (Vec::new(), None);
        for (number, step) in (1..).zip(&self.steps) {
            if let Some(scene) = &step.scene {
                let (cluster, beside) = scene.start()?;
                let observe = |cluster: Cluster| {
                    let observed = Observed::new(cluster.run().clone());
                    (cluster, observed)
                };
                stages = [cluster].into_iter().chain(beside).map(observe).collect();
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
