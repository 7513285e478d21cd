//! Where things go in the space-time diagram: time runs to the right, and each replica has a lane.

use std::ops::Range;

use super::plot::Point;
use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::observe::diagram::shown_messages::ShownMessages;
use crate::tui::screen::Scene;
use crate::tui::screen::theme::Look;
use crate::tui::screen::widgets::axis::Axis;

/// What the diagram is drawn from, and its scales.
pub struct Diagram<'a> {
    pub scene: Scene<'a>,
    pub shown: &'a ShownMessages,
    pub axis: Axis,
    pub look: Look,
    /// The replicas whose lanes are on screen.
    pub replicas: Range<ReplicaId>,
    /// The row of the first lane, and the rows from one lane to the next.
    pub top: i32,
    pub pitch: i32,
}

impl Diagram<'_> {
    /// The row of `replica`'s lane, which may be off the screen.
    pub fn y(&self, replica: ReplicaId) -> i32 {
        self.top + (i32::from(replica) - i32::from(self.replicas.start)) * self.pitch
    }

    /// The place of `replica` at `time`.
    pub fn point(&self, replica: ReplicaId, time: Time) -> Point {
        Point { x: self.axis.position(time), y: self.y(replica).into() }
    }

    pub fn has_room_between_lanes(&self) -> bool {
        self.pitch > 1
    }
}
