//! The settings that all replicas of a cluster share.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Params, Protocol};

/// What a replica forwards when it votes for a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Relay {
    /// The signed header; a replica that lacks the payload fetches it.
    #[default]
    Header,
    /// The whole block, as the paper's experiments did.
    Block,
}

/// The settings that all replicas of a cluster share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Config {
    /// The protocol.
    pub protocol: Protocol,
    /// The cluster's size and fault tolerance.
    pub params: Params,
    /// The assumed bound on message delay. Rank `r` proposes and is voted for after
    /// `2 * delta * r`.
    pub delta: Duration,
    /// Whether each replica raises its bound above `delta` while rounds are late or fail to
    /// finalize.
    pub adapts_delta: bool,
    /// What voters forward.
    pub relay: Relay,
    /// The largest valid payload in bytes.
    pub max_payload: u32,
}

impl Config {
    /// The default protocol, with header relays and payloads of up to 1 MiB.
    pub fn new(params: Params, delta: Duration) -> Self {
        Self {
            protocol: Protocol::default(),
            params,
            delta,
            adapts_delta: false,
            relay: Relay::default(),
            max_payload: 1 << 20,
        }
    }
}
