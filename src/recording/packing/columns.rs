//! The columns in which a frame stores its events, and the limits on them.

use serde::{Deserialize, Serialize};

use crate::event::{Sending, What};

/// The most events in a frame. It bounds the memory that a small frame can unpack into.
pub const MOST_EVENTS: usize = 1 << 18;
/// The most copies of messages in a frame, for the same reason.
pub const MOST_COPIES: usize = 1 << 22;
/// How many of the votes that are due next, or were due last, a tag can choose among.
pub const VOTE_CHOICES: u8 = 32;
/// How many different firings of rules a tag can choose among.
pub const FIRING_CHOICES: usize = (u8::MAX - tag::FIRED_AND_REPORT) as usize;

/// The first byte of each event, which says how the rest of it is stored.
pub mod tag {
    /// Any event, in full.
    pub const WHOLE: u8 = 0;
    pub const REPORT: u8 = 1;
    /// A message's description, with the `Sent` event that follows it.
    pub const SENDING_AND_SENT: u8 = 2;
    pub const SENDING_ALONE: u8 = 3;
    /// A vote is counted as it arrives. What is added to this tag says which of those due next it
    /// is.
    pub const DUE_VOTE: u8 = 32;
    /// A vote is counted after it arrived. What is added says which of its receiver's latest it is.
    pub const LATE_VOTE: u8 = DUE_VOTE + super::VOTE_CHOICES;
    /// A report, with that of its rule before it. What is added to this tag is the place of the
    /// rule in the frame's list of those, from 1, or zero for a new one.
    pub const FIRED_AND_REPORT: u8 = 128;
}

/// The columns of a frame, in the order in which they are stored.
#[derive(Default, Serialize, Deserialize)]
pub struct Columns<Bytes> {
    pub tags: Bytes,
    /// The microseconds since the event before.
    pub steps: Bytes,
    /// The replica's number plus one, or zero if it is that of the event before.
    pub replicas: Bytes,
    /// The place of a report or a message in the frame's list of those, from 1, or zero for a new
    /// one.
    pub places: Bytes,
    /// New rules, reports and messages, and events that are stored in full.
    pub novelties: Bytes,
    /// The two parts of each [`Delay`](super::predictor::Delay).
    pub coarse_delays: Bytes,
    pub fine_delays: Bytes,
}

/// The event that follows a message's description.
pub fn sent_event(sending: &Sending) -> What {
    What::Sent { from: sending.from, to: sending.to, lost: sending.lost, bytes: sending.bytes }
}
