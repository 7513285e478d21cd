//! Why a cluster finalizes nothing, by the faults in force and the protocol's promise of progress.
//!
//! A harmless fault can void the promise too. So what leaves the running replicas unable to
//! finalize a block is looked for first, and only then what voids the promise.

use super::obstacles::SLIGHT_LOSS;
use crate::consensus::MessageKind;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::event::run::Mode;
use crate::fault::{Behaviour, Effect, MessageFault};
use crate::observe::Observed;
use crate::observe::model::Model;
use crate::observe::model::trouble::Trouble;
use crate::observe::monitor::promise::{
    LinkFlaws, ProgressPromise, dividing_flaws, most_connected, needed_for_progress,
    possible_equivocators, progress_promise, progress_promise_once_healed, progress_promise_under,
};
use crate::protocols::Sabotage;

/// Of more faults on messages than this, only the likeliest are tried, since each try is a search.
const MOST_FAULTS_TRIED: usize = 12;

/// What the faults in force amount to.
#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// Each faulty replica is given with what makes it so.
    TooManyFaulty(Vec<(ReplicaId, Trouble)>, Excess),
    /// These faults on messages void the promise together, the likeliest first. Without any faults
    /// on messages it would hold.
    OnMessages {
        faults: Vec<MessageFault>,
        would_healing_resume: bool,
    },
    /// The schedule of leaders never has this many correct ones in a row.
    Leaderless(usize),
    /// At most `connected` correct replicas can reach each other, and the promise takes `needed`.
    Divided {
        connected: usize,
        needed: usize,
        would_healing_resume: bool,
    },
    Untimely(LinkFlaws),
    /// The monitor gave up looking for enough good links.
    Unclear,
    Promised(Despite),
}

/// What follows from too many replicas being faulty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excess {
    /// Fewer are running than it takes to finalize a block.
    TooFewRunning,
    /// The protocol needs more correct replicas because these may sign two blocks.
    MayEquivocate(ReplicaSet),
    NoPromise,
}

/// What is known of a stall that happens although progress is promised.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Despite {
    /// The chain has forked, after which replicas stop on purpose.
    Fork,
    /// Messages that were sent under a lifted delay can still be in flight.
    LiftedDelay,
    OverloadedUplinks,
    /// The network is real, so it can have faults that nobody injected.
    RealNetwork,
    Sabotage(Sabotage),
    /// The liveness check has failed in this wait. In a simulation the machine cannot be at fault.
    Failure {
        is_simulated: bool,
    },
    /// The wait is within the monitor's patience.
    Nothing,
}

impl Cause {
    pub fn of(observed: &Observed) -> Self {
        let model = observed.model();
        let promise = progress_promise(model);
        let is_promised_under = |faults: &[MessageFault]| {
            matches!(progress_promise_under(model, faults), ProgressPromise::Promised(_))
        };
        match promise {
            ProgressPromise::Promised(_) => Self::Promised(Despite::of(observed)),
            _ if let Some(cause) = Self::of_running_replicas(observed) => cause,
            ProgressPromise::TooManyFaulty => too_many_faulty(model, model.faulty()),
            ProgressPromise::Divided(_) | ProgressPromise::Untimely
                if let Some(faults) =
                    voiding_faults(model.faults_in_reach().to_vec(), is_promised_under) =>
            {
                Self::OnMessages { faults, would_healing_resume: would_healing_resume(observed) }
            }
            ProgressPromise::Leaderless => {
                Self::Leaderless(model.protocol().definition().discipline.correct_leaders_in_a_row)
            }
            ProgressPromise::Divided(connected) => Self::divided(observed, connected),
            ProgressPromise::Untimely => {
                let correct =
                    (model.params().replicas() - model.faulty(), needed_for_progress(model));
                let flaws = |least_loss| dividing_flaws(model, correct, &[], least_loss);
                flaws(SLIGHT_LOSS).or_else(|| flaws(1)).map_or(Self::Unclear, Self::Untimely)
            }
            ProgressPromise::Unclear => Self::Unclear,
        }
    }

    fn divided(observed: &Observed, connected: usize) -> Self {
        let needed = needed_for_progress(observed.model());
        Self::Divided { connected, needed, would_healing_resume: would_healing_resume(observed) }
    }

    /// What keeps the running replicas from finalizing, even if the liars among them all vote.
    fn of_running_replicas(observed: &Observed) -> Option<Self> {
        let model = observed.model();
        let running = model.running();
        let needed = model.tables().fewest_to_finalize(model.params());
        if running.len() < needed {
            return Some(too_many_faulty(model, model.params().replicas() - running));
        }
        if most_connected(model, running) < needed {
            return Some(Self::divided(observed, most_connected(model, running - model.faulty())));
        }
        if running.is_subset(model.conditions().behaving(Behaviour::Silent)) {
            return Some(too_many_faulty(model, model.faulty()));
        }
        let flaws =
            |faults: &[MessageFault]| dividing_flaws(model, (running, needed), faults, SLIGHT_LOSS);
        if let Some(flaws) = flaws(&[]) {
            return Some(Self::Untimely(flaws));
        }
        let vital: Vec<_> =
            model.faults_in_reach().iter().filter(|it| is_vital(it)).cloned().collect();
        flaws(&vital)?;
        let faults = voiding_faults(vital, |faults| flaws(faults).is_none())?;
        Some(Self::OnMessages { faults, would_healing_resume: would_healing_resume(observed) })
    }
}

fn would_healing_resume(observed: &Observed) -> bool {
    matches!(progress_promise_once_healed(observed.model()), ProgressPromise::Promised(_))
        && observed.is_safe()
        && observed.run().options.sabotage.is_none()
}

/// Whether `fault` is on blocks or votes, which nothing else can make up for.
fn is_vital(fault: &MessageFault) -> bool {
    let is_vital = |kind: &MessageKind| *kind == MessageKind::Block || kind.vote().is_some();
    fault.kinds.is_empty() || fault.kinds.iter().any(is_vital)
}

/// The cause that names these `faulty` replicas.
fn too_many_faulty(model: &Model, faulty: ReplicaSet) -> Cause {
    let trouble = |id| model.troubles(id).into_iter().find(|trouble| trouble.counts_against_f());
    let faulty = faulty.iter().filter_map(|id| Some((id, trouble(id)?))).collect();
    let equivocators = possible_equivocators(model);
    let excess = if model.running().len() < model.tables().fewest_to_finalize(model.params()) {
        Excess::TooFewRunning
    } else if equivocators.is_empty() {
        Excess::NoPromise
    } else {
        Excess::MayEquivocate(equivocators)
    };
    Cause::TooManyFaulty(faulty, excess)
}

/// Some of `faults` under which no progress is promised, and of which none can be spared for that,
/// unless there would be no promise without any of them either.
fn voiding_faults(
    mut faults: Vec<MessageFault>,
    is_promised_under: impl Fn(&[MessageFault]) -> bool,
) -> Option<Vec<MessageFault>> {
    if !is_promised_under(&[]) {
        return None;
    }
    // The likeliest drop blocks or votes, and are on the latest rounds.
    faults.sort_by_key(|fault| {
        std::cmp::Reverse((
            is_vital(fault),
            fault.effect == Effect::Drop,
            fault.kinds.is_empty(),
            fault.rounds.map(|rounds| rounds.first),
        ))
    });
    if faults.len() > MOST_FAULTS_TRIED && is_promised_under(&faults[..MOST_FAULTS_TRIED]) {
        return Some(faults);
    }
    faults.truncate(MOST_FAULTS_TRIED);
    for place in (0..faults.len()).rev() {
        let fault = faults.remove(place);
        if is_promised_under(&faults) {
            faults.insert(place, fault);
        }
    }
    (!faults.is_empty()).then_some(faults)
}

impl Despite {
    fn of(observed: &Observed) -> Self {
        let options = &observed.run().options;
        let failure = observed.liveness().failure;
        if observed.safety().fork.is_some() {
            Self::Fork
        } else if observed.stalls().has_delayed_messages() {
            Self::LiftedDelay
        } else if overloads_uplinks(observed) {
            Self::OverloadedUplinks
        } else if options.mode == Mode::Deployed {
            Self::RealNetwork
        } else if let Some(rule) = options.sabotage {
            Self::Sabotage(rule)
        } else if failure.is_some_and(|it| observed.tree(it.replica).progressed_at <= it.at) {
            Self::Failure { is_simulated: options.mode == Mode::Sim }
        } else {
            Self::Nothing
        }
    }
}

/// Whether an uplink has made messages late during the cluster's present wait, or during the one
/// that failed the liveness check.
fn overloads_uplinks(observed: &Observed) -> bool {
    let waiting_since = observed.now().saturating_sub(observed.model().waiting_for());
    let failure = observed.liveness().failure.map(|failed| failed.at.saturating_sub(failed.waited));
    let since = failure.unwrap_or(waiting_since).min(waiting_since);
    observed.model().uplinks().were_overloaded_since(since)
}
