//! Finds the faults that bear on a stall.
//!
//! A fault bears on it if it touched a message that a waiting replica lacks, as in the account of a
//! round. Since replicas resend, it also does if it would stop such a message now.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::wait::{Need, Proposal, Wait, Waiting};
use crate::consensus::tables::Proves;
use crate::consensus::{MessageKind, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::blame::Blame;
use crate::facts::passage::Passage;
use crate::facts::round::RoundFacts;
use crate::facts::vote::{Ballot, Count, Fate};
use crate::fault::{Action, Effect, Setting};
use crate::input::units::MILLION;
use crate::observe::Observed;
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;

/// A delay of less than this fraction of `delta` may decide a round, but makes no stall.
const SLIGHT_SHARE_OF_DELTA: u32 = 8;
/// A link that loses less than this share, in parts per million, lets a resent copy through.
pub const SLIGHT_LOSS: u32 = MILLION / 10;

/// A fault that bears on a stall.
#[derive(Clone, Debug)]
pub struct StallFault {
    pub strike: Strike,
    pub standing: Standing,
}

/// Whether a fault still holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    InForce,
    /// It is in force, and struck before the events begin.
    Inherited,
    /// It has been lifted or replaced, or it acts only once.
    Over,
}

/// The faults behind `waits`, which has each replica's. The oldest comes first.
pub fn faults_behind(observed: &Observed, waits: &[Wait]) -> Vec<StallFault> {
    let mut search = Search { observed, journal: observed.journal(), found: Vec::new() };
    for (replica, wait) in (0..).zip(waits) {
        if let Wait::For(waiting) = wait {
            search.waiting(replica, waiting);
        }
    }
    let (params, running) = (observed.params(), observed.model().running());
    if running.len() < observed.tables().fewest_to_finalize(params) {
        (params.replicas() - running).iter().for_each(|id| search.name(search.stop(id)));
    }
    let mut found = std::mem::take(&mut search.found);
    found.sort_by_key(|strike| strike.at);
    let with_standing = |strike| StallFault { standing: search.standing(&strike), strike };
    found.into_iter().map(with_standing).collect()
}

struct Search<'a> {
    observed: &'a Observed,
    journal: &'a Journal,
    found: Vec<Strike>,
}

// The faults in force.
impl<'a> Search<'a> {
    fn in_force(&self, setting: Setting) -> Option<&'a Strike> {
        self.journal.faults().at(&setting, self.observed.now())
    }

    fn standing(&self, strike: &Strike) -> Standing {
        let model = self.observed.model();
        let holds = |setting| self.in_force(setting).is_some_and(|it| it.action == strike.action);
        let is_in_force = matches!(strike.action, Action::Twin(_))
            || Setting::changed_by(&strike.action).into_iter().any(holds);
        if !is_in_force {
            Standing::Over
        } else if model.begins_after().is_some() && strike.at <= model.progress().origin {
            Standing::Inherited
        } else {
            Standing::InForce
        }
    }

    /// The fault that keeps `replica` from running, if one does.
    fn stop(&self, replica: ReplicaId) -> Option<&'a Strike> {
        self.in_force(Setting::Crashed(replica)).or_else(|| self.in_force(Setting::Frozen(replica)))
    }

    /// The faults that would keep a message of this kind and round from arriving in time, if it
    /// were sent now. Those that might are left out where one is sure to.
    fn obstacles(
        &self,
        (from, to): (ReplicaId, ReplicaId),
        kind: MessageKind,
        round: Option<Round>,
    ) -> Vec<&'a Strike> {
        if let Some(stop) = self.stop(from) {
            return vec![stop];
        } else if from == to {
            return Vec::new();
        }
        let model = self.observed.model();
        let on_messages = (model.conditions().on_messages.iter())
            .filter(|fault| fault.applies_to_kind(kind, round) && fault.applies_to_link(from, to))
            .map(Setting::of_message_fault);
        let on_link = [None, Some(to)]
            .into_iter()
            .flat_map(|to| [Setting::Loss((from, to)), Setting::Delay((from, to))]);
        let cuts = [Setting::Isolated(from), Setting::Isolated(to), Setting::Partition];
        let settings = cuts.into_iter().chain(on_link).chain(on_messages);
        let strikes: Vec<_> = settings.filter_map(|setting| self.in_force(setting)).collect();

        let is_sure = |strike: &&Strike| match &strike.action {
            Action::Isolate(_) => true,
            Action::Loss(_, share) => *share >= MILLION,
            Action::OnMessages(fault) => fault.effect == Effect::Drop,
            action => action.separates(from, to),
        };
        if strikes.iter().any(is_sure) {
            return strikes.into_iter().filter(is_sure).collect();
        }
        let added = strikes.iter().filter_map(|strike| strike.action.delay());
        let usual = self.journal.run().topology.network.delay(from, to);
        let is_slow = added.fold(usual, Duration::saturating_add) > model.delta();
        let might = |strike: &&Strike| match strike.action {
            Action::Loss(_, share) => share >= SLIGHT_LOSS,
            ref action => is_slow && action.delay().is_some(),
        };
        strikes.into_iter().filter(might).collect()
    }
}

// Following what a replica lacks.
impl<'a> Search<'a> {
    fn name<'b>(&mut self, strikes: impl IntoIterator<Item = &'b Strike>) {
        let least_delay = self.observed.model().delta() / SLIGHT_SHARE_OF_DELTA;
        for strike in strikes {
            let is_slight = strike.action.delay().is_some_and(|delay| delay < least_delay);
            let is_new = self.found.iter().all(|known| known.action != strike.action);
            if is_new && !is_slight && !strike.is_halt {
                self.found.push(strike.clone());
            }
        }
    }

    fn waiting(&mut self, replica: ReplicaId, waiting: &Waiting) {
        let Waiting { round, ref need, ref skip, ahead } = *waiting;
        let others = self.journal.params().replicas().without(replica);
        match *need {
            Need::FinalBlocks { after, .. } => {
                let has_more = |&id: &ReplicaId| self.observed.tree(id).tip.round > after;
                self.amnesia(replica);
                self.any_of(
                    others.iter().filter(has_more).collect(),
                    replica,
                    MessageKind::Sync,
                    None,
                );
            }
            Need::Finalization { ref rounds, .. } => self.rounds(replica, rounds.clone()),
            Need::Draw => self.each_of(others, replica, MessageKind::Share, round),
            Need::Block { leader, ref proposal } => self.block(replica, round, leader, proposal),
            Need::Votes(ref count) => self.count(replica, count),
            Need::Certificate { collector, .. } => {
                self.each_of([collector].into(), replica, MessageKind::Certificate, round)
            }
            Need::Unlocking(ref lock) => {
                let Some(kind) = self.journal.tables().support_vote() else { return };
                let heard = lock.support.iter().fold(ReplicaSet::EMPTY, |all, (_, set)| all | *set);
                self.each_of(others - heard, replica, kind.into(), round);
            }
            Need::Contents(block) => {
                if let Some(proposer) = self.observed.proposer(round, block.rank) {
                    self.each_of([proposer].into(), replica, MessageKind::Block, round);
                }
                if self.journal.run().topology.block_hops() > 1 {
                    self.each_of(others, replica, MessageKind::Fragment, round);
                }
                self.any_of(others, replica, MessageKind::Sync, Some(round));
            }
            Need::WayPast(block) => {
                let mut blame = Blame::new(self.journal, round);
                self.journal.page(round).into_iter().for_each(|page| blame.garbling(page, block));
                self.name(&blame.into_causes());
            }
            Need::Unknown(_) => {}
        }
        if let Some(skip) = skip {
            self.count(replica, skip);
        }
        if !ahead.is_empty() {
            self.overdue_certificates(ahead, replica, round);
            self.amnesia(replica);
            self.any_of(ahead, replica, MessageKind::Certificate, Some(round));
        }
    }

    /// Names what stops a message from each of `senders`.
    fn each_of(&mut self, senders: ReplicaSet, to: ReplicaId, kind: MessageKind, round: Round) {
        for from in senders.iter() {
            self.name(self.obstacles((from, to), kind, Some(round)));
        }
    }

    /// The same for something that any one of `peers` could send on request. Nothing is named while
    /// one of them can hear the request and be heard.
    fn any_of(
        &mut self,
        peers: ReplicaSet,
        to: ReplicaId,
        kind: MessageKind,
        round: Option<Round>,
    ) {
        let running = peers & self.observed.model().running();
        let in_way_of = |peer| {
            let answer = self.obstacles((peer, to), kind, round);
            if answer.is_empty() {
                self.obstacles((to, peer), MessageKind::Sync, None)
            } else {
                answer
            }
        };
        let obstacles: Vec<_> =
            if running.is_empty() { peers } else { running }.iter().map(in_way_of).collect();
        if obstacles.iter().all(|strikes| !strikes.is_empty()) {
            self.name(obstacles.into_iter().flatten());
        }
    }

    /// Names what holds up the certificates of `round` that `peers` have sent to `replica`. That
    /// can be a delay which has been lifted since.
    fn overdue_certificates(&mut self, peers: ReplicaSet, replica: ReplicaId, round: Round) {
        let (journal, now) = (self.journal, self.observed.now());
        let Some(page) = journal.page(round) else { return };
        let messages = peers.iter().flat_map(|peer| page.messages(peer));
        let certificates =
            messages.filter(|it| it.sending.envelope.kind == MessageKind::Certificate);
        for copy in certificates.filter_map(|sent| Passage::of(journal, sent, replica)) {
            self.name(copy.holder());
            let is_overdue = now.saturating_sub(copy.sent) > self.observed.model().delta();
            if is_overdue && copy.status.arrival() > Some(now) {
                self.name(copy.delays().first().map(|(strike, _)| *strike));
            }
        }
    }

    /// Names the loss of its store, if `replica` has not caught up since.
    fn amnesia(&mut self, replica: ReplicaId) {
        if self.observed.model().still_tainted().contains(replica) {
            let mut strikes = self.journal.faults().within(Time::ZERO..=Time::MAX).iter();
            self.name(
                strikes
                    .rfind(|it| matches!(it.action, Action::Amnesia(who) if who.contains(replica))),
            );
        }
    }

    fn block(&mut self, replica: ReplicaId, round: Round, leader: ReplicaId, proposal: &Proposal) {
        let journal = self.journal;
        match (proposal, journal.page(round)) {
            (Proposal::NotMade(_), Some(page)) => {
                let mut blame = Blame::new(journal, round);
                blame.proposal(page, leader, self.observed.now());
                return self.name(&blame.into_causes());
            }
            (Proposal::Made(_), Some(page)) => {
                let copies = page.blocks_of_rank(0).filter_map(|origin| {
                    Passage::first(
                        journal,
                        page,
                        (leader, replica),
                        MessageKind::Block,
                        origin.block,
                    )
                });
                self.name(copies.filter_map(|copy| copy.dropper().or(copy.holder())));
            }
            _ => {}
        }
        self.each_of([leader].into(), replica, MessageKind::Block, round);
    }

    /// Names the faults behind the votes that `count` lacks at `counter`.
    fn count(&mut self, counter: ReplicaId, count: &Count) {
        let journal = self.journal;
        let Some(round) = count.block.map(|block| block.round) else { return };
        let Some(page) = journal.page(round).filter(|_| !count.absent.is_empty()) else {
            let uncounted = journal.params().replicas() - count.counted;
            return self.each_of(uncounted, counter, count.row.counts[0].into(), round);
        };
        let mut blame = Blame::new(journal, round);
        blame.count(Ballot { journal, page, counter, deadline: None }, count);
        self.name(&blame.into_causes());
        for absent in &count.absent {
            match absent.fate {
                Fate::Dropped(_) | Fate::Forgotten | Fate::Unknown => {
                    self.each_of([absent.voter].into(), counter, absent.kind.into(), round)
                }
                // A replica that is stopped may still be needed for a vote that it has not cast.
                Fate::NotCast(_) if !absent.fate.is_spent() => self.name(self.stop(absent.voter)),
                _ => {}
            }
        }
    }

    /// Names the faults through which each of `rounds` has no block that `replica` could finalize.
    fn rounds(&mut self, replica: ReplicaId, rounds: RangeInclusive<Round>) {
        let journal = self.journal;
        let known = self.observed.tree(replica).rounds.range(rounds);
        for page in known.filter_map(|(&round, _)| journal.page(round)) {
            let facts = RoundFacts::of(journal, page, replica);
            let Some(block) = facts.block.as_ref().filter(|block| block.is_notarized) else {
                self.name(&facts.causes);
                continue;
            };
            for count in &block.counts {
                if matches!(count.row.proves, Proves::Finalized(_)) && !count.is_enough() {
                    self.count(replica, count);
                }
            }
        }
    }
}
