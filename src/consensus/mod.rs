//! Banyan, Internet Computer Consensus, HotStuff and Streamlet as one pure state machine, [`Replica`].
//!
//! Nothing here reads a clock, a socket or a file. `docs/protocol.md` gives the protocol as built.

mod anchor;
mod block;
mod bound;
mod certificate;
mod committee;
mod config;
mod evidence;
mod limits;
mod message;
mod output;
mod params;
mod pool;
mod protocol;
mod ranking;
mod replica;
mod report;
mod rules;
mod saved;
#[cfg(test)]
mod scenarios;
mod signer;
mod tally;
pub(crate) mod unlock;
mod vote;

pub use anchor::Anchor;
pub use block::{Block, BlockId, Header, Payload, Rank, Round, Seal, SignedHeader};
pub use certificate::{Certificate, Standing, Votes};
pub use committee::{Committee, CommitteeError};
pub use config::{Config, Relay};
pub use evidence::{Evidence, Offence};
pub(crate) use limits::{
    BATCH_BYTES, BATCH_LEN, CHAIN_GAP, LAST_ROUND, LONGEST_ADAPTED_DELTA, LONGEST_BACK_OFF,
    LONGEST_DELAY, ROUNDS_BEHIND, longest_resend_pause, max_message_len,
};
pub use message::{Message, Query, Rejection};
pub use output::{Delivery, Output};
pub use params::{Params, ParamsError};
pub use protocol::Protocol;
pub(crate) use ranking::Ranking;
pub use replica::Replica;
pub use report::{Path, Report};
pub use saved::{Record, Saved};
pub use signer::Signer;
pub use unlock::Condition;
pub use vote::{Vote, VoteKind};

/// A point in time: the duration since an origin of the caller's choice.
pub type Time = std::time::Duration;
