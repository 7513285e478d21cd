//! Faults: the language in which they are written, the conditions that they add up to, and the link
//! model and Byzantine wrapper that carry them out. The simulator and both TCP modes share this
//! code.

mod action;
mod by_hand;
mod byzantine;
mod conditions;
mod footprint;
mod garbling;
mod links;
mod network;
mod on_messages;
mod packet_loss;
mod parse;
mod parse_messages;
mod schedule;
mod setting;
mod spellings;
mod tail;
#[cfg(test)]
mod tests;
mod timed_action;
pub(crate) mod twins;
mod undos;
mod uplink;
mod waiting;
mod who;

pub use action::{Action, Behaviour};
pub(crate) use by_hand::{ByHand, Handling, MessageName};
pub(crate) use byzantine::Byzantine;
pub use conditions::{Conditions, State};
pub(crate) use conditions::{ReleasedConditions, SecondConditions};
pub(crate) use footprint::{Footprint, MOST_REPLICAS_COUNTED};
pub use links::Links;
pub use network::Network;
pub(crate) use on_messages::{Effect, MessageFault, Treatment};
pub(crate) use packet_loss::HIGHEST_PACKET_LOSS;
pub(crate) use parse::VERBS;
pub(crate) use schedule::{Retraced, Schedule};
pub(crate) use setting::Setting;
pub(crate) use tail::exponential;
pub use timed_action::{Fault, Trigger};
pub(crate) use uplink::{Uplink, queue_bytes};
pub use who::Who;
