//! Banyan's rules, one function each, in the order of the paper's Algorithms 1 and 2.
//!
//! Safety rests on three duties. A replica casts at most one fast vote a round. It casts a
//! finalization vote only for a round that it leaves or has left, and in which it voted for no
//! other block. And it votes only for children of blocks that are notarized and unlocked.

use std::sync::Arc;

use super::tables;
use crate::consensus::rules::{
    CertificateRule, JUMP_AHEAD, Proposal, ProposalRule, Remembers, RoundRule, Rules, VoteRule,
};
use crate::consensus::tables::Proves;
use crate::consensus::{
    Act, BlockId, Candidate, Certificate, Edition, Header, Knowledge, Params, Reaction, Round,
    Timeouts, VoteKind,
};

pub fn all() -> Rules {
    Rules {
        edition: Edition::LATEST,
        tables: tables::all(),
        timeouts: Timeouts { for_block: 2, for_certificate: None },
        safeguards: Default::default(),
        is_well_placed,
        propose: ProposalRule { name: "propose", fire: propose, reads_votes: false },
        in_round: vec![
            RoundRule { name: "next round", fire: next_round, reads_votes: false },
            RoundRule { name: "vote", fire: vote, reads_votes: false },
            LEAVE_WITHOUT_PAYLOAD,
        ],
        // A finalization comes first, since it makes the others needless.
        on_votes: vec![
            VoteRule { name: "finalize fast", fire: finalize_fast },
            VoteRule { name: "finalize slow", fire: finalize_slow },
            VoteRule { name: "notarize", fire: notarize },
            VoteRule { name: "unlock", fire: unlock },
        ],
        on_certificate: vec![JUMP_AHEAD, LATE_FINALIZATION_VOTE],
        remembers: Remembers::Round,
        vote_collector: |_| None,
        most_unfinalized_rounds,
    }
}

/// ICC has this rule too.
pub const LEAVE_WITHOUT_PAYLOAD: RoundRule = RoundRule {
    name: "leave without the payload",
    fire: leave_without_payload,
    reads_votes: false,
};

/// It comes after the jump, which it makes up for.
pub const LATE_FINALIZATION_VOTE: CertificateRule =
    CertificateRule { name: "late finalization vote", fire: late_finalization_vote };

/// The first edition has no late finalization vote.
pub fn first_edition(rules: &mut Rules) {
    rules.leave_out(LATE_FINALIZATION_VOTE.name);
}

/// Lines 23 to 31: when its turn comes, a replica extends the block on which it entered the round.
pub fn propose(known: &Knowledge<'_>) -> Option<Proposal> {
    let rank = known.own_rank()?;
    // A leader's block is also its first vote (line 28), so a leader that has voted can no longer
    // propose.
    if rank == 0 && has_voted(known) {
        return None;
    }
    let due = known.turn_of(rank);
    let parent = known.current.entered_on();
    Some(Proposal { due, parent, height: known.round(), rank })
}

/// Lines 33 to 42: a replica votes for each valid block of the lowest rank, the first time with a
/// fast vote.
pub fn vote(known: &Knowledge<'_>) -> Option<Reaction> {
    let kind = if has_voted(known) { VoteKind::Notarize } else { VoteKind::Fast };
    vote_for_lowest_rank(known, kind)
}

/// Lines 45 and 46: a quorum of votes notarizes a block.
pub fn notarize(known: &Knowledge<'_>, block: BlockId) -> Vec<Act> {
    let is_notarized = known.candidate(block).is_some_and(|candidate| candidate.notarized);
    if !is_notarized && known.has_votes_for(block, Proves::Notarized) {
        vec![Act::Notarize(block)]
    } else {
        Vec::new()
    }
}

/// Line 49: the fast votes that unlock a notarized block are combined into a proof.
///
/// A fast vote for one block can unlock its rivals, so this looks at the whole round.
pub fn unlock(known: &Knowledge<'_>, voted_for: BlockId) -> Vec<Act> {
    let locked = known.candidates_of(voted_for.round).iter().filter(|block| block.is_locked());
    locked.filter(|block| known.is_unlocked(block.id)).map(|block| Act::Unlock(block.id)).collect()
}

/// Lines 48 to 54: once it has cast its fast vote, a replica leaves on a notarized and unlocked
/// block.
pub fn next_round(known: &Knowledge<'_>) -> Option<Reaction> {
    if !has_voted(known) {
        return None;
    }
    leave_on_certified_block(known)
}

/// Lines 56 to 60: `n - p` fast votes finalize a leader's block.
pub fn finalize_fast(known: &Knowledge<'_>, block: BlockId) -> Vec<Act> {
    known.certify_if_met(block, Proves::FAST)
}

/// Lines 56 to 60: a quorum of finalization votes finalizes a block.
pub fn finalize_slow(known: &Knowledge<'_>, block: BlockId) -> Vec<Act> {
    known.certify_if_met(block, Proves::SLOW)
}

/// Not in the paper: a replica waits only `delta` for the payload of a notarized and unlocked
/// block.
///
/// Otherwise a proposer could cost the next leader its turn by withholding the payload. The block's
/// honest voters have it, so it can be fetched later.
pub fn leave_without_payload(known: &Knowledge<'_>) -> Option<Reaction> {
    let withheld = known
        .candidates()
        .iter()
        .filter_map(|candidate| Some((candidate.fetch?.since, candidate.certificate.as_ref()?)));
    let (since, certificate) = withheld.min_by_key(|(since, _)| *since)?;
    Some(known.after_wait(since, known.delta, || vec![Act::Enter(certificate.clone())]))
}

/// Not in the paper, whose replicas never jump: a replica that gets the certificate of a round
/// which it has left still sends its finalization vote, if it voted for no other block there.
///
/// Otherwise liars could end round after round with the quickest honest replicas, and show each of
/// the others only certificates that make it jump. No block would get a quorum of such votes.
pub fn late_finalization_vote(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    let block = certificate.block;
    let allows_it = |votes: Vec<(VoteKind, BlockId)>| {
        votes.iter().all(|&(kind, voted)| voted == block && kind != VoteKind::Finalize)
    };
    if block.round < known.round() && known.own_votes(block.round).is_some_and(allows_it) {
        vec![Act::vote(VoteKind::Finalize, block)]
    } else {
        Vec::new()
    }
}

/// Lines 62 and 63: a block is valid if it is whole and extends a notarized and unlocked block.
///
/// A block's own notarization vouches for its parent, since honest replicas are among its signers.
/// Its signature was checked when it was admitted.
pub fn is_valid(known: &Knowledge<'_>, candidate: &Candidate) -> bool {
    let Some(header) = known.whole_header(candidate) else { return false };
    let parent = header.parent();
    parent == known.current.entered_on()
        || candidate.notarized
        || known.certificate_of(parent).is_some()
        || !known.safeguards.checks_parent
        || !known.safeguards.checks_parent_lock
            && known.candidate(parent).is_some_and(|parent| parent.notarized)
}

/// Line 25: a block's parent is of the round before, so its height is its round.
pub fn is_well_placed(header: &Header) -> bool {
    let round = header.id().round;
    header.parent().round.checked_add(1) == Some(round) && header.height() == round
}

/// The paper's `fastVoteSent`.
pub fn has_voted(known: &Knowledge<'_>) -> bool {
    !known.current.votes.is_empty()
}

/// The valid blocks of the replica's round, in order of rank.
pub fn valid_blocks<'a>(known: &Knowledge<'a>) -> impl Iterator<Item = &'a Candidate> {
    known.candidates().iter().filter(|candidate| is_valid(known, candidate))
}

/// Lines 33 to 37: passes on and votes for a valid block of the lowest rank that lacks this
/// replica's vote, once that rank's turn has come.
pub fn vote_for_lowest_rank(known: &Knowledge<'_>, kind: VoteKind) -> Option<Reaction> {
    let mut blocks = valid_blocks(known).map(|candidate| candidate.id).peekable();
    let lowest = blocks.peek()?.rank;
    let block =
        blocks.find(|&block| block.rank == lowest && !known.current.has_voted_for(block))?;
    Some(known.at(known.turn_of(lowest), || vec![Act::Relay(block), Act::vote(kind, block)]))
}

/// Lines 50 to 54: leaves the round on a valid block that has its certificate, with a finalization
/// vote if the replica voted for no other block.
pub fn leave_on_certified_block(known: &Knowledge<'_>) -> Option<Reaction> {
    let certificate = valid_blocks(known).find_map(|candidate| candidate.certificate.clone())?;
    let block = certificate.block;
    let enter = Act::Enter(certificate);
    // The vote is stored after the entry, so that a restart cannot find it in a round that is still
    // open.
    let acts = if known.current.blocks_voted_for().all(|voted| voted == block) {
        vec![Act::Keep(block), enter, Act::vote(VoteKind::Finalize, block)]
    } else {
        vec![enter]
    };
    Some(Reaction::Do(acts))
}

/// `f` faulty leaders can each spoil a round, and two more rounds may pass before the finalization
/// votes of the next have come.
pub fn most_unfinalized_rounds(params: Params, _has_beacon: bool) -> Round {
    params.f() as Round + 2
}
