//! What a node and its launcher tell each other.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::SinkExt;
use serde::{Deserialize, Serialize};
use tokio::net::unix::OwnedWriteHalf;
use tokio::sync::mpsc;
use tokio_util::codec::{FramedWrite, LengthDelimitedCodec};

use super::transport::LinkKeys;
use crate::codec;
use crate::crypto::{Hash, ReplicaId};
use crate::event::Event;
use crate::fault::{Conditions, Network};
use crate::store::{Durability, Retention};
use crate::topology::{Costs, Load};

/// All that a node is given when it starts, apart from its signing key.
#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub link_keys: LinkKeys,
    pub listen: SocketAddr,
    /// The delays and the bandwidth that the link model imposes.
    pub network: Arc<Network>,
    /// The costs that the replica waits out, if its work is modelled.
    pub costs: Option<Costs>,
    /// The length in bytes of a made-up payload.
    pub payload_len: u32,
    pub load: Option<LoadSetup>,
    /// The seed of the made-up payloads and of the link model's jitter and loss.
    pub seed: Hash,
    /// The folder of the store and the ledger.
    #[serde(with = "path_bytes")]
    pub store: PathBuf,
    pub durability: Durability,
    pub retention: Retention,
}

/// What a node needs in order to propose a modelled load.
#[derive(Clone, Serialize, Deserialize)]
pub struct LoadSetup {
    pub load: Load,
    /// The run's seed, from which the transactions' times follow.
    pub seed: u64,
    /// The file in which all nodes note how much of the load their blocks take.
    #[serde(with = "path_bytes")]
    pub totals: PathBuf,
}

/// Encodes a path as its bytes, since serde's own encoding refuses one that is not UTF-8.
mod path_bytes {
    use std::ffi::OsString;
    use std::path::{Path, PathBuf};

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
        path.as_os_str().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathBuf, D::Error> {
        OsString::deserialize(deserializer).map(PathBuf::from)
    }
}

/// What the launcher tells every node. Each value replaces the one before, so a node may skip some.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Orders {
    /// Where each replica listens, if it is running.
    pub addresses: Vec<Option<String>>,
    /// The reading of the monotonic clock at the start of the run, or `None` until the run starts.
    pub epoch: Option<Duration>,
    /// The faults in force.
    pub conditions: Arc<Conditions>,
}

/// What a node tells the launcher.
#[derive(Debug, Serialize, Deserialize)]
pub enum Notice {
    /// The node accepts connections at this address.
    Listening(SocketAddr),
    /// The node has connected to every peer. It says so only before the run starts.
    Connected,
    /// The events of one step.
    Events(Vec<Event>),
    /// The node has stopped, for this reason.
    Failed(String),
}

/// A node's way of sending notices to its launcher.
pub enum NoticeSender {
    /// A channel to a launcher in the same process. Each notice carries this replica's id.
    Channel(ReplicaId, mpsc::Sender<(ReplicaId, Notice)>),
    /// A socket to a launcher in the parent process.
    Socket(FramedWrite<OwnedWriteHalf, LengthDelimitedCodec>),
}

impl NoticeSender {
    /// Sends `notice`. The launcher can read it once this returns, which is what keeps an event
    /// ahead of its effects on other replicas.
    pub(super) async fn send(&mut self, notice: Notice) -> io::Result<()> {
        match self {
            Self::Channel(id, channel) => {
                channel.send((*id, notice)).await.map_err(|_| launcher_gone())
            }
            Self::Socket(socket) => socket.send(Bytes::from(codec::encode(&notice))).await,
        }
    }
}

/// The error for a channel whose other end the launcher has dropped.
pub(super) fn launcher_gone() -> io::Error {
    io::Error::other("the launcher is gone")
}
