//! What a replica knows of one round.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::tables::Tables;
use super::tally::Tally;
use super::{
    Block, BlockId, Certificate, Fragment, Header, Offence, Path, Payload, Rank, Ranking,
    SignedHeader, Time, Vote, VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet, Signature};

/// A block that a header, a vote or a certificate has named.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Candidate {
    pub id: BlockId,
    /// Present once the block is admitted.
    pub signed: Option<SignedHeader>,
    pub payload: Option<Payload>,
    /// The checked fragments of a coded block, by owner, until they are enough to rebuild it. So
    /// they take no more memory than the payload does.
    pub fragments: Vec<Arc<Fragment>>,
    /// The replica's own fragment, which outlasts the others.
    pub own_fragment: Option<Arc<Fragment>>,
    /// Whether its fragments are known not to fit together. It then never has a payload.
    pub is_garbled: bool,
    /// Whether the replica has written the block to its store.
    pub stored: bool,
    pub notarized: bool,
    /// Present once the block is notarized and unlocked.
    pub certificate: Option<Arc<Certificate>>,
    /// The path of the first certificate that finalized it.
    pub finalized: Option<Path>,
    /// Peers that relayed it or signed its certificate.
    pub likely_holders: ReplicaSet,
    /// Present while the payload is wanted.
    pub fetch: Option<Fetch>,
    /// Its votes, indexed by kind.
    tallies: [Tally; 3],
    /// The votes that sign a value above 0. Only equal statements can be summed, so each kind and
    /// value has a tally of its own.
    tallies_with_value: BTreeMap<(VoteKind, u64), Tally>,
}

/// The wait for a block's payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fetch {
    pub since: Time,
    /// When to ask next.
    pub due: Time,
    pub last_asked: ReplicaId,
}

impl Candidate {
    /// Its header, once the block is admitted.
    pub fn header(&self) -> Option<&Header> {
        self.signed.as_ref().map(|signed| &signed.header)
    }

    /// Whether its payload has yet to come, and may.
    pub fn lacks_payload(&self) -> bool {
        self.payload.is_none() && !self.is_garbled
    }

    /// Whether it is notarized, but may not be extended yet.
    pub fn is_locked(&self) -> bool {
        self.notarized && self.certificate.is_none()
    }

    /// Whether it lacks a certificate, or holds one with a higher value than `offered` has. The
    /// lower the values, the more the certificate allows.
    pub fn would_take(&self, offered: &Certificate) -> bool {
        let held = self.certificate.as_ref();
        held.is_none_or(|held| self.id.is_nil() && offered.highest_value() < held.highest_value())
    }

    /// The tally of its votes of `kind` that sign `value`.
    #[inline]
    pub fn tally(&mut self, kind: VoteKind, value: u64) -> &mut Tally {
        match value {
            0 => &mut self.tallies[kind as usize],
            _ => self.tallies_with_value.entry((kind, value)).or_default(),
        }
    }

    /// The values up to `highest` that its votes of `kind` may sign, in rising order from 0.
    pub fn values(&self, kind: VoteKind, highest: u64) -> impl Iterator<Item = u64> {
        let signed = self.tallies_with_value.range((kind, 0)..=(kind, highest));
        [0].into_iter().chain(signed.map(|(&(_, value), _)| value))
    }

    /// Who has cast a vote of `kind` for it, whether or not the signature is checked yet.
    #[inline]
    pub fn heard(&self, kind: VoteKind) -> ReplicaSet {
        let plain = self.tallies[kind as usize].heard();
        if self.tallies_with_value.is_empty() {
            return plain;
        }
        let with_value = self.tallies_with_value.range((kind, 0)..=(kind, u64::MAX));
        with_value.fold(plain, |all, (_, tally)| all | tally.heard())
    }

    /// Who can be asked for it: its likely holders, and those whose votes count towards its
    /// notarization.
    pub fn sources(&self, tables: &Tables) -> ReplicaSet {
        self.likely_holders | tables.notarization().signers(|kind| self.heard(kind))
    }

    /// The whole block, once both its header and its payload are here.
    pub fn block(&self) -> Option<Block> {
        let SignedHeader { header, seal } = self.signed.clone()?;
        Some(Block { header, seal: Some(seal), payload: self.payload.clone()? })
    }
}

/// What became of a vote that was offered to a round.
pub enum Cast {
    Counted,
    Repeated,
    OverQuota,
}

/// The blocks and votes of one round, with what each peer has used of its quotas.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct RoundState {
    /// Sorted by id, and so by rank.
    pub candidates: Vec<Candidate>,
    /// Each signer's votes, indexed by signer.
    ballots: Vec<Vec<Vote>>,
    /// The ranks at which each peer has brought in a block. It may bring in one at each, and
    /// another by a fragment, since it passes its fragment on before it chooses a block.
    introduced: BTreeSet<(ReplicaId, Rank, bool)>,
    /// The ranks at which the replica has passed on a fragment.
    passed_on: BTreeSet<Rank>,
    /// The culprits and offences that have been reported in this round, so that each is reported
    /// once.
    pub accused: BTreeSet<(ReplicaId, Offence)>,
    pub draw: Draw,
}

/// The round's beacon value, or the shares of it so far.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Draw {
    /// Who has sent a share. A second one from the same replica is ignored.
    pub heard: ReplicaSet,
    pub shares: Vec<(ReplicaId, Signature)>,
    pub drawn: Option<Drawn>,
}

/// The beacon's value for a round, and the order of proposers that follows from it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Drawn {
    pub value: Signature,
    pub ranking: Ranking,
}

impl RoundState {
    #[inline]
    pub fn get(&self, id: BlockId) -> Option<&Candidate> {
        self.candidates
            .binary_search_by(|candidate| candidate.id.cmp(&id))
            .ok()
            .map(|index| &self.candidates[index])
    }

    /// The candidate for `id`, which is added if it is new.
    pub fn candidate(&mut self, id: BlockId) -> &mut Candidate {
        let found = self.candidates.binary_search_by(|candidate| candidate.id.cmp(&id));
        let index = found.unwrap_or_else(|index| {
            self.candidates.insert(index, Candidate { id, ..Candidate::default() });
            index
        });
        &mut self.candidates[index]
    }

    /// Uses up `peer`'s one introduction at `rank`, and says whether it still had it.
    pub fn introduce(&mut self, peer: ReplicaId, rank: Rank, is_by_fragment: bool) -> bool {
        self.introduced.insert((peer, rank, is_by_fragment))
    }

    /// Uses up the one fragment that the replica passes on at `rank`, and says whether it still had
    /// it.
    pub fn pass_on(&mut self, rank: Rank) -> bool {
        self.passed_on.insert(rank)
    }

    /// The votes that `signer` has cast in this round.
    #[inline]
    pub fn ballot(&self, signer: ReplicaId) -> &[Vote] {
        self.ballots.get(usize::from(signer)).map_or(&[], Vec::as_slice)
    }

    /// Enters a vote on its signer's ballot, which takes `quota` votes of that kind.
    pub fn cast(&mut self, signer: ReplicaId, vote: Vote, quota: usize) -> Cast {
        let of_its_kind = || {
            self.ballot(signer).iter().filter(|other| {
                (other.kind, other.block.is_nil()) == (vote.kind, vote.block.is_nil())
            })
        };
        if of_its_kind().any(|other| other.block == vote.block) {
            return Cast::Repeated;
        }
        if of_its_kind().count() >= quota {
            return Cast::OverQuota;
        }
        let signer = usize::from(signer);
        if self.ballots.len() <= signer {
            self.ballots.resize_with(signer + 1, Vec::new);
        }
        let ballot = &mut self.ballots[signer];
        let place =
            ballot.partition_point(|other| (other.kind, other.block) < (vote.kind, vote.block));
        ballot.insert(place, vote);
        Cast::Counted
    }
}
