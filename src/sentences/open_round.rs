//! The sentence that says how far a round has come at a replica where it is still open.

use super::phrases::counted;
use super::round::{RoundTeller, lapse_words};
use super::votes::{stopped, tally};
use crate::consensus::tables::Proves;
use crate::facts::lapse::Lapse;
use crate::facts::round::{MainBlock, NeededChain, RoundFacts, Skipping};
use crate::facts::vote::{Count, Fate};
use crate::fault::State;
use crate::input::units::rounded;
use crate::observe::model::lock::LockReading;

impl<'a> RoundTeller<'a> {
    /// How a sentence about an open round begins.
    pub(super) fn open_at(&self) -> String {
        let RoundFacts { round, viewer, state, .. } = *self.facts;
        let which = if state == State::Up {
            String::new()
        } else {
            format!(", which is {}", stopped(state))
        };
        format!("Round {round} is open at r{viewer}{which}")
    }

    /// The words for an open round that has a `block`, and the count whose absences they tell.
    pub(super) fn open(&self, block: &'a MainBlock) -> (String, Option<&'a Count>) {
        let RoundFacts { viewer, ref locks, ref needed_chain, ref skipping, .. } = *self.facts;
        let tables = self.wording.tables;
        let locked = |lock: &&LockReading| lock.claimed.is_none();
        let mut awaited = None;
        let skipping = skipping.as_ref().filter(|it| !it.count.counted.is_empty());
        let skips = skipping.map_or(String::new(), |it| {
            format!(", and r{viewer} has {} to skip the round", skip_tally(it))
        });
        let progress = if !block.is_notarized && self.facts.garbled.contains(&block.id) {
            format!("has fragments that do not fit together{skips}")
        } else if !block.is_notarized {
            awaited = block.count(Proves::Notarized);
            let votes = awaited.map_or(String::new(), |count| {
                let mut absent = count.absent.iter();
                let collector = absent.find_map(|it| match it.fate {
                    Fate::SentTo(collector) => Some(format!(", which go to r{collector}")),
                    _ => None,
                });
                let needed = counted(count.needed, "vote");
                if count.is_enough() {
                    return format!(
                        "{}, but is not notarized",
                        counted(count.counted.len(), "vote")
                    );
                }
                format!(
                    "{} of the {needed} to notarize it{}",
                    count.counted.len(),
                    collector.unwrap_or_default()
                )
            });
            format!("has {votes}{skips}")
        } else if let Some(lock) = locks.iter().filter(locked).find(|lock| lock.block == block.id) {
            format!(
                "is notarized but locked: with {}, a rival could have been finalized fast elsewhere",
                self.votes_to_unlock(lock)
            )
        } else if let Some(rival) = locks.iter().find(locked) {
            format!(
                "is unlocked, so it may be extended. {} may not: it is locked, with {}",
                self.wording.name(rival.block).capitalized(),
                self.votes_to_unlock(rival)
            )
        } else if let Some(NeededChain { rounds, .. }) = needed_chain {
            let rounds = self.needed_rounds(rounds);
            format!("is notarized. Notarized blocks in {rounds} would make it final")
        } else {
            awaited = block.awaited();
            match (
                block.count(Proves::FAST).filter(|it| it.is_possible()),
                block.count(Proves::SLOW),
            ) {
                (Some(fast), Some(slow)) => format!(
                    "is notarized, and the paths race: {}, {}",
                    tally(tables, fast),
                    tally(tables, slow)
                ),
                _ => awaited.map_or("is notarized".to_owned(), |count| {
                    let towards =
                        if self.finalizes_by_first_votes(count) { " to finalize it" } else { "" };
                    format!("is notarized and has {}{towards}", tally(tables, count))
                }),
            }
        };
        // Votes that are merely still to come would crowd out those that are not coming.
        let absent = awaited.iter().flat_map(|count| &count.absent);
        let notable: Vec<_> =
            absent.filter(|it| it.fate.is_by_fault() || it.fate.is_spent()).collect();
        let why = if notable.is_empty() {
            String::new()
        } else {
            format!("; {}", self.absences(notable))
        };
        let name = self.block_name(block);
        (format!("{}: {name} {progress}{why}.", self.open_at()), awaited)
    }

    /// How near a locked block is to being unlocked.
    fn votes_to_unlock(&self, lock: &LockReading) -> String {
        let has = lock.deciding_count().map_or(0, |count| count.voters.len());
        let tables = self.wording.tables;
        let noun = tables.support_vote().map_or("vote", |kind| tables.vote_name(kind, lock.block));
        format!("{has} of the {} that would unlock it", counted(lock.bound + 1, noun))
    }

    /// The words for an open round of which the viewer has no block.
    pub(super) fn waiting(&self) -> String {
        let RoundFacts { round, viewer, leader, has_entered, has_left, .. } = *self.facts;
        if self.facts.state != State::Up {
            return format!("{}.", self.open_at());
        }
        if has_left {
            return format!(
                "Round {round} is open at r{viewer}, which is past it and knows no block of it."
            );
        }
        if !has_entered {
            return format!("r{viewer} has not entered round {round} yet.");
        }
        let Some(leader) = leader else {
            return format!("Round {round}: r{viewer} waits for the beacon to draw the leader.");
        };
        let skips = self.facts.skipping.as_ref().filter(|it| it.voters.contains(viewer));
        let what_follows = match skips {
            Some(skipping) => format!("it has {} to skip the round", skip_tally(skipping)),
            None => {
                let wait = rounded(self.delta * self.journal.rules().timeouts.for_block);
                if self.wording.tables.can_prove(Proves::Skipped) {
                    format!("the round times out after {wait}")
                } else {
                    format!("the next rank may propose after {wait}")
                }
            }
        };
        match &self.facts.lapse {
            Some(lapse @ (Lapse::Stopped(..) | Lapse::Silent(_))) => format!(
                "Round {round}: r{viewer} waits for a block. The leader r{leader} {} at its turn; {what_follows}.",
                lapse_words(lapse)
            ),
            _ if skips.is_some() => {
                format!(
                    "Round {round}: r{viewer} has no block of the leader, r{leader}; {what_follows}."
                )
            }
            _ if leader == viewer => {
                format!("Round {round}: r{viewer} leads, and has not proposed yet.")
            }
            _ => format!("Round {round}: r{viewer} waits for the block of the leader, r{leader}."),
        }
    }
}

/// The viewer's votes to skip the round, as in `2 of 5 votes`.
fn skip_tally(skipping: &Skipping) -> String {
    format!("{} of {}", skipping.count.counted.len(), counted(skipping.count.needed, "vote"))
}
