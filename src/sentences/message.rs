//! The sentences that say what a message is and what it changed, and what led to a finalization.

use std::collections::BTreeMap;

use super::phrases::list;
use crate::consensus::tables::{CertificateRow, Proves};
use crate::consensus::{MessageKind, Path, Round, Time, VoteKind};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::{format_size, rounded};
use crate::observe::Observed;
use crate::observe::model::causes::DecidingCertificate;
use crate::observe::model::flights::{Broadcast, Flight, FlightStatus};
use crate::observe::model::tree::{BlockView, HeldCertificate};

/// What a certificate of this `row` does to the block that is called `name`, worded to follow "to".
fn purpose(row: &CertificateRow, name: &str, has_two_paths: bool) -> String {
    match row.proves {
        Proves::Notarized => format!("notarize {name}"),
        Proves::Uncontested => format!("notarize {name} without a fallback"),
        Proves::Finalized(path) if has_two_paths => format!("finalize {name} {path}"),
        Proves::Finalized(_) => format!("finalize {name}"),
        Proves::Skipped => "skip the round".to_owned(),
    }
}

/// What `flight` is, as in `fast vote for A`.
pub fn contents_of(observed: &Observed, flight: &Flight) -> String {
    let kind = flight.kind();
    let Some(block) = flight.block else { return observed.tables().noun(kind).to_owned() };
    if block.is_nil() {
        let vote = kind.vote().map(|vote| observed.tables().vote_name(vote, block).to_owned());
        return vote.unwrap_or_else(|| format!("{} to skip", kind.noun()));
    }
    let name = observed
        .model()
        .letters()
        .of(block)
        .map_or("an unknown block".to_owned(), |letter| letter.to_string());
    match kind {
        MessageKind::Block => format!("block {name}"),
        MessageKind::Relay => format!("relay of {name}"),
        _ => format!("{} for {name}", observed.tables().noun(kind)),
    }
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
    let to = flight.to();
    let kind = flight.kind();
    let arrival = flight.status.arrival().filter(|&arrival| arrival <= observed.now());
    let block = flight.block.and_then(|block| observed.tree(to).block(block));
    match (flight.status, kind) {
        (FlightStatus::Dropped(_) | FlightStatus::Lost, _) => format!("r{to} never gets it"),
        (FlightStatus::Unknown, _) => format!("r{to} has reported nothing new from it"),
        (_, MessageKind::Share) => "f+1 shares draw the round's leader".to_owned(),
        (_, MessageKind::Sync) => "it is part of catching up on missing blocks".to_owned(),
        (_, MessageKind::Block | MessageKind::Relay) => {
            effect_of_block(observed, flight, block, arrival)
        }
        (_, MessageKind::Certificate) => effect_of_certificate(flight, block, arrival),
        _ => effect_of_vote(observed, flight, block, arrival),
    }
}

fn effect_of_block(
    observed: &Observed,
    flight: &Flight,
    block: Option<&BlockView>,
    arrival: Option<Time>,
) -> String {
    let to = flight.to();
    let Some((block, seen_at)) = block.and_then(|block| Some((block, block.seen_at?))) else {
        return match arrival {
            Some(_) => format!("r{to} has not taken it in"),
            None => format!("it will be new to r{to}"),
        };
    };
    if block.brought_by != Some(flight.from()) || arrival.is_none_or(|arrival| seen_at < arrival) {
        return format!(
            "r{to} {} that block already",
            if arrival.is_some() { "had" } else { "has" }
        );
    }
    match VoteKind::ALL.into_iter().find(|&kind| block.voters(kind).contains(to)) {
        Some(kind) => format!("r{to} got it and cast a {}", observed.tables().noun(kind.into())),
        None => format!("r{to} got it and has not voted for it"),
    }
}

fn effect_of_certificate(
    flight: &Flight,
    block: Option<&BlockView>,
    arrival: Option<Time>,
) -> String {
    let to = flight.to();
    let held = block.map_or(&[][..], |block| &block.certificates);
    let Some(arrival) = arrival else {
        return if held.iter().any(|held| held.finalizes.is_some()) {
            format!("r{to} needs it no more")
        } else if held.is_empty() {
            format!("r{to} has no certificate for it yet")
        } else {
            format!("r{to} has one already, so it counts only if it finalizes")
        };
    };
    match held.iter().find(|held| held.from == Some(flight.from()) && held.at >= arrival) {
        None => format!("it told r{to} nothing new"),
        Some(held) => {
            let signers =
                held.signers.iter().fold(ReplicaSet::EMPTY, |all, signers| all | *signers).len();
            match held.finalizes {
                Some((round, path)) => {
                    format!("its {signers} signers made r{to} finalize round {round} {path}")
                }
                None => format!("its {signers} signers let r{to} leave the round"),
            }
        }
    }
}

/// The replicas whose votes towards a certificate of this `row` are in flight and due before
/// `vote`.
fn voters_ahead_of(observed: &Observed, vote: &Flight, row: &CertificateRow) -> ReplicaSet {
    let round = vote.id.message.round.unwrap_or_default();
    let counts = |message: &&Broadcast| {
        let envelope = message.sending.envelope;
        envelope.block() == vote.block
            && envelope.kind.vote().is_some_and(|kind| row.counts.contains(&kind))
    };
    let others = observed
        .model()
        .flights()
        .of_rounds(round..=round)
        .filter(counts)
        .filter_map(|message| message.flight_to(vote.to()));
    let is_ahead = |other: &Flight| {
        other.is_in_flight(observed.now())
            && other
                .status
                .arrival()
                .is_some_and(|due| (Some(due), other.id) < (vote.status.arrival(), vote.id))
    };
    others.filter(is_ahead).map(|other| other.from()).collect()
}

/// Tells the vote's place in the count of each certificate that it goes towards.
fn effect_of_vote(
    observed: &Observed,
    flight: &Flight,
    block: Option<&BlockView>,
    arrival: Option<Time>,
) -> String {
    let to = flight.to();
    let voter = flight.from();
    let (Some(id), Some(kind)) = (flight.block, flight.kind().vote()) else {
        return String::new();
    };
    let counted_at = block.and_then(|block| block.counted_at(kind, voter));
    match (counted_at, arrival) {
        (None, Some(_)) => return format!("r{to} did not count it"),
        (Some(_), None) => return format!("r{to} has that vote already"),
        (Some(counted_at), Some(arrival)) if counted_at < arrival => {
            return format!("r{to} had that vote already");
        }
        _ => {}
    }
    let rows = observed
        .tables()
        .certificates
        .iter()
        .filter(|row| row.counts.contains(&kind) && row.subject.covers(id));
    let places = rows.map(|row| {
        let tally = block.map_or(Vec::new(), |block| block.tally(row));
        let counted: ReplicaSet = tally.iter().map(|&(_, signer)| signer).collect();
        let expected = || (counted | voters_ahead_of(observed, flight, row)).without(voter).len();
        let place =
            1 + tally.iter().position(|&(_, signer)| signer == voter).unwrap_or_else(expected);
        (row, place, (row.threshold)(observed.params()))
    });
    let name = observed.block_name(id);
    let has_two_paths = observed.tables().has_two_paths();
    let counts =
        places.filter(|&(_, place, needed)| place <= needed).map(|(row, place, needed)| {
            let purpose = purpose(row, &name, has_two_paths);
            if place == needed {
                format!("all {needed} to {purpose}")
            } else {
                format!("{place} of {needed} to {purpose}")
            }
        });
    let verb = if arrival.is_some() { "had" } else { "will have" };
    let was_final = block
        .and_then(|block| block.finalized)
        .is_some_and(|(_, at)| counted_at.is_none_or(|counted_at| at < counted_at));
    let counts = list(counts.collect());
    if was_final {
        let has = if arrival.is_some() { "had" } else { "has" };
        format!("r{to} {has} finalized that block already")
    } else if counts.is_empty() {
        format!("r{to} {verb} enough such votes without it")
    } else {
        format!("with it r{to} {verb} {counts}")
    }
}

/// All that there is to say of one message.
pub fn explain_flight(observed: &Observed, flight: &Flight) -> String {
    let message = flight.id.message;
    let round = message.round.map_or(String::new(), |round| format!(" of round {round}"));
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
        "From r{}{} to r{}: {}{round} ({}{hash}), {}{by_fault}; {}.",
        message.from,
        if message.is_from_twin { "b" } else { "" },
        flight.to(),
        contents_of(observed, flight),
        format_size(flight.bytes.into()),
        whereabouts_of(observed, flight),
        effect_of(observed, flight),
    )
}

/// Says how many `signers` a finalizing `certificate` needed, if it has more.
fn surplus_in_words(observed: &Observed, certificate: &HeldCertificate, signers: usize) -> String {
    let own_threshold = certificate.finalizes.and_then(|(_, path)| {
        observed.tables().threshold(Proves::Finalized(path), observed.params())
    });
    let needed = own_threshold.unwrap_or(observed.tables().quorum(observed.params()));
    if signers > needed { format!(" ({needed} needed)") } else { String::new() }
}

/// How `replica` came to finalize its block of `round`, and how many messages of each kind that
/// took.
pub fn explain_finalization(observed: &Observed, replica: ReplicaId, round: Round) -> String {
    let Some(DecidingCertificate { block, certificate }) =
        observed.model().deciding_certificate(replica, round)
    else {
        return format!(
            "The events show no certificate by which r{replica} finalized round {round}."
        );
    };
    let name = observed.block_name(block.id);
    let subject = match certificate.finalizes {
        Some((_, path)) if block.id.round == round && path != Path::Implicit => {
            format!("{name} of round {round} {path}")
        }
        _ => format!("round {round} through {name} of round {}", block.id.round),
    };
    let signers = certificate.signers.iter().fold(ReplicaSet::EMPTY, |all, signers| all | *signers);
    let how = match certificate.from {
        Some(peer) => format!("on a certificate from r{peer}"),
        None => {
            let has_vote_in_block = observed.tables().leaders_vote.is_some_and(|kind| {
                block.id.rank == 0
                    && block.proposer != replica
                    && certificate.signers[kind as usize].contains(block.proposer)
            });
            let unsent = [
                signers.contains(replica).then_some("its own"),
                has_vote_in_block.then_some("the one in the leader's block"),
            ];
            let surplus = surplus_in_words(observed, certificate, signers.len());
            let unsent = list(unsent.into_iter().flatten().map(str::to_owned).collect());
            if unsent.is_empty() {
                format!("on {} votes{surplus}", signers.len())
            } else {
                format!("on {} votes{surplus}, counting {unsent}", signers.len())
            }
        }
    };
    let mut counts = BTreeMap::new();
    for flight in observed.model().causes(replica, round) {
        *counts.entry(flight.message.kind).or_insert(0) += 1;
    }
    let counted =
        counts.into_iter().map(|(kind, count): (MessageKind, usize)| match (kind, count) {
            (MessageKind::Block, 2..) => format!("{count} copies of a block"),
            (_, 1) => format!("1 {}", observed.tables().noun(kind)),
            _ => format!("{count} {}s", observed.tables().noun(kind)),
        });
    let messages = list(counted.collect());
    if messages.is_empty() {
        format!("r{replica} finalized {subject}, {how}. The messages that led to it are not kept.")
    } else {
        format!(
            "r{replica} finalized {subject}, {how}. Lit are the messages that led to it: {messages}."
        )
    }
}
