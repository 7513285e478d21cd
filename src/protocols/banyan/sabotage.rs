//! Ways to break Banyan's own rules. Each lets the search for violations fork the chain.

use super::unlock::{condition_one, supporters};
use crate::consensus::rules::Rules;
use crate::consensus::tables::{Proves, Subject, Support, UnlockRule};
use crate::consensus::{BlockId, Condition};
use crate::protocols::interface::{Flaw, Harm, TWO_F_PLUS_ONE};

pub const FLAWS: [Flaw; 6] = [
    Flaw {
        name: "printed-unlock",
        summary: "Condition 2 checks only the strongest block, as the paper prints it",
        harm: Harm::Fork,
        apply: |rules| swap_unlock_rule(rules, printed_unlock),
    },
    Flaw {
        name: "no-unlock",
        summary: "Every notarized block counts as unlocked; HotStuff and Streamlet ignore their lock",
        harm: Harm::Fork,
        apply: |rules| swap_unlock_rule(rules, |_, _, _| Some(Condition::One)),
    },
    Flaw {
        name: "small-fast-quorum",
        summary: "One fast vote fewer than `n - p` finalizes",
        harm: Harm::Fork,
        apply: |rules| {
            rules.tables.certificate_mut(Proves::FAST).threshold =
                |params| params.fast_quorum() - 1;
        },
    },
    Flaw {
        name: "fast-any-rank",
        summary: "Fast votes finalize a block of any rank, not only a leader's",
        harm: Harm::Fork,
        apply: |rules| rules.tables.certificate_mut(Proves::FAST).subject = Subject::AnyBlock,
    },
    Flaw {
        name: "locked-parent",
        summary: "A block gets votes once its parent is notarized, although that is locked",
        harm: Harm::Fork,
        apply: |rules| rules.safeguards.checks_parent_lock = false,
    },
    TWO_F_PLUS_ONE,
];

pub fn swap_unlock_rule(rules: &mut Rules, broken: UnlockRule) {
    if let Some(unlocking) = &mut rules.tables.unlocking {
        unlocking.rule = broken;
    }
}

/// The paper's rule, whose second condition leaves out only the leader's block with the most
/// support. Of several such blocks it leaves out the last listed.
pub fn printed_unlock(support: &Support, block: BlockId, threshold: usize) -> Option<Condition> {
    if condition_one(support, block, threshold) {
        return Some(Condition::One);
    }
    let leader_blocks = support.iter().map(|(block, _)| *block).filter(|block| block.rank == 0);
    let best = leader_blocks.max_by_key(|&block| supporters(support, |other| other == block));
    (supporters(support, |other| Some(other) != best) >= threshold).then_some(Condition::Two)
}
