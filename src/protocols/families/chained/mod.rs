//! What HotStuff, Streamlet and Jolteon share: one leader and one vote a round, and a pacemaker.
//!
//! # The rules
//!
//! 1. **Propose.** On entering its round, the leader extends the best notarized block that it
//!    knows.
//! 2. **Vote.** A replica votes for one block a round: the first whose parent is notarized and is
//!    allowed by the replica's lock.
//! 3. **Time out.** A replica gives up on a round after `2 * delta`, or after `4 * delta` if it has
//!    voted. It then sends everyone its best certificate, its vote, and a vote for the round's
//!    *nil* block.
//! 4. **Notarize.** A quorum of votes notarizes a block, and a quorum of nil votes skips the round.
//! 5. **Next round.** A replica leaves its round on either certificate.
//!
//! A chain of notarized blocks of consecutive rounds finalizes one of them. A certificate carries
//! the headers of all but the oldest, so it proves that by itself.
//!
//! HotStuff and Streamlet differ only in what a [`Variant`] says. Jolteon replaces rules 2 and 3.

pub mod discipline;
pub mod primer;
pub mod rules;
pub mod tables;
#[cfg(test)]
mod tests;
pub mod words;

use std::time::Duration;

use crate::consensus::{BlockId, Header, Knowledge, Params, Round};
use crate::crypto::ReplicaId;
use crate::protocols::interface::latency::{Limit, Timing};
use crate::protocols::interface::words::Words;
use crate::protocols::interface::{Definition, Family, Flaw, Harm, Sizes, TWO_F_PLUS_ONE};

/// The choices that make one protocol of this family.
pub trait Variant {
    /// How many notarized blocks of consecutive rounds it takes to finalize one.
    const CHAIN_LENGTH: usize = 3;

    /// How many rounds before a block the chain that finalizes it begins.
    const ROUNDS_BEFORE_FINALIZED: Round;

    /// What [`weight`](Self::weight) counts, as a singular noun.
    const WEIGHT_UNIT: &str;

    /// What a replica's lock demands of a block's parent, in words that fit after "a block that".
    const LOCK_DEMAND: &str = "is at least as far along as its lock";

    /// Its choices in words.
    const PHRASES: primer::Phrases;

    /// How good a notarized block is as a parent. Genesis weighs 0.
    fn weight(header: &Header) -> u64;

    /// The least weight of the parents that a replica accepts, once it has seen this block
    /// notarized.
    fn lock_after(header: &Header) -> u64;

    /// The one replica to which this round's votes go, if they do not go to all.
    fn vote_collector(known: &Knowledge<'_>) -> Option<ReplicaId>;

    /// The block that a chain finalizes, given the header of its second block.
    fn finalized_block(second: &Header) -> BlockId;

    /// From `leader`'s proposal to its finalization at that leader, with leaders in rotation.
    fn latency(timing: &Timing<'_>, leader: ReplicaId) -> Duration;
}

pub fn definition<V: Variant>(name: &'static str, summary: &'static str) -> Definition {
    let no_lock = Flaw {
        name: "no-unlock",
        summary: "A replica votes whatever its lock says",
        harm: Harm::Fork,
        apply: |rules| rules.replace("vote", rules::vote_ignoring_lock::<V>),
    };
    let chain_with_gaps = Flaw {
        name: "chain-with-gaps",
        summary: "Any three notarized blocks in a chain finalize, whatever their rounds",
        harm: Harm::Fork,
        apply: |rules| tables::allow_gaps_in_chain::<V>(&mut rules.tables),
    };
    let gapped_chain = Flaw {
        name: "gapped-chain",
        summary: "Any three notarized blocks in a chain finalize. It is chain-with-gaps by another name",
        ..chain_with_gaps
    };
    Definition {
        name,
        summary,
        family: Family::Chained,
        sizes: Sizes::WithP { largest_f: Params::largest_f },
        rules: rules::all::<V>(),
        first_edition: |_| {},
        discipline: discipline::DISCIPLINE,
        latency: |timing, leader| Limit::of_only_path(V::latency(timing, leader)),
        flaws: vec![no_lock, chain_with_gaps, gapped_chain, TWO_F_PLUS_ONE],
        words: Words {
            primer: primer::primer::<V>,
            lock: None,
            objection: words::objection::<V>,
            skip_objection: |_| None,
            glossary: primer::glossary::<V>,
            lock_demand: Some(V::LOCK_DEMAND),
        },
        // Finalizing takes three rounds, and a fork twice that.
        hostile_phase_factor: 2,
    }
}

/// The latency where each round's votes go to the next leader alone. The leaders of the chain hand
/// over in turn, and then the one after them tells the first.
pub fn latency_through_collectors<V: Variant>(timing: &Timing<'_>, leader: ReplicaId) -> Duration {
    let length = V::CHAIN_LENGTH as u16;
    let handovers: Duration = (0..length).map(|rounds| handover(timing, leader, rounds)).sum();
    handovers + timing.delay(timing.leader_after(leader, length), leader)
}

/// From the proposal of the leader that comes `rounds` after `first`, until the next one can
/// propose.
pub fn handover(timing: &Timing<'_>, first: ReplicaId, rounds: u16) -> Duration {
    let leader = timing.leader_after(first, rounds);
    let next = timing.leader_after(first, rounds + 1);
    timing.votes(timing.quorum(), leader, next)
}
