//! From a fault key to an action of the fault language, and the words that answer it.

use std::time::Duration;

use super::keys::FaultKey;
use super::ui::Ui;
use crate::cluster::Mode;
use crate::consensus::LONGEST_DELAY;
use crate::crypto::{ReplicaId, ReplicaSet};
use crate::fault::{Action, Behaviour, Fault, Links, State};
use crate::input::units::{MILLION, format_duration, format_percentage};
use crate::observe::Observed;

const LOSS_STEP: u32 = MILLION / 10;

/// The fault and what to say of it, or why the key can do nothing.
pub fn interpret(key: FaultKey, ui: &Ui, observed: &Observed) -> Result<(Fault, String), String> {
    let has_survivors = observed.state.conditions.crashed != observed.params().replicas();
    let (fault, words) = match (key, observed.next_leader()) {
        (FaultKey::CrashLeader | FaultKey::EquivocateLeader, _) if !has_survivors => {
            return Err("Every replica has crashed.".into());
        }
        (FaultKey::CrashLeader, Some((round, leader))) => (
            Action::Crash([leader].into()),
            format!("r{leader} crashed; it was to lead round {round}."),
        ),
        (FaultKey::EquivocateLeader, Some((_, leader))) => equivocate(leader, observed),
        (FaultKey::CrashLeader | FaultKey::EquivocateLeader, None) => {
            let (verb, outcome) = if key == FaultKey::CrashLeader {
                ("crash", "crashed")
            } else {
                ("equivocate", "will sign two blocks")
            };
            let fault = format!("{verb} leader").parse().expect("this is a fault");
            return Ok((fault, format!("The replica that the beacon draws next {outcome}.")));
        }
        _ => on_selection(key, ui, observed)?,
    };
    Ok((fault.into(), words))
}

fn on_selection(key: FaultKey, ui: &Ui, observed: &Observed) -> Result<(Action, String), String> {
    let (faults, params, id) = (&observed.state.conditions, observed.params(), ui.replica);
    let (me, state) = (ReplicaSet::only(id), faults.state(id));

    let link = Links { from: me, to: Some(ReplicaSet::only(ui.link_to)) };
    let link_name = format!("the link from r{id} to r{}", ui.link_to);
    let loss = faults.added_loss(id, Some(ui.link_to));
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
        FaultKey::Crash => (Action::Crash(me), format!("r{id} crashed.")),
        FaultKey::CrashLeader | FaultKey::EquivocateLeader => {
            unreachable!("they take no selection")
        }
        FaultKey::Restart if state == State::Up => {
            return Err(match faults.crashed.iter().next() {
                Some(down) => {
                    format!("r{id} is running. Select r{down}, which has crashed, with j or k.")
                }
                None => format!("r{id} is running; c crashes it."),
            });
        }
        FaultKey::Restart if observed.run.options.mode == Mode::Deployed => (
            Action::Restart(me),
            format!("r{id} is back once its supervisor has started it again."),
        ),
        FaultKey::Restart => (Action::Restart(me), format!("r{id} restarts from its store.")),
        FaultKey::Freeze => match state {
            State::Crashed => return Err(format!("r{id} has crashed; r restarts it.")),
            State::Frozen => (Action::Thaw(me), format!("r{id} thawed.")),
            State::Up => (Action::Freeze(me), format!("r{id} is frozen; z thaws it.")),
        },
        FaultKey::Equivocate if faults.behaving(Behaviour::Equivocate).contains(id) => {
            (Action::Honest(me, Some(Behaviour::Equivocate)), format!("r{id} stops equivocating."))
        }
        FaultKey::Equivocate => return Ok(equivocate(id, observed)),

        FaultKey::Isolate if faults.isolated.contains(id) => {
            (Action::Rejoin(Some(me)), format!("r{id} is no longer isolated."))
        }
        FaultKey::Isolate => (Action::Isolate(me), format!("r{id} is isolated; i or h ends that.")),
        FaultKey::Partition if !faults.partition.is_empty() => {
            (Action::Rejoin(None), "The partition is over.".into())
        }
        FaultKey::Partition => {
            let half: ReplicaSet =
                (0..params.n() as u16 / 2).map(|rank| params.proposer(id.into(), rank)).collect();
            let rest = params.replicas() - half;
            (
                Action::Partition(vec![half, rest]),
                format!("Partitioned into {half} and {rest}; p or h ends that."),
            )
        }
        FaultKey::Heal if !faults.is_changed_by(&Action::Heal) => {
            return Err(
                "The network has no faults to heal. r restarts a replica, and e ends equivocation."
                    .into(),
            );
        }
        FaultKey::Heal => (Action::Heal, "Every network fault is lifted.".into()),
        FaultKey::Delay(sign) => delay(
            observed,
            Links { from: me, to: None },
            faults.added_delay(id, None),
            sign,
            &format!("all that r{id} sends"),
        )?,
        _ if id == ui.link_to => {
            return Err("A replica has no link to itself; the arrow keys choose a link.".into());
        }
        FaultKey::LinkDelay(sign) => delay(
            observed,
            link.clone(),
            faults.added_delay(id, Some(ui.link_to)),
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

fn equivocate(replica: ReplicaId, observed: &Observed) -> (Action, String) {
    let next = observed.state.highest_round + 1;
    let led = (next..)
        .take(observed.params().n())
        .find(|&round| observed.proposer(round, 0) == Some(replica));
    let when = match (observed.state.conditions.state(replica), led) {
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

fn delay(
    observed: &Observed,
    links: Links,
    current: Duration,
    sign: i8,
    subject: &str,
) -> Result<(Action, String), String> {
    let step =
        Duration::from_millis(if observed.run.topology.delta >= Duration::from_millis(400) {
            100
        } else {
            50
        });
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
