//! Keyframes: the observed state as a recording stores it, so that a player can start in the
//! middle.

use super::Observed;
use crate::codec;
use crate::consensus::Round;
use crate::event::Event;

/// The version of the keyframes' contents. They hold each part of [`Observed`] field by field, so
/// raise it whenever a type in one changes, or the way in which events are folded into it.
/// Keyframes of another layout are ignored, which makes seeking in older recordings slower and
/// loses nothing.
pub const KEYFRAME_LAYOUT: u8 = 12;

impl Observed {
    /// The state, encoded for a recording.
    pub(crate) fn keyframe(&self) -> Vec<u8> {
        let Self { model, safety, liveness, metrics, log, journal } = self;
        let (state, uplinks, interruptions) = model.stored_parts();
        let faults = journal.faults();
        codec::encode(&(state, metrics, safety, liveness, uplinks, interruptions, log, faults))
    }

    /// Takes on a keyframe's state if it is one that this run could have had, and says whether it
    /// did. It then has no messages and no pages in its journal, since keyframes hold neither.
    pub(crate) fn restore(&mut self, keyframe: &[u8]) -> bool {
        let Ok((state, metrics, safety, liveness, uplinks, interruptions, log, faults)) =
            codec::decode(keyframe)
        else {
            return false;
        };
        let model = self.model.with_stored_parts(state, uplinks, interruptions);
        let mut journal = self.journal.clone();
        journal.restore(faults, model.compromised());
        journal.begin_after(model.highest_round());
        let restored = Self { model, safety, liveness, metrics, log, journal };
        if !restored.is_sound() {
            return false;
        }
        *self = restored;
        true
    }

    /// Prepares for events from before the keyframe that was restored, which begin in `round`.
    pub(crate) fn begin_restoring(&mut self, round: Round) {
        self.journal.begin_after(round);
    }

    /// Takes in what the keyframe does not hold of such an event.
    pub(crate) fn restore_messages(&mut self, event: &Event) {
        self.model.restore_messages(event);
        self.journal.file(event);
    }

    /// Whether every part fits this cluster's size and the limits on times and rounds. Other code
    /// indexes by replica and adds times without checking.
    fn is_sound(&self) -> bool {
        let n = self.params().n();
        self.model.is_sound()
            && self.safety.has_replicas(n)
            && self.liveness.has_replicas(n)
            && self.metrics.fits(&self.model)
    }
}
