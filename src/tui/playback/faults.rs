//! Injecting the user's faults. A live run takes them directly. A replay cannot, so it branches:
//! a new simulation repeats the recorded run up to the moment on screen, and goes on from there as
//! a live run with the fault.

use super::live::LiveRun;
use super::source::{Showing, Source};
use super::{Playback, Reply, SMALLEST_TIME_STEP, SPOOL_BYTES, refusal};
use crate::InputError;
use crate::cluster::{Cluster, Mode};
use crate::fault::{Action, ByHand, Fault};
use crate::observe::Observed;
use crate::recording::{Player, Recorder};
use crate::session::Session;
use crate::topology::Topology;
use crate::tui::screen::clock;

impl Playback {
    /// Puts on screen the state that a new fault would meet, or says why none can be injected.
    pub fn prepare_for_fault(&mut self) -> Result<(), String> {
        match self.source {
            Source::Live { showing: Showing::Now, .. } => Ok(()),
            Source::Live { showing: Showing::Past(_), .. } => {
                self.return_to_now(self.wants_to_play);
                Ok(())
            }
            // `open_player` refuses while a branch is being prepared.
            Source::Live { showing: Showing::BranchPoint(_), .. } | Source::Replay(_) => {
                check_can_branch(self.open_player()?)
            }
        }
    }

    /// Injects `fault` into the live run, or starts a branch with it in a replay.
    /// Call [`prepare_for_fault`](Self::prepare_for_fault) first.
    pub fn inject(&mut self, fault: Fault) -> Result<(), String> {
        self.inject_all(vec![fault])
    }

    /// Delivers, holds or drops a message that is in flight at the moment on screen, and stays
    /// paused.
    pub fn inject_by_hand(&mut self, by_hand: ByHand) -> Result<(), String> {
        if self.source.has_real_time_run() {
            return Err(
                "Only a simulation can stop for a message: run it with --mode sim.".to_owned()
            );
        }
        if matches!(self.source, Source::Live { showing: Showing::Past(_), .. }) {
            return Err("This is the run's past. End goes back to now; w saves a recording that can branch.".to_owned());
        }
        self.prepare_for_fault()?;
        self.set_playing(false);
        self.inject(Action::ByHand(by_hand).into())?;
        self.is_branching_by_hand = self.source.is_branching();
        self.finish_this_instant();
        Ok(())
    }

    /// Lets a paused simulation carry out what is due at the present moment, so that the effect
    /// shows.
    fn finish_this_instant(&self) {
        self.run_simulation_through(self.with_observed(|observed, _| observed.now()));
    }

    /// Like [`inject`](Self::inject), for faults that are to strike together.
    pub fn inject_all(&mut self, faults: Vec<Fault>) -> Result<(), String> {
        self.with_observed(|observed, _| faults.iter().try_for_each(observed.fault_check()))
            .map_err(refusal)?;
        self.spend(&faults)?;
        match &self.source {
            Source::Live { run, .. } => faults.into_iter().for_each(|fault| run.inject(fault)),
            Source::Replay(player) => {
                let run = start_branch(player, faults, self.fit_branch)?;
                self.source =
                    Source::Live { run, showing: Showing::BranchPoint(player.duplicate()) };
            }
        }
        Ok(())
    }

    /// The faults that have been injected into the live run, each pinned to its moment.
    pub fn injected(&self) -> Vec<Fault> {
        self.live_run().map(|run| run.lock().injected.clone()).unwrap_or_default()
    }

    /// Reports how far the branch has come, and shows it once it has reached the branch point.
    pub(super) fn follow_branch(&mut self) -> Reply {
        let Source::Live { run, showing: Showing::BranchPoint(player) } = &self.source else {
            unreachable!("this is called only while a branch is being prepared")
        };
        let shared = run.lock();
        let here = clock(player.position(), true);
        if shared.fast_forward_to.is_some() {
            let reached = clock(shared.session.observed.now(), false);
            return Ok(format!("Running the recording again up to {here}: {reached}"));
        }
        if shared.reached <= player.position() {
            drop(shared);
            self.return_to_now(false);
            return Err(format!("The branch was stopped before it got to {here}."));
        }
        // Two runs that differ are very unlikely to agree on the bytes sent and on r0's tip.
        let fingerprint =
            |observed: &Observed| (observed.metrics().traffic().bytes, observed.tree(0).tip);
        let is_same_run = fingerprint(&shared.session.observed) == fingerprint(player.observed());
        drop(shared);
        let is_by_hand = std::mem::take(&mut self.is_branching_by_hand);
        self.return_to_now(!is_by_hand);
        if is_by_hand {
            self.finish_this_instant();
        }
        if !is_same_run {
            return Err(format!(
                "Branched at {here}, but this version of banyan ran the past differently from the one that recorded it."
            ));
        }
        Ok(format!(
            "Branched at {here} into a live run with your fault. The recording's later faults still strike."
        ))
    }
}

/// Says why the recorded run cannot be repeated exactly, if it cannot.
fn check_can_branch(player: &Player) -> Result<(), String> {
    let why_not = match player.recording().run().options.mode {
        Mode::Sim
            if !player.observed().model().compromised().is_empty()
                && player.recording().run().topology.script.is_empty() =>
        {
            "its adversary is not in the recording"
        }
        Mode::Sim if !player.start().is_zero() => "its start was dropped",
        Mode::Sim => return Ok(()),
        _ => {
            "it ran over TCP, whose timing cannot be repeated. `banyan export --to topology` runs its faults again"
        }
    };
    Err(format!("This recording cannot branch: {why_not}."))
}

/// Starts a simulation that fast-forwards to just after the player's position. It repeats the
/// recorded run because it has the same seed and faults. Each of `faults` strikes at that point,
/// unless its own trigger is later.
fn start_branch(
    player: &Player,
    mut faults: Vec<Fault>,
    fit: fn(&mut Topology) -> Result<(), InputError>,
) -> Result<LiveRun, String> {
    let branch_time = player.position() + SMALLEST_TIME_STEP;
    for fault in &mut faults {
        fault.pin(branch_time, player.observed().highest_round());
    }
    let recorded = player.recording().run();
    let mut topology = recorded.topology.clone();
    topology.faults = player.recording().faults_for_going_on().map_err(refusal)?;
    topology.faults.extend(faults);
    fit(&mut topology).map_err(refusal)?;
    let cluster = Cluster::start(topology, recorded.options.clone()).map_err(refusal)?;
    let recorder = Recorder::without_file().map_err(refusal)?.with_spool(SPOOL_BYTES);
    let session = Session::new(&cluster, Some(recorder));
    let run = LiveRun::spawn(cluster, None, session, None);
    run.update(|shared| shared.fast_forward_to = Some(branch_time));
    Ok(run)
}
