//! What an operator and a replica say to each other.
//!
//! The two may run different releases, so add variants at the end and change none. A new variant
//! needs a new [`Version`](crate::node::transport::Version), and goes only to an end that has
//! stated that.

use std::io;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::ChainPosition;
use crate::consensus::{Round, Time};
use crate::crypto::Hash;
use crate::event::Event;
use crate::fault::{Conditions, ReleasedConditions, SecondConditions};
use crate::ledger::{Entry, Transaction, TransactionResult};

/// How long either end waits to hear from the other, or to send to it, before it gives up.
pub(super) const SILENCE_TIMEOUT: Duration = Duration::from_secs(10);

/// The reading in a ping by which an operator says that it has at least version 2, and asks whether
/// a replica that has stated no [`Version`](crate::node::transport::Version) has too. No clock gets
/// this far. The first release answers it like any other ping, where it would hang up on a new kind
/// of request.
pub const ASKING_PING: Duration = Duration::MAX;

/// A message from an operator to a replica.
#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Asks for a [`Reply::Pong`]. It carries the reading of the operator's clock.
    Ping(Duration),
    /// Asks for the replica's position and then for its events as they happen.
    Watch,
    /// Sets the faults to be in force while this connection lasts, and may order a restart.
    Impose(Box<ReleasedConditions>, Option<Restart>),
    /// Adds a transaction to the mempool, and asks for its result.
    Submit(Transaction),
    /// Asks for the ledger above a round, and then for all that is added to it.
    Read(Round),
    /// Like `Read`, but partial rounds are told apart from gaps, and [`Reply::Through`] says how
    /// far the entries are complete. Version 1 knows only `Read`.
    Follow(Round),
    /// Like `Impose`, with faults on messages. Version 1 does not know it.
    ImposeAll(Box<SecondConditions>, Option<Restart>),
    /// Like `ImposeAll`, where a replica is to garble its blocks. Every replica of a coded cluster
    /// knows it.
    ImposeWithGarbling(Box<Conditions>, Option<Restart>),
}

/// How a replica is to restart: with its store, or with its store wiped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Restart {
    FromStore,
    WithAmnesia,
}

/// A message from a replica to an operator.
#[derive(Serialize, Deserialize)]
pub enum Reply {
    /// The first message on a connection that the replica accepts.
    Hello(Hello),
    /// Answers a ping with the reading that it carried, the replica's time and its finalized
    /// height.
    Pong {
        sent: Duration,
        now: Time,
        height: Round,
    },
    /// The replica's position before the first of its events, and the faults in force on it.
    Position(ChainPosition, Box<ReleasedConditions>),
    Events(Vec<Event>),
    /// The replica has accepted an order to restart.
    Restarting,
    /// What became of the submitted transaction with this id.
    Result(Hash, TransactionResult),
    /// The next entry of the ledger.
    Entry(Entry),
    /// The ledger has been read to its end for the first time.
    UpToDate,
    /// The replica is closing the connection, for this reason.
    Refused(String),
    /// Every entry up to this round has been sent.
    Through(Round),
    /// Answers the [`ASKING_PING`]: the replica has at least version 2.
    HasSecondVersion,
}

/// What a replica says about itself when a connection opens.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Hello {
    /// False while an operator holds the replica down.
    pub is_running: bool,
    pub accepts_faults: bool,
    pub height: Round,
    /// Whether rounds are missing from its ledger.
    pub has_gap: bool,
}

impl Hello {
    /// Fails if the replica is held down.
    pub fn ensure_running(&self) -> io::Result<()> {
        if self.is_running { Ok(()) } else { Err(io::Error::other("an operator holds it down")) }
    }
}
