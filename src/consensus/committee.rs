use super::rules::Rules;
use super::{BlockId, Config, Round, Seal, SignedHeader, Vote, VoteKind};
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
}

/// A cluster's settings and public keys: all that is needed to check its messages.
#[derive(Debug)]
pub struct Committee {
    config: Config,
    keys: Keyring,
    beacon: Option<Beacon>,
    identity: Hash,
    pub(crate) rules: Rules,
}

const BEACON_TAG: u8 = 4;

/// Which kind of message a signature is for: blocks take 0, and votes and the beacon follow.
fn tag(kind: Option<VoteKind>) -> u8 {
    kind.map_or(0, |kind| 1 + kind as u8)
}

impl Committee {
    /// Joins settings and keys.
    pub fn new(config: Config, keys: Keyring) -> Result<Self, CommitteeError> {
        let params = config.params;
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
        let identity = Hash::of(&parts);
        Ok(Self { config, keys, beacon: None, identity, rules: Rules::new(params) })
    }

    /// Has `beacon` draw each round's ranks, which otherwise rotate.
    pub fn with_beacon(self, beacon: Beacon) -> Result<Self, CommitteeError> {
        let (keys, params) = (beacon.keys(), self.config.params);
        if keys.shares.len() != params.n()
            || !(params.f() + 1..=params.quorum()).contains(&keys.threshold)
        {
            return Err(CommitteeError::Beacon);
        }
        let identity = Hash::of(&[&self.identity.0, &keys.group.key]);
        Ok(Self { beacon: Some(beacon), identity, ..self })
    }

    /// The beacon, if it has one.
    pub fn beacon(&self) -> Option<&Beacon> {
        self.beacon.as_ref()
    }

    /// The bytes whose threshold signature is the beacon's value for `round`.
    pub(crate) fn beacon_statement(&self, round: Round) -> [u8; 75] {
        let mut bytes = self.statement(None, BlockId::nil(round));
        bytes[0] = BEACON_TAG;
        bytes
    }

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
    pub(super) fn statement(&self, kind: Option<VoteKind>, block: BlockId) -> [u8; 75] {
        let kind = kind.or(self.is_sealed_by_vote(block).then_some(VoteKind::Fast));
        let mut bytes = [tag(kind); 75];
        bytes[1..33].copy_from_slice(&self.identity.0);
        bytes[33..].copy_from_slice(&block.canonical());
        bytes
    }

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

    pub(super) fn is_sealed(&self, SignedHeader { header, seal }: &SignedHeader) -> bool {
        self.is_signed(header.proposer(), None, header.id(), seal.signature)
    }

    fn is_sealed_by_vote(&self, block: BlockId) -> bool {
        block.rank == 0 && self.config.protocol.has_fast_path()
    }

    /// The fast vote that `seal` is, if `block` is a Banyan leader's.
    pub(crate) fn leader_vote(&self, block: BlockId, seal: Seal) -> Option<Vote> {
        self.is_sealed_by_vote(block).then_some(Vote {
            kind: VoteKind::Fast,
            block,
            signature: seal.signature,
        })
    }
}
