//! What happened in a round at one replica, as facts in order of time.

use std::collections::{BTreeMap, HashMap};

use super::{Certified, Finalization, Outcome, Reader, RoundFacts};
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{
    Adoption, BlockId, Firing, MessageKind, Rejection, Report, Round, Time, VoteKind,
};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::facts::casting;
use crate::facts::passage::{Passage, shows_payload};
use crate::facts::vote::{self, Ballot, Count};
use crate::observe::journal::Journal;
use crate::observe::journal::faults::Strike;
use crate::observe::journal::page::{Entry, Moment, Origin, Page};
use crate::observe::model::lock::LockReading;

/// How many steps of one sort are listed. Only a flood or a long stall has more.
const MOST_OF_A_KIND: usize = 6;

/// What a fault on messages did to one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Interception {
    Dropped,
    Held,
}

/// One thing that happened.
#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "an account has only a few dozen")]
pub enum Fact {
    /// One of the round's causes struck.
    Struck(Strike),
    Restarted,
    /// The replica entered the round on the certificate of `parent`.
    Entered {
        parent: BlockId,
    },
    /// The replica entered the round after that of `on`. It need not have been in this one.
    Left {
        on: BlockId,
        was_in_round: bool,
    },
    /// The replica signed `blocks`, which all have one rank. It `has_signed` one of that rank
    /// earlier if it has a twin or has lost its store.
    Proposed {
        blocks: Vec<BlockId>,
        has_signed: bool,
        parent: Option<BlockId>,
    },
    /// The replica got a block's header `from` a peer. It `is_whole` if the events show that the
    /// payload came too.
    Received {
        block: BlockId,
        from: ReplicaId,
        is_whole: bool,
    },
    /// The payload came of a block whose header the replica had.
    Completed {
        block: BlockId,
        from: ReplicaId,
        was_fetched: bool,
    },
    /// The replica got its own fragment of a coded block `from` a peer.
    GotFragment {
        block: BlockId,
        from: ReplicaId,
    },
    /// The replica rebuilt a block from the fragments of `owners`. If there are none, it had got
    /// the payload whole. It found that the block `is_garbled`, or that it is not.
    Rebuilt {
        block: BlockId,
        owners: ReplicaSet,
        is_garbled: bool,
    },
    Voted {
        kind: VoteKind,
        block: BlockId,
    },
    /// Faults kept messages of one kind from the replica. `is_skip` is for votes to skip the round.
    Intercepted {
        kind: MessageKind,
        is_skip: bool,
        how: Interception,
        senders: ReplicaSet,
    },
    Refused {
        from: ReplicaId,
        reason: Rejection,
    },
    /// The replica had enough votes for a certificate of `row`, in one that came `from` a peer or
    /// else by its own count.
    Reached {
        block: BlockId,
        row: CertificateRow,
        voters: ReplicaSet,
        from: Option<ReplicaId>,
    },
    /// The replica unlocked a notarized block, or has not.
    Lock(LockReading),
    /// The true rule does not unlock a block that the replica has unlocked.
    UnfoundedUnlock(LockReading),
    /// The quickest path had only this count, when the round was settled or else now.
    FellShort(Count),
    /// The replica finalized the round's block. Without a certificate, `count` has its own votes.
    Finalized {
        finalization: Finalization,
        count: Option<Count>,
    },
    /// The replica finalized `block` on `parent`, which leaves the round out.
    LeftOut {
        block: BlockId,
        parent: BlockId,
    },
    /// The replica's chain got to round `to` without a report on this one.
    Passed {
        to: Round,
        is_checkpoint: bool,
    },
    /// The replica has not entered the round.
    NotReached,
}

/// A fact, with when it happened and to whom.
#[derive(Clone)]
pub struct Step {
    pub moment: Moment,
    pub replica: ReplicaId,
    /// The rule that made the replica do it, if it is an act and the rule was recorded.
    pub firing: Option<Firing>,
    pub fact: Fact,
}

/// The steps of the round of `page`, given its `facts`.
pub fn steps(journal: &Journal, page: &Page, facts: &RoundFacts) -> Vec<Step> {
    let reader = Reader { journal, page, viewer: facts.viewer };
    let causes = facts.causes.iter();
    let mut steps: Vec<_> =
        causes.map(|it| reader.step(Moment::before(it.at), Fact::Struck(it.clone()))).collect();
    steps.extend(reader.proposals(facts));
    steps.extend(reader.own_steps(facts));
    steps.extend(reader.interceptions());
    steps.extend(reader.notarizations(facts));
    steps.extend(reader.ending(facts));
    steps.sort_by_key(|step| step.moment);
    steps
}

impl Reader<'_> {
    fn step(self, moment: Moment, fact: Fact) -> Step {
        Step { moment, replica: self.viewer, firing: None, fact }
    }

    fn act(self, entry: &Entry, fact: Fact) -> Step {
        Step { firing: entry.firing.clone(), ..self.step(entry.moment, fact) }
    }

    /// Who proposed which blocks, whether or not the viewer got them.
    fn proposals(self, facts: &RoundFacts) -> Vec<Step> {
        let page = self.page;
        let of_rank = |origin: &Origin| page.blocks_of_rank(origin.block.rank);
        let mut firsts: Vec<_> =
            page.origins.iter().filter(|it| of_rank(it).any(|own| own == *it)).collect();
        firsts.sort_by_key(|origin| origin.block.rank);
        firsts.dedup_by_key(|origin| (origin.block.rank, origin.moment.at));
        let main = facts.block.as_ref().and_then(|block| page.origin(block.id));
        let told = firsts.into_iter().enumerate().filter(|(place, origin)| {
            *place < MOST_OF_A_KIND
                || main.is_some_and(|it| {
                    (it.proposer, it.moment.at) == (origin.proposer, origin.moment.at)
                })
        });
        let step = |first: &Origin| {
            let at_once = of_rank(first).filter(|it| it.moment.at == first.moment.at);
            let fact = Fact::Proposed {
                blocks: at_once.map(|it| it.block).collect(),
                has_signed: of_rank(first).any(|it| it.moment.at < first.moment.at),
                parent: first.parent,
            };
            let firing = page.proposal(first.block).and_then(|entry| entry.firing.clone());
            Step { moment: first.moment, replica: first.proposer, firing, fact }
        };
        told.map(|(_, origin)| step(origin)).collect()
    }

    /// What the viewer reported of itself, each thing the first time only.
    fn own_steps(self, facts: &RoundFacts) -> Vec<Step> {
        let Self { journal, page, viewer } = self;
        let is = |entry: &Entry, other: Option<&Entry>| {
            other.is_some_and(|it| it.moment == entry.moment)
        };
        let settled = facts.outcome.moment().unwrap_or(journal.latest());
        let began = page.beginning().map_or(Time::ZERO, |(moment, _)| moment.at);
        let mut told = HashMap::new();
        let mut steps = Vec::new();
        for entry in page.entries(viewer) {
            let at = entry.moment.at;
            let fact = match entry.report {
                Report::Started { .. }
                    if entry.moment < settled
                        && journal.faults().kill(viewer, Time::ZERO..=at).is_some()
                        && at >= began =>
                {
                    Fact::Restarted
                }
                Report::Entered { parent } if is(entry, page.entering(viewer).map(|it| it.0)) => {
                    Fact::Entered { parent }
                }
                Report::Entered { parent } if is(entry, page.leaving(viewer).map(|it| it.0)) => {
                    Fact::Left {
                        on: parent,
                        was_in_round: page.entered_at(viewer).is_some_and(|it| it <= at),
                    }
                }
                Report::Admitted { block, from, .. }
                    if from != viewer && is(entry, page.header(viewer, block)) =>
                {
                    let own_fragment = page.own_fragment(viewer, block);
                    if own_fragment.is_some_and(|it| it.moment.at == at) {
                        continue;
                    }
                    let whole = page.whole_block(viewer, block);
                    let is_whole = whole.is_some_and(|it| {
                        it.moment.at == at && !matches!(it.report, Report::Rebuilt { .. })
                    }) && shows_payload(journal, page, (from, viewer), block);
                    Fact::Received { block, from, is_whole }
                }
                Report::PayloadReceived { block, from, was_fetched }
                    if is(entry, page.whole_block(viewer, block))
                        && page.header(viewer, block).is_some_and(|it| it.moment.at < at) =>
                {
                    Fact::Completed { block, from, was_fetched }
                }
                Report::FragmentReceived { block, from, .. }
                    if is(entry, page.own_fragment(viewer, block)) =>
                {
                    Fact::GotFragment { block, from }
                }
                Report::Rebuilt { block } if is(entry, page.whole_block(viewer, block)) => {
                    self.rebuilding(entry, block)
                }
                Report::Garbled { block } if is(entry, page.garbling(viewer, block)) => {
                    self.rebuilding(entry, block)
                }
                Report::Voted { block, kind } => {
                    let first =
                        page.votes_of(viewer).find(|&(_, of, it)| (of, it) == (kind, block));
                    let is_in_block = casting::is_in_block(journal, page, viewer, kind, block);
                    if is_in_block || !is(entry, first.map(|it| it.0)) {
                        continue;
                    }
                    Fact::Voted { kind, block }
                }
                Report::Rejected { from, reason } => Fact::Refused { from, reason },
                _ => continue,
            };
            let count = told.entry(std::mem::discriminant(&fact)).or_insert(0);
            *count += 1;
            if *count <= MOST_OF_A_KIND {
                steps.push(self.act(entry, fact));
            }
        }
        steps
    }

    /// The viewer's verdict on `block`, which it reported in `entry`.
    fn rebuilding(self, entry: &Entry, block: BlockId) -> Fact {
        let fragments = self.page.fragments(self.viewer, block, entry.moment);
        let owners = fragments.map(|(_, owner, _)| owner).collect::<ReplicaSet>();
        let coding = self.journal.run().topology.coding();
        let are_enough = coding.is_some_and(|coding| owners.len() >= coding.needed);
        let owners = if are_enough { owners } else { ReplicaSet::EMPTY };
        Fact::Rebuilt { block, owners, is_garbled: matches!(entry.report, Report::Garbled { .. }) }
    }

    /// The messages that faults on messages dropped or held on their way to the viewer, by kind.
    fn interceptions(self) -> Vec<Step> {
        let Self { journal, page, viewer } = self;
        let mut groups = BTreeMap::<_, (Moment, ReplicaSet)>::new();
        for sent in journal.params().replicas().iter().flat_map(|sender| page.messages(sender)) {
            let how = match Passage::of(journal, sent, viewer).filter(Passage::is_struck) {
                Some(passage) if passage.holder().is_some() => Interception::Held,
                Some(passage) if passage.dropper().is_some_and(Strike::is_on_messages) => {
                    Interception::Dropped
                }
                _ => continue,
            };
            let envelope = sent.sending.envelope;
            let is_skip = envelope.block().is_some_and(|block| block.is_nil());
            let key = (envelope.kind, is_skip && envelope.kind.vote().is_some(), how);
            let (first, senders) = groups.entry(key).or_insert((sent.moment, ReplicaSet::EMPTY));
            *first = sent.moment.min(*first);
            senders.insert(sent.sending.from);
        }
        let step = |((kind, is_skip, how), (moment, senders))| {
            self.step(moment, Fact::Intercepted { kind, is_skip, how, senders })
        };
        groups.into_iter().map(step).collect()
    }

    /// Each notarization and skip, and whether the notarized blocks were unlocked.
    fn notarizations(self, facts: &RoundFacts) -> Vec<Step> {
        let Self { page, viewer, .. } = self;
        let nil = BlockId::nil(page.round);
        let blocks = page.origins.iter().map(|origin| origin.block).chain([nil]);
        let reports = blocks.filter_map(|block| {
            let is_wanted =
                |it: &Report| matches!(*it, Report::Notarized { block: of } if of == block);
            Some((block, page.find(viewer, is_wanted)?.moment))
        });
        let mut steps = Vec::new();
        for (block, moment) in reports.take(MOST_OF_A_KIND) {
            // With too few votes, it was a finalization that notarized the block. The ending tells
            // that.
            let Some(fact) = self.notarization(block, moment) else { continue };
            steps.push(self.step(moment, fact));
            let Some(lock) = facts.locks.iter().find(|lock| lock.block == block) else { continue };
            let moment = self.unlocking(block).map_or(moment, |(_, entry)| entry.moment);
            steps.push(self.step(moment, Fact::Lock(lock.clone())));
            if lock.is_unfounded() {
                steps.push(self.step(moment, Fact::UnfoundedUnlock(lock.clone())));
            }
        }
        steps
    }

    /// The votes on which the viewer took `block` as notarized at `moment`, if they were enough.
    fn notarization(self, block: BlockId, moment: Moment) -> Option<Fact> {
        let Self { journal, page, viewer } = self;
        let proves = if block.is_nil() { Proves::Skipped } else { Proves::Notarized };
        let row = *journal.tables().certificate(proves)?;
        let is_its_cause = |(at, it): &(Moment, &Adoption)| {
            at.at == moment.at && *at < moment && it.block == block
        };
        let (voters, from) = match page.certificates(viewer).find(is_its_cause) {
            Some(certificate) => {
                let held = Certified::new(journal, certificate).held;
                (held.signers_for(&row), held.from)
            }
            None => {
                let heard = vote::holdings(journal, page, viewer, &row, block)
                    .filter(|it| it.0.moment < moment);
                let voters = heard.fold(ReplicaSet::EMPTY, |all, (.., voters)| all | voters);
                (voters & journal.params().replicas(), None)
            }
        };
        (voters.len() >= (row.threshold)(journal.params())).then_some(Fact::Reached {
            block,
            row,
            voters,
            from,
        })
    }

    /// How the round was settled, and what the quickest path lacked.
    fn ending(self, facts: &RoundFacts) -> Vec<Step> {
        let Self { journal, page, viewer } = self;
        let moment = facts.outcome.moment().unwrap_or(journal.latest());
        let outcome = match facts.outcome {
            Outcome::Finalized(ref finalization) => {
                // The votes of a certificate count too, where the recording lacks the certificate.
                let deadline = Some(moment.at.saturating_add(Time::from_nanos(1)));
                let ballot = Ballot { journal, page, counter: viewer, deadline };
                let row = journal.tables().certificate(Proves::Finalized(finalization.path));
                let count = row.map(|row| ballot.count(row, Some(finalization.block)));
                Some(Fact::Finalized { finalization: finalization.clone(), count })
            }
            Outcome::LeftOut { block, parent, .. } => Some(Fact::LeftOut { block, parent }),
            Outcome::Passed { to, is_checkpoint, .. } => Some(Fact::Passed { to, is_checkpoint }),
            Outcome::Open => (!facts.has_entered && !facts.has_left).then_some(Fact::NotReached),
        };
        let shortfall = facts.shortfall.clone().filter(|count| count.block.is_some());
        let facts = outcome.into_iter().chain(shortfall.map(Fact::FellShort));
        facts.map(|fact| self.step(moment, fact)).collect()
    }
}
