//! Whether and when a replica cast a vote, and which message bore it.

use super::passage::Passage;
use crate::consensus::tables::CertificateRow;
use crate::consensus::{BlockId, MessageKind, Time, VoteKind};
use crate::crypto::ReplicaId;
use crate::observe::journal::Journal;
use crate::observe::journal::page::{Entry, Page};

/// Whether the signature on `block` is itself this vote.
pub fn is_in_block(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    kind: VoteKind,
    block: BlockId,
) -> bool {
    journal.tables().leaders_vote == Some(kind)
        && block.rank == 0
        && page.origin(block).is_some_and(|origin| origin.proposer == voter)
}

/// The report by which `voter` first had enough of `block` to cast a vote of one of these `kinds`.
/// That is the whole block, unless its own fragment does for a first vote.
pub fn basis<'a>(
    journal: &Journal,
    page: &'a Page,
    voter: ReplicaId,
    kinds: &[VoteKind],
    block: BlockId,
) -> Option<&'a Entry> {
    let tables = journal.tables();
    let may_be_first = kinds.contains(&tables.first_vote());
    let fragment =
        (tables.fragments.travel_in_votes && may_be_first).then(|| page.own_fragment(voter, block));
    fragment.flatten().into_iter().chain(page.whole_block(voter, block)).min_by_key(|it| it.moment)
}

/// When `voter` first had enough of `block` to cast a vote that counts towards `row`.
pub fn ready_at(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
) -> Option<Time> {
    basis(journal, page, voter, row.counts, block).map(|entry| entry.moment.at)
}

/// The kind of message in which a replica sends the others its fragment of a block.
pub fn carrier_of_fragments(journal: &Journal) -> MessageKind {
    let tables = journal.tables();
    if tables.fragments.travel_in_votes {
        tables.first_vote().into()
    } else {
        MessageKind::Fragment
    }
}

/// The first vote of `voter` for `block` that counts towards `row`, and when it was cast. A twin or
/// an adversary reports no votes, so the messages are read too.
pub fn cast(
    journal: &Journal,
    page: &Page,
    voter: ReplicaId,
    row: &CertificateRow,
    block: BlockId,
) -> Option<(VoteKind, Time)> {
    let first_time = |kind: VoteKind| {
        let mut reported = page.votes_of(voter).filter(|&(_, of, it)| (of, it) == (kind, block));
        let in_block =
            if is_in_block(journal, page, voter, kind, block) { page.origin(block) } else { None };
        let moments = [
            reported.next().map(|(entry, ..)| entry.moment),
            page.sent(voter, kind.into(), block).next().map(|sent| sent.moment),
            in_block.map(|origin| origin.moment),
        ];
        Some((kind, moments.into_iter().flatten().min()?.at))
    };
    row.counts.iter().copied().filter_map(first_time).min_by_key(|(_, at)| *at)
}

/// The first message that bore a vote along `link`. For a leader that may be its block.
pub fn passage_of_vote<'a>(
    journal: &'a Journal,
    page: &'a Page,
    link: (ReplicaId, ReplicaId),
    kind: VoteKind,
    block: BlockId,
) -> Option<Passage<'a>> {
    let in_block = is_in_block(journal, page, link.0, kind, block).then_some(MessageKind::Block);
    let mut carriers = in_block.into_iter().chain([kind.into()]);
    carriers.find_map(|carrier| Passage::first(journal, page, link, carrier, block))
}

/// Whether the votes of `row` follow a notarization, and not the block itself.
pub fn follows_notarization(journal: &Journal, row: &CertificateRow) -> bool {
    !row.counts.iter().any(|kind| journal.tables().notarization().counts.contains(kind))
}
