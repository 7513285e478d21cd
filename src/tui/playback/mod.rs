//! Playback decides which moment of which run is on screen, and moves it on as time passes.
//!
//! `source.rs` lists its modes. `controls.rs` pauses, steps and seeks, `faults.rs` injects faults,
//! `exercise.rs` keeps them to an exercise's limits, and `saves.rs` writes a live run to a file.
//! In a browser `downloads.rs` does that instead.

mod controls;
#[cfg(not(unix))]
mod downloads;
mod exercise;
mod faults;
pub mod live;
pub mod moment;
#[cfg(unix)]
mod saves;
mod source;

use std::io::{self, Write};
use std::time::Duration;

use super::screen::{PlaybackStatus, RecordingStatus, Timeline};
use crate::InputError;
use crate::cluster::Cluster;
use crate::consensus::Time;
use crate::observe::Observed;
use crate::os;
use crate::recording::{Mark, Player, Recorder, Recording};
use crate::session::Session;
use crate::topology::Topology;
pub use controls::SPEEDS;
#[cfg(not(unix))]
use downloads::Saves;
use exercise::Trial;
use live::LiveRun;
#[cfg(unix)]
use saves::Saves;
use source::{Showing, Source};

/// The most that a live run keeps for looking back and for saving. A browser keeps it in memory.
const SPOOL_BYTES: u64 = if cfg!(unix) { 256_000_000 } else { 32_000_000 };
/// The smallest difference in time that a recording can hold.
const SMALLEST_TIME_STEP: Duration = Duration::from_micros(1);
/// The most real time that one tick plays, so that the picture does not leap after a hold-up.
const LONGEST_TICK: Duration = Duration::from_millis(200);
/// A player that is at most this far behind a live run has caught up with it.
const CAUGHT_UP_WITHIN: Duration = Duration::from_millis(100);

/// A message for the user: what was done (`Ok`), or why it was refused (`Err`). An empty message is
/// not shown, and is used where the screen itself shows the effect.
pub type Reply = Result<String, String>;

/// Words an error as a refusal for the user.
fn refusal(error: impl std::fmt::Display) -> String {
    format!("Cannot do that: {error}.")
}

/// Writes `recording` to the `file` called `name`, as a run that ends at `now`.
fn save_as(
    name: &str,
    recording: &Recording,
    file: io::Result<impl Write + Send + 'static>,
    now: Time,
) -> Reply {
    let saved = file.map_err(Into::into).and_then(|file| recording.save(file, now));
    saved.map_err(|error| format!("Could not save {name}: {error}."))?;
    let dropped = if recording.starts_late() {
        ", without the start of the run, which had been dropped"
    } else {
        ""
    };
    Ok(format!("Saved {name}{dropped}."))
}

/// The run that the dashboard shows, and how its time is moving.
pub struct Playback {
    source: Source,
    /// Whether playing was last turned on or off, which applies to every source. A simulation can
    /// also pause itself, and [`is_playing`](Self::is_playing) takes that into account.
    wants_to_play: bool,
    /// Seconds of the run for each second of real time.
    speed: f64,
    last_tick: Duration,
    /// Whether the branch that is being prepared is for a fault by hand, after which it stays
    /// paused.
    is_branching_by_hand: bool,
    saves: Saves,
    /// Present during an exercise.
    trial: Option<Trial>,
    /// Changes or refuses the topology of a branch before that starts.
    pub fit_branch: fn(&mut Topology) -> Result<(), InputError>,
}

impl Playback {
    fn new(source: Source, is_playing: bool) -> Self {
        let mut playback = Self {
            source,
            wants_to_play: is_playing,
            speed: 1.0,
            last_tick: os::monotonic(),
            is_branching_by_hand: false,
            saves: Saves::default(),
            trial: None,
            fit_branch: |_| Ok(()),
        };
        playback.set_playing(is_playing);
        playback
    }

    /// Shows `cluster` as it runs, and spools its events so that the user can look back and save.
    pub fn live(
        cluster: Cluster,
        companion: Option<Cluster>,
        mut session: Session,
        until: Option<Time>,
        is_playing: bool,
    ) -> io::Result<Self> {
        let recorder = match session.recorder {
            Some(recorder) => recorder,
            None => Recorder::without_file()?,
        };
        session.recorder = Some(recorder.with_spool(SPOOL_BYTES));
        let run = LiveRun::spawn(cluster, companion, session, until);
        Ok(Self::new(Source::Live { run, showing: Showing::Now }, is_playing))
    }

    /// Shows a recording from the position of `player` on.
    pub fn replay(player: Player, is_playing: bool) -> Self {
        Self::new(Source::Replay(player), is_playing)
    }

    /// The running cluster, unless this is a replay.
    pub fn live_run(&self) -> Option<&LiveRun> {
        self.source.live_run()
    }

    /// Calls `read` with the state on screen, and with the companion cluster's if one is shown.
    /// A live run is locked meanwhile, so its events have to wait.
    pub fn with_observed<T>(&self, read: impl FnOnce(&Observed, Option<&Observed>) -> T) -> T {
        match &self.source {
            Source::Live { run, showing: Showing::Now } => {
                let shared = run.lock();
                read(&shared.session.observed, shared.companion.as_ref())
            }
            Source::Live {
                showing: Showing::Past(player) | Showing::BranchPoint(player), ..
            }
            | Source::Replay(player) => read(player.observed(), None),
        }
    }

    /// Whether time is passing on screen.
    pub fn is_playing(&self) -> bool {
        match self.source.shown_simulation() {
            Some(run) => run.lock().is_playing,
            None => self.wants_to_play,
        }
    }

    /// Whether the picture can change without a key being pressed.
    pub fn is_busy(&self) -> bool {
        let is_fast_forwarding =
            self.source.shown_simulation().is_some_and(|run| run.lock().fast_forward_to.is_some());
        self.is_playing()
            || is_fast_forwarding
            || self.source.is_branching()
            || self.saves.is_writing()
    }

    /// Whether a simulation is running on, on screen or towards a branch point.
    pub fn is_simulating(&self) -> bool {
        self.live_run().is_some_and(|run| {
            let shared = run.lock();
            shared.is_playing || shared.fast_forward_to.is_some()
        })
    }

    /// What the header and the timeline show about this playback.
    pub fn status(&self) -> PlaybackStatus {
        let timeline = self.source.player().map(|player| Timeline {
            start: player.start(),
            end: player.recording().end(),
            marks: player.recording().marks().collect(),
        });
        let recording = self.live_run().map_or(RecordingStatus::Off, |run| {
            match &run.lock().session.recorder {
                Some(recorder) if recorder.is_writing_file() => RecordingStatus::Writing,
                Some(recorder) if recorder.has_file_failed() => RecordingStatus::Failed,
                _ => RecordingStatus::Off,
            }
        });
        PlaybackStatus {
            has_keys: true,
            is_replay: self.source.is_replay(),
            is_cut: matches!(&self.source, Source::Replay(player) if player.recording().is_cut()),
            is_paused: !self.is_playing(),
            speed: self.speed,
            recording,
            timeline,
        }
    }

    /// Plays or pauses. A simulation runs only while its present is on screen.
    pub fn set_playing(&mut self, is_playing: bool) {
        self.wants_to_play = is_playing;
        self.last_tick = os::monotonic();
        if let Some(run) = self.live_run().filter(|run| run.is_simulated) {
            run.update(|shared| {
                shared.is_playing = is_playing && self.source.is_showing_now();
                shared.speed = self.speed;
            });
        }
    }

    /// What the live run's spool holds at present. A replay has no spool.
    fn spooled(&self) -> Result<Option<Recording>, String> {
        let Some(run) = self.live_run() else { return Ok(None) };
        let Session { observed, recorder } = &mut run.lock().session;
        let Some(recorder) = recorder else { return Ok(None) };
        recorder.spooled(observed.run()).map(Some).map_err(refusal)
    }

    /// The whole recording that is being replayed, or the live run so far.
    pub fn recording(&self) -> Result<Option<Recording>, String> {
        match &self.source {
            Source::Replay(player) => Ok(Some(player.recording().clone())),
            Source::Live { .. } => self.spooled(),
        }
    }

    /// Returns a player that is at the moment on screen. For a live run this switches the screen
    /// to the run's past, with everything that has been spooled so far.
    fn open_player(&mut self) -> Result<&mut Player, String> {
        if self.source.is_branching() {
            return Err("The branch is still being prepared.".to_owned());
        }
        let position = self.with_observed(|observed, _| observed.now());
        let is_playing = self.is_playing();
        // A cluster over TCP runs on while its past is shown, so its player is always out of date.
        let needs_new_player = self.source.is_showing_now() || self.source.has_real_time_run();
        if needs_new_player && let Some(recording) = self.spooled()? {
            let mut player = Player::new(recording).map_err(refusal)?;
            player.seek(position).map_err(refusal)?;
            if let Source::Live { showing, .. } = &mut self.source {
                *showing = Showing::Past(player);
            }
            self.set_playing(is_playing);
        }
        self.source.player_mut().ok_or_else(|| refusal("nothing was recorded"))
    }

    /// Shows the live run's present again. `is_playing` matters only to a simulation, since a
    /// cluster over TCP always plays, and in real time.
    fn return_to_now(&mut self, is_playing: bool) {
        if let Source::Live { showing, .. } = &mut self.source {
            *showing = Showing::Now;
        }
        if self.source.has_simulated_run() {
            self.set_playing(is_playing);
        } else {
            self.speed = 1.0;
            self.set_playing(true);
        }
    }

    /// Catches up with the real time that has passed. Returns a message if there is news for the
    /// user, such as a finished save.
    pub fn tick(&mut self) -> Option<Reply> {
        let elapsed = os::since(self.last_tick).min(LONGEST_TICK);
        self.last_tick = os::monotonic();
        if let Some(run) = self.live_run() {
            run.tick();
        }
        self.watch_trial(elapsed);
        if let Some(saved) = self.saves.poll() {
            return Some(saved);
        }
        if self.source.is_branching() {
            return Some(self.follow_branch());
        }
        if self.wants_to_play { self.advance_player(elapsed) } else { None }
    }

    /// Moves the player on, if there is one, by `elapsed` of real time. It pauses at a violation
    /// and at the end of a replay, and returns to the present once it catches up with a live run.
    fn advance_player(&mut self, elapsed: Duration) -> Option<Reply> {
        let player = self.source.player_mut()?;
        let position = player.position();
        let end = player.recording().end();
        let target = position + elapsed.mul_f64(self.speed).max(SMALLEST_TIME_STEP);
        let violation_at = player
            .recording()
            .marks()
            .find(|&(time, mark)| mark == Mark::Violation && position < time && time <= target)
            .map(|(time, _)| time);
        if let Err(error) = player.seek(violation_at.unwrap_or(target)) {
            self.set_playing(false);
            return Some(Err(refusal(error)));
        }
        if violation_at.is_some() {
            self.set_playing(false);
            return None;
        }
        if target < end {
            return None;
        }
        if self.source.is_replay() {
            self.set_playing(false);
            return Some(Ok("The recording ends here. Space plays it again.".to_owned()));
        }
        // A cluster over TCP has run on in the meantime, so a new player may have more to play.
        let new_player = self.open_player();
        let is_behind =
            new_player.is_ok_and(|player| player.recording().end() > target + CAUGHT_UP_WITHIN);
        let can_keep_up = self.speed >= 1.0 || self.source.has_simulated_run();
        if !is_behind && can_keep_up {
            self.return_to_now(true);
        }
        None
    }

    /// Starts writing the live run so far to a new file in the working directory.
    pub fn save(&mut self) -> Reply {
        // The time is read before the spool, so that the spool has every event up to that time.
        let now = self.live_run().map_or(Time::ZERO, |run| run.lock().session.observed.now());
        let recording =
            self.spooled()?.ok_or("This is a recording already; `banyan export` converts it.")?;
        self.saves.start(recording, now)
    }

    /// The name and the bytes of a save that a browser has yet to download.
    #[cfg(not(unix))]
    pub fn take_download(&mut self) -> Option<(String, Vec<u8>)> {
        self.saves.download.take()
    }

    /// Stops the cluster and waits for any save. Returns the state at the end of the run, and how
    /// each save ended. `signal` names the signal that is ending the program, if one is.
    pub fn finish(self, signal: Option<&'static str>) -> (Session, Vec<Reply>) {
        let session = match self.source {
            Source::Live { run, .. } => run.stop(signal),
            Source::Replay(mut player) => {
                // If the recording is damaged, the summary covers the part that can be reached.
                let _ = player.seek(player.recording().end());
                let mut observed = player.observed().clone();
                player.recording().note_cut(&mut observed);
                Session { observed, recorder: None }
            }
        };
        (session, self.saves.finish())
    }
}
