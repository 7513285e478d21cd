//! Holds each count, and what an account says became of each vote, against the raw events.

use super::checker::Checker;
use super::delivery::Delivery;
use super::raw::Seen;
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{Adoption, BlockId, Path, Report, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::What;
use crate::event::run::Mode;
use crate::facts::vote::{Absent, Abstention, Count, Fate};
use crate::fault::Behaviour;

impl<'a> Checker<'a> {
    /// Whether the viewer counted the vote of `voter` in time, and whether it still had it then.
    /// The certificate that settles a round is not a count of the votes in it, and no peer's
    /// certificate is for a count that `is_own`.
    fn counting(
        &self,
        voter: ReplicaId,
        kinds: &[VoteKind],
        block: BlockId,
        is_own: bool,
    ) -> (bool, bool) {
        let deadline = self.deadline();
        let is_start =
            |it: &Seen<'_>| matches!(it.report, Report::Started { .. }) && it.at <= deadline;
        let last_start = self.raw.progress(self.viewer).filter(is_start).last().map(|it| it.index);
        let mut holdings = self.raw.holdings(self.viewer, kinds, block);
        holdings.retain(|it| {
            let is_in_time =
                if it.is_in_certificate { !is_own && it.at < deadline } else { it.at <= deadline };
            it.voters.contains(voter) && is_in_time
        });
        (!holdings.is_empty(), holdings.iter().any(|it| Some(it.index) > last_start))
    }

    fn counted(&self, row: &CertificateRow, block: BlockId, is_own: bool) -> ReplicaSet {
        self.raw
            .replicas()
            .iter()
            .filter(|&id| self.counting(id, row.counts, block, is_own).1)
            .collect()
    }

    /// Whether the shortfall is only of the viewer's own count, as the votes in its peers'
    /// certificates would have made it up.
    pub fn falls_short_alone(&self) -> bool {
        self.facts.shortfall.as_ref().is_some_and(|count| {
            count
                .block
                .is_some_and(|block| self.counted(&count.row, block, false).len() >= count.needed)
        })
    }

    pub fn count(&self, count: &Count, is_own: bool) {
        let raw = self.raw;
        let needed = raw.tables.threshold(count.row.proves, raw.run.topology.params);
        self.hold("a threshold", needed == Some(count.needed));
        let absent = count.absent.iter().map(|it| it.voter);
        self.hold(
            "each replica is counted or absent",
            absent.eq((raw.replicas() - count.counted).iter()),
        );
        let Some(block) = count.block else {
            let has_none =
                count.absent.iter().all(|it| it.fate == Fate::NotCast(Abstention::NoBlock));
            return self.hold(
                "no block to vote for",
                has_none && raw.leaders_blocks(self.round).is_empty(),
            );
        };
        self.hold("who is counted", count.counted == self.counted(&count.row, block, is_own));
        for absent in &count.absent {
            self.hold("the kind of an absent vote", count.row.counts.contains(&absent.kind));
            self.fate(absent, &count.row, block);
        }
    }

    /// The first copy of a vote for the viewer, or else for the one replica that it went to.
    pub fn copy_of(
        &self,
        &Absent { voter, kind, .. }: &Absent,
        block: BlockId,
    ) -> Option<Delivery<'a>> {
        let copy = |to| self.raw.first_copy((voter, to), kind, block);
        let for_collector =
            self.raw.replicas().iter().filter_map(copy).filter(|it| it.sending.to.len() == 1);
        copy(self.viewer).or(for_collector.min_by_key(|it| it.index))
    }

    fn fate(&self, absent: &Absent, row: &CertificateRow, block: BlockId) {
        let Self { raw, viewer, .. } = *self;
        let deadline = self.deadline();
        let Absent { voter, kind, ref fate } = *absent;
        let direct = raw.first_copy((voter, viewer), kind, block);
        let is_cast = raw.has_cast(voter, &[kind], block);
        // Only a simulator without a processing model takes a message in as soon as it arrives.
        let is_prompt = raw.run.options.mode == Mode::Sim && raw.run.topology.processing.is_none();
        match *fate {
            Fate::Counted => self.hold("an absent vote is not counted", false),
            Fate::Forgotten => {
                self.hold("forgotten", self.counting(voter, row.counts, block, false).0)
            }
            Fate::Late => {
                self.hold("late: it was cast", raw.shows_vote(voter, row.counts, block));
                self.hold("late: it was not lost", direct.is_none_or(|it| !it.is_lost));
                let came_in_time =
                    direct.and_then(|it| it.arrival).is_some_and(|at| at <= deadline);
                self.hold(
                    "late: it came after the deadline",
                    deadline < Time::MAX && !(came_in_time && is_prompt),
                );
            }
            Fate::InFlight => {
                let is_coming = direct
                    .is_some_and(|it| !it.is_lost && it.arrival.is_none_or(|at| at >= raw.end()));
                self.hold("in flight", is_coming);
            }
            Fate::Dropped(ref strike) => {
                let copy = self.copy_of(absent, block).filter(|it| it.is_lost);
                self.hold("dropped: a copy never arrived", copy.is_some());
                if let (Some(copy), Some(strike)) = (copy, strike) {
                    let has_done_it = self.events_of(strike).any(|it| self.may_drop(it, &copy));
                    self.hold("dropped: by that fault", has_done_it && strike.at <= deadline);
                }
            }
            Fate::SentTo(collector) => {
                let copy = raw.first_copy((voter, collector), kind, block);
                let went_there = copy.is_some_and(|it| !it.is_lost && it.sending.to.len() == 1);
                self.hold(
                    "sent to a collector",
                    is_cast && direct.is_none() && (went_there || voter == collector),
                );
            }
            Fate::NotSent => {
                self.hold("not sent", is_cast && direct.is_none() && raw.has_messages())
            }
            Fate::NotTakenIn => self.hold(
                "not taken in",
                direct.and_then(|it| it.arrival).is_some_and(|at| at <= deadline.min(raw.end())),
            ),
            Fate::NotCast(abstention) => {
                self.hold("not cast: no event shows it", !raw.shows_vote(voter, row.counts, block));
                self.abstention(voter, row, block, abstention);
            }
            Fate::Unknown => {}
        }
    }

    fn abstention(
        &self,
        voter: ReplicaId,
        row: &CertificateRow,
        block: BlockId,
        abstention: Abstention,
    ) {
        let Self { raw, round, .. } = *self;
        let left_at = raw.leaving(voter, round).map_or(Time::MAX, |(seen, _)| seen.at);
        let whole = raw.votable(voter, row.counts, block);
        let notarized = raw.notarized(voter, block);
        let vote_for = |other| raw.votes(voter, round).find(|&(.., it)| it == other && it != block);
        let lacked = |got: Option<Seen<'_>>, has_left| {
            got.is_none_or(|it| it.at > left_at) && has_left == (left_at < Time::MAX)
        };
        let began = raw.beginning(round).unwrap_or_default();
        match abstention {
            Abstention::NoBlock => self.hold("no block to vote for", false),
            Abstention::Stopped(state) => {
                // The vote is due at the latest one slow link after what it follows first existed.
                let follows = |seen: &Seen<'_>| match *seen.report {
                    Report::Notarized { block: it } => it == block,
                    Report::Voted { block: it, .. } => it == block && it.is_nil(),
                    _ => false,
                };
                let network = &raw.run.topology.network;
                let last = raw.of_round(round).find(follows).map_or(raw.end(), |seen| seen.at);
                let due = last + network.longest_delay() + network.jitter;
                let from = raw.leaders_blocks(round).into_values().fold(began, Time::min);
                self.hold(
                    "was stopped",
                    raw.ever(from, due.min(self.deadline()), |it| it.state(voter) == state),
                );
            }
            Abstention::Withholding => {
                let withholds = whole.is_some_and(|whole| {
                    raw.ever(whole.at, left_at, |it| {
                        it.behaving(Behaviour::Withhold).contains(voter)
                    })
                });
                let fast = raw.tables.certificate(Proves::FAST);
                self.hold(
                    "was withholding",
                    withholds && fast.is_some_and(|it| it.counts == row.counts),
                );
            }
            Abstention::VotedFor(other) => {
                self.hold("voted for another", vote_for(other).is_some())
            }
            Abstention::AlsoVotedFor(other) => self.hold(
                "voted for both",
                vote_for(other).is_some() && raw.has_cast(voter, &VoteKind::ALL, block),
            ),
            Abstention::GaveUpFor(other) => {
                let was_first = vote_for(other)
                    .is_some_and(|(seen, ..)| whole.is_none_or(|it| it.index > seen.index));
                self.hold(
                    "gave up before it had the block",
                    was_first && (other.is_nil() || other.rank > block.rank),
                );
            }
            Abstention::LackedBlock { has_left } => {
                self.hold("lacked the block", lacked(whole, has_left))
            }
            Abstention::LackedNotarization { has_left } => {
                self.hold("lacked the notarization", lacked(notarized, has_left))
            }
            Abstention::FoundGarbled => self
                .hold("found it garbled", whole.is_none() && raw.garbling(voter, block).is_some()),
            Abstention::LackedParent => {
                let lacked = raw.parent(block).is_some_and(|parent| {
                    let known = [raw.notarized(voter, parent), raw.decision(voter, parent.round)];
                    known.into_iter().flatten().all(|it| it.at > left_at)
                });
                self.hold("lacked the parent", lacked);
            }
            Abstention::HadFinalization => {
                let had_one = raw.events[..notarized.map_or(0, |it| it.index)].iter().any(|event| {
                    matches!(&event.what, What::Report(id, Report::Adopted(it))
                        if *id == voter && it.finalizes.is_some_and(|(finalized, _)| finalized >= round))
                });
                let with_it = |(seen, it): (Seen<'_>, &Adoption)| {
                    it.finalizes.is_some() && notarized.is_some_and(|it| it.at == seen.at)
                };
                let has_one_at_once =
                    (round..round + 16).any(|later| raw.adoptions(voter, later).any(with_it));
                self.hold("had a finalization", had_one || has_one_at_once);
            }
            Abstention::SawTwoBlocks => {
                let had = |it: &&BlockId| {
                    let header = raw.header(voter, **it).zip(notarized);
                    it.rank == block.rank && header.is_some_and(|(header, it)| header.at <= it.at)
                };
                let has_two = |id| raw.blocks_of(id, round).keys().filter(had).count() > 1;
                self.hold("saw two blocks", raw.replicas().iter().any(has_two));
            }
            Abstention::NeverEntered => {
                self.hold("never entered", raw.entering(voter, round).is_none())
            }
            Abstention::Unknown => {}
        }
    }

    /// Checks the shortfall of the quickest path, and the list of its missing votes.
    pub fn missing(&self) {
        let Self { raw, facts, round, .. } = *self;
        let finalization = facts.outcome.finalization();
        let Some(count) = &facts.shortfall else {
            self.hold("nothing is missing without a shortfall", facts.missing.is_empty());
            let fast = facts.block.as_ref().and_then(|block| block.count(Proves::FAST));
            let went_fast = finalization.is_some_and(|it| it.path == Path::Fast);
            return self.hold(
                "a short fast path is a shortfall",
                went_fast || fast.is_none_or(Count::is_enough),
            );
        };
        self.count(count, self.falls_short_alone());
        self.hold("a shortfall is short", !count.is_enough());
        let is_quickest = count.row.proves == Proves::FAST || !raw.tables.can_prove(Proves::FAST);
        let is_leaders = count.block.is_none_or(|it| {
            raw.leaders_blocks(round).contains_key(&it)
                || finalization.is_some_and(|own| own.block == it)
        });
        self.hold("the shortfall is of the quickest path", is_quickest && is_leaders);
        self.hold(
            "missing votes are absent",
            facts.missing.iter().all(|it| count.absent.contains(it)),
        );
        for absent in count.absent.iter().filter(|it| !facts.missing.contains(it)) {
            let has_excuse = match absent.fate {
                Fate::Forgotten | Fate::SentTo(_) => true,
                Fate::NotCast(_) => raw.replicas().iter().any(|proposer| {
                    let mut blocks = raw.blocks_of(proposer, round).into_keys();
                    blocks.any(|other| raw.has_cast(absent.voter, count.row.counts, other))
                }),
                _ => false,
            };
            self.hold("an absent vote is missing", has_excuse);
        }
    }

    /// Checks `why` the JSON says that a vote is missing.
    pub fn reason(&self, absent: &Absent, why: &str) {
        let raw = self.raw;
        let Some(block) = self.facts.shortfall.as_ref().and_then(|count| count.block) else {
            return self.hold("json: no vote without a block", why == "not-cast");
        };
        let Absent { voter, kind, .. } = *absent;
        self.hold(
            "json: a missing vote was not counted",
            !self.counting(voter, &[kind], block, self.falls_short_alone()).0,
        );
        let is_shown = raw.shows_vote(voter, &[kind], block);
        let direct = raw.first_copy((voter, self.viewer), kind, block);
        match why {
            "late" => self.hold("json: late", is_shown && direct.is_none_or(|it| !it.is_lost)),
            "dropped" => {
                self.hold("json: dropped", self.copy_of(absent, block).is_some_and(|it| it.is_lost))
            }
            "not-cast" => self.hold("json: not-cast", !is_shown),
            _ => self.hold("json: unknown", why == "unknown"),
        }
    }
}
