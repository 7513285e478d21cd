//! Where the picture comes from: a live cluster, a recording, or a live cluster's own past.

mod branch;
mod saves;

use std::time::{Duration, Instant};

use super::Moment;
use super::live::Live;
use super::screen::{Timeline, Transport, clock};
use crate::cluster::Cluster;
use crate::consensus::Time;
use crate::crypto::ReplicaId;
use crate::event::{Event, What};
use crate::observe::Observed;
use crate::recording::{Mark, Player, Recorder, Recording};
use crate::session::Witness;
use saves::Saves;

/// The most that a live run keeps on disk for looking back and for saving.
pub const SPOOL_BYTES: u64 = 256_000_000;
const SPEEDS: [f64; 13] = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0];
const INSTANT: Duration = Duration::from_micros(1);

/// Words for the user: what was done, or why not.
pub type Answer = Result<String, String>;

fn refusal(error: impl std::fmt::Display) -> String {
    format!("Cannot do that: {error}.")
}

pub struct Deck {
    pub live: Option<Live>,
    /// While this is present, it is what the screen shows.
    player: Option<Player>,
    is_playing: bool,
    speed: f64,
    last_tick: Instant,
    /// Set while `live` re-runs a recording up to the player's position.
    is_branching: bool,
    saves: Saves,
}

impl Deck {
    fn new(live: Option<Live>, player: Option<Player>, is_playing: bool) -> Self {
        let mut deck = Self {
            live,
            player,
            is_playing,
            speed: 1.0,
            last_tick: Instant::now(),
            is_branching: false,
            saves: Saves::default(),
        };
        deck.play(is_playing);
        deck
    }

    pub fn live(
        cluster: Cluster,
        companion: Option<Cluster>,
        mut witness: Witness,
        until: Option<Time>,
        is_playing: bool,
    ) -> std::io::Result<Self> {
        witness.recorder =
            Some(witness.recorder.map_or_else(Recorder::unattached, Ok)?.with_spool(SPOOL_BYTES));
        Ok(Self::new(Some(Live::spawn(cluster, companion, witness, until)), None, is_playing))
    }

    pub fn replay(player: Player, is_playing: bool) -> Self {
        Self::new(None, Some(player), is_playing)
    }

    /// Calls `look` with what is on screen and its companion. A live cluster's events wait meanwhile.
    pub fn view<T>(&self, look: impl FnOnce(&Observed, Option<&Observed>) -> T) -> T {
        match (&self.player, &self.live) {
            (Some(player), _) => look(player.observed(), None),
            (None, Some(live)) => {
                let shared = live.lock();
                look(&shared.witness.observed, shared.companion.as_ref())
            }
            (None, None) => unreachable!("a deck has a player or a cluster"),
        }
    }

    fn simulation(&self) -> Option<&Live> {
        self.live.as_ref().filter(|live| live.is_simulated && self.player.is_none())
    }

    pub fn is_playing(&self) -> bool {
        self.simulation().map_or(self.is_playing, |live| live.lock().is_playing)
    }

    /// Whether the picture can change without a key.
    pub fn is_busy(&self) -> bool {
        let is_rushing = self.simulation().is_some_and(|live| live.lock().rush_until.is_some());
        self.is_playing() || is_rushing || self.is_branching || self.saves.is_writing()
    }

    pub fn transport(&self) -> Transport {
        let timeline = self.player.as_ref().map(|player| Timeline {
            start: player.start(),
            end: player.recording().end(),
            marks: player.recording().marks().collect(),
        });
        let status = |live: &Live| match live.lock().witness.recorder.as_ref()?.file_status() {
            Ok(is_writing) => is_writing.then_some(true),
            Err(_) => Some(false),
        };
        let recording = self.live.as_ref().and_then(status);
        Transport {
            is_replay: self.live.is_none(),
            is_cut: self.live.is_none()
                && self.player.as_ref().is_some_and(|player| player.recording().is_cut()),
            is_paused: !self.is_playing(),
            speed: self.speed,
            recording,
            timeline,
        }
    }

    pub fn play(&mut self, is_playing: bool) {
        (self.is_playing, self.last_tick) = (is_playing, Instant::now());
        let (runs, speed) = (is_playing && self.player.is_none(), self.speed);
        if let Some(live) = self.live.as_ref().filter(|live| live.is_simulated) {
            live.steer(|shared| (shared.is_playing, shared.speed) = (runs, speed));
        }
    }

    fn spooled(&self) -> Result<Option<Recording>, String> {
        let Some(live) = &self.live else { return Ok(None) };
        let Witness { observed, recorder } = &mut live.lock().witness;
        recorder
            .as_mut()
            .map(|recorder| recorder.spooled(&observed.run))
            .transpose()
            .map_err(refusal)
    }

    /// The player, on a live run's newest past if there is a live run. A simulation waits meanwhile.
    fn player(&mut self) -> Result<&mut Player, String> {
        if self.is_branching {
            return Err("The branch is still being prepared.".to_owned());
        }
        let (position, is_playing) = (self.view(|observed, _| observed.now()), self.is_playing());
        let has_moved_on =
            self.player.is_none() || self.live.as_ref().is_some_and(|live| !live.is_simulated);
        if has_moved_on && let Some(recording) = self.spooled()? {
            let mut player = Player::new(recording).map_err(refusal)?;
            player.seek(position).map_err(refusal)?;
            self.player = Some(player);
            self.play(is_playing);
        }
        self.player.as_mut().ok_or_else(|| refusal("nothing was recorded"))
    }

    fn return_to_now(&mut self, is_playing: bool) {
        self.player = None;
        let is_simulated = self.simulation().is_some();
        self.speed = if is_simulated { self.speed } else { 1.0 };
        self.play(is_playing || !is_simulated);
    }

    /// Moves the player on, and returns any news.
    pub fn tick(&mut self) -> Option<Answer> {
        let elapsed = std::mem::replace(&mut self.last_tick, Instant::now())
            .elapsed()
            .min(Duration::from_millis(200));
        if let Some(saved) = self.saves.poll() {
            return Some(saved);
        }
        if self.is_branching {
            return Some(self.follow_branch());
        }
        let player = self.player.as_mut().filter(|_| self.is_playing)?;
        let (position, end) = (player.position(), player.recording().end());
        let target = position + elapsed.mul_f64(self.speed).max(INSTANT);
        let violation = player
            .recording()
            .marks()
            .find(|&(time, mark)| mark == Mark::Violation && position < time && time <= target);
        let sought = player.seek(violation.map_or(target, |(time, _)| time));
        if sought.is_err() || violation.is_some() {
            self.play(false);
            return sought.err().map(|error| Err(refusal(error)));
        }
        if target < end {
            return None;
        }
        if self.live.is_none() {
            self.play(false);
            return Some(Ok("The recording ends here. Space plays it again.".to_owned()));
        }
        // Over TCP the run has gone on in the meantime.
        let is_behind = self
            .player()
            .is_ok_and(|player| player.recording().end() > target + Duration::from_millis(100));
        if !is_behind
            && (self.speed >= 1.0 || self.live.as_ref().is_some_and(|live| live.is_simulated))
        {
            self.return_to_now(true);
        }
        None
    }

    pub fn toggle_pause(&mut self) -> Answer {
        let is_playing = !self.is_playing();
        if self.simulation().is_none() {
            let is_replay = self.live.is_none();
            let player = self.player()?;
            if is_playing && is_replay && player.position() >= player.recording().end() {
                player.seek(Time::ZERO).map_err(refusal)?;
            }
        }
        self.play(is_playing);
        Ok(match (is_playing, self.live.as_ref().is_some_and(|live| !live.is_simulated)) {
            (true, true) => "Playing on from here. End goes back to now.",
            (false, true) => "The screen is paused; the cluster runs on. End goes back to now.",
            (true, false) => "Playing.",
            (false, false) => "Paused. , and . step through what the selected replica does.",
        }
        .to_owned())
    }

    pub fn change_speed(&mut self, steps: i8) -> Answer {
        let index = SPEEDS
            .iter()
            .position(|&speed| speed >= self.speed)
            .unwrap_or(0)
            .checked_add_signed(steps.into());
        let speed =
            index.and_then(|index| SPEEDS.get(index)).ok_or("Speed runs from 0.01x to 100x.")?;
        if self.simulation().is_none() && self.player.is_none() {
            if steps > 0 {
                return Err(
                    "A cluster on real sockets runs in real time; --mode sim can go faster."
                        .to_owned(),
                );
            }
            self.player()?;
        }
        self.set_speed(*speed);
        Ok(format!("Speed {speed}x."))
    }

    pub fn set_speed(&mut self, speed: f64) {
        self.speed = speed;
        // Only the speed, since the simulation may be pausing itself at this very moment.
        self.live.iter().for_each(|live| live.steer(|shared| shared.speed = speed));
    }

    /// To the next or last thing that `replica` did, or that anyone did if it has fallen silent.
    pub fn step(&mut self, forward: bool, replica: ReplicaId) -> Answer {
        let is_up = self.view(|observed, _| {
            observed.state.conditions.state(replica) == crate::fault::State::Up
        });
        let matters = move |event: &Event| match event.what {
            What::Report(reporter, _) => reporter == replica || !is_up,
            What::Fault(_) | What::Halted { .. } => true,
            _ => false,
        };
        if let Some(live) = self.simulation().filter(|_| forward) {
            live.steer(|shared| {
                let horizon = shared.witness.observed.now()
                    + 100 * shared.witness.observed.run.topology.delta;
                shared.goal = Some(Box::new(move |_, _, events| events.iter().any(matters)));
                (shared.rush_until, shared.is_playing) = (Some(horizon), false);
            });
            return Ok(format!("One step forward for r{replica}."));
        }
        let time = self.player()?.neighbour(forward, matters).map_err(refusal)?;
        if time.is_none() && forward && self.live.as_ref().is_some_and(|live| live.is_simulated) {
            self.return_to_now(false);
            return self.step(forward, replica);
        }
        self.play(false);
        self.seek(Moment::Time(time.ok_or("There is no further step that way.")?))?;
        Ok(format!("One step {} for r{replica}.", if forward { "forward" } else { "back" }))
    }

    pub fn jump(&mut self, forward: bool) -> Answer {
        let was_live = self.player.is_none();
        let player = self.player()?;
        let (position, marks) = (player.position(), player.recording().marks());
        let mark = if forward {
            marks.into_iter().find(|(time, _)| *time > position)
        } else {
            marks.rev().find(|(time, _)| *time < position)
        };
        let Some((time, mark)) = mark else {
            if was_live {
                self.return_to_now(self.is_playing);
            }
            return Err(format!(
                "There is no {} fault or fork.",
                if forward { "later" } else { "earlier" }
            ));
        };
        self.play(false);
        self.seek(Moment::Time(time))?;
        let last_fault = self.view(|observed, _| {
            observed.state.metrics.marks.back().map(|(_, action)| action.to_string())
        });
        let what = match mark {
            Mark::Fork => "a second block is proposed".to_owned(),
            Mark::Violation => "safety is violated".to_owned(),
            _ => last_fault.unwrap_or_default(),
        };
        Ok(format!("At {}: {what}. Space plays on.", clock(time, true)))
    }

    pub fn seek(&mut self, moment: Moment) -> Answer {
        let player = self.player()?;
        moment.seek(player).map_err(refusal)?;
        Ok(format!("At {}.", clock(player.position(), true)))
    }

    pub fn seek_start(&mut self) -> Answer {
        let start = self.player()?.start();
        let note = if start.is_zero() { "" } else { " What came before has been dropped." };
        self.seek(Moment::Time(start)).map(|at| at + note)
    }

    pub fn seek_now(&mut self) -> Answer {
        if self.live.is_none() || self.is_branching {
            let end = self.player()?.recording().end();
            return self.seek(Moment::Time(end));
        }
        self.return_to_now(true);
        Ok("Back to now.".to_owned())
    }

    pub fn save(&mut self) -> Answer {
        // Read first, so that the spool has every event up to then.
        let now = self.live.as_ref().map_or(Time::ZERO, |live| live.lock().witness.observed.now());
        let recording =
            self.spooled()?.ok_or("This is a recording already; `banyan export` converts it.")?;
        self.saves.start(recording, now)
    }

    /// Stops everything. Returns the final state, and how each save ended.
    pub fn finish(self, signal: Option<&'static str>) -> (Witness, Vec<Answer>) {
        let witness = match (self.live, self.player) {
            (Some(live), _) => live.stop(signal),
            (None, Some(mut player)) => {
                // Damage has been reported on screen; the summary then covers what was reached.
                let _ = player.seek(player.recording().end());
                let mut observed = player.observed().clone();
                player.recording().note_cut(&mut observed);
                Witness { observed, recorder: None }
            }
            (None, None) => unreachable!("a deck has a player or a cluster"),
        };
        (witness, self.saves.finish())
    }
}
