//! The journal: a run's events, filed by the round that they are about.
//!
//! The block-trees say what each replica knows now. The journal says what happened and in which
//! order, so every fact about a round is read from it. It has a [`Page`] for each round that it
//! keeps, and the history of the faults.

pub(crate) mod faults;
pub(crate) mod page;

use std::collections::BTreeMap;
use std::ops::{RangeBounds, RangeInclusive};
use std::sync::Arc;

use faults::{FaultHistory, Strike};
use page::{Entry, Moment, Origin, Page, Sent, chain_tip};

use crate::consensus::rules::Rules;
use crate::consensus::tables::Tables;
use crate::consensus::{BlockId, Firing, MessageKind, Params, Ranking, Report, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::{Mode, Run};
use crate::event::{Event, Sending, What};
use crate::fault::{Action, Behaviour, Setting, twins};

/// How many faults are kept beside the recent rounds.
const RECENT_FAULTS: usize = 1024;
/// How many rounds beyond the highest that was entered can get a page. A liar can name any round.
const ROUNDS_AHEAD: Round = 16;

/// Which rounds a journal has pages for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kept {
    /// None, which costs next to nothing. Runs that nobody watches need no more.
    Nothing,
    /// This many of the latest.
    Recent(Round),
    /// These, however long the run goes on.
    Rounds(RangeInclusive<Round>),
}

/// The events of some rounds of a run.
#[derive(Clone)]
pub struct Journal {
    run: Arc<Run>,
    /// The rules that ran, with any sabotage.
    rules: Arc<Rules>,
    kept: Kept,
    pages: BTreeMap<Round, Arc<Page>>,
    faults: FaultHistory,
    /// The rounds up to this one began before the journal did, and get no page.
    begins_after: Round,
    highest_round: Round,
    latest: Moment,
    /// The round that each replica is in, and the rule that it has just reported.
    replicas: Vec<(Round, Option<Firing>)>,
    /// The replicas whose keys an adversary holds.
    compromised: ReplicaSet,
    /// Whether the events describe messages. Those of the first release do not.
    has_messages: bool,
    /// Whether they name rules, and tell a block's payload from its header. Those of the first two
    /// releases do not.
    has_details: bool,
}

// Reading.
impl Journal {
    pub fn run(&self) -> &Run {
        &self.run
    }

    pub fn params(&self) -> Params {
        self.run.topology.params
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn tables(&self) -> &Tables {
        &self.rules.tables
    }

    pub fn faults(&self) -> &FaultHistory {
        &self.faults
    }

    /// The moment of the latest event.
    pub fn latest(&self) -> Moment {
        self.latest
    }

    pub fn compromised(&self) -> ReplicaSet {
        self.compromised
    }

    pub fn has_messages(&self) -> bool {
        self.has_messages
    }

    pub fn has_details(&self) -> bool {
        self.has_details
    }

    /// The page of `round`, if it is kept and anything has happened in it.
    pub fn page(&self, round: Round) -> Option<&Page> {
        self.pages.get(&round).map(|page| &**page)
    }

    /// The leader of the round of `page`, unless the beacon has yet to draw one.
    pub fn leader(&self, page: &Page) -> Option<ReplicaId> {
        self.run.topology.leaders().proposer(page.round, 0, || page.ranking.as_ref())
    }

    /// The one replica to which the votes for `block` went, if they did not go to all. A liar may
    /// pick its receivers too, and a restarted peer is sent votes again, so only the others' votes
    /// tell, as they were cast.
    pub fn vote_collector(&self, page: &Page, block: BlockId) -> Option<ReplicaId> {
        let kind = self.tables().first_vote().into();
        let replicas = self.params().replicas();
        let receiver = |voter: ReplicaId| {
            let first = page.sent(voter, kind, block).next()?;
            let to = first.sending.to;
            let is_to_one = to.len() == 1 && to != replicas.without(voter);
            let at = first.moment.at;
            let is_telling = is_to_one
                && page.votes_of(voter).any(|(it, _, of)| (it.moment.at, of) == (at, block))
                && !self.could_lie(voter, at..=at);
            if is_telling { to.iter().next() } else { None }
        };
        replicas.iter().find_map(receiver)
    }

    /// Whether `replica` was Byzantine at some moment of `times`.
    pub fn could_lie(&self, replica: ReplicaId, times: RangeInclusive<Time>) -> bool {
        let is_twinning =
            |strike: &Strike| matches!(strike.action, Action::Twin(who) if who.contains(replica));
        let behaves = |(_, behaviour)| {
            self.faults.during(&Setting::Behaviour(replica, behaviour), times.clone()).is_some()
        };
        self.compromised.contains(replica)
            || self.faults.within(Time::ZERO..=*times.end()).iter().any(is_twinning)
            || Behaviour::NAMED.into_iter().any(behaves)
    }

    /// Whether `page` is sure to show all that `replica` signed in its round. Only then does the
    /// lack of an event prove anything.
    pub fn shows_all_of(&self, page: &Page, replica: ReplicaId) -> bool {
        let began = page.beginning().map_or(Time::ZERO, |(moment, _)| moment.at);
        // A deployed replica that seems to halt may only be out of the operator's reach.
        let was_out_of_reach = self.run.options.mode == Mode::Deployed
            && (self.faults.spans(&Setting::Crashed(replica)).iter())
                .any(|span| span.strike.is_halt && span.until > began);
        let signs_unseen = self.compromised.contains(replica) && !self.has_messages;
        !(page.has_overflowed || was_out_of_reach || signs_unseen)
    }
}

// Writing.
impl Journal {
    pub fn new(run: Arc<Run>, kept: Kept) -> Self {
        Self {
            rules: Arc::new(run.options.rules_of(run.topology.protocol)),
            replicas: vec![(0, None); run.topology.params.n()],
            run,
            kept,
            pages: BTreeMap::new(),
            faults: FaultHistory::default(),
            begins_after: 0,
            highest_round: 0,
            latest: Moment::default(),
            compromised: ReplicaSet::EMPTY,
            has_messages: false,
            has_details: false,
        }
    }

    /// Keeps other rounds from now on. Those that have begun by `highest_round` are not among them.
    pub(super) fn keep(&mut self, kept: Kept, highest_round: Round) {
        if self.kept != kept {
            self.kept = kept;
            self.begin_after(highest_round);
        }
    }

    /// Drops every page, and takes the events that follow to be all those of the later rounds.
    pub(super) fn begin_after(&mut self, round: Round) {
        self.pages.clear();
        self.begins_after = round;
        self.highest_round = round;
        self.latest = Moment::default();
        self.replicas.fill((0, None));
    }

    /// Takes on what a keyframe knows of the faults.
    pub(super) fn restore(&mut self, faults: FaultHistory, compromised: ReplicaSet) {
        self.faults = faults;
        self.compromised = compromised;
    }

    /// Takes the next event into account.
    #[inline]
    pub fn apply(&mut self, event: &Event) {
        match &event.what {
            What::Fault(action) => self.add_fault(event.at, action, false),
            What::Halted { replica, .. } if self.params().replicas().contains(*replica) => {
                self.add_fault(event.at, &Action::Crash(ReplicaSet::only(*replica)), true)
            }
            What::Compromised(keys) => self.compromised = *keys,
            What::Resumed(resumption) => {
                self.begin_after(resumption.round);
                resumption.faults.iter().for_each(|fault| self.add_fault(event.at, fault, false));
            }
            _ => {}
        }
        if self.kept != Kept::Nothing {
            self.file(event);
        }
    }

    fn add_fault(&mut self, at: Time, action: &Action, is_halt: bool) {
        let action = action.within(twins::possible_instances(self.params().n()));
        self.faults.push(Strike { at, action, is_halt });
        if !matches!(self.kept, Kept::Rounds(_)) {
            self.faults.shorten(RECENT_FAULTS);
        }
    }

    /// Files an event on the pages of the rounds that it is about.
    pub(super) fn file(&mut self, event: &Event) {
        self.latest = Moment { at: self.latest.at.max(event.at), place: self.latest.place + 1 };
        let members = self.params().replicas();
        match &event.what {
            What::Report(replica, report) if members.contains(*replica) => {
                self.file_report(*replica, report)
            }
            What::Sending(sending) if members.contains(sending.from) => self.file_message(sending),
            _ => {}
        }
    }

    fn file_message(&mut self, sending: &Arc<Sending>) {
        self.has_messages = true;
        let moment = self.latest;
        let Some(block) = sending.envelope.block() else { return };
        let Some(page) = self.page_to_write(block.round) else { return };
        if sending.envelope.kind == MessageKind::Block {
            page.add_origin(Origin { block, proposer: sending.from, parent: None, moment });
        }
        page.add_message(Sent { moment, sending: sending.clone() });
    }

    fn file_report(&mut self, replica: ReplicaId, report: &Report) {
        self.has_details |= report.is_detail();
        let members = self.params().replicas();
        let (own_round, firing) = &mut self.replicas[usize::from(replica)];
        let entry = Entry {
            moment: self.latest,
            report: report.clone(),
            firing: firing.take(),
            // The first release reports no certificates, but only they bring several votes at once.
            is_in_certificate: matches!(report, Report::Heard { voters, .. } if voters.len() > 1),
        };
        let round = match *report {
            Report::Fired(ref fired) => return *firing = Some(fired.clone()),
            Report::Entered { parent } => {
                let entered = parent.round.saturating_add(1);
                let left = std::mem::replace(own_round, entered).min(entered);
                self.reach(entered);
                self.pages_to_write(left..entered).for_each(|page| page.add(replica, &entry));
                entered
            }
            Report::Started { .. } | Report::Finalized { .. } | Report::Checkpoint { .. } => {
                return self.file_progress(replica, &entry);
            }
            Report::Adopted(ref adoption) => {
                if let Some((finalized, _)) = adoption.finalizes {
                    self.file_finalization(replica, &entry, finalized, adoption.block.round);
                }
                adoption.block.round
            }
            Report::Rejected { .. } => *own_round,
            Report::Drew { round, .. } => round,
            Report::Proposed { block, .. }
            | Report::Admitted { block, .. }
            | Report::PayloadAwaited { block }
            | Report::PayloadReceived { block, .. }
            | Report::FragmentReceived { block, .. }
            | Report::Rebuilt { block }
            | Report::Garbled { block }
            | Report::Voted { block, .. }
            | Report::Heard { block, .. }
            | Report::Notarized { block }
            | Report::Unlocked { block, .. } => block.round,
            _ => return,
        };
        let moment = self.latest;
        let Some(page) = self.page_to_write(round) else { return };
        match *report {
            Report::Drew { ref value, .. } => {
                page.ranking.get_or_insert_with(|| Ranking::drawn(value, members));
                return;
            }
            Report::Proposed { block, parent } => {
                page.add_origin(Origin { block, proposer: replica, parent: Some(parent), moment })
            }
            Report::Admitted { block, parent, proposer, .. } if members.contains(proposer) => {
                page.add_origin(Origin { block, proposer, parent: Some(parent), moment })
            }
            Report::Adopted(ref adoption) => page.mark_certificate(replica, adoption),
            _ => {}
        }
        page.add(replica, &entry);
    }

    /// Files a report on the finalized chain of `replica` under each round that the chain has now
    /// reached. A restart also goes under each round that is still open at the replica.
    fn file_progress(&mut self, replica: ReplicaId, entry: &Entry) {
        let is_start = matches!(entry.report, Report::Started { .. });
        let tip = chain_tip(&entry.report);
        if !is_start {
            self.page_to_write(tip);
        }
        let newest_first = self.pages.range_mut(..=if is_start { Round::MAX } else { tip }).rev();
        for (_, page) in newest_first.take_while(|(_, page)| !page.passed.contains(replica)) {
            let page = Arc::make_mut(page);
            page.certified.set(replica, !is_start);
            page.add(replica, entry);
        }
    }

    /// Files a certificate under each round up to `finalized` that `replica` did not know to be
    /// final. That leaves out `own_round`, under which it is filed in any case.
    fn file_finalization(
        &mut self,
        replica: ReplicaId,
        entry: &Entry,
        finalized: Round,
        own_round: Round,
    ) {
        self.page_to_write(finalized);
        let is_news = |page: &Page| !(page.certified | page.passed).contains(replica);
        let newest_first = self.pages.range_mut(..=finalized).rev();
        for (&round, page) in newest_first.take_while(|(_, page)| is_news(page)) {
            let page = Arc::make_mut(page);
            page.certified.insert(replica);
            if round != own_round {
                page.add(replica, entry);
            }
        }
    }

    /// Notes that `round` has been entered, and drops the pages that are now too old.
    fn reach(&mut self, round: Round) {
        self.highest_round = self.highest_round.max(round);
        if let Kept::Recent(count) = self.kept {
            self.begins_after = self.begins_after.max(self.highest_round.saturating_sub(count));
            while let Some(oldest) = self.pages.first_entry()
                && *oldest.key() <= self.begins_after
            {
                oldest.remove();
            }
        }
    }

    /// The page of `round`, which is added if it is new, unless that round is not kept.
    fn page_to_write(&mut self, round: Round) -> Option<&mut Page> {
        let is_kept = match &self.kept {
            Kept::Nothing => false,
            Kept::Recent(_) => round <= self.highest_round.saturating_add(ROUNDS_AHEAD),
            Kept::Rounds(rounds) => rounds.contains(&round),
        };
        let n = self.replicas.len();
        (is_kept && round > self.begins_after).then(|| {
            Arc::make_mut(self.pages.entry(round).or_insert_with(|| Arc::new(Page::new(round, n))))
        })
    }

    fn pages_to_write(
        &mut self,
        rounds: impl RangeBounds<Round>,
    ) -> impl Iterator<Item = &mut Page> {
        self.pages.range_mut(rounds).map(|(_, page)| Arc::make_mut(page))
    }
}
