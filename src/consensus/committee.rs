//! A cluster's settings and public keys, and the bytes that its members sign.

use super::coder::Coder;
use super::rules::Rules;
use super::{
    BlockId, Config, Header, LeaderSchedule, Leaders, Payload, Round, Seal, SignedHeader, Vote,
    VoteKind,
};
use crate::crypto::{Aggregate, Beacon, Hash, Keyring, ReplicaId, Signature};

/// Why a configuration and a keyring do not make a committee.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum CommitteeError {
    #[error("{n} replicas need {n} public keys, not {keys}")]
    KeyCount { n: usize, keys: usize },
    #[error("delta must be more than zero and at most an hour")]
    Delta,
    #[error("the secret key is not that of replica {0}")]
    WrongKey(ReplicaId),
    #[error(
        "the beacon needs a share for each replica, and a threshold above f and within a quorum"
    )]
    Beacon,
    #[error("{0}")]
    Sizes(String),
}

/// A cluster's settings and public keys: all that is needed to check its messages.
#[derive(Debug)]
pub struct Committee {
    config: Config,
    keys: Keyring,
    beacon: Option<Beacon>,
    /// The leaders that repeat from round 1, or none if they rotate or are drawn.
    schedule: LeaderSchedule,
    identity: Hash,
    /// Present if blocks are coded.
    coder: Option<Coder>,
    /// Its own copy of the protocol's rules, which a sabotage may weaken.
    pub(crate) rules: Rules,
}

/// The bytes that a signature covers: a tag for its purpose, the cluster's identity and a block's
/// id.
pub type Statement = [u8; 1 + IDENTITY_LEN + BlockId::CANONICAL_LEN];

const IDENTITY_LEN: usize = 32;

/// The tag of a share of the beacon. It follows those of blocks and of the three kinds of vote.
const BEACON_TAG: u8 = 4;

/// The tag of a vote of `kind`, or with no `kind` of a block. It keeps one from passing as another.
fn tag(kind: Option<VoteKind>) -> u8 {
    kind.map_or(0, |kind| 1 + kind as u8)
}

impl Committee {
    /// Joins settings and keys. It refuses an `f` that the protocol cannot tolerate.
    pub fn new(config: Config, keys: Keyring) -> Result<Self, CommitteeError> {
        let params = config.params;
        config.protocol.definition().check_sizes(params).map_err(CommitteeError::Sizes)?;
        if keys.public_keys().len() != params.n() {
            return Err(CommitteeError::KeyCount { n: params.n(), keys: keys.public_keys().len() });
        }
        if config.delta.is_zero() || config.delta > super::LONGEST_DELAY {
            return Err(CommitteeError::Delta);
        }
        let sizes = <[usize; 3]>::from(params).map(|size| (size as u16).to_be_bytes());
        let protocol = [config.protocol as u8];
        let mut parts: Vec<&[u8]> = vec![b"banyan cluster", &protocol, sizes.as_flattened()];
        parts.extend(keys.public_keys().iter().map(|public| &public.key[..]));
        let coder = config.coding().map(Coder::new);
        parts.extend(coder.as_ref().map(|_| &b"coded"[..]));
        let identity = Hash::of(&parts);
        let rules = config.protocol.definition().rules.clone();
        Ok(Self {
            config,
            keys,
            beacon: None,
            schedule: LeaderSchedule::default(),
            identity,
            coder,
            rules,
        })
    }

    /// Has `beacon` draw each round's ranks, which otherwise rotate.
    pub fn with_beacon(self, beacon: Beacon) -> Result<Self, CommitteeError> {
        let keys = beacon.keys();
        let params = self.config.params;
        // A quorum can be a single replica, and no beacon's threshold is that low.
        let highest = Beacon::threshold(self.rules.tables.quorum(params));
        if keys.shares.len() != params.n() || !(params.f() + 1..=highest).contains(&keys.threshold)
        {
            return Err(CommitteeError::Beacon);
        }
        let identity = Hash::of(&[&self.identity.0, &keys.group.key]);
        Ok(Self { beacon: Some(beacon), identity, ..self })
    }

    /// Has the members in `schedule` lead in that order, again and again. An empty one changes
    /// nothing.
    pub(crate) fn with_schedule(self, schedule: &LeaderSchedule) -> Self {
        if schedule.is_empty() {
            return self;
        }
        let leaders: Vec<_> = schedule.iter().flat_map(|leader| leader.to_be_bytes()).collect();
        let word: &[u8] = if schedule.shuffle().is_some() { b"shuffled" } else { b"leaders" };
        let identity = Hash::of(&[&self.identity.0, word, &leaders]);
        Self { schedule: schedule.clone(), identity, ..self }
    }

    /// Makes the identity depend on a `deployment`'s random number, so that nothing signed in it is
    /// valid in another cluster of the same keys. `None` changes nothing.
    pub(crate) fn with_deployment(self, deployment: Option<Hash>) -> Self {
        let Some(deployment) = deployment else { return self };
        Self { identity: Hash::of(&[&self.identity.0, b"deployment", &deployment.0]), ..self }
    }

    /// Lets its replicas share the work on coded blocks.
    pub(crate) fn sharing_coding(self) -> Self {
        Self { coder: self.coder.map(Coder::sharing_work), ..self }
    }

    /// What codes its blocks, if they are coded.
    pub(crate) fn coder(&self) -> Option<&Coder> {
        self.coder.as_ref()
    }

    /// What codes a block with a payload of this length. An empty block is never coded, since its
    /// header is all of it.
    pub(crate) fn coder_for(&self, payload_len: u32) -> Option<&Coder> {
        self.coder().filter(|_| payload_len > 0)
    }

    /// The `header` of a block with `payload` as this cluster takes it, which is with the root of
    /// its fragments if it is coded.
    pub(crate) fn complete(&self, header: Header, payload: &Payload) -> Header {
        match self.coder_for(header.payload_len()) {
            Some(coder) => header.with_root(coder.encode(payload).root()),
            None => header,
        }
    }

    /// The same committee for a replica that shares no work with this one's.
    pub(crate) fn apart(&self) -> Self {
        Self {
            keys: self.keys.apart(),
            beacon: self.beacon.as_ref().map(Beacon::apart),
            schedule: self.schedule.clone(),
            coder: self.coder().map(|coder| Coder::new(coder.coding)),
            rules: self.rules.clone(),
            ..*self
        }
    }

    /// The beacon, if it has one.
    pub fn beacon(&self) -> Option<&Beacon> {
        self.beacon.as_ref()
    }

    /// How it orders its proposers.
    pub(crate) fn leaders(&self) -> Leaders<'_> {
        Leaders {
            params: self.config.params,
            has_beacon: self.beacon.is_some(),
            schedule: &self.schedule,
        }
    }

    /// The bytes whose threshold signature is the beacon's value for `round`.
    pub(crate) fn beacon_statement(&self, round: Round) -> Statement {
        let mut bytes = self.statement(None, BlockId::nil(round));
        bytes[0] = BEACON_TAG;
        bytes
    }

    /// Whether `value` is the beacon's for `round`.
    pub(crate) fn is_beacon_value(&self, round: Round, value: Signature) -> bool {
        self.beacon().is_some_and(|beacon| beacon.verify(&self.beacon_statement(round), value))
    }

    /// The shared settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The public keys.
    pub fn keys(&self) -> &Keyring {
        &self.keys
    }

    /// A hash of the protocol, the thresholds and the keys, which every signature covers.
    pub fn identity(&self) -> Hash {
        self.identity
    }

    /// The bytes that are signed to vote for a block, or with no `kind` to propose it.
    pub(super) fn statement(&self, kind: Option<VoteKind>, block: BlockId) -> Statement {
        let kind = kind.or(self.kind_of_seal(block));
        let mut bytes = [tag(kind); size_of::<Statement>()];
        let (identity, id) = bytes[1..].split_at_mut(IDENTITY_LEN);
        identity.copy_from_slice(&self.identity.0);
        id.copy_from_slice(&block.canonical());
        bytes
    }

    /// Whether `signature` is a member's vote of `kind` for `block`, or with no `kind` its
    /// proposal.
    pub(super) fn is_signed(
        &self,
        signer: ReplicaId,
        kind: Option<VoteKind>,
        block: BlockId,
        signature: Signature,
    ) -> bool {
        self.config.params.replicas().contains(signer)
            && self.keys.verify(&self.statement(kind, block), &Aggregate::single(signer, signature))
    }

    /// Whether the proposer that the header names has signed it.
    pub(super) fn is_sealed(&self, SignedHeader { header, seal }: &SignedHeader) -> bool {
        self.is_signed(header.proposer(), None, header.id(), seal.signature)
    }

    /// The kind of vote that the proposer's signature on `block` counts as, if any.
    fn kind_of_seal(&self, block: BlockId) -> Option<VoteKind> {
        if block.rank == 0 { self.rules.tables.leaders_vote } else { None }
    }

    /// The vote that `seal` is, if `block` is a leader's and the protocol counts its signature as a
    /// vote.
    pub(crate) fn leader_vote(&self, block: BlockId, seal: Seal) -> Option<Vote> {
        Some(Vote { kind: self.kind_of_seal(block)?, block, signature: seal.signature })
    }
}
