//! Faults for a live run, or for a replay, which then branches off into one.

use super::{Answer, Deck, INSTANT, SPOOL_BYTES, refusal};
use crate::cluster::{Cluster, Mode};
use crate::fault::{Fault, Trigger};
use crate::observe::Observed;
use crate::recording::Recorder;
use crate::session::Witness;
use crate::tui::live::Live;
use crate::tui::screen::clock;

impl Deck {
    /// Says why no fault can be injected, or else leaves the screen on the state that one would meet.
    pub fn prepare_for_fault(&mut self) -> Result<(), String> {
        if self.live.is_some() && !self.is_branching {
            if self.player.is_some() {
                self.return_to_now(self.is_playing);
            }
            return Ok(());
        }
        let player = self.player()?;
        let state = &player.observed().state;
        let why_not = match player.recording().run().options.mode {
            Mode::Sim if !state.compromised.is_empty() => "its adversary is not in the recording",
            Mode::Sim if !player.start().is_zero() => "its start was dropped",
            Mode::Sim => return Ok(()),
            _ => {
                "it ran over TCP, whose timing cannot be repeated. `banyan export --to topology` runs its faults again"
            }
        };
        Err(format!("This recording cannot branch: {why_not}."))
    }

    /// Call [`prepare_for_fault`](Self::prepare_for_fault) first. In a replay this starts a branch.
    pub fn inject(&mut self, mut fault: Fault) -> Result<(), String> {
        self.view(|observed, _| observed.run.admits(&fault)).map_err(refusal)?;
        let Some(player) = self.player.as_ref().filter(|_| self.live.is_none()) else {
            self.live.iter().for_each(|live| live.inject(fault.clone()));
            return Ok(());
        };
        // The same seed and the same faults give the same run, so run it again up to here.
        let (run, here) = (player.recording().run(), player.position() + INSTANT);
        fault.trigger = match fault.trigger {
            Some(Trigger::Round(round)) if round > player.observed().state.highest_round => {
                fault.trigger
            }
            Some(Trigger::Time(time)) if time > here => fault.trigger,
            _ => Some(Trigger::Time(here)),
        };
        let mut topology = run.topology.clone();
        topology.faults = player.recording().faults().map_err(refusal)?;
        topology.faults.push(fault);
        let cluster = Cluster::start(topology, run.options.clone()).map_err(refusal)?;
        let recorder = Recorder::unattached().map_err(refusal)?.with_spool(SPOOL_BYTES);
        let witness = Witness::of(&cluster, Some(recorder));
        let live = Live::spawn(cluster, None, witness, None);
        live.steer(|shared| shared.rush_until = Some(here));
        (self.live, self.is_branching) = (Some(live), true);
        Ok(())
    }

    pub(super) fn follow_branch(&mut self) -> Answer {
        let (Some(live), Some(player)) = (&self.live, &self.player) else {
            unreachable!("a branch has both")
        };
        let shared = live.lock();
        let here = clock(player.position(), true);
        if shared.rush_until.is_some() {
            return Ok(format!(
                "Running the recording again up to {here}: {}",
                clock(shared.witness.observed.now(), false)
            ));
        }
        let outline =
            |observed: &Observed| (observed.state.metrics.traffic().bytes, observed.tree(0).tip);
        let is_faithful = outline(&shared.witness.observed) == outline(player.observed());
        drop(shared);
        self.is_branching = false;
        self.return_to_now(true);
        if !is_faithful {
            return Err(format!(
                "Branched at {here}, but this version of banyan ran the past differently from the one that recorded it."
            ));
        }
        Ok(format!(
            "Branched at {here} into a live run with your fault. The recording's later faults still strike."
        ))
    }
}
