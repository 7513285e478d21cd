//! What a diagram shows, in replicas and times: the messages that the Messages view would choose,
//! and what each replica made of them.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::ink::{self, Glyph, Pen, Tint};
use crate::consensus::tables::Proves;
use crate::consensus::{BlockId, MessageKind, Path, Round, Time};
use crate::crypto::ReplicaId;
use crate::explanation::SettledRound;
use crate::facts::absence;
use crate::observe::Observed;
use crate::observe::diagram::milestones::{Milestone, milestones, own_votes_row};
use crate::observe::diagram::shown_messages::{
    Listeners, MessageFilter, MessageQuery, ShownMessages, due_time,
};
use crate::observe::model::flights::{Flight, FlightStatus};
use crate::observe::model::tree::BlockView;
use crate::sentences;
use crate::topology::Limit;

/// The votes among the other replicas are drawn only up to this many replicas. More would be a grey
/// blur.
const MOST_REPLICAS_WITH_BACKDROP: usize = 7;

/// One copy of a message.
pub struct Arrow {
    pub from: (ReplicaId, Time),
    /// Its receiver, and when it arrived or would have.
    pub to: (ReplicaId, Time),
    pub pen: Pen,
    /// What the legend calls it.
    pub name: String,
    /// The label of the block that it votes for, where a round has rivals.
    pub label: Option<String>,
    /// Why it never arrived, if it did not.
    pub ending: Option<&'static str>,
}

/// A replica gets a block.
pub struct Receipt {
    pub at: (ReplicaId, Time),
    pub label: String,
    pub tint: Tint,
    pub is_proposal: bool,
}

/// A replica reaches a threshold.
pub struct Threshold {
    pub at: (ReplicaId, Time),
    pub glyph: Glyph,
    /// What the legend calls it.
    pub name: &'static str,
    /// Its words, for the replica whose counting is shown.
    pub label: Option<Caption>,
}

/// What happened at a threshold, such as `7A final`, and the counts that it took, such as
/// `slow 5 of 5`.
pub struct Caption {
    pub what: String,
    pub counts: Vec<String>,
}

pub struct Sketch {
    /// The run's title, with its caveats.
    pub run: String,
    pub n: usize,
    /// Each round with its start.
    pub rounds: Vec<(Round, Time)>,
    pub listeners: Listeners,
    /// What is special about a replica, such as `leader` or `down`.
    pub roles: BTreeMap<ReplicaId, &'static str>,
    pub arrows: Vec<Arrow>,
    pub backdrop: Vec<Arrow>,
    pub receipts: Vec<Receipt>,
    pub thresholds: Vec<Threshold>,
    /// When each replica worked, under a processing model.
    pub busy: Vec<(ReplicaId, Range<Time>)>,
    /// The sentence about each round.
    pub sentences: Vec<String>,
    /// The round in which the chain forks, if that has been seen and is not after these rounds.
    pub forks_in: Option<Round>,
    /// Whether the recording is too old to say what its messages were.
    pub lacks_messages: bool,
    /// Each leader's predicted latency, which is too slow to work out for every round.
    limits: Vec<Limit>,
}

impl Sketch {
    pub fn new(observed: &Observed) -> Self {
        Self {
            run: sentences::title_parts(observed).join(", "),
            n: observed.params().n(),
            listeners: Listeners::default(),
            lacks_messages: false,
            forks_in: None,
            busy: Vec::new(),
            rounds: Vec::new(),
            roles: BTreeMap::new(),
            arrows: Vec::new(),
            backdrop: Vec::new(),
            receipts: Vec::new(),
            thresholds: Vec::new(),
            sentences: Vec::new(),
            limits: observed.run().topology.limits_in(observed.run().options.edition),
        }
    }

    pub fn add(&mut self, settled: &SettledRound<'_>) {
        let SettledRound { observed, round, viewer, .. } = *settled;
        let query = MessageQuery {
            viewer,
            follows_faults: false,
            round: Some(round),
            filter: MessageFilter::ThatMatter,
            highlighted: BTreeSet::new(),
            limits: &self.limits,
        };
        let shown = ShownMessages::new(observed, query.clone());
        // Where later rounds finalize a block their messages are shown too, but only once.
        let is_new = |flight: &&Flight| {
            !observed.tables().finalizes_by_later_rounds() || !self.has_arrow(flight)
        };
        let arrows: Vec<_> =
            shown.flights.iter().filter(is_new).map(|flight| arrow(observed, flight)).collect();
        self.arrows.extend(arrows);
        if self.n <= MOST_REPLICAS_WITH_BACKDROP {
            let all =
                ShownMessages::new(observed, MessageQuery { filter: MessageFilter::All, ..query });
            let is_backdrop = |flight: &&Flight| {
                flight.kind().vote().is_some()
                    && flight.to() != viewer
                    && flight.status.arrival().is_some()
            };
            self.backdrop.extend(
                all.flights.iter().filter(is_backdrop).map(|flight| arrow(observed, flight)),
            );
        }

        self.roles.retain(|_, role| *role != "leader");
        for replica in observed.params().replicas().iter() {
            let is_leader = self.rounds.is_empty() && observed.proposer(round, 0) == Some(replica);
            let trouble = absence::conduct(observed, round, replica).map(|trouble| trouble.word());
            self.roles
                .extend(trouble.or(is_leader.then_some("leader")).map(|role| (replica, role)));
            for block in
                observed.tree(replica).rounds.get(&round).iter().flat_map(|view| &view.blocks)
            {
                self.add_block(observed, replica, block, replica == viewer);
            }
        }
        self.rounds.push((round, shown.stretch.start));
        let drawn_until = self.busy.iter().map(|(_, period)| period.end).max().unwrap_or_default();
        let stretch = shown.stretch.start.max(drawn_until)..self.times().max().unwrap_or_default();
        for replica in observed.params().replicas().iter() {
            self.busy.extend(
                observed
                    .model()
                    .flights()
                    .busy
                    .within(replica, stretch.clone())
                    .map(|period| (replica, period)),
            );
        }
        self.forks_in = self.forks_in.or(settled.fork_so_far());
        self.listeners.replicas.insert(viewer);
        self.listeners.has_collectors |= shown.listeners().has_collectors;
        self.sentences.push(settled.explanation.summary.clone());
        self.lacks_messages |=
            observed.model().flights().is_empty() && observed.metrics().traffic().messages > 0;
    }

    /// Adds the milestones of `block` at `replica`.
    fn add_block(
        &mut self,
        observed: &Observed,
        replica: ReplicaId,
        block: &BlockView,
        has_labels: bool,
    ) {
        for (milestone, time) in milestones(observed, replica, block) {
            if milestone == Milestone::Received {
                self.receipts.push(Receipt {
                    at: (replica, time),
                    label: observed.model().letters().label(block.id),
                    tint: tint_of(observed, block.id),
                    is_proposal: block.proposer == replica,
                });
            } else if let Some((glyph, name, caption)) = look_of(observed, block, milestone, time) {
                let label = has_labels.then_some(caption);
                self.thresholds.push(Threshold { at: (replica, time), glyph, name, label });
            }
        }
    }

    fn has_arrow(&self, flight: &Flight) -> bool {
        self.arrows
            .iter()
            .any(|known| known.from == (flight.from(), flight.sent()) && known.to.0 == flight.to())
    }

    /// Every time at which something is drawn.
    pub fn times(&self) -> impl Iterator<Item = Time> + Clone {
        let ends = self.arrows.iter().flat_map(|arrow| [arrow.from.1, arrow.to.1]);
        ends.chain(self.rounds.iter().map(|(_, start)| *start))
            .chain(self.receipts.iter().map(|receipt| receipt.at.1))
            .chain(self.thresholds.iter().map(|threshold| threshold.at.1))
    }
}

fn tint_of(observed: &Observed, block: BlockId) -> Tint {
    let letter = observed.model().letters().of(block);
    letter.map_or(ink::QUIET, |letter| ink::LETTERS[letter.index() % ink::LETTERS.len()])
}

fn arrow(observed: &Observed, flight: &Flight) -> Arrow {
    let tables = observed.tables();
    let kind = flight.kind();
    let vote = kind.vote().zip(flight.block);
    let mut pen = match (kind, vote) {
        (_, Some((_, block))) if block.is_nil() => ink::SKIP_VOTE,
        (_, Some((vote, _))) if vote == tables.first_vote() => ink::FIRST_VOTE,
        (MessageKind::Finalize, _) => ink::FINAL_VOTE,
        (MessageKind::Fast | MessageKind::Notarize, _) => ink::LATER_VOTE,
        (MessageKind::Block | MessageKind::Fragment, _) => ink::BLOCK,
        (MessageKind::Certificate, _) => ink::CERTIFICATE,
        (MessageKind::Relay | MessageKind::Share | MessageKind::Sync, _) => ink::OTHER,
    };
    let mut name = sentences::message_noun(tables, kind, flight.block).to_owned();
    let rival = flight
        .block
        .filter(|block| !block.is_nil() && observed.model().letters().is_contested(block.round));
    if kind == MessageKind::Block
        && let Some(block) = rival
    {
        pen.tint = tint_of(observed, block);
        name = sentences::contents_of(observed, flight);
    }
    Arrow {
        from: (flight.from(), flight.sent()),
        to: (flight.to(), due_time(observed, flight)),
        pen,
        name,
        label: vote.and(rival).map(|block| observed.model().letters().label(block)),
        ending: match flight.status {
            FlightStatus::Arrives(_) => None,
            FlightStatus::Dropped(_) => Some("dropped"),
            FlightStatus::Lost => Some("lost"),
            FlightStatus::Held(_) => Some("held back"),
            FlightStatus::Unknown => Some("arrival unknown"),
        },
    }
}

/// The glyph of a milestone of `block`, its name in the legend and its caption, if it gets a glyph.
fn look_of(
    observed: &Observed,
    block: &BlockView,
    milestone: Milestone,
    time: Time,
) -> Option<(Glyph, &'static str, Caption)> {
    let tables = observed.tables();
    let subject = observed.block_name(block.id);
    let count = |proves| {
        tables.certificate(proves).map(|row| sentences::count_towards(observed, block, row, time))
    };
    let caption = |what, count: Option<String>| Caption { what, counts: Vec::from_iter(count) };
    Some(match milestone {
        Milestone::Received | Milestone::LostRace(_) => return None,
        Milestone::Finalized(path) => {
            let (glyph, name) = match (path, tables.has_two_paths()) {
                (Path::Fast, true) => (ink::FAST, "final, fast"),
                (Path::Slow, true) => (ink::SLOW, "final, slow"),
                (Path::Fast, false) => (ink::FAST, "final"),
                (Path::Slow, false) => (ink::SLOW, "final"),
                (Path::Implicit, _) => (ink::IMPLICIT, "final by a later block"),
            };
            let own = own_votes_row(observed, path)
                .map(|row| sentences::count_towards(observed, block, row, time));
            let short = sentences::fast_path_short(observed, block)
                .map(|count| format!("fast only {count}"));
            let counts = own.into_iter().chain(short).collect();
            (glyph, name, Caption { what: format!("{subject} final"), counts })
        }
        // A threshold in the instant of the finalization would be hidden under that one's mark.
        _ if block.finalized.is_some_and(|(_, at)| at <= time) => return None,
        Milestone::Skipped => {
            (ink::SKIPPED, "round skipped", caption("skipped".to_owned(), count(Proves::Skipped)))
        }
        Milestone::Notarized => {
            let votes = sentences::fraction(observed, block, tables.notarization(), time);
            let caption = caption(format!("{subject} notarized"), Some(format!("{votes} votes")));
            (ink::NOTARIZED, "notarized", caption)
        }
        Milestone::Locked => {
            let caption = caption(format!("{subject} locked"), count(Proves::Notarized));
            (ink::LOCKED, "notarized, locked", caption)
        }
        Milestone::Unlocked => {
            (ink::NOTARIZED, "notarized", caption(format!("{subject} unlocked"), None))
        }
    })
}
