//! The one or two counts of votes that decide a round.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::consensus::tables::{CertificateRow, Proves, Subject as VoteSubject};
use crate::consensus::{BlockId, Path};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::observe::model::tree::BlockView;
use crate::picture::subject::Subject;

/// The votes for one block towards one certificate, as one replica has counted them. Votes that
/// are spread over several replicas make no certificate, so they are never added up.
#[derive(Clone, Debug)]
pub struct Count<'a> {
    pub block: BlockId,
    pub row: &'a CertificateRow,
    pub holder: ReplicaId,
    pub counted: ReplicaSet,
    /// Who is known to have cast such a vote, whether or not the holder has it.
    pub cast: ReplicaSet,
    pub needed: usize,
    pub standing: Standing,
}

/// What a count has brought about at its holder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Short,
    /// No number of such votes finalizes this block, since it is not the leader's.
    NotTheLeaders,
    /// Nor does any number help a block that the holder has found garbled.
    Garbled,
    /// There are enough, and the holder has not acted on them or had no more need to.
    Enough,
    Notarized,
    /// The block is notarized, and not unlocked.
    Locked,
    Skipped,
    Final(Path),
}

impl<'a> Count<'a> {
    pub fn is_met(&self) -> bool {
        !matches!(self.standing, Standing::Short | Standing::NotTheLeaders | Standing::Garbled)
    }

    /// The count of the honest replica that has come furthest with it. `preferred` takes the place
    /// of that one, if it knows of the block.
    fn new(
        subject: Subject<'a>,
        (block, row): (BlockId, &'a CertificateRow),
        preferred: Option<ReplicaId>,
    ) -> Option<Self> {
        let needed = (row.threshold)(subject.observed.params());
        let honest = subject.honest();
        let held = subject.views().filter_map(|(id, view)| Some((id, view.block(block)?)));
        let cast = held.clone().fold(ReplicaSet::EMPTY, |all, (_, it)| all | signers(it, row));
        let counts = held.map(|(holder, view)| {
            let counted = signers(view, row);
            let standing = standing(subject, view, row, counted.len() >= needed);
            Self { block, row, holder, counted, cast, needed, standing }
        });
        counts.max_by_key(|count| {
            let has_acted = count.is_met() && count.standing != Standing::Enough;
            let who = (Some(count.holder) == preferred, honest.contains(count.holder));
            let progress = (has_acted, count.counted.len().min(needed));
            (who, progress, count.holder == subject.viewer, Reverse(count.holder))
        })
    }
}

/// Whose votes towards `row` a replica has, singly or in a certificate. Once it has finalized the
/// block, they are the most that it ever had at one time, whatever it has lost in a restart since.
fn signers(view: &BlockView, row: &CertificateRow) -> ReplicaSet {
    let held = view.as_held();
    let in_certificates = held.certificates.iter().map(|it| it.signers_for(row));
    let at_present =
        in_certificates.fold(row.signers(|kind| held.voters(kind)), |all, signers| all | signers);
    if view.finalized.is_none() || !view.has_outlasted_a_restart() {
        return at_present;
    }
    let tallied = view.tally(row).into_iter().map(|(_, voter)| voter).collect();
    let earlier = view.certificates.iter().map(|it| it.signers_for(row)).chain([tallied]);
    earlier.chain([at_present]).max_by_key(ReplicaSet::len).unwrap_or(at_present)
}

fn standing(
    subject: Subject<'_>,
    view: &BlockView,
    row: &CertificateRow,
    has_enough: bool,
) -> Standing {
    let is_locked = subject.observed.tables().needs_unlocking() && view.unlocked.is_none();
    match (row.proves, view.finalized) {
        _ if !row.subject.covers(view.id) => Standing::NotTheLeaders,
        _ if view.is_garbled => Standing::Garbled,
        _ if !has_enough => Standing::Short,
        (Proves::Finalized(path), Some((by, _))) if by == path => Standing::Final(path),
        (Proves::Finalized(_), _) => Standing::Enough,
        _ if view.notarized_at.is_none() => Standing::Enough,
        (Proves::Skipped, _) => Standing::Skipped,
        (_, None) if is_locked => Standing::Locked,
        _ => Standing::Notarized,
    }
}

/// The round's blocks that some replica has, and its nil block if anyone has voted to skip it.
pub fn contenders(subject: Subject<'_>) -> BTreeSet<BlockId> {
    let can_skip = subject.observed.tables().can_prove(Proves::Skipped);
    let known = subject.views().flat_map(|(_, view)| &view.blocks);
    let contending = known.filter(|block| block.is_real() || can_skip && block.id.is_nil());
    contending.map(|block| block.id).collect()
}

/// The counts that a picture shows, and how many contenders it leaves out.
pub fn chosen(subject: Subject<'_>) -> (Vec<Count<'_>>, usize) {
    let Subject { observed, spotlight, .. } = subject;
    let mut counts: Vec<_> =
        contenders(subject).into_iter().filter_map(|block| decisive(subject, block)).collect();
    // While a round is stuck, one replica after another steps in with a block that gets no vote.
    if counts.iter().any(|count| !count.cast.is_empty()) {
        counts.retain(|count| !count.cast.is_empty() || spotlight.names(observed, count.block));
    }
    let left_out = counts.len().saturating_sub(2);
    counts.sort_by_key(|count| {
        let is_final = count.is_met() && matches!(count.row.proves, Proves::Finalized(_));
        let is_named = spotlight.priority(observed, count.block);
        Reverse((
            is_named,
            spotlight.rivals.contains(&count.block),
            is_final,
            count.is_met(),
            count.counted.len(),
        ))
    });
    counts.truncate(2);
    // A block keeps its side as the votes come in.
    counts.sort_by_key(|it| (it.block.is_nil(), observed.model().letters().of(it.block)));
    match counts[..] {
        [Count { block, .. }] => (of_only_contender(subject, block), 0),
        _ => (counts, left_out),
    }
}

/// The rows that the spotlight names, of those that can be about `block`.
fn named_rows<'a>(subject: Subject<'a>, block: BlockId) -> Vec<&'a CertificateRow> {
    let tables = subject.observed.tables();
    let named = subject.spotlight.certificates.iter().filter_map(|&it| tables.certificate(it));
    named.filter(|row| (row.subject == VoteSubject::Nil) == block.is_nil()).collect()
}

/// The count that has taken `block` furthest, or else the first that it has to complete.
fn decisive(subject: Subject<'_>, block: BlockId) -> Option<Count<'_>> {
    if let Some(row) = named_rows(subject, block).first() {
        return Count::new(subject, (block, row), None);
    }
    let order =
        [Proves::FAST, Proves::SLOW, Proves::Uncontested, Proves::Notarized, Proves::Skipped];
    let rows = order.into_iter().filter_map(|it| subject.observed.tables().certificate(it));
    let counts: Vec<_> = rows
        .filter(|row| row.subject.covers(block))
        .filter_map(|row| Count::new(subject, (block, row), None))
        .collect();
    let is_final = |count: &&Count<'_>| matches!(count.standing, Standing::Final(_));
    let is_first = |count: &&Count<'_>| !matches!(count.row.proves, Proves::Finalized(_));
    let furthest = counts.iter().find(is_final).or(counts.iter().find(|count| count.is_met()));
    furthest.or(counts.iter().find(is_first)).cloned()
}

/// The counts of a block that has no rival: the two paths once the slow one is complete, and until
/// then its notarization and its quickest path.
fn of_only_contender(subject: Subject<'_>, block: BlockId) -> Vec<Count<'_>> {
    let tables = subject.observed.tables();
    let preferred = subject.is_viewer_chosen.then_some(subject.viewer);
    let named = named_rows(subject, block);
    if !named.is_empty() {
        let counts = named.into_iter().filter_map(|it| Count::new(subject, (block, it), preferred));
        return counts.take(2).collect();
    }
    let Some(furthest) = decisive(subject, block) else { return Vec::new() };
    // One replica's counts tell one story, where two replicas' would not.
    let holder = preferred.or(Some(furthest.holder));
    let count = |proves| Count::new(subject, (block, tables.certificate(proves)?), holder);
    if block.is_nil() {
        return Vec::from_iter(count(Proves::Skipped));
    }
    let (fast, slow) = (count(Proves::FAST), count(Proves::SLOW));
    if fast.is_some() && slow.as_ref().is_some_and(|it| it.standing == Standing::Final(Path::Slow))
    {
        return fast.into_iter().chain(slow).collect();
    }
    let first = count(Proves::Uncontested).filter(|it| it.standing != Standing::Short);
    let first = first.or(count(Proves::Notarized));
    let next = fast.filter(|it| it.standing != Standing::NotTheLeaders).or(slow);
    first.into_iter().chain(next.filter(|it| !it.cast.is_empty())).collect()
}
