//! What one replica knows of one block, and when it first learned each part of that.

use std::borrow::Cow;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::consensus::tables::{CertificateRow, Tables};
use crate::consensus::{Adoption, BlockId, Condition, Params, Path, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};

/// Blocks kept for one round, per replica of the cluster. Only a flood has more.
pub(super) const BLOCKS_PER_REPLICA: usize = 3;
/// Certificates kept for one block. A replica needs one to extend it and one to finalize it.
const CERTIFICATES_PER_BLOCK: usize = 4;
/// For how many restarts it is kept what a replica learned again after each. Of further ones only
/// what was new is kept.
const RESTARTS_KEPT: usize = 4;

/// What one replica knows of one block. Each time is that of the first occasion, and outlasts a
/// restart. [`as_held`](Self::as_held) leaves out what the replica has forgotten since.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct BlockView {
    pub id: BlockId,
    pub proposer: ReplicaId,
    /// Its parent, which is unknown while the replica has only votes for the block.
    pub parent: Option<BlockId>,
    /// When it first heard of the block, by vote or otherwise.
    pub named_at: Time,
    /// When it proposed or admitted the block.
    pub seen_at: Option<Time>,
    /// The peer from which it first got the block or its header.
    pub brought_by: Option<ReplicaId>,
    /// The peers that have sent it a fragment which it kept, each with when the first came.
    pub fragments_from: Vec<(ReplicaId, Time)>,
    /// The peer whose fragment was the last that it needed to rebuild the block.
    pub completed_by: Option<ReplicaId>,
    /// Whether it has found that the block's fragments do not fit together.
    pub is_garbled: bool,
    /// Whose votes for it the replica holds at present, indexed by [`VoteKind`].
    voters: [ReplicaSet; 3],
    /// The votes in the order in which they were counted. A vote can be counted again after a
    /// restart.
    arrivals: Vec<VoteArrival>,
    /// The certificates for it on which the replica acted, oldest first.
    pub certificates: Vec<HeldCertificate>,
    pub notarized_at: Option<Time>,
    pub unlocked: Option<(Condition, Time)>,
    pub finalized: Option<(Path, Time)>,
    /// The time from proposal to finalization, which only the proposer knows.
    pub latency: Option<Duration>,
    /// Present if the replica has restarted since it heard of the block, and before it was final.
    forgotten: Option<Box<Forgotten>>,
}

/// What a replica lost of a block when it last restarted, and has not learned again.
#[derive(Clone, Serialize, Deserialize)]
struct Forgotten {
    header: bool,
    notarization: bool,
    /// How it has unlocked the block since then, which can be on another proof than before.
    unlocked_again: Option<(Condition, Time)>,
    finalization: bool,
    /// How many of the block's certificates are from before that restart.
    certificates: usize,
    /// How many votes had been counted at each restart, oldest first.
    arrivals: Vec<usize>,
}

/// A certificate on which a replica acted.
#[derive(Clone, Serialize, Deserialize)]
pub struct HeldCertificate {
    pub at: Time,
    /// The peer that sent it, or `None` if the replica made it.
    pub from: Option<ReplicaId>,
    /// The round that it finalizes, if any, and the path.
    pub finalizes: Option<(Round, Path)>,
    /// Whose votes for its own block it holds, indexed by [`VoteKind`].
    pub signers: [ReplicaSet; 3],
    /// Its unlock proof in order, if that has votes for rivals of its block. Otherwise this is
    /// empty.
    mixed_support: Vec<(BlockId, ReplicaSet)>,
}

impl HeldCertificate {
    pub fn new(at: Time, adoption: &Adoption, members: ReplicaSet) -> Self {
        let mut signers = [ReplicaSet::EMPTY; 3];
        for votes in adoption.votes.iter().filter(|votes| votes.rival.is_none()) {
            signers[votes.kind as usize] |= votes.replicas & members;
        }
        let mut mixed_support = Vec::new();
        // A certificate holds votes for a rival only as support, so their kind is that of all
        // support.
        if let Some(for_rival) = adoption.votes.iter().find(|votes| votes.rival.is_some()) {
            let proof = adoption.votes.iter().filter(|votes| votes.kind == for_rival.kind);
            let support = proof
                .map(|votes| (votes.rival.unwrap_or(adoption.block), votes.replicas & members));
            mixed_support.extend(support.take(BLOCKS_PER_REPLICA * members.len()));
        }
        Self { at, from: adoption.from, finalizes: adoption.finalizes, signers, mixed_support }
    }

    /// The replicas with a vote of any kind for its block in it.
    pub fn all_signers(&self) -> ReplicaSet {
        self.signers.iter().fold(ReplicaSet::EMPTY, |all, signers| all | *signers)
    }

    /// Who counts towards a certificate of this `row`.
    pub fn signers_for(&self, row: &CertificateRow) -> ReplicaSet {
        row.signers(|kind| self.signers[kind as usize])
    }

    /// Its support for each block, given that it is the certificate of `block` and that votes of
    /// `kind` are support.
    pub fn support(&self, block: BlockId, kind: VoteKind) -> Vec<(BlockId, ReplicaSet)> {
        if self.mixed_support.is_empty() {
            vec![(block, self.signers[kind as usize])]
        } else {
            self.mixed_support.clone()
        }
    }
}

/// When one vote for a block was counted.
#[derive(Clone, Serialize, Deserialize)]
struct VoteArrival {
    kind: VoteKind,
    voter: ReplicaId,
    /// The time since the block's `named_at`.
    offset_micros: u32,
}

impl BlockView {
    pub(super) fn new(id: BlockId, proposer: ReplicaId, named_at: Time) -> Self {
        Self { id, proposer, named_at, ..Self::default() }
    }

    pub(super) fn note_fragment(&mut self, now: Time, from: ReplicaId) {
        if self.fragments_from.iter().all(|(peer, _)| *peer != from) {
            self.fragments_from.push((from, now));
        }
    }

    /// Notes that the latest fragment was the last that the replica needed.
    pub(super) fn note_verdict(&mut self, is_garbled: bool) {
        self.completed_by = self.completed_by.or(self.fragments_from.last().map(|(peer, _)| *peer));
        self.is_garbled |= is_garbled;
    }

    /// Whose votes of `kind` the replica holds at present.
    pub fn voters(&self, kind: VoteKind) -> ReplicaSet {
        self.voters[kind as usize]
    }

    /// Whose votes of `kind` it has ever counted, including those that a restart made it forget.
    pub fn ever_counted(&self, kind: VoteKind) -> ReplicaSet {
        let votes = self.arrivals.iter().filter(|vote| vote.kind == kind);
        votes.map(|vote| vote.voter).collect()
    }

    /// The same view, with `parent` if it knows none.
    pub fn with_parent(self, parent: Option<BlockId>) -> Self {
        Self { parent: self.parent.or(parent), ..self }
    }

    /// Who cast a vote that counts towards its notarization.
    pub fn notarizers(&self, tables: &Tables) -> ReplicaSet {
        tables.notarization().signers(|kind| self.voters(kind))
    }

    /// When the replica first counted `voter`'s vote; for its own, when it signed.
    pub fn counted_at(&self, kind: VoteKind, voter: ReplicaId) -> Option<Time> {
        let arrival =
            self.arrivals.iter().find(|arrival| arrival.kind == kind && arrival.voter == voter)?;
        Some(self.time_of(arrival))
    }

    fn time_of(&self, arrival: &VoteArrival) -> Time {
        self.named_at.saturating_add(Duration::from_micros(arrival.offset_micros.into()))
    }

    /// When each signer's first vote was counted that goes towards a certificate of this `row`, in
    /// the order of counting. Votes from before and after a restart never add up, so this is the
    /// fullest count that the replica has had at one time, and the earliest of equally full ones.
    pub fn tally(&self, row: &CertificateRow) -> Vec<(Time, ReplicaId)> {
        self.tallies(row).min_by_key(|tally| std::cmp::Reverse(tally.len())).unwrap_or_default()
    }

    /// Such a count for each stretch between the replica's restarts, oldest first.
    pub fn tallies(&self, row: &CertificateRow) -> impl Iterator<Item = Vec<(Time, ReplicaId)>> {
        let restarts = self.forgotten.iter().flat_map(|forgotten| &forgotten.arrivals).copied();
        let mut start = 0;
        restarts.chain([self.arrivals.len()]).map(move |end| {
            let votes = self.arrivals.iter().take(end).skip(std::mem::replace(&mut start, end));
            let mut counted = ReplicaSet::EMPTY;
            let votes = votes.filter(|vote| {
                row.subject.covers(self.id)
                    && row.counts.contains(&vote.kind)
                    && counted.insert(vote.voter)
            });
            votes.map(|vote| (self.time_of(vote), vote.voter)).collect()
        })
    }

    /// When the replica first held enough votes for a certificate of this `row`.
    pub fn threshold_reached_at(&self, row: &CertificateRow, params: Params) -> Option<Time> {
        let last_needed = (row.threshold)(params).saturating_sub(1);
        self.tallies(row).find_map(|tally| Some(tally.get(last_needed)?.0))
    }

    /// Whether every replica that it names is one of `members`.
    pub(super) fn is_within(&self, members: ReplicaSet) -> bool {
        let mut named = self.arrivals.iter().map(|vote| vote.voter).chain([self.proposer]);
        let support =
            self.certificates.iter().flat_map(|held| &held.mixed_support).map(|(_, set)| *set);
        let mut sets = self
            .certificates
            .iter()
            .flat_map(|held| held.signers)
            .chain(self.voters)
            .chain(support);
        named.all(|replica| members.contains(replica)) && sets.all(|set| set.is_subset(members))
    }

    /// Whether the block is known to exist: it is not the nil block of a timeout, nor only named in
    /// votes.
    pub fn is_real(&self) -> bool {
        !self.id.is_nil()
            && (self.parent.is_some() || self.notarized_at.is_some() || self.finalized.is_some())
    }

    /// Whether the block is real, and the replica still knows that.
    pub fn is_held(&self) -> bool {
        if self.forgotten.is_some() { self.as_held().is_real() } else { self.is_real() }
    }

    /// Whether the replica has heard nothing of the block since a restart.
    pub fn is_forgotten(&self) -> bool {
        self.forgotten.is_some()
            && !self.is_held()
            && self.voters.iter().all(|voters| voters.is_empty())
    }

    /// Whether the replica has restarted since it heard of the block, and before it was final.
    pub fn has_outlasted_a_restart(&self) -> bool {
        self.forgotten.is_some()
    }

    /// The block as the replica has it at present, without what it lost in a restart.
    pub fn as_held(&self) -> Cow<'_, Self> {
        let Some(lost) = &self.forgotten else { return Cow::Borrowed(self) };
        let earlier_votes = lost.arrivals.last().copied().unwrap_or(0);
        Cow::Owned(Self {
            parent: self.parent.filter(|_| !lost.header || !lost.finalization),
            seen_at: self.seen_at.filter(|_| !lost.header),
            brought_by: self.brought_by.filter(|_| !lost.header),
            arrivals: self.arrivals.iter().skip(earlier_votes).cloned().collect(),
            certificates: self.certificates.iter().skip(lost.certificates).cloned().collect(),
            notarized_at: self.notarized_at.filter(|_| !lost.notarization),
            unlocked: lost.unlocked_again,
            finalized: self.finalized.filter(|_| !lost.finalization),
            forgotten: None,
            fragments_from: self.fragments_from.clone(),
            ..*self
        })
    }
}

// How a replica's reports change what it knows.
impl BlockView {
    /// Notes that the replica proposed the block, or admitted it `from` a peer.
    pub(super) fn see(&mut self, now: Time, parent: BlockId, from: Option<ReplicaId>) {
        self.parent = Some(parent);
        if self.seen_at.is_none() {
            self.seen_at = Some(now);
            self.brought_by = from;
        }
        self.relearn(|lost| &mut lost.header);
    }

    pub(super) fn adopt(&mut self, certificate: HeldCertificate) {
        // A certificate from the replica's store brings its votes back, and no report says so.
        if certificate.from.is_none() && self.forgotten.is_some() {
            for kind in VoteKind::ALL {
                self.count_votes(certificate.at, kind, certificate.signers[kind as usize]);
            }
        }
        let forgotten = self.forgotten.as_ref().map_or(0, |lost| lost.certificates);
        if self.certificates.len().saturating_sub(forgotten) < CERTIFICATES_PER_BLOCK {
            self.certificates.push(certificate);
        }
    }

    pub(super) fn notarize(&mut self, now: Time) {
        self.notarized_at.get_or_insert(now);
        self.relearn(|lost| &mut lost.notarization);
    }

    pub(super) fn unlock(&mut self, now: Time, condition: Condition) {
        self.unlocked.get_or_insert((condition, now));
        if let Some(lost) = &mut self.forgotten {
            lost.unlocked_again = Some((condition, now));
        }
    }

    pub(super) fn finalize(&mut self, now: Time, path: Path) {
        self.finalized.get_or_insert((path, now));
        self.relearn(|lost| &mut lost.finalization);
    }

    fn relearn(&mut self, part: fn(&mut Forgotten) -> &mut bool) {
        if let Some(lost) = &mut self.forgotten {
            *part(lost) = false;
        }
    }

    /// Notes that the replica has lost all that it knew of the block. It reports again what it
    /// finds in its store.
    pub(super) fn forget(&mut self) {
        let mut arrivals = self.forgotten.take().map_or(Vec::new(), |lost| lost.arrivals);
        if let Some(&kept) = arrivals.last().filter(|_| arrivals.len() >= RESTARTS_KEPT) {
            for vote in self.arrivals.split_off(kept.min(self.arrivals.len())) {
                if self.counted_at(vote.kind, vote.voter).is_none() {
                    self.arrivals.push(vote);
                }
            }
        }
        if arrivals.last() != Some(&self.arrivals.len()) {
            arrivals.push(self.arrivals.len());
        }
        self.certificates.truncate(RESTARTS_KEPT * CERTIFICATES_PER_BLOCK);
        self.voters = Default::default();
        self.forgotten = Some(Box::new(Forgotten {
            header: true,
            notarization: true,
            unlocked_again: None,
            finalization: true,
            certificates: self.certificates.len(),
            arrivals,
        }));
    }

    pub(super) fn count_votes(&mut self, now: Time, kind: VoteKind, voters: ReplicaSet) {
        let offset_micros =
            u32::try_from(now.saturating_sub(self.named_at).as_micros()).unwrap_or(u32::MAX);
        let new_voters = voters - self.voters(kind);
        self.arrivals.extend(new_voters.iter().map(|voter| VoteArrival {
            kind,
            voter,
            offset_micros,
        }));
        self.voters[kind as usize] |= voters;
    }
}
