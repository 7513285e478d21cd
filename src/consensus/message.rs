//! What replicas send each other, and why a message can be refused.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use super::{
    BATCH_LEN, BlockId, Certificate, Fragment, Header, Payload, Round, SignedHeader, Vote,
};
use crate::crypto::Signature;

/// What replicas send each other, over links that authenticate the sender.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Message {
    /// A proposal or a relay.
    Block(SignedHeader, Option<Payload>),
    /// The sender's own vote.
    Vote(Vote),
    /// A notarization with its unlock proof, or a finalization.
    Certificate(Arc<Certificate>),
    /// The sender has restarted and asks for this round's messages again.
    Restarted,
    /// A question for the receiver's store.
    Query(Query),
    /// The answer to [`Query::Block`].
    Fetched(SignedHeader, Payload),
    /// The answer to [`Query::Headers`]: a block's header, then its parent's, and so on.
    Headers(Vec<Header>),
    /// The answer to [`Query::Payloads`], for as many blocks from the front of the list as fit.
    Payloads(#[serde(deserialize_with = "one_batch")] Vec<Payload>),
    /// The answer to a catch-up query for blocks that the sender no longer keeps.
    Pruned {
        /// The oldest round it keeps.
        floor: Round,
    },
    /// The sender's share of the beacon's value for a round.
    Share(Round, Signature),
    /// The answer to [`Query::Skipped`]: runs of rounds that the sender knows to be skipped, newest
    /// first.
    Skipped(Vec<RangeInclusive<Round>>),
    /// A piece of a coded block: the receiver's from the proposer, or else the sender's own.
    Fragment(Arc<Fragment>),
    /// The sender's own vote for a coded block, with its own piece of that block.
    VoteWithFragment(Vote, Arc<Fragment>),
}

/// Reads a list of at most [`BATCH_LEN`] payloads. It counts them as they come, since an empty
/// payload takes one byte on the wire and far more in memory.
fn one_batch<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Payload>, D::Error> {
    struct Batch;
    impl<'de> Visitor<'de> for Batch {
        type Value = Vec<Payload>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            write!(f, "at most {BATCH_LEN} payloads")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
            let payloads =
                std::iter::from_fn(|| items.next_element().transpose()).take(BATCH_LEN + 1);
            let payloads: Vec<_> = payloads.collect::<Result<_, _>>()?;
            if payloads.len() > BATCH_LEN {
                return Err(Error::invalid_length(payloads.len(), &self));
            }
            Ok(payloads)
        }
    }
    deserializer.deserialize_seq(Batch)
}

impl Message {
    /// Whether it bears signatures, which cost its receiver time to check.
    pub(super) fn is_signed(&self) -> bool {
        matches!(
            self,
            Self::Block(..)
                | Self::Vote(_)
                | Self::Certificate(_)
                | Self::Fetched(..)
                | Self::Share(..)
                | Self::Fragment(_)
                | Self::VoteWithFragment(..)
        )
    }

    /// The sender's own vote, if it bears one.
    pub(crate) fn vote(&self) -> Option<&Vote> {
        match self {
            Self::Vote(vote) | Self::VoteWithFragment(vote, _) => Some(vote),
            _ => None,
        }
    }

    /// The fragment that it bears, if any.
    pub(crate) fn fragment(&self) -> Option<&Arc<Fragment>> {
        match self {
            Self::Fragment(fragment) | Self::VoteWithFragment(_, fragment) => Some(fragment),
            _ => None,
        }
    }

    /// The bytes for a link.
    pub fn encode(&self) -> Vec<u8> {
        crate::codec::encode(self)
    }

    /// Reads exactly one message. It allocates in proportion to `bytes`, whatever they claim.
    pub fn decode(bytes: &[u8]) -> Result<Self, Rejection> {
        crate::codec::decode(bytes).map_err(|_| Rejection::Malformed)
    }
}

/// A request for stored blocks.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Query {
    /// One signed block of a round in progress.
    Block(BlockId),
    /// The headers from `tip` down to round `above + 1`.
    Headers {
        /// The newest block wanted.
        tip: BlockId,
        /// The asker's finalized height.
        above: Round,
    },
    /// The payloads of these blocks, oldest first.
    Payloads(Vec<BlockId>),
    /// The certificates of a few rounds, in a protocol that keeps them. The replica answers this
    /// itself.
    Certificates {
        /// The highest round wanted.
        up_to: Round,
    },
    /// Which rounds the receiver knows to be skipped, in such a protocol. The replica answers this
    /// too.
    Skipped {
        /// The highest round wanted.
        up_to: Round,
    },
}

/// Why a peer's message was refused. No honest peer causes any of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Rejection {
    #[error("it is malformed")]
    Malformed,
    #[error("a signature is wrong")]
    BadSignature,
    #[error("a signer is not a member")]
    UnknownSigner,
    #[error("it has too few votes")]
    TooFewVotes,
    #[error("its fast votes do not unlock the block")]
    Locked,
    #[error("the proposer does not have that rank")]
    WrongProposer,
    #[error("the payload is too large or not the header's")]
    BadPayload,
    #[error("the peer has used up its share of the round")]
    OverQuota,
}
