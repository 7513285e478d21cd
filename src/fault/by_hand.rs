//! Faults on a single message that is in flight, such as `hold 2->0 fast in round 5 sent 1.25s`.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::consensus::{MessageKind, Round, Time};
use crate::crypto::ReplicaId;
use crate::input::{units, word_for};

/// What tells one sent message from all others in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct MessageName {
    pub sent: Time,
    pub from: ReplicaId,
    pub is_from_twin: bool,
    pub kind: MessageKind,
    pub round: Option<Round>,
    /// How many earlier messages have the same values in all the fields above.
    pub earlier_alike: u8,
}

/// What is done with a message in flight.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Handling {
    /// It arrives at once.
    Deliver,
    /// It waits until it is delivered or dropped, or the network is healed.
    Hold,
    Drop,
}

impl Handling {
    /// Each with its verb in the fault language.
    pub const NAMED: [(&str, Self); 3] =
        [("deliver", Self::Deliver), ("hold", Self::Hold), ("drop", Self::Drop)];
}

/// A fault on one message that is on its way to one replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ByHand {
    pub(crate) handling: Handling,
    pub(crate) message: MessageName,
    pub(crate) to: ReplicaId,
}

impl fmt::Display for ByHand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let MessageName { sent, from, is_from_twin, kind, round, earlier_alike } = self.message;
        let verb = word_for(&Handling::NAMED, self.handling);
        let twin = if is_from_twin { "b" } else { "" };
        write!(f, "{verb} {from}{twin}->{} {kind}", self.to)?;
        if let Some(round) = round {
            write!(f, " in round {round}")?;
        }
        write!(f, " sent {}", units::format_duration(sent))?;
        if earlier_alike > 0 {
            write!(f, " number {}", u16::from(earlier_alike) + 1)?;
        }
        Ok(())
    }
}
