//! Keyframes: the observed state as a recording stores it, so that a player can start in the
//! middle.

use super::Observed;
use crate::codec;
use crate::event::Event;

/// The version of the keyframes' contents. They hold each part of [`Observed`] field by field, so
/// raise it whenever a type in one changes, or the way in which events are folded into it.
/// Keyframes of another layout are ignored, which makes seeking in older recordings slower and
/// loses nothing.
pub const KEYFRAME_LAYOUT: u8 = 10;

impl Observed {
    /// The state, encoded for a recording.
    pub(crate) fn keyframe(&self) -> Vec<u8> {
        let Self { model, safety, liveness, metrics, log } = self;
        let (state, uplinks, interruptions) = model.stored_parts();
        codec::encode(&(state, metrics, safety, liveness, uplinks, interruptions, log))
    }

    /// Takes on a keyframe's state if it is one that this run could have had, and says whether it
    /// did. It then knows no messages, since keyframes hold none.
    pub(crate) fn restore(&mut self, keyframe: &[u8]) -> bool {
        let Ok((state, metrics, safety, liveness, uplinks, interruptions, log)) =
            codec::decode(keyframe)
        else {
            return false;
        };
        let model = self.model.with_stored_parts(state, uplinks, interruptions);
        let restored = Self { model, safety, liveness, metrics, log };
        if !restored.is_sound() {
            return false;
        }
        *self = restored;
        true
    }

    /// Takes in the messages of an event from before the keyframe that was restored.
    pub(crate) fn restore_messages(&mut self, event: &Event) {
        self.model.restore_messages(event);
    }

    /// Whether every part fits this cluster's size and the limits on times and rounds. Other code
    /// indexes by replica and adds times without checking.
    fn is_sound(&self) -> bool {
        let n = self.params().n();
        self.model.is_sound()
            && self.safety.has_replicas(n)
            && self.liveness.has_replicas(n)
            && self.metrics.has_replicas(n)
    }
}
