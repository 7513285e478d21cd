//! One replica's block-tree, as that replica knew it.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::ROUNDS_KEPT;
use crate::consensus::tables::{CertificateRow, Proves, Tables};
use crate::consensus::{
    Adoption, BlockId, Condition, LONGEST_ADAPTED_DELTA, Params, Path, Report, Round, Time,
    VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};

/// Blocks kept for one round, per replica of the cluster. Only a flood has more.
const BLOCKS_PER_REPLICA: usize = 3;
/// Certificates kept for one block. A replica needs one to extend it and one to finalize it.
const CERTIFICATES_PER_BLOCK: usize = 4;

/// How long a replica counts as waking after it comes back, on top of `2 * delta`.
const WAKING_TIME: Duration = Duration::from_secs(1);

/// The blocks and votes that one replica knows of in its recent rounds.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tree {
    /// The round that the replica is in.
    pub round: Round,
    /// The block that it finalized last.
    pub tip: BlockId,
    /// When its finalized chain last grew.
    pub progressed_at: Time,
    /// When it was last restarted or thawed, or came out of a pause.
    pub woke_at: Option<Time>,
    /// Its delay bound, if it has adapted that since it started.
    pub adapted_delta: Option<Duration>,
    pub rounds: BTreeMap<Round, RoundView>,
}

/// What one replica knows of one round.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RoundView {
    pub entered_at: Option<Time>,
    /// The block on which the replica left the round.
    pub left_on: Option<BlockId>,
    /// The round's blocks, in the order in which the replica heard of them.
    pub blocks: Vec<BlockView>,
}

/// What one replica knows of one block.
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
    /// Who voted for it, indexed by [`VoteKind`].
    pub voters: [ReplicaSet; 3],
    /// The votes in the order in which they were counted.
    arrivals: Vec<VoteArrival>,
    /// The certificates for it on which the replica acted, oldest first.
    pub certificates: Vec<HeldCertificate>,
    pub notarized_at: Option<Time>,
    pub unlocked: Option<(Condition, Time)>,
    pub finalized: Option<(Path, Time)>,
    /// The time from proposal to finalization, which only the proposer knows.
    pub latency: Option<Duration>,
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

/// How far a block has come at one replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Finalized(Path),
    /// Notarized, and unlocked where the protocol has locks.
    Extendable,
    /// Notarized, but not unlocked.
    Locked,
    /// Not notarized yet.
    Proposed,
    /// A rival was finalized.
    Abandoned,
}

impl BlockView {
    pub fn voters(&self, kind: VoteKind) -> ReplicaSet {
        self.voters[kind as usize]
    }

    /// The same view, with `parent` if it knows none.
    pub fn with_parent(self, parent: Option<BlockId>) -> Self {
        Self { parent: self.parent.or(parent), ..self }
    }

    /// Who cast a vote that counts towards its notarization.
    pub fn notarizers(&self, tables: &Tables) -> ReplicaSet {
        tables.notarization().signers(|kind| self.voters(kind))
    }

    /// When the replica counted `voter`'s vote; for its own, when it signed.
    pub fn counted_at(&self, kind: VoteKind, voter: ReplicaId) -> Option<Time> {
        let arrival =
            self.arrivals.iter().find(|arrival| arrival.kind == kind && arrival.voter == voter)?;
        Some(self.named_at.saturating_add(Duration::from_micros(arrival.offset_micros.into())))
    }

    /// When each signer's first vote was counted that goes towards a certificate of this `row`, in
    /// the order of counting.
    pub fn tally(&self, row: &CertificateRow) -> Vec<(Time, ReplicaId)> {
        let mut counted = ReplicaSet::EMPTY;
        let votes = self.arrivals.iter().filter(|vote| {
            row.subject.covers(self.id)
                && row.counts.contains(&vote.kind)
                && counted.insert(vote.voter)
        });
        let time = |vote: &VoteArrival| {
            self.named_at.saturating_add(Duration::from_micros(vote.offset_micros.into()))
        };
        votes.map(|vote| (time(vote), vote.voter)).collect()
    }

    /// When the replica had counted enough votes for a certificate of this `row`.
    pub fn threshold_reached_at(&self, row: &CertificateRow, params: Params) -> Option<Time> {
        let (time, _) = *self.tally(row).get((row.threshold)(params).saturating_sub(1))?;
        Some(time)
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

    fn count_votes(&mut self, now: Time, kind: VoteKind, voters: ReplicaSet) {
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

impl RoundView {
    pub fn block(&self, id: BlockId) -> Option<&BlockView> {
        self.blocks.iter().find(|block| block.id == id)
    }

    /// The replicas that voted to skip the round.
    pub fn skip_voters(&self, tables: &Tables) -> ReplicaSet {
        let Some(row) = tables.certificate(Proves::Skipped) else { return ReplicaSet::EMPTY };
        let Some(nil) = self.blocks.iter().find(|block| block.id.is_nil()) else {
            return ReplicaSet::EMPTY;
        };
        row.signers(|kind| nil.voters(kind))
    }

    /// Whether the replica left the round by skipping it.
    pub fn has_timed_out(&self) -> bool {
        self.left_on.is_some_and(|block| block.is_nil())
    }

    pub fn real_blocks(&self) -> impl Iterator<Item = &BlockView> {
        self.blocks.iter().filter(|block| block.is_real())
    }

    /// The block that the round is about: the finalized one, or the one that has come furthest.
    pub fn main_block(&self, tables: &Tables) -> Option<&BlockView> {
        self.real_blocks().min_by_key(|block| {
            let progress = (
                block.finalized.is_some(),
                self.left_on == Some(block.id),
                block.notarizers(tables).len(),
            );
            (std::cmp::Reverse(progress), block.id.rank)
        })
    }

    /// Each block for which the replica has heard votes of `kind`, with the voters.
    pub fn heard_support(&self, kind: VoteKind) -> Vec<(BlockId, ReplicaSet)> {
        let support = self.blocks.iter().map(|block| (block.id, block.voters(kind)));
        support.filter(|(_, voters)| !voters.is_empty()).collect()
    }

    /// Who cast a vote of `kind` for any block that `chosen` accepts.
    pub fn voters_for_any(&self, kind: VoteKind, chosen: impl Fn(BlockId) -> bool) -> ReplicaSet {
        let blocks = self.blocks.iter().filter(|block| chosen(block.id));
        blocks.fold(ReplicaSet::EMPTY, |all, block| all | block.voters(kind))
    }
}

impl Tree {
    pub fn block(&self, id: BlockId) -> Option<&BlockView> {
        self.rounds.get(&id.round)?.block(id)
    }

    pub fn status(&self, block: &BlockView, has_locks: bool) -> Status {
        match (block.finalized, block.notarized_at) {
            (Some((path, _)), _) => Status::Finalized(path),
            _ if block.id.round <= self.tip.round => Status::Abandoned,
            (_, None) => Status::Proposed,
            _ if has_locks && block.unlocked.is_none() => Status::Locked,
            _ => Status::Extendable,
        }
    }

    /// Whether the replica has only just come back. Its lag is ignored meanwhile, since the
    /// messages that piled up while it was away say nothing about the machine's speed.
    pub(super) fn is_waking(&self, now: Time, delta: Duration) -> bool {
        self.woke_at.is_some_and(|woke_at| now.saturating_sub(woke_at) < 2 * delta + WAKING_TIME)
    }

    /// Updates the tree of replica `me` with one of its reports. `proposer` gives a block's
    /// proposer if that is known.
    pub(super) fn apply(
        &mut self,
        now: Time,
        me: ReplicaId,
        params: Params,
        proposer: &dyn Fn(BlockId) -> Option<ReplicaId>,
        report: &Report,
    ) {
        let new_view = |id| BlockView {
            id,
            proposer: proposer(id).unwrap_or(me),
            named_at: now,
            ..BlockView::default()
        };
        match *report {
            Report::Started { tip } => {
                self.rounds.retain(|&round, _| round <= tip.round);
                self.tip = tip;
                self.adapted_delta = None;
            }
            Report::Adapted { delta } => {
                self.adapted_delta = Some(delta.min(LONGEST_ADAPTED_DELTA))
            }
            Report::Entered { parent } => {
                self.round = parent.round.saturating_add(1);
                self.round_view(self.round).entered_at = Some(now);
                if let Some(left) = self.rounds.get_mut(&parent.round) {
                    left.left_on = Some(parent);
                }
            }
            Report::Proposed { block, parent } | Report::Admitted { block, parent, .. } => {
                self.update_block(params, block, new_view, |view| {
                    view.parent = Some(parent);
                    view.seen_at = view.seen_at.or(Some(now));
                    view.proposer = proposer(block).unwrap_or(view.proposer);
                    if let Report::Admitted { from, .. } = *report {
                        view.brought_by.get_or_insert(from);
                    }
                });
            }
            Report::Voted { block, kind } => {
                self.update_block(params, block, new_view, |view| {
                    view.count_votes(now, kind, ReplicaSet::only(me))
                });
            }
            Report::Heard { block, kind, voters, .. } => {
                self.update_block(params, block, new_view, |view| {
                    view.count_votes(now, kind, voters & params.replicas())
                });
            }
            Report::Adopted(ref adoption) => {
                self.update_block(params, adoption.block, new_view, |view| {
                    if view.certificates.len() < CERTIFICATES_PER_BLOCK {
                        view.certificates.push(HeldCertificate::new(
                            now,
                            adoption,
                            params.replicas(),
                        ));
                    }
                });
            }
            Report::Notarized { block } => {
                self.update_block(params, block, new_view, |view| view.notarized_at = Some(now))
            }
            Report::Unlocked { block, condition } => {
                self.update_block(params, block, new_view, |view| {
                    view.unlocked = Some((condition, now))
                });
            }
            Report::Finalized { block, parent, proposer, path, latency, .. } => {
                self.tip = block;
                self.progressed_at = now;
                self.update_block(params, block, new_view, |view| {
                    view.parent = Some(parent);
                    view.finalized = Some((path, now));
                    view.latency = latency;
                    if params.replicas().contains(proposer) {
                        view.proposer = proposer;
                    }
                });
            }
            Report::Checkpoint { from, block } => {
                self.tip = block;
                self.progressed_at = now;
                self.rounds.retain(|&round, _| round <= from || round >= block.round);
                self.update_block(params, block, new_view, |view| {
                    view.finalized = Some((Path::Implicit, now))
                });
            }
            _ => {}
        }
    }

    /// The view of `round`. If it is new and the tree is full, the oldest round is dropped.
    fn round_view(&mut self, round: Round) -> &mut RoundView {
        // Nearly every report is about the newest round, which takes no search.
        if self.rounds.last_key_value().is_some_and(|(&newest, _)| newest == round) {
            return self.rounds.last_entry().expect("it was just seen").into_mut();
        }
        if self.rounds.len() >= ROUNDS_KEPT && !self.rounds.contains_key(&round) {
            self.rounds.pop_first();
        }
        self.rounds.entry(round).or_default()
    }

    /// Applies `change` to the view of block `id`, which `new_view` makes if there is none. A new
    /// block is dropped if its round is full. Notarized and finalized blocks get extra room, so
    /// that a flood does not keep them out.
    fn update_block(
        &mut self,
        params: Params,
        id: BlockId,
        new_view: impl FnOnce(BlockId) -> BlockView,
        change: impl FnOnce(&mut BlockView),
    ) {
        let blocks = &mut self.round_view(id.round).blocks;
        if let Some(known) = blocks.iter_mut().find(|block| block.id == id) {
            return change(known);
        }
        let mut block = new_view(id);
        change(&mut block);
        let is_certified = block.notarized_at.is_some() || block.finalized.is_some();
        let extra_room = if is_certified { params.n() } else { 0 };
        let room = BLOCKS_PER_REPLICA * params.n() + extra_room;
        if blocks.len() < room {
            blocks.reserve_exact(1);
            blocks.push(block);
        }
    }
}
