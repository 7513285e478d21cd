//! The user's controls over time: pausing, changing the speed, stepping, jumping and seeking.

use super::moment::Moment;
use super::{Playback, Reply, SMALLEST_TIME_STEP, refusal};
use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::event::{Event, What};
use crate::fault::State;
use crate::recording::Mark;
use crate::tui::screen::clock;

/// The speeds that the keys step through, as multiples of real time.
pub const SPEEDS: [f64; 13] =
    [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0];
/// A step forward in a simulation gives up after this many `delta` in which nothing happens.
const LONGEST_STEP_IN_DELTAS: u32 = 100;

impl Playback {
    /// Pauses or plays. A replay that has reached its end plays again from the start.
    pub fn toggle_pause(&mut self) -> Reply {
        let is_playing = !self.is_playing();
        if self.source.shown_simulation().is_none() {
            let is_replay = self.source.is_replay();
            let player = self.open_player()?;
            if is_playing && is_replay && player.position() >= player.recording().end() {
                player.seek(Time::ZERO).map_err(refusal)?;
            }
        }
        self.set_playing(is_playing);
        let message = match (is_playing, self.source.has_real_time_run()) {
            (true, true) => "Playing on from here. End goes back to now.",
            (false, true) => "The screen is paused; the cluster runs on. End goes back to now.",
            (true, false) => "Playing.",
            (false, false) => "Paused. , and . step through what the selected replica does.",
        };
        Ok(message.to_owned())
    }

    /// Moves `steps` places up or down [`SPEEDS`]. A cluster over TCP cannot be slowed down, so the
    /// screen plays its past instead and falls behind it.
    pub fn change_speed(&mut self, steps: i8) -> Reply {
        let current = SPEEDS.iter().position(|&speed| speed >= self.speed).unwrap_or(0);
        let wanted = current.checked_add_signed(steps.into());
        let speed =
            *wanted.and_then(|index| SPEEDS.get(index)).ok_or("Speed runs from 0.01x to 100x.")?;
        if self.source.has_real_time_run() && self.source.is_showing_now() {
            if steps > 0 {
                return Err(
                    "A cluster on real sockets runs in real time; --mode sim can go faster."
                        .to_owned(),
                );
            }
            self.open_player()?;
        }
        self.set_speed(speed);
        Ok(format!("Speed {speed}x."))
    }

    pub fn set_speed(&mut self, speed: f64) {
        self.speed = speed;
        // This avoids `set_playing`, which could undo a pause that the simulation has just made.
        if let Some(run) = self.live_run() {
            run.update(|shared| shared.speed = speed);
        }
    }

    /// Pauses at the next or previous fault, halt or report by `replica`. If `replica` is crashed
    /// or frozen, a report by any replica counts.
    pub fn step(&mut self, forward: bool, replica: ReplicaId) -> Reply {
        let is_up = self
            .with_observed(|observed, _| observed.model().conditions().state(replica) == State::Up);
        let is_step = move |event: &Event| match event.what {
            What::Report(reporter, ref report) => {
                (reporter == replica || !is_up) && !report.is_detail()
            }
            What::Fault(_) | What::Halted { .. } => true,
            _ => false,
        };
        if forward && let Some(run) = self.source.shown_simulation() {
            run.update(|shared| {
                let observed = &shared.session.observed;
                let deadline =
                    observed.now() + LONGEST_STEP_IN_DELTAS * observed.run().topology.delta;
                shared.pause_when = Some(Box::new(move |_, _, events| events.iter().any(is_step)));
                shared.fast_forward_to = Some(deadline);
                shared.is_playing = false;
            });
            return Ok(format!("One step forward for r{replica}."));
        }
        let time = self.open_player()?.time_of_nearest_event(forward, is_step).map_err(refusal)?;
        if time.is_none() && forward && self.source.has_simulated_run() {
            // The past has no further step, so the simulation has to produce the next one.
            self.return_to_now(false);
            return self.step(forward, replica);
        }
        self.set_playing(false);
        let time = time.ok_or("There is no further step that way.")?;
        self.seek(Moment::Time(time))?;
        Ok(format!("One step {} for r{replica}.", if forward { "forward" } else { "back" }))
    }

    /// Pauses just after the next message arrives. With none in flight, it takes a step for
    /// `replica`.
    pub fn step_to_next_delivery(&mut self, replica: ReplicaId) -> Reply {
        let next = self
            .with_observed(|observed, _| observed.model().flights().next_arrival(observed.now()));
        let Some(arrival) = next else { return self.step(true, replica) };
        let has_recorded_it =
            self.source.player().is_some_and(|player| arrival <= player.recording().end());
        if self.source.has_simulated_run() && !has_recorded_it && !self.source.is_branching() {
            self.return_to_now(false);
            self.run_simulation_through(arrival);
        } else {
            self.seek(Moment::Time(arrival))?;
            self.set_playing(false);
        }
        Ok(String::new())
    }

    /// Has the simulation do all that is due up to and at `time`, and pause.
    pub(super) fn run_simulation_through(&self, time: Time) {
        if let Some(run) = self.source.shown_simulation() {
            run.update(|shared| {
                shared.fast_forward_to = Some(time + SMALLEST_TIME_STEP);
                shared.is_playing = false;
            });
        }
    }

    /// The time up to which a second run, or a player, has to go to show what is on screen.
    pub fn shown_time(&self) -> Time {
        match (self.source.player(), self.live_run()) {
            (Some(player), None) => player.position(),
            // A player has applied the events of its present instant too.
            (Some(player), Some(_)) => player.position() + SMALLEST_TIME_STEP,
            (None, run) => run.map_or(Time::ZERO, |run| run.lock().reached),
        }
    }

    /// Pauses a simulation, and has it run as fast as it can up to `time` if that is given.
    pub fn fast_forward(&mut self, time: Option<Time>) {
        if let Some(run) = self.live_run() {
            run.update(|shared| shared.fast_forward_to = time);
            self.set_playing(false);
        }
    }

    /// Pauses at the next or previous mark on the timeline, and says what happened there.
    pub fn jump(&mut self, forward: bool) -> Reply {
        let was_showing_now = self.source.is_showing_now();
        let player = self.open_player()?;
        let position = player.position();
        let nearest = if forward {
            player.recording().marks().find(|(time, _)| *time > position)
        } else {
            player.recording().marks().rfind(|(time, _)| *time < position)
        };
        let Some((time, mark)) = nearest else {
            if was_showing_now {
                self.return_to_now(self.wants_to_play);
            }
            let direction = if forward { "later" } else { "earlier" };
            return Err(format!("There is no {direction} fault, rival block or violation."));
        };
        self.set_playing(false);
        self.seek(Moment::Time(time))?;
        let last_fault = self.with_observed(|observed, _| {
            observed
                .metrics()
                .marks
                .back()
                .map(|(_, action)| action.named(observed.params().n()).to_string())
        });
        let what = match mark {
            Mark::Fork => "a second block is proposed".to_owned(),
            Mark::Violation => "safety is violated".to_owned(),
            _ => last_fault.unwrap_or_default(),
        };
        Ok(format!("At {}: {what}. Space plays on.", clock(time, true)))
    }

    pub fn seek(&mut self, moment: Moment) -> Reply {
        let player = self.open_player()?;
        moment.seek(player).map_err(refusal)?;
        Ok(format!("At {}.", clock(player.position(), true)))
    }

    /// Goes to the earliest moment that has been kept.
    pub fn seek_start(&mut self) -> Reply {
        let start = self.open_player()?.start();
        let note = if start.is_zero() { "" } else { " What came before has been dropped." };
        Ok(self.seek(Moment::Time(start))? + note)
    }

    /// Goes to the present of a live run, or to the end of a replay.
    pub fn seek_now(&mut self) -> Reply {
        if self.source.is_replay() || self.source.is_branching() {
            let end = self.open_player()?.recording().end();
            return self.seek(Moment::Time(end));
        }
        self.return_to_now(true);
        Ok("Back to now.".to_owned())
    }
}
