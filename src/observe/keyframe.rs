//! Starting to observe in the middle of a run: from a keyframe, or where a recording's start was dropped.

use super::{Observed, ObservedState};
use crate::codec;
use crate::consensus::{LAST_ROUND, LONGEST_ADAPTED_DELTA, Report, Time};
use crate::crypto::ReplicaId;
use crate::event::{Event, Resumption, What};
use crate::fault::twins;
use crate::observe::model::flights::Flights;

/// The version of the keyframes' contents. Raise it whenever [`ObservedState`] or the way it is folded
/// changes. Keyframes of another layout are ignored, which makes seeking in older recordings slower
/// and loses nothing.
pub const KEYFRAME_LAYOUT: u8 = 9;

/// The latest time that a run may reach. No run gets this far, and sums of such times cannot
/// overflow.
pub const LATEST_TIME: Time = Time::from_secs(1 << 32);

impl Observed {
    /// The state, encoded for a recording.
    pub(crate) fn keyframe(&self) -> Vec<u8> {
        codec::encode(&self.state)
    }

    /// Takes on a keyframe's state if it is one that this run could have had, and says whether it
    /// did. It then knows no messages, since keyframes hold none.
    pub(crate) fn restore(&mut self, keyframe: &[u8]) -> bool {
        match codec::decode(keyframe) {
            Ok(state) if self.could_have(&state) => {
                self.state = state;
                self.flights = Flights::new(self.params().n());
                true
            }
            _ => false,
        }
    }

    /// Whether `state` fits this cluster's size and the limits on times and rounds. Other code
    /// indexes by replica and adds times without checking.
    fn could_have(&self, state: &ObservedState) -> bool {
        let n = self.params().n();
        let members = self.params().replicas();
        let metrics = &state.metrics;
        let mut blocks = state
            .trees
            .iter()
            .flat_map(|tree| tree.rounds.values())
            .flat_map(|round| &round.blocks);
        let mut named_replicas = (state.tainted.keys().copied())
            .chain(state.interruptions.halts.iter().map(|halt| halt.replica))
            .chain(state.lies.replicas())
            .chain(metrics.waits.proposers());

        [state.trees.len(), metrics.replicas.len(), metrics.links.len()] == [n; 3]
            && metrics.links.iter().all(|row| row.len() == n)
            && state.safety.has_replicas(n)
            && state.liveness.has_replicas(n)
            && state.uplinks.has_replicas(n)
            && state.begins_after <= Some(LAST_ROUND)
            && state.rankings.values().all(|ranking| ranking.is_within(members))
            && state.trees.iter().all(|tree| tree.adapted_delta <= Some(LONGEST_ADAPTED_DELTA))
            && state.conditions.is_within(members)
            && named_replicas.all(|replica: ReplicaId| members.contains(replica))
            && blocks.all(|block| block.is_within(members))
            && state.compromised.is_subset(members)
            && state.now <= LATEST_TIME
            && state.highest_round <= LAST_ROUND
    }

    /// The event with which a recording can begin here.
    pub(crate) fn resumption(&self) -> Event {
        let state = &self.state;
        let resumption = Resumption {
            round: state.highest_round,
            height: state.metrics.height,
            tips: state.trees.iter().map(|tree| tree.tip).collect(),
            faults: state.conditions.as_actions(),
            tainted: state.tainted.iter().map(|(&replica, &until)| (replica, until)).collect(),
        };
        Event::new(state.now, What::Resumed(Box::new(resumption)))
    }

    /// Starts from the state that `resumption` describes, in place of the events that were dropped.
    pub(super) fn resume(&mut self, resumption: &Resumption) {
        let members = self.params().replicas();
        for (replica, &tip) in members.iter().zip(&resumption.tips) {
            self.apply_report(replica, &Report::Started { tip });
        }
        for action in &resumption.faults {
            self.apply_action(&action.within(twins::possible_instances(members.len())));
        }
        self.restart_liveness_clock(self.state.now);
        let state = &mut self.state;
        state.log = Default::default();
        state.begins_after = Some(resumption.round.min(LAST_ROUND));
        state.highest_round = resumption.round;
        state.metrics.origin = state.now;
        state.metrics.height = resumption.height;
        state.tainted =
            resumption.tainted.iter().copied().filter(|(id, _)| members.contains(*id)).collect();
    }
}
