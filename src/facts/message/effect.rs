//! What one copy of a message changed at its receiver, or would change if it arrived now.
//!
//! A copy has changed something only if a report of its receiver goes back to it. What the receiver
//! had before counts only since its last restart.

use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Adoption, BlockId, MessageKind, Path, Report, Round, Time, VoteKind};
use crate::crypto::ReplicaSet;
use crate::event::run::Mode;
use crate::fault::Setting;
use crate::observe::Observed;
use crate::observe::journal::page::{Entry, Page};
use crate::observe::model::flights::{Flight, FlightStatus};
use crate::observe::model::tree::HeldCertificate;

/// What a message has done at its receiver.
#[derive(Clone, Debug)]
pub enum Effect {
    NeverArrives,
    /// It went over a real network, and no report of its receiver goes back to it.
    Untimed,
    /// The journal lacks its round, or some of that round's events.
    NotKept,
    /// It has arrived, and its receiver has been frozen since.
    Unread,
    Share,
    /// It is part of catching up, and brought no block.
    Sync,
    /// The receiver's chain had reached its round before, by finalizing its block or otherwise.
    Outdated {
        was_finalized: bool,
    },
    /// It brought a block, after which the receiver cast this `vote` for it first, if any.
    BroughtBlock {
        vote: Option<VoteKind>,
        had_header: bool,
    },
    BroughtHeader,
    /// It brought a fragment, with which the receiver had `held` of the `needed` ones.
    BroughtFragment {
        held: usize,
        needed: usize,
        /// How much the receiver had of the block once it had taken the fragment in.
        holding: Holding,
        /// Whether it had judged the block before.
        is_spare: bool,
    },
    /// It is a block or a header that has brought nothing, or has yet to arrive. The receiver had
    /// this much of the block.
    SpareBlock(Holding),
    /// It is a certificate with which the receiver finalized `round`, or else only learned that
    /// it is final.
    Finalized {
        signers: usize,
        round: Round,
        path: Path,
        has_delivered: bool,
    },
    /// It is a certificate that does not finalize. It let the receiver enter a round, if given.
    Certified {
        signers: usize,
        entered: Option<Round>,
    },
    /// It is a certificate on which the receiver has not acted, or that has yet to arrive.
    SpareCertificate {
        had_one: bool,
    },
    Vote(Vote),
}

/// How much a replica has of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holding {
    Nothing,
    Header,
    Whole,
    /// It has found that the block's fragments do not fit together.
    Garbled,
}

/// What a vote has done, or will do.
#[derive(Clone, Debug)]
pub enum Vote {
    /// The receiver had it before.
    Repeat,
    NotCounted,
    /// It has these places in the counts that still needed it. There may be none.
    Counted(Vec<Place>),
}

/// A vote's place in the count towards one certificate, from 1.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub row: CertificateRow,
    pub place: usize,
    pub needed: usize,
}

impl Effect {
    /// The effect of `flight`, which must be [timed](crate::observe::model::Model::timed).
    pub fn of(observed: &Observed, flight: &Flight) -> Self {
        let block = match (flight.status, flight.block) {
            (FlightStatus::Dropped(_) | FlightStatus::Lost, _) => return Self::NeverArrives,
            _ if flight.kind() == MessageKind::Share => return Self::Share,
            (_, None) => return Self::Sync,
            (FlightStatus::Unknown, _) => return Self::Untimed,
            (_, Some(block)) => block,
        };
        let journal = observed.journal();
        let arrival = flight.status.arrival().filter(|&arrival| arrival <= observed.now());
        let freeze = journal.faults().at(&Setting::Frozen(flight.to()), observed.now());
        if freeze.zip(arrival).is_some_and(|(freeze, arrival)| freeze.at <= arrival) {
            return Self::Unread;
        }
        let Some(page) = journal.page(block.round).filter(|page| !page.has_overflowed) else {
            return Self::NotKept;
        };
        let receipt = Receipt { observed, page, flight, block, arrival };
        match (flight.kind(), flight.kind().vote()) {
            (_, Some(kind)) => receipt.of_vote(kind),
            (MessageKind::Certificate, _) => receipt.of_certificate(),
            _ if flight.has_fragment => receipt.of_fragment(),
            _ => receipt.of_block(),
        }
    }
}

/// One copy of a message about `block`, beside its receiver's reports on that round.
#[derive(Clone, Copy)]
struct Receipt<'a> {
    observed: &'a Observed,
    page: &'a Page,
    flight: &'a Flight,
    block: BlockId,
    /// When it arrived, if it has.
    arrival: Option<Time>,
}

impl<'a> Receipt<'a> {
    fn entries(self) -> &'a [Entry] {
        self.page.entries(self.flight.to())
    }

    /// The place among the receiver's reports of the first that `is_wanted` and goes back to this
    /// copy.
    fn report(self, is_wanted: impl Fn(&'a Entry) -> bool) -> Option<usize> {
        self.arrival?;
        self.entries().iter().position(|entry| is_wanted(entry) && self.has_caused(entry))
    }

    /// Whether a report that some copy of this message caused goes back to this one. A replica that
    /// is busy or frozen reports later than a copy arrives, and reads its messages in order. Of
    /// certificates the last is taken, since two for one block need not be alike.
    fn has_caused(self, entry: &Entry) -> bool {
        let Self { observed, flight, block, .. } = self;
        let (model, at) = (observed.model(), entry.moment.at);
        let faults = observed.journal().faults();
        let copies = model.flights().between(flight.from(), flight.to(), flight.kind(), block);
        let arrivals: Vec<_> = copies
            .filter_map(|copy| Some((model.timed(copy).status.arrival()?, copy.id)))
            .filter(|&(arrival, _)| {
                // The clocks of real hosts differ, so a copy can seem to come after its report.
                observed.run().options.mode == Mode::Deployed
                    || arrival == at
                    || (arrival < at && faults.kill(flight.to(), arrival..=at).is_none())
            })
            .collect();
        if flight.kind() == MessageKind::Certificate {
            return arrivals.iter().map(|(arrival, _)| *arrival).max() == self.arrival;
        }
        let at_once = arrivals.iter().find(|(arrival, _)| *arrival == at);
        at_once.or(arrivals.iter().min()).is_some_and(|(_, id)| *id == flight.id)
    }

    /// The receiver's reports before the one at this place, or else until the copy arrived or until
    /// now. Those of the instant of its arrival count as earlier, since it caused none of them.
    fn before(self, place: Option<usize>) -> &'a [Entry] {
        let until = self.arrival.unwrap_or(Time::MAX);
        let end = place.unwrap_or(self.entries().partition_point(|it| it.moment.at <= until));
        &self.entries()[..end]
    }

    /// The same, without those from before its last restart.
    fn remembered(self, place: Option<usize>) -> &'a [Entry] {
        let before = self.before(place);
        let start = before.iter().rposition(|it| matches!(it.report, Report::Started { .. }));
        &before[start.unwrap_or(0)..]
    }

    /// The reports that follow the one at this place, up to the receiver's next restart.
    fn after(self, place: usize) -> impl Iterator<Item = &'a Entry> {
        let later = self.entries()[place + 1..].iter();
        later.take_while(|entry| !matches!(entry.report, Report::Started { .. }))
    }

    /// Those of them that are of the same instant, up to the next message that it takes in.
    fn at_once(self, place: usize) -> impl Iterator<Item = &'a Report> {
        let at = self.entries()[place].moment.at;
        let reports =
            self.after(place).take_while(move |it| it.moment.at == at).map(|it| &it.report);
        reports
            .take_while(|report| !matches!(report, Report::Heard { .. } | Report::Admitted { .. }))
    }

    /// The effect on a receiver whose chain had reached the round by then, if it had.
    fn outdated(self, place: Option<usize>) -> Option<Effect> {
        let decision = self.page.decision(self.flight.to())?;
        let was_finalized =
            matches!(decision.report, Report::Finalized { block, .. } if block == self.block);
        let is_earlier = self.before(place).last()?.moment >= decision.moment;
        is_earlier.then_some(Effect::Outdated { was_finalized })
    }

    fn holding(self, entries: &[Entry]) -> Holding {
        entries.iter().fold(Holding::Nothing, |holding, entry| match entry.report {
            Report::Proposed { block, .. }
            | Report::Admitted { block, .. }
            | Report::PayloadReceived { block, .. }
            | Report::Rebuilt { block }
                if block == self.block =>
            {
                Holding::Whole
            }
            Report::PayloadAwaited { block } if block == self.block => Holding::Header,
            Report::Garbled { block } if block == self.block => Holding::Garbled,
            _ => holding,
        })
    }

    fn of_fragment(self) -> Effect {
        let kept = self.report(|entry| {
            matches!(entry.report, Report::FragmentReceived { block, from, .. }
                if (block, from) == (self.block, self.flight.from()))
        });
        let coding = self.observed.run().topology.coding();
        let Some((place, coding)) = kept.zip(coding) else { return self.of_block() };
        let before = self.holding(self.remembered(kept));
        let verdict = self.entries().get(place + 1).map_or(&[][..], std::slice::from_ref);
        let holding = match verdict {
            [Entry { report: Report::Rebuilt { .. } | Report::Garbled { .. }, .. }] => {
                self.holding(verdict)
            }
            _ => before,
        };
        let moment = self.entries()[place].moment;
        let held = self.page.fragments(self.flight.to(), self.block, moment).count() + 1;
        let is_spare = before != Holding::Header;
        Effect::BroughtFragment { held, needed: coding.needed, holding, is_spare }
    }

    fn of_block(self) -> Effect {
        let is_sync = self.flight.kind() == MessageKind::Sync;
        let brought = self.report(|entry| {
            let is_at_once = Some(entry.moment.at) == self.arrival;
            let (block, from, could_be_this) = match entry.report {
                // A sync message about a block may be only a request for it.
                Report::Admitted { block, from, .. } => (block, from, !is_sync),
                Report::PayloadReceived { block, from, was_fetched } => {
                    (block, from, was_fetched == is_sync || (is_at_once && !is_sync))
                }
                _ => return false,
            };
            (block, from) == (self.block, self.flight.from()) && could_be_this
        });
        let had = self.holding(self.remembered(brought));
        let Some(place) = brought else {
            return match self.outdated(None) {
                _ if is_sync => Effect::Sync,
                Some(outdated) if matches!(had, Holding::Nothing | Holding::Header) => outdated,
                _ => Effect::SpareBlock(had),
            };
        };
        let mut reports = self.at_once(place);
        if reports.any(|it| matches!(*it, Report::PayloadAwaited { block } if block == self.block))
        {
            return Effect::BroughtHeader;
        }
        let vote = self.after(place).find_map(|entry| match entry.report {
            Report::Voted { block, kind } if block == self.block => Some(kind),
            _ => None,
        });
        Effect::BroughtBlock { vote, had_header: had == Holding::Header }
    }

    fn adoption(self, entry: &'a Entry) -> Option<&'a Adoption> {
        match &entry.report {
            Report::Adopted(adoption) if adoption.block == self.block => Some(adoption),
            _ => None,
        }
    }

    fn of_certificate(self) -> Effect {
        let from = Some(self.flight.from());
        let adopted = self.report(|entry| self.adoption(entry).is_some_and(|it| it.from == from));
        let adoption = adopted.and_then(|place| self.adoption(&self.entries()[place]));
        let Some((place, adoption)) = adopted.zip(adoption) else {
            let had_one = self.remembered(None).iter().any(|it| self.adoption(it).is_some());
            return self.outdated(None).unwrap_or(Effect::SpareCertificate { had_one });
        };
        let adopted_at = self.entries()[place].moment;
        let held = HeldCertificate::new(adopted_at.at, adoption, self.observed.params().replicas());
        let signers = held.all_signers().len();
        let Some((round, path)) = adoption.finalizes else {
            let entered = self.at_once(place).find_map(|report| match *report {
                Report::Entered { parent } if parent == self.block => parent.round.checked_add(1),
                _ => None,
            });
            return Effect::Certified { signers, entered };
        };
        let finalized = self.observed.journal().page(round);
        let has_delivered =
            finalized.and_then(|it| it.decision(self.flight.to())).is_some_and(|it| {
                matches!(it.report, Report::Finalized { .. })
                    && it.moment > adopted_at
                    && it.moment.at == adopted_at.at
            });
        Effect::Finalized { signers, round, path, has_delivered }
    }

    /// Whose votes of these `kinds` for the block `entries` report.
    fn voters(self, entries: &[Entry], kinds: &[VoteKind]) -> ReplicaSet {
        let voters = entries.iter().filter_map(|entry| match entry.report {
            Report::Heard { block, kind, voters, .. } => Some((block, kind, voters)),
            Report::Voted { block, kind } => Some((block, kind, [self.flight.to()].into())),
            _ => None,
        });
        let wanted = voters.filter(|(block, kind, _)| *block == self.block && kinds.contains(kind));
        wanted.fold(ReplicaSet::EMPTY, |all, (.., voters)| all | voters)
            & self.observed.params().replicas()
    }

    fn of_vote(self, own_kind: VoteKind) -> Effect {
        let voter = self.flight.from();
        let counted = self.report(|entry| {
            !entry.is_in_certificate
                && matches!(entry.report, Report::Heard { block, kind, voters, from }
                    if (block, kind, from) == (self.block, own_kind, voter) && voters.contains(voter))
        });
        let earlier = self.remembered(counted);
        if let Some(outdated) = self.outdated(counted) {
            return outdated;
        } else if self.voters(earlier, &[own_kind]).contains(voter) {
            return Effect::Vote(Vote::Repeat);
        } else if counted.is_none() && self.arrival.is_some() {
            return Effect::Vote(Vote::NotCounted);
        }
        let was_notarized = (earlier.iter())
            .any(|it| matches!(it.report, Report::Notarized { block } if block == self.block));
        let rows = self.observed.tables().certificates.iter().filter(|row| {
            let is_proven =
                was_notarized && matches!(row.proves, Proves::Notarized | Proves::Skipped);
            row.counts.contains(&own_kind) && row.subject.covers(self.block) && !is_proven
        });
        let places = rows.filter_map(|row| {
            let signers = self.voters(earlier, row.counts);
            let place = (signers | self.voters_ahead(row)).without(voter).len() + 1;
            let needed = (row.threshold)(self.observed.params());
            (!signers.contains(voter) && place <= needed).then_some(Place {
                row: *row,
                place,
                needed,
            })
        });
        Effect::Vote(Vote::Counted(places.collect()))
    }

    /// The replicas whose votes towards a certificate of this `row` are in flight and due before
    /// this one, if this one is in flight too.
    fn voters_ahead(self, row: &CertificateRow) -> ReplicaSet {
        let Self { observed, flight, block, .. } = self;
        let messages = observed.model().flights().of_rounds(block.round..=block.round);
        let votes = messages.filter(|message| {
            let envelope = message.sending.envelope;
            envelope.block() == Some(block)
                && envelope.kind.vote().is_some_and(|kind| row.counts.contains(&kind))
        });
        let is_ahead = |other: &Flight| {
            other.status.arrival().is_some_and(|due| {
                due > observed.now() && (Some(due), other.id) < (flight.status.arrival(), flight.id)
            })
        };
        let copies = votes.filter_map(|message| message.flight_to(flight.to()));
        copies.filter(is_ahead).map(|other| other.from()).collect()
    }
}
