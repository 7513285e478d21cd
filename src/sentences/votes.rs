//! The words for a count of votes, for those that it lacks, and for the faults behind them.

use super::phrases::{all_names, counted, list};
use super::wording::Wording;
use crate::consensus::tables::{CertificateRow, Tables};
use crate::consensus::{BlockId, Params};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::vote::{Absent, Abstention, Count, Fate};
use crate::fault::State;
use crate::observe::journal::faults::Strike;

/// What the votes for `block` that count towards `row` are called, in the singular.
pub fn vote_noun(tables: &Tables, row: &CertificateRow, block: BlockId) -> &'static str {
    match row.counts {
        [kind] => tables.vote_name(*kind, block),
        _ => "vote",
    }
}

/// How far a count has come, as in `3 of 5 fast votes`.
pub fn tally(tables: &Tables, count: &Count) -> String {
    let noun = vote_noun(tables, &count.row, count.block.unwrap_or(BlockId::GENESIS));
    if count.counted.len() > count.needed {
        return counted(count.counted.len(), noun);
    }
    format!("{} of {}", count.counted.len(), counted(count.needed, noun))
}

/// A fault as its user wrote it, in backticks.
pub fn quoted(strike: &Strike, params: Params) -> String {
    format!("`{}`", strike.action.named(params.n()))
}

/// The word for a replica that is not running.
pub fn stopped(state: State) -> &'static str {
    if state == State::Frozen { "frozen" } else { "down" }
}

/// Whether a sentence is about a settled round or an open one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tense {
    Past,
    Present,
}

impl Tense {
    /// The form of "to be" for so many subjects.
    pub fn be(self, subjects: usize) -> &'static str {
        match (self, subjects) {
            (Self::Past, 1) => "was",
            (Self::Past, _) => "were",
            (Self::Present, 1) => "is",
            (Self::Present, _) => "are",
        }
    }
}

/// Says what became of the `absent` votes at `counter`, with a clause for each fate, as in
/// `r3 was down and the votes of r1 and r2 were late`.
pub fn absences<'a>(
    wording: &Wording<'_>,
    counter: ReplicaId,
    absent: impl IntoIterator<Item = &'a Absent>,
    tense: Tense,
) -> String {
    let mut groups: Vec<(Fate, ReplicaSet)> = Vec::new();
    for Absent { voter, fate, .. } in absent {
        let fate = as_told(fate, tense);
        match groups.iter_mut().find(|(known, _)| *known == fate) {
            Some((_, group)) => group.set(*voter, true),
            None => groups.push((fate, ReplicaSet::only(*voter))),
        }
    }
    // What an injected fault did comes first, since a narrow screen may cut the end off.
    groups.sort_by_key(|(fate, _)| !fate.is_by_fault());
    let clause = |(fate, voters)| fate_clause(wording, counter, &fate, voters, tense);
    let clauses: Vec<_> = groups.into_iter().map(clause).collect();
    if clauses.len() > 2 { clauses.join("; ") } else { clauses.join(", and ") }
}

/// One fate for all those that have the same words, so that they share a clause.
fn as_told(fate: &Fate, tense: Tense) -> Fate {
    let is_over = |has_left| has_left || tense == Tense::Past;
    match *fate {
        Fate::NotCast(Abstention::GaveUpFor(_)) => {
            Fate::NotCast(Abstention::LackedBlock { has_left: true })
        }
        Fate::NotCast(Abstention::LackedBlock { has_left }) => {
            Fate::NotCast(Abstention::LackedBlock { has_left: is_over(has_left) })
        }
        Fate::NotCast(Abstention::LackedNotarization { has_left }) => {
            Fate::NotCast(Abstention::LackedNotarization { has_left: is_over(has_left) })
        }
        Fate::Dropped(Some(ref strike)) if strike.is_halt => Fate::Dropped(None),
        _ => fate.clone(),
    }
}

fn fate_clause(
    wording: &Wording<'_>,
    counter: ReplicaId,
    fate: &Fate,
    voters: ReplicaSet,
    tense: Tense,
) -> String {
    let who = all_names(voters);
    let votes =
        if voters.len() == 1 { format!("{who}'s vote") } else { format!("the votes of {who}") };
    let were = Tense::Past.be(voters.len());
    match fate {
        Fate::Counted => format!("{votes} {were} counted"),
        Fate::Forgotten if voters == ReplicaSet::only(counter) => {
            format!("{who} forgot its own in a restart")
        }
        Fate::Forgotten => format!("r{counter} forgot {votes} in a restart"),
        Fate::Late => format!("{votes} {were} late"),
        Fate::InFlight => format!("{votes} {} on the way", tense.be(voters.len())),
        Fate::Dropped(Some(strike)) => {
            format!("{} stopped {votes}", quoted(strike, wording.params))
        }
        Fate::Dropped(None) => format!("{votes} {were} lost on the way"),
        Fate::SentTo(collector) => format!("{votes} went to r{collector} alone"),
        Fate::NotSent => format!("{votes} {were} not sent to r{counter}"),
        Fate::NotTakenIn => format!("{votes} reached r{counter} and {were} not counted"),
        Fate::Unknown => format!("the events do not show what became of {votes}"),
        Fate::NotCast(abstention) => {
            format!("{who} {}", abstention_words(wording, *abstention, voters.len(), tense))
        }
    }
}

/// The predicate for so many `voters` that did not cast a vote.
fn abstention_words(
    wording: &Wording<'_>,
    abstention: Abstention,
    voters: usize,
    tense: Tense,
) -> String {
    let were = Tense::Past.be(voters);
    let had = match (tense, voters) {
        (Tense::Past, _) => "had",
        (Tense::Present, 1) => "has",
        (Tense::Present, _) => "have",
    };
    match abstention {
        Abstention::NoBlock => format!("{had} no block to vote for"),
        Abstention::Stopped(state) => format!("{were} {}", stopped(state)),
        Abstention::Withholding => format!("{were} withholding"),
        Abstention::VotedFor(block) if block.is_nil() => "voted to skip the round".to_owned(),
        Abstention::VotedFor(block) => format!("voted for the rival {}", wording.name(block)),
        Abstention::AlsoVotedFor(block) => {
            format!("voted both for it and for the rival {}", wording.name(block))
        }
        Abstention::LackedBlock { has_left: false } => format!("{had} not got the block"),
        Abstention::GaveUpFor(_) | Abstention::LackedBlock { .. } => {
            "did not get the block in time".to_owned()
        }
        Abstention::LackedNotarization { has_left: false } => {
            format!("{had} not seen it notarized")
        }
        Abstention::LackedNotarization { .. } => "did not see it notarized in time".to_owned(),
        Abstention::FoundGarbled => "found that its fragments do not fit together".to_owned(),
        Abstention::LackedParent => format!("{had} not seen its parent notarized"),
        Abstention::HadFinalization => "had a finalization already".to_owned(),
        Abstention::SawTwoBlocks => "had seen two blocks".to_owned(),
        Abstention::NeverEntered => format!("{had} not entered the round"),
        Abstention::Unknown if tense == Tense::Past => "cast none".to_owned(),
        Abstention::Unknown => format!("{had} cast none"),
    }
}

/// A sentence that quotes `causes`, after a space, or nothing if there are none. Of an open round
/// it claims less, since that may come through in spite of them.
pub fn causes_sentence<'a>(
    causes: impl Iterator<Item = &'a Strike>,
    params: Params,
    tense: Tense,
) -> String {
    /// The rest are counted. The steps of an account list them all.
    const MOST_QUOTED: usize = 3;
    let mut quotes: Vec<_> = causes.map(|strike| quoted(strike, params)).collect();
    if quotes.len() > MOST_QUOTED {
        let more = quotes.split_off(MOST_QUOTED - 1).len();
        quotes.push(format!("{more} more faults"));
    }
    match tense {
        _ if quotes.is_empty() => String::new(),
        Tense::Past => format!(" That goes back to {}.", list(quotes)),
        Tense::Present => format!(" {} got in the way.", list(quotes)),
    }
}
