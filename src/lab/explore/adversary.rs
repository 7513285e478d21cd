//! The adversary's hold on the network. Its keys are the business of the forger and the liar.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::Case;
use super::attack::Attack;
use super::dice::{rng, some_of, up_to};
use super::forger::Forger;
use super::liar::Liar;
use crate::cluster::meddler::{Meddler, Move, Seat};
use crate::consensus::{Committee, Message, Round, Signer, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::input::units::MILLION;

/// The chance that a write is torn, in a case that has that attack.
const TEAR_CHANCE: f64 = 0.1;

/// Each round has dice of its own, so that simplifying one round leaves the others much as they were.
struct Weather {
    dice: ChaCha8Rng,
    /// One half of a split round, and how much later the other half hears from it.
    split: Option<(ReplicaSet, Time)>,
    hides_finalization: bool,
    /// How much later honest blocks arrive, which gives high ranks their turn.
    block_delay: Time,
}

pub struct Adversary {
    case: Case,
    committee: Arc<Committee>,
    /// What a replica resends on waking must not kill it again.
    rebooted_at: Vec<Option<Time>>,
    forger: Forger,
    liar: Liar,
    /// Decides which writes are torn.
    disk_dice: ChaCha8Rng,
    weather: BTreeMap<Round, Weather>,
}

/// Catch-up traffic belongs to no round.
fn round_of(message: &Message) -> Round {
    match message {
        Message::Block(signed, _) | Message::Fetched(signed, _) => signed.header.id().round,
        Message::Vote(vote) => vote.block.round,
        Message::Certificate(certificate) => certificate.block.round,
        Message::Share(round, _) => *round,
        _ => 0,
    }
}

impl Adversary {
    /// It is handed every signer and keeps only those of the case's keys.
    pub fn new(case: Case, signers: Vec<Signer>) -> Self {
        let committee = signers[0].committee().clone();
        let held: Vec<_> =
            signers.into_iter().filter(|signer| case.keys.contains(signer.id())).collect();
        let (liar, disk_dice) = (Liar::new(&case, held.clone()), rng(case.seed, "disks", 0));
        let (forger, rebooted_at) =
            (Forger::new(&case, committee.clone(), held), vec![None; case.topology.params.n()]);
        Self { forger, liar, disk_dice, rebooted_at, committee, case, weather: BTreeMap::new() }
    }

    fn weather(&mut self, round: Round) -> &mut Weather {
        let case = &self.case;
        self.weather.entry(round).or_insert_with(|| {
            let mut dice = rng(case.seed, "weather", round);
            let split = (
                some_of(&mut dice, case.topology.params.replicas(), 0.5),
                up_to(&mut dice, 6 * case.topology.delta),
            );
            let hides_finalization = dice.random_ratio(case.chances[2], MILLION);
            let ranks = 2 * case.topology.params.n() as u32;
            let block_delay = match case.has(Attack::HighRanks) && dice.random_bool(0.5) {
                true => up_to(&mut dice, ranks * case.topology.delta),
                false => Time::ZERO,
            };
            Weather {
                block_delay,
                dice,
                split: case.split_rounds.contains(&round).then_some(split),
                hides_finalization,
            }
        })
    }

    /// The replica in a seat, and whether it is the second of two twins.
    fn occupant(&self, seat: Seat) -> (ReplicaId, bool) {
        let twin = seat
            .checked_sub(self.case.topology.params.n())
            .and_then(|nth| self.case.twins.iter().nth(nth));
        (twin.unwrap_or(seat as ReplicaId), twin.is_some())
    }
}

impl Meddler for Adversary {
    fn heals_at(&self) -> Option<Time> {
        Some(self.case.hostile_for)
    }

    fn overhear(&mut self, now: Time, from: Seat, message: &Message) -> Vec<Move> {
        let (replica, _) = self.occupant(from);
        let mut moves = self.liar.overhear(now, replica, message);
        if now >= self.case.hostile_for {
            return moves;
        }
        moves.extend(self.forger.overhear(now, replica, message));
        let (chance, soon) = (self.case.chances[3], self.case.topology.delta / 50);
        let is_own_word = matches!(message, Message::Vote(_) | Message::Block(_, Some(_)));
        if is_own_word && !self.case.keys.contains(replica) {
            let has_just_rebooted =
                self.rebooted_at[usize::from(replica)].is_some_and(|at| now <= at);
            let dice = &mut self.weather(round_of(message)).dice;
            if !has_just_rebooted && dice.random_ratio(chance, MILLION) {
                let at = now + Time::from_micros(1) + up_to(dice, soon);
                self.rebooted_at[usize::from(replica)] = Some(at);
                moves.push(Move::Reboot { replica, at });
            }
        }
        moves
    }

    fn tear(&mut self, now: Time, seat: Seat, written: u64) -> Option<u64> {
        let is_open = self.case.has(Attack::TornWrites)
            && now < self.case.hostile_for
            && !self.case.keys.contains(self.occupant(seat).0);
        // A replica writes on waking, and killing it for that would stop time.
        let rebooted_at =
            self.rebooted_at.get_mut(seat).filter(|at| is_open && **at < Some(now))?;
        if !self.disk_dice.random_bool(TEAR_CHANCE) {
            return None;
        }
        *rebooted_at = Some(now);
        Some(self.disk_dice.random_range(0..written))
    }

    fn route(
        &mut self,
        now: Time,
        from: Seat,
        to: Seat,
        message: &Message,
        mut arrival: Time,
    ) -> Option<Time> {
        let (sender, receiver) = (self.occupant(from), self.occupant(to));
        // These stay silent after the healing too, so the honest replicas must recover alone.
        if self.case.muted.contains(sender.0) || self.case.muted.contains(receiver.0) {
            return None;
        }
        let is_answer = matches!(
            message,
            Message::Fetched(..)
                | Message::Headers(_)
                | Message::Payloads(_)
                | Message::Pruned { .. }
        );
        if is_answer && self.case.keys.contains(sender.0) && self.case.has(Attack::WithheldAnswers)
        {
            return None;
        }
        let (healing, delta, [reorder, drop, ..]) =
            (self.case.hostile_for, self.case.topology.delta, self.case.chances);
        if now >= healing {
            return Some(arrival);
        }
        let is_finalization = matches!(message, Message::Certificate(certificate)
            if certificate.claim(&self.committee).is_ok_and(|standing| standing.finalized.is_some()));
        let latest = arrival.max(healing);
        let weather = self.weather(round_of(message));
        if weather.dice.random_ratio(drop, MILLION) {
            return None;
        }
        if weather.dice.random_ratio(reorder, MILLION) {
            arrival += up_to(&mut weather.dice, 4 * delta);
        }
        if matches!(message, Message::Block(signed, Some(_)) if signed.header.proposer() == sender.0)
        {
            arrival += weather.block_delay;
        }
        // Twins are always on opposite sides.
        if let Some((half, delay)) = weather.split
            && (half.contains(sender.0) != sender.1) != (half.contains(receiver.0) != receiver.1)
        {
            arrival += delay;
        }
        Some(if is_finalization && weather.hides_finalization {
            latest
        } else {
            arrival.min(latest)
        })
    }
}
