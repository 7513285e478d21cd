//! Holds the causes of an account, and its number of trips, against the raw events.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::checker::Checker;
use super::delivery::Delivery;
use super::raw::Injected;
use crate::consensus::{Report, Round};
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::What;
use crate::event::run::Mode;
use crate::facts::vote::Fate;
use crate::fault::{Action, Behaviour, Conditions, Effect, Handling, Links};
use crate::input::units::MILLION;
use crate::observe::journal::faults::Strike;

/// The receiver under which a fault on `links` is set for `copy`, if it is on that link.
fn key_on(links: &Links, copy: &Delivery<'_>) -> Option<Option<ReplicaId>> {
    let is_on_link =
        links.from.contains(copy.from) && links.to.is_none_or(|it| it.contains(copy.to));
    is_on_link.then_some(links.to.map(|_| copy.to))
}

impl<'a> Checker<'a> {
    /// The events that `strike` stands for.
    pub fn events_of(&self, strike: &Strike) -> impl Iterator<Item = &'a Injected> {
        let is_it = |it: &&Injected| {
            (it.at, &it.action, it.is_halt) == (strike.at, &strike.action, strike.is_halt)
        };
        self.raw.faults.iter().filter(is_it).collect::<Vec<_>>().into_iter()
    }

    /// Whether `fault` drops `copy`, or has a chance to.
    pub fn may_drop(&self, fault: &Injected, copy: &Delivery<'_>) -> bool {
        let Delivery { from, to, sending, .. } = *copy;
        let lasts = |test: &dyn Fn(&Conditions) -> bool| self.raw.lasts(fault, copy.sent, test);
        let does_at_sending = match &fault.action {
            Action::Crash(who) => who.contains(to) && lasts(&|it| it.crashed.contains(to)),
            Action::Isolate(who) => [from, to]
                .into_iter()
                .any(|end| who.contains(end) && lasts(&|it| it.isolated.contains(end))),
            Action::Partition(groups) => {
                fault.action.separates(from, to) && lasts(&|it| it.partition == *groups)
            }
            Action::Loss(links, share) => key_on(links, copy)
                .is_some_and(|key| *share > 0 && lasts(&|it| it.added_loss(from, key) == *share)),
            Action::OnMessages(own) => {
                own.effect == Effect::Drop
                    && own.applies_to(&sending.envelope)
                    && own.applies_to_link(from, to)
                    && lasts(&|it| it.on_messages.contains(own))
            }
            _ => false,
        };
        copy.is_lost && copy.ended_by.map_or(does_at_sending, |index| index == fault.index)
    }

    /// Whether `fault` holds `copy` up.
    fn delays(&self, fault: &Injected, copy: &Delivery<'_>) -> bool {
        let Delivery { from, to, sending, sent, .. } = *copy;
        match &fault.action {
            // Behind a lifted delay the link stays blocked for as long as that delay.
            Action::Delay(links, delay) => key_on(links, copy).is_some_and(|key| {
                let time = sent.saturating_sub(*delay).max(fault.at);
                fault.at <= sent
                    && self.raw.lasts(fault, time, |it| it.added_delay(from, key) == *delay)
            }),
            Action::OnMessages(own) => {
                matches!(own.effect, Effect::Delay(_))
                    && own.applies_to(&sending.envelope)
                    && own.applies_to_link(from, to)
                    && self.raw.lasts(fault, sent, |it| it.on_messages.contains(own))
            }
            Action::ByHand(own) => {
                own.handling == Handling::Hold && (own.message, own.to) == (sending.name(sent), to)
            }
            _ => false,
        }
    }

    /// Whether `fault` was in force in `rounds`, and could touch a message of theirs.
    fn touches(&self, fault: &Injected, rounds: RangeInclusive<Round>) -> bool {
        let raw = self.raw;
        let began =
            rounds.clone().filter_map(|round| raw.beginning(round)).min().unwrap_or_default();
        let still = |who: &ReplicaSet, set: &dyn Fn(&Conditions) -> ReplicaSet| {
            who.iter()
                .filter(|&id| raw.lasts(fault, began.max(fault.at), |it| set(it).contains(id)))
                .collect::<ReplicaSet>()
        };
        let signs_two = |who: ReplicaSet| {
            let mut who = (who & raw.replicas()).iter();
            who.any(|id| rounds.clone().any(|round| raw.blocks_of(id, round).len() > 1))
        };
        let acts_on_replica = match &fault.action {
            Action::Crash(who) => !still(who, &|it| it.crashed).is_empty(),
            Action::Freeze(who) => !still(who, &|it| it.frozen).is_empty(),
            Action::Restart(_) | Action::Amnesia(_) => fault.at >= began,
            Action::Twin(who) => signs_two(*who),
            Action::Misbehave(who, behaviour) => {
                let who = still(who, &|it| it.behaving(*behaviour));
                match behaviour {
                    Behaviour::Equivocate => signs_two(who),
                    Behaviour::Garble => who.iter().any(|id| {
                        let mut blocks =
                            rounds.clone().flat_map(|it| raw.blocks_of(id, it).into_keys());
                        blocks.any(|it| {
                            raw.replicas().iter().any(|by| raw.garbling(by, it).is_some())
                        })
                    }),
                    Behaviour::Silent => {
                        rounds.clone().filter_map(|it| raw.leader(it)).any(|it| who.contains(it))
                    }
                    Behaviour::Withhold | Behaviour::DoubleVote => !who.is_empty(),
                }
            }
            _ => false,
        };
        let acts_on_copy = |round| {
            let mut copies = raw.replicas().iter().flat_map(|to| raw.deliveries(round, to));
            copies.any(|copy| {
                self.may_drop(fault, &copy) || (!copy.is_lost && self.delays(fault, &copy))
            })
        };
        acts_on_replica || rounds.clone().any(acts_on_copy)
    }

    pub fn causes(&self) {
        let Self { raw, facts, round, .. } = *self;
        let gap = facts.needed_chain.as_ref().and_then(|chain| chain.gap).unwrap_or(round);
        let is_a_cause = |it: &Strike| facts.causes.iter().any(|cause| cause.action == it.action);
        self.hold("the causes of a wait are causes", facts.causes_of_wait.iter().all(is_a_cause));
        for cause in &facts.causes {
            let Some(fault) = self.events_of(cause).next().filter(|it| !it.is_halt) else {
                return self.hold("a cause was injected", false);
            };
            let is_a_blow =
                matches!(fault.action, Action::Restart(_) | Action::Amnesia(_) | Action::ByHand(_));
            self.hold("a cause changed something", fault.has_changed_conditions || is_a_blow);
            self.hold("a cause struck before the round was settled", fault.at <= self.deadline());
            self.hold(
                "a cause touched the round",
                self.touches(fault, round.min(gap) - 1..=round.max(gap)),
            );
        }
        let Some(block) = facts.shortfall.as_ref().and_then(|count| count.block) else { return };
        for absent in facts.missing.iter().filter(|it| matches!(it.fate, Fate::Dropped(_))) {
            let Some(copy) = self.copy_of(absent, block) else { continue };
            // Where the uplink is limited, a lost copy may have met a full queue instead.
            let has_queues =
                raw.run.topology.network.bandwidth.is_some() || !raw.compromised.is_empty();
            let may_be_full = has_queues || raw.conditions_at(copy.sent).frozen.contains(copy.to);
            let is_sure = |it: &Injected| match it.action {
                Action::Loss(_, share) => share == MILLION || !may_be_full,
                _ => true,
            };
            let droppers: Vec<_> = raw
                .faults
                .iter()
                .filter(|it| !it.is_halt && it.at <= self.deadline() && self.may_drop(it, &copy))
                .collect();
            let is_named =
                |it: &&Injected| facts.causes.iter().any(|cause| cause.action == it.action);
            self.hold(
                "what dropped a vote is a cause",
                !droppers.iter().any(|it| is_sure(it)) || droppers.iter().any(is_named),
            );
        }
    }

    /// The delay of every link, if all have the same.
    fn uniform_delay(&self) -> Option<Duration> {
        let network = &self.raw.run.topology.network;
        let replicas = self.raw.replicas();
        let delay = network.longest_delay();
        let is_uniform = replicas
            .iter()
            .all(|from| replicas.without(from).iter().all(|to| network.delay(from, to) == delay));
        (is_uniform && !delay.is_zero()).then_some(delay)
    }

    /// Whether every message since the round before took just its link's delay, and nobody waited
    /// for anything but a message.
    fn is_undisturbed(&self) -> bool {
        let raw = self.raw;
        let topology = &raw.run.topology;
        let since = raw.beginning(self.round - 1).unwrap_or_default();
        let is_disturbing = |it: &Injected| match &it.action {
            Action::Crash(_) | Action::Misbehave(_, Behaviour::Silent | Behaviour::Withhold) => {
                false
            }
            _ => it.at <= self.deadline(),
        };
        let first = raw.events.partition_point(|event| event.at < since);
        let mut events = raw.events[first..].iter().take_while(|event| event.at <= self.deadline());
        let is_wait = |what: &What| match what {
            What::Report(_, Report::Fired(firing)) => firing.reading.is_timer(),
            What::Report(_, report) => matches!(report, Report::Resent { .. }),
            _ => false,
        };
        raw.run.options.mode == Mode::Sim
            && raw.has_rules()
            && (topology.network.jitter, topology.network.bandwidth) == (Duration::ZERO, None)
            && topology.network.is_bounded()
            && topology.processing.is_none()
            && raw.compromised.is_empty()
            && !raw.faults.iter().any(is_disturbing)
            && !events.any(|event| is_wait(&event.what))
    }

    pub fn trips(&self, trips: Option<u64>) {
        let Some(finalization) = self.facts.outcome.finalization() else {
            return self.hold("no trips without a finalization", trips.is_none());
        };
        let (Some(delay), Some(proposed)) =
            (self.uniform_delay(), self.proposal_time(finalization))
        else {
            return;
        };
        let elapsed = self.deadline().saturating_sub(proposed);
        let most = (elapsed.as_micros() / delay.as_micros()) as u64;
        let is_hurried = |it: &Injected| matches!(it.action, Action::ByHand(_) | Action::Heal);
        let may_be_quicker = !self.raw.compromised.is_empty()
            || (self.raw.faults.iter().any(|it| matches!(it.action, Action::ByHand(_)))
                && self
                    .raw
                    .faults
                    .iter()
                    .any(|it| is_hurried(it) && (proposed..=self.deadline()).contains(&it.at)));
        self.hold("no more trips than the time allows", may_be_quicker || trips <= Some(most));
        self.hold("as many trips as the time shows", trips == Some(most) || !self.is_undisturbed());
    }
}
