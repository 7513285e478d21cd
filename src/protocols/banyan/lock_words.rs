//! How the unlock rule is shown and told: its counts, and the sentences about them.

use crate::consensus::tables::Support;
use crate::consensus::{BlockId, Condition};
use crate::crypto::ReplicaSet;
use crate::protocols::interface::words::{BlockNames, LockCount, LockReading, LockWords};
use crate::sentences::phrases::{all_names, counted};

pub const LOCK_WORDS: LockWords = LockWords { bound: "f+p", counts, reason, refusal };

/// Condition 1 for `block`, and condition 2 with each leader's block left out in turn.
pub fn counts(support: &Support, block: BlockId) -> Vec<LockCount> {
    let voters_for = |is_chosen: &dyn Fn(BlockId) -> bool| {
        let sets = support.iter().filter(|(other, _)| is_chosen(*other));
        sets.fold(ReplicaSet::EMPTY, |all, (_, voters)| all | *voters)
    };
    let one = LockCount {
        condition: Condition::One,
        relation: "for",
        block,
        voters: voters_for(&|other| other == block || other.rank != 0),
        leaves_out_strongest: false,
    };

    let leader_blocks =
        support.iter().filter(|(other, voters)| other.rank == 0 && !voters.is_empty());
    // Of several that are equally strong, the printed rule leaves out the last.
    let strongest = leader_blocks.clone().max_by_key(|(_, voters)| voters.len());
    let without = |&(left_out, _): &(BlockId, ReplicaSet)| LockCount {
        condition: Condition::Two,
        relation: "without",
        block: left_out,
        voters: voters_for(&|other| other != left_out),
        leaves_out_strongest: strongest.is_some_and(|(strongest, _)| *strongest == left_out),
    };
    [one].into_iter().chain(leader_blocks.map(without)).collect()
}

/// Who counts towards condition 1, as in `A has fast votes from 4 replicas`.
pub fn own_votes(lock: &LockReading, names: BlockNames<'_>) -> String {
    let voters = lock.weakest(Condition::One).map_or(0, |count| count.voters.len());
    let has_higher_rank =
        lock.support.iter().any(|(other, _)| other.rank > 0 && *other != lock.block);
    let verb = if has_higher_rank { "and the blocks of rank above 0 have" } else { "has" };
    format!("{} {verb} fast votes from {}", names(lock.block), counted(voters, "replica"))
}

/// Who remains in a count of condition 2, as in `3 voters (r1, r2 and r6)`.
pub fn remaining(count: &LockCount) -> String {
    format!("{} ({})", counted(count.voters.len(), "voter"), all_names(count.voters))
}

/// Whether a rival has as many supporters as `block`.
pub fn is_tied(lock: &LockReading, block: BlockId) -> bool {
    let own = lock.support.iter().find(|(id, _)| *id == block).map(|(_, voters)| voters.len());
    lock.support
        .iter()
        .any(|(id, voters)| *id != block && id.rank == 0 && Some(voters.len()) == own)
}

pub fn reason(lock: &LockReading, names: BlockNames<'_>) -> String {
    let bound = lock.bound_in_words();
    let own = own_votes(lock, names);
    match (lock.by_true_rule, lock.deciding_count()) {
        (Some(Condition::Finalized), _) => "A finalized block needs no other proof.".to_owned(),
        (Some(Condition::Two), Some(weakest)) => format!(
            "Whichever of the leader's blocks is left out, at least {} voters remain, more than {bound}. So none was finalized fast: condition 2.",
            weakest.voters.len()
        ),
        (Some(_), _) if lock.deciding_count().is_some_and(|count| lock.passes(count)) => {
            format!("{own}, more than {bound}. So no rival was finalized fast: condition 1.")
        }
        (Some(_), _) => "The recording does not hold the proof.".to_owned(),
        (None, Some(count)) if lock.is_unfounded() => format!(
            "Condition 2 as printed leaves out only the strongest block, which{} is {}. That leaves {}, more than {bound}, so it concludes that no block was finalized fast.",
            if is_tied(lock, count.block) { " in this tie" } else { "" },
            names(count.block),
            remaining(count)
        ),
        (None, None) if lock.is_unfounded() => {
            "With unlocking switched off, a notarization is all that it asks for.".to_owned()
        }
        (None, _) => {
            format!("{own}, not more than {bound}, so a rival may have been finalized fast.")
        }
    }
}

pub fn refusal(lock: &LockReading, names: BlockNames<'_>) -> String {
    let bound = lock.bound_in_words();
    match lock.weakest(Condition::Two).filter(|count| count.block != lock.block) {
        Some(count) if lock.deciding_count().is_some() => format!(
            "The true condition 2 leaves out each block in turn. Without {0} only {1} remain, not more than {bound}, so {0} may have been finalized fast by votes that the proof omits.",
            names(count.block),
            remaining(count)
        ),
        _ => format!(
            "The true rule keeps it locked: by that certificate, {}, not more than {bound}, so a rival may have been finalized fast.",
            own_votes(lock, names)
        ),
    }
}
