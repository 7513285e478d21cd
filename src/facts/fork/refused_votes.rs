//! Judges the honest votes for a fork's blocks, and those to skip its decisive round.

use std::collections::BTreeMap;

use super::breach::{Act, Breach, Refusal};
use super::evidence::Evidence;
use super::history::Signing;
use super::objection::{PastSkip, PastVote, PlacedBlock};
use super::stamped::{SignedMessage, Stamp};
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Reading, Round};
use crate::crypto::{ReplicaId, ReplicaSet};

/// The honest votes for blocks of either branch that the true rules would have refused.
pub fn refused_votes<'a>(evidence: &Evidence<'a>) -> Vec<Breach<'a>> {
    let Evidence { branches, history, .. } = *evidence;
    let tables = &evidence.rules.tables;
    // A fallback vote rests on others' first votes, and not on the voter's own check of the parent.
    let checks_parent =
        |kind| tables.notarization().counts.contains(&kind) && tables.fallback_vote != Some(kind);
    let blocks = branches.both.iter().flat_map(|branch| &branch.blocks);
    let signatures = blocks.flat_map(|&block| history.signatures_on(block));
    let mut votes: Vec<_> = signatures
        .filter(|(vote, signing)| {
            vote.kind.is_some_and(checks_parent) && can_be_judged(evidence, vote, signing)
        })
        .map(|(vote, signing)| (signing.stamp, *vote))
        .collect();
    votes.sort();

    let mut holdings = Holdings::new(evidence);
    let decisive_round = branches.decisive_round();
    let judge = |(stamp, vote): (Stamp, SignedMessage)| {
        let parent = branches.parent_of(vote.block)?;
        let is_notarized = history.has_seen_notarized(vote.signer, vote.block, stamp);
        let (refusal, is_decisive) = if !is_notarized && lacks_proof(evidence, vote, stamp, parent)
        {
            (Refusal::UnprovenParent { parent }, history.certificates_of(parent).next().is_none())
        } else {
            let past_vote = PastVote {
                round: vote.block.round,
                least_value: least_value(evidence, vote.block.round.saturating_sub(1), stamp),
                is_notarized,
                parent: holdings.place(parent)?,
                unskipped: unskipped_round(evidence, vote.block, parent, stamp),
                notarized: holdings.furthest(vote.signer, stamp),
            };
            let objection =
                (evidence.observed.protocol().definition().words.objection)(&past_vote)?;
            // Where blocks are final by their own votes, only one that passes over the final block
            // matters.
            let can_matter =
                tables.finalizes_by_later_rounds() || vote.block.round > decisive_round;
            (Refusal::Objected(objection), can_matter && parent.round < decisive_round)
        };
        let SignedMessage { signer: replica, block, .. } = vote;
        Some(Breach { stamp, replica, block, act: Act::Voted(vote), refusal, is_decisive })
    };
    votes.into_iter().filter_map(judge).collect()
}

/// Whether the voter was honest, and it is known when it cast `vote`.
fn can_be_judged(evidence: &Evidence<'_>, vote: &SignedMessage, signing: &Signing) -> bool {
    signing.is_fresh && !evidence.could_lie.contains(vote.signer)
}

/// Whether the voter had no proof that `parent` may be extended.
fn lacks_proof(
    evidence: &Evidence<'_>,
    vote: SignedMessage,
    stamp: Stamp,
    parent: BlockId,
) -> bool {
    let history = evidence.history;
    // A crash can keep a stored certificate from being reported.
    let may_have_stored_one = evidence.rules.remembers.certificates()
        && history.has_restarted(vote.signer, stamp)
        && history.certificates_of(parent).next().is_some();
    let safeguards = evidence.rules.safeguards;
    !(safeguards.checks_parent && safeguards.checks_parent_lock)
        && evidence.gap.is_none()
        && history.rounds.contains(&parent.round)
        && !history.has_held(vote.signer, parent, stamp)
        && !may_have_stored_one
}

/// The first round between `parent` and `block` that had too few votes by `stamp` for anyone to
/// hold a certificate that skips it.
///
/// The voter's own certificates would not tell, since it may also go by its store or by witnesses.
fn unskipped_round(
    evidence: &Evidence<'_>,
    block: BlockId,
    parent: BlockId,
    stamp: Stamp,
) -> Option<Round> {
    let row = evidence.rules.tables.certificate(Proves::Skipped)?;
    let needed = (row.threshold)(evidence.observed.params());
    let unwatched = evidence.observed.params().replicas() - evidence.history.reporting;
    let unknown = evidence.could_lie | unwatched;
    if evidence.gap.is_some() || unknown.len() >= needed {
        return None;
    }
    let first = (parent.round + 1).max(*evidence.history.rounds.start());
    (first..block.round).find(|&round| {
        let votes = evidence.history.signatures_on(BlockId::nil(round));
        let cast = votes.filter(|(_, signing)| signing.stamp < stamp);
        (cast.map(|(vote, _)| vote.signer).collect::<ReplicaSet>() | unknown).len() < needed
    })
}

/// What [`PastVote::least_value`] says of `round`, by the votes that had been cast by `stamp`. A
/// vote whose value is not known counts with the lowest.
fn least_value(evidence: &Evidence<'_>, round: Round, stamp: Stamp) -> Option<Option<u64>> {
    let Evidence { history, observed, .. } = *evidence;
    let needed = evidence.rules.tables.threshold(Proves::Skipped, observed.params())?;
    if evidence.gap.is_some() || !history.rounds.contains(&round) {
        return None;
    }
    let unknown = evidence.could_lie | (observed.params().replicas() - history.reporting);
    let votes = history.signatures_on(BlockId::nil(round));
    let cast = votes.filter(|(vote, it)| it.stamp < stamp && !unknown.contains(vote.signer));
    let value = |(_, signing): (_, &Signing)| match signing.firing.as_ref().map(|it| it.reading) {
        Some(Reading::TimerAndValue { value, .. }) => value,
        _ => 0,
    };
    let mut values = Vec::from_iter(unknown.iter().map(|_| 0).chain(cast.map(value)));
    values.sort_unstable();
    Some(values.get(needed - 1).copied())
}

/// The notarized blocks that each replica has come to hold, as time goes on.
struct Holdings<'a, 'b> {
    evidence: &'b Evidence<'a>,
    /// How many blocks each is above the last one that the branches share.
    heights: BTreeMap<BlockId, u64>,
    /// How many of the history's certificates have been taken in.
    taken: usize,
    /// Each replica's furthest blocks, with the stamp of its last certificate.
    furthest: BTreeMap<ReplicaId, ([PlacedBlock; 3], Stamp)>,
}

impl<'a, 'b> Holdings<'a, 'b> {
    fn new(evidence: &'b Evidence<'a>) -> Self {
        let branches = evidence.branches;
        let descendants =
            |base| branches.lineage.descendants(base, evidence.history.rounds.clone());
        let heights = branches.base.map(descendants).unwrap_or_default();
        Self { evidence, heights, taken: 0, furthest: BTreeMap::new() }
    }

    fn place(&self, id: BlockId) -> Option<PlacedBlock> {
        let parent = self.evidence.branches.parent_of(id).unwrap_or(id);
        Some(PlacedBlock { id, parent, height: *self.heights.get(&id)? })
    }

    /// Whether `replica` may have lost its store between the two stamps.
    fn may_have_forgotten(&self, replica: ReplicaId, earlier: Stamp, later: Stamp) -> bool {
        let history = self.evidence.history;
        history.start_before(replica, later).is_some_and(|start| start > earlier)
            && (self.evidence.gap.is_some() || history.has_lost_store.contains(replica))
    }

    /// The furthest blocks that `replica` held at `stamp`, which is no earlier than the last time.
    fn furthest(&mut self, replica: ReplicaId, stamp: Stamp) -> &[PlacedBlock] {
        let certificates = &self.evidence.history.certificates;
        while let Some(certified) = certificates.get(self.taken).filter(|it| it.stamp < stamp) {
            self.taken += 1;
            let Some(new) = self.place(certified.block) else { continue };
            let known = self.furthest.get(&certified.holder).copied();
            let [by_round, by_parent, by_height] = known
                .filter(|&(_, at)| !self.may_have_forgotten(certified.holder, at, certified.stamp))
                .map_or([new; 3], |(blocks, _)| blocks);
            let blocks = [
                std::cmp::max_by_key(new, by_round, |block| block.id.round),
                std::cmp::max_by_key(new, by_parent, |block| block.parent.round),
                std::cmp::max_by_key(new, by_height, |block| block.height),
            ];
            self.furthest.insert(certified.holder, (blocks, certified.stamp));
        }
        match self.furthest.get(&replica) {
            Some((blocks, at)) if !self.may_have_forgotten(replica, *at, stamp) => blocks,
            _ => &[],
        }
    }
}

/// The honest votes to skip the first finalized round that the protocol objects to.
pub fn refused_skips<'a>(evidence: &Evidence<'a>) -> Vec<Breach<'a>> {
    let history = evidence.history;
    let nil = BlockId::nil(evidence.branches.decisive_round());
    let mut first_votes = BTreeMap::<ReplicaId, (Stamp, BlockId)>::new();
    let later = history.signatures.range(SignedMessage { block: nil, signer: 0, kind: None }..);
    for (vote, signing) in later.take_while(|(vote, _)| vote.block.round == nil.round) {
        if vote.kind.is_some() {
            let first = first_votes.entry(vote.signer).or_insert((signing.stamp, vote.block));
            *first = (signing.stamp, vote.block).min(*first);
        }
    }
    let judge = |(&vote, signing): (&SignedMessage, &Signing)| {
        let opponents_read = signing.firing.as_ref().and_then(|firing| match firing.reading {
            Reading::Against { voters, .. } => Some(usize::from(voters)),
            _ => None,
        });
        if !can_be_judged(evidence, &vote, signing) {
            return None;
        }
        let stamp = signing.stamp;
        let counts = history.counts.get(&vote.signer).into_iter().flatten();
        let heard: Vec<_> = counts.filter(|it| it.stamp < stamp).map(|it| it.votes).collect();
        let (_, first_choice) = *first_votes.get(&vote.signer)?;
        let skip = PastSkip {
            params: evidence.observed.params(),
            kind: vote.kind?,
            voted_for: Some(first_choice).filter(|block| !block.is_nil()),
            heard: &heard,
            is_heard_whole: evidence.gap.is_none(),
            opponents_read,
            is_for_garbled_block: (signing.firing.as_ref())
                .is_some_and(|firing| matches!(firing.reading, Reading::ForGarbled { .. })),
        };
        let objection = (evidence.observed.protocol().definition().words.skip_objection)(&skip)?;
        Some(Breach {
            stamp,
            replica: vote.signer,
            block: nil,
            act: Act::Voted(vote),
            refusal: Refusal::Objected(objection),
            is_decisive: true,
        })
    };
    history.signatures_on(nil).filter_map(judge).collect()
}
