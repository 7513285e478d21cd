//! Judges one attempt at an exercise as its run goes on. The dashboard and marking both use this,
//! and look at the same moments, so that they agree.

use std::time::Duration;

use super::claim::Obstacle;
use super::{Claim, Exercise, LessonStep};
use crate::cluster::Cluster;
use crate::consensus::Time;
use crate::fault::Fault;
use crate::observe::Observed;
use crate::sentences::feedback;

/// How an attempt has ended.
#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// The goal was met at this time.
    Met(Time),
    Missed(Miss),
}

/// Why a goal was not met.
#[derive(Clone, Debug, PartialEq)]
pub struct Miss {
    /// When that became certain.
    pub at: Time,
    /// Whether that was before the time was up.
    pub is_early: bool,
    /// The claims to blame. There are none if each has held, but never all together.
    pub unmet: Vec<Unmet>,
}

/// A claim of a goal that does not hold.
#[derive(Clone, Debug, PartialEq)]
pub struct Unmet {
    /// The claim as the exercise words it.
    pub claim: String,
    /// Whether it held at an earlier moment.
    has_held: bool,
    /// What was found instead.
    actual: String,
}

impl Unmet {
    pub fn in_words(&self) -> String {
        feedback::unmet(&self.claim, self.has_held, &self.actual)
    }
}

impl Miss {
    /// The reason, in whole sentences.
    pub fn in_words(&self) -> String {
        feedback::reasons(self.unmet.iter().map(Unmet::in_words).collect())
    }
}

/// What has been seen of one claim of the goal.
#[derive(Clone, Default)]
struct Sighting {
    has_held: bool,
    /// What was the case instead, as noted before its round was forgotten.
    actual: Option<String>,
}

/// An attempt whose verdict is open.
pub struct Attempt {
    exercise: Exercise,
    /// When the time is up.
    pub deadline: Time,
    /// The faults that the learner has injected so far, each with when it strikes.
    faults: Vec<Fault>,
    /// Whether the answer is known to be whole, so that no further fault will come.
    is_handed_in: bool,
    /// One for each claim of the goal.
    sightings: Vec<Sighting>,
    /// Why the goal is out of reach, if nothing but a wiped store could still change that.
    pub setback: Option<Miss>,
}

impl Attempt {
    /// An attempt that begins now, in which the learner injects faults as the run goes on.
    pub fn new(exercise: &Exercise, observed: &Observed) -> Self {
        Self {
            exercise: exercise.clone(),
            deadline: LessonStep::deadline(observed),
            faults: Vec::new(),
            is_handed_in: false,
            sightings: vec![Sighting::default(); exercise.goal.len()],
            setback: None,
        }
    }

    /// The same attempt, when all its faults are on the cluster's schedule already.
    pub(super) fn handed_in(self) -> Self {
        Self { is_handed_in: true, ..self }
    }

    /// Notes a fault that the learner injects at the time `now`. Unless it waits for a later time
    /// or round, it is given that time, so that it strikes at the same moment when it is marked.
    pub fn note_fault(&mut self, fault: &mut Fault, now: Time, observed: &Observed) {
        fault.pin(now, observed.highest_round());
        self.faults.push(fault.clone());
    }

    /// The learner's faults, as the lines of an answer.
    pub fn lines(&self) -> Vec<String> {
        self.faults.iter().map(Fault::to_string).collect()
    }

    /// The time at which to judge a cluster that has just run an instant and stands at `now`.
    pub fn moment(&self, now: Time) -> Time {
        if now >= self.deadline { now } else { now.saturating_sub(Duration::from_micros(1)) }
    }

    /// The verdict, if there is one yet. It is asked for after each instant of `cluster` and at the
    /// deadline, with the states' clocks at the [`moment`](Self::moment).
    pub fn judge(
        &mut self,
        cluster: &Cluster,
        observed: &Observed,
        companion: Option<&Observed>,
    ) -> Option<Verdict> {
        let mut is_met = true;
        for (claim, seen) in self.exercise.goal.iter().zip(&mut self.sightings) {
            let holds = claim.holds(observed, companion);
            is_met &= holds;
            seen.has_held |= holds;
            if !seen.has_held && seen.actual.is_none() && claim.is_settled(observed, companion) {
                seen.actual = Some(claim.actual(observed, companion));
            }
        }
        if is_met {
            return Some(Verdict::Met(observed.now()));
        }
        if cluster.now() < self.deadline {
            return self.loss(cluster, observed, companion).map(Verdict::Missed);
        }
        let unmet = self.never_held(observed, companion);
        Some(Verdict::Missed(Miss { at: self.deadline, is_early: false, unmet }))
    }

    fn never_held(&self, observed: &Observed, companion: Option<&Observed>) -> Vec<Unmet> {
        let claims = self.exercise.goal.iter().zip(&self.sightings);
        let unmet = claims.filter(|(_, seen)| !seen.has_held).map(|(claim, seen)| Unmet {
            claim: claim.text.clone(),
            has_held: false,
            actual: seen.actual.clone().unwrap_or_else(|| claim.actual(observed, companion)),
        });
        unmet.collect()
    }

    /// Why the goal can no longer be met, if that is certain. It may be asked at any time.
    pub fn loss(
        &mut self,
        cluster: &Cluster,
        observed: &Observed,
        companion: Option<&Observed>,
    ) -> Option<Miss> {
        let may_restart = !self.is_handed_in
            && self.exercise.allowance.has_room_for("restart", self.faults.len());
        let is_for_good = |obstacle| match obstacle {
            Obstacle::Past => true,
            Obstacle::RoundIsOver => !may_restart && !cluster.schedule().will_wipe_a_store(),
            Obstacle::ReplicaIsDown => !may_restart && cluster.schedule().is_done(),
        };
        let loss = self.miss_for(is_for_good, observed, companion);
        if loss.is_none() && may_restart && self.setback.is_none() {
            self.setback = self.miss_for(|it| it == Obstacle::RoundIsOver, observed, companion);
        }
        loss
    }

    /// The miss that blames the claims whose obstacle `counts`, if there are any.
    fn miss_for(
        &self,
        counts: impl Fn(Obstacle) -> bool,
        observed: &Observed,
        companion: Option<&Observed>,
    ) -> Option<Miss> {
        let claims = self.exercise.goal.iter().zip(&self.sightings);
        let is_blocked = |(claim, _): &(&Claim, _)| {
            claim.obstacle(observed, companion, self.deadline).is_some_and(&counts)
        };
        let blocked: Vec<_> = claims.filter(is_blocked).collect();
        if blocked.is_empty() {
            return None;
        }
        // A claim that held until its round was forgotten is not to blame if others never held.
        let is_only_forgotten = blocked
            .iter()
            .all(|(claim, seen)| seen.has_held && claim.is_settled(observed, companion));
        let unmet = if is_only_forgotten && self.sightings.iter().any(|seen| !seen.has_held) {
            self.never_held(observed, companion)
        } else {
            let unmet = blocked.into_iter().map(|(claim, seen)| Unmet {
                claim: claim.text.clone(),
                has_held: seen.has_held,
                actual: claim.actual(observed, companion),
            });
            unmet.collect()
        };
        Some(Miss { at: observed.now(), is_early: true, unmet })
    }
}
