//! Kudzu's own rules, one function each.
//!
//! A final vote is cast only after leaving the round, and fallback votes only in it, so none of
//! those follows a final vote.

use std::sync::Arc;

use super::tables::{self, FALLBACK, FIRST};
use crate::consensus::rules::{CertificateRule, Remembers, RoundRule, Rules, VoteRule};
use crate::consensus::tables::Proves;
use crate::consensus::{
    Act, BlockId, Candidate, Certificate, Knowledge, Reaction, Reading, Round, Timeouts, VoteKind,
};
use crate::protocols::families::skipping::parents::{self, Obstacle};
use crate::protocols::families::skipping::rules::{self as shared, opponents};

pub fn all() -> Rules {
    let in_round = [
        shared::TIME_OUT,
        RoundRule { name: "second look", fire: second_look, reads_votes: true },
        RoundRule { name: "split", fire: split, reads_votes: true },
    ];
    let mut rules = shared::all(
        tables::all(),
        Timeouts { for_block: 2, for_certificate: None },
        &in_round,
        CertificateRule { name: "final", fire: vote_final },
    );
    rules.replace("vote", vote);
    rules.on_votes = vec![VoteRule { name: "certify", fire: certify }];
    // It comes before "final", after which the replica casts no vote in that round.
    rules.on_certificate.insert(1, shared::VOTE_LATE);
    rules.remembers = Remembers::Certificates { wanted: wanted_certificate };
    rules
}

/// A replica's first vote goes to the first block with a valid parent of which it has its fragment.
pub fn vote(known: &Knowledge<'_>) -> Option<Reaction> {
    shared::vote_for_first(known, has_own_fragment, parents::check_valid)
}

/// The broken form of [`vote`], for sabotage.
pub fn vote_ignoring_gaps(known: &Knowledge<'_>) -> Option<Reaction> {
    shared::vote_for_first(known, has_own_fragment, parents::check_notarized)
}

/// Whether the replica has its fragment of `block`, or the payload from which to make that, and
/// does not know the block to be garbled.
pub fn has_own_fragment(known: &Knowledge<'_>, block: &Candidate) -> bool {
    (block.own_fragment.is_some() && !block.is_garbled) || known.whole_header(block).is_some()
}

/// The blocks of the round that have many first votes, each with how many that is. There are none
/// before the replica's own first vote.
pub fn backed_by_many<'a>(known: &Knowledge<'a>) -> impl Iterator<Item = (&'a Candidate, usize)> {
    let needed = known.needed(tables::SECOND_LOOK);
    let blocks = if known.current.votes.is_empty() { &[] } else { known.candidates() };
    let counted = blocks.iter().map(|block| (block, block.heard(FIRST).len()));
    counted.filter(move |(block, voters)| !block.id.is_nil() && *voters >= needed)
}

/// A block with many first votes shows that no other is finalized fast. The replica votes for it
/// too, once it has rebuilt it and has its parent. If the block is garbled, no block at all is
/// finalized fast, and it votes to skip the round.
pub fn second_look(known: &Knowledge<'_>) -> Option<Reaction> {
    let nil = BlockId::nil(known.round());
    let needed = known.needed(tables::SECOND_LOOK);
    backed_by_many(known).find_map(|(block, voters)| {
        if block.is_garbled && !known.current.has_voted_for(nil) {
            let reading = Reading::for_garbled(voters, needed)?;
            return Some(Reaction::DoBecause(reading, vec![Act::vote(FALLBACK, nil)]));
        }
        // An honest first voter has checked the rounds between. The parent is asked for all the
        // same, so that many honest replicas hold each ancestor of a notarized block.
        let parent = known.whole_header(block)?.parent();
        if known.current.has_voted_for(block.id) || parents::check_notarized(known, parent).is_err()
        {
            return None;
        }
        let acts = vec![Act::Relay(block.id), Act::vote(FALLBACK, block.id)];
        Some(Reaction::DoBecause(Reading::for_block(voters, needed)?, acts))
    })
}

/// A replica votes to skip the round once many first votes are against every block, so that none is
/// finalized fast.
pub fn split(known: &Knowledge<'_>) -> Option<Reaction> {
    split_among(known, |block| !block.is_nil())
}

/// The broken form of [`split`], for sabotage.
pub fn split_with_timeout_as_block(known: &Knowledge<'_>) -> Option<Reaction> {
    split_among(known, |_| true)
}

/// Votes to skip the round if many first votes are against each block that `is_counted`.
pub fn split_among(known: &Knowledge<'_>, is_counted: fn(BlockId) -> bool) -> Option<Reaction> {
    let nil = BlockId::nil(known.round());
    if known.current.votes.is_empty() || known.current.has_voted_for(nil) {
        return None;
    }
    let blocks = known.candidates().iter().filter(|block| is_counted(block.id));
    let fewest = blocks.map(|block| opponents(known, block.id).len()).min()?;
    let reading = Reading::against(fewest, known.needed(tables::SPLIT))?;
    Some(Reaction::DoBecause(reading, vec![Act::vote(FALLBACK, nil)]))
}

/// Votes make the family's certificates, once the replica has rebuilt their block. Final votes need
/// not wait for that, since their honest signers have done so.
pub fn certify(known: &Knowledge<'_>, block: BlockId) -> Vec<Act> {
    if known.is_checked(block) {
        shared::certify(known, block)
    } else {
        known.certify_if_met(block, Proves::SLOW)
    }
}

/// A replica that has voted for nothing else in a round sends final on a block's notarization.
pub fn vote_final(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    let own_votes = known.own_votes(certificate.block.round).unwrap_or_default();
    if own_votes.iter().any(|&(_, block)| block != certificate.block) {
        return Vec::new();
    }
    vote_final_despite_others(known, certificate)
}

/// [`vote_final`] without its check for other votes. A sabotage runs this in its place.
pub fn vote_final_despite_others(
    known: &Knowledge<'_>,
    certificate: &Arc<Certificate>,
) -> Vec<Act> {
    let block = certificate.block;
    let is_first =
        |votes: Vec<(VoteKind, BlockId)>| votes.iter().all(|it| it.0 != VoteKind::Finalize);
    let is_due = !block.is_nil() && known.own_votes(block.round).is_some_and(is_first);
    Vec::from_iter(is_due.then(|| Act::vote(VoteKind::Finalize, block)))
}

/// The round whose certificate the replica lacks for a second look, or else as the family has it.
pub fn wanted_certificate(known: &Knowledge<'_>) -> Option<Round> {
    let mut headers = backed_by_many(known).filter_map(|(block, _)| known.whole_header(block));
    let of_parent =
        headers.find_map(|header| match parents::check_notarized(known, header.parent()) {
            Err(Obstacle::Lacks(round)) if round >= known.kept.lowest_round() => Some(round),
            _ => None,
        });
    of_parent.or_else(|| parents::wanted_certificate(known))
}
