//! An exercise: a goal that the learner is to reach by injecting faults, and the limits on those.

use super::claim::Claim;
use crate::fault::Fault;
use crate::observe::Observed;
use crate::sentences::phrases::{counted, joined};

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
            return Err(format!(
                "this exercise allows {}, not `{}`",
                self.verbs_in_words(),
                fault.verb()
            ));
        }
        let used = self.used + faults.len();
        if let Some(budget) = self.budget.filter(|&budget| used > budget) {
            return Err(format!("this exercise allows {}, not {used}", counted(budget, "fault")));
        }
        self.used = used;
        Ok(())
    }

    fn verbs_in_words(&self) -> String {
        match self.verbs.as_deref() {
            None => "any fault".to_owned(),
            Some([]) => "no fault".to_owned(),
            Some(verbs) => joined(verbs.iter().map(|&verb| verb.to_owned()).collect(), "or"),
        }
    }

    /// How much is used and what is allowed, as in `Used 0 of 1 fault: crash or drop`.
    pub fn in_words(&self) -> String {
        let used = match self.budget {
            Some(budget) => format!("{} of {}", self.used, counted(budget, "fault")),
            None => counted(self.used, "fault"),
        };
        format!("Used {used}; allowed: {}", self.verbs_in_words())
    }
}
