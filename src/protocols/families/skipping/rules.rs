//! The rules of the skipping family, one function each.

use std::sync::Arc;

use super::parents::{self, Obstacle};
use crate::consensus::rules::{
    CertificateRule, Proposal, ProposalRule, Remembers, RoundRule, Rules, VoteRule,
};
use crate::consensus::tables::{Proves, Tables};
use crate::consensus::{
    Act, BlockId, Candidate, Certificate, Edition, Header, Knowledge, Reaction, Round, Timeouts,
};
use crate::crypto::ReplicaSet;

/// How far a leader runs ahead of the last finalization before it slows down. It then takes longer
/// than a round trip to get so far ahead that replicas forget the unfinalized rounds.
pub const ROUNDS_AT_FULL_SPEED: Round = 12;

/// The shared rules, followed by a protocol's own rules for its round and for a new certificate.
pub fn all(
    tables: Tables,
    timeouts: Timeouts,
    in_round: &[RoundRule],
    on_certificate: CertificateRule,
) -> Rules {
    Rules {
        edition: Edition::LATEST,
        tables,
        timeouts,
        safeguards: Default::default(),
        is_well_placed,
        propose: ProposalRule { name: "propose", fire: propose, reads_votes: false },
        in_round: [&[RoundRule { name: "vote", fire: vote, reads_votes: false }], in_round]
            .concat(),
        on_votes: vec![VoteRule { name: "certify", fire: certify }],
        on_certificate: vec![
            CertificateRule { name: "next round", fire: next_round },
            on_certificate,
        ],
        remembers: Remembers::Certificates { wanted: parents::wanted_certificate },
        vote_collector: |_| None,
        most_unfinalized_rounds: |params, has_beacon| {
            most_unfinalized_rounds(params.f(), has_beacon)
        },
    }
}

/// One honest leader finalizes a block. In rotation it comes after the `faulty` ones, and a beacon
/// nearly always draws one within 24 rounds.
pub fn most_unfinalized_rounds(faulty: usize, has_beacon: bool) -> Round {
    if has_beacon { 24 } else { faulty as Round + 2 }
}

/// No rule counts blocks, so a header's height is simply its round.
pub fn is_well_placed(header: &Header) -> bool {
    let block = header.id();
    let parent = header.parent();
    block.rank == 0
        && parent.round < block.round
        && !parent.is_nil()
        && header.height() == block.round
}

/// The leader extends the latest notarized block that is a valid parent, unless it has given up on
/// the round.
pub fn propose(known: &Knowledge<'_>) -> Option<Proposal> {
    if known.own_rank()? != 0 || !known.current.votes.is_empty() {
        return None;
    }
    let parent = parents::best_parent(known).ok()?;
    let mut due = known.current.started;
    // Where one vote notarizes, rounds end without waiting for anybody. So a leader waits until it
    // has its parent, or the chain would outrun its blocks, and one that leads twice in a row also
    // waits `delta`.
    if known.tables.quorum(known.params) == 1 {
        if known.candidate(parent).is_some_and(|block| block.fetch.is_some()) {
            return None;
        }
        if known.round() > 1 && known.proposer(known.round() - 1, 0) == Some(known.me) {
            due += known.delta;
        }
    }
    // Where fewer replicas can end a round than finalize it, a few close ones could run so far
    // ahead that the others' votes come for rounds that are forgotten. So they slow down, by little
    // enough to beat every timer.
    let can_outrun =
        known.tables.quorum(known.params) < known.tables.fewest_to_finalize(known.params);
    if can_outrun
        && parent.round + 1 == known.round()
        && parent.round >= known.finalized.round + ROUNDS_AT_FULL_SPEED
    {
        due += known.delta / 8;
    }
    Some(Proposal { due, parent, height: known.round(), rank: 0 })
}

/// A replica's first vote of a round goes to the first whole block with a valid parent.
pub fn vote(known: &Knowledge<'_>) -> Option<Reaction> {
    vote_for_first(known, is_whole, parents::check_valid)
}

/// The broken form of [`vote`], for sabotage.
pub fn vote_ignoring_gaps(known: &Knowledge<'_>) -> Option<Reaction> {
    vote_for_first(known, is_whole, parents::check_notarized)
}

pub fn is_whole(known: &Knowledge<'_>, block: &Candidate) -> bool {
    known.whole_header(block).is_some()
}

/// Gives the replica's first vote to the first block that `is_at_hand` and whose parent passes the
/// `check`.
pub fn vote_for_first(
    known: &Knowledge<'_>,
    is_at_hand: fn(&Knowledge<'_>, &Candidate) -> bool,
    check: fn(&Knowledge<'_>, BlockId) -> Result<(), Obstacle>,
) -> Option<Reaction> {
    if !known.current.votes.is_empty() {
        return None;
    }
    let at_hand = known.candidates().iter().filter(|block| is_at_hand(known, block));
    let mut headers = at_hand.filter_map(Candidate::header);
    let block = headers.find(|header| check(known, header.parent()).is_ok())?.id();
    Some(Reaction::Do(vec![Act::Relay(block), Act::vote(known.tables.first_vote(), block)]))
}

/// Makes the strongest certificate that the votes for `block` allow, if the replica lacks it.
pub fn certify(known: &Knowledge<'_>, block: BlockId) -> Vec<Act> {
    let lacks = |proves| match proves {
        Proves::Notarized | Proves::Skipped => known.kept.get(block).is_none(),
        Proves::Uncontested | Proves::Finalized(_) => !known.holds(block, proves),
    };
    let strongest_first =
        [Proves::FAST, Proves::SLOW, Proves::Uncontested, Proves::Notarized, Proves::Skipped];
    let found = strongest_first.into_iter().find(|&p| known.has_votes_for(block, p) && lacks(p));
    let Some(proves) = found else { return Vec::new() };
    // Checking the signatures can strike out votes, and the rest may still do for a weaker
    // certificate.
    let has_weaker = !matches!(proves, Proves::Notarized | Proves::Skipped);
    let certify = Act::Certify { block, proves, ancestry: Vec::new() };
    if has_weaker && lacks(Proves::Notarized) {
        vec![certify, Act::Recount(block)]
    } else {
        vec![certify]
    }
}

/// Any certificate of the replica's round, or of a later one, ends that round.
pub fn next_round(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    if certificate.block.round >= known.round() {
        vec![Act::Enter(certificate.clone())]
    } else {
        Vec::new()
    }
}

/// A replica that has cast no vote by the end of its wait for a block votes to skip the round.
pub const TIME_OUT: RoundRule = RoundRule { name: "time out", fire: time_out, reads_votes: false };

pub fn time_out(known: &Knowledge<'_>) -> Option<Reaction> {
    let skip = || vec![Act::vote(known.tables.first_vote(), BlockId::nil(known.round()))];
    let due = known.after_deltas(known.timeouts.for_block);
    known.current.votes.is_empty().then(|| known.at(due, skip))
}

/// A replica that sees a block notarized before it has cast any vote in that round still votes for
/// it, since the block may need that vote to be finalized. An honest voter has checked its parent.
pub const VOTE_LATE: CertificateRule = CertificateRule { name: "vote late", fire: vote_late };

pub fn vote_late(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    let block = certificate.block;
    let has_not_voted = known.own_votes(block.round).is_some_and(|votes| votes.is_empty());
    if has_not_voted && !block.is_nil() {
        vec![Act::vote(known.tables.first_vote(), block)]
    } else {
        Vec::new()
    }
}

/// The replicas whose first vote of the round went to anything but `block`, the nil block included.
pub fn opponents(known: &Knowledge<'_>, block: BlockId) -> ReplicaSet {
    let others = known.candidates().iter().filter(|other| other.id != block);
    others.fold(ReplicaSet::EMPTY, |all, other| all | first_voters(known, other))
}

/// The replicas whose first vote of the round went to `candidate`.
pub fn first_voters(known: &Knowledge<'_>, candidate: &Candidate) -> ReplicaSet {
    candidate.heard(known.tables.first_vote())
}
