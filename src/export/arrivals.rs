//! When each copy of a recorded message arrived. A message's event says when it would, and a later
//! fault may have changed that.

use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::event::Sending;
use crate::fault::Action;
use crate::observe::model::flights::{FlightId, FlightStatus};
use crate::recording::{Recording, RecordingError};

/// Works out the arrivals of one recording's messages.
pub struct Arrivals {
    /// The recording's actions, each with its time, in order.
    actions: Vec<(Time, Action)>,
}

impl Arrivals {
    pub fn of(recording: &Recording) -> Result<Self, RecordingError> {
        Ok(Self { actions: recording.actions()? })
    }

    /// Each receiver of a message that was sent at `sent`, and when its copy arrived, if it did and
    /// that is known.
    pub fn each(
        &self,
        sent: Time,
        sending: &Sending,
    ) -> impl Iterator<Item = (ReplicaId, Option<Time>)> {
        let later = &self.actions[self.actions.partition_point(|(time, _)| *time <= sent)..];
        let message = sending.name(sent);
        sending.to.iter().map(move |to| {
            let mut status = FlightStatus::at_sending(sent, sending.copy_status(to));
            for (time, action) in later {
                if !status.is_open_at(*time) {
                    break;
                }
                status = status.after(FlightId { message, to }, *time, action).unwrap_or(status);
            }
            (to, status.arrival())
        })
    }
}
