//! The rules of the chained family, one function each.
//!
//! Safety rests on one duty: a replica votes for at most one real block a round, and only for a
//! child of a notarized block that its lock allows.

use std::sync::Arc;

use super::{Variant, tables};
use crate::consensus::rules::{
    CertificateRule, JUMP_AHEAD, Proposal, ProposalRule, Remembers, RoundRule, Rules, VoteRule,
};
use crate::consensus::tables::Proves;
use crate::consensus::{
    Act, Anchor, Audience, BlockId, Candidate, Certificate, Edition, Header, Knowledge, Params,
    Reaction, Round, Timeouts, VoteKind,
};

pub fn all<V: Variant>() -> Rules {
    Rules {
        edition: Edition::LATEST,
        tables: tables::all::<V>(),
        // The leader has as long as in ICC, and its block as long again to be notarized.
        timeouts: Timeouts { for_block: 2, for_certificate: Some(4) },
        safeguards: Default::default(),
        is_well_placed: |header| header.id().rank == 0 && header.parent().round < header.id().round,
        propose: ProposalRule { name: "propose", fire: propose, reads_votes: false },
        in_round: vec![
            RoundRule { name: "next round", fire: next_round, reads_votes: false },
            RoundRule { name: "vote", fire: vote::<V>, reads_votes: false },
            RoundRule { name: "time out", fire: time_out, reads_votes: false },
        ],
        on_votes: vec![VoteRule { name: "notarize", fire: notarize }],
        on_certificate: vec![
            CertificateRule { name: "recount children", fire: recount_children },
            JUMP_AHEAD,
        ],
        remembers: Remembers::Anchor { raise: raise_anchor::<V>, locked_block: locked_block::<V> },
        vote_collector: V::vote_collector,
        most_unfinalized_rounds,
    }
}

/// On entering its round, the leader extends the best notarized block that it knows.
pub fn propose(known: &Knowledge<'_>) -> Option<Proposal> {
    let best = known.anchor.best_header();
    (known.own_rank()? == 0).then(|| Proposal {
        due: known.current.started,
        parent: best.map_or(BlockId::GENESIS, Header::id),
        height: best.map_or(0, Header::height).saturating_add(1),
        rank: 0,
    })
}

/// A replica votes for the first block whose parent is notarized and weighs at least its lock.
pub fn vote<V: Variant>(known: &Knowledge<'_>) -> Option<Reaction> {
    vote_with_lock::<V>(known, known.anchor.lock)
}

/// The broken form of [`vote`], for sabotage.
pub fn vote_ignoring_lock<V: Variant>(known: &Knowledge<'_>) -> Option<Reaction> {
    vote_with_lock::<V>(known, 0)
}

pub fn vote_with_lock<V: Variant>(known: &Knowledge<'_>, lock: u64) -> Option<Reaction> {
    let (block, _) = children_of_notarized::<V>(known).find(|&(_, weight)| weight >= lock)?;
    Some(Reaction::Do(acts_of_vote::<V>(known, block)))
}

/// The whole blocks of the round that stand right above a notarized parent, each with the weight of
/// that parent. There are none once the replica has voted.
pub fn children_of_notarized<V: Variant>(
    known: &Knowledge<'_>,
) -> impl Iterator<Item = (BlockId, u64)> {
    let unjudged = if has_voted(known) { &[] } else { known.candidates() };
    unjudged.iter().filter_map(|candidate| {
        let header = known.whole_header(candidate)?;
        let (height, weight) = match notarized_parent(known, header)? {
            Parent::Genesis => (0, 0),
            Parent::Block(parent) => (parent.height(), V::weight(parent)),
        };
        (height.checked_add(1) == Some(header.height())).then_some((candidate.id, weight))
    })
}

/// Passes `block` on, and sends the vote for it to whoever collects the round's votes.
pub fn acts_of_vote<V: Variant>(known: &Knowledge<'_>, block: BlockId) -> Vec<Act> {
    let to = V::vote_collector(known).map_or(Audience::Everyone, Audience::Only);
    vec![Act::Relay(block), Act::Vote { kind: VoteKind::Notarize, block, to }]
}

/// A replica gives up on its round when no block has got its vote in time, or no certificate has
/// followed.
///
/// It resends first, so that the next leader learns its best block, and a vote that went to a dead
/// collector still counts.
pub fn time_out(known: &Knowledge<'_>) -> Option<Reaction> {
    let nil = BlockId::nil(known.round());
    if known.current.has_voted_for(nil) {
        return None;
    }
    let due = known.after_deltas(known.timeouts.wait(has_voted(known))?);
    Some(known.at(due, || vec![Act::Resend, Act::vote(VoteKind::Notarize, nil)]))
}

/// A quorum of votes makes a certificate, once the headers that it must carry are known.
pub fn notarize(known: &Knowledge<'_>, block: BlockId) -> Vec<Act> {
    let proves = if block.is_nil() { Proves::Skipped } else { Proves::Notarized };
    let lacks_certificate = known.candidate(block).is_some_and(|own| own.certificate.is_none());
    if lacks_certificate
        && known.has_votes_for(block, proves)
        && let Some(ancestry) = ancestry(known, block)
    {
        return vec![Act::Certify { block, proves, ancestry }];
    }
    Vec::new()
}

/// A replica leaves its round on any certificate. It prefers a real block's to the nil block's,
/// which sorts first.
pub fn next_round(known: &Knowledge<'_>) -> Option<Reaction> {
    let mut newest_first = known.candidates().iter().rev();
    let certificate = newest_first.find_map(|candidate| candidate.certificate.clone())?;
    Some(Reaction::Do(vec![Act::Enter(certificate)]))
}

/// A child's certificate carries this block's header, so the child's votes may have been waiting
/// for it.
pub fn recount_children(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    let parent = certificate.block;
    let later = known.candidates_after(parent.round).filter_map(Candidate::header);
    later.filter(|header| header.parent() == parent).map(|child| Act::Recount(child.id())).collect()
}

/// The anchor after `certificate`, if that names a better block to extend or raises the lock.
pub fn raise_anchor<V: Variant>(anchor: &Anchor, certificate: &Arc<Certificate>) -> Option<Anchor> {
    let header = certificate.ancestry.first()?;
    let merit = |header: &Header| (V::weight(header), header.id().round);
    let is_best = Some(merit(header)) > anchor.best_header().map(merit);
    let lock = V::lock_after(header);
    (is_best || lock > anchor.lock).then(|| Anchor {
        best: if is_best { Some(certificate.clone()) } else { anchor.best.clone() },
        lock: lock.max(anchor.lock),
    })
}

/// The block that `anchor` is locked on, if `certificate` gives a lock of just that weight. Such a
/// lock is on the certified block or on one of the two before it, whichever has the weight.
pub fn locked_block<V: Variant>(anchor: &Anchor, certificate: &Certificate) -> Option<BlockId> {
    if V::lock_after(certificate.ancestry.first()?) != anchor.lock {
        return None;
    }
    let mut headers = certificate.ancestry.iter();
    match headers.find(|header| V::weight(header) <= anchor.lock) {
        Some(header) => (V::weight(header) == anchor.lock).then(|| header.id()),
        None => certificate.ancestry.last().map(Header::parent),
    }
}

/// Whether the replica has voted for a real block in its round.
pub fn has_voted(known: &Knowledge<'_>) -> bool {
    known.current.blocks_voted_for().next().is_some()
}

/// A block that may be extended. Genesis has no header.
pub enum Parent<'a> {
    Genesis,
    Block(&'a Header),
}

/// The parent of `child`, if the replica knows it to be notarized.
pub fn notarized_parent<'a>(known: &Knowledge<'a>, child: &Header) -> Option<Parent<'a>> {
    let parent = child.parent();
    if parent == BlockId::GENESIS {
        return Some(Parent::Genesis);
    }
    let header = match known.certificate_of(parent) {
        Some(certificate) => certificate.ancestry.first(),
        None if known.safeguards.checks_parent => None,
        None => known.candidate(parent)?.header(),
    };
    header.map(Parent::Block)
}

/// The headers that a certificate for `block` carries, if the replica has them all.
pub fn ancestry(known: &Knowledge<'_>, block: BlockId) -> Option<Vec<Header>> {
    if block.is_nil() {
        return Some(Vec::new());
    }
    let own = known.candidate(block)?.header()?;
    if known.tables.headers_in_certificate() == 1 {
        return Some(vec![own.clone()]);
    }
    Some(match notarized_parent(known, own)? {
        Parent::Genesis => vec![own.clone()],
        Parent::Block(parent) => vec![own.clone(), parent.clone()],
    })
}

/// Finalizing takes up to three honest leaders in a row. Each turn of the rotation has them, and a
/// beacon nearly always draws them within 48 rounds.
pub fn most_unfinalized_rounds(params: Params, has_beacon: bool) -> Round {
    if has_beacon { 48 } else { params.n() as Round + 3 }
}
