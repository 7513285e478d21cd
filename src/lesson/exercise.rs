//! An exercise: a goal that the learner is to reach by injecting faults, and the limits on those.

use super::claim::Claim;
use crate::fault::Fault;
use crate::observe::Observed;
use crate::sentences::feedback;

/// What a step asks the learner to bring about.
#[derive(Clone, Debug)]
pub struct Exercise {
    /// Claims that must all hold at one moment.
    pub goal: Vec<Claim>,
    pub allowance: Allowance,
    /// Hints, to be given one at a time.
    pub hints: Vec<String>,
}

impl Exercise {
    pub fn is_met(&self, observed: &Observed, companion: Option<&Observed>) -> bool {
        self.goal.iter().all(|claim| claim.holds(observed, companion))
    }
}

/// Which faults a learner may inject and how many, and how many are used.
#[derive(Clone, Debug)]
pub struct Allowance {
    /// The verbs that are allowed. Without a list, all are.
    verbs: Option<Vec<&'static str>>,
    budget: Option<usize>,
    used: usize,
}

impl Allowance {
    pub fn new(verbs: Option<Vec<&'static str>>, budget: Option<usize>) -> Self {
        Self { verbs, budget, used: 0 }
    }

    /// Counts `faults` as used, or says why they are not allowed and counts none.
    pub fn spend(&mut self, faults: &[Fault]) -> Result<(), String> {
        if let Some(verbs) = &self.verbs
            && let Some(fault) = faults.iter().find(|fault| !verbs.contains(&fault.verb().as_str()))
        {
            return Err(feedback::verb_refused(verbs, &fault.verb()));
        }
        let used = self.used + faults.len();
        if let Some(budget) = self.budget.filter(|&budget| used > budget) {
            return Err(feedback::over_budget(budget, used));
        }
        self.used = used;
        Ok(())
    }

    /// How much is used and what is allowed.
    pub fn in_words(&self) -> String {
        feedback::allowance(self.used, self.budget, self.verbs.as_deref())
    }
}
