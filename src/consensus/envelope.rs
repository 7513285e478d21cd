//! What can be said of a message without its contents: its kind, its round and its block.
//!
//! Events describe messages by their envelopes, and faults select them by their envelopes.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::block_id::{BlockId, Round};
use super::message::{Message, Query};
use super::vote::VoteKind;
use crate::crypto::ReplicaId;

/// The kinds of message that events and faults tell apart.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum MessageKind {
    /// A block, sent by its proposer. Of a coded block that is the receiver's fragment.
    Block,
    /// A block or its header, passed on by another replica.
    Relay,
    Fast,
    Notarize,
    Finalize,
    Certificate,
    /// A share of the beacon's value.
    Share,
    /// A request for what the sender has missed, or the answer to one.
    Sync,
    /// A replica's fragment of a coded block, which it passes on.
    Fragment,
}

impl MessageKind {
    /// Every kind with its word in faults and exports, in the order of the variants.
    pub const NAMED: [(&str, Self); 9] = [
        ("block", Self::Block),
        ("relay", Self::Relay),
        ("fast", Self::Fast),
        ("notarize", Self::Notarize),
        ("finalize", Self::Finalize),
        ("certificate", Self::Certificate),
        ("share", Self::Share),
        ("sync", Self::Sync),
        ("fragment", Self::Fragment),
    ];

    /// The kind of vote that such a message is, if it is one.
    pub fn vote(self) -> Option<VoteKind> {
        VoteKind::ALL.into_iter().find(|&kind| Self::from(kind) == self)
    }

    /// What a sentence calls one such message. An `s` makes it plural.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Block => "block",
            Self::Relay => "relay",
            Self::Fast => "fast vote",
            Self::Notarize => "notarization vote",
            Self::Finalize => "finalization vote",
            Self::Certificate => "certificate",
            Self::Share => "beacon share",
            Self::Sync => "sync message",
            Self::Fragment => "fragment",
        }
    }
}

impl From<VoteKind> for MessageKind {
    fn from(kind: VoteKind) -> Self {
        match kind {
            VoteKind::Fast => Self::Fast,
            VoteKind::Notarize => Self::Notarize,
            VoteKind::Finalize => Self::Finalize,
        }
    }
}

impl fmt::Display for MessageKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (word, _) = Self::NAMED[*self as usize];
        f.pad(word)
    }
}

/// What a message is about.
// Recordings store these by position: add variants at the end and change none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum About {
    /// No single round, as in catching up on a chain.
    Nothing,
    Round(Round),
    Block(BlockId),
    /// A block of which the message bears one fragment.
    FragmentOf(BlockId),
}

/// A message's kind, and what it is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Envelope {
    pub kind: MessageKind,
    about: About,
}

impl Envelope {
    /// The envelope of `message` when `sender` sends it.
    pub fn of(message: &Message, sender: ReplicaId) -> Self {
        let (kind, about) = match message {
            Message::Block(signed, _) => {
                let is_own = signed.header.proposer() == sender;
                let kind = if is_own { MessageKind::Block } else { MessageKind::Relay };
                (kind, About::Block(signed.header.id()))
            }
            Message::Vote(vote) => (vote.kind.into(), About::Block(vote.block.without_value())),
            Message::Fragment(fragment) => {
                let header = &fragment.signed.header;
                let is_own = header.proposer() == sender;
                let kind = if is_own { MessageKind::Block } else { MessageKind::Fragment };
                (kind, About::FragmentOf(header.id()))
            }
            Message::VoteWithFragment(vote, _) => (vote.kind.into(), About::FragmentOf(vote.block)),
            Message::Certificate(certificate) => {
                (MessageKind::Certificate, About::Block(certificate.block))
            }
            Message::Share(round, _) => (MessageKind::Share, About::Round(*round)),
            Message::Query(Query::Block(block)) => (MessageKind::Sync, About::Block(*block)),
            Message::Fetched(signed, _) => (MessageKind::Sync, About::Block(signed.header.id())),
            Message::Restarted
            | Message::Query(_)
            | Message::Headers(_)
            | Message::Payloads(_)
            | Message::Skipped(_)
            | Message::Pruned { .. } => (MessageKind::Sync, About::Nothing),
        };
        Self { kind, about }
    }

    /// The round that the message is about, which need not be the round that its sender is in.
    pub fn round(&self) -> Option<Round> {
        match self.about {
            About::Nothing => None,
            About::Round(round) => Some(round),
            About::Block(block) | About::FragmentOf(block) => Some(block.round),
        }
    }

    /// The block that the message is about. For a vote to skip a round, that is the nil block.
    pub fn block(&self) -> Option<BlockId> {
        match self.about {
            About::Block(block) | About::FragmentOf(block) => Some(block),
            About::Nothing | About::Round(_) => None,
        }
    }

    /// Whether the message bears a fragment of its block.
    pub fn has_fragment(&self) -> bool {
        matches!(self.about, About::FragmentOf(_))
    }
}
