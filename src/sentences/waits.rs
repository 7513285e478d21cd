//! The steps of the account of a stall, and those of the account of lost blocks.

use super::blocks::block_fate;
use super::phrases::{all_names, counted, list};
use super::round::lapse_words;
use super::stall::stall_in_words;
use super::votes::{Tense, absences, quoted, stopped, tally, vote_noun};
use super::wording::Wording;
use crate::consensus::{BlockId, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::stall::{
    LostBlocks, Need, Proposal, Resumption, Shortage, StallFault, Standing, Wait, Waiting,
};
use crate::facts::vote::Count;
use crate::input::units::rounded;
use crate::observe::Observed;

/// How many of the rounds without a notarized block are named.
const MOST_GAPS_NAMED: usize = 4;

/// The summary of the account of a stall.
pub fn summary(observed: &Observed) -> String {
    let stall = match observed.liveness().failure {
        Some(failure) if observed.stalls().stalled_for().is_none() => {
            format!("Liveness failed: {failure}.")
        }
        _ => stall_in_words(observed),
    };
    match observed.run().options.sabotage {
        Some(rule) => format!("{stall} The sabotage is {rule}: {}.", rule.summary()),
        None => stall,
    }
}

/// Says, after a space, when the stall that `observed` is in was looked at and when it ended.
pub fn stall_ending(observed: &Observed, Resumption { at, gap }: Resumption) -> String {
    format!(
        " That was at {}. The next block was finalized at {}, after a gap of {}.",
        rounded(observed.now()),
        rounded(at),
        rounded(gap)
    )
}

/// Tells a fault that bears on a stall. If that `has_ended`, the fault may have been lifted too.
pub fn fault(observed: &Observed, fault: &StallFault, has_ended: bool) -> String {
    let standing = match fault.standing {
        Standing::InForce if has_ended => "strikes",
        Standing::InForce => "strikes, and stays in force",
        Standing::Inherited => "is in force",
        Standing::Over => "strikes",
    };
    format!("{} {standing}.", quoted(&fault.strike, observed.params()))
}

/// Says that so many faults which bear on the stall have no step.
pub fn untold_faults(count: usize) -> String {
    format!("That leaves out {} with a part in it.", counted(count, "further fault"))
}

/// One sentence or more for each group of replicas of which the same is to be said, with the group.
pub fn waits<'a>(
    observed: &Observed,
    waits: impl Iterator<Item = (ReplicaId, &'a Wait)>,
) -> Vec<(ReplicaSet, String)> {
    let mut groups: Vec<([String; 2], ReplicaSet)> = Vec::new();
    for (replica, wait) in waits {
        let predicates = predicates(observed, replica, wait);
        match groups.iter_mut().find(|(known, _)| *known == predicates) {
            Some((_, group)) => group.set(replica, true),
            None => groups.push((predicates, ReplicaSet::only(replica))),
        }
    }
    let sentence = |([one, many], group): ([String; 2], ReplicaSet)| {
        (group, format!("{} {}", all_names(group), if group.len() == 1 { one } else { many }))
    };
    groups.into_iter().map(sentence).collect()
}

/// What is said of a replica with this `wait`, in the singular and in the plural.
fn predicates(observed: &Observed, replica: ReplicaId, wait: &Wait) -> [String; 2] {
    let state = match wait {
        Wait::Stopped(state) => stopped(*state),
        Wait::Compromised => "Byzantine",
        Wait::Finalizing => "still finalizing",
        Wait::For(waiting) if waiting.round == 0 => "yet to enter a round",
        Wait::For(waiting) => {
            let names = |block| observed.block_name(block);
            let wording = Wording::new(observed, &names);
            let what = WaitTeller { wording, replica }.waiting(waiting);
            return [("is", "waits"), ("are", "wait")].map(|(is, waits)| {
                format!("{is} in round {} and {waits} for {what}", waiting.round)
            });
        }
    };
    ["is", "are"].map(|is| format!("{is} {state}."))
}

struct WaitTeller<'a> {
    wording: Wording<'a>,
    replica: ReplicaId,
}

impl WaitTeller<'_> {
    /// The object of "waits for", and the sentences that follow it.
    fn waiting(&self, Waiting { need, skip, ahead, .. }: &Waiting) -> String {
        let skip = skip.as_ref().map_or(String::new(), |count| {
            let reasons =
                if count.counted.is_empty() { String::new() } else { self.reasons(count) };
            let needed = counted(count.needed, "vote");
            format!(" Skipping the round takes {needed}, and {} came{reasons}.", came(count))
        });
        let ahead = match ahead.len() {
            0 => String::new(),
            count => {
                format!(" {} {} past that round.", all_names(*ahead), Tense::Present.be(count))
            }
        };
        format!("{}.{skip}{ahead}", self.need(need))
    }

    /// Says after a colon what became of the votes that `count` lacks, as far as that is known.
    fn reasons(&self, count: &Count) -> String {
        if count.absent.is_empty() {
            let uncounted = self.wording.params.replicas() - count.counted;
            return format!(": none is counted from {}", all_names(uncounted));
        }
        format!(": {}", absences(&self.wording, self.replica, &count.absent, Tense::Present))
    }

    fn need(&self, need: &Need) -> String {
        let wording = &self.wording;
        match need {
            Need::FinalBlocks { after, up_to } => format!(
                "a peer to send the blocks after round {after}, which a certificate shows to be \
                 final up to round {up_to}"
            ),
            Need::Finalization { rounds, shortage } => format!(
                "a finalization. Rounds go on, but {}",
                self.shortage((*rounds.start(), *rounds.end()), shortage)
            ),
            Need::Draw => "enough valid shares of the beacon to draw the leader".to_owned(),
            Need::Block { leader, proposal } => match proposal {
                Proposal::NotMade(lapse) => {
                    format!("a block. The leader r{leader} {}", lapse_words(lapse))
                }
                Proposal::Made(Some(absence)) => {
                    format!("a block. The leader r{leader} proposed one, {}", block_fate(*absence))
                }
                Proposal::Made(None) => format!("a block. The leader r{leader} proposed one"),
                Proposal::Unknown => format!("a block. The leader is r{leader}"),
            },
            Need::Votes(count) => {
                let block = count.block.unwrap_or(BlockId::GENESIS);
                let noun = format!("more {}", vote_noun(wording.tables, &count.row, block));
                format!(
                    "{} for {}. Notarizing it takes {}, and {} came{}",
                    counted(count.needed.saturating_sub(count.counted.len()), &noun),
                    wording.name(block),
                    wording.threshold(&count.row),
                    came(count),
                    self.reasons(count)
                )
            }
            Need::Certificate { block, collector } => {
                format!(
                    "a certificate for {}, whose votes go to r{collector}",
                    wording.name(*block)
                )
            }
            Need::Unlocking(lock) => {
                let support = wording.tables.support_vote();
                let noun =
                    support.map_or("vote", |kind| wording.tables.vote_name(kind, lock.block));
                format!("the {noun}s that unlock {}, which is notarized", wording.name(lock.block))
                    + &lock.deciding_count().map_or(String::new(), |count| {
                        format!(". That takes {}, and {} came", lock.bound + 1, count.voters.len())
                    })
            }
            Need::WayPast(block) => {
                format!("a way past {}, whose fragments do not fit together", wording.name(*block))
            }
            Need::Contents(block) => {
                format!(
                    "the contents of {}, which has the votes to be notarized",
                    wording.name(*block)
                )
            }
            Need::Unknown(block) => format!(
                "something that the events do not show. {} has the votes to be notarized",
                wording.name(*block).capitalized()
            ),
        }
    }

    fn shortage(&self, (first, last): (Round, Round), shortage: &Shortage) -> String {
        let rounds = if first == last {
            format!("round {first}")
        } else {
            format!("rounds {first} to {last}")
        };
        match shortage {
            Shortage::NothingNotarized => {
                format!("no block of {rounds} has been seen notarized")
            }
            Shortage::Votes(block, counts) => {
                let got = |count| tally(self.wording.tables, count) + &self.reasons(count);
                let got: Vec<_> = counts.iter().map(got).collect();
                let name = self.wording.name(*block);
                format!("{name}, for one, is notarized and got only {}", got.join(". It got only "))
            }
            Shortage::Gaps(gaps) => {
                let named = list(gaps.iter().take(MOST_GAPS_NAMED).map(Round::to_string).collect());
                let which = match gaps.len() {
                    1 => format!("Round {named} has none"),
                    ..=MOST_GAPS_NAMED => format!("Rounds {named} have none"),
                    count => format!("{count} of {rounds} have none, the first being {named}"),
                };
                format!("the notarized blocks form no chain that finalizes one. {which}")
            }
            Shortage::Unknown => {
                format!("no certificate has come that finalizes a block of {rounds}")
            }
        }
    }
}

/// How many votes a count has, as the subject of "came".
fn came(count: &Count) -> String {
    if count.counted.is_empty() { "none".to_owned() } else { count.counted.len().to_string() }
}

/// The summary of the account of lost blocks.
pub fn lost_blocks_summary(&LostBlocks { replica, from, .. }: &LostBlocks) -> String {
    format!(
        "r{replica} gave up the blocks after round {from}, although no store had been full yet."
    )
}

pub fn resumption(&LostBlocks { replica, from, block, .. }: &LostBlocks) -> String {
    let own = if from == 0 { "nothing".to_owned() } else { format!("up to round {from}") };
    format!(
        "r{replica} has finalized {own}, and holds a finalization of round {}. It takes the \
         blocks between to be gone, and resumes there without them.",
        block.round
    )
}

/// Why the unbroken rules would not have given up those blocks on one peer's word.
pub fn doubt_of_pruning(observed: &Observed) -> String {
    let topology = &observed.run().topology;
    format!(
        "The true rule believes that only from more than f = {} of its peers, since one of them is \
         then honest. No honest store has dropped the blocks: each keeps {}, \
         and the run is in round {}.",
        topology.params.f(),
        counted(usize::try_from(topology.retention.blocks).unwrap_or(usize::MAX), "block"),
        observed.highest_round()
    )
}
