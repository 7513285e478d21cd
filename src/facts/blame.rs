//! Finds the faults behind something that a replica lacked.
//!
//! A fault is named only if it touched what was missing. The search starts at the missing message.
//! If that was never sent, or was sent too late to arrive in time, it goes on to what its sender
//! lacked, with the deadline moved back by the link's delay.

use std::collections::BTreeSet;
use std::time::Duration;

use super::abstention::{stop_before_vote, withholding};
use super::casting;
use super::lapse::{Lapse, lapse};
use super::passage::Passage;
use super::vote::{Abstention, Ballot, Count, Fate};
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{BlockId, MessageKind, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Action, Behaviour, Setting};
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::{Moment, Origin, Page};

/// A delay is named only if it is at least this fraction of the lateness that is left to explain.
const LEAST_SHARE_OF_LATENESS: u32 = 4;
/// A delay is slight if it is at most half of its link's own, or this fraction of `delta`.
const SLIGHT_SHARE_OF_DELTA: u32 = 20;

/// A search for faults, with those found so far.
pub struct Blame<'a> {
    journal: &'a Journal,
    /// The search does not go back beyond this round.
    first_round: Round,
    /// The certificates whose lack has been followed, each with the replica that lacked it.
    followed: BTreeSet<(ReplicaId, BlockId)>,
    causes: Vec<Strike>,
}

impl<'a> Blame<'a> {
    /// A search on behalf of `round`. It looks into the round before too, which is where a replica
    /// that is behind got stuck.
    pub fn new(journal: &'a Journal, round: Round) -> Self {
        let first_round = round.saturating_sub(1);
        Self { journal, first_round, followed: BTreeSet::new(), causes: Vec::new() }
    }

    /// The faults that were found, oldest first.
    pub fn into_causes(mut self) -> Vec<Strike> {
        self.causes.sort_by_key(|strike| strike.at);
        self.causes
    }

    /// Adds a fault to those found, unless it is among them or is a halt.
    pub fn name(&mut self, strike: Option<&Strike>) {
        if let Some(strike) = strike.filter(|strike| !strike.is_halt)
            && self.causes.iter().all(|known| known.action != strike.action)
        {
            self.causes.push(strike.clone());
        }
    }

    /// Finds the faults behind the votes that `count` lacks, which was taken by `ballot`.
    pub fn count(&mut self, ballot: Ballot<'a>, count: &Count) {
        let Some(block) = count.block else { return };
        let Ballot { journal, page, counter, deadline } = ballot;
        let by = deadline.unwrap_or(journal.latest().at);
        let mut slight = Vec::new();
        for absent in &count.absent {
            if absent.fate == Fate::Forgotten {
                slight.extend(forgetting(ballot, &count.row, block));
                continue;
            }
            self.vote(ballot, absent.voter, &count.row, block, &absent.fate);
            if let Fate::Dropped(dropper) = &absent.fate {
                self.name(dropper.as_ref());
            }
            let link = (absent.voter, counter);
            let passage = casting::passage_of_vote(journal, page, link, absent.kind, block);
            if absent.fate == Fate::Late {
                slight.extend(passage.and_then(|passage| self.slight_delay(&passage, by)));
            }
        }
        // A slight delay is no more than the noise of a network, and a restart forgets votes all
        // the time. Either is a cause only if it tipped the count.
        if count.counted.len() + slight.len() >= count.needed {
            slight.into_iter().for_each(|strike| self.name(Some(strike)));
        }
    }

    fn is_slight(&self, passage: &Passage<'_>, delay: Duration) -> bool {
        let delta = self.journal.run().topology.delta;
        delay <= (passage.usual_delay() / 2).max(delta / SLIGHT_SHARE_OF_DELTA)
    }

    /// The slight delay without which `passage` would have arrived before the time `by`, if there
    /// is one. A tie tips nothing, and nor does a margin that jitter could have taken.
    fn slight_delay(&self, passage: &Passage<'a>, by: Time) -> Option<&'a Strike> {
        let lateness = passage.status.arrival()?.saturating_sub(by);
        let (strike, delay) = *passage.delays().first()?;
        let jitter = self.journal.run().topology.network.jitter;
        (self.is_slight(passage, delay)
            && !lateness.is_zero()
            && delay > lateness.saturating_add(jitter))
        .then_some(strike)
    }

    /// Names what kept a message from being taken in `by` then. If it left too late for that in any
    /// case, returns the time by which it should have left.
    fn message(&mut self, passage: &Passage<'a>, by: Time) -> Option<Time> {
        let delays = passage.delays();
        let added = delays.iter().fold(Duration::ZERO, |sum, (_, it)| sum.saturating_add(*it));
        // Its time on the way without those faults, with the jitter that it met.
        let usual = passage.usual_delay();
        let took = passage.status.arrival().map_or(usual, |at| at.saturating_sub(passage.sent));
        let network = &self.journal.run().topology.network;
        let transit = took.saturating_sub(added).clamp(usual, usual.saturating_add(network.jitter));
        let due = passage.sent.saturating_add(transit);
        let left_late = (due > by).then(|| by.saturating_sub(transit));
        if passage.is_lost() {
            if left_late.is_none() {
                self.name(passage.dropper().filter(|strike| strike.at <= by));
            }
            return left_late;
        }
        let arrival = passage.status.arrival().unwrap_or(due.saturating_add(added));
        if left_late.is_none() {
            self.name(passage.holder().filter(|strike| strike.at <= by));
        }
        if arrival <= by {
            self.name(self.journal.faults().at(&Setting::Frozen(passage.to), arrival));
        }
        let mut lateness = arrival.saturating_sub(by);
        // A tail or a lost packet has made it late by itself, and the delays did not.
        let held_up = took.saturating_sub(added).saturating_sub(transit);
        if !network.is_bounded() && held_up >= lateness && added < lateness {
            return left_late;
        }
        for (strike, delay) in delays {
            let matters = !lateness.is_zero() && delay >= lateness / LEAST_SHARE_OF_LATENESS;
            if matters && !self.is_slight(passage, delay) {
                self.name(Some(strike));
                lateness = lateness.saturating_sub(delay);
            }
        }
        left_late
    }

    /// Follows a vote that has this `fate` on `ballot`.
    fn vote(
        &mut self,
        ballot: Ballot<'a>,
        voter: ReplicaId,
        row: &CertificateRow,
        block: BlockId,
        fate: &Fate,
    ) {
        let Ballot { journal, page, counter, deadline } = ballot;
        let by = deadline.unwrap_or(journal.latest().at);
        match *fate {
            Fate::Counted | Fate::Unknown => {}
            Fate::Forgotten => self.name(forgetting(ballot, row, block)),
            Fate::NotSent => self.equivocation(page, block),
            Fate::SentTo(collector) => self.certificate(page, collector, block, by),
            Fate::NotCast(abstention) => self.abstention(page, voter, row, block, abstention, by),
            Fate::Late | Fate::InFlight | Fate::Dropped(_) | Fate::NotTakenIn => {
                let Some((kind, cast_at)) = casting::cast(journal, page, voter, row, block) else {
                    return;
                };
                // Of a double vote, a replica takes only the one that comes first.
                if *fate == Fate::NotTakenIn {
                    let lying = Setting::Behaviour(voter, Behaviour::DoubleVote);
                    let has_had_rival = page.entries(counter).iter().any(|entry| {
                        matches!(entry.report, Report::Heard { block: other, voters, .. }
                            if other != block && voters == ReplicaSet::only(voter))
                    });
                    self.name(journal.faults().at(&lying, cast_at).filter(|_| has_had_rival));
                }
                let due =
                    match casting::passage_of_vote(journal, page, (voter, counter), kind, block) {
                        Some(passage) => self.message(&passage, by),
                        None => (cast_at > by).then_some(by),
                    };
                if let Some(due) = due {
                    let stop = stop_before_vote(journal, page, voter, row, block);
                    self.name(stop.map(|(_, strike)| strike));
                    if stop.is_none() {
                        self.needs_of_vote(page, voter, row, block, due);
                    }
                }
            }
        }
    }

    /// Follows a vote that was never cast, and was needed `by` then.
    fn abstention(
        &mut self,
        page: &'a Page,
        voter: ReplicaId,
        row: &CertificateRow,
        block: BlockId,
        abstention: Abstention,
        by: Time,
    ) {
        let journal = self.journal;
        let in_round = page.left_at(voter).map_or(by, |left_at| left_at.min(by));
        match abstention {
            Abstention::Stopped(_) => {
                let stop = stop_before_vote(journal, page, voter, row, block);
                self.name(stop.map(|(_, strike)| strike));
            }
            Abstention::Withholding => self.name(withholding(journal, page, voter, row, block)),
            Abstention::FoundGarbled => self.garbling(page, block),
            Abstention::SawTwoBlocks => self.equivocation(page, block),
            Abstention::VotedFor(other) | Abstention::AlsoVotedFor(other)
                if !other.is_nil() && other.rank == block.rank =>
            {
                self.equivocation(page, block);
                // A liar may vote for a block that nobody proposed.
                if page.origin(other).is_none() {
                    let lying = Setting::Behaviour(voter, Behaviour::DoubleVote);
                    let voted = page.votes_of(voter).find(|&(.., of)| of == other);
                    self.name(voted.and_then(|(it, ..)| journal.faults().at(&lying, it.moment.at)));
                }
            }
            Abstention::VotedFor(other)
            | Abstention::AlsoVotedFor(other)
            | Abstention::GaveUpFor(other) => {
                let voted = page.votes_of(voter).find(|&(.., of)| of == other);
                let gave_up_at = voted.map_or(by, |(entry, ..)| entry.moment.at);
                self.needs_of_vote(page, voter, row, block, gave_up_at);
            }
            Abstention::LackedBlock { .. }
            | Abstention::LackedNotarization { .. }
            | Abstention::NeverEntered => self.needs_of_vote(page, voter, row, block, in_round),
            Abstention::LackedParent => {
                if let Some(parent) = page.origin(block).and_then(|origin| origin.parent) {
                    self.earlier_certificate(voter, parent, in_round);
                }
            }
            Abstention::NoBlock | Abstention::HadFinalization | Abstention::Unknown => {}
        }
    }

    /// Follows whatever `voter` lacked at `time` of the things that its vote needs.
    fn needs_of_vote(
        &mut self,
        page: &'a Page,
        voter: ReplicaId,
        row: &CertificateRow,
        block: BlockId,
        time: Time,
    ) {
        let lacks = |at: Option<Time>| at.is_none_or(|at| at > time);
        if block.is_nil() {
            return;
        }
        if casting::follows_notarization(self.journal, row)
            && lacks(page.notarized_at(voter, block))
        {
            self.certificate(page, voter, block, time);
        } else if lacks(casting::ready_at(self.journal, page, voter, row, block)) {
            let tables = self.journal.tables();
            let takes_own_fragment = row.counts.iter().all(|&kind| tables.carries_fragment(kind));
            self.block(page, voter, block, time, !takes_own_fragment);
        } else if lacks(page.entered_at(voter)) {
            self.entry(page, voter, time);
        }
    }

    /// Follows `block`, which `replica` did not have at `time`. If that is coded, the replica
    /// `needs_whole` or else only its own fragment.
    fn block(
        &mut self,
        page: &'a Page,
        replica: ReplicaId,
        block: BlockId,
        time: Time,
        needs_whole: bool,
    ) {
        let Some(origin) = page.origin(block) else { return };
        let link = (origin.proposer, replica);
        let due = match Passage::first(self.journal, page, link, MessageKind::Block, block) {
            _ if origin.proposer == replica => Some(time),
            Some(passage) if needs_whole && passage.sending.envelope.has_fragment() => {
                self.fragments(page, replica, origin, time)
            }
            Some(passage) => self.message(&passage, time),
            None => return self.equivocation(page, block),
        };
        // No leader is to blame for a block that was needed before the round began.
        let began = page.beginning().map(|(moment, _)| moment.at);
        if let Some(due) = due
            && block.rank == 0
            && began.is_some_and(|began| began <= due)
        {
            self.proposal(page, origin.proposer, due);
        }
    }

    /// Follows each fragment of a block that `replica` did not have at `time`. If the proposer sent
    /// them too late for that in any case, returns the time by which it should have.
    fn fragments(
        &mut self,
        page: &'a Page,
        replica: ReplicaId,
        origin: &Origin,
        time: Time,
    ) -> Option<Time> {
        let (journal, Origin { block, proposer, .. }) = (self.journal, *origin);
        if page.garbling(replica, block).is_some_and(|found| found.moment.at <= time) {
            self.garbling(page, block);
            return None;
        }
        let just_after = Moment::before(time.saturating_add(Duration::from_micros(1)));
        let held: ReplicaSet = page.fragments(replica, block, just_after).map(|it| it.1).collect();
        let carrier = casting::carrier_of_fragments(journal);
        let mut latest_due = None;
        for owner in (journal.params().replicas().without(proposer) - held).iter() {
            let passed_on = Passage::first(journal, page, (owner, replica), carrier, block);
            let way = journal.run().topology.network.delay(owner, replica);
            let due =
                passed_on.map_or(Some(time.saturating_sub(way)), |it| self.message(&it, time));
            let handed_out =
                Passage::first(journal, page, (proposer, owner), MessageKind::Block, block);
            if let Some((handed_out, due)) = handed_out.zip(due) {
                latest_due = latest_due.max(self.message(&handed_out, due));
            }
        }
        latest_due
    }

    /// Finds why `leader` had not proposed by `time`.
    pub fn proposal(&mut self, page: &'a Page, leader: ReplicaId, time: Time) {
        match lapse(self.journal, page, leader, time) {
            Lapse::Stopped(_, strike) | Lapse::Silent(strike) => self.name(Some(&strike)),
            Lapse::Behind => self.entry(page, leader, time),
            Lapse::Idle | Lapse::Unknown => {}
        }
    }

    /// Follows the certificate on which others had entered the round of `page` by `time`.
    fn entry(&mut self, page: &'a Page, replica: ReplicaId, time: Time) {
        if let Some((_, parent)) = page.beginning().filter(|(moment, _)| moment.at <= time) {
            self.earlier_certificate(replica, parent, time);
        }
    }

    fn earlier_certificate(&mut self, replica: ReplicaId, block: BlockId, time: Time) {
        let Some(page) = self.journal.page(block.round) else { return };
        if block.round < self.first_round {
            return;
        }
        if page.notarized_at(replica, block).is_none_or(|at| at > time) {
            self.certificate(page, replica, block, time);
        } else if !block.is_nil() && page.had_block_at(replica, block).is_none_or(|at| at > time) {
            self.block(page, replica, block, time, true);
        }
    }

    /// Follows the notarization of `block`, which `replica` did not have at `time`.
    fn certificate(&mut self, page: &'a Page, replica: ReplicaId, block: BlockId, time: Time) {
        let journal = self.journal;
        let proves = if block.is_nil() { Proves::Skipped } else { Proves::Notarized };
        let Some(row) = journal.tables().certificate(proves) else { return };
        if !self.followed.insert((replica, block)) {
            return;
        }
        let ballot = Ballot { journal, page, counter: replica, deadline: Some(time) };
        let count = ballot.count(row, Some(block));
        let with_fate = |is_wanted: fn(&Fate) -> bool| {
            count.absent.iter().filter(|absent| is_wanted(&absent.fate)).count()
        };
        let spare = journal.params().n().saturating_sub(count.needed);
        // The votes that were never cast are not in the way if the others would have been enough.
        let are_enough_cast = with_fate(|fate| matches!(fate, Fate::NotCast(_))) <= spare;
        if count.is_enough() && journal.tables().fragments.travel_in_votes && !block.is_nil() {
            self.block(page, replica, block, time, true);
        } else if !count.is_enough() {
            for absent in &count.absent {
                if !(are_enough_cast && matches!(absent.fate, Fate::NotCast(_))) {
                    self.vote(ballot, absent.voter, row, block, &absent.fate);
                }
            }
        }
        // Where one replica collects the votes, the others depend on its certificate.
        if let Some(collector) = journal.vote_collector(page, block)
            && let Some(passage) =
                Passage::first(journal, page, (collector, replica), MessageKind::Certificate, block)
        {
            self.message(&passage, time);
        }
    }

    /// Names the fault through which the proposer of `block` garbled it.
    pub fn garbling(&mut self, page: &Page, block: BlockId) {
        let Some(origin) = page.origin(block) else { return };
        let lying = Setting::Behaviour(origin.proposer, Behaviour::Garble);
        self.name(self.journal.faults().at(&lying, origin.moment.at));
    }

    /// Names the fault through which the proposer of `block` signed a rival too, if it did.
    fn equivocation(&mut self, page: &Page, block: BlockId) {
        let blocks: Vec<_> = page.blocks_of_rank(block.rank).collect();
        let [first, second, ..] = blocks[..] else { return };
        let proposer = first.proposer;
        let faults = self.journal.faults();
        let is_from_twin = |origin: &&Origin| {
            let mut copies = page.sent(proposer, MessageKind::Block, origin.block);
            copies.next().is_some_and(|sent| sent.sending.is_from_twin)
        };
        let has_twins_block = blocks.iter().any(is_from_twin);
        let since = if has_twins_block { Time::ZERO } else { first.moment.at };
        let other_way =
            faults.within(since..=second.moment.at).iter().find(|strike| match strike.action {
                Action::Twin(who) => has_twins_block && who.contains(proposer),
                Action::Amnesia(who) => !has_twins_block && who.contains(proposer),
                _ => false,
            });
        let lying = Setting::Behaviour(proposer, Behaviour::Equivocate);
        self.name(faults.at(&lying, second.moment.at).or(other_way));
    }
}

/// The fault that made the counter of `ballot` forget the votes that it had for `block`.
fn forgetting<'a>(ballot: Ballot<'a>, row: &CertificateRow, block: BlockId) -> Option<&'a Strike> {
    let Ballot { journal, page, counter, deadline } = ballot;
    let (first, ..) = page.hearings(counter, row.counts, block).next()?;
    journal.faults().kill(counter, first.moment.at..=deadline.unwrap_or(Time::MAX))
}
