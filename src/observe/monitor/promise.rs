//! Whether the protocol owes progress under the faults in force, and to which replicas.
//!
//! Progress is promised while enough replicas are honest, running, and joined by links that lose
//! nothing and keep within `delta`. The protocol says how many are enough, and most say `n - f`.
//! With a schedule of leaders, it must also have such replicas lead.

use std::collections::BTreeSet;

use super::discipline::Leaders;
use super::joined::{BadLinks, OutOfSteps, SEARCH_STEPS};
use crate::consensus::LONGEST_ADAPTED_DELTA;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Action, Behaviour, Conditions, MessageFault, Treatment};
use crate::input::units::MILLION;
use crate::observe::model::Model;

/// Whether progress is promised, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProgressPromise {
    /// These replicas must go on finalizing.
    Promised(ReplicaSet),
    /// More replicas are faulty than the protocol can spare.
    TooManyFaulty,
    /// Cuts leave at most this many correct replicas connected to each other.
    Divided(usize),
    /// Links are lossy or slower than `delta`.
    Untimely,
    /// The schedule of leaders never has enough correct ones in a row.
    Leaderless,
    /// So many links are faulty that the monitor gave up looking for enough good ones.
    Unclear,
}

/// What is wrong with some links.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LinkFlaws {
    pub are_lossy: bool,
    /// Whether one can take longer than the delay bound.
    pub are_slow: bool,
}

/// A function that says what is wrong with the link from one replica to another under these faults.
/// A loss of less than `least_loss` parts per million is no flaw.
fn flaws_under<'a>(
    model: &'a Model,
    faults: &'a Conditions,
    on_messages: &'a [MessageFault],
    least_loss: u32,
) -> impl Fn(ReplicaId, ReplicaId) -> LinkFlaws + 'a {
    let topology = &model.run().topology;
    let broadcast_len = topology.broadcast_len();
    let longest_on = topology.network.bounds(topology.copy_len());
    let hops = topology.block_hops();
    let bound = if topology.adapts_delta {
        LONGEST_ADAPTED_DELTA.max(topology.delta)
    } else {
        topology.delta
    };
    move |a, b| {
        let sending = topology.network.transmission_by(a, broadcast_len);
        let delay = (longest_on(a, b) + sending).saturating_add(faults.delay(a, b));
        let treatment = Treatment::on_link(on_messages, a, b);
        // A coded block crosses two links, so each may take only its share of the bound.
        let delivery = delay.saturating_add(treatment.delay).saturating_mul(hops);
        LinkFlaws {
            are_lossy: faults.loss(a, b) >= least_loss || treatment.is_dropped,
            are_slow: delivery.saturating_add(model.processing_time()) > bound,
        }
    }
}

/// Which flaws of their links leave fewer than `needed` of `replicas` joined, if that is so with
/// these faults on messages. That is each flaw that does so alone, or else both together.
pub fn dividing_flaws(
    model: &Model,
    (replicas, needed): (ReplicaSet, usize),
    on_messages: &[MessageFault],
    least_loss: u32,
) -> Option<LinkFlaws> {
    let flaws = flaws_under(model, model.conditions(), on_messages, least_loss);
    let divides = |is_bad: fn(LinkFlaws) -> bool| {
        let links = BadLinks::new(model.params().replicas(), |a, b| !is_bad(flaws(a, b)));
        let mut steps_left = SEARCH_STEPS;
        matches!(links.find_joined(replicas, needed, &mut steps_left), Ok(None))
    };
    if !divides(|link| link != LinkFlaws::default()) {
        return None;
    }
    Some(match (divides(|link| link.are_lossy), divides(|link| link.are_slow)) {
        (false, false) => LinkFlaws { are_lossy: true, are_slow: true },
        (are_lossy, are_slow) => LinkFlaws { are_lossy, are_slow },
    })
}

/// The most of `replicas` that can all reach each other, apart from faults on messages.
pub fn most_connected(model: &Model, replicas: ReplicaSet) -> usize {
    let is_open = |a, b| model.conditions().loss(a, b) < MILLION;
    BadLinks::new(model.params().replicas(), is_open).most_joined(replicas)
}

/// The links that lose messages or can take longer than the delay bound.
fn untimely_links(model: &Model, faults: &Conditions, on_messages: &[MessageFault]) -> BadLinks {
    let flaws = flaws_under(model, faults, on_messages, 1);
    BadLinks::new(model.params().replicas(), |a, b| flaws(a, b) == LinkFlaws::default())
}

/// A core, which is a joined set of enough correct replicas, whose members lead as many rounds in a
/// row as the protocol needs. With rotation or a beacon every core does, so `any_core` is returned.
fn core_with_leaders(
    model: &Model,
    links: &BadLinks,
    correct: ReplicaSet,
    any_core: ReplicaSet,
) -> Result<Option<ReplicaSet>, OutOfSteps> {
    let schedule = model.run().topology.leader_schedule.listed();
    if schedule.is_empty() {
        return Ok(Some(any_core));
    }
    let in_a_row = model.protocol().definition().discipline.correct_leaders_in_a_row;
    let leaders_from =
        |start| (start..start + in_a_row).map(|place| schedule[place % schedule.len()]).collect();
    let needed = needed_for_progress(model);
    let mut steps_left = SEARCH_STEPS;
    for leaders in (0..schedule.len()).map(leaders_from).collect::<BTreeSet<ReplicaSet>>() {
        // The search removes only replicas that have a bad link, so it keeps these leaders.
        let candidates =
            leaders.iter().fold(correct, |set, leader| set - links.bad_peers(correct, leader));
        if leaders.is_subset(candidates)
            && let Some(core) = links.find_joined(candidates, needed, &mut steps_left)?
        {
            return Ok(Some(core));
        }
    }
    Ok(None)
}

/// The replicas that may sign two blocks in a round, or may have in one that is still open. One
/// that has lost its store can do so too.
pub fn possible_equivocators(model: &Model) -> ReplicaSet {
    let faults = model.conditions();
    let liars = faults.behaving(Behaviour::Equivocate) | faults.twinned | model.compromised();
    liars | model.still_tainted()
}

/// How many correct replicas on good links the protocol needs to promise progress, under the faults
/// in force.
pub fn needed_for_progress(model: &Model) -> usize {
    let leaders = if possible_equivocators(model).is_empty() {
        Leaders::SignOneBlock
    } else {
        Leaders::MayEquivocate
    };
    (model.protocol().definition().discipline.needed_for_progress)(model.params(), leaders)
}

/// How many leaders in a row may fail while the cluster goes on, or `None` if it is not expected to
/// go on. It is expected to while it has a quorum on good links and correct leaders. That can be so
/// without a promise, for example if `f` is set low.
pub(super) fn failing_leaders(model: &Model, promise: ProgressPromise) -> Option<usize> {
    let params = model.params();
    let connected = match promise {
        ProgressPromise::Promised(owed) => owed,
        _ => {
            let links = untimely_links(model, model.conditions(), model.faults_in_reach());
            let mut steps_left = SEARCH_STEPS;
            links.find_joined(model.running(), model.quorum(), &mut steps_left).ok()??
        }
    };
    let good = connected - model.faulty();
    Some(longest_bad_stretch(model, good)?.max(params.n() - good.len()).max(params.f()))
}

/// Finalizing a block takes a number of `good` leaders in a row. This gives the longest gap between
/// two such rows, as a multiple of their length, or `None` if there is no such row. A beacon's
/// order is taken to be the rotation.
fn longest_bad_stretch(model: &Model, good: ReplicaSet) -> Option<usize> {
    let topology = &model.run().topology;
    let rotation = Vec::from_iter(topology.params.replicas().iter());
    let order =
        if topology.leader_schedule.is_empty() { &rotation[..] } else { &topology.leader_schedule };
    let in_a_row = model.protocol().definition().discipline.correct_leaders_in_a_row;
    let is_good_from = |&start: &usize| {
        (start..start + in_a_row).all(|turn| good.contains(order[turn % order.len()]))
    };
    let starts = Vec::from_iter((0..2 * order.len()).filter(is_good_from));
    starts.windows(2).map(|pair| (pair[1] - pair[0] - 1).div_ceil(in_a_row)).max()
}

/// Whether progress is promised under the faults in force.
pub fn progress_promise(model: &Model) -> ProgressPromise {
    progress_promise_under(model, model.faults_in_reach())
}

/// The same, with these as the only faults on messages.
pub fn progress_promise_under(model: &Model, on_messages: &[MessageFault]) -> ProgressPromise {
    promise_on_links(model, model.conditions(), on_messages)
}

/// The same, if every fault on the network were lifted.
pub fn progress_promise_once_healed(model: &Model) -> ProgressPromise {
    let mut healed = model.conditions().clone();
    healed.apply(&Action::Heal);
    promise_on_links(model, &healed, &[])
}

/// Whether progress is promised to the replicas as they are, if their links have these faults.
fn promise_on_links(
    model: &Model,
    faults: &Conditions,
    on_messages: &[MessageFault],
) -> ProgressPromise {
    let params = model.params();
    let needed = needed_for_progress(model);
    let correct = params.replicas() - model.faulty();
    if correct.len() < needed || (model.byzantine() | model.still_tainted()).len() > params.f() {
        return ProgressPromise::TooManyFaulty;
    }
    let untimely = untimely_links(model, faults, on_messages);
    let mut steps_left = SEARCH_STEPS;
    let Ok(core) = untimely.find_joined(correct, needed, &mut steps_left) else {
        return ProgressPromise::Unclear;
    };
    if let Some(core) = core {
        let Ok(led) = core_with_leaders(model, &untimely, correct, core) else {
            return ProgressPromise::Unclear;
        };
        let Some(core) = led else { return ProgressPromise::Leaderless };
        // Any other replica that runs the protocol and hears them well must keep up with them. That
        // includes one which counts against `f` until it has caught up.
        let running = model.running() - model.byzantine();
        let is_owed = |&id: &ReplicaId| (core - untimely.bad_peers(core, id)).len() >= needed;
        return ProgressPromise::Promised(running.iter().filter(is_owed).collect());
    }
    let on_all_kinds = on_messages.iter().filter(|fault| fault.kinds.is_empty());
    let cut = BadLinks::new(params.replicas(), |a, b| {
        faults.loss(a, b) < MILLION && !Treatment::on_link(on_all_kinds.clone(), a, b).is_dropped
    });
    match cut.most_joined(correct) {
        connected if connected < needed => ProgressPromise::Divided(connected),
        _ => ProgressPromise::Untimely,
    }
}

/// The replicas to which progress is promised just now.
pub(super) fn owed_progress(model: &Model) -> ReplicaSet {
    match progress_promise(model) {
        ProgressPromise::Promised(replicas) => replicas,
        _ => ReplicaSet::EMPTY,
    }
}
