//! Chooses the messages that a space-time diagram shows. Drawing them all would be noise from about
//! seven replicas on, so by default it shows those that matter to one replica.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::stretch::Stretch;
use crate::consensus::{BlockId, MessageKind, Round, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::Sending;
use crate::fault::State;
use crate::observe::Observed;
use crate::observe::model::flights::{Broadcast, Flight, FlightId, FlightStatus};
use crate::topology::Limit;

/// Up to this many messages for each replica that faults have touched are all drawn.
const STRUCK_PER_REPLICA: usize = 3;

/// How many rounds before that of the oldest message are looked through for marks.
const EARLIER_ROUNDS: Round = 6;

/// Which messages a diagram shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MessageFilter {
    /// The blocks, what the viewer counts, and what faults have touched.
    #[default]
    ThatMatter,
    All,
    Only(MessageKind),
}

/// What a diagram is to be about.
#[derive(Clone)]
pub struct MessageQuery<'a> {
    /// The replica whose counting is shown.
    pub viewer: ReplicaId,
    /// Whether a round in which faults touched just one replica's messages is shown from that
    /// replica's side instead.
    pub follows_faults: bool,
    /// The round to show. Without one, it is the recent past.
    pub round: Option<Round>,
    pub filter: MessageFilter,
    /// Messages that are shown whatever the filter says.
    pub highlighted: BTreeSet<FlightId>,
    /// Each leader's predicted latency, which sets the scale of time.
    pub limits: &'a [Limit],
}

/// The replicas to which the votes in a diagram go.
#[derive(Clone, Copy, Debug, Default)]
pub struct Listeners {
    /// Those whose counting of some round is shown.
    pub replicas: ReplicaSet,
    /// Whether there are also votes that go to some other replica alone.
    pub has_collectors: bool,
    /// Whether the fragment with which each replica could rebuild a block is shown.
    pub has_fragments: bool,
}

/// The messages of a diagram, and what they were chosen by.
pub struct ShownMessages {
    pub stretch: Stretch,
    /// The rounds whose messages and marks are shown.
    pub rounds: RangeInclusive<Round>,
    /// The messages, in the order in which they arrive or would have.
    pub flights: Vec<Flight>,
    /// Those of the messages that stand out.
    pub highlighted: BTreeSet<FlightId>,
    /// For each of their rounds, the replica whose counting is shown.
    listeners: BTreeMap<Round, ReplicaId>,
    has_collectors: bool,
    viewer: ReplicaId,
}

/// When `flight` arrives, or would have by its link's usual delay.
pub fn due_time(observed: &Observed, flight: &Flight) -> Time {
    let usual = || {
        flight
            .sent()
            .saturating_add(observed.run().topology.network.delay(flight.from(), flight.to()))
    };
    flight.status.arrival().unwrap_or_else(usual)
}

/// Returns `replica`, or the next running one if it is stopped and has not finalized `round`. A
/// stopped replica would have nothing to show.
pub fn informed_replica(
    observed: &Observed,
    replica: ReplicaId,
    round: Option<Round>,
) -> ReplicaId {
    let is_up = |&id: &ReplicaId| observed.model().conditions().state(id) == State::Up;
    let knows_round = round.is_some_and(|round| round <= observed.tree(replica).tip.round);
    if is_up(&replica) || knows_round {
        return replica;
    }
    let running: ReplicaSet = observed.params().replicas().iter().filter(is_up).collect();
    running.next_after(replica).unwrap_or(replica)
}

impl ShownMessages {
    pub fn new(observed: &Observed, query: MessageQuery<'_>) -> Self {
        let MessageQuery { viewer, follows_faults, filter, highlighted, limits, .. } = query;
        let (stretch, rounds) = match query.round {
            // Where later rounds finalize a block, their messages are part of its story.
            Some(round) if observed.tables().finalizes_by_later_rounds() => {
                (Stretch::of_round(observed, limits, round), round..=Round::MAX)
            }
            Some(round) => (Stretch::of_round(observed, limits, round), round..=round),
            None => (Stretch::recent(observed, limits), 0..=Round::MAX),
        };

        // A lost message is drawn for as long as its link would have taken.
        let since = stretch.start.saturating_sub(observed.run().topology.network.longest_delay());
        let in_stretch =
            |message: &&Broadcast| message.sent <= stretch.end() && message.may_outlast(since);
        let messages: Vec<_> =
            observed.model().flights().of_rounds(rounds.clone()).filter(in_stretch).collect();
        let mut listeners = BTreeMap::new();
        for round in messages.iter().filter_map(|message| message.sending.envelope.round()) {
            listeners.entry(round).or_insert_with(|| {
                if follows_faults {
                    observed.model().flights().target(round).unwrap_or(viewer)
                } else {
                    viewer
                }
            });
        }

        // What faults have touched is drawn for every replica, as long as that leaves the rest
        // readable.
        let few_struck = messages.iter().map(|message| message.struck().len()).sum::<usize>()
            <= STRUCK_PER_REPLICA * observed.params().n();
        // The marks of a few earlier rounds can still be in the picture, since later rounds may
        // finalize them.
        let first_round = listeners.keys().next().copied().unwrap_or(observed.highest_round());
        let rounds = first_round
            .saturating_sub(EARLIER_ROUNDS)
            .clamp(*rounds.start(), query.round.unwrap_or(Round::MAX))
            ..=*rounds.end();
        let relayed = relayed_blocks(observed, &rounds);

        let has_collectors = messages.iter().any(|message| {
            let Sending { to, envelope, .. } = *message.sending;
            let listener = envelope.round().and_then(|round| listeners.get(&round));
            envelope.kind.vote().is_some()
                && to.len() == 1
                && !listener.is_some_and(|&it| to.contains(it))
        });
        let flights = Vec::new();
        let mut shown =
            Self { stretch, rounds, flights, highlighted, listeners, has_collectors, viewer };
        for message in messages {
            let Sending { to, envelope, .. } = *message.sending;
            let listener = envelope.round().map_or(viewer, |round| shown.listener(round));
            let receivers = match filter {
                MessageFilter::ThatMatter => {
                    let struck = if few_struck {
                        message.struck()
                    } else {
                        message.struck() & [listener].into()
                    };
                    struck
                        | message.held_for()
                        | receivers_that_matter(observed, &message.sending, listener, &relayed)
                }
                MessageFilter::Only(kind) if kind != envelope.kind => continue,
                MessageFilter::All | MessageFilter::Only(_) => to,
            };
            let is_visible = |flight: &Flight| {
                matches!(flight.status, FlightStatus::Held(_))
                    || due_time(observed, flight) >= stretch.start
            };
            let flights = receivers
                .iter()
                .filter_map(|to| message.flight_to(to))
                .filter(|flight| !shown.highlighted.contains(&flight.id));
            shown
                .flights
                .extend(flights.map(|flight| observed.model().timed(flight)).filter(is_visible));
        }
        let highlighted =
            shown.highlighted.iter().filter_map(|&id| observed.model().flights().find(id));
        shown.flights.extend(highlighted.map(|flight| observed.model().timed(flight)));
        shown.flights.sort_by_cached_key(|flight| (due_time(observed, flight), flight.id));
        shown
    }

    /// The replica whose counting of `round` is shown.
    pub fn listener(&self, round: Round) -> ReplicaId {
        self.listeners.get(&round).copied().unwrap_or(self.viewer)
    }

    /// Whose votes are shown.
    pub fn listeners(&self) -> Listeners {
        let has_fragments = self.flights.iter().any(|it| it.kind() == MessageKind::Fragment);
        let mut replicas: ReplicaSet = self.listeners.values().copied().collect();
        if replicas.is_empty() {
            replicas.insert(self.viewer);
        }
        Listeners { replicas, has_collectors: self.has_collectors, has_fragments }
    }
}

/// For a block and a replica that relayed it, the replicas that first got it that way.
type RelayedBlocks = BTreeMap<(BlockId, ReplicaId), ReplicaSet>;

fn relayed_blocks(observed: &Observed, rounds: &RangeInclusive<Round>) -> RelayedBlocks {
    let mut relayed = RelayedBlocks::new();
    for (replica, tree) in (0..).zip(observed.model().trees()) {
        for block in tree.rounds.range(rounds.clone()).flat_map(|(_, view)| &view.blocks) {
            if let Some(peer) = block.brought_by.filter(|&peer| peer != block.proposer) {
                relayed.entry((block.id, peer)).or_default().insert(replica);
            }
        }
    }
    relayed
}

/// The receivers whose copies of a message help to tell how `listener` came to its decisions.
fn receivers_that_matter(
    observed: &Observed,
    sending: &Sending,
    listener: ReplicaId,
    relayed: &RelayedBlocks,
) -> ReplicaSet {
    let Sending { from, to, envelope, .. } = *sending;
    let has_acted_on_it = || {
        let block = envelope.block().and_then(|block| observed.tree(listener).block(block));
        block.is_some_and(|block| block.certificates.iter().any(|held| held.from == Some(from)))
    };
    match envelope.kind {
        MessageKind::Block => to,
        MessageKind::Relay => envelope
            .block()
            .and_then(|block| relayed.get(&(block, from)).copied())
            .unwrap_or_default(),
        // Of the many that each replica gets, the last that it needs sets the pace.
        MessageKind::Fragment => {
            let view = |peer| envelope.block().and_then(|block| observed.tree(peer).block(block));
            to.iter()
                .filter(|&peer| view(peer).is_some_and(|it| it.completed_by == Some(from)))
                .collect()
        }
        MessageKind::Share => ReplicaSet::EMPTY,
        MessageKind::Certificate if !has_acted_on_it() => ReplicaSet::EMPTY,
        MessageKind::Sync if from == listener => to,
        // A vote that goes to a single replica is counted by nobody else.
        kind if kind.vote().is_some() && to.len() == 1 => to,
        _ => [listener].into(),
    }
}
