//! The raw events of a run, and plain scans over them. Nothing here uses the journal or `facts/`.

use std::collections::BTreeMap;

use crate::consensus::tables::Tables;
use crate::consensus::{Adoption, BlockId, MessageKind, Ranking, Report, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Run;
use crate::event::{Event, Sending, What};
use crate::fault::{Action, Conditions};

/// A report, with its index among the events.
#[derive(Clone, Copy)]
pub struct Seen<'a> {
    pub index: usize,
    pub at: Time,
    pub replica: ReplicaId,
    pub report: &'a Report,
}

/// A fault event, or a halt, with the conditions that it leads to.
pub struct Injected {
    pub index: usize,
    pub at: Time,
    pub action: Action,
    pub is_halt: bool,
    pub has_changed_conditions: bool,
    pub after: Conditions,
}

/// Votes that a replica came to have.
pub struct Hearing {
    pub index: usize,
    pub at: Time,
    pub voters: ReplicaSet,
    pub is_in_certificate: bool,
}

/// The events, sorted only by the round or the replica that they name, to keep the scans short.
pub struct Raw<'a> {
    pub run: &'a Run,
    pub tables: Tables,
    pub events: &'a [Event],
    pub faults: Vec<Injected>,
    pub compromised: ReplicaSet,
    reports: BTreeMap<Round, Vec<Seen<'a>>>,
    messages: BTreeMap<Round, Vec<(usize, Time, &'a Sending)>>,
    /// Each replica's starts, entries, finalizations and refusals.
    progress: Vec<Vec<Seen<'a>>>,
    healthy: Conditions,
}

impl<'a> Raw<'a> {
    pub fn new(run: &'a Run, events: &'a [Event]) -> Self {
        let mut raw = Self {
            run,
            tables: run.options.rules_of(run.topology.protocol).tables,
            events,
            faults: Vec::new(),
            compromised: ReplicaSet::EMPTY,
            reports: BTreeMap::new(),
            messages: BTreeMap::new(),
            progress: vec![Vec::new(); run.topology.params.n()],
            healthy: Conditions::default(),
        };
        for (index, &Event { at, ref what }) in events.iter().enumerate() {
            match what {
                What::Report(replica, report) => {
                    raw.add(Seen { index, at, replica: *replica, report })
                }
                What::Sending(sending) => {
                    let round = sending.envelope.round().unwrap_or(0);
                    raw.messages.entry(round).or_default().push((index, at, &**sending));
                }
                What::Fault(action) => raw.inject(index, action.clone(), false),
                What::Halted { replica, .. } => {
                    raw.inject(index, Action::Crash([*replica].into()), true)
                }
                What::Resumed(it) => {
                    it.faults.iter().for_each(|it| raw.inject(index, it.clone(), false))
                }
                What::Compromised(keys) => raw.compromised = *keys,
                _ => {}
            }
        }
        raw
    }

    fn add(&mut self, seen: Seen<'a>) {
        let round = match seen.report {
            Report::Proposed { block, .. }
            | Report::Admitted { block, .. }
            | Report::Voted { block, .. }
            | Report::Heard { block, .. }
            | Report::Notarized { block }
            | Report::Unlocked { block, .. }
            | Report::PayloadAwaited { block }
            | Report::FragmentReceived { block, .. }
            | Report::Rebuilt { block }
            | Report::Garbled { block }
            | Report::PayloadReceived { block, .. } => block.round,
            Report::Adopted(adoption) => adoption.block.round,
            Report::Drew { round, .. } => *round,
            Report::Started { .. }
            | Report::Entered { .. }
            | Report::Finalized { .. }
            | Report::Checkpoint { .. }
            | Report::Rejected { .. } => {
                return self.progress[usize::from(seen.replica)].push(seen);
            }
            _ => return,
        };
        self.reports.entry(round).or_default().push(seen);
    }

    fn inject(&mut self, index: usize, action: Action, is_halt: bool) {
        let before = self.conditions_at(Time::MAX);
        let mut after = before.clone();
        after.apply(&action);
        let has_changed_conditions = after != *before;
        let at = self.events[index].at;
        self.faults.push(Injected { index, at, action, is_halt, has_changed_conditions, after });
    }

    pub fn replicas(&self) -> ReplicaSet {
        self.run.topology.params.replicas()
    }

    pub fn end(&self) -> Time {
        self.events.last().map_or(Time::ZERO, |event| event.at)
    }

    pub fn has_messages(&self) -> bool {
        !self.messages.is_empty()
    }

    /// Whether the events name rules, as those of the first two releases do not.
    pub fn has_rules(&self) -> bool {
        self.events.iter().any(|event| matches!(event.what, What::Report(_, Report::Fired(_))))
    }

    pub fn conditions_at(&self, time: Time) -> &Conditions {
        self.faults.iter().rfind(|it| it.at <= time).map_or(&self.healthy, |it| &it.after)
    }

    /// Whether the conditions passed `test` at some moment from `from` to `to`.
    pub fn ever(&self, from: Time, to: Time, test: impl Fn(&Conditions) -> bool) -> bool {
        let mut later = self.faults.iter().filter(|it| (from..=to).contains(&it.at));
        test(self.conditions_at(from)) || later.any(|it| test(&it.after))
    }

    /// Whether the conditions passed `test` without a break from `fault` until `time`.
    pub fn lasts(&self, fault: &Injected, time: Time, test: impl Fn(&Conditions) -> bool) -> bool {
        let mut since = self.faults.iter().filter(|it| it.index > fault.index && it.at <= time);
        fault.at <= time && test(&fault.after) && since.all(|it| test(&it.after))
    }

    pub fn of_round(&self, round: Round) -> impl Iterator<Item = Seen<'a>> {
        self.reports.get(&round).into_iter().flatten().copied()
    }

    pub fn reports(&self, replica: ReplicaId, round: Round) -> impl Iterator<Item = Seen<'a>> {
        self.of_round(round).filter(move |seen| seen.replica == replica)
    }

    pub fn progress(&self, replica: ReplicaId) -> impl Iterator<Item = Seen<'a>> {
        self.progress[usize::from(replica)].iter().copied()
    }

    pub fn messages(&self, round: Round) -> impl Iterator<Item = (usize, Time, &'a Sending)> {
        self.messages.get(&round).into_iter().flatten().copied()
    }

    pub fn leader(&self, round: Round) -> Option<ReplicaId> {
        let draw = self.of_round(round).find_map(|seen| match seen.report {
            Report::Drew { value, .. } => Some(Ranking::drawn(value, self.replicas())),
            _ => None,
        });
        self.run.topology.leaders().proposer(round, 0, || draw)
    }

    /// The first entry of `replica` into a round that passes `test`, and the block it entered on.
    fn entry(
        &self,
        replica: ReplicaId,
        test: impl Fn(Round) -> bool,
    ) -> Option<(Seen<'a>, BlockId)> {
        self.progress(replica).find_map(|seen| match *seen.report {
            Report::Entered { parent } if test(parent.round + 1) => Some((seen, parent)),
            _ => None,
        })
    }

    pub fn entering(&self, replica: ReplicaId, round: Round) -> Option<(Seen<'a>, BlockId)> {
        self.entry(replica, |entered| entered == round)
    }

    pub fn leaving(&self, replica: ReplicaId, round: Round) -> Option<(Seen<'a>, BlockId)> {
        self.entry(replica, |entered| entered > round)
    }

    /// When the first replica entered `round`.
    pub fn beginning(&self, round: Round) -> Option<Time> {
        self.replicas().iter().filter_map(|id| Some(self.entering(id, round)?.0.at)).min()
    }

    /// The report by which the finalized chain of `replica` first got to `round` or past it.
    pub fn decision(&self, replica: ReplicaId, round: Round) -> Option<Seen<'a>> {
        self.progress(replica).find(|seen| {
            matches!(seen.report, Report::Finalized { block, .. } | Report::Checkpoint { block, .. }
                | Report::Started { tip: block } if block.round >= round)
        })
    }

    /// The blocks that `proposer` signed in `round`, each with the first time that an event shows
    /// it.
    pub fn blocks_of(&self, proposer: ReplicaId, round: Round) -> BTreeMap<BlockId, Time> {
        let reported = self.of_round(round).filter_map(|seen| match *seen.report {
            Report::Proposed { block, .. } if seen.replica == proposer => Some((block, seen.at)),
            Report::Admitted { block, proposer: of, .. } if of == proposer => {
                Some((block, seen.at))
            }
            _ => None,
        });
        let sent = self.messages(round).filter_map(|(_, at, it)| {
            let is_own = (it.from, it.envelope.kind) == (proposer, MessageKind::Block);
            Some((it.envelope.block().filter(|_| is_own)?, at))
        });
        let mut blocks = BTreeMap::new();
        for (block, at) in reported.chain(sent) {
            blocks.entry(block).and_modify(|first| *first = at.min(*first)).or_insert(at);
        }
        blocks
    }

    /// The blocks of rank 0 that the leader of `round` signed.
    pub fn leaders_blocks(&self, round: Round) -> BTreeMap<BlockId, Time> {
        let mut blocks = self.leader(round).map(|it| self.blocks_of(it, round)).unwrap_or_default();
        blocks.retain(|block, _| block.rank == 0);
        blocks
    }

    pub fn parent(&self, wanted: BlockId) -> Option<BlockId> {
        self.of_round(wanted.round).find_map(|seen| match *seen.report {
            Report::Proposed { block, parent } | Report::Admitted { block, parent, .. } => {
                (block == wanted).then_some(parent)
            }
            _ => None,
        })
    }

    pub fn header(&self, replica: ReplicaId, wanted: BlockId) -> Option<Seen<'a>> {
        self.reports(replica, wanted.round).find(|seen| {
            matches!(*seen.report, Report::Proposed { block, .. } | Report::Admitted { block, .. }
                if block == wanted)
        })
    }

    /// The first report after which `replica` had the payload of `wanted` too.
    pub fn whole_block(&self, replica: ReplicaId, wanted: BlockId) -> Option<Seen<'a>> {
        self.reports(replica, wanted.round).find(|seen| match *seen.report {
            Report::Proposed { block, .. }
            | Report::PayloadReceived { block, .. }
            | Report::Rebuilt { block } => block == wanted,
            Report::Admitted { block, .. } => {
                let awaited = What::Report(replica, Report::PayloadAwaited { block });
                block == wanted
                    && self.events.get(seen.index + 1).is_none_or(|it| it.what != awaited)
            }
            _ => false,
        })
    }

    /// The first report after which `replica` had its own fragment of `wanted`.
    pub fn own_fragment(&self, replica: ReplicaId, wanted: BlockId) -> Option<Seen<'a>> {
        self.reports(replica, wanted.round).find(|seen| {
            matches!(*seen.report, Report::FragmentReceived { block, owner, .. }
                if block == wanted && owner == replica)
        })
    }

    /// The first report after which `replica` could cast one of these `kinds` of vote for `block`.
    pub fn votable(
        &self,
        replica: ReplicaId,
        kinds: &[VoteKind],
        block: BlockId,
    ) -> Option<Seen<'a>> {
        let fragment_does =
            self.tables.fragments.travel_in_votes && kinds.contains(&VoteKind::Fast);
        let fragment = self.own_fragment(replica, block).filter(|_| fragment_does);
        fragment.into_iter().chain(self.whole_block(replica, block)).min_by_key(|it| it.index)
    }

    pub fn garbling(&self, replica: ReplicaId, block: BlockId) -> Option<Seen<'a>> {
        self.reports(replica, block.round).find(|seen| *seen.report == Report::Garbled { block })
    }

    pub fn notarized(&self, replica: ReplicaId, block: BlockId) -> Option<Seen<'a>> {
        self.reports(replica, block.round).find(|seen| *seen.report == Report::Notarized { block })
    }

    pub fn adoptions(
        &self,
        replica: ReplicaId,
        round: Round,
    ) -> impl Iterator<Item = (Seen<'a>, &'a Adoption)> {
        self.reports(replica, round).filter_map(|seen| match seen.report {
            Report::Adopted(adoption) => Some((seen, &**adoption)),
            _ => None,
        })
    }

    /// The votes that `voter` reported in `round`.
    pub fn votes(
        &self,
        voter: ReplicaId,
        round: Round,
    ) -> impl Iterator<Item = (Seen<'a>, VoteKind, BlockId)> {
        self.reports(voter, round).filter_map(|seen| match *seen.report {
            Report::Voted { block, kind } => Some((seen, kind, block)),
            _ => None,
        })
    }

    /// Whether the signature of `voter` on `block` is a vote of one of these `kinds`.
    pub fn is_in_block(&self, voter: ReplicaId, kinds: &[VoteKind], block: BlockId) -> bool {
        self.tables.leaders_vote.is_some_and(|kind| kinds.contains(&kind))
            && block.rank == 0
            && self.blocks_of(voter, block.round).contains_key(&block)
    }

    /// Whether `voter` reported or sent a vote of one of these `kinds` for `block`.
    pub fn has_cast(&self, voter: ReplicaId, kinds: &[VoteKind], block: BlockId) -> bool {
        let is_the_vote = |it: &Sending| {
            (it.from, it.envelope.block()) == (voter, Some(block))
                && it.envelope.kind.vote().is_some_and(|kind| kinds.contains(&kind))
        };
        self.votes(voter, block.round).any(|(_, kind, it)| it == block && kinds.contains(&kind))
            || self.messages(block.round).any(|(.., sending)| is_the_vote(sending))
            || self.is_in_block(voter, kinds, block)
    }

    /// Whether any event shows such a vote, even if only as another replica heard it.
    pub fn shows_vote(&self, voter: ReplicaId, kinds: &[VoteKind], block: BlockId) -> bool {
        let has_heard =
            |id| self.hearings(id, kinds, block).iter().any(|it| it.voters.contains(voter));
        self.has_cast(voter, kinds, block) || self.replicas().iter().any(has_heard)
    }

    /// Each time that `replica` came to have votes of these `kinds` for `wanted`.
    pub fn hearings(
        &self,
        replica: ReplicaId,
        kinds: &[VoteKind],
        wanted: BlockId,
    ) -> Vec<Hearing> {
        let hearing = |Seen { index, at, report, .. }: Seen<'_>| {
            let (block, kind, voters, is_in_certificate) = match *report {
                Report::Heard { block, kind, voters, .. } => {
                    (block, kind, voters, voters.len() > 1 || self.is_in_certificate(index))
                }
                Report::Voted { block, kind } => (block, kind, [replica].into(), false),
                // A block that is read back from the store has its leader's vote in it.
                Report::Admitted { block, proposer, from, .. }
                    if from == replica && block.rank == 0 =>
                {
                    (block, self.tables.leaders_vote?, [proposer].into(), false)
                }
                _ => return None,
            };
            (block == wanted && kinds.contains(&kind)).then_some(Hearing {
                index,
                at,
                voters,
                is_in_certificate,
            })
        };
        self.reports(replica, wanted.round).filter_map(hearing).collect()
    }

    /// The same, with the votes in the certificates that `replica` made or read back from its
    /// store.
    pub fn holdings(&self, replica: ReplicaId, kinds: &[VoteKind], block: BlockId) -> Vec<Hearing> {
        let mut holdings = self.hearings(replica, kinds, block);
        for (Seen { index, at, .. }, adoption) in self.adoptions(replica, block.round) {
            let is_own = adoption.from.is_none();
            let votes = adoption.votes.iter().filter(|it| {
                is_own && adoption.block == block && it.rival.is_none() && kinds.contains(&it.kind)
            });
            holdings.extend(votes.map(|it| Hearing {
                index,
                at,
                voters: it.replicas,
                is_in_certificate: false,
            }));
        }
        holdings
    }

    /// Whether the votes that were heard at `index` are among those of the certificate that
    /// follows.
    fn is_in_certificate(&self, index: usize) -> bool {
        let is_hearing = |it: &&Event| matches!(it.what, What::Report(_, Report::Heard { .. }));
        let hearings = self.events[index..].iter().take_while(is_hearing).count();
        self.events.get(index + hearings).is_some_and(|next| {
            matches!(&next.what, What::Report(_, Report::Adopted(it))
                if it.from.is_some() && hearings <= it.votes.len())
        })
    }
}
