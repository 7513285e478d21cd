//! Votor's own rules, one function each.
//!
//! The white paper's flags follow from a replica's votes in a round: `voted` is any first vote,
//! `bad` is a skip or fallback vote, and `over` is a final vote. A final vote is cast only after
//! leaving the round, and fallback votes only in it, so none follows `over`.

use std::sync::Arc;

use super::tables::{self, FALLBACK, FIRST, percent};
use crate::consensus::rules::{CertificateRule, RoundRule, Rules};
use crate::consensus::tables::Proves;
use crate::consensus::{
    Act, BlockId, Candidate, Certificate, Knowledge, Reaction, Reading, Timeouts, VoteKind,
};
use crate::crypto::ReplicaSet;
use crate::protocols::families::skipping::rules::{self as shared, opponents};

pub fn all() -> Rules {
    let in_round = [
        shared::TIME_OUT,
        RoundRule { name: "safe to notar", fire: safe_to_notar, reads_votes: true },
        RoundRule { name: "safe to skip", fire: safe_to_skip, reads_votes: true },
    ];
    // Here a block comes straight from its leader, in one hop.
    let mut rules = shared::all(
        tables::all(),
        timeouts(1),
        &in_round,
        CertificateRule { name: "final", fire: vote_final },
    );
    // It comes before "final", which needs the replica's own notar vote.
    rules.on_certificate.insert(1, shared::VOTE_LATE);
    rules.most_unfinalized_rounds = |params, has_beacon| {
        shared::most_unfinalized_rounds(params.n() - percent(60, params), has_beacon)
    };
    rules
}

/// The first edition waits as long as the white paper, whose blocks take two hops. Its adaptive
/// bound allows for only `f` dead leaders in a row.
pub fn first_edition(rules: &mut Rules) {
    rules.timeouts = timeouts(2);
    rules.most_unfinalized_rounds =
        |params, has_beacon| shared::most_unfinalized_rounds(params.f(), has_beacon);
}

/// The leader gets one delta to enter the round too, and one for each of the `hops` that its block
/// takes.
pub fn timeouts(hops: u32) -> Timeouts {
    Timeouts { for_block: 1 + hops, for_certificate: None }
}

/// A replica that voted otherwise sends notar-fallback for a block with so many notar votes that no
/// other block can have 80%. It waits until it has the whole block. Otherwise one honest replica
/// could be the only one that holds a certified block, and the others would be stuck once that has
/// pruned it.
pub fn safe_to_notar(known: &Knowledge<'_>) -> Option<Reaction> {
    if known.current.votes.is_empty() {
        return None;
    }
    let nil = known.candidate(BlockId::nil(known.round()));
    let skips = nil.map_or(ReplicaSet::EMPTY, |nil| nil.heard(FIRST));
    let is_open = |block: &&Candidate| {
        known.whole_header(block).is_some()
            && !block.id.is_nil()
            && !known.current.has_voted_for(block.id)
    };
    known.candidates().iter().filter(is_open).find_map(|block| {
        let notars = block.heard(FIRST);
        let with_skips =
            Reading::for_or_skip((notars | skips).len(), known.needed(tables::NOTAR_OR_SKIP))
                .filter(|_| notars.len() >= known.needed(tables::LEAST_NOTAR));
        let reading =
            Reading::for_block(notars.len(), known.needed(tables::SAFE_TO_NOTAR)).or(with_skips)?;
        Some(Reaction::DoBecause(reading, vec![Act::vote(FALLBACK, block.id)]))
    })
}

/// A replica that voted notar sends skip-fallback once 40% of the first votes are against every
/// block, so that none can have 80%.
pub fn safe_to_skip(known: &Knowledge<'_>) -> Option<Reaction> {
    skip_if_opposed(known, |block| opponents(known, block).len())
}

/// The broken form of [`safe_to_skip`], for sabotage.
pub fn skip_by_summed_tallies(known: &Knowledge<'_>) -> Option<Reaction> {
    skip_if_opposed(known, |block| {
        let others = known.candidates().iter().filter(|other| other.id != block);
        others.map(|other| other.heard(FIRST).len()).sum()
    })
}

/// Sends skip-fallback if every block has enough votes `against` it.
pub fn skip_if_opposed(
    known: &Knowledge<'_>,
    against: impl Fn(BlockId) -> usize,
) -> Option<Reaction> {
    let nil = BlockId::nil(known.round());
    if known.current.votes.is_empty() || known.current.has_voted_for(nil) {
        return None;
    }
    let blocks = known.candidates().iter().filter(|block| !block.id.is_nil());
    let fewest = blocks.map(|block| against(block.id)).min()?;
    let reading = Reading::against(fewest, known.needed(tables::SAFE_TO_SKIP))?;
    Some(Reaction::DoBecause(reading, vec![Act::vote(FALLBACK, nil)]))
}

/// A replica whose only vote of a round was notar for a block sends final on that block's
/// notarization.
pub fn vote_final(known: &Knowledge<'_>, certificate: &Arc<Certificate>) -> Vec<Act> {
    if known.own_votes(certificate.block.round).is_some_and(|votes| votes.len() == 1) {
        vote_final_despite_fallback(known, certificate)
    } else {
        Vec::new()
    }
}

/// [`vote_final`] without its check for a fallback vote. A sabotage runs this in its place.
pub fn vote_final_despite_fallback(
    known: &Knowledge<'_>,
    certificate: &Arc<Certificate>,
) -> Vec<Act> {
    let block = certificate.block;
    let own_votes = known.own_votes(block.round).unwrap_or_default();
    let is_due = own_votes.contains(&(FIRST, block))
        && !own_votes.contains(&(VoteKind::Finalize, block))
        && known.holds(block, Proves::Uncontested);
    if is_due { vec![Act::vote(VoteKind::Finalize, block)] } else { Vec::new() }
}
