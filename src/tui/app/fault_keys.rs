//! Works out which fault a fault key stands for at present, and the message that confirms it.

use std::time::Duration;

use crate::cluster::Mode;
use crate::consensus::LONGEST_DELAY;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Action, Behaviour, Fault, Links, State};
use crate::input::units::{MILLION, format_duration, format_percentage};
use crate::observe::Observed;
use crate::tui::keys::FaultKey;
use crate::tui::ui::Ui;

/// One key changes a link's loss by 10%. Loss is counted in parts per million.
const LOSS_STEP: u32 = MILLION / 10;
/// One key changes a delay by this much.
const DELAY_STEP: Duration = Duration::from_millis(50);
/// From a `delta` of [`LARGE_DELTA`] on, one key changes a delay by this much instead.
const LARGE_DELAY_STEP: Duration = Duration::from_millis(100);
const LARGE_DELTA: Duration = Duration::from_millis(400);

/// Returns the fault that `key` stands for and its message, or says why the key can do nothing.
pub fn interpret(key: FaultKey, ui: &Ui, observed: &Observed) -> Result<(Fault, String), String> {
    let has_survivors = observed.model().conditions().crashed != observed.params().replicas();
    let (action, message) = match (key, observed.model().next_leader()) {
        (FaultKey::CrashLeader | FaultKey::EquivocateLeader, _) if !has_survivors => {
            return Err("Every replica has crashed.".into());
        }
        (FaultKey::CrashLeader, Some((round, leader))) => (
            Action::Crash([leader].into()),
            format!("r{leader} crashed; it was to lead round {round}."),
        ),
        (FaultKey::EquivocateLeader, Some((_, leader))) => equivocate(leader, observed),
        (FaultKey::CrashLeader | FaultKey::EquivocateLeader, None) => {
            // The next leader is not known yet, so the fault names it as `leader`.
            let (verb, outcome) = if key == FaultKey::CrashLeader {
                ("crash", "crashed")
            } else {
                ("equivocate", "will sign two blocks")
            };
            let fault = format!("{verb} leader").parse().expect("this is a fault");
            return Ok((fault, format!("The replica that the beacon draws next {outcome}.")));
        }
        _ => interpret_for_selection(key, ui, observed)?,
    };
    Ok((action.into(), message))
}

/// Interprets a key that acts on the selected replica, the selected link or the whole network.
fn interpret_for_selection(
    key: FaultKey,
    ui: &Ui,
    observed: &Observed,
) -> Result<(Action, String), String> {
    let conditions = observed.model().conditions();
    let params = observed.params();
    let id = ui.replica;
    let selected = ReplicaSet::only(id);
    let state = conditions.state(id);

    let link = Links { from: selected, to: Some(ReplicaSet::only(ui.link_to)) };
    let link_name = format!("the link from r{id} to r{}", ui.link_to);
    let loss = conditions.added_loss(id, Some(ui.link_to));
    let set_loss = |share| {
        (
            Action::Loss(link.clone(), share),
            format!("Now {link_name} loses {}.", format_percentage(share)),
        )
    };
    let outcome = match key {
        FaultKey::Crash if state == State::Crashed => {
            return Err(format!("r{id} has crashed already; r restarts it."));
        }
        FaultKey::Crash => (Action::Crash(selected), format!("r{id} crashed.")),
        FaultKey::CrashLeader | FaultKey::EquivocateLeader => {
            unreachable!("they take no selection")
        }
        FaultKey::Restart if state == State::Up => {
            return Err(match conditions.crashed.iter().next() {
                Some(down) => {
                    format!("r{id} is running. Select r{down}, which has crashed, with j or k.")
                }
                None => format!("r{id} is running; c crashes it."),
            });
        }
        FaultKey::Restart if observed.run().options.mode == Mode::Deployed => (
            Action::Restart(selected),
            format!("r{id} is back once its supervisor has started it again."),
        ),
        FaultKey::Restart => (Action::Restart(selected), format!("r{id} restarts from its store.")),
        FaultKey::Freeze => match state {
            State::Crashed => return Err(format!("r{id} has crashed; r restarts it.")),
            State::Frozen => (Action::Thaw(selected), format!("r{id} thawed.")),
            State::Up => (Action::Freeze(selected), format!("r{id} is frozen; z thaws it.")),
        },
        FaultKey::Equivocate if conditions.behaving(Behaviour::Equivocate).contains(id) => (
            Action::Honest(selected, Some(Behaviour::Equivocate)),
            format!("r{id} stops equivocating."),
        ),
        FaultKey::Equivocate => return Ok(equivocate(id, observed)),

        FaultKey::Isolate if conditions.isolated.contains(id) => {
            (Action::Rejoin(Some(selected)), format!("r{id} is no longer isolated."))
        }
        FaultKey::Isolate => {
            (Action::Isolate(selected), format!("r{id} is isolated; i or h ends that."))
        }
        FaultKey::Partition if !conditions.partition.is_empty() => {
            (Action::Rejoin(None), "The partition is over.".into())
        }
        FaultKey::Partition => {
            // One side is the selected replica and those after it, up to half of the cluster.
            let half: ReplicaSet =
                (0..params.n() as u16 / 2).map(|rank| params.proposer(id.into(), rank)).collect();
            let others = params.replicas() - half;
            (
                Action::Partition(vec![half, others]),
                format!("Partitioned into {half} and {others}; p or h ends that."),
            )
        }
        FaultKey::Heal if !conditions.is_changed_by(&Action::Heal) => {
            return Err(
                "The network has no faults to heal. r restarts a replica, and e ends equivocation."
                    .into(),
            );
        }
        FaultKey::Heal => (Action::Heal, "Every network fault is lifted.".into()),
        FaultKey::Delay(sign) => change_delay(
            observed,
            Links { from: selected, to: None },
            conditions.added_delay(id, None),
            sign,
            &format!("all that r{id} sends"),
        )?,
        // The remaining keys act on the selected link.
        _ if id == ui.link_to => {
            return Err("A replica has no link to itself; the arrow keys choose a link.".into());
        }
        FaultKey::LinkDelay(sign) => change_delay(
            observed,
            link.clone(),
            conditions.added_delay(id, Some(ui.link_to)),
            sign,
            &link_name,
        )?,
        FaultKey::LinkLoss(..0) if loss == 0 => {
            return Err(format!("No loss is set on {link_name}."));
        }
        FaultKey::LinkLoss(sign) => {
            set_loss(loss.saturating_add_signed(LOSS_STEP as i32 * i32::from(sign)).min(MILLION))
        }
        FaultKey::LinkCut => set_loss(if loss == MILLION { 0 } else { MILLION }),
    };
    Ok(outcome)
}

/// Makes `replica` equivocate. The message names the round that it leads next, if that is known.
fn equivocate(replica: ReplicaId, observed: &Observed) -> (Action, String) {
    let next = observed.highest_round() + 1;
    let led_round = (next..)
        .take(observed.params().n())
        .find(|&round| observed.proposer(round, 0) == Some(replica));
    let when = match (observed.model().conditions().state(replica), led_round) {
        (State::Up, Some(round)) => {
            format!("when it leads round {round}, and whenever it proposes")
        }
        (State::Up, None) => "whenever the beacon has it propose".to_owned(),
        (state, _) => format!("whenever it proposes, but it is {state} now"),
    };
    (
        Action::Misbehave([replica].into(), Behaviour::Equivocate),
        format!("r{replica} will sign two blocks {when}."),
    )
}

/// Moves the delay added to `links` one step up or down from `current`, according to `sign`.
/// `subject` is what the message calls those links.
fn change_delay(
    observed: &Observed,
    links: Links,
    current: Duration,
    sign: i8,
    subject: &str,
) -> Result<(Action, String), String> {
    let step =
        if observed.run().topology.delta >= LARGE_DELTA { LARGE_DELAY_STEP } else { DELAY_STEP };
    let delay = match sign {
        ..0 if current.is_zero() => {
            return Err(format!("No delay is added to {subject}; d adds some."));
        }
        ..0 => current.saturating_sub(step),
        _ => (current + step).min(LONGEST_DELAY),
    };
    Ok((
        Action::Delay(links, delay),
        format!("Now {} is added to {subject}.", format_duration(delay)),
    ))
}
