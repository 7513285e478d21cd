//! The adversary of the search. It delays and drops messages, reboots replicas and tears their
//! writes. What it signs with the keys that it holds is left to `forger/` and `liar.rs`, a plot to
//! `plotter/`, and a timely network to `timely/`.

use std::collections::BTreeMap;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::attack::Attack;
use super::case::Case;
use super::fired_rules::FiredRules;
use super::forger::Forger;
use super::liar::Liar;
use super::notebook::Notebook;
use super::plotter::Plotter;
use super::random::{self, some_of, up_to};
use super::timely::{TimelyLiars, TimelyNetwork};
use crate::cluster::sim::adversary::{Adversary, InstanceId, Move};
use crate::consensus::{BlockId, Message, Round, RuleAct, Signer, Time};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::{Event, What};
use crate::input::units::MILLION;

/// The chance that a write is torn, in a case that has that attack.
const TEAR_CHANCE: f64 = 0.1;

/// How the network treats the messages of one round. Each round has its own generator, so that
/// simplifying one round leaves the others much as they were.
struct RoundNetwork {
    rng: ChaCha8Rng,
    /// Present if this is one of the case's split rounds.
    split: Option<Split>,
    hides_finalization: bool,
    /// How much later honest blocks arrive, which gives high ranks their turn.
    block_delay: Time,
}

/// A division of the cluster into two sides that hear from each other late.
#[derive(Clone, Copy)]
struct Split {
    one_side: ReplicaSet,
    /// What is added to the delay of a message between the sides.
    delay: Time,
}

impl Split {
    /// Whether the two are on different sides, as twins always are.
    fn separates(self, a: Identity, b: Identity) -> bool {
        let side = |of: Identity| self.one_side.contains(of.replica) != of.is_second_twin;
        side(a) != side(b)
    }
}

/// The replica that an instance runs, and whether the instance is the second of two twins.
#[derive(Clone, Copy)]
struct Identity {
    replica: ReplicaId,
    is_second_twin: bool,
}

/// Attacks a simulation at random, in the ways that its case allows.
pub struct RandomAdversary {
    case: Case,
    /// When each replica was or will be rebooted last. What it resends on starting must not get it
    /// rebooted again.
    rebooted_at: Vec<Option<Time>>,
    forger: Forger,
    liar: Liar,
    plotter: Option<Plotter>,
    timely: Option<TimelyLiars>,
    fired_rules: FiredRules,
    /// The rules that it has put among those, which spares it most waits for their lock.
    noted_rules: Vec<&'static str>,
    /// Decides which writes are torn.
    disk_rng: ChaCha8Rng,
    networks: BTreeMap<Round, RoundNetwork>,
    /// The sender and the block of the last fragment that it overheard.
    last_fragment: Option<(InstanceId, BlockId)>,
}

/// The round that `message` is about, or 0 for catch-up traffic that belongs to no round.
fn round_of(message: &Message) -> Round {
    match message {
        Message::Block(signed, _) | Message::Fetched(signed, _) => signed.header.id().round,
        Message::Vote(vote) | Message::VoteWithFragment(vote, _) => vote.block.round,
        Message::Fragment(fragment) => fragment.signed.header.id().round,
        Message::Certificate(certificate) => certificate.block.round,
        Message::Share(round, _) => *round,
        _ => 0,
    }
}

impl RandomAdversary {
    /// Takes every replica's signer, and keeps only those whose keys the case gives to the
    /// adversary.
    pub fn new(case: Case, signers: Vec<Signer>, fired_rules: FiredRules) -> Self {
        let committee = signers[0].committee().clone();
        let held: Vec<_> =
            signers.into_iter().filter(|signer| case.keys.contains(signer.id())).collect();
        let liar = Liar::new(&case, held.clone());
        let disk_rng = random::rng(case.seed, "disks", 0);
        let notebook = Notebook::new(committee, held);
        let plotter = |plot| Plotter::new(&case, plot, notebook.clone());
        let rebooted_at = vec![None; case.topology.params.n()];
        let timely =
            |seed| TimelyLiars::new(seed, TimelyNetwork::draw(seed, &case), notebook.clone());
        Self {
            plotter: case.plot.as_ref().map(plotter),
            timely: case.timely.map(timely),
            forger: Forger::new(&case, notebook),
            liar,
            fired_rules,
            noted_rules: Vec::new(),
            disk_rng,
            rebooted_at,
            case,
            networks: BTreeMap::new(),
            last_fragment: None,
        }
    }

    fn has_healed(&self, now: Time) -> bool {
        now >= self.case.hostile_for || self.plotter.as_ref().is_some_and(Plotter::has_healed)
    }

    /// Calls `act` with the plotter if there is one, and returns its moves.
    fn with_plotter(&mut self, act: impl FnOnce(&mut Plotter)) -> Vec<Move> {
        let Some(plotter) = &mut self.plotter else { return Vec::new() };
        act(plotter);
        plotter.take_moves()
    }

    /// How the network behaves in `round`, which is drawn on first use.
    fn network_in(&mut self, round: Round) -> &mut RoundNetwork {
        let case = &self.case;
        self.networks.entry(round).or_insert_with(|| {
            let mut rng = random::rng(case.seed, "weather", round);
            let split = Split {
                one_side: some_of(&mut rng, case.topology.params.replicas(), 0.5),
                delay: up_to(&mut rng, 6 * case.topology.delta),
            };
            let hides_finalization = rng.random_ratio(case.chances.hide_finalization, MILLION);
            let ranks = 2 * case.topology.params.n() as u32;
            let block_delay = if case.has(Attack::HighRanks) && rng.random_bool(0.5) {
                up_to(&mut rng, ranks * case.topology.delta)
            } else {
                Time::ZERO
            };
            RoundNetwork {
                block_delay,
                rng,
                split: case.split_rounds.contains(&round).then_some(split),
                hides_finalization,
            }
        })
    }

    /// Sees a message that bears no fragment as it is sent, and returns its moves.
    fn answer(&mut self, now: Time, from: InstanceId, message: &Message) -> Vec<Move> {
        let replica = self.identity(from).replica;
        let mut moves = self.liar.overhear(now, replica, message);
        if !self.case.keys.contains(replica) {
            moves.extend(self.with_plotter(|plotter| plotter.overhear(now, replica, message)));
        }
        if self.has_healed(now) {
            if let Some(timely) = self.timely.as_mut().filter(|_| !self.case.keys.contains(replica))
            {
                moves.extend(timely.overhear(now, replica, message));
            }
            return moves;
        }
        moves.extend(self.forger.overhear(now, replica, message));
        let chance = self.case.chances.reboot;
        let soon = self.case.topology.delta / 50;
        let is_vote_or_block = matches!(message, Message::Vote(_) | Message::Block(_, Some(_)));
        if is_vote_or_block && self.plotter.is_none() && !self.case.keys.contains(replica) {
            let has_just_rebooted =
                self.rebooted_at[usize::from(replica)].is_some_and(|at| now <= at);
            let rng = &mut self.network_in(round_of(message)).rng;
            if !has_just_rebooted && rng.random_ratio(chance, MILLION) {
                let at = now + Time::from_micros(1) + up_to(rng, soon);
                self.rebooted_at[usize::from(replica)] = Some(at);
                moves.push(Move::Reboot { replica, at });
            }
        }
        moves
    }

    /// Who the instance is. Second twins are numbered after the `n` replicas.
    fn identity(&self, instance_id: InstanceId) -> Identity {
        let twin = instance_id
            .checked_sub(self.case.topology.params.n())
            .and_then(|nth| self.case.twins.iter().nth(nth));
        Identity {
            replica: twin.unwrap_or(instance_id as ReplicaId),
            is_second_twin: twin.is_some(),
        }
    }
}

impl Adversary for RandomAdversary {
    fn heals_at(&self) -> Option<Time> {
        Some(self.case.hostile_for)
    }

    fn on_cue(&mut self, now: Time, _: &mut Vec<Event>) -> Vec<Move> {
        self.with_plotter(|plotter| plotter.on_cue(now))
    }

    fn watch(
        &mut self,
        now: Time,
        instance_id: InstanceId,
        acts: &[RuleAct],
        events: &[Event],
    ) -> Vec<Move> {
        let replica = self.identity(instance_id).replica;
        if self.case.keys.contains(replica) {
            return Vec::new();
        }
        for &RuleAct { rule, .. } in acts {
            if !self.noted_rules.iter().any(|&noted| std::ptr::eq(noted, rule)) {
                self.noted_rules.push(rule);
                self.fired_rules.names().insert(rule);
            }
        }
        let reports = events.iter().filter_map(|event| match &event.what {
            What::Report(_, report) => Some(report),
            _ => None,
        });
        self.with_plotter(|plotter| plotter.watch(now, replica, reports))
    }

    fn overhear(&mut self, now: Time, from: InstanceId, message: &Message) -> Vec<Move> {
        let Some(fragment) = message.fragment() else { return self.answer(now, from, message) };
        // A fragment tells the adversary what a header does. A proposer sends many in a row.
        let overheard = Some((from, fragment.signed.header.id()));
        let is_new = std::mem::replace(&mut self.last_fragment, overheard) != overheard;
        let header = is_new.then(|| Message::Block(fragment.signed.clone(), None));
        let parts = header.into_iter().chain(message.vote().copied().map(Message::Vote));
        parts.flat_map(|part| self.answer(now, from, &part)).collect()
    }

    fn tear(&mut self, now: Time, instance_id: InstanceId, written: u64) -> Option<u64> {
        let replica = self.identity(instance_id).replica;
        if self.has_healed(now) || self.case.keys.contains(replica) {
            return None;
        }
        if self.plotter.as_mut().is_some_and(|plotter| plotter.tears(replica)) {
            return Some(0);
        }
        if !self.case.has(Attack::TornWrites) {
            return None;
        }
        // A replica is not killed twice in one instant. It writes on starting, so time would never
        // move on.
        let rebooted_at = self.rebooted_at.get_mut(instance_id).filter(|at| **at < Some(now))?;
        if !self.disk_rng.random_bool(TEAR_CHANCE) {
            return None;
        }
        *rebooted_at = Some(now);
        Some(self.disk_rng.random_range(0..written))
    }

    fn route(
        &mut self,
        now: Time,
        from: InstanceId,
        to: InstanceId,
        message: &Message,
        mut arrival: Time,
    ) -> Option<Time> {
        let sender = self.identity(from);
        let receiver = self.identity(to);
        // Muted replicas stay cut off after the healing too, so the honest ones must recover alone.
        if self.case.muted.contains(sender.replica) || self.case.muted.contains(receiver.replica) {
            return None;
        }
        let is_answer = matches!(
            message,
            Message::Fetched(..)
                | Message::Headers(_)
                | Message::Payloads(_)
                | Message::Skipped(_)
                | Message::Pruned { .. }
        );
        if is_answer
            && self.case.keys.contains(sender.replica)
            && self.case.has(Attack::WithheldAnswers)
        {
            return None;
        }
        let healing = self.case.hostile_for;
        let delta = self.case.topology.delta;
        let chances = self.case.chances;
        let link = (sender.replica, receiver.replica);
        let has_healed = self.has_healed(now);
        if let Some(timely) = self.timely.as_ref().filter(|_| has_healed) {
            if self.case.keys.contains(sender.replica) {
                return None;
            }
            arrival = now + timely.network.delay(link);
        }
        if let Some(plotter) = &self.plotter {
            return plotter.route(now, link, (round_of(message), message), arrival);
        }
        if has_healed {
            return Some(arrival);
        }
        let is_finalization = self.forger.notebook.is_finalization(message);
        let latest = arrival.max(healing);
        let network = self.network_in(round_of(message));
        if network.rng.random_ratio(chances.drop, MILLION) {
            return None;
        }
        if network.rng.random_ratio(chances.reorder, MILLION) {
            arrival += up_to(&mut network.rng, 4 * delta);
        }
        let proposed = match message {
            Message::Block(signed, Some(_)) => Some(signed),
            Message::Fragment(fragment) => Some(&fragment.signed),
            _ => None,
        };
        if proposed.is_some_and(|signed| signed.header.proposer() == sender.replica) {
            arrival += network.block_delay;
        }
        if let Some(split) = network.split
            && split.separates(sender, receiver)
        {
            arrival += split.delay;
        }
        Some(if is_finalization && network.hides_finalization {
            latest
        } else {
            arrival.min(latest)
        })
    }
}
