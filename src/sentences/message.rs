//! The sentences that say what a message is and what it changed, and what led to a finalization.

use std::collections::{BTreeMap, BTreeSet};

use super::phrases::{counted, list, names};
use crate::consensus::tables::{CertificateRow, Proves, Tables};
use crate::consensus::{BlockId, MessageKind, Path, Round};
use crate::crypto::ReplicaId;
use crate::facts::message::{Effect, Holding, LeadUp, Place, Source, Vote};
use crate::input::units::{format_size, rounded};
use crate::observe::Observed;
use crate::observe::diagram::shown_messages::Listeners;
use crate::observe::model::block_name::{BlockName, Mark};
use crate::observe::model::flights::{Flight, FlightStatus};

/// What the protocol calls a message of `kind` about `block`. A vote to skip a round has a name of
/// its own, although it shares its kind with a vote for a block.
pub fn message_noun(tables: &Tables, kind: MessageKind, block: Option<BlockId>) -> &'static str {
    kind.vote().zip(block).map_or(tables.noun(kind), |(vote, block)| tables.vote_name(vote, block))
}

/// All that the protocol sends as messages of `kind`, as in `notar votes and skip votes`.
pub fn messages_of_kind(tables: &Tables, kind: MessageKind) -> String {
    let rows = tables.votes.iter().filter(|row| Some(row.kind) == kind.vote());
    let nouns: Vec<_> = rows.map(|row| format!("{}s", row.name)).collect();
    if nouns.is_empty() { format!("{}s", kind.noun()) } else { list(nouns) }
}

/// What a diagram of the messages that matter shows.
pub fn messages_that_matter(listeners: Listeners) -> String {
    let others = if listeners.has_collectors { " or to one replica alone" } else { "" };
    let blocks =
        if listeners.has_fragments { "each replica's first and last fragment" } else { "blocks" };
    format!("{blocks}, and the votes that go to {}{others}", names(listeners.replicas))
}

/// The path of a finalization after a space, or nothing if the protocol has only one.
fn by_path(tables: &Tables, path: Path) -> String {
    if tables.has_two_paths() { format!(" {path}") } else { String::new() }
}

/// What a certificate of this `row` does to the block that is called `name`, worded to follow "to".
fn purpose(tables: &Tables, row: &CertificateRow, name: &str) -> String {
    match row.proves {
        Proves::Notarized => format!("notarize {name}"),
        Proves::Uncontested => format!("notarize {name} without a fallback"),
        Proves::Finalized(path) => format!("finalize {name}{}", by_path(tables, path)),
        Proves::Skipped => "skip the round".to_owned(),
    }
}

/// What `flight` is, as in `fast vote for 7A`.
pub fn contents_of(observed: &Observed, flight: &Flight) -> String {
    let kind = flight.kind();
    let noun = message_noun(observed.tables(), kind, flight.block);
    let Some(block) = flight.block else { return noun.to_owned() };
    if block.is_nil() {
        return if kind.vote().is_some() { noun.to_owned() } else { format!("{noun} to skip") };
    }
    let known = Some(observed.block_name(block)).filter(|name| name.mark != Mark::Hash);
    let name = known.map_or("an unknown block".to_owned(), |name| name.to_string());
    match kind {
        MessageKind::Block | MessageKind::Fragment if flight.has_fragment => {
            format!("fragment of {name}")
        }
        _ if flight.has_fragment => format!("{noun} for {name} with a fragment"),
        MessageKind::Block => known.map_or(name, BlockName::with_noun),
        MessageKind::Relay => format!("relay of {name}"),
        _ => format!("{noun} for {name}"),
    }
}

/// The same with its round, unless the name of its block has that, as in `skip vote of round 7`.
pub fn contents_with_round(observed: &Observed, flight: &Flight) -> String {
    let is_named = flight.block.is_some_and(|it| observed.model().letters().of(it).is_some());
    let round = flight.id.message.round.filter(|_| !is_named);
    contents_of(observed, flight) + &round.map_or(String::new(), |it| format!(" of round {it}"))
}

/// Where `flight` is at present, as in `due in 12 ms`.
pub fn whereabouts_of(observed: &Observed, flight: &Flight) -> String {
    match flight.status {
        FlightStatus::Arrives(time) if time > observed.now() => {
            format!("due in {}", rounded(time - observed.now()))
        }
        FlightStatus::Arrives(time) => {
            format!("took {}", rounded(time.saturating_sub(flight.sent())))
        }
        FlightStatus::Unknown => "not timed".to_owned(),
        FlightStatus::Held(_) => "held back".to_owned(),
        FlightStatus::Dropped(_) => "dropped".to_owned(),
        FlightStatus::Lost => "lost".to_owned(),
    }
}

/// What `flight` changed at its receiver, or would change if it arrived now.
pub fn effect_of(observed: &Observed, flight: &Flight) -> String {
    let (to, tables) = (flight.to(), observed.tables());
    let has_arrived = !flight.is_in_flight(observed.now());
    let (had, was) = if has_arrived { ("had", "was") } else { ("has", "is") };
    let its = |signers| format!("its {}", counted(signers, "signer"));
    match Effect::of(observed, flight) {
        Effect::NeverArrives => format!("r{to} never gets it"),
        Effect::Untimed => format!("r{to} has reported nothing new from it"),
        Effect::NotKept => format!("what it does at r{to} is not among the events kept"),
        Effect::Unread => format!("r{to} is frozen and has not read it"),
        Effect::Share => "enough such shares draw the round's leader".to_owned(),
        Effect::Sync => "it is part of catching up on missing blocks".to_owned(),
        Effect::Outdated { was_finalized: true } => {
            format!("r{to} {had} finalized that block already")
        }
        Effect::Outdated { .. } => format!("r{to}'s chain {was} past that round already"),
        Effect::BroughtBlock { vote, had_header } => {
            let what = if had_header { "its payload" } else { "it" };
            let vote = vote.map(|kind| format!(" and cast a {}", tables.noun(kind.into())));
            format!("r{to} got {what}{}", vote.unwrap_or(", and cast no vote on that".to_owned()))
        }
        Effect::BroughtHeader => format!("r{to} got its header, without the payload"),
        Effect::BroughtFragment { is_spare: true, .. } => {
            format!("r{to} kept it as its own, although it needed no more")
        }
        Effect::BroughtFragment { holding: Holding::Whole, .. } => {
            format!("with it r{to} rebuilt the block")
        }
        Effect::BroughtFragment { holding: Holding::Garbled, .. } => {
            format!("with it r{to} found that the fragments do not fit together")
        }
        Effect::BroughtFragment { held, needed, .. } => {
            format!("with it r{to} had {held} of the {needed} that rebuild the block")
        }
        Effect::SpareBlock(Holding::Garbled) => format!("r{to} {had} found that block garbled"),
        Effect::SpareBlock(Holding::Whole) => format!("r{to} {had} that block already"),
        Effect::SpareBlock(Holding::Header) => format!("r{to} {had} its header, but no payload"),
        Effect::SpareBlock(Holding::Nothing) if has_arrived => format!("r{to} did not take it in"),
        Effect::SpareBlock(Holding::Nothing) => format!("r{to} does not have that block yet"),
        Effect::Finalized { signers, round, path, has_delivered: true } => {
            format!("{} made r{to} finalize round {round}{}", its(signers), by_path(tables, path))
        }
        Effect::Finalized { signers, round, .. } => {
            format!("{} showed r{to} that round {round} is final", its(signers))
        }
        Effect::Certified { signers, entered: Some(round) } => {
            format!("{} let r{to} enter round {round}", its(signers))
        }
        Effect::Certified { signers, .. } => {
            let is_nil = flight.block.is_some_and(|block| block.is_nil());
            let proven = if is_nil { "the round may be skipped" } else { "the block is notarized" };
            format!("{} showed r{to} that {proven}", its(signers))
        }
        Effect::SpareCertificate { had_one: true } if has_arrived => {
            format!("r{to} had one for it already, and did not act on this")
        }
        Effect::SpareCertificate { .. } if has_arrived => format!("r{to} did not act on it"),
        Effect::SpareCertificate { had_one: true } => format!("r{to} has one for it already"),
        Effect::SpareCertificate { .. } => format!("r{to} has no certificate for it yet"),
        Effect::Vote(Vote::Repeat) => format!("r{to} {had} that vote already"),
        Effect::Vote(Vote::NotCounted) => format!("r{to} did not count it"),
        Effect::Vote(Vote::Counted(places)) => places_of(observed, flight, &places),
    }
}

/// Tells a vote's place in the count of each certificate that still needed it.
fn places_of(observed: &Observed, flight: &Flight, places: &[Place]) -> String {
    let to = flight.to();
    let (verb, did) = match flight.status {
        FlightStatus::Held(_) => ("would have", "would add"),
        _ if flight.is_in_flight(observed.now()) => ("will have", "will add"),
        _ => ("had", "added"),
    };
    // The block was named just before, and its number would run into those of the counts.
    let count = |(index, &Place { ref row, place, needed }): (usize, &Place)| {
        let purpose = purpose(observed.tables(), row, if index == 0 { "the block" } else { "it" });
        if place == needed {
            format!("all {needed} to {purpose}")
        } else {
            format!("{place} of {needed} to {purpose}")
        }
    };
    // Until a fallback vote is counted, the two ways to notarize a block are one count.
    let is_repeat = |it: &Place| {
        let is_alike = |other: &Place| (other.place, other.needed) == (it.place, it.needed);
        it.row.proves == Proves::Uncontested
            && places.iter().any(|other| other.row.proves == Proves::Notarized && is_alike(other))
    };
    if places.is_empty() {
        format!("it {did} nothing to a count that r{to} needs")
    } else {
        format!(
            "with it r{to} {verb} {}",
            list(places.iter().filter(|it| !is_repeat(it)).enumerate().map(count).collect())
        )
    }
}

/// All that there is to say of one message.
pub fn explain_flight(observed: &Observed, flight: &Flight) -> String {
    let message = flight.id.message;
    let hash = flight
        .block
        .filter(|block| !block.is_nil())
        .map_or(String::new(), |block| format!(", hash {:?}", block.hash));
    let by_fault = if flight.is_struck
        && matches!(flight.status, FlightStatus::Dropped(_) | FlightStatus::Arrives(_))
    {
        " through a fault"
    } else {
        ""
    };
    format!(
        "From r{}{} to r{}: {} ({}{hash}), {}{by_fault}; {}.",
        message.from,
        if message.is_from_twin { "b" } else { "" },
        flight.to(),
        contents_with_round(observed, flight),
        format_size(flight.bytes.into()),
        whereabouts_of(observed, flight),
        effect_of(observed, flight),
    )
}

/// How `replica` came to finalize its block of `round`, and how many messages of each kind that
/// took.
pub fn explain_finalization(observed: &Observed, replica: ReplicaId, round: Round) -> String {
    let Some(LeadUp { block, path, certified, source, messages }) =
        LeadUp::of(observed, replica, round)
    else {
        return format!(
            "The events that are kept show no certificate by which r{replica} finalized round {round}."
        );
    };
    let subject = if certified == block {
        let path = by_path(observed.tables(), path);
        format!("{}{path}", observed.block_name(block))
    } else {
        format!("{} through {}", observed.block_name(block), observed.block_name(certified))
    };
    let mut by_kind = BTreeMap::<MessageKind, Vec<BlockId>>::new();
    for (flight, block) in messages {
        let kind = flight.message.kind;
        let is_fragment = kind == MessageKind::Block
            && observed.model().flights().find(flight).is_some_and(|it| it.has_fragment);
        by_kind
            .entry(if is_fragment { MessageKind::Fragment } else { kind })
            .or_default()
            .push(block);
    }
    let count = |(kind, about): (MessageKind, Vec<BlockId>)| {
        let copies = about.len();
        match (kind, BTreeSet::from_iter(about).len()) {
            (MessageKind::Block, 1) if copies > 1 => format!("{copies} copies of a block"),
            (MessageKind::Block, blocks) if copies > blocks => {
                format!("{copies} copies of {blocks} blocks")
            }
            _ => counted(copies, observed.tables().noun(kind)),
        }
    };
    let lit = if by_kind.is_empty() {
        "The messages that led to it are not kept".to_owned()
    } else {
        format!(
            "Lit are the messages that led to it: {}",
            list(by_kind.into_iter().map(count).collect())
        )
    };
    format!("r{replica} finalized {subject}, {}. {lit}.", source_in_words(source))
}

fn source_in_words(source: Source) -> String {
    match source {
        Source::Peer(peer) => format!("on a certificate from r{peer}"),
        Source::Votes { counted: votes, needed, has_own, has_one_in_block } => {
            let surplus =
                if votes > needed { format!(" ({needed} needed)") } else { String::new() };
            let unsent = match (has_own, has_one_in_block) {
                (true, true) => ", counting its own and the one in the leader's block",
                (true, false) => ", counting its own",
                (false, true) => ", counting the one in the leader's block",
                (false, false) => "",
            };
            format!("on {}{surplus}{unsent}", counted(votes, "vote"))
        }
    }
}
