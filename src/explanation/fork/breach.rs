//! Finds the step on the way to a fork that the protocol's true rules would have refused.
//!
//! Every step of an honest replica on either branch is judged. A broken rule also lets harmless
//! steps through, so the steps that the fork depends on are preferred.

use super::branches::{Branch, Branches, Contradiction};
use super::history::{Certified, SignedMessage, Stamp};
use crate::consensus::BlockId;
use crate::consensus::tables::Proves;
use crate::crypto::ReplicaId;
use crate::protocols::Family;
use crate::sentences::phrases::all_names;
use crate::sentences::words::{PastSkip, PastVote, PlacedBlock};

/// What an honest replica did against the true rules.
#[derive(Clone, Copy)]
pub enum BreachKind<'a> {
    /// It acted on this certificate.
    Believed(&'a Certified),
    /// It signed both of these.
    Contradicted(Contradiction),
    /// It cast this vote.
    Voted(SignedMessage),
    /// It took a fetched header for an ancestor of this certificate's block.
    Fetched(&'a Certified),
}

/// One act of an honest replica that the true rules forbid.
pub struct Breach<'a> {
    pub stamp: Stamp,
    pub replica: ReplicaId,
    pub block: BlockId,
    pub kind: BreachKind<'a>,
    /// Why the true rule refuses it, in whole sentences.
    pub refusal: String,
    /// Whether the fork needs it.
    is_decisive: bool,
}

/// The earliest breach that the fork needs, or else the earliest of any.
pub fn find<'a>(fork: &Branches<'a>, contradictions: &[Contradiction]) -> Option<Breach<'a>> {
    let mut breaches = refused_certificates(fork);
    breaches.extend(fork.branches.iter().filter_map(|branch| false_header(fork, branch)));
    breaches.extend(contradictions.iter().filter_map(|&pair| forgotten_signature(fork, pair)));
    breaches.extend(refused_votes(fork));
    breaches.extend(refused_skips(fork));
    breaches.into_iter().min_by_key(|breach| (!breach.is_decisive, breach.stamp))
}

/// The certificates on which replicas acted although the true rules would have refused them.
fn refused_certificates<'a>(fork: &Branches<'a>) -> Vec<Breach<'a>> {
    let judge = |certified: &'a Certified| {
        let branch = &fork.branches[fork.branch_of(certified.block)?];
        let is_finalizer = branch.finalizer.is_some_and(|own| own.stamp == certified.stamp);
        if fork.excused.contains(certified.holder) && !is_finalizer {
            return None;
        }
        let passes_a_final_block = certified.block.round == fork.decisive_round()
            && branch.finalized_round() > certified.block.round;
        let (refusal, is_decisive) =
            match (forgery(fork, certified), false_finality(fork, certified)) {
                (Some(refusal), _) => (refusal, is_finalizer || passes_a_final_block),
                (None, Some(refusal)) if is_finalizer || certified.unlocked.is_none() => {
                    (refusal, is_finalizer)
                }
                _ => {
                    let lock = fork.lock(certified).filter(|lock| lock.is_unfounded())?;
                    (fork.wording.refusal(&lock), passes_a_final_block)
                }
            };
        let Certified { stamp, holder: replica, block, .. } = *certified;
        Some(Breach {
            stamp,
            replica,
            block,
            kind: BreachKind::Believed(certified),
            refusal,
            is_decisive,
        })
    };
    fork.history.certificates.iter().filter_map(judge).collect()
}

/// Says that `certified` holds votes which were never cast, if it does.
fn forgery(fork: &Branches<'_>, certified: &Certified) -> Option<String> {
    let impersonated = fork.impersonated_in(certified);
    (!impersonated.is_empty()).then(|| {
        format!(
            "The true rule checks a certificate's signatures, and this one is forged: {} never cast such a vote.",
            all_names(impersonated)
        )
    })
}

/// Says why `certified` does not finalize its block by the true tables, if it claims to and does
/// not.
fn false_finality(fork: &Branches<'_>, certified: &Certified) -> Option<String> {
    let (_, path) = certified.held.finalizes?;
    let row = fork.observed.model().true_tables().certificate(Proves::Finalized(path))?;
    let has = certified.held.signers_for(row).len();
    let needed = (row.threshold)(fork.observed.params());
    if !row.subject.covers(certified.block) {
        let name = fork.name(certified.block);
        let rank = certified.block.rank;
        return Some(format!(
            "The true rule finalizes only a leader's block by the {path} path, and {name} has rank {rank}. Votes for it do not keep its rivals locked."
        ));
    }
    (has < needed).then(|| {
        format!("The true rule takes {needed} votes for the {path} path, and these are {has}.")
    })
}

/// Finds that a branch's replica followed a finalization to a block which is not among its
/// ancestors.
fn false_header<'a>(fork: &Branches<'a>, branch: &Branch<'a>) -> Option<Breach<'a>> {
    if branch.finalizer.is_some() {
        return None;
    }
    let history = fork.history;
    let side = branch.side;
    let reaches_past = |certified: &&Certified| {
        certified.held.finalizes.is_some_and(|(round, _)| round >= side.block.round)
            && history.ancestry(certified.block).any(|block| block.round <= side.block.round)
    };
    let followed = history.held_by(side.replica, branch.decided).filter(reaches_past).last()?;
    Some(Breach {
        stamp: branch.decided,
        replica: side.replica,
        block: side.block,
        kind: BreachKind::Fetched(followed),
        refusal: format!(
            "The true rule takes a fetched header only if it has the hash that its child names. The real ancestors of {} do not lead this way.",
            fork.name(followed.block)
        ),
        is_decisive: true,
    })
}

/// Finds that an honest replica signed both of `pair`.
fn forgotten_signature<'a>(fork: &Branches<'a>, pair: Contradiction) -> Option<Breach<'a>> {
    let Contradiction { first: (_, earlier), second: (signature, stamp) } = pair;
    let replica = signature.signer;
    if fork.excused.contains(replica) {
        return None;
    }
    let has_restarted = fork
        .history
        .starts
        .iter()
        .any(|&(at, who)| who == replica && (earlier..stamp).contains(&at));
    let refusal = if has_restarted {
        "The true rule stores what a replica signs before it is sent, and holds the replica to it after a restart."
    } else {
        "The true rule lets no replica sign both."
    };
    Some(Breach {
        stamp,
        replica,
        block: signature.block,
        kind: BreachKind::Contradicted(pair),
        refusal: refusal.to_owned(),
        is_decisive: if signature.block.is_nil() || pair.first.0.block.is_nil() {
            signature.block.round == fork.decisive_round()
        } else {
            fork.spans_both(&pair) && signature.block.round >= fork.decisive_round()
        },
    })
}

/// The honest votes for blocks of either branch that the true rules would have refused.
fn refused_votes<'a>(fork: &Branches<'a>) -> Vec<Breach<'a>> {
    let judge = |(&vote, &stamp): (&SignedMessage, &Stamp)| {
        let tables = fork.observed.tables();
        // A fallback vote rests on others' first votes, and not on the voter's own check of the
        // parent.
        let checks_parent = |kind| {
            tables.notarization().counts.contains(&kind) && tables.fallback_vote != Some(kind)
        };
        let is_honest_vote =
            vote.kind.is_some_and(checks_parent) && !fork.excused.contains(vote.signer);
        if !is_honest_vote || fork.branch_of(vote.block).is_none() {
            return None;
        }
        let parent = fork.history.origins.get(&vote.block)?.parent;
        let (reason, is_decisive) = match unproven_parent(fork, vote, stamp, parent) {
            Some(reason) => {
                (reason, !fork.history.certificates.iter().any(|it| it.block == parent))
            }
            None => {
                // Where blocks are final by their own votes, only one that passes over the final
                // block matters.
                let can_matter =
                    tables.finalizes_by_later_rounds() || vote.block.round > fork.decisive_round();
                (
                    objection(fork, vote, stamp, parent)?,
                    can_matter && parent.round < fork.decisive_round(),
                )
            }
        };
        let refusal = format!("The true rule refuses that vote, because {reason}.");
        Some(Breach {
            stamp,
            replica: vote.signer,
            block: vote.block,
            kind: BreachKind::Voted(vote),
            refusal,
            is_decisive,
        })
    };
    fork.history.signatures.iter().filter_map(judge).collect()
}

/// The honest votes to skip the first finalized round that the protocol objects to.
fn refused_skips<'a>(fork: &Branches<'a>) -> Vec<Breach<'a>> {
    let history = fork.history;
    let nil = BlockId::nil(fork.decisive_round());
    let judge = |(&vote, &stamp): (&SignedMessage, &Stamp)| {
        if vote.block != nil || fork.excused.contains(vote.signer) {
            return None;
        }
        let kind = vote.kind?;
        // A vote that is first seen at a restart was cast in a step that the crash kept from being
        // reported. The votes that it rested on are then unknown.
        if history.starts.iter().any(|&(start, who)| who == vote.signer && start.at == stamp.at) {
            return None;
        }
        let counted =
            history.counts.iter().filter(|it| it.replica == vote.signer && it.stamp < stamp);
        let heard: Vec<_> =
            counted.map(|it| it.votes).filter(|(_, block, _)| block.round == nil.round).collect();
        let earlier = history.signatures.iter().filter(|&(own, &at)| {
            own.signer == vote.signer
                && own.kind.is_some()
                && own.block.round == nil.round
                && at < stamp
        });
        let voted_for = earlier
            .min_by_key(|(_, at)| **at)
            .map(|(own, _)| own.block)
            .filter(|block| !block.is_nil());
        let names = &|block| fork.name(block);
        let skip =
            PastSkip { params: fork.observed.params(), kind, voted_for, heard: &heard, names };
        let reason = (fork.observed.protocol().definition().words.skip_objection)(&skip)?;
        let refusal = format!("The true rule refuses that vote, because {reason}.");
        Some(Breach {
            stamp,
            replica: vote.signer,
            block: nil,
            kind: BreachKind::Voted(vote),
            refusal,
            is_decisive: true,
        })
    };
    history.signatures.iter().filter_map(judge).collect()
}

/// Says that the voter had no proof that `parent` may be extended, if it had none. A notarization
/// of the block itself is such a proof, since honest replicas are among its signers.
fn unproven_parent(
    fork: &Branches<'_>,
    vote: SignedMessage,
    stamp: Stamp,
    parent: BlockId,
) -> Option<String> {
    let is_proof =
        |certified: &Certified| certified.block == parent || certified.block == vote.block;
    let is_proven = Some(parent) == fork.base
        || parent == BlockId::GENESIS
        || fork.history.held_by(vote.signer, stamp).any(is_proof);
    let needs = if fork.observed.tables().needs_unlocking() {
        "notarized and unlocked"
    } else {
        "notarized"
    };
    (!is_proven).then(|| {
        format!("r{} had no proof that the parent, {}, was {needs}", vote.signer, fork.name(parent))
    })
}

/// The protocol's own reason against a vote, if it has one.
fn objection(
    fork: &Branches<'_>,
    vote: SignedMessage,
    stamp: Stamp,
    parent: BlockId,
) -> Option<String> {
    let history = fork.history;
    let base = fork.base?;
    let place = |id: BlockId| {
        let height = history.ancestry(id).position(|block| block == base)? as u64;
        Some(PlacedBlock {
            id,
            parent: history.origins.get(&id).map_or(id, |origin| origin.parent),
            height,
        })
    };
    let held =
        history.held_by(vote.signer, stamp).filter(|certified| certified.block.round > base.round);
    let notarized: Vec<_> = held.filter_map(|certified| place(certified.block)).collect();
    let held = history.held_by(vote.signer, stamp).map(|certified| certified.block);
    // A notarization of the block itself shows that honest voters have checked the rounds that it
    // leaves out.
    if fork.observed.protocol().family() == Family::Skipping
        && history.held_by(vote.signer, stamp).any(|it| it.block == vote.block)
    {
        return None;
    }
    let skipped: Vec<_> = held.filter(BlockId::is_nil).map(|nil| nil.round).collect();
    let past_vote = PastVote {
        block: vote.block,
        skipped: &skipped,
        parent: place(parent)?,
        notarized: &notarized,
        names: &|block| fork.name(block),
    };
    (fork.observed.protocol().definition().words.objection)(&past_vote)
}
