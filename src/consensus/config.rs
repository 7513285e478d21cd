//! The settings that all replicas of a cluster share.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Coding, Params, Protocol};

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

/// How a proposer's block gets to the other replicas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Dissemination {
    /// The proposer sends each of them the whole block.
    #[default]
    Direct,
    /// It sends each of them one fragment, which that replica passes on.
    Coded,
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
    /// How blocks travel, where the protocol leaves the choice.
    #[serde(default)]
    pub(crate) dissemination: Dissemination,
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
            dissemination: Dissemination::default(),
        }
    }

    /// How its blocks are coded, if they are. A protocol whose votes carry fragments always codes.
    pub(crate) fn coding(&self) -> Option<Coding> {
        let fragments = self.protocol.tables().fragments;
        let is_coded = self.dissemination == Dissemination::Coded || fragments.travel_in_votes;
        is_coded.then(|| Coding { n: self.params.n(), needed: (fragments.needed)(self.params) })
    }
}
