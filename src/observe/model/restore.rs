//! Starting the model in the middle of a run: from a keyframe, or where a recording's start was
//! dropped.

use super::flights::Flights;
use super::interruptions::Interruptions;
use super::uplinks::Uplinks;
use super::{LATEST_TIME, Model, ModelState};
use crate::consensus::{LAST_ROUND, LONGEST_ADAPTED_DELTA};
use crate::event::{Event, Resumption, What};

impl Model {
    /// What a keyframe stores of the model.
    pub(in crate::observe) fn stored_parts(&self) -> (&ModelState, &Uplinks, &Interruptions) {
        (&self.state, &self.uplinks, &self.interruptions)
    }

    /// A model of the same run with these parts of a keyframe, and no messages.
    pub(in crate::observe) fn with_stored_parts(
        &self,
        state: ModelState,
        uplinks: Uplinks,
        interruptions: Interruptions,
    ) -> Self {
        Self {
            offered: self.offered.clone(),
            hold_ups: self.hold_ups,
            run: self.run.clone(),
            tables: self.tables.clone(),
            flights: Flights::new(self.params().n()),
            state,
            uplinks,
            interruptions,
        }
    }

    pub(in crate::observe) fn restore_messages(&mut self, event: &Event) {
        self.flights.apply(event);
    }

    /// Whether a model that was read from a keyframe fits its cluster and the limits on times and
    /// rounds.
    pub(in crate::observe) fn is_sound(&self) -> bool {
        let state = &self.state;
        let members = self.params().replicas();
        let rounds = state.trees.iter().flat_map(|tree| tree.rounds.values());
        let mut blocks = rounds.flat_map(|round| &round.blocks);
        let halted = self.interruptions.halts.iter().map(|halt| halt.replica);
        let mut named_replicas =
            halted.chain(state.tainted.keys().copied()).chain(state.lies.replicas());

        state.trees.len() == members.len()
            && self.uplinks.has_replicas(members.len())
            && state.begins_after <= Some(LAST_ROUND)
            && state.rankings.values().all(|ranking| ranking.is_within(members))
            && state.trees.iter().all(|tree| tree.adapted_delta <= Some(LONGEST_ADAPTED_DELTA))
            && state.conditions.is_within(members)
            && named_replicas.all(|replica| members.contains(replica))
            && blocks.all(|block| block.is_within(members))
            && state.compromised.is_subset(members)
            && state.now <= LATEST_TIME
            && state.highest_round <= LAST_ROUND
    }

    /// The event with which a recording can begin here.
    pub fn resumption(&self) -> Event {
        let state = &self.state;
        let resumption = Resumption {
            round: state.highest_round,
            height: state.progress.height,
            tips: state.trees.iter().map(|tree| tree.tip).collect(),
            faults: state.conditions.as_actions(),
            tainted: state.tainted.iter().map(|(&replica, &until)| (replica, until)).collect(),
        };
        Event::new(state.now, What::Resumed(Box::new(resumption)))
    }

    /// Takes on the rounds of `resumption`, once its tips and faults have been applied.
    pub(in crate::observe) fn resume(&mut self, resumption: &Resumption) {
        let members = self.params().replicas();
        let state = &mut self.state;
        state.begins_after = Some(resumption.round.min(LAST_ROUND));
        state.highest_round = resumption.round;
        state.progress.origin = state.now;
        state.progress.height = resumption.height;
        state.tainted =
            resumption.tainted.iter().copied().filter(|(id, _)| members.contains(*id)).collect();
    }
}
