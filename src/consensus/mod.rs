//! One replica of any [`Protocol`] as a pure state machine, [`Replica`].
//!
//! Nothing here reads a clock, a socket or a file, and nothing here knows one protocol from
//! another: the replica runs the rules that its protocol's definition gives it. `docs/protocol.md`
//! says how.

mod act;
mod adoption;
mod anchor;
mod block;
mod block_id;
mod bound;
mod certificate;
mod coder;
mod coding;
mod committee;
mod condition;
mod config;
mod current;
mod edition;
mod envelope;
mod evidence;
mod firing;
mod header_fields;
mod kept;
mod knowledge;
mod leader_schedule;
mod limits;
mod message;
mod offence;
mod output;
mod params;
mod path;
mod proof;
mod ranking;
mod replica;
mod report;
mod round_set;
mod round_state;
pub(crate) mod rules;
mod safeguards;
mod saved;
#[cfg(test)]
pub(crate) mod scenarios;
mod signer;
pub(crate) mod tables;
mod tally;
mod timeouts;
mod vote;

pub(crate) use act::{Act, Audience, Reaction, RuleAct};
pub(crate) use adoption::{Adoption, Signers};
pub use anchor::Anchor;
pub use block::{Block, Header, Payload, Seal, SignedHeader};
pub(crate) use block_id::Slot;
pub use block_id::{BlockId, Rank, Round};
pub use certificate::{Certificate, Standing, Votes};
pub(crate) use coding::{Coding, Encoding, Fragment};
pub use committee::{Committee, CommitteeError};
pub use condition::Condition;
pub(crate) use config::Dissemination;
pub use config::{Config, Relay};
pub(crate) use edition::Edition;
pub(crate) use envelope::{Envelope, MessageKind};
pub use evidence::Evidence;
pub(crate) use firing::{Firing, Reading};
pub(crate) use knowledge::Knowledge;
pub(crate) use leader_schedule::{LeaderSchedule, Shuffle};
pub(crate) use limits::{
    BATCH_BYTES, BATCH_LEN, CHAIN_GAP, LAST_ROUND, LONGEST_ADAPTED_DELTA, LONGEST_BACK_OFF,
    LONGEST_DELAY, ROUNDS_BEHIND, longest_resend_pause, max_message_len,
};
pub use message::{Message, Query, Rejection};
pub use offence::Offence;
pub use output::{Delivery, Output};
pub use params::{Params, ParamsError};
pub use path::Path;
pub(crate) use ranking::{Leaders, Ranking};
pub use replica::Replica;
pub use report::Report;
pub(crate) use round_set::RoundSet;
pub(crate) use round_state::Candidate;
pub use saved::{Record, Saved};
pub use signer::Signer;
pub(crate) use timeouts::Timeouts;
pub use vote::{Vote, VoteKind};

pub use crate::protocols::Protocol;

/// A point in time: the duration since an origin of the caller's choice.
pub type Time = std::time::Duration;
