//! The sentence that says how a round ended at one replica and why. `open_round.rs` has the words
//! for one that has not ended.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::labels::path_word;
use super::phrases::counted;
use super::votes::{Tense, absences, causes_sentence, stopped, tally, vote_noun};
use super::wording::Wording;
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, Path, Round};
use crate::crypto::ReplicaId;
use crate::facts::casting::follows_notarization;
use crate::facts::lapse::Lapse;
use crate::facts::round::{Finalization, MainBlock, NeededChain, Outcome, RoundFacts, Skipping};
use crate::facts::vote::{Absent, Abstention, Count, Fate};
use crate::fault::{Action, Behaviour, State};
use crate::input::units::rounded;
use crate::observe::Observed;
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::model::lock::BlockNames;

/// Why `round` has gone as it has at `viewer` so far, or what it is waiting for.
pub fn explain_round(observed: &Observed, viewer: ReplicaId, round: Round) -> String {
    let journal = observed.journal();
    let Some(page) = journal.page(round) else { return without_page(observed, viewer, round) };
    let facts = RoundFacts::of(journal, page, viewer);
    let names = |block| observed.block_name(block);
    RoundTeller::new(observed, journal, &facts, &names).summary()
}

/// What the viewer's tree shows of a round for which the journal has no page.
fn without_page(observed: &Observed, viewer: ReplicaId, round: Round) -> String {
    let tree = observed.tree(viewer);
    if round > tree.round {
        return format!("r{viewer} has not entered round {round} yet.");
    }
    let mut blocks = tree.rounds.get(&round).into_iter().flat_map(|view| &view.blocks);
    let state = match blocks.find_map(|block| block.finalized) {
        Some((path, _)) => {
            format!("Round {round} is final at r{viewer} ({})", path_word(observed.tables(), path))
        }
        None if round == tree.round => format!("r{viewer} is in round {round}"),
        None if round > tree.tip.round => format!("Round {round} is open at r{viewer}"),
        None => format!("The chain of r{viewer} is past round {round}"),
    };
    format!(
        "{state}. The cluster is in round {}, and the events of this one are not kept.",
        observed.highest_round()
    )
}

/// Puts the facts about one round into words.
pub struct RoundTeller<'a> {
    pub(super) journal: &'a Journal,
    pub(super) facts: &'a RoundFacts,
    pub(super) wording: Wording<'a>,
    /// The delay bound that the viewer works with.
    pub(super) delta: Duration,
}

impl<'a> RoundTeller<'a> {
    /// A teller of `facts`, which are from `journal`. `observed` is a state of the same run.
    pub fn new(
        observed: &'a Observed,
        journal: &'a Journal,
        facts: &'a RoundFacts,
        names: BlockNames<'a>,
    ) -> Self {
        let wording = Wording::new(observed, names);
        let adapted = observed.tree(facts.viewer).adapted_delta;
        Self { journal, facts, wording, delta: adapted.unwrap_or(observed.run().topology.delta) }
    }

    /// The outcome and its reason, in a sentence or two.
    pub fn summary(&self) -> String {
        let RoundFacts { round, viewer, ref outcome, ref block, ref skipping, .. } = *self.facts;
        if let Some(lock) = self.facts.locks.iter().find(|lock| lock.is_unfounded()) {
            return format!(
                "Round {round}: a broken rule has unlocked {} at r{viewer}. {}",
                self.wording.name(lock.block),
                self.wording.refusal(lock)
            );
        }
        let skipped = skipping.as_ref().filter(|skipping| skipping.is_certified);
        if let (Some(finalized), None) = (self.facts.undelivered, skipped) {
            return format!(
                "{}: it holds a finalization of round {finalized}, but has not delivered that block.",
                self.open_at()
            );
        }
        let is_notarized = block.as_ref().is_some_and(|block| block.is_notarized);
        let (text, told) = match (outcome, block) {
            (Outcome::Finalized(it), Some(block)) if it.path == Path::Implicit => {
                self.implicit(it, block)
            }
            (Outcome::Finalized(it), Some(block)) => self.direct(it, block),
            (&Outcome::Passed { to, is_checkpoint, .. }, _) => {
                return self.passed(to, is_checkpoint);
            }
            (Outcome::LeftOut { .. }, _) => self.without_block(skipped),
            _ if skipped.is_some() && !is_notarized => self.without_block(skipped),
            (_, Some(block)) => self.open(block),
            (_, None) => {
                let causes = self.untold(&self.facts.causes_of_wait, None, Tense::Present);
                return self.waiting() + &causes;
            }
        };
        let tense = if skipped.is_some() && !is_notarized { Tense::Past } else { self.tense() };
        text + &self.untold(&self.facts.causes, told, tense)
    }

    /// Quotes `causes`, but for those that the words for `told` have quoted or made plain.
    fn untold(&self, causes: &[Strike], told: Option<&Count>, tense: Tense) -> String {
        let RoundFacts { lapse, leaders_blocks, .. } = self.facts;
        let tells_of =
            |strike: &Strike, Absent { voter, fate, .. }: &Absent| match (fate, &strike.action) {
                (Fate::Dropped(Some(dropper)), action) => dropper.action == *action,
                (Fate::NotCast(Abstention::Stopped(State::Crashed)), Action::Crash(who))
                | (Fate::NotCast(Abstention::Stopped(State::Frozen)), Action::Freeze(who))
                | (
                    Fate::NotCast(Abstention::Withholding),
                    Action::Misbehave(who, Behaviour::Withhold),
                ) => who.contains(*voter),
                _ => false,
            };
        let is_told = |strike: &Strike| {
            let is_equivocation =
                matches!(strike.action, Action::Misbehave(_, Behaviour::Equivocate));
            told.iter().flat_map(|count| &count.absent).any(|absent| tells_of(strike, absent))
                || matches!(lapse, Some(Lapse::Stopped(_, it) | Lapse::Silent(it)) if it == strike)
                || (is_equivocation && leaders_blocks.len() > 1)
        };
        causes_sentence(causes.iter().filter(|it| !is_told(it)), self.wording.params, tense)
    }

    /// The block with its proposer, as in `r1's block 7A`.
    pub(super) fn block_name(&self, block: &MainBlock) -> String {
        format!("r{}'s {}", block.proposer, self.wording.name(block.id).with_noun())
    }

    pub(super) fn tense(&self) -> Tense {
        if self.facts.outcome.moment().is_some() { Tense::Past } else { Tense::Present }
    }

    pub(super) fn absences<'b>(&self, absent: impl IntoIterator<Item = &'b Absent>) -> String {
        absences(&self.wording, self.facts.viewer, absent, self.tense())
    }

    /// Each function like this one returns its text, and the count whose absences it has told.
    fn direct(&self, it: &Finalization, block: &'a MainBlock) -> (String, Option<&'a Count>) {
        let RoundFacts { round, viewer, ref shortfall, .. } = *self.facts;
        let tables = self.wording.tables;
        let went = if tables.has_two_paths() {
            format!("went {}", path_word(tables, it.path))
        } else {
            "was finalized".to_owned()
        };
        let took = it.took.map_or(String::new(), |took| format!(" ({})", rounded(took)));
        let lead = format!("Round {round} {went}{took}");
        let name = self.block_name(block);
        let trips = self.facts.trips(self.journal);
        let in_trips =
            trips.map_or(String::new(), |it| format!(" in {}", counted(it as usize, "trip")));

        if block.id.rank > 0 {
            let cannot_be_fast = tables.has_two_paths() && block.count(Proves::FAST).is_none();
            let why = if cannot_be_fast { ", and only a leader's block can be fast" } else { "" };
            let rank = block.id.rank;
            return (
                format!("{lead}: {}, so {name} had rank {rank}{why}.", self.leader_trouble()),
                None,
            );
        }
        let Some(own) = block.count(Proves::Finalized(it.path)) else {
            let chain = if it.chain.is_empty() {
                "a chain of notarized blocks".to_owned()
            } else {
                format!("the chain of {}", self.wording.rounds_of(&it.chain))
            };
            let lack = if shortfall.is_some() {
                format!(" r{viewer} had not seen it notarized.")
            } else {
                String::new()
            };
            return (format!("{lead}: {chain} made {name} final{in_trips}.{lack}"), None);
        };
        let peer = it.certificate.as_ref().and_then(|certificate| certificate.held.from);
        let is_quickest = it.path == Path::Fast || !tables.can_prove(Proves::FAST);
        match (shortfall, peer) {
            (Some(count), _) if is_quickest => {
                let whose = peer.map_or("a peer".to_owned(), |peer| format!("r{peer}"));
                let but = if trips.is_some() { format!(", but{in_trips}") } else { String::new() };
                let text = format!(
                    "{lead}{but}: r{viewer} took {whose}'s certificate. It had {} itself: {}.",
                    tally(tables, count),
                    self.absences(&count.absent)
                );
                (text, Some(count))
            }
            (Some(count), _) => {
                let text = format!(
                    "{lead}: the fast path needs {} and had {} when the slow path finished; {}.",
                    self.needed_votes(count),
                    count.counted.len(),
                    self.absences(&count.absent)
                );
                (text, Some(count))
            }
            (None, Some(peer)) => {
                (format!("{lead}: r{peer}'s certificate made {name} final{in_trips}."), None)
            }
            (None, None) if !is_quickest => {
                (format!("{lead}: the slow path finished first for {name}{in_trips}."), None)
            }
            (None, None) => {
                let how_soon = match trips {
                    Some(2) => ", so one round trip was enough".to_owned(),
                    Some(_) => format!(",{in_trips}"),
                    None => String::new(),
                };
                let votes = self.needed_votes(own);
                (
                    format!(
                        "{lead}: {name} got the {votes} that it needs{how_soon}.{}",
                        self.spared(own)
                    ),
                    None,
                )
            }
        }
    }

    /// The threshold of `count` with the name of its votes, as in `6 fast votes`.
    fn needed_votes(&self, count: &Count) -> String {
        let block = count.block.unwrap_or(BlockId::GENESIS);
        counted(count.needed, vote_noun(self.wording.tables, &count.row, block))
    }

    /// A sentence on the replicas that a full count did without, if any were not running or not
    /// voting. It comes after a space.
    fn spared(&self, count: &Count) -> String {
        let spared: Vec<_> = count.absent.iter().filter(|it| it.fate.is_faulty_voter()).collect();
        if spared.is_empty() {
            return String::new();
        }
        let params = self.wording.params;
        let is_by_p = self.wording.has_p
            && count.row.proves == Proves::FAST
            && count.needed == params.fast_quorum();
        let verdict = if is_by_p {
            format!("which p={} allows", params.p())
        } else {
            "and the others were enough".to_owned()
        };
        format!(" {}, {verdict}.", self.absences(spared))
    }

    /// What went wrong with the leader's block, as a clause.
    fn leader_trouble(&self) -> String {
        let RoundFacts { viewer, leader, ref lapse, ref leaders_blocks, .. } = *self.facts;
        let Some(leader) = leader else { return "no leader was drawn".to_owned() };
        match (lapse, &leaders_blocks[..]) {
            (Some(lapse), _) => format!("the leader r{leader} {}", lapse_words(lapse)),
            (None, &[block]) if self.facts.garbled.contains(&block) => format!(
                "the fragments of r{leader}'s {} did not fit together",
                self.wording.name(block).with_noun()
            ),
            (None, &[block]) if self.facts.has_leaders_block => {
                format!("the leader's {} did not get through", self.wording.name(block).with_noun())
            }
            (None, [_]) => format!("r{viewer} did not get the block of the leader, r{leader}"),
            (None, blocks) => {
                let garbled = self.facts.garbled.first().map(|&block| {
                    format!(
                        ", and the fragments of {} did not fit together",
                        self.wording.name(block)
                    )
                });
                let blocks = counted(blocks.len(), "block");
                format!("the leader r{leader} signed {blocks}{}", garbled.unwrap_or_default())
            }
        }
    }

    fn implicit(&self, it: &Finalization, block: &'a MainBlock) -> (String, Option<&'a Count>) {
        let RoundFacts { round, viewer, has_entered, ref needed_chain, .. } = *self.facts;
        let name = self.wording.name(block.id);
        let later = it.certificate.as_ref().and_then(|certificate| certificate.held.finalizes);
        let ending = match later.filter(|&(later, _)| later > round) {
            Some((later, _)) if later - round == 1 => {
                format!("Round {later} built on {name} and so finalized it.")
            }
            Some((later, _)) => {
                format!("{} became final with its descendant in round {later}.", name.capitalized())
            }
            None => format!("{} became final with a descendant.", name.capitalized()),
        };
        let (why, told) = match (needed_chain, block.awaited()) {
            _ if !has_entered => (format!("r{viewer} never entered it"), None),
            (Some(NeededChain { rounds, gap: Some(gap) }), _) => {
                let rounds = self.needed_rounds(rounds);
                (
                    format!(
                        "{name} needs notarized blocks in {rounds}, and the chain has none in round {gap}"
                    ),
                    None,
                )
            }
            (Some(NeededChain { rounds, gap: None }), _) => {
                let rounds = self.needed_rounds(rounds);
                (format!("r{viewer} did not finalize {name} by the chain of {rounds}"), None)
            }
            (None, Some(count)) if !count.is_enough() => (self.lack(count), Some(count)),
            (None, _) => (format!("r{viewer} did not finalize {name} on its own votes"), None),
        };
        (format!("Round {round} was implicit: {why}. {ending}"), told)
    }

    /// Names each of `rounds` but that of genesis, as in `rounds 3, 4 and 5`.
    pub(super) fn needed_rounds(&self, rounds: &RangeInclusive<Round>) -> String {
        let real = rounds.clone().filter(|&round| round > 0);
        self.wording.rounds_of(&Vec::from_iter(real.map(BlockId::nil)))
    }

    /// Says that a count fell short and why, after any equivocation of the leader's.
    fn lack(&self, count: &Count) -> String {
        let RoundFacts { viewer, leader, ref leaders_blocks, .. } = *self.facts;
        let rivals = match (leader, leaders_blocks.len()) {
            (Some(leader), blocks @ 2..) => format!("r{leader} signed {blocks} blocks, and "),
            _ => String::new(),
        };
        let name = self.wording.name_or_any(count.block);
        let had = if self.tense() == Tense::Past { "had" } else { "has" };
        let tables = self.wording.tables;
        let noun = vote_noun(tables, &count.row, count.block.unwrap_or(BlockId::GENESIS));
        let is_notarized = self.facts.block.as_ref().is_some_and(|block| block.is_notarized);
        let votes = match count.counted.len() {
            0 => format!("no {noun} for {name}"),
            _ if !self.finalizes_by_first_votes(count) => {
                format!("{} for {name}", tally(tables, count))
            }
            _ if is_notarized => format!("{} to finalize {name}", tally(tables, count)),
            // What it takes to finalize a block is beside the point if that was not even notarized.
            votes => format!("{} for {name}", counted(votes, noun)),
        };
        format!("{rivals}r{viewer} {had} {votes}: {}", self.absences(&count.absent))
    }

    /// Whether `count` is towards a finalization by votes of which fewer notarize a block. Their
    /// name then does not say which of the two is meant.
    pub(super) fn finalizes_by_first_votes(&self, count: &Count) -> bool {
        matches!(count.row.proves, Proves::Finalized(_))
            && !follows_notarization(self.journal, &count.row)
    }

    /// The words for a round that the viewer has seen `skipped`, or that its chain leaves out.
    fn without_block(&self, skipped: Option<&Skipping>) -> (String, Option<&'a Count>) {
        let RoundFacts { round, viewer, ref lapse, ref block, ref shortfall, .. } = *self.facts;
        let (lead, ending) = match skipped {
            Some(Skipping { voters, is_by_timers, .. }) => {
                let verb = if *is_by_timers { "timed out" } else { "was skipped" };
                let voters = counted(voters.len(), "replica");
                (format!("Round {round} {verb}"), format!(" {voters} voted to skip it."))
            }
            None => (format!("Round {round} is left out of r{viewer}'s chain"), String::new()),
        };
        // Votes that were cast where no event shows them would make the number too small.
        let is_whole = skipped.is_some_and(|it| it.voters.len() >= it.count.needed);
        let ending = if is_whole { ending } else { String::new() };
        let awaited = block.as_ref().and_then(MainBlock::awaited).filter(|it| !it.is_enough());
        let (why, told) = match (lapse, awaited.or(shortfall.as_ref()), block) {
            (None, ..) if self.facts.garbled.len() == 1 && self.facts.leaders_blocks.len() == 1 => {
                (self.leader_trouble(), None)
            }
            (None, Some(count), _) if count.block.is_some() => (self.lack(count), Some(count)),
            (None, None, Some(block)) if block.is_notarized => (
                format!(
                    "{} was notarized, but no final block builds on it",
                    self.block_name(block)
                ),
                None,
            ),
            _ => (self.leader_trouble(), None),
        };
        (format!("{lead}: {why}.{ending}"), told)
    }

    pub(super) fn passed(&self, to: Round, is_checkpoint: bool) -> String {
        let RoundFacts { round, viewer, .. } = *self.facts;
        if is_checkpoint {
            format!(
                "r{viewer} resumed from a checkpoint at round {to}, and delivered no block of round {round}."
            )
        } else {
            format!(
                "The chain of r{viewer} got to round {to}, and the events do not show what it made of round {round}."
            )
        }
    }
}

/// The predicate for a leader that had not proposed.
pub(super) fn lapse_words(lapse: &Lapse) -> String {
    match lapse {
        Lapse::Stopped(state, _) => format!("was {}", stopped(*state)),
        Lapse::Silent(_) => "was silent".to_owned(),
        Lapse::Behind => "had not entered the round in time".to_owned(),
        Lapse::Idle => "did not propose in time".to_owned(),
        Lapse::Unknown => "was not seen to propose".to_owned(),
    }
}
